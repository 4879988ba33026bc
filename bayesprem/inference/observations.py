"""A model's data point by point, as predictive checks and leave-one-out need them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from bayesprem.numerics.weighted_points import Values, WeightedPoints


@dataclass(frozen=True, eq=False)
class Observations:
    """Observations of one kind, each seen ``weights`` times.

    The functions take S parameter sets and the positions of R observations, and return S × R.
    """

    name: str
    observed: np.ndarray
    weights: np.ndarray
    log_likelihood: Callable[[Values, np.ndarray], np.ndarray]
    draw: Callable[[Values, np.ndarray, np.random.Generator], np.ndarray]
    # The exact log-probability of one observation given all the others, if there is one.
    left_out: Callable[[int], float] | None = None
    # Observations without which the posterior would reach where no draw has been.
    pivotal: tuple[int, ...] = ()
    prefix: str = ""  # of the parameters that they depend on
    kinds: np.ndarray | None = None  # a row each, equal for observations that are alike

    def under(self, prefix: str) -> Observations:
        return replace(self, prefix=prefix)


def columns(values: Values) -> dict[str, np.ndarray]:
    """Parameter sets as columns, to broadcast against a row of observations."""
    return {name: x[:, None] for name, x in values.items()}


def less_one(weights: np.ndarray, row: int) -> np.ndarray:
    return weights - (np.arange(len(weights)) == row)


def by_refitting(rows: Any, update: Callable[[Any], WeightedPoints]) -> Callable[[int], float]:
    """`Observations.left_out` for weighted rows: the evidence with one, over that without it."""
    whole = cache(lambda: update(rows).log_evidence)

    def left_out(row: int) -> float:
        rest = replace(rows, weights=less_one(rows.weights, row))
        return whole() - update(rest[rest.weights > 0]).log_evidence

    return left_out
