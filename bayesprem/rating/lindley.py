"""Poisson-Lindley counts for many risks at once, on a grid of their parameter.

The grid is in v = log x, where x = (1 − θ)/θ grows with the expected number of claims.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from bayesprem.rating.book import Book
from bayesprem.rating.posteriors import CountPosterior, Pair

# Gauss–Legendre points in each panel of a grid.
_POINTS, _WEIGHTS = legendre.leggauss(6)
# From a panel's masses to the Legendre series of the mass up to a point of it.
_RUNNING = legendre.legint(np.linalg.inv(legendre.legvander(_POINTS, 5)) / _WEIGHTS, lbnd=-1)


def mean_count(x: np.ndarray) -> np.ndarray:
    return x * ((1 + 2 * x) / (1 + x))


def other_claims(x: np.ndarray) -> np.ndarray:
    """E[N(N−1)]/E[N] for one unit of exposure."""
    return 2 * x * ((1 + 3 * x) / (1 + 2 * x))


def log_likelihood(book: Book, v: np.ndarray) -> np.ndarray:
    """Of each risk's rows, at each point."""
    assert book.periods is not None
    x, k, t = np.exp(v), book.periods.claims[:, None], book.periods.exposure[:, None]
    rows = k * v + special.xlogy(k, t) - (k + 2) * np.log1p(x * t)
    values = book.periods.tally @ (rows + np.log1p(x * (t + k + 1)) - np.log1p(x))
    if book.is_open is not None:
        k, t = book.claims[book.is_open, None], book.exposure[book.is_open, None]
        tail = special.xlogy(k, x * t / (1 + x * t)) + np.log1p(k * x / (1 + x) / (1 + x * t))
        values[book.is_open] = tail
    return values


def total_count(v: np.ndarray, years: int, exposure: float, top: int) -> np.ndarray:
    """The probability of 0, 1, … and ``top`` or more claims in ``years``, at each point.

    A Lindley rate is a Gamma of shape 1 or 2, so the total is a mixture of negative binomials.
    """
    twos, k = np.arange(years + 1)[:, None, None], np.arange(top)[:, None]
    log_choose = -np.log1p(years) - special.betaln(twos + 1, years - twos + 1)
    share = np.exp(log_choose + twos * v - years * np.logaddexp(0, v))
    shape, odds = years + twos, v + np.log(exposure)
    log_ways = special.gammaln(shape + k) - special.gammaln(shape) - special.gammaln(k + 1)
    exactly = np.exp(log_ways + k * odds - (shape + k) * np.logaddexp(0, odds))
    beyond = special.betainc(top, shape, special.expit(odds))
    return (share * np.concatenate([exactly, beyond], axis=1)).sum(axis=0)


@dataclass(frozen=True)
class Grid:
    """Points ``v`` with their ``widths``, in panels between ``edges``; or one known point."""

    v: np.ndarray
    widths: np.ndarray
    edges: np.ndarray | None = None

    @classmethod
    def about(cls, centre: float, scale: float, kink: float | None) -> Grid:
        """Panels that widen away from the prior's bulk, and crowd on both sides of its kink."""
        reach = np.arcsinh(300 / scale)
        edges = centre + scale * np.sinh(np.arange(-reach, reach, 0.1))
        if kink is not None:
            near = 2.0 ** np.arange(-16, 1)
            edges = np.unique(np.concatenate([edges, kink - near, [kink], kink + near]))
        half = np.diff(edges)[:, None] / 2
        v = edges[:-1, None] + half * (1 + _POINTS)
        return cls(v.ravel(), (half * _WEIGHTS).ravel(), edges)


@dataclass(frozen=True)
class LindleyPosterior(CountPosterior):
    """``mass`` is by risk and point. Moments of x exist below each risk's ``order``."""

    grid: Grid
    mass: np.ndarray
    order: np.ndarray

    @property
    def fixed(self) -> bool:
        return self.grid.edges is None

    def quantile(self, p: np.ndarray) -> np.ndarray:
        edges, risks = self.grid.edges, np.arange(len(self.mass))[:, None]
        if edges is None:
            return np.full((len(risks), len(p)), np.exp(self.grid.v[0]))
        panels = self.mass.reshape(len(risks), -1, len(_POINTS))
        masses = panels.sum(axis=2)
        running = masses.cumsum(axis=1)
        which = np.minimum((running[:, None] < p[:, None]).sum(axis=2), len(edges) - 2)
        wanted = p - (running - masses)[risks, which]
        series = np.moveaxis(panels[risks, which] @ _RUNNING.T, -1, 0)
        place = np.zeros(which.shape)
        for step in 0.5 ** np.arange(1, 28):
            place += np.where(legendre.legval(place, series, tensor=False) < wanted, step, -step)
        return np.exp(edges[which] + np.diff(edges)[which] * (1 + place) / 2)

    def _moment(self, values: np.ndarray, order: int) -> np.ndarray:
        return np.where(self.order > order, self.mass @ values**order, np.inf)

    def mean(self) -> np.ndarray:
        return self._moment(mean_count(np.exp(self.grid.v)), 1)

    def others(self, t: np.ndarray) -> Pair:
        values = other_claims(np.exp(self.grid.v))
        return t * self._moment(values, 1), t**2 * self._moment(values, 2)

    def given(self, value: np.ndarray, t: np.ndarray) -> Pair:
        return t * mean_count(value), t * other_claims(value)

    def cumulant_given(self, value: np.ndarray, t: np.ndarray, s: np.ndarray) -> Pair:
        exists = value * t * np.expm1(s) < 1
        y = np.where(exists, value * t * np.expm1(s), 0)
        log_mgf = np.log1p(-y / (1 + value)) - 2 * np.log1p(-y)
        slope = value * t * np.exp(s) * (2 / (1 - y) - 1 / (1 + value - y))
        return np.where(exists, log_mgf, np.inf), np.where(exists, slope, np.inf)
