"""Estimating the two streams by moments, by the paper's EM or by maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesprem.errors import ConvergenceWarning, DataWarning, InputError, number, warn, whole
from bayesprem.numerics import newton
from bayesprem.two_streams.likelihood import SAME, Likelihood, Parameters
from bayesprem.wording import option

STARTS = 8
# Multiples of these fill the unit cube evenly however many are taken, and need no seed.
_STRIDES = 1.2207440846 ** -np.arange(1.0, 4)
# About half the 5 % point of a likelihood-ratio test for two more parameters.
_CLEAR_GAIN = 3.0


def em_step(likelihood: Likelihood, z: np.ndarray) -> np.ndarray:
    """Share each row between the components, then maximise Q: equations (5.3) and (5.7)."""
    logs = likelihood.terms(z)[0]
    shares = np.exp(logs - np.logaddexp(*logs)) * likelihood.weights

    def expected(z: np.ndarray) -> tuple[float, np.ndarray]:
        logs, slopes = likelihood.terms(z)
        return float((logs * shares).sum()), np.einsum("dkn,kn->d", slopes, shares)

    for _ in range(10):
        z, _, promise = newton.step(expected, z, (likelihood.low, likelihood.high))
        if promise < newton.ROUNDING:
            break
    return z


def starting_points(
    likelihood: Likelihood, starts: Any, near: Parameters | None = None
) -> dict[str, np.ndarray]:
    """By name: the user's own, or so many. The first is ``near``, or else the moments."""
    starts = [starts] if isinstance(starts, Mapping) else starts
    if isinstance(starts, Sequence) and not isinstance(starts, str) and starts:
        return {f"given {i}": _given(likelihood, start) for i, start in enumerate(starts, 1)}
    count, first = whole("starts", starts, at_least=1, at_most=1000), near or likelihood.moments()
    points = {} if first is None else {"moments": likelihood.point(first)}
    points |= list(likelihood.clusters().items())[: count - len(points)]
    for i in range(1, count + 1 - len(points)):
        points[f"spread {i}"] = likelihood.scattered((0.5 + i * _STRIDES) % 1)
    return points


def _given(likelihood: Likelihood, start: Any) -> np.ndarray:
    names = likelihood.names
    if not isinstance(start, Mapping) or not set(names) <= set(start):
        raise InputError(f"Each start must be a dict with {', '.join(names)}, got {start!r}.")
    limits = {name: 1 if name in ("p", "nu") else None for name in names}
    return likelihood.point(
        {n: number(f"A start's {n}", start[n], above=0, below=limits[n]) for n in names}
    )


class Search:
    """The best of several searches, since where one ends depends on where it starts.

    Where the streams overlap, EM alone needs thousands of steps, each so small that it looks
    converged long before it is. So a Newton step follows each, and says how much is left to gain.
    ``gain`` is the lead over one stream. Without a lead, one stream is the estimate.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        starts: Any = STARTS,
        em: bool = False,
        near: Parameters | None = None,
    ) -> None:
        self.likelihood, bounds = likelihood, (likelihood.low, likelihood.high)
        first = partial(em_step, likelihood) if em else None
        self.ends = {
            name: newton.maximise(likelihood.objective, z, bounds, first)
            for name, z in starting_points(likelihood, starts, near).items()
        }
        sound = [end for end in self.ends.values() if not likelihood.collapsed(end.z)]
        if not sound:
            raise InputError(
                "So many claims equal the threshold that one stream shrinks onto them, where the "
                f"likelihood has no maximum. Leave them out, or use {option('method', 'moments')}."
            )
        self.best = max(sound, key=lambda end: end.path[-1])
        self.parameters = likelihood.parameters(self.best.z)
        self.height = likelihood.log_likelihood(self.parameters)
        self.gain = self.height - likelihood.log_likelihood(likelihood.one_stream)
        if self.gain < SAME:
            # The idle stream's parameters are then arbitrary, and could make a premium infinite.
            self.parameters, self.gain = likelihood.one_stream, 0.0
        self.converged = self.best.converged or not self.gain

    def _outcome(self, end: newton.Maximum) -> str:
        if self.likelihood.collapsed(end.z):
            return "collapsed"
        if not end.converged:
            return "not converged"
        if end.path[-1] > self.best.path[-1] - SAME:
            return "best"
        return "one stream" if self.likelihood.merged(end.z) else "lower maximum"

    def diagnostics(self) -> dict[str, Any]:
        constant = self.height - self.best.path[-1]
        starts = [
            {"start": name, "log_likelihood": end.path[-1] + constant}
            | {"iterations": len(end.path) - 1, "outcome": self._outcome(end)}
            | self.likelihood.parameters(end.z)
            for name, end in self.ends.items()
        ]
        path = enumerate(self.best.path)
        return {
            "iterations": len(self.best.path) - 1,
            "starts_agree": all(start["outcome"] == "best" for start in starts),
            "gain_over_one_stream": self.gain,
            "starts": starts,
            "path": [{"iteration": i, "log_likelihood": x + constant} for i, x in path],
        }

    def review(self) -> tuple[str, ...]:
        """Warn where the estimate is in doubt, and return the notes for the reader."""
        what, notes = self.likelihood.what, []
        behind = [(self._outcome(e), self.best.path[-1] - e.path[-1]) for e in self.ends.values()]
        agreeing = sum(outcome == "best" for outcome, _ in behind)
        if not self.converged:
            notes.append(
                f"The search for the two streams' {what} was still moving after "
                f"{len(self.best.path) - 1} iterations. The data hardly tell the streams apart: "
                f"use {option('method', 'nuts')} or one stream."
            )
            warn(notes[-1], ConvergenceWarning)
        elif not self.gain:
            notes.append(
                f"Two streams fit the {what} no better than one, so all the weight went to one and "
                "the other's parameters have no effect."
            )
            warn(notes[-1], DataWarning)
        elif agreeing < len(behind):
            notes.append(
                f"The starts disagree on the {what}: {agreeing} of {len(behind)} reached the "
                "highest likelihood, which was kept. The diagnostics show where each ended."
            )
            # A start that ends far below is no rival to a maximum that several others confirm.
            rival = any(outcome == "lower maximum" and x < _CLEAR_GAIN for outcome, x in behind)
            if rival or agreeing == 1:
                advice = f"A larger {option('starts')} may find a higher one."
                warn(f"{notes[-1]} {advice}", ConvergenceWarning)
        if 0 < self.gain < _CLEAR_GAIN:
            notes.append(
                f"A second stream raises the log-likelihood of the {what} by only {self.gain:.2f}, "
                f"which could be chance. {option('method', 'nuts')} shows how uncertain it is."
            )
        return tuple(notes)


def by_moments(likelihood: Likelihood) -> tuple[dict[str, float], str]:
    """The estimate, and a note for the reader."""
    if (parameters := likelihood.moments()) is not None:
        return parameters, f"Moments give rough estimates; {option('method', 'em')} starts there."
    parameters = likelihood.one_stream_by_moments()
    note = (
        "No two streams have the first four moments of these counts, so one stream was matched "
        "to their mean and variance: p is 1 and alpha2 has no effect. "
        f"Try {option('method', 'em')}."
    )
    warn(note, DataWarning)
    return parameters, note
