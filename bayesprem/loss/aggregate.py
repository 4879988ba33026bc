"""The aggregate loss as an engine computes it: exceedance curves, beside the analytic moments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesprem.loss.curve import Curve
from bayesprem.loss.jackknife import jackknife
from bayesprem.loss.premium import Premium
from bayesprem.loss.risk import BaseRisk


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
class AggregateLoss:
    """A period's total loss: its curve, followed by the curve's jackknife replicates.

    ``variances`` gives one for each curve, where the analytic variance will not do.
    """

    risk: BaseRisk
    curves: Sequence[Curve]
    method: str
    step: float | None = None
    periods: int = 0  # simulated ones
    variances: np.ndarray | None = None
    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _cumulants: dict[float, tuple[Premium, Premium]] = field(default_factory=dict)

    @cached_property
    def means(self) -> np.ndarray:
        self.risk.require(1)
        return np.array([curve.mean() for curve in self.curves])

    def variance(self, replicate: int) -> float:
        self.risk.require(2)
        if not replicate:
            self.risk.caution(2)
        if self.variances is not None:
            return float(self.variances[replicate])
        return max(self._replicate(self.risk.variance, replicate), 0.0)

    def cumulant(self, h: float, replicate: int) -> tuple[float, float, bool]:
        """log E[e^(hS)], the Esscher premium, and whether their errors can be trusted.

        They are the analytic loadings on the curve's own mean: e^(hx) would blow up its noise.
        """
        if h not in self._cumulants:
            self._cumulants[h] = self.risk.exponential_moments(h)
        log_mgf, esscher = (self._replicate(x, replicate) for x in self._cumulants[h])
        shift = self.means[replicate] - self._replicate(self.risk.mean, replicate)
        return log_mgf + h * shift, esscher + shift, all(x.reliable for x in self._cumulants[h])

    def _replicate(self, value: Premium, replicate: int) -> float:
        """Of an analytic figure: it moves as the mean does, by as much as its own error says."""
        if not replicate:
            return float(value)
        deviations = self.means[1:] - self.means[1:].mean()
        if not deviations.any():
            deviations = (-1.0) ** np.arange(len(deviations))
        return value + value.mcse * deviations[replicate - 1] / jackknife(deviations)
