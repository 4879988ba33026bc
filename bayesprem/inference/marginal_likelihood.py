"""The likelihood of a rate that is Gamma, with the rate integrated out.

Poisson counts and exponential sizes have the same likelihood, rate^events·e^(−rate·exposure). For
sizes the events are the claims, and the exposure is their total amount. A Gamma is given here by
its mean and shape, and a shape of inf is a point mass.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesprem.numerics.special import beta_cdf, gamma_cdf

# A Gamma of this shape is a point mass to every digit.
_POINT = 1e100
# From this shape on, differences of gamma functions cancel, and Stirling's series serves.
_LARGE = 300


def log_rising(shape: Any, n: Any) -> np.ndarray:
    """log[Γ(shape + n) / (Γ(shape)·shape^n)], which tends to 0 as the shape grows."""
    a = np.minimum(shape, _POINT)
    plain = special.gammaln(a + n) - special.gammaln(a) - n * np.log(a)
    if (a < _LARGE).all():
        return plain
    a = np.maximum(a, _LARGE)
    b = a + n
    series = (b - 0.5) * np.log1p(n / a) - n - n / (12 * a * b) + (a**-3 - b**-3) / 360
    return np.where(shape < _LARGE, plain, series)


def _digamma_gap(a: float, n: np.ndarray) -> np.ndarray:
    """ψ(a + n) − ψ(a)."""
    b = a + n
    if a < _LARGE:
        return special.digamma(b) - special.digamma(a)
    return np.log1p(n / a) + n / (2 * a * b) + (a**-2 - b**-2) / 12 - (a**-4 - b**-4) / 120


def log_marginal(mean: Any, shape: Any, events: Any, exposure: Any, rising: Any = None) -> Any:
    """log E[rate^events·e^(−rate·exposure)]. ``rising`` is `log_rising`, if already known."""
    a = np.minimum(shape, _POINT)
    rising = log_rising(a, events) if rising is None else rising
    return rising + events * np.log(mean) - (a + events) * np.log1p(mean * exposure / a)


def at_least(mean: float, shape: float, events: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The chance of so many events or more; for sizes, that the claims cost no more than that."""
    if (events == 1).all():
        return -np.expm1(log_marginal(mean, shape, 0, exposure))
    n, expected = np.maximum(events, 1), mean * exposure
    chance = gamma_cdf(n, expected) if np.isinf(shape) else beta_cdf(n, shape, expected / shape)
    return np.where(events > 0, chance, 1)


@dataclass(frozen=True)
class Events:
    """Rows that each have a rate of their own. A row stands for ``weights`` like it.

    Where ``is_open``, the ``count`` means that many or more.
    """

    count: np.ndarray
    exposure: np.ndarray
    weights: np.ndarray
    is_open: np.ndarray

    @classmethod
    def of(cls, count: Any, exposure: Any, weights: Any = 1.0, is_open: Any = None) -> Events:
        """From columns, or numbers that hold for every row."""
        is_open = False if is_open is None else is_open
        return cls(*np.broadcast_arrays(count, exposure, weights, is_open))

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, rows: Any) -> Events:
        return Events(self.count[rows], self.exposure[rows], self.weights[rows], self.is_open[rows])

    @cached_property
    def distinct_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's place among the distinct counts, and those. Gamma functions are costly."""
        return pd.factorize(self.count)

    def log_marginal(self, mean: float, shape: float) -> np.ndarray:
        """Of each row. That of an open row is the log of its probability."""
        place, distinct = self.distinct_counts
        rising = log_rising(shape, distinct)[place]
        logs = log_marginal(mean, shape, self.count, self.exposure, rising)
        if self.is_open.any():
            logs[self.is_open] = self[self.is_open].log_tail(mean, shape)
        return logs

    def log_tail(self, mean: float, shape: float) -> np.ndarray:
        """The log of `at_least`, kept finite for the sake of a search."""
        return np.log(np.maximum(at_least(mean, shape, self.count, self.exposure), 1e-300))

    def poisson_constant(self) -> float:
        """What the log-likelihood of Poisson counts has besides the rows' `log_marginal`."""
        place, distinct = self.distinct_counts
        weights = self.weights * ~self.is_open
        factorials = np.bincount(place, weights) @ special.gammaln(distinct + 1)
        return float((weights * self.count) @ np.log(self.exposure) - factorials)

    def slopes(self, mean: float, shape: float) -> tuple[np.ndarray, np.ndarray]:
        """Of `log_marginal`, in the log of the mean and in the log of the shape."""
        (place, distinct), odds = self.distinct_counts, mean * self.exposure / shape
        by_mean = (self.count - shape * odds) / (1 + odds)
        by_shape = shape * (_digamma_gap(shape, distinct)[place] - np.log1p(odds)) - by_mean
        if self.is_open.any():
            # The incomplete Beta function has no handy derivative.
            f, step = self[self.is_open].log_tail, np.exp(1e-3)
            by_mean[self.is_open] = (f(mean * step, shape) - f(mean / step, shape)) / 2e-3
            by_shape[self.is_open] = (f(mean, shape * step) - f(mean, shape / step)) / 2e-3
        return by_mean, by_shape

    def condensed(self, band: float = 0.05, few: int = 2000) -> Events:
        """Far fewer rows with all but the same likelihood, unless there are ``few`` already.

        Rows with equal counts and exposures within a relative ``band`` become two that keep their
        first three moments: a Gauss rule, whose error is of the fourth order in the band.
        """
        if len(self) <= few or self.is_open.any():
            return self
        place, distinct = self.distinct_counts
        # The more events, the more sharply the likelihood bends.
        logs = np.log(np.maximum(self.exposure, 1e-300)) * np.sqrt(np.maximum(self.count, 1))
        codes, keys = pd.factorize(np.floor(logs / band).astype(np.int64) * len(distinct) + place)
        if 2 * len(keys) >= len(self):
            return self
        total = np.bincount(codes, self.weights)
        centre = np.bincount(codes, self.weights * self.exposure) / total
        apart = self.exposure / np.maximum(centre, 1e-300)[codes] - (centre > 0)[codes]
        squares = self.weights * apart * apart
        variance, third = (np.bincount(codes, x) / total for x in (squares, squares * apart))
        spread = variance > 1e-18
        share, low, high = two_points(np.where(spread, variance, 1), third)
        share = np.where(spread, share, 1)
        points = Events.of(
            np.tile(distinct[keys % len(distinct)], 2),
            np.concatenate([centre * (1 + low * spread), centre * (1 + high * spread)]),
            np.concatenate([total * share, total * (1 - share)]),
        )
        return points[points.weights > 0]


def two_points(variance: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, ...]:
    """The two-point law with mean 0 and these moments: its lower point's share, and both points."""
    middle = third / variance / 2
    half = np.sqrt(middle**2 + variance)
    return (middle + half) / (2 * half), middle - half, middle + half


def observe_counts(groups: Events, logp: Callable[[Any, Any], Any]) -> None:
    """Add to the current PyMC model groups of like risks, given ``logp(claims, exposure)``."""
    import pymc as pm

    closed, top = groups[~groups.is_open], groups[groups.is_open & (groups.count > 0)]
    pm.modelcontext(None).add_coord("group", range(len(closed)))
    claims = pm.Data("claims", closed.count * 1.0, dims="group")
    exposure = pm.Data("exposure", closed.exposure * 1.0, dims="group")
    risks = pm.Data("risks", closed.weights * 1.0, dims="group")
    pm.Potential("counts", risks * logp(claims, exposure), dims="group")
    for row, least in enumerate(top.count.astype(int)):
        logs = logp(np.arange(11 * least + 400), top.exposure[row])
        fewer, peak = pm.math.exp(logs[:least]).sum(), logs[least:].max()
        # A thin tail is summed upwards, since one less the rest would cancel to nothing.
        upwards = peak + pm.math.log(pm.math.exp(logs[least:] - peak).sum())
        rest = pm.math.log(1 - pm.math.minimum(fewer, 1 - 1e-9))
        tail = pm.math.switch(fewer < 1 - 1e-8, rest, upwards)
        pm.Potential(f"open_class_{row}", top.weights[row] * tail)


def observe_sizes(groups: Events, logp: Callable[[Any, Any], Any]) -> None:
    """Likewise for sizes, given ``logp(claims, total)``."""
    import pymc as pm

    pm.modelcontext(None).add_coord("size_group", range(len(groups)))
    single = (groups.count == 1).all()  # which saves a gamma function for each group
    claims = 1.0 if single else pm.Data("sized_claims", groups.count * 1.0, dims="size_group")
    total = pm.Data("total", groups.exposure * 1.0, dims="size_group")
    risks = pm.Data("sized_risks", groups.weights * 1.0, dims="size_group")
    pm.Potential("sizes", risks * logp(claims, total), dims="size_group")


def pareto_logp(shape: Any, scale: Any, claims: Any, total: Any) -> Any:
    """In PyMC, of exponential claims that share one rate, which is Gamma(shape, scale)."""
    import pytensor.tensor as pt

    rising = pt.gammaln(shape + claims) - pt.gammaln(shape)
    return rising - claims * pt.log(scale) - (shape + claims) * pt.log1p(total / scale)
