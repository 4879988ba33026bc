"""A compound loss on a grid, with coarser grids beyond it for as long as the tail goes on."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesprem.errors import AccuracyWarning, warn
from bayesprem.formatting import number
from bayesprem.loss.aggregate import AggregateLoss, Check
from bayesprem.loss.curve import Curve
from bayesprem.loss.engines import fft, grids, mixing, panjer
from bayesprem.loss.engines.discretization import DiscreteClaims, Grid
from bayesprem.loss.engines.options import Options
from bayesprem.loss.jackknife import BLOCKS, Blocks
from bayesprem.loss.laws import SizeLaw
from bayesprem.loss.payment import Payment
from bayesprem.loss.risk import BaseRisk, Risk
from bayesprem.loss.scenarios import Scenarios
from bayesprem.loss.segments import Segment, Steps, fitted_tail

MEAN_TOLERANCE, SD_TOLERANCE, MASS_TOLERANCE = 1e-3, 1e-2, 1e-6
Finish = Callable[[list[Steps]], list[Steps]]  # a last change to the main grid's curves
_TOO_COARSE = (
    "No finer grid fits in memory, so quantiles and tail prices are off by as much. "
    "Price a smaller exposure, or narrow the priors."
)


def moment_checks(risk: BaseRisk, mean: float, variance: float) -> list[Check]:
    """A grid's own mean and spread beside the analytic ones, where those exist."""
    checks, sd = [], math.sqrt(risk.variance) if risk.index() > 2 else 0.0
    if risk.index() > 1:
        exact = float(risk.mean)
        checks.append(Check("mean", mean, exact, MEAN_TOLERANCE * max(abs(exact), 1e-6 * sd)))
    if sd:
        checks.append(Check("standard deviation", math.sqrt(variance), sd, SD_TOLERANCE * sd))
    return checks


def warn_of_failed_checks(loss: AggregateLoss, asked: Options) -> None:
    faults = " and ".join(
        f"the {c.quantity} is {number(c.computed)}, not {number(c.analytic)}"
        for c in loss.checks
        if not c.ok
    )
    keeping = ', or discretization="mean"' * (asked.discretization == "round")
    remedy = f"Use a smaller step{keeping}." if asked.step else _TOO_COARSE
    if faults:
        warn(f"On a grid of step {number(loss.step or 0)}, {faults}. {remedy}", AccuracyWarning)


class _NestedGrids:
    """The main grid, and then coarser ones, each taking over where the one before ends."""

    def __init__(self, risk: Risk, nodes: Scenarios, grid: Grid, method: str) -> None:
        self._risk, self._nodes, self.grid = risk, nodes, grid
        self._compound = panjer.compound if method == "recursive" else fft.compound
        most = BLOCKS if grid.size <= 2**17 else BLOCKS // 2
        self.blocks = Blocks(nodes.weights, most if risk.draws else 1)
        self.first, self.claims, self.wrapped = self._on(grid)

    def _on(self, grid: Grid) -> tuple[list[Steps], DiscreteClaims, float]:
        claims = DiscreteClaims(self._nodes, self.blocks, grid)
        result = self._compound(claims)
        row = result.as_steps(self.blocks, grid.step)
        if self._risk.index() > 1:
            # The mean is known, so what the grid leaves out of it is too: no tail is cut off.
            means = self.blocks.averages(self._nodes.total(claims.moments(1)))
            means += mixing.unseen_mean(self._risk, self._nodes)
            rests = [m - grid.step * s.heights.sum() for m, s in zip(means, row, strict=True)]
            rounding = (
                result.noise * math.exp(result.tilt) / (1 + result.tilt) * row[0].end
                + 1e-14 * means[0]
            )
            if rests[0] > 1e3 * rounding:
                for steps, rest in zip(row, rests, strict=True):
                    steps.beyond = max(rest, 0.0)
        return row, claims, result.wrapped

    def grow(self, rows: Sequence[Sequence[Segment]]) -> list[Steps] | None:
        level, last = len(rows), rows[-1][0]
        assert isinstance(last, Steps)
        before = self._grid(level - 1)
        ended = last.end < before.step * (before.size - 1.5)
        if ended or last.after <= 1e-13 * self.first[0].heights[0] or level > 40:
            return None
        grid = self._grid(level)
        row = self._on(replace(grid, outside=min(max(last.after * 1e3, 1e-6), 1.0)))[0]
        if row[0].end <= last.end:
            return None
        return [_continued(*pair, self._risk.index()) for pair in zip(rows[-1], row, strict=True)]

    def _grid(self, level: int) -> Grid:
        """Each is 8 times as long as the one before. Far out, few points give as many digits."""
        if not level:
            return self.grid
        span = self.grid.step * self.grid.size * 8.0**level
        wanted = max(
            self.grid.size >> 2 * level - 2, 512 if len(self._nodes.weights) > 16 else 4096
        )
        step = self.grid.step * 2.0 ** max(round(math.log2(span / wanted / self.grid.step)), 0)
        return Grid(step, math.ceil(span / step - 1e-9))


def _continued(before: Segment, steps: Steps, index: float) -> Steps:
    """The part after ``before``, scaled so that the stop-loss premium has no jump between them."""
    first = int(np.searchsorted(steps.edges, before.end * (1 + 1e-12), "right"))
    edges, scale = np.r_[before.end, steps.edges[first:]], 1.0
    heights = steps.heights[first - 1 :]
    if before.beyond is not None:
        rest = steps.beyond
        if rest is None:
            tail = fitted_tail(steps.rule(steps.start, steps.end), steps.end, steps.after, index)
            rest = float(tail.area(np.array(steps.end)))
        if (own := np.diff(edges) @ heights + rest) > 0:
            scale = min(max(before.beyond / own, 0.25), 4.0)
    heights = np.minimum(scale * heights, before.last)
    beyond = steps.beyond and scale * steps.beyond
    if steps.beyond is not None and before.beyond is not None:
        beyond = max(before.beyond - np.diff(edges) @ heights, 0.0)
    return Steps(edges, heights, min(scale * steps.after, heights[-1]), beyond)


def _on_grid(
    risk: Risk, nodes: Scenarios, grid: Grid, asked: Options, finish: Finish
) -> AggregateLoss:
    """With a step that was asked for the variance is the grid's; otherwise it is only a means."""
    nested = _NestedGrids(risk, nodes, grid, asked.method or "fft")
    curves = Curve.replicated(
        [finish(nested.first)], risk.index(), nodes.highest(grid.step), nested.grow
    )
    loss, first = AggregateLoss(risk, curves, asked.method or "fft", grid.step), nested.first[0]
    mean = variance = math.inf
    if risk.index() > 2:
        plain = nodes.variances(nested.blocks)
        gridded = nodes.variances(nested.blocks, nested.claims.moments(1), nested.claims.moments(2))
        # The analytic variance also takes in what lies beyond the last of the scenarios.
        unseen = risk.variance - plain[0]
        loss.variances, variance = (gridded if asked.step else plain) + unseen, gridded[0] + unseen
    if first.beyond is None and first.after < 1e-9 * first.heights[0] and risk.index() > 8:
        mean, variance = first.moments()
    elif risk.index() > 1:
        mean = curves[0].mean()
    loss.checks = moment_checks(risk, mean, variance)
    loss.checks.append(Check("wrapped mass", nested.wrapped, 0.0, MASS_TOLERANCE))
    return loss


def checked(
    risk: Risk, nodes: Scenarios, grid: Grid, asked: Options, finish: Finish = list
) -> AggregateLoss:
    """A grid that was not asked for is refined until it passes its checks."""
    for _ in range(3):
        loss = _on_grid(risk, nodes, grid, asked, finish)
        grid = replace(grid, step=grid.step / 4, size=4 * grid.size)
        if asked.step or grid.size > grids.MOST_POINTS or all(check.ok for check in loss.checks):
            break
    warn_of_failed_checks(loss, asked)
    return loss


def aggregate_loss(risk: Risk, asked: Options) -> AggregateLoss:
    nodes, recursive = mixing.for_engine(risk), asked.method == "recursive"
    nodes = nodes.paired() if recursive else nodes
    if nodes.payments is None:
        # A count that has no formula is a loss on which each claim pays 1.
        nodes = replace(nodes, payments=Payment(_One(np.ones(len(nodes.weights))), limit=1.0))
        fits = grids.Pilot(nodes).point(1e-3) < grids.MOST_POINTS / 8
        asked = Options(step=1.0 if fits else None)
    if asked.step is None:
        return checked(risk, nodes, grids.chosen(nodes, asked.discretization, recursive), asked)
    return checked(
        risk, nodes, grids.given(nodes, asked.step, asked.discretization, recursive), asked
    )


@dataclass(frozen=True, eq=False)
class _One(SizeLaw):
    """A claim whose size is certain."""

    size: np.ndarray

    def log_pdf(self, x: Any) -> np.ndarray:
        return np.where(x == self.size, np.inf, -np.inf)

    def log_sf(self, x: Any) -> np.ndarray:
        return np.where(x < self.size, 0.0, -np.inf)

    def isf(self, log_sf: Any) -> np.ndarray:
        return self.size + 0 * log_sf

    def excess_moment(self, above: Any, limit: Any, order: int) -> np.ndarray:
        return np.clip(self.size - above, 0, limit) ** order
