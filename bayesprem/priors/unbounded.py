"""Priors without an upper bound."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesprem.errors import InputError, number
from bayesprem.numerics.special import gamma_cdf, gamma_quantile, poisson_log_pmf
from bayesprem.priors.base import (
    Prior,
)


@dataclass(frozen=True, init=False, repr=False)
class Gamma(Prior):
    """Density ∝ x^(shape−1) e^(−rate·x). Give ``shape`` and ``rate``, or ``mean`` and ``sd``.

    Args:
        shape: Above 0. For a claim rate, the number of claims that the belief is worth.
        rate: Above 0. For a claim rate, the exposure that the belief is worth.
        mean: In place of those two, the mean.
        sd: The standard deviation, with ``mean``.
    """

    shape: float
    rate: float

    def __init__(
        self,
        *,
        shape: float | None = None,
        rate: float | None = None,
        mean: float | None = None,
        sd: float | None = None,
    ) -> None:
        given = tuple(x is not None for x in (shape, rate, mean, sd))
        if given == (False, False, True, True):
            mean, sd = number("Gamma's mean", mean, above=0), number("Gamma's sd", sd, above=0)
            shape, rate = (mean / sd) ** 2, mean / sd**2
        elif given != (True, True, False, False):
            raise InputError("Gamma takes either shape and rate, or mean and sd.")
        self._set(
            shape=number("Gamma's shape", shape, above=0),
            rate=number("Gamma's rate", rate, above=0),
        )

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def mean(self) -> float:
        return self.shape / self.rate

    @property
    def sd(self) -> float:
        return math.sqrt(self.shape) / self.rate

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return poisson_log_pmf(self.shape - 1, x * self.rate) + math.log(self.rate)

    def cdf(self, x: ArrayLike) -> Any:
        return gamma_cdf(self.shape, self.rate * np.maximum(x, 0))

    def quantile(self, p: ArrayLike) -> Any:
        return gamma_quantile(self.shape, p) / self.rate

    def order_at_zero(self) -> float:
        return self.shape

    def decay(self) -> float:
        return self.rate

    def peak(self) -> float:
        return max(self.shape - 1, 0) / self.rate


@dataclass(frozen=True, kw_only=True, repr=False)
class Normal(Prior):
    """For a parameter that may take any real value.

    Args:
        mean: The mean.
        sd: The standard deviation.
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        self._set(
            mean=number("Normal's mean", self.mean), sd=number("Normal's sd", self.sd, above=0)
        )

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return -0.5 * ((x - self.mean) / self.sd) ** 2 - math.log(self.sd * math.sqrt(math.tau))

    def cdf(self, x: ArrayLike) -> Any:
        return special.ndtr((np.asarray(x) - self.mean) / self.sd)

    def quantile(self, p: ArrayLike) -> Any:
        return self.mean + self.sd * special.ndtri(p)

    def peak(self) -> float:
        return self.mean


@dataclass(frozen=True, kw_only=True, repr=False)
class HalfNormal(Prior):
    """The absolute value of a normal with mean 0.

    Args:
        sigma: That normal's standard deviation.
    """

    sigma: float

    def __post_init__(self) -> None:
        self._set(sigma=number("HalfNormal's sigma", self.sigma, above=0))

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def mean(self) -> float:
        return self.sigma * math.sqrt(2 / math.pi)

    @property
    def sd(self) -> float:
        return self.sigma * math.sqrt(1 - 2 / math.pi)

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return -0.5 * (x / self.sigma) ** 2 - math.log(self.sigma * math.sqrt(math.pi / 2))

    def cdf(self, x: ArrayLike) -> Any:
        return special.erf(np.maximum(x, 0) / (self.sigma * math.sqrt(2)))

    def quantile(self, p: ArrayLike) -> Any:
        return self.sigma * math.sqrt(2) * special.erfinv(p)

    def peak(self) -> float:
        return 0.0


@dataclass(frozen=True, init=False, repr=False)
class Lognormal(Prior):
    """A parameter whose logarithm is normal. Give ``mu`` and ``sigma``, or ``mean`` and ``sd``.

    Args:
        mu: The mean of the logarithm.
        sigma: The standard deviation of the logarithm.
        mean: In place of those two, the mean of the parameter itself.
        sd: Its standard deviation, with ``mean``.

    >>> round(Lognormal(mean=2, sd=1).sigma, 4)
    0.4724
    """

    mu: float
    sigma: float

    def __init__(
        self,
        *,
        mu: float | None = None,
        sigma: float | None = None,
        mean: float | None = None,
        sd: float | None = None,
    ) -> None:
        given = tuple(x is not None for x in (mu, sigma, mean, sd))
        if given == (False, False, True, True):
            mean = number("Lognormal's mean", mean, above=0)
            variance = math.log1p((number("Lognormal's sd", sd, above=0) / mean) ** 2)
            mu, sigma = math.log(mean) - variance / 2, math.sqrt(variance)
        elif given != (True, True, False, False):
            raise InputError("Lognormal takes either mu and sigma, or mean and sd.")
        # Beyond these the prior's own mean is out of the range of floating point.
        self._set(
            mu=number("Lognormal's mu, the mean of the logarithm,", mu, above=-100, below=100),
            sigma=number("Lognormal's sigma, the sd of the logarithm,", sigma, above=0, at_most=10),
        )

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def mean(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    @property
    def sd(self) -> float:
        return self.mean * math.sqrt(math.expm1(self.sigma**2))

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        # Written about the peak, so that it is −inf and not NaN at 0.
        score = (special.xlogy(1, x) - self.mu) / self.sigma + self.sigma
        return (self.sigma**2 - score**2) / 2 - self.mu - math.log(self.sigma * math.sqrt(math.tau))

    def cdf(self, x: ArrayLike) -> Any:
        return special.ndtr((special.xlogy(1, np.maximum(x, 0)) - self.mu) / self.sigma)

    def quantile(self, p: ArrayLike) -> Any:
        return np.exp(self.mu + self.sigma * special.ndtri(p))

    def order_at_zero(self) -> float:
        return math.inf

    def decay(self) -> float:
        return 0.0

    def peak(self) -> float:
        return math.exp(self.mu - self.sigma**2)
