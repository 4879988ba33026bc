"""A compound loss on a grid, with coarser grids beyond it for as long as the tail goes on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesprem.errors import AccuracyWarning, warn
from bayesprem.formatting import number
from bayesprem.loss import fft, grids, mixing, recursion
from bayesprem.loss.curve import Curve, Rows
from bayesprem.loss.lattice import Claims, Compounded, Grid
from bayesprem.loss.outcome import BLOCKS, Check, Outcome, leaving_out
from bayesprem.loss.pieces import Piece, Steps, fitted_tail
from bayesprem.loss.risk import Risk, Scenarios

MEAN_TOLERANCE, SD_TOLERANCE, MASS_TOLERANCE = 1e-3, 1e-2, 1e-6
_TOO_COARSE = (
    "No finer grid fits in memory, so quantiles and tail prices are off by as much. "
    "Price a smaller exposure, or narrow the priors."
)


def as_steps(result: Compounded, shares: np.ndarray, step: float, first: int = 0) -> list[Steps]:
    """The curve and its replicates, made monotone, and ended where rounding takes over."""
    sf = leaving_out(result.sums, shares)
    size, least = sf.shape[1], 100 * result.noise
    low = np.flatnonzero(sf[0] <= least * math.exp(result.tilt))
    lost = low[sf[0, low] <= least * np.exp(result.tilt * low / size)]
    end = max(int(lost.min(initial=size - 1)), 1)
    for row in sf[:, : end + 1]:
        np.fmin.accumulate(np.clip(row, 0, 1, out=row), out=row)
    edges = np.arange(first, first + end + 1, dtype=float)
    edges *= step
    return [Steps(edges, row[:end], row[end]) for row in sf]


def moment_checks(result: Outcome, mean: float, variance: float) -> list[Check]:
    """A grid's own mean and spread beside the analytic ones, where those exist."""
    checks, index = [], result.risk.index()
    sd = math.sqrt(result.analytic_variance) if index > 2 else 0.0
    if index > 1:
        exact = float(result.analytic_mean)
        checks.append(Check("mean", mean, exact, MEAN_TOLERANCE * max(abs(exact), 1e-6 * sd)))
    if sd:
        checks.append(Check("standard deviation", math.sqrt(variance), sd, SD_TOLERANCE * sd))
    return checks


def own_moments(steps: Steps) -> tuple[float, float]:
    """The mean and variance of evenly spaced steps that hold all of the loss."""
    step, heights = steps.edges[1] - steps.edges[0], steps.heights
    middle = int(heights.sum())  # moments about it cancel least
    below, above = 1 - heights[:middle][::-1], heights[middle:]
    odd, mean = np.arange(1.0, 2 * max(len(below), len(above)), 2), above.sum() - below.sum()
    variance = below @ odd[: len(below)] + above @ odd[: len(above)] - mean**2
    return float(steps.edges[middle] + step * mean), float(step**2 * max(variance, 0))


def report(result: Outcome, as_given: bool) -> None:
    """Warn of the checks that failed."""
    faults = " and ".join(
        f"the {c.quantity} is {number(c.computed)}, not {number(c.analytic)}"
        for c in result.checks
        if not c.ok
    )
    keeping = ', or discretization="mean"' * (result.discretization == "round")
    remedy = f"Use a smaller step{keeping}." if as_given else _TOO_COARSE
    if faults:
        warn(f"On a grid of step {number(result.step or 0)}, {faults}. {remedy}", AccuracyWarning)


class _Ladder:
    """The main grid, and then coarser ones, each taking over where the one before ends."""

    def __init__(self, risk: Risk, nodes: Scenarios, grid: Grid, method: str) -> None:
        self._risk, self._nodes, self.grid = risk, nodes, grid
        self._compound: Callable[[Claims], Compounded] = (
            recursion.compound if method == "recursive" else fft.compound
        )
        most = BLOCKS if grid.size <= 2**17 else BLOCKS // 2
        self.runs = mixing.Runs(nodes.weights, bool(risk.points.chains), most)
        self._unseen = mixing.unseen_mean(risk, nodes)
        self.first, self.claims, self.wrapped = self._rung(grid)

    def _rung(self, grid: Grid) -> tuple[list[Steps], Claims, float]:
        claims = Claims(self._nodes, self.runs, grid)
        result = self._compound(claims)
        row = as_steps(result, self.runs.shares, grid.step)
        if self._risk.index() > 1:
            # The mean is known, so what the grid leaves out of it is too: no tail is cut off.
            each = self._nodes.product(self._nodes.counts.mean(), claims.moments(1))
            means = self.runs.averages(each) + self._unseen
            rests = [m - grid.step * s.heights.sum() for m, s in zip(means, row, strict=True)]
            rounding = (
                result.noise * math.exp(result.tilt) / (1 + result.tilt) * row[0].end
                + 1e-14 * means[0]
            )
            if rests[0] > 1e3 * rounding:
                for steps, rest in zip(row, rests, strict=True):
                    steps.beyond = max(rest, 0.0)
        return row, claims, result.wrapped

    def grow(self, rows: list[list[Piece]]) -> list[Piece] | None:
        if not rows:
            return list(self.first)
        rung, last = len(rows), rows[-1][0]
        assert isinstance(last, Steps)
        before = self._grid(rung - 1)
        ended = last.end < before.step * (before.size - 1.5)
        if ended or last.after <= 1e-13 * self.first[0].heights[0] or rung > 40:
            return None
        grid = self._grid(rung)
        row = self._rung(replace(grid, outside=min(max(last.after * 1e3, 1e-6), 1.0)))[0]
        if row[0].end <= last.end:
            return None
        return [_continued(*pair, self._risk.index()) for pair in zip(rows[-1], row, strict=True)]

    def _grid(self, rung: int) -> Grid:
        """Each is 8 times as long as the one before. Far out, few points give as many digits."""
        if not rung:
            return self.grid
        span = self.grid.step * self.grid.size * 8.0**rung
        wanted = max(self.grid.size >> 2 * rung - 2, 512 if len(self._nodes.weights) > 16 else 4096)
        step = self.grid.step * 2.0 ** max(round(math.log2(span / wanted / self.grid.step)), 0)
        return Grid(step, math.ceil(span / step - 1e-9))


def _continued(before: Piece, steps: Steps, index: float) -> Steps:
    """The part after ``before``, scaled so that the stop-loss premium has no jump between them."""
    first = int(np.searchsorted(steps.edges, before.end * (1 + 1e-12), "right"))
    edges, scale = np.r_[before.end, steps.edges[first:]], 1.0
    heights = steps.heights[first - 1 :]
    if before.beyond is not None:
        rest = steps.beyond
        if rest is None:
            tail = fitted_tail(steps.cells(steps.start, steps.end), steps.end, steps.after, index)
            rest = float(tail.area(np.array(steps.end)))
        if (own := np.diff(edges) @ heights + rest) > 0:
            scale = min(max(before.beyond / own, 0.25), 4.0)
    heights = np.minimum(scale * heights, before.last)
    beyond = steps.beyond and scale * steps.beyond
    if steps.beyond is not None and before.beyond is not None:
        beyond = max(before.beyond - np.diff(edges) @ heights, 0.0)
    return Steps(edges, heights, min(scale * steps.after, heights[-1]), beyond)


def _checked(risk: Risk, nodes: Scenarios, grid: Grid, method: str, as_given: bool) -> Outcome:
    """With ``as_given`` the variance is the grid's; otherwise the grid is only a means."""
    ladder = _Ladder(risk, nodes, grid, method)
    rows, most, first = Rows(ladder.grow), mixing.highest(nodes, grid.step), ladder.first[0]
    curves = [Curve(rows, i, risk.index(), most) for i in range(len(ladder.first))]
    result = Outcome(risk, curves, method, grid.step, grid.discretization)
    mean = variance = math.inf
    if risk.index() > 2:
        moments = ladder.claims.moments(1), ladder.claims.moments(2)
        on_grid = plain = mixing.variances(nodes, ladder.runs, *moments)
        if len(nodes.weights) > 1 or nodes.count_weights is not None or not as_given:
            # The analytic variance also takes in what lies beyond the last of the scenarios.
            plain = mixing.variances(nodes, ladder.runs, nodes.moment(1), nodes.moment(2))
            on_grid, plain = (v + result.analytic_variance - plain[0] for v in (on_grid, plain))
        result.variances, variance = on_grid if as_given else plain, on_grid[0]
    if first.beyond is None and first.after < 1e-9 * first.heights[0] and risk.index() > 8:
        mean, variance = own_moments(first)
    elif risk.index() > 1:
        mean = result.mean(0)
    result.checks = moment_checks(result, mean, variance)
    result.checks.append(Check("wrapped mass", ladder.wrapped, 0.0, MASS_TOLERANCE))
    return result


def outcome(
    risk: Risk, nodes: Scenarios, step: float | None, discretization: str, method: str
) -> Outcome:
    recursive = method == "recursive"
    nodes = mixing.paired(nodes) if recursive else nodes
    if step is None:
        grid = grids.chosen(nodes, discretization, recursive)
    else:
        grid = grids.given(nodes, step, discretization, recursive)
    for _ in range(3):
        result = _checked(risk, nodes, grid, method, step is not None)
        grid = replace(grid, step=grid.step / 4, size=4 * grid.size)
        if step or grid.size > grids.MOST_POINTS or all(check.ok for check in result.checks):
            break
    report(result, step is not None)
    return result
