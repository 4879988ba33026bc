"""Priors that are flat between two bounds: in the parameter, its logarithm or its inverse."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayesprem.errors import number
from bayesprem.priors.base import (
    Prior,
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Between(Prior):
    lower: float
    upper: float
    _above: ClassVar[float | None] = 0.0

    def __post_init__(self) -> None:
        name = type(self).__name__
        lower = number(f"{name}'s lower", self.lower, above=self._above)
        self._set(lower=lower, upper=number(f"{name}'s upper", self.upper, above=lower))

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper


class Uniform(Between):
    """Flat between two bounds.

    Args:
        lower: The smallest value.
        upper: The largest value.
    """

    pymc_names = ("Uniform", "lower", "upper")
    _above = None

    @property
    def mean(self) -> float:
        return (self.lower + self.upper) / 2

    @property
    def sd(self) -> float:
        return (self.upper - self.lower) / math.sqrt(12)

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return np.full(np.shape(x), -math.log(self.upper - self.lower))

    def cdf(self, x: ArrayLike) -> Any:
        return np.clip((np.asarray(x) - self.lower) / (self.upper - self.lower), 0, 1)

    def quantile(self, p: ArrayLike) -> Any:
        return self.lower + np.asarray(p) * (self.upper - self.lower)


class LogUniform(Between):
    """Flat in the logarithm: each doubling between the bounds is as likely as any other.

    Args:
        lower: The smallest value, above 0.
        upper: The largest value.

    >>> float(LogUniform(lower=1, upper=100).cdf(10))
    0.5
    """

    pymc_names = ("LogUniform", "lower", "upper")

    @property
    def _width(self) -> float:
        return math.log(self.upper / self.lower)

    @property
    def mean(self) -> float:
        return (self.upper - self.lower) / self._width

    @property
    def sd(self) -> float:
        return math.sqrt(max(self.mean * ((self.lower + self.upper) / 2 - self.mean), 0))

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return -np.log(x * self._width)

    def cdf(self, x: ArrayLike) -> Any:
        return np.log(np.clip(x, *self.support) / self.lower) / self._width

    def quantile(self, p: ArrayLike) -> Any:
        return self.lower * np.exp(np.asarray(p) * self._width)

    def peak(self) -> float:
        return self.lower


class InverseUniform(Between):
    """Flat in 1/x. For a Pareto's shape, it gives heavy tails the same chance as light ones.

    Args:
        lower: The smallest value of the parameter itself, above 0.
        upper: The largest value.

    >>> float(InverseUniform(lower=1, upper=4).quantile(0.5))
    1.6
    """

    pymc_names = ("InverseUniform", "lower", "upper")

    @property
    def _width(self) -> float:
        return 1 / self.lower - 1 / self.upper

    @property
    def mean(self) -> float:
        return math.log(self.upper / self.lower) / self._width

    @property
    def sd(self) -> float:
        return math.sqrt(max(self.lower * self.upper - self.mean**2, 0))

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return -2 * np.log(x) - math.log(self._width)

    def cdf(self, x: ArrayLike) -> Any:
        return (1 / self.lower - 1 / np.clip(x, *self.support)) / self._width

    def quantile(self, p: ArrayLike) -> Any:
        return 1 / (1 / self.lower - np.asarray(p) * self._width)

    def peak(self) -> float:
        return self.lower
