"""Kolmogorov–Smirnov, Anderson–Darling and Cramér–von Mises, by parametric bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from bayesprem.two_streams.counts import Counts
from bayesprem.two_streams.mixture import Parameters
from bayesprem.two_streams.sizes import Sizes

TESTS = ("Kolmogorov-Smirnov", "Anderson-Darling", "Cramer-von Mises")
M = TypeVar("M", Counts, Sizes)
_EDGE = 1e-15


def statistics(below: np.ndarray, at: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """D, A² and W², from the fitted cdf just ``below`` each observation and ``at`` it.

    An observation is spread evenly over its jump of the cdf. If the model is right, the average of
    them all is uniform, whatever their exposures. Without jumps these are the usual statistics.
    """
    below, at = np.clip([below, at], _EDGE, 1 - _EDGE)
    size, wide = weights.sum(), at - below > 1e-6
    shares, ends = weights / size, np.array([_EDGE, 1 - _EDGE])
    slopes = shares[wide] / (at - below)[wide]
    knots = np.concatenate([((below + at) / 2)[~wide], below[wide], at[wide], ends])
    order = np.argsort(knots)
    jumps = np.pad(shares[~wide], (0, 2 * len(slopes) + 2))[order]
    bends = np.pad(np.concatenate([slopes, -slopes]), (len(shares) - len(slopes), 2))[order]
    u, width, slope = knots[order][:-1], np.diff(knots[order]), np.cumsum(bends)[:-1]
    # Between two knots the gap to the uniform cdf runs straight from `first` to `last`.
    last = np.cumsum(jumps[:-1] + slope * width) - u - width
    first = last - (slope - 1) * width
    at_zero, at_one = first - (slope - 1) * u, first + (slope - 1) * (1 - u)
    weighted = at_zero**2 * np.log1p(width / u) - at_one**2 * np.log1p(-width / (1 - u))
    return np.array(
        [
            max(abs(first).max(), abs(last).max()),
            size * (weighted - (slope - 1) ** 2 * width).sum(),
            size * (width * (first**2 + first * last + last**2)).sum() / 3,
        ]
    )


def bootstrap(
    data: M,
    parameters: Parameters,
    estimate: Callable[[M], Parameters],
    replicates: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Each replicate is fitted afresh, since a fit is closer to its own data than the truth is."""

    def distances(sample: M, fitted: Parameters) -> np.ndarray:
        return statistics(*sample.cdf_steps(fitted), sample.records.weights)

    observed, reached = distances(data, parameters), np.ones(len(TESTS))
    for _ in range(replicates):
        sample = data.resampled(parameters, rng)
        # A table with few classes is fitted exactly, and what is left is rounding.
        reached += distances(sample, estimate(sample)) >= observed - 1e-6
    columns = {"statistic": observed, "p_value": reached / (replicates + 1)}
    return pd.DataFrame(columns, index=pd.Index(TESTS, name="test"))
