"""The best of several searches, since where one ends depends on where it starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesprem.errors import InputError, number, whole
from bayesprem.two_streams.climbing import Climb, climb
from bayesprem.two_streams.mixture import SAME, Mixture
from bayesprem.wording import option

STARTS = 8
# Multiples of these fill the unit cube evenly however many are taken, and need no seed.
_STRIDES = 1.2207440846 ** -np.arange(1.0, 4)


@dataclass(frozen=True)
class Search:
    """``gain`` is the best climb's lead over one stream. Without one, that is the estimate."""

    parameters: dict[str, float]
    log_likelihood: float
    gain: float
    best: Climb
    table: list[dict[str, Any]]
    path: list[float]


def starting_points(mixture: Mixture, starts: Any = STARTS) -> dict[str, np.ndarray]:
    """By name: the moments and others spread around the data, or the user's own."""
    starts = [starts] if isinstance(starts, Mapping) else starts
    if isinstance(starts, Sequence) and not isinstance(starts, str) and starts:
        return {f"given {i}": _given(mixture, start) for i, start in enumerate(starts, 1)}
    count, moments = whole("starts", starts, at_least=1, at_most=1000), mixture.moments()
    points = {} if moments is None else {"moments": mixture.point(moments)}
    return points | other_points(mixture, count - len(points))


def other_points(mixture: Mixture, count: int) -> dict[str, np.ndarray]:
    points = dict(list(mixture.leads().items())[:count])
    for i in range(1, count + 1 - len(points)):
        points[f"spread {i}"] = mixture.spread((0.5 + i * _STRIDES) % 1)
    return points


def _given(mixture: Mixture, start: Any) -> np.ndarray:
    names = mixture.names
    if not isinstance(start, Mapping) or not set(names) <= set(start):
        raise InputError(f"Each start must be a dict with {', '.join(names)}, got {start!r}.")
    limits = {name: 1 if name in ("p", "nu") else None for name in names}
    return mixture.point(
        {n: number(f"A start's {n}", start[n], above=0, below=limits[n]) for n in names}
    )


def search(mixture: Mixture, points: Mapping[str, np.ndarray], *, em: bool) -> Search:
    climbs = {name: climb(mixture, point, em=em) for name, point in points.items()}
    sound = [found for found in climbs.values() if not mixture.collapsed(found.z)]
    if not sound:
        raise InputError(
            "So many claims equal the threshold that one stream shrinks onto them, where the "
            f"likelihood has no maximum. Leave them out, or use {option('method', 'moments')}."
        )
    best = max(sound, key=lambda found: found.path[-1])
    parameters, single = mixture.parameters(best.z), mixture.single
    value, single_value = mixture.log_likelihood(parameters), mixture.log_likelihood(single)
    constant = value - best.path[-1]
    table = [
        {"start": name, "log_likelihood": found.path[-1] + constant}
        | {"iterations": len(found.path) - 1, "outcome": _outcome(mixture, found, best)}
        | mixture.parameters(found.z)
        for name, found in climbs.items()
    ]
    gain = value - single_value
    if gain < SAME:
        # The idle stream's parameters are then arbitrary, and could make a premium infinite.
        parameters, value, gain = single, single_value, 0.0
    return Search(parameters, value, gain, best, table, [x + constant for x in best.path])


def _outcome(mixture: Mixture, found: Climb, best: Climb) -> str:
    if mixture.collapsed(found.z):
        return "collapsed"
    if not found.converged:
        return "not converged"
    if found.path[-1] > best.path[-1] - SAME:
        return "best"
    return "one stream" if mixture.merged(found.z) else "lower maximum"
