"""Premium principles.

Each prices a loss distribution. The four that come from a loss function (`Net`,
`ModifiedVariance`, `Esscher`, `Exponential`) also have a two-step Bayes premium.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from bayesprem.errors import InputError, number
from bayesprem.priors import describe

__all__ = [
    "Esscher",
    "ExpectedValue",
    "Exponential",
    "ModifiedVariance",
    "Net",
    "Percentile",
    "Principle",
    "ProportionalHazard",
    "StandardDeviation",
    "TVaR",
    "Variance",
    "Wang",
]


class Loss(Protocol):
    """What a principle may ask of a loss distribution."""

    def mean(self) -> float: ...
    def variance(self) -> float: ...
    def quantile(self, p: np.ndarray) -> np.ndarray: ...
    def tvar(self, p: np.ndarray) -> np.ndarray: ...
    def cumulant(self, h: float) -> tuple[float, float]: ...
    def distorted(self, g: Callable[[np.ndarray], np.ndarray], order: float) -> float: ...


class Risk(Protocol):
    """The two-step premiums of a loss whose parameters are uncertain."""

    def net_premium(self) -> Any: ...
    def modified_variance_premium(self) -> Any: ...
    def esscher_premium(self, h: float) -> Any: ...
    def exponential_premium(self, aversion: float) -> Any: ...


class Principle(ABC):
    """A rule that turns a loss distribution into a premium."""

    @abstractmethod
    def premium(self, loss: Loss) -> float:
        """Price a loss. Users call `LossDistribution.premium`, which adds the error.

        Args:
            loss: Its distribution.

        Returns:
            The premium.
        """

    def bayes_premium(self, risk: Risk) -> Any:
        """Price a risk in two steps. Users call `Posterior.bayes_premium`.

        Args:
            risk: The loss under a posterior.

        Returns:
            The premium.
        """
        raise InputError(
            f"{self!r} has no two-step Bayes premium. Use Net, ModifiedVariance, Esscher or "
            f"Exponential, or price next period's loss: predictive().premium({self!r})."
        )

    @property
    def has_bayes_premium(self) -> bool:
        return type(self).bayes_premium is not Principle.bayes_premium

    def _check(self, name: str, **bounds: float) -> None:
        label = f"{type(self).__name__}'s {name}"
        object.__setattr__(self, name, number(label, getattr(self, name), **bounds))

    def __repr__(self) -> str:
        return describe(self, vars(self))


def as_principle(principle: object) -> Principle:
    if principle is None:
        return Net()
    if not isinstance(principle, Principle):
        raise InputError(f"Expected a principle such as principles.Net(), got {principle!r}.")
    return principle


@dataclass(frozen=True, repr=False)
class Net(Principle):
    """E[X]."""

    def premium(self, loss: Loss) -> float:
        return loss.mean()

    def bayes_premium(self, risk: Risk) -> Any:
        return risk.net_premium()


@dataclass(frozen=True, repr=False)
class _Loaded(Principle):
    loading: float

    def __post_init__(self) -> None:
        self._check("loading", at_least=0)


class ExpectedValue(_Loaded):
    """(1 + loading)·E[X].

    Args:
        loading: A share of the expected loss, such as 0.2.
    """

    def premium(self, loss: Loss) -> float:
        return (1 + self.loading) * loss.mean()


class Variance(_Loaded):
    """E[X] + loading·Var[X].

    Args:
        loading: Per unit of money, so small where amounts are large.
    """

    def premium(self, loss: Loss) -> float:
        return loss.mean() + (self.loading and self.loading * loss.variance())


class StandardDeviation(_Loaded):
    """E[X] + loading·sd[X].

    Args:
        loading: How many standard deviations are added.
    """

    def premium(self, loss: Loss) -> float:
        return loss.mean() + (self.loading and self.loading * math.sqrt(loss.variance()))


@dataclass(frozen=True, repr=False)
class ModifiedVariance(Principle):
    """E[X²]/E[X], which Hernández-Bastida et al. (2011) call the variance principle."""

    def premium(self, loss: Loss) -> float:
        mean, variance = loss.mean(), loss.variance()
        if variance == 0:
            return mean
        if mean <= 0:
            raise InputError(f"ModifiedVariance needs a positive expected loss, not {mean:g}.")
        return mean + variance / mean

    def bayes_premium(self, risk: Risk) -> Any:
        return risk.modified_variance_premium()


@dataclass(frozen=True, repr=False)
class Esscher(Principle):
    """E[X e^(hX)]/E[e^(hX)].

    Args:
        h: Per unit of money, so small where amounts are large.
    """

    h: float

    def __post_init__(self) -> None:
        self._check("h", at_least=0)

    def premium(self, loss: Loss) -> float:
        return loss.cumulant(self.h)[1] if self.h else loss.mean()

    def bayes_premium(self, risk: Risk) -> Any:
        return risk.esscher_premium(self.h) if self.h else risk.net_premium()


@dataclass(frozen=True, repr=False)
class Exponential(Principle):
    """log E[e^(aversion·X)]/aversion.

    Args:
        aversion: Per unit of money, so small where amounts are large.
    """

    aversion: float

    def __post_init__(self) -> None:
        self._check("aversion", above=0)

    def premium(self, loss: Loss) -> float:
        return loss.cumulant(self.aversion)[0] / self.aversion

    def bayes_premium(self, risk: Risk) -> Any:
        return risk.exponential_premium(self.aversion)


@dataclass(frozen=True, repr=False)
class Percentile(Principle):
    """The value at risk.

    Args:
        p: The chance that the premium covers the loss, such as 0.995.
    """

    p: float

    def __post_init__(self) -> None:
        self._check("p", above=0, below=1)

    def premium(self, loss: Loss) -> float:
        return float(loss.quantile(np.array([self.p]))[0])


@dataclass(frozen=True, repr=False)
class TVaR(Principle):
    """The tail value at risk: the mean of the quantiles above ``p``.

    Args:
        p: A probability below 1, such as 0.99.
    """

    p: float

    def __post_init__(self) -> None:
        self._check("p", at_least=0, below=1)

    def premium(self, loss: Loss) -> float:
        return float(loss.tvar(np.array([self.p]))[0])


@dataclass(frozen=True, repr=False)
class Wang(Principle):
    """The integral of Φ(Φ⁻¹(sf) + shift).

    Args:
        shift: The market price of risk, in standard deviations of a normal loss.
    """

    shift: float

    def __post_init__(self) -> None:
        self._check("shift", at_least=0)

    def premium(self, loss: Loss) -> float:
        return loss.distorted(lambda sf: special.ndtr(special.ndtri(sf) + self.shift), 1.0)


@dataclass(frozen=True, repr=False)
class ProportionalHazard(Principle):
    """The integral of sf^(1/index).

    Args:
        index: At least 1, which gives the net premium.
    """

    index: float

    def __post_init__(self) -> None:
        self._check("index", at_least=1)

    def premium(self, loss: Loss) -> float:
        return loss.distorted(lambda sf: sf ** (1 / self.index), self.index)
