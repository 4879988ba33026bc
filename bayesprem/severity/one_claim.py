"""The count of a size model that stands alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesprem.loss.laws import CountLaw


@dataclass(frozen=True, eq=False)
class OneClaim(CountLaw):
    one: np.ndarray

    def log_pmf(self, k: Any) -> np.ndarray:
        return special.xlogy(1, self.one == k)

    def sf(self, k: Any) -> np.ndarray:
        return (self.one > k) * 1.0

    def mean(self) -> np.ndarray:
        return self.one

    def variance(self) -> np.ndarray:
        return 0 * self.one

    def log_pgf(self, u: Any) -> np.ndarray:
        return special.log1p(self.one * u)

    def log_pgf_slope(self, u: Any) -> np.ndarray:
        return self.one / (1 + u)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.one.astype(int)

    def largest(self) -> float:
        return 1
