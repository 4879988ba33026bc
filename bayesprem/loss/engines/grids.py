"""Choosing the grid: a rough pilot shows where the loss lies, and the rest follows from that."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bayesprem.errors import InputError
from bayesprem.formatting import number
from bayesprem.loss.engines import fft, panjer
from bayesprem.loss.engines.discretization import DiscreteClaims, Grid, discretize
from bayesprem.loss.engines.mixing import upper_strata
from bayesprem.loss.jackknife import Blocks
from bayesprem.loss.scenarios import Scenarios, median

MOST_POINTS = 2**23
_END = 1e-14  # a grid ends where the chance of more, given a loss at all, is down to this


def refuse_if_large(points: float, step: float) -> None:
    if points > MOST_POINTS:
        raise InputError(
            f"A step of {number(step)} needs a grid of {points:,.0f} points, and the most is "
            f"{MOST_POINTS:,}. Use a step of at least "
            f"{number(1.1 * step * points / MOST_POINTS, 2)}, or leave the step out."
        )


class Pilot:
    """A rough exceedance curve, given a loss at all. Its few scenarios and coarse grid err high."""

    def __init__(self, nodes: Scenarios) -> None:
        high = typical = nodes.typical_losses()
        sds = np.sqrt(nodes.counts.variance())
        if nodes.count_weights is None:
            # The far tail comes from the most dispersed counts, whose mean may be an ordinary one.
            high = typical + 12 * sds * nodes.capped_moments[0]
        else:
            rows, shares = upper_strata(nodes.counts.mean() + 3 * sds, nodes.count_weights)
            nodes = replace(nodes, counts=nodes.counts[rows], count_weights=shares)
        rows, shares = upper_strata(high, nodes.weights)
        self.nodes = nodes.pick(rows, shares)
        self._size = 2048 if len(rows) == 1 else 1024
        self._x, self._sf = self._curve(4 * median(typical[rows], shares) or 1.0)
        # On a coarse grid small claims fall to 0, so the chance of a loss is taken without one.
        self.positive = self.nodes.chance_of_loss()
        for _ in range(8):
            if self._sf[16] > self.positive / 2 or not self.positive:
                break
            self._x, self._sf = self._curve(self._x[64])

    def _curve(self, span: float) -> tuple[np.ndarray, np.ndarray]:
        grid = Grid(span / self._size, self._size, outside=1e-7)
        result = fft.compound(DiscreteClaims(self.nodes, Blocks(self.nodes.weights), grid))
        sf = np.minimum.accumulate(result.sums[0])
        noise = result.noise * np.exp(np.linspace(0, result.tilt, self._size))
        return grid.step * np.arange(1, self._size + 1), np.where(sf > 3 * noise, sf, 0)

    def point(self, sf: float, most: float = math.inf) -> float:
        """The loss that is exceeded with this chance, or ``most`` if that is less."""
        sf *= self.positive
        while self._sf[-1] > sf and self._x[-1] < min(most, 1e100):
            points, values = self._curve(4 * self._x[-1])
            new = slice(self._size // 4, None)
            self._x = np.r_[self._x, points[new]]
            self._sf = np.minimum.accumulate(np.r_[self._sf, values[new]])
        seen = int(np.count_nonzero(self._sf > sf))
        if seen == len(self._x) or not seen:
            return min(most, float(self._x[min(seen, len(self._x) - 1)]))
        x, last = float(self._x[seen]), self._sf[seen - 1]
        if self._sf[seen] == 0 and 0 < last < 1e-9 * self.positive:
            # The pilot's own rounding ends it early; go on at the pace of the last two decades.
            pace = (x - self._x[np.count_nonzero(self._sf > 100 * last)]) / math.log(100)
            x += pace * math.log(last / sf)
        return min(x, most)

    def outside(self, span: float) -> float:
        """About how much lies beyond, as a share of the chance of a loss."""
        if self.point(_END, 1.001 * span) <= span:
            return 0.0
        sf = self._sf[max(int(np.searchsorted(self._x, span)) - 1, 0)]
        return max(float(sf) / self.positive, 1e-12)


def _affordable(nodes: Scenarios) -> int:
    """The points that a grid may have without a reason."""
    scenarios = len(nodes.weights) * (1 if nodes.count_weights is None else 2)
    return int(np.clip(2 ** round(math.log2(2**23 / scenarios)), 2**12, 2**17))


def _rounded_up(nodes: Scenarios, step: float) -> float:
    """By how much rounding lengthens the loss: up to twice, though seldom by more than a sliver."""
    assert nodes.payments is not None
    rounded = discretize(nodes.payments, Grid(step, 64, "round"), 64).sum(axis=1) * step
    true = nodes.weights @ nodes.payments.layer_mean(0.0, 64 * step)
    return min(max(nodes.weights @ rounded / true, 1.0), 2.0)


def given(nodes: Scenarios, step: float, discretization: str, recursive: bool) -> Grid:
    """The user's step, out to the end of the loss or as far into a long tail as is reasonable."""
    pilot = Pilot(nodes)
    if not pilot.positive:
        return Grid(step, 16, discretization, 0.0)
    stretch = _rounded_up(pilot.nodes, step) if discretization == "round" else 1.0
    needed = pilot.point(1e-3) * stretch / step
    refuse_if_large(needed, step)
    spare = _affordable(nodes) // 8 if recursive else 8 * _affordable(nodes)
    most = min(max(4 * needed, spare), MOST_POINTS)
    end = pilot.point(_END, most * step) * stretch / step
    size = math.ceil(min(end + 8 * math.sqrt(end) * (end < 4096) + 16, most))
    return Grid(step, size, discretization, pilot.outside(size * step / stretch))


def chosen(nodes: Scenarios, discretization: str, recursive: bool) -> Grid:
    """A grid fine enough to keep the variance. It rescales with the currency unit."""
    pilot, size = Pilot(nodes), _affordable(nodes)
    payments = pilot.nodes.payments
    assert payments is not None
    if not pilot.positive:
        return Grid(1.0, 16, discretization, 0.0)
    if recursive:
        while size > 1024 and panjer.work(len(nodes.weights), size, size) > 2e9:
            size //= 2
    middle, high = pilot.point(0.5), pilot.point(0.1)
    span = pilot.point(_END, (64 if size >= 2**15 else 16) * middle)

    # Spreading a claim over two points adds at most step²/4, or step × claim, to the variance.
    body = replace(pilot.nodes, payments=replace(payments, limit=min(payments.limit, high)))
    mean = body.weights @ body.means
    claims = body.weights @ body.total(payments.sf(0.0))
    variance = body.variances(Blocks(body.weights))[0]
    if pilot.positive > 0.9:
        variance = min(variance, (high - pilot.point(0.9)) ** 2 + (high / 1024) ** 2)
    allowed = variance * (2e-4 if len(nodes.weights) <= 16 and not recursive else 1e-3)
    step = min(span / size, max(math.sqrt(4 * allowed / claims), allowed / mean))
    if discretization == "round":
        step = min(step, mean / claims / 16)
    if span > size * step:
        span = max(size * step, min(span, 2 * pilot.point(0.01)))
    step = max(step, span / (MOST_POINTS // 2))
    if step < payments.limit < math.inf:
        # The limit carries a mass, so it must be a point, also of the coarser grids further out.
        points = payments.limit / step
        unit = 2.0 ** max(math.floor(math.log2(points)) - 3, 0)
        step = payments.limit / (unit * math.ceil(points / unit - 1e-9))
    size = max(math.ceil(span / step - 1e-6) + 2, 16)
    return Grid(step, size, discretization, pilot.outside(size * step))
