"""Adaptive Gauss–Legendre panels for many one-dimensional integrals at once.

The peak is found by zooming in, so no posterior is too sharp to be seen. Panels double in width
away from it, and are halved until a polynomial fits each.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

# Takes each row's integral and a row of points; gives the log of the integrand there.
LogDensity = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Rule:
    """Nodes a panel, the misfit that halves it, and how far below the peak a log may be dropped."""

    order: int
    tolerance: float
    depth: float


@cache
def _gauss(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes, weights, and the matrix from values at the nodes to Legendre coefficients."""
    nodes, weights = legendre.leggauss(order)
    basis = legendre.legvander(nodes, order - 1)
    return nodes, weights, basis * weights[:, None] * (np.arange(order) + 0.5)


@dataclass(frozen=True, eq=False)
class Panels:
    """Row i spans ``middle[i] ± half[i]`` in integral ``owner[i]``."""

    owner: np.ndarray
    middle: np.ndarray
    half: np.ndarray
    log_density: np.ndarray
    peak: np.ndarray
    ends: tuple[float, float]
    vanishing: bool  # whether the parameter is 0 at the lower end, so that its inverse blows up

    @staticmethod
    def gathered(batches: list[Panels], wanted: np.ndarray) -> Panels:
        """The ``wanted`` integrals, numbered through the batches, in that order."""
        starts = np.cumsum([0, *(len(batch.peak) for batch in batches)])
        place = np.full(starts[-1], -1)
        place[wanted] = np.arange(len(wanted))
        owner = place[np.concatenate([b.owner + i for b, i in zip(batches, starts, strict=False)])]
        middle, half, logs, peak = (
            np.concatenate([getattr(batch, name) for batch in batches])
            for name in ("middle", "half", "log_density", "peak")
        )
        kept, first = owner >= 0, batches[0]
        columns = owner[kept], middle[kept], half[kept], logs[kept], peak[wanted]
        return Panels(*columns, first.ends, first.vanishing)

    @property
    def nodes(self) -> np.ndarray:
        return self.middle[:, None] + self.half[:, None] * _gauss(self.log_density.shape[1])[0]

    @cached_property
    def _density(self) -> np.ndarray:
        return np.exp(self.log_density - self.peak[self.owner, None])

    def _beyond(self, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The panels at one end of the axis, the weight that lies beyond, and its decay rate.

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


def _first_points(breaks: np.ndarray, ends: tuple[float, float], dense: bool) -> np.ndarray:
    """A row of points across the whole axis for each integral."""
    reach = np.array([1.0, 4, 16, 64, *([512, 2**13, 2**18] if ends[1] > 1e3 else [])])
    if dense:
        reach = np.r_[np.arange(0.5, 8, 0.5), 8 * 1.3 ** np.arange(54)]
    first = np.unique(np.clip(np.r_[-reach, 0, reach, ends], *ends))
    grid = np.tile(first, (len(breaks), 1))
    if breaks.shape[1] < 2:
        return grid
    # The integrand may be 0 except between two walls, which those points could straddle.
    low, high = np.clip([breaks.min(axis=1), breaks.max(axis=1)], *ends)
    between = low + (0.5 - 1 / math.pi) * (high - low)
    taken = (grid == between[:, None]).any(axis=1)
    return np.sort(np.c_[grid, np.where(taken, 0.25, between)], axis=1)


def _hills(f: LogDensity, grid: np.ndarray) -> np.ndarray:
    """For one integral, a row of points over each of its hills."""
    logs = np.r_[-np.inf, f(np.zeros(1, dtype=int), grid)[0], -np.inf]
    tops = np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:]))
    kept: list[int] = []
    for top in sorted(tops.tolist(), key=lambda i: -logs[i + 1]):
        # A bump with no valley between it and a higher hill is covered along with that.
        dips = (logs[min(top, i) + 1 : max(top, i) + 2].min() for i in kept)
        if len(kept) < 6 and all(dip < logs[top + 1] - 3 for dip in dips):
            kept.append(top)
    beside = np.clip(np.array(kept or [0])[:, None] + [-1, 0, 1], 0, grid.shape[1] - 1)
    left, middle, right = grid[0, beside].T
    inner = (left < middle) & (middle < right)
    middle = np.where(inner, middle, (left + right) / 2)
    return np.c_[np.linspace(left, middle, 4, False).T, np.linspace(middle, right, 5).T]


def _zoom(f: LogDensity, grid: np.ndarray) -> tuple[np.ndarray, ...]:
    """From each row of points: the highest, the log there, and about two standard deviations."""
    size, steps = len(grid), np.linspace(0, 1, 9)
    active = np.arange(size)
    mode, peak, width = np.zeros(size), np.full(size, -np.inf), np.ones(size)
    for _ in range(40):
        logs = f(active, grid)
        rows, best = np.arange(len(active)), logs.argmax(axis=1)
        top, last = logs[rows, best], grid.shape[1] - 1
        near = logs > top[:, None] - 2
        left, right = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, last)]
        spread = np.where(near, np.abs(grid - grid[rows, best, None]), 0).max(axis=1)
        mode[active], peak[active], width[active] = grid[rows, best], top, spread
        going = (near.sum(axis=1) < 3) & np.isfinite(top) & (right - left > 1e-12)
        if not going.any():
            break
        active, grid = active[going], left[going, None] + (right - left)[going, None] * steps
    return mode, peak, np.clip(width, 1e-13, 2.0)


def roughly(f: LogDensity, breaks: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    """Each log-integral to within about 1, from the height and the width of its peak."""
    _, peak, width = _zoom(f, _first_points(breaks, ends, dense=False))
    return peak + np.log(width)


def _edges(
    f: LogDensity,
    mode: np.ndarray,
    peak: np.ndarray,
    width: np.ndarray,
    ends: tuple[float, float],
    depth: float,
    growth: float,
) -> np.ndarray:
    """Walk out from each peak in doubling steps, until the integrand has become negligible."""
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
    breaks: np.ndarray,
    ends: tuple[float, float],
    rule: Rule,
    *,
    growth: float,
    vanishing: bool,
    rough: LogDensity | None = None,
) -> Panels:
    """One integral for each row of ``breaks``, which are where its integrand is not smooth.

    Panels are kept as far out as matters to a moment that grows like exp(growth·|u|).
    ``rough`` is a cheaper f, good enough to place them.
    """
    size, sketch = len(breaks), rough or f
    grid = _first_points(breaks, ends, dense=size == 1)
    if size == 1:
        # A lone integral is cheap, and may have several peaks: a tilt or a conflict makes them.
        def only(_: np.ndarray, u: np.ndarray) -> np.ndarray:
            return sketch(np.zeros(len(u), dtype=int), u)

        mode, peak, width = _zoom(only, _hills(sketch, grid))
        best = peak.argmax()
        high = peak + growth * np.abs(mode - mode[best]) >= peak[best] - rule.depth
        hills = mode[high], peak[high], width[high]
        cuts, peak = _edges(only, *hills, ends, rule.depth, growth).reshape(1, -1), peak[[best]]
    else:
        mode, peak, width = _zoom(sketch, grid)
        cuts = _edges(sketch, mode, peak, width, ends, rule.depth, growth)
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
        keep = ~split & np.isfinite(logs).any(axis=1)
        done.append((owner[keep], middle[keep], half[keep], logs[keep]))
        if not split.any():
            break
        settled += np.bincount(owner[keep], masses[keep], size)
        owner, half = np.tile(owner[split], 2), np.tile(half[split] / 2, 2)
        middle = np.tile(middle[split], 2) + half * np.repeat([-1, 1], split.sum())
    owner, middle, half, logs = (np.concatenate(column) for column in zip(*done, strict=True))
    return Panels(owner, middle, half, logs, peak, ends, vanishing)
