"""What is paid on one claim, after the deductible and the limit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayesprem.loss.laws import SizeLaw

_LEVELS = -np.array([1e-9, 1e-4, 0.03, 0.4, 1.5, 4, 9, 17, 30])  # of the log of the sf


@dataclass(frozen=True, eq=False)
class Payment:
    """Y = min((X − deductible)₊, limit), for a claim X known to exceed ``threshold``.

    The deductible is 0 or at least the threshold. It broadcasts and is indexed as its law is.
    """

    law: SizeLaw
    threshold: float = 0.0
    deductible: float = 0.0
    limit: float = math.inf

    def __getitem__(self, index: Any) -> Payment:
        return replace(self, law=self.law[index])

    @property
    def certain(self) -> float:
        """What every claim pays at least."""
        return min(max(self.threshold - self.deductible, 0.0), self.limit)

    def _log_passing(self, y: Any) -> np.ndarray:
        """log P(X − deductible > y), whatever the limit."""
        log_sf = self.law.log_sf(np.maximum(self.deductible + y, self.threshold))
        return log_sf - self.law.log_sf(self.threshold) if self.threshold else log_sf

    def sf(self, y: Any) -> np.ndarray:
        """P(Y > y) for y ≥ 0."""
        return np.where(np.less(y, self.limit), np.exp(self._log_passing(y)), 0.0)

    def layer_mean(self, lower: Any, upper: Any) -> np.ndarray:
        """The integral of `sf` between two amounts; ``upper`` may be inf."""
        lower, upper = np.minimum(lower, self.limit), np.minimum(upper, self.limit)
        start = np.maximum(lower, self.certain)
        above = np.maximum(self.deductible + start, self.threshold)
        rest = self.law.excess_moment(above, np.maximum(upper - start, 0), 1)
        return np.minimum(upper, start) - lower + np.exp(self._log_passing(start)) * rest

    @property
    def paid_share(self) -> np.ndarray:
        """The share of claims on which something is paid, kept above 0 for its logarithm."""
        return np.maximum(self.sf(0.0), 1e-250)

    def paid_moment(self, order: int, cap: Any = None) -> np.ndarray:
        """E[Y^order | Y > 0], with a lower ``cap`` in place of the limit if one is given."""
        above, sure = max(self.deductible, self.threshold), self.certain
        room = (self.limit if cap is None else cap) - sure
        moment = self.law.excess_moment(above, room, order)
        if order == 2 and sure:
            moment = moment + 2 * sure * self.law.excess_moment(above, room, 1)
        return sure**order + moment

    def moment(self, order: int) -> np.ndarray:
        """E[Y^order], for order 1 or 2."""
        return np.exp(self._log_passing(0.0)) * self.paid_moment(order)

    def moment_ratio(self) -> np.ndarray:
        """E[Y²]/E[Y], which stays defined where hardly any claim passes the deductible."""
        first, second = self.paid_moment(1), self.paid_moment(2)
        return np.divide(second, first, out=np.zeros_like(second), where=first > 0)

    def mgf(self, h: float) -> tuple[np.ndarray, np.ndarray]:
        """E[e^(hY)] − 1 and E[Y e^(hY)], for h > 0 at which they are finite."""
        sure = self.certain
        if math.isinf(self.limit):
            log_mgf, slope = self.law.excess_cumulant(max(self.deductible, self.threshold), h)
            share, log_mgf = np.exp(self._log_passing(0.0)), log_mgf + h * sure
            return share * np.expm1(log_mgf), share * np.exp(log_mgf) * (slope + sure)
        # The mean is known, which leaves the integral of the sf times what e^(hy) adds to 1.
        # Panels end at the law's own quantiles, and wherever hy has grown by 3.
        room, each = self.limit - sure, self[..., None]
        shares = np.r_[0.25 ** np.arange(1, 7), np.linspace(0, 1, min(int(h * room / 3), 300) + 2)]
        fixed = np.broadcast_to(sure + room * shares, (*self.law.scenarios, len(shares)))
        quantiles = np.nan_to_num(each.isf(each._log_passing(0.0) + _LEVELS), nan=self.limit)
        edges = np.sort(np.concatenate([fixed, quantiles], axis=-1))
        nodes, weights = special.roots_legendre(8)
        mean = self.moment(1)
        gain, slope = np.expm1(h * sure) + h * (mean - sure), mean + sure * np.expm1(h * sure)
        for start, half in zip(edges.T, np.diff(edges).T / 2, strict=False):
            y = start.T[..., None] + half.T[..., None] * (1 + nodes)
            terms, added = np.exp(each._log_passing(y) + h * y), -np.expm1(-h * y)
            gain = gain + h * half.T * (terms * added @ weights)
            slope = slope + half.T * (terms * (added + h * y) @ weights)
        return gain, slope

    def isf(self, log_sf: Any) -> np.ndarray:
        """The payment exceeded with that log-probability; of −Exponential(1) it is a draw."""
        x = self.law.isf(log_sf + self.law.log_sf(self.threshold))
        return np.clip(x - self.deductible, self.certain, self.limit)
