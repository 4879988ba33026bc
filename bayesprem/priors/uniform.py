"""Priors between two bounds."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesprem.errors import InputError, number
from bayesprem.priors.base import Prior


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


@dataclass(frozen=True, kw_only=True, repr=False)
class PowerLaw(Between):
    """Density ∝ x^−power between two bounds.

    Args:
        lower: The smallest value, above 0.
        upper: The largest value.
        power: From −10 to 10. At 0 the prior is flat in x, at 1 in log x, and at 2 in 1/x.

    >>> round(float(PowerLaw(lower=1, upper=4, power=2).quantile(0.5)), 6)
    1.6
    """

    power: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(power=number("PowerLaw's power", self.power, at_least=-10, at_most=10))

    def _area(self, x: Any, moment: int = 0) -> Any:
        """The integral of y^(moment − power) from 1 to x/lower."""
        return special.boxcox(x / self.lower, 1 + moment - self.power)

    @property
    def mean(self) -> float:
        return float(self.lower * self._area(self.upper, 1) / self._area(self.upper))

    @property
    def sd(self) -> float:
        square = self.lower**2 * self._area(self.upper, 2) / self._area(self.upper)
        return math.sqrt(max(square - self.mean**2, 0))

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        return -self.power * np.log(x / self.lower) - math.log(self.lower * self._area(self.upper))

    def cdf(self, x: ArrayLike) -> Any:
        return self._area(np.clip(x, *self.support)) / self._area(self.upper)

    def quantile(self, p: ArrayLike) -> Any:
        ratio = special.inv_boxcox(np.asarray(p) * self._area(self.upper), 1 - self.power)
        return np.minimum(self.lower * ratio, self.upper)

    def peak(self) -> float | None:
        return self.support[self.power < 0] if self.power else None


@dataclass(frozen=True, kw_only=True, repr=False)
class LogUniform(PowerLaw):
    """Flat in the logarithm: each doubling between the bounds is as likely as any other.

    Args:
        lower: The smallest value, above 0.
        upper: The largest value.

    >>> round(float(LogUniform(lower=1, upper=100).cdf(10)), 6)
    0.5
    """

    power: float = field(default=1.0, init=False)

    def keywords(self) -> dict[str, Any]:
        return {"lower": self.lower, "upper": self.upper}


@dataclass(frozen=True, kw_only=True, repr=False)
class TruncatedNormal(Between):
    """A normal that is cut off at two bounds.

    Args:
        lower: The smallest value.
        upper: The largest value.
        mu: The mean of the normal before it is cut.
        sigma: Its standard deviation.
    """

    mu: float
    sigma: float
    _above = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            mu=number("TruncatedNormal's mu", self.mu),
            sigma=number("TruncatedNormal's sigma", self.sigma, above=0),
        )
        if self._area(self.upper) < 1e-3:
            raise InputError(
                f"{self!r} keeps less than 0.1 % of its normal. Move mu nearer to the bounds, or "
                "use Uniform."
            )

    def _score(self, x: Any) -> Any:
        return (x - self.mu) / self.sigma

    def _area(self, x: Any) -> Any:
        """Under the whole normal, from the lower bound to x."""
        return special.ndtr(self._score(x)) - special.ndtr(self._score(self.lower))

    @property
    def mean(self) -> float:
        return float(self.mu + self.sigma**2 * (self.pdf(self.lower) - self.pdf(self.upper)))

    @property
    def sd(self) -> float:
        low, high = ((x - self.mean) * self.pdf(x) for x in self.support)
        return self.sigma * math.sqrt(max(1 + low - high, 0))

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        area = self.sigma * math.sqrt(math.tau) * self._area(self.upper)
        return -(self._score(x) ** 2) / 2 - math.log(area)

    def cdf(self, x: ArrayLike) -> Any:
        return self._area(np.clip(x, *self.support)) / self._area(self.upper)

    def quantile(self, p: ArrayLike) -> Any:
        below = special.ndtr(self._score(self.lower)) + np.asarray(p) * self._area(self.upper)
        return np.clip(self.mu + self.sigma * special.ndtri(below), *self.support)

    def peak(self) -> float:
        return min(max(self.mu, self.lower), self.upper)
