"""The segments that an exceedance curve is made of: steps, polynomials, and a fitted tail."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, laguerre, legendre


class IntegrationRule(NamedTuple):
    """A rule for integrals against the curve: Σ weight·f(x)·g(sf).

    The curve is flat for ``width`` around each x, which is 0 at the node of a smooth stretch.
    """

    x: np.ndarray
    weight: np.ndarray
    width: np.ndarray
    sf: np.ndarray


@cache
def _legendre(order: int) -> tuple[np.ndarray, np.ndarray]:
    return legendre.leggauss(order)


def _gauss(lower: np.ndarray, upper: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for each interval, along a new last axis."""
    nodes, weights = _legendre(order)
    half = ((upper - lower) / 2)[..., None]
    return lower[..., None] + half * (1 + nodes), half * weights


class Segment(ABC):
    """P(S > x) for start ≤ x < end."""

    start: float
    end: float
    last: float  # its value just before the end
    after: float  # and from the end on
    beyond: float | None = None  # E[(S − end)₊], where it is known without the later segments

    @abstractmethod
    def sf(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def isf(self, sf: np.ndarray) -> np.ndarray:
        """The smallest x at which the curve is down to ``sf``, itself at least ``last``."""

    @abstractmethod
    def area(self, x: np.ndarray) -> np.ndarray:
        """Under the curve from x to the end; summed from there, so a small one keeps its digits."""

    @abstractmethod
    def rule(self, lower: float, upper: float) -> IntegrationRule: ...


class Steps(Segment):
    """``heights[i]`` holds from ``edges[i]`` up to the next edge."""

    def __init__(
        self, edges: np.ndarray, heights: np.ndarray, after: float, beyond: float | None = None
    ) -> None:
        self.edges, self.heights, self.after, self.beyond = edges, heights, after, beyond
        self.start, self.end, self.last = float(edges[0]), float(edges[-1]), float(heights[-1])

    def _place(self, x: np.ndarray | float) -> np.ndarray:
        return np.clip(np.searchsorted(self.edges, x, "right") - 1, 0, len(self.heights) - 1)

    def sf(self, x: np.ndarray) -> np.ndarray:
        return self.heights[self._place(x)]

    def isf(self, sf: np.ndarray) -> np.ndarray:
        return self.edges[len(self.heights) - np.searchsorted(self.heights[::-1], sf, "right")]

    @cached_property
    def _areas(self) -> np.ndarray:
        return np.r_[np.cumsum((np.diff(self.edges) * self.heights)[::-1])[::-1], 0.0]

    def area(self, x: np.ndarray) -> np.ndarray:
        place = self._place(x)
        return self._areas[place + 1] + (self.edges[place + 1] - x) * self.heights[place]

    def rule(self, lower: float, upper: float) -> IntegrationRule:
        first, stop = int(self._place(lower)), int(np.searchsorted(self.edges, upper))
        edges = np.clip(self.edges[first : stop + 1], lower, upper)
        widths = np.diff(edges)
        return IntegrationRule(edges[:-1] + widths / 2, widths, widths, self.heights[first:stop])

    def moments(self) -> tuple[float, float]:
        """The mean and variance, if the steps are evenly spaced and hold all of the loss."""
        step, middle = self.edges[1] - self.edges[0], int(self.heights.sum())
        below, above = 1 - self.heights[:middle][::-1], self.heights[middle:]  # they cancel least
        odd, mean = np.arange(1.0, 2 * max(len(below), len(above)), 2), above.sum() - below.sum()
        variance = below @ odd[: len(below)] + above @ odd[: len(above)] - mean**2
        return float(self.edges[middle] + step * mean), float(step**2 * max(variance, 0))


class Polynomial(Segment):
    """A stretch on which a polynomial follows log sf. With ``whole`` the loss is a count."""

    def __init__(self, start: float, end: float, log_sf: Chebyshev, whole: bool) -> None:
        self.start, self.end, self._log_sf, self._whole = start, end, log_sf, whole
        self.last = self.after = math.exp(log_sf(end))

    def sf(self, x: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(self._log_sf(np.floor(x) if self._whole else x), 0))

    def _smooth(self, x: np.ndarray) -> np.ndarray:
        """For counts, the line through the middle of each step; they are very many here."""
        return np.exp(np.minimum(self._log_sf(x - self._whole / 2), 0))

    def isf(self, sf: np.ndarray) -> np.ndarray:
        low, high = np.full(sf.shape, self.start), np.full(sf.shape, self.end)
        for _ in range(56):
            middle = (low + high) / 2
            reached = np.exp(self._log_sf(middle)) <= sf
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.ceil(high) if self._whole else np.where(low == self.start, low, high)

    def area(self, x: np.ndarray) -> np.ndarray:
        nodes, weights = _gauss(x, np.full(x.shape, self.end), 24)
        return (self._smooth(nodes) * weights).sum(axis=-1)

    def rule(self, lower: float, upper: float) -> IntegrationRule:
        edges = np.linspace(lower, upper, 9)
        x, weights = (a.ravel() for a in _gauss(edges[:-1], edges[1:], 12))
        return IntegrationRule(x, weights, np.zeros(len(x)), self._smooth(x))


@dataclass
class FittedTail(Segment):
    """The curve carried on beyond its last computed point, where sf = height·e^(−u).

    With ``power`` it is a generalized Pareto tail, x = start + scale·(e^(shape·u) − 1)/shape.
    Otherwise it is a Weibull tail with that local shape, all of whose moments are finite.
    """

    start: float
    height: float
    scale: float = 1.0
    shape: float = 0.0
    power: bool = True
    settled: bool = False  # the shape has reached its known limit, so the fit can be trusted

    end = math.inf
    last = after = 0.0
    beyond = 0.0

    @property
    def _depth(self) -> float:
        return max(-math.log(self.height), 1.0)

    @property
    def _bend(self) -> float:
        return (self.shape if self.power else max(1 + self.shape * self._depth, 0.1)) or 1e-12

    def _x(self, u: np.ndarray) -> np.ndarray:
        v, stretch = (u, 1.0) if self.power else (np.log1p(u / self._depth), self._depth)
        with np.errstate(over="ignore"):
            return self.start + self.scale * stretch * np.expm1(self._bend * v) / self._bend

    def _u(self, x: np.ndarray) -> np.ndarray:
        stretch = 1.0 if self.power else self._depth
        with np.errstate(over="ignore"):
            excess = np.maximum(x - self.start, 0) / (self.scale * stretch)
            v = np.log1p(self._bend * excess) / self._bend
            return v if self.power else stretch * np.expm1(v)

    def _slope(self, u: np.ndarray) -> np.ndarray:
        if self.power:
            return self.scale * np.exp(self._bend * u)
        return self.scale * (1 + u / self._depth) ** (self._bend - 1)

    def sf(self, x: np.ndarray) -> np.ndarray:
        return self.height * np.exp(-self._u(x)) if self.height else np.zeros(x.shape)

    def isf(self, sf: np.ndarray) -> np.ndarray:
        if not self.height:
            return np.full(sf.shape, self.start)
        return self._x(np.maximum(np.log(self.height / sf), 0))

    def area(self, x: np.ndarray) -> np.ndarray:
        if not self.height:
            return np.zeros(x.shape)
        u = np.minimum(self._u(x), 1e9 if self.power else 800)
        if self.power:
            return self.height * self.scale * np.exp((self._bend - 1) * u) / (1 - self._bend)
        nodes, weights = laguerre.laggauss(16)
        return self.height * np.exp(-u) * (self._slope(u[..., None] + nodes) @ weights)

    def rule(self, lower: float, upper: float) -> IntegrationRule:
        if not self.height:
            return IntegrationRule(*np.zeros((4, 0)))
        # As far as sf, and the square of x, stay within floating point.
        most = min(690 - self._depth, 300 / max(self._bend, 0.1) if self.power else math.inf)
        first, stop = np.minimum(self._u(np.array([lower, upper])), most)
        edges = np.linspace(first, stop, int(stop - first) // 2 + 2)
        u, weights = (a.ravel() for a in _gauss(edges[:-1], edges[1:], 8))
        sf = self.height * np.exp(-u)
        return IntegrationRule(self._x(u), weights * self._slope(u), np.zeros(len(u)), sf)


def fitted_tail(seen: IntegrationRule, start: float, height: float, index: float) -> FittedTail:
    """The tail that goes on as ``seen`` ends. Moments of order ``index`` and up are infinite."""
    if height <= 0 or not len(seen.x):
        return FittedTail(start, 0.0)
    # A step's height belongs at its middle, and so does that of the first step left out.
    half = float(seen.width[-1]) / 2
    x = np.r_[seen.x, start + half][::-1]
    rise = np.maximum.accumulate(np.log(np.maximum(np.r_[seen.sf, height][::-1] / height, 1)))
    gap = min(3.5, rise[-1] / 2)
    near, far = -np.diff(np.interp([0, gap, 2 * gap], rise, x))
    if min(gap, near, far) <= 0:
        return FittedTail(start, 0.0)
    shape, power = math.log(near / far) / gap, math.isfinite(index)
    scale = near / gap / (-math.expm1(-shape * gap) / (shape * gap) if shape else 1.0)
    settled = abs(shape - 1 / index) < (0.02 / index if power else 1e-3)
    if power:
        shape = 1 / index if settled else min(max(shape, 0), 1 / index)
    scale = max(scale - shape * half, scale / 2)
    height = min(height * math.exp(min(half / scale, 1)), float(seen.sf[-1]))
    return FittedTail(start, height, scale, shape, power, settled)
