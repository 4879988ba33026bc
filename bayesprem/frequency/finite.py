"""A count with a largest value, given by its table of probabilities."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesprem.loss.laws import CountLaw
from bayesprem.numerics.special import log1p


class FiniteLaw(CountLaw):
    @abstractmethod
    def _tabulate(self) -> np.ndarray:
        """The probabilities of 0, 1, … `largest`, along a first axis."""

    @cached_property
    def table(self) -> np.ndarray:
        return self._tabulate()

    @property
    def _counts(self) -> np.ndarray:
        return np.arange(len(self.table)).reshape(-1, *[1] * len(self.scenarios))

    def _look_up(self, table: np.ndarray, k: Any) -> np.ndarray:
        scenario = np.arange(table[0].size).reshape(self.scenarios)
        row = np.minimum(k, len(table) - 1).astype(int)
        return np.where(np.less(k, len(table)), table.reshape(len(table), -1)[row, scenario], 0.0)

    def log_pmf(self, k: Any) -> np.ndarray:
        return special.xlogy(1, self._look_up(self.table, k))

    def sf(self, k: Any) -> np.ndarray:
        return self._look_up(self._at_least, np.add(k, 1))

    def cdf(self, k: Any) -> np.ndarray:
        return self._look_up(np.cumsum(self.table, axis=0), np.minimum(k, len(self.table) - 1))

    @cached_property
    def _at_least(self) -> np.ndarray:
        return np.cumsum(self.table[::-1], axis=0)[::-1]

    def mean(self) -> np.ndarray:
        return (self._counts * self.table).sum(axis=0)

    def variance(self) -> np.ndarray:
        return ((self._counts - self.mean()) ** 2 * self.table).sum(axis=0)

    def _tilted(self, u: Any) -> tuple[np.ndarray, np.ndarray]:
        """log E[(1 + u)^N] and the mean under that tilt, without overflow."""
        step, total, moment = np.log1p(u), np.array(-np.inf), np.array(-np.inf)
        for n, log_p in enumerate(special.xlogy(1, self.table)):
            total = np.logaddexp(total, log_p + n * step)
            moment = np.logaddexp(moment, log_p + n * step + special.xlogy(1, n))
        return total, np.exp(moment - total)

    def log_pgf(self, u: Any) -> np.ndarray:
        if np.isrealobj(u) and np.max(u) * len(self.table) > 100:
            return self._tilted(u)[0]
        # E[z^N] − 1 = (z − 1) Σ P(N > n) z^n, which keeps its digits near z = 1.
        series, z = np.zeros(()), 1 + u
        for tail in self._at_least[:0:-1]:
            series = series * z + tail
        return log1p(u * series)

    def log_pgf_slope(self, u: Any) -> np.ndarray:
        return self._tilted(u)[1] / (1 + u)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return (rng.random(self.scenarios) < self._at_least[1:]).sum(axis=0)
