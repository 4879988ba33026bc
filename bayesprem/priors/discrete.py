"""Priors for a whole number."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesprem.errors import number, whole
from bayesprem.priors.base import (
    Prior,
)


@dataclass(frozen=True, kw_only=True, repr=False)
class DiscreteUniform(Prior):
    """Equal weight on the whole numbers from ``lower`` to ``upper``, both included.

    Args:
        lower: The smallest value.
        upper: The largest value.
    """

    lower: int
    upper: int
    discrete = True

    def __post_init__(self) -> None:
        lower = whole("DiscreteUniform's lower", self.lower)
        self._set(lower=lower, upper=whole("DiscreteUniform's upper", self.upper, at_least=lower))

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def _size(self) -> int:
        return self.upper - self.lower + 1

    @property
    def mean(self) -> float:
        return (self.lower + self.upper) / 2

    @property
    def sd(self) -> float:
        return math.sqrt((self._size**2 - 1) / 12)

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return np.full(np.shape(x), -math.log(self._size))

    def cdf(self, x: ArrayLike) -> Any:
        return np.clip((np.floor(x) - self.lower + 1) / self._size, 0, 1)

    def quantile(self, p: ArrayLike) -> Any:
        return self.lower + np.maximum(np.ceil(np.asarray(p) * self._size) - 1, 0)


@dataclass(frozen=True, kw_only=True, repr=False)
class Poisson(Prior):
    """For the largest possible count ``m``, where it is cut to m ≥ 1.

    Args:
        mean: The mean, before that cut.
    """

    mean: float
    discrete = True

    def __post_init__(self) -> None:
        self._set(mean=number("Poisson's mean", self.mean, above=0))

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def sd(self) -> float:
        return math.sqrt(self.mean)

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return special.xlogy(x, self.mean) - self.mean - special.gammaln(x + 1)

    def cdf(self, x: ArrayLike) -> Any:
        return np.where(np.less(x, 0), 0.0, special.pdtr(np.maximum(x, 0), self.mean))[()]

    def quantile(self, p: ArrayLike) -> Any:
        from scipy.stats import poisson  # slow to import, and seldom needed

        return poisson.ppf(p, self.mean)
