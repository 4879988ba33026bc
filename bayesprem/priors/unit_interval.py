"""Priors for a parameter between 0 and 1."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesprem.errors import number
from bayesprem.priors.base import (
    Prior,
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Beta(Prior):
    """Density ∝ x^(alpha−1) (1−x)^(beta−1) on (0, 1).

    Args:
        alpha: Above 0; larger values draw the belief towards 1.
        beta: Above 0; larger values draw it towards 0.
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        self._set(
            alpha=number("Beta's alpha", self.alpha, above=0),
            beta=number("Beta's beta", self.beta, above=0),
        )

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def mean(self) -> float:
        return self.alpha / (self.alpha + self.beta)

    @property
    def sd(self) -> float:
        return math.sqrt(self.mean * (1 - self.mean) / (self.alpha + self.beta + 1))

    def divergence_from_uniform(self) -> float:
        """How much the prior claims to know.

        Returns:
            The Kullback–Leibler divergence from the uniform.
        """
        a, b, psi = self.alpha, self.beta, special.digamma
        digammas = (a - 1) * psi(a) + (b - 1) * psi(b) - (a + b - 2) * psi(a + b)
        return float(digammas - special.betaln(a, b))

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        a, b = self.alpha, self.beta
        return special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)

    def log_pdf_near(self, x: np.ndarray, rest: np.ndarray) -> np.ndarray:
        a, b = self.alpha, self.beta
        return (a - 1) * -np.log1p(rest / x) + (b - 1) * -np.log1p(x / rest) - special.betaln(a, b)

    def cdf(self, x: ArrayLike) -> Any:
        return special.betainc(self.alpha, self.beta, np.clip(x, 0, 1))

    def quantile(self, p: ArrayLike) -> Any:
        return special.betaincinv(self.alpha, self.beta, p)

    def order_at_zero(self) -> float:
        return self.alpha

    def peak(self) -> float | None:
        a, b = self.alpha - 1, self.beta - 1
        if a * b > 0:
            return a / (a + b) if a > 0 else None
        return None if a == b else float(a > b)


@dataclass(frozen=True, kw_only=True, repr=False)
class STSP(Prior):
    """Standard two-sided power distribution on (0, 1).

    Density power·(x/mode)^(power−1) up to the mode, and power·((1−x)/(1−mode))^(power−1) above.

    Args:
        mode: From 0 to 1.
        power: Above 0. Uniform at 1, and ever more peaked above.
    """

    mode: float
    power: float

    def __post_init__(self) -> None:
        self._set(
            mode=number("STSP's mode", self.mode, at_least=0, at_most=1),
            power=number("STSP's power", self.power, above=0),
        )

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def mean(self) -> float:
        return ((self.power - 1) * self.mode + 1) / (self.power + 1)

    @property
    def sd(self) -> float:
        a, b = self.mode, self.power
        return math.sqrt((b - 2 * (b - 1) * a * (1 - a)) / (b + 2)) / (b + 1)

    def matched_beta(self) -> Beta:
        """The counterpart among Beta priors.

        Returns:
            The Beta with the same mean and mode.
        """
        a, b = self.mode, self.power
        return Beta(alpha=a * (b - 1) + 1, beta=a + b * (1 - a))

    def divergence_from_uniform(self) -> float:
        """How much the prior claims to know.

        Returns:
            The Kullback–Leibler divergence from the uniform.
        """
        return math.log(self.power) - 1 + 1 / self.power

    def _side(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether ``x`` is left of the mode, and how far it has come from its end towards it."""
        left = (x <= self.mode) & (self.mode > 0)
        return left, np.where(left, x, 1 - x) / np.where(left, self.mode, 1 - self.mode)

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return math.log(self.power) + special.xlogy(self.power - 1, self._side(x)[1])

    def log_pdf_near(self, x: np.ndarray, rest: np.ndarray) -> np.ndarray:
        left, way = self._side(x)
        way = np.where(left, way, rest / (1 - self.mode or 1))
        return math.log(self.power) + special.xlogy(self.power - 1, way)

    def cdf(self, x: ArrayLike) -> Any:
        left, way = self._side(np.clip(np.asarray(x, dtype=float), 0, 1))
        share = way**self.power
        return np.where(left, self.mode * share, 1 - (1 - self.mode) * share)[()]

    def quantile(self, p: ArrayLike) -> Any:
        left, way = self._side(np.asarray(p, dtype=float))
        share = way ** (1 / self.power)
        return np.where(left, self.mode * share, 1 - (1 - self.mode) * share)[()]

    def order_at_zero(self) -> float:
        return self.power if self.mode > 0 else 1.0

    def kinks(self) -> tuple[float, ...]:
        return (self.mode,)

    def peak(self) -> float | None:
        return self.mode if self.power > 1 else None
