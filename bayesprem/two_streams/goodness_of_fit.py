"""Kolmogorov–Smirnov, Anderson–Darling and Cramér–von Mises, by parametric bootstrap."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.errors import InputError, whole
from bayesprem.inference.marginal_likelihood import Events, at_least
from bayesprem.progress import track
from bayesprem.two_streams.count_likelihood import CountLikelihood
from bayesprem.two_streams.estimation import Search
from bayesprem.two_streams.likelihood import Parameters
from bayesprem.two_streams.size_likelihood import SizeLikelihood

TESTS = ("Kolmogorov-Smirnov", "Anderson-Darling", "Cramer-von Mises")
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


def distances(data: CountLikelihood | SizeLikelihood, parameters: Parameters) -> np.ndarray:
    """The `statistics` of the rows' counts, or of their total amounts."""
    rows, components = data.rows, data.components(parameters)

    def chance(events: np.ndarray) -> Any:
        return sum(
            w * at_least(mean, shape, events, rows.exposure) for w, mean, shape in components
        )

    if isinstance(data, SizeLikelihood):
        cdf = chance(rows.count)
        return statistics(cdf, cdf, rows.weights)
    at = np.where(rows.is_open, 1, 1 - chance(rows.count + 1))
    return statistics(1 - chance(rows.count), at, rows.weights)


def resampled(
    data: CountLikelihood | SizeLikelihood, parameters: Parameters, rng: np.random.Generator
) -> Any:
    """Simulated counts for the same exposures, or totals of the same numbers of claims."""
    rows = data.rows[np.repeat(np.arange(len(data.rows)), data.rows.weights.astype(np.int64))]
    (weight, *first), (_, *second) = data.components(parameters)
    mean, shape = np.where(rng.random((len(rows), 1)) < weight, first, second).T
    rate = rng.gamma(np.minimum(shape, 1e30), mean / np.minimum(shape, 1e30))
    if isinstance(data, SizeLikelihood):
        totals = rng.standard_gamma(rows.count) / np.maximum(rate, 1e-100 / data.scale)
        return SizeLikelihood(Events.of(rows.count, totals))
    top = rows.count[rows.is_open].min(initial=np.inf)
    claims = np.minimum(rng.poisson(rate * rows.exposure), top)
    pairs, weights = np.unique(claims + 1j * rows.exposure, return_counts=True)
    return CountLikelihood(Events.of(pairs.real, pairs.imag, weights * 1.0, pairs.real == top))


def goodness_of_fit(
    data: CountLikelihood | SizeLikelihood,
    parameters: Parameters,
    log_likelihood: float | None,
    method: str,
    replicates: int = 199,
    seed: int | None = None,
    **unknown: Any,
) -> pd.DataFrame:
    """Each replicate is fitted afresh, since a fit is closer to its own data than the truth is."""
    if unknown:
        raise InputError(f"goodness_of_fit takes replicates= and seed=, not {', '.join(unknown)}.")
    replicates = whole("replicates", replicates, at_least=19)
    rng = np.random.default_rng(None if seed is None else whole("seed", seed))
    top = data.rows.count[data.rows.is_open].min(initial=np.inf)
    if ((data.rows.count > top) | ((data.rows.count == top) & ~data.rows.is_open)).any():
        raise InputError("To test the fit, only the table's top class can be open.")
    if not math.isclose(data.log_likelihood(parameters), log_likelihood or 0, rel_tol=1e-9):
        raise InputError(
            f"These are not the {data.what} that the tariff was calibrated on, and the p-values "
            "allow for that calibration. Give the same data; for other data use bp.backtest."
        )

    def estimate(
        sample: CountLikelihood | SizeLikelihood, starts: int, near: Parameters
    ) -> Parameters:
        if method == "moments":
            return sample.moments() or sample.one_stream_by_moments()
        return Search(sample, starts, near=near).parameters

    # After NUTS or a tie this moves to the plain maximum, which the replicates can repeat.
    fitted = estimate(data, 9, parameters)
    observed, reached = distances(data, fitted), np.ones(len(TESTS))
    for _ in track(range(replicates), f"Refitting simulated {data.what}"):
        sample = resampled(data, fitted, rng)
        # A table with few classes is fitted exactly, and what is left is rounding.
        reached += distances(sample, estimate(sample, 3, fitted)) >= observed - 1e-6
    columns = {"statistic": observed, "p_value": reached / (replicates + 1)}
    return pd.DataFrame(columns, index=pd.Index(TESTS, name="test"))
