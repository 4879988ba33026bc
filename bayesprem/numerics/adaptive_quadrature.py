"""Adaptive Gauss–Legendre quadrature of many one-dimensional integrals at once.

Subintervals double in width away from each peak, and are halved until a polynomial fits each.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from bayesprem.numerics.peaks import LogDensity, Peaks


@dataclass(frozen=True)
class Rule:
    order: int  # the nodes in a subinterval
    tolerance: float  # the polynomial's misfit, as a share of the integral, that halves it
    depth: float  # how far below its peak the log-integrand is negligible


@cache
def _gauss(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes, weights, and the matrix from values at the nodes to Legendre coefficients."""
    nodes, weights = legendre.leggauss(order)
    basis = legendre.legvander(nodes, order - 1)
    return nodes, weights, basis * weights[:, None] * (np.arange(order) + 0.5)


@dataclass(frozen=True, eq=False)
class Subintervals:
    """Row i spans ``middle[i] ± half[i]`` in integral ``owner[i]``."""

    owner: np.ndarray
    middle: np.ndarray
    half: np.ndarray
    log_density: np.ndarray
    peak: np.ndarray
    ends: tuple[float, float]
    vanishing: bool  # whether the parameter is 0 at the lower end, so that its inverse blows up

    @staticmethod
    def joined(batches: list[Subintervals]) -> Subintervals:
        """The integrals of all the batches, numbered through."""
        starts = np.cumsum([0, *(len(batch.peak) for batch in batches)])
        owners = [batch.owner + start for batch, start in zip(batches, starts, strict=False)]
        names = ("middle", "half", "log_density", "peak")
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(b, name) for b in batches]) for name in names
        }
        return replace(batches[0], owner=np.concatenate(owners), **columns)

    @property
    def nodes(self) -> np.ndarray:
        return self.middle[:, None] + self.half[:, None] * _gauss(self.log_density.shape[1])[0]

    @cached_property
    def _density(self) -> np.ndarray:
        return np.exp(self.log_density - self.peak[self.owner, None])

    def _beyond(self, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows at one end of the axis, the weight that lies beyond, and its decay rate.

        Out there the density is exactly exponential. The weight is chosen so that the outermost
        node carries the highest negative moment that is finite; lower ones are negligible.
        """
        edge, inner, sign = (0, 1, -1) if side == 0 else (-1, -2, 1)
        rows = np.flatnonzero(
            (np.abs(self.middle + sign * self.half - self.ends[side]) < 1e-9)
            & (self.log_density[:, inner] > self.log_density[:, edge])
            & np.isfinite(self.log_density[:, edge])
        )
        u, logs = self.nodes[rows], self.log_density[rows]
        slope = (logs[:, inner] - logs[:, edge]) / np.abs(u[:, inner] - u[:, edge])
        rate = slope
        if side == 0 and self.vanishing:
            rate = slope - np.maximum(np.ceil(slope - 1e-9) - 1, 0)
        gap = np.abs(u[:, edge] - self.ends[side])
        return rows, self._density[rows, edge] * np.exp(-rate * gap) / rate, slope

    @cached_property
    def _masses(self) -> np.ndarray:
        masses = self._density * self.half[:, None] * _gauss(self.log_density.shape[1])[1]
        for side in (0, -1):
            rows, beyond, _ = self._beyond(side)
            masses[rows, side] += beyond
        return masses

    @cached_property
    def _totals(self) -> np.ndarray:
        return np.bincount(self.owner, self._masses.sum(axis=1), len(self.peak))

    @property
    def log_integrals(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self._totals) + self.peak

    @property
    def weights(self) -> np.ndarray:
        """Each node's share of its own integral."""
        return self._masses / np.maximum(self._totals, 1e-300)[self.owner, None]

    def cdf(self, shares: np.ndarray) -> Callable[[float], float]:
        """The distribution function, mixed over the integrals with these shares."""
        scale = (shares / np.maximum(self._totals, 1e-300))[self.owner]
        order = self.log_density.shape[1]
        integrals = legendre.legint(self._density @ _gauss(order)[2], lbnd=-1, axis=1)
        integrals *= (scale * self.half)[:, None]
        masses, start, end = integrals.sum(axis=1), self.middle - self.half, self.middle + self.half
        (low_rows, low, slope), (high_rows, high, _) = self._beyond(0), self._beyond(-1)
        low, high = low * scale[low_rows], high * scale[high_rows]

        def cdf(u: float) -> float:
            cut = np.flatnonzero((start < u) & (u < end))
            basis = legendre.legvander((u - self.middle[cut]) / self.half[cut], order)
            inside = masses[end <= u].sum() + (basis * integrals[cut]).sum()
            below = low @ np.exp(slope * min(u - self.ends[0], 0))
            return float(inside + below + high.sum() * (u > self.ends[1]))

        return cdf


def _edges(
    f: LogDensity, peaks: Peaks, ends: tuple[float, float], depth: float, growth: float
) -> np.ndarray:
    """Walk out from each peak in doubling steps, until the integrand has become negligible."""
    mode, peak, width = peaks
    floor = np.where(np.isfinite(peak), peak, 0.0) - depth
    edges, going, factors = [mode[:, None]], np.arange(len(mode)), np.array([1.0, 2, 4, 8])
    open_side = np.ones((len(mode), 2), dtype=bool)
    while len(going):
        centre = mode[going, None]
        points = np.clip(centre + width[going, None] * np.r_[-factors, factors], *ends)
        high = f(going, points) + growth * np.abs(points - centre) > floor[going, None]
        alive = (high & (points > ends[0]) & (points < ends[1])).reshape(-1, 2, 4)
        alive = np.logical_and.accumulate(np.dstack([open_side[going], alive]), axis=2)
        edges.append(np.tile(mode[:, None], 8))
        edges[-1][going] = np.where(alive[..., :4].reshape(-1, 8), points, centre)
        open_side[going] = alive[..., 4]
        going, factors = going[open_side[going].any(axis=1)], factors * 16
    return np.hstack(edges)


def integrate(
    f: LogDensity,
    rough: LogDensity,
    peaks: Peaks,
    breaks: np.ndarray,
    ends: tuple[float, float],
    rule: Rule,
    *,
    growth: float,
    vanishing: bool,
) -> Subintervals:
    """One integral for each row of ``breaks``, which are where its integrand is not smooth.

    ``rough`` is f or a cheaper sketch of it, to place the subintervals. They reach as far as
    matters to a moment that grows like exp(growth·|u|). A single integral may have several peaks.

    The result has a row for every row that f was given, in that order, so that an inner integral
    made within f can be matched with its node. Rows that were halved have no weight.
    """
    size, peak = len(breaks), peaks.log_height
    if size == 1:
        best = peak.argmax()
        high = peak + growth * np.abs(peaks.mode - peaks.mode[best]) >= peak[best] - rule.depth
        peaks, peak = Peaks(*(column[high] for column in peaks)), peak[[best]]
    # The rows of a single integral's peaks all belong to integral 0.
    cuts = _edges(lambda rows, u: rough(rows % size, u), peaks, ends, rule.depth, growth)
    cuts = cuts.reshape(size, -1)
    peak = np.where(np.isfinite(peak), peak, 0.0)
    inside = np.clip(breaks, cuts.min(axis=1, keepdims=True), cuts.max(axis=1, keepdims=True))
    cuts = np.sort(np.hstack([cuts, inside]), axis=1)
    owner, column = np.nonzero(np.diff(cuts, axis=1) > 0)
    start, end = cuts[owner, column], cuts[owner, column + 1]
    middle, half = (start + end) / 2, (end - start) / 2

    nodes, weights, to_legendre = _gauss(rule.order)
    # Rounding in a large log-likelihood is noise that no halving removes.
    tolerance = np.maximum(rule.tolerance, 2e-14 * np.abs(peak))
    done, settled, used = [], np.zeros(size), np.zeros(size)
    for rounds_left in range(30, -1, -1):
        logs = f(owner, middle[:, None] + half[:, None] * nodes)
        higher = peak.copy()
        np.maximum.at(higher, owner, logs.max(axis=1, initial=-np.inf))
        settled, peak = settled * np.exp(peak - higher), higher
        density = np.exp(logs - peak[owner, None]) * half[:, None]
        masses = density @ weights
        misfit = np.abs(density @ to_legendre[:, -2:]).sum(axis=1)
        used += np.bincount(owner, minlength=size)
        total = settled + np.bincount(owner, masses, size)
        split = (misfit > (tolerance * total)[owner]) & (used[owner] < 600) & (rounds_left > 0)
        done.append((owner, middle, half, np.where(split[:, None], -np.inf, logs)))
        if not split.any():
            break
        settled += np.bincount(owner[~split], masses[~split], size)
        owner, half = np.tile(owner[split], 2), np.tile(half[split] / 2, 2)
        middle = np.tile(middle[split], 2) + half * np.repeat([-1, 1], split.sum())
    owner, middle, half, logs = (np.concatenate(column) for column in zip(*done, strict=True))
    return Subintervals(owner, middle, half, logs, peak, ends, vanishing)
