"""Where many one-dimensional integrands have their peaks, and how wide those are.

A peak is found by a scan and then by zooming in, so none is too sharp to be seen.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Takes which integral each row belongs to and a row of points; gives the log-integrand there.
LogDensity = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Peaks(NamedTuple):
    mode: np.ndarray
    log_height: np.ndarray
    width: np.ndarray  # about two standard deviations

    @property
    def log_areas(self) -> np.ndarray:
        """Each log-integral to within about 1."""
        return self.log_height + np.log(self.width)


def highest_peaks(f: LogDensity, breaks: np.ndarray, ends: tuple[float, float]) -> Peaks:
    """One peak for each row of ``breaks``, which are where its integrand is not smooth."""
    reach = np.array([1.0, 4, 16, 64, *([512, 2**13, 2**18] if ends[1] > 1e3 else [])])
    return _zoom(f, _scan(reach, breaks, ends))


def all_peaks(f: LogDensity, breaks: np.ndarray, ends: tuple[float, float]) -> Peaks:
    """Up to six peaks of a single integrand. A prior at odds with the data can make two."""

    def single(_: np.ndarray, u: np.ndarray) -> np.ndarray:
        return f(np.zeros(len(u), dtype=int), u)

    grid = _scan(np.r_[np.arange(0.5, 8, 0.5), 8 * 1.3 ** np.arange(54)], breaks, ends)
    logs = np.r_[-np.inf, single(grid, grid)[0], -np.inf]
    tops = np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:]))
    kept: list[int] = []
    for top in sorted(tops.tolist(), key=lambda i: -logs[i + 1]):
        # A bump with no valley between it and a higher peak is covered along with that.
        dips = (logs[min(top, i) + 1 : max(top, i) + 2].min() for i in kept)
        if len(kept) < 6 and all(dip < logs[top + 1] - 3 for dip in dips):
            kept.append(top)
    beside = np.clip(np.array(kept or [0])[:, None] + [-1, 0, 1], 0, grid.shape[1] - 1)
    left, middle, right = grid[0, beside].T
    middle = np.where((left < middle) & (middle < right), middle, (left + right) / 2)
    halves = np.linspace(left, middle, 4, False).T, np.linspace(middle, right, 5).T
    return _zoom(single, np.hstack(halves))


def _scan(reach: np.ndarray, breaks: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    """For each integral a row of points across the whole axis, at these distances from 0."""
    grid = np.tile(np.unique(np.clip(np.r_[-reach, 0, reach, ends], *ends)), (len(breaks), 1))
    if breaks.shape[1] < 2:
        return grid
    # The integrand may be 0 except between two breaks, which those points could straddle.
    low, high = np.clip([breaks.min(axis=1), breaks.max(axis=1)], *ends)
    between = low + (0.5 - 1 / math.pi) * (high - low)
    taken = (grid == between[:, None]).any(axis=1)
    return np.sort(np.c_[grid, np.where(taken, 0.25, between)], axis=1)


def _zoom(f: LogDensity, grid: np.ndarray) -> Peaks:
    """From each row of points, close in on the highest until three of them lie near the top."""
    size, steps = len(grid), np.linspace(0, 1, 9)
    active = np.arange(size)
    mode, height, width = np.zeros(size), np.full(size, -np.inf), np.ones(size)
    for _ in range(40):
        logs = f(active, grid)
        rows, best = np.arange(len(active)), logs.argmax(axis=1)
        top, last = logs[rows, best], grid.shape[1] - 1
        near = logs > top[:, None] - 2
        left, right = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, last)]
        spread = np.where(near, np.abs(grid - grid[rows, best, None]), 0).max(axis=1)
        mode[active], height[active], width[active] = grid[rows, best], top, spread
        going = (near.sum(axis=1) < 3) & np.isfinite(top) & (right - left > 1e-12)
        if not going.any():
            break
        active, grid = active[going], left[going, None] + (right - left)[going, None] * steps
    return Peaks(mode, height, np.clip(width, 1e-13, 2.0))
