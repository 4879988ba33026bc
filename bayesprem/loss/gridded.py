"""A compound loss on a grid, with coarser grids beyond it for as long as the tail goes on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesprem.errors import AccuracyWarning, warn
from bayesprem.loss import fft, grids, mixing, recursion
from bayesprem.loss.curve import Curve, Rows
from bayesprem.loss.lattice import Claims, Compounded, Grid
from bayesprem.loss.outcome import BLOCKS, Check, Moments, Outcome, leaving_out
from bayesprem.loss.pieces import Piece, Steps
from bayesprem.loss.risk import Risk, Scenarios
from bayesprem.report.formatting import number

MEAN_TOLERANCE, SD_TOLERANCE, MASS_TOLERANCE = 1e-3, 1e-2, 1e-6


def as_steps(edges: np.ndarray, sf: np.ndarray, noise: np.ndarray | float) -> list[Steps]:
    """Rows of computed P(S > edge), made monotone, and ended where rounding takes over."""
    for row in sf:
        np.minimum.accumulate(np.clip(row, 0, 1, out=row), out=row)
    lost = sf[0] <= 100 * np.asarray(noise)
    end = max(int(lost.argmax()) if lost.any() else len(edges) - 1, 1)
    return [Steps(edges[: end + 1], row[:end], row[end]) for row in sf]


def moment_checks(risk: Moments, mean: float, variance: float) -> list[Check]:
    """A grid's own mean and spread beside the analytic ones, where those exist."""
    checks = []
    sd = math.sqrt(risk.variance()) if risk.index() > 2 and math.isfinite(variance) else 0.0
    if risk.index() > 1:
        exact = float(risk.net_premium())
        checks.append(Check("mean", mean, exact, MEAN_TOLERANCE * max(abs(exact), 1e-6 * sd)))
    if sd:
        checks.append(Check("standard deviation", math.sqrt(variance), sd, SD_TOLERANCE * sd))
    return checks


def own_moments(steps: Steps) -> tuple[float, float]:
    """The mean and variance of a piece that holds all of the loss."""
    masses = -np.diff(steps.heights, prepend=1, append=0)
    mean = float(masses @ steps.edges)
    return mean, float(masses @ (steps.edges - mean) ** 2)


def report(checks: list[Check], step: float, remedy: str) -> None:
    """Warn of the checks that failed."""
    faults = [
        f"the {c.quantity} is {number(c.computed)}"
        + bool(c.analytic) * f" for {number(c.analytic)}"
        for c in checks
        if not c.ok
    ]
    if faults:
        warn(f"On a grid of step {number(step)}, {' and '.join(faults)}. {remedy}", AccuracyWarning)


class _Ladder:
    """The main grid, and then coarser ones, each taking over where the one before ends."""

    def __init__(self, risk: Risk, nodes: Scenarios, grid: Grid, method: str) -> None:
        self._risk, self._nodes, self.grid = risk, nodes, grid
        self._compound: Callable[[Claims], Compounded] = (
            recursion.compound if method == "recursive" else fft.compound
        )
        most = BLOCKS if grid.size <= 2**17 else BLOCKS // 2
        self.runs = mixing.Runs(nodes.weights, bool(risk.belief.chains), most)
        self._unseen = mixing.unseen_mean(risk, nodes)
        self.first, self.claims, self.wrapped = self._rung(grid)
        self.complete = self.first[0].beyond is None and self.first[0].after < 1e-9

    def _rung(self, grid: Grid) -> tuple[list[Steps], Claims, float]:
        claims = Claims(self._nodes, self.runs, grid)
        result = self._compound(claims)
        sf = leaving_out(result.sums, self.runs.shares)
        row = as_steps(grid.step * np.arange(grid.size), sf, result.noise)
        if self._risk.index() > 1:
            # The mean is known, so what the grid leaves out of it is too: no tail is cut off.
            each = self._nodes.product(self._nodes.counts.mean(), claims.moments(1))
            means = self.runs.averages(each) + self._unseen
            rests = [m - grid.step * s.heights.sum() for m, s in zip(means, row, strict=True)]
            rounding = float(np.mean(result.noise)) * row[0].end + 1e-14 * means[0]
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
        return [_continued(*pair) for pair in zip(rows[-1], row, strict=True)]

    def _grid(self, rung: int) -> Grid:
        """Each is 8 times as long as the one before. Far out, few points give as many digits."""
        if not rung:
            return self.grid
        span = self.grid.step * self.grid.size * 8.0**rung
        wanted = max(self.grid.size >> 2 * rung - 2, 512 if len(self._nodes.weights) > 16 else 4096)
        step = self.grid.step * 2.0 ** max(round(math.log2(span / wanted / self.grid.step)), 0)
        return Grid(step, math.ceil(span / step - 1e-9))


def _continued(before: Piece, steps: Steps) -> Steps:
    """The part after ``before``, scaled so that the stop-loss premium has no jump between them."""
    first = int(np.searchsorted(steps.edges, before.end * (1 + 1e-12), "right"))
    edges, scale = np.r_[before.end, steps.edges[first:]], 1.0
    heights = steps.heights[first - 1 :]
    own = np.diff(edges) @ heights + (steps.beyond or 0.0)
    if before.beyond is not None and own > 0:
        scale = min(max(before.beyond / own, 0.25), 4.0)
    heights = np.minimum(scale * heights, before.last)
    beyond = steps.beyond and scale * steps.beyond
    if steps.beyond is not None and before.beyond is not None:
        beyond = max(before.beyond - np.diff(edges) @ heights, 0.0)
    return Steps(edges, heights, min(scale * steps.after, heights[-1]), beyond)


def outcome(
    risk: Risk, nodes: Scenarios, step: float | None, discretization: str, method: str
) -> Outcome:
    recursive = method == "recursive"
    if recursive:
        scenarios = len(nodes.weights) * (
            1 if nodes.count_weights is None else len(nodes.count_weights)
        )
        recursion.refuse_if_slow(
            scenarios, 1024 if step is None else 16, 1024 if step is None else 16
        )
    if step is None:
        grid = grids.chosen(nodes, discretization, recursive)
    else:
        grid = grids.given(nodes, step, discretization, recursive)
    nodes = mixing.paired(nodes) if recursive else nodes
    for attempt in range(3):
        ladder = _Ladder(risk, nodes, grid, method)
        spreads = None
        if risk.index() > 2:
            moments = ladder.claims.moments(1), ladder.claims.moments(2)
            # The analytic variance, and what the grid adds to that of these scenarios.
            spreads = mixing.variances(nodes, ladder.runs, *moments)
            plain = mixing.variances(nodes, ladder.runs, nodes.moment(1), nodes.moment(2))
            spreads += risk.variance() - plain[0]
        rows, most = Rows(ladder.grow), mixing.highest(nodes, grid.step)
        curves = [Curve(rows, i, risk.index(), most) for i in range(len(ladder.first))]
        result = Outcome(risk, curves, method, grid.step, discretization)
        checks = _checks(risk, ladder, result, spreads)
        finer = replace(grid, step=grid.step / 4, size=4 * grid.size)
        if step or attempt == 2 or finer.size > grids.MOST_POINTS or all(c.ok for c in checks):
            break
        grid = finer
    keeping = ', or discretization="mean"' * (discretization == "round")
    remedy = f"Use a smaller step{keeping}." if step else 'Compare with method="draws".'
    report(checks, grid.step, remedy)
    result.checks = checks
    result.variances = spreads if step or spreads is None else plain + risk.variance() - plain[0]
    return result


def _checks(
    risk: Risk, ladder: _Ladder, result: Outcome, spreads: np.ndarray | None
) -> list[Check]:
    first = ladder.first[0]
    mean, variance = math.inf, math.inf if spreads is None else float(spreads[0])
    if ladder.complete and risk.index() > 8:
        mean, variance = own_moments(first)
    elif risk.index() > 1:
        mean = result.mean(0)
    checks = moment_checks(risk, mean, variance)
    return [*checks, Check("wrapped mass", ladder.wrapped, 0.0, MASS_TOLERANCE)]
