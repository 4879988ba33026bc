"""Priors: plain values, with keywords only so that nobody takes a rate for a scale.

>>> Gamma(mean=2, sd=1)
Gamma(shape=4, rate=2)
>>> STSP(mode=1, power=8).matched_beta()
Beta(alpha=8, beta=1)
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesprem.errors import InputError, number, whole

__all__ = [
    "STSP",
    "Beta",
    "DiscreteUniform",
    "Gamma",
    "Mixture",
    "Normal",
    "Poisson",
    "Prior",
    "Uniform",
]


class Prior(ABC):
    """Every prior has ``mean``, ``sd``, ``support``, ``pdf``, ``cdf`` and ``quantile``."""

    discrete: ClassVar[bool] = False
    # The PyMC distribution, then its keywords in the order of this class's fields.
    pymc_names: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The smallest and the largest value allowed."""

    @abstractmethod
    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        """For ``x`` within the support."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Any:
        """The probability of ``x`` or less."""

    @abstractmethod
    def quantile(self, p: ArrayLike) -> Any:
        """The smallest value whose cdf reaches ``p``."""

    def pdf(self, x: ArrayLike) -> Any:
        """The density, or the probability for a discrete prior."""
        x = np.asarray(x, dtype=float)
        inside = (x >= self.support[0]) & (x <= self.support[1])
        if self.discrete:
            inside &= x == np.floor(x)
        return np.where(inside, np.exp(self.log_pdf(np.clip(x, *self.support))), 0.0)[()]

    def order_at_zero(self) -> float:
        """The a of a density like x^(a−1) near 0: E[x^−k] is finite for k < a."""
        return 1.0 if self.support[0] == 0 else math.inf

    def log_pdf_near(self, x: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """Also given ``rest``, the way left to the upper end, whose digits x loses there."""
        return self.log_pdf(x)

    def kinks(self) -> tuple[float, ...]:
        return ()

    def peak(self) -> float | None:
        """The single peak, if there is one."""
        return None

    def keywords(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}  # type: ignore[arg-type]

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return describe(self, self.keywords())


Parameter = Prior | float


def describe(owner: object, keywords: dict[str, Any]) -> str:
    """The call that would make ``owner``, with numbers as a person types them."""

    def text(value: Any) -> str:
        if isinstance(value, tuple):
            return f"[{', '.join(map(text, value))}]"
        return f"{value:.10g}" if isinstance(value, float) else repr(value)

    stated = (f"{name}={text(value)}" for name, value in keywords.items() if value is not None)
    return f"{type(owner).__name__}({', '.join(stated)})"


def support_of(parameter: Parameter) -> tuple[float, float]:
    return parameter.support if isinstance(parameter, Prior) else (parameter, parameter)


def order_at_zero(parameter: Parameter) -> float:
    return parameter.order_at_zero() if isinstance(parameter, Prior) else math.inf


def mean_of(parameter: Any) -> float:
    return float(parameter.mean if isinstance(parameter, Prior) else parameter)  # type: ignore[attr-defined]


def parts_of(parameter: Parameter) -> list[tuple[float, Parameter]]:
    """The weighted components of a mixture; anything else is its own single component."""
    if not isinstance(parameter, Mixture):
        return [(1.0, parameter)]
    pairs = zip(parameter.weights, parameter.components, strict=True)
    return [(w * v, part) for w, component in pairs if w > 0 for v, part in parts_of(component)]


@dataclass(frozen=True, init=False, repr=False)
class Gamma(Prior):
    """Density ∝ x^(shape−1) e^(−rate·x). Give ``shape`` and ``rate``, or ``mean`` and ``sd``."""

    shape: float
    rate: float
    pymc_names = ("Gamma", "alpha", "beta")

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
        y = x * self.rate
        constant = math.log(self.rate) - special.gammaln(self.shape)
        return special.xlogy(self.shape - 1, y) - y + constant

    def cdf(self, x: ArrayLike) -> Any:
        return special.gammainc(self.shape, self.rate * np.maximum(x, 0))

    def quantile(self, p: ArrayLike) -> Any:
        return special.gammaincinv(self.shape, p) / self.rate

    def order_at_zero(self) -> float:
        return self.shape

    def peak(self) -> float:
        return max(self.shape - 1, 0) / self.rate


@dataclass(frozen=True, kw_only=True, repr=False)
class Beta(Prior):
    """Density ∝ x^(alpha−1) (1−x)^(beta−1) on (0, 1)."""

    alpha: float
    beta: float
    pymc_names = ("Beta", "alpha", "beta")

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
        """Kullback–Leibler divergence from the uniform: how much the prior claims to know."""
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
    """

    mode: float
    power: float
    pymc_names = ("STSP", "mode", "power")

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
        """The Beta with the same mean and mode."""
        a, b = self.mode, self.power
        return Beta(alpha=a * (b - 1) + 1, beta=a + b * (1 - a))

    def divergence_from_uniform(self) -> float:
        """Kullback–Leibler divergence from the uniform: how much the prior claims to know."""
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


@dataclass(frozen=True, kw_only=True, repr=False)
class Normal(Prior):
    """For a parameter that may take any real value."""

    mean: float
    sd: float
    pymc_names = ("Normal", "mu", "sigma")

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
class Uniform(Prior):
    """Flat between ``lower`` and ``upper``."""

    lower: float
    upper: float
    pymc_names = ("Uniform", "lower", "upper")

    def __post_init__(self) -> None:
        lower = number("Uniform's lower", self.lower)
        self._set(lower=lower, upper=number("Uniform's upper", self.upper, above=lower))

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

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
class DiscreteUniform(Prior):
    """Equal weight on the whole numbers from ``lower`` to ``upper``, both included."""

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
    """For the largest possible count ``m``, where it is cut to m ≥ 1."""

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


@dataclass(frozen=True, kw_only=True, repr=False)
class Mixture(Prior):
    """One of the continuous ``components``, chosen by ``weights``. A number is a point mass."""

    components: Sequence[Parameter]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        try:
            components, weights = tuple(self.components), tuple(self.weights)
        except TypeError:
            raise InputError("Mixture takes a list of components and a list of weights.") from None
        if not components or len(components) != len(weights):
            raise InputError(
                f"Mixture has {len(components)} components and {len(weights)} weights. "
                "Give one weight for each component."
            )
        weights = tuple(number("A Mixture's weight", w, at_least=0) for w in weights)
        if abs(sum(weights) - 1) > 1e-9:
            raise InputError(f"Mixture's weights must add up to 1, got {sum(weights):.10g}.")
        if any(isinstance(c, Prior) and c.discrete for c in components):
            raise InputError("Mixture takes continuous priors and numbers, not discrete priors.")
        components = tuple(
            c if isinstance(c, Prior) else number("A Mixture's component", c) for c in components
        )
        self._set(components=components, weights=weights)

    @property
    def support(self) -> tuple[float, float]:
        lowers, uppers = zip(*(support_of(part) for _, part in parts_of(self)), strict=True)
        return min(lowers), max(uppers)

    @property
    def mean(self) -> float:
        return sum(w * mean_of(part) for w, part in parts_of(self))

    @property
    def sd(self) -> float:
        spreads = (
            w * (getattr(part, "sd", 0) ** 2 + (mean_of(part) - self.mean) ** 2)
            for w, part in parts_of(self)
        )
        return math.sqrt(sum(spreads))

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        densities = [w * part.pdf(x) for w, part in parts_of(self) if isinstance(part, Prior)]
        return special.xlogy(1, sum(densities, np.zeros(np.shape(x))))

    def cdf(self, x: ArrayLike) -> Any:
        return sum(
            w * (part.cdf(x) if isinstance(part, Prior) else np.greater_equal(x, part))
            for w, part in parts_of(self)
        )

    def quantile(self, p: ArrayLike) -> Any:
        ends = [
            part.quantile(p) if isinstance(part, Prior) else np.full(np.shape(p), part)
            for _, part in parts_of(self)
        ]
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        for _ in range(80):
            middle = (low + high) / 2
            reached = self.cdf(middle) >= p
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high[()]

    def order_at_zero(self) -> float:
        return min(order_at_zero(part) for _, part in parts_of(self))
