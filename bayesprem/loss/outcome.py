"""What an engine hands to a loss distribution, and the jackknife that gives it its errors."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from bayesprem.errors import InfinitePremium
from bayesprem.loss.curve import Curve
from bayesprem.loss.premium import Premium

# Draws are cut into so many runs. Each is long enough to forget the one before.
BLOCKS = 32


class Moments(Protocol):
    """The analytic side of a loss: `Risk` and its like."""

    def net_premium(self) -> Premium: ...
    def variance(self) -> Premium: ...
    def cumulant(self, h: float) -> tuple[Premium, Premium]: ...
    def index(self, kind: str = "index") -> float: ...
    def require(self, order: float, kind: str = "index") -> None: ...


class Check(NamedTuple):
    """A computed figure beside what it should be."""

    quantity: str
    computed: float
    analytic: float
    tolerance: float

    @property
    def ok(self) -> bool:
        return abs(self.computed - self.analytic) <= self.tolerance


@dataclass(eq=False)
class Outcome:
    """A loss's curve, followed by one replicate for each block of draws left out.

    ``variances`` gives one for each curve, where the analytic variance will not do.
    """

    risk: Moments
    curves: Sequence[Curve]
    method: str
    step: float | None = None
    discretization: str | None = None
    periods: int = 0  # simulated ones
    draws: int = 0
    is_count: bool = False
    lowest: float = 0.0
    variances: np.ndarray | None = None
    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    caution: Callable[[float], None] = lambda power: None  # see `Risk.caution`
    _cumulants: dict[float, tuple[Premium, Premium]] = field(default_factory=dict)

    @cached_property
    def means(self) -> np.ndarray:
        return np.array([self.mean(i) for i in range(len(self.curves))])

    def mean(self, replicate: int) -> float:
        self.risk.require(1)
        curve = self.curves[replicate]
        origin = min(curve.start, 0.0)
        return origin + float(curve.stop_loss(np.array([origin]))[0])

    @cached_property
    def analytic_variance(self) -> Premium:
        return self.risk.variance()

    def variance(self, replicate: int) -> float:
        self.risk.require(2)
        if not replicate:
            self.caution(2)
        if self.variances is not None:
            return float(self.variances[replicate])
        return max(self._varied(self.analytic_variance, replicate), 0.0)

    def cumulant(self, h: float, replicate: int) -> tuple[float, float]:
        """The analytic loadings, on the curve's own mean: e^(hx) would blow up its noise."""
        if h not in self._cumulants:
            self._cumulants[h] = self.risk.cumulant(h)
        log_mgf, tilted = self._cumulants[h]
        shift = self.mean(replicate) - self._varied(self.analytic_mean, replicate)
        return self._varied(log_mgf, replicate) + h * shift, self._varied(tilted, replicate) + shift

    def trusts_cumulant(self, h: float) -> bool:
        return all(premium.reliable for premium in self._cumulants[h])

    @cached_property
    def analytic_mean(self) -> Premium:
        return self.risk.net_premium()

    @cached_property
    def _pattern(self) -> np.ndarray:
        """Deviations with a jackknife error of 1, which move as the mean's do."""
        deviations = self.means[1:] - self.means[1:].mean()
        if not deviations.any():
            deviations = (-1.0) ** np.arange(len(deviations))
        return np.r_[0.0, deviations / jackknife(deviations)]

    def _varied(self, value: Premium, replicate: int) -> float:
        """A replicate of an analytic figure, which comes with an error of its own."""
        return value + value.mcse * self._pattern[replicate] if replicate else float(value)


def jackknife(replicates: np.ndarray) -> np.ndarray:
    """The standard error, from the figures with each block left out in turn (first axis)."""
    if len(replicates) < 2:
        return np.zeros(replicates.shape[1:])
    with np.errstate(invalid="ignore", over="ignore"):
        spread = (replicates - replicates[0]).std(axis=0)
    return np.nan_to_num(spread, nan=0.0) * math.sqrt(len(replicates) - 1)


def blocks(size: int, most: int = BLOCKS) -> np.ndarray:
    """The edges of contiguous runs of draws."""
    return np.linspace(0, size, min(most, size) + 1).round().astype(int)


def leaving_out(sums: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """From each block's part of an average: the average, then the same without each block."""
    if len(sums) == 1:
        return sums
    values = np.empty((len(sums) + 1, *sums.shape[1:]))
    values[0] = sums.sum(axis=0)
    for block, share in enumerate(shares):
        values[block + 1] = (values[0] - sums[block]) / (1 - share)
    return values


def finite_or_inf(compute: Callable[[], float]) -> float:
    try:
        return compute()
    except InfinitePremium:
        return math.inf
