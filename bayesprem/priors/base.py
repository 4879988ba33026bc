"""What every prior offers, and the same questions of a parameter that may be a fixed number."""

import math
from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayesprem.errors import InputError


class Prior(ABC):
    """What is believed of a parameter before the data. Each prior has a ``mean`` and an ``sd``."""

    discrete: ClassVar[bool] = False

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The smallest and the largest value allowed."""

    @abstractmethod
    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        """The log of `pdf`, for ``x`` within the support."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Any:
        """The distribution function.

        Args:
            x: A value of the parameter, or an array of them.

        Returns:
            The probability of ``x`` or less.
        """

    @abstractmethod
    def quantile(self, p: ArrayLike) -> Any:
        """The inverse of `cdf`.

        Args:
            p: A probability, or an array of them.

        Returns:
            The smallest value whose cdf reaches ``p``.
        """

    def pdf(self, x: ArrayLike) -> Any:
        """The density.

        Args:
            x: A value of the parameter, or an array of them.

        Returns:
            The density at ``x``, or its probability under a discrete prior.
        """
        x = np.asarray(x, dtype=float)
        inside = (x >= self.support[0]) & (x <= self.support[1])
        if self.discrete:
            inside &= x == np.floor(x)
        return np.where(inside, np.exp(self.log_pdf(np.clip(x, *self.support))), 0.0)[()]

    def order_at_zero(self) -> float:
        """The a of a density like x^(a−1) near 0: E[x^−k] is finite for k < a."""
        return 1.0 if self.support[0] == 0 else math.inf

    def decay(self) -> float:
        """E[exp(s·x)] is finite for s below this."""
        return math.inf

    def parts(self) -> list[tuple[float, "Parameter"]]:
        """The components of a mixture with their weights; any other prior is its own only one."""
        return [(1.0, self)]

    def log_pdf_near(self, x: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """Also given ``rest``, the way left to the upper end, whose digits x loses there."""
        return self.log_pdf(x)

    def kinks(self) -> tuple[float, ...]:
        """Where the density is not smooth."""
        return ()

    def peak(self) -> float | None:
        """The single peak, if there is one."""
        return None

    def keywords(self) -> dict[str, Any]:
        """The arguments that would make this prior again."""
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


def decay_of(parameter: Parameter) -> float:
    return parameter.decay() if isinstance(parameter, Prior) else math.inf


def mean_of(parameter: Any) -> float:
    return float(parameter.mean if isinstance(parameter, Prior) else parameter)  # type: ignore[attr-defined]


def parts_of(parameter: Parameter) -> list[tuple[float, Parameter]]:
    return parameter.parts() if isinstance(parameter, Prior) else [(1.0, parameter)]


def refuse_pymc(name: str, value: object) -> None:
    """Raise an `InputError` if ``value`` is a PyMC distribution, or the class of one."""
    kind = value if isinstance(value, type) else type(value)
    if any(base.__module__.startswith(("pymc.", "pytensor.")) for base in kind.__mro__):
        raise InputError(
            f"{name} is a PyMC distribution, but a prior here is a plain value from bp.priors, "
            "such as bp.priors.Gamma(shape=2, rate=1). For any other prior, write the model in "
            "PyMC (model.build(data) gives one to start from), sample it, and price its draws "
            "with bp.from_draws."
        )
