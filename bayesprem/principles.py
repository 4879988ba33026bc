"""Premium principles.

Each prices a loss distribution. The four that come from a loss function (`Net`,
`ModifiedVariance`, `Esscher`, `Exponential`) also have a two-step Bayes premium.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesprem.errors import InputError, number
from bayesprem.priors import describe

if TYPE_CHECKING:
    from bayesprem.loss.cover import Cover
    from bayesprem.loss.premium import Premium
    from bayesprem.loss.risk import Risk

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


class Principle(ABC):
    """A rule that turns a loss distribution into a premium."""

    @abstractmethod
    def premium(self, loss: Cover) -> float: ...

    def bayes_premium(self, risk: Risk) -> Premium:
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

    def premium(self, loss: Cover) -> float:
        return loss.mean()

    def bayes_premium(self, risk: Risk) -> Premium:
        return risk.net_premium()


@dataclass(frozen=True, repr=False)
class _Loaded(Principle):
    loading: float

    def __post_init__(self) -> None:
        self._check("loading", at_least=0)


class ExpectedValue(_Loaded):
    """(1 + loading)·E[X]."""

    def premium(self, loss: Cover) -> float:
        return (1 + self.loading) * loss.mean()


class Variance(_Loaded):
    """E[X] + loading·Var[X]."""

    def premium(self, loss: Cover) -> float:
        return loss.mean() + (self.loading and self.loading * loss.variance())


class StandardDeviation(_Loaded):
    """E[X] + loading·sd[X]."""

    def premium(self, loss: Cover) -> float:
        return loss.mean() + (self.loading and self.loading * math.sqrt(loss.variance()))


@dataclass(frozen=True, repr=False)
class ModifiedVariance(Principle):
    """E[X²]/E[X], which Hernández-Bastida et al. (2011) call the variance principle."""

    def premium(self, loss: Cover) -> float:
        mean, variance = loss.mean(), loss.variance()
        if variance == 0:
            return mean
        if mean <= 0:
            raise InputError(f"ModifiedVariance needs a positive expected loss, not {mean:g}.")
        return mean + variance / mean

    def bayes_premium(self, risk: Risk) -> Premium:
        return risk.modified_variance_premium()


@dataclass(frozen=True, repr=False)
class Esscher(Principle):
    """E[X e^(hX)]/E[e^(hX)]; ``h`` is per unit of money."""

    h: float

    def __post_init__(self) -> None:
        self._check("h", at_least=0)

    def premium(self, loss: Cover) -> float:
        return loss.cumulant(self.h)[1] if self.h else loss.mean()

    def bayes_premium(self, risk: Risk) -> Premium:
        return risk.esscher_premium(self.h) if self.h else risk.net_premium()


@dataclass(frozen=True, repr=False)
class Exponential(Principle):
    """log E[e^(aversion·X)]/aversion; ``aversion`` is per unit of money."""

    aversion: float

    def __post_init__(self) -> None:
        self._check("aversion", above=0)

    def premium(self, loss: Cover) -> float:
        return loss.cumulant(self.aversion)[0] / self.aversion

    def bayes_premium(self, risk: Risk) -> Premium:
        return risk.exponential_premium(self.aversion)


@dataclass(frozen=True, repr=False)
class Percentile(Principle):
    """The ``p`` quantile, or value at risk."""

    p: float

    def __post_init__(self) -> None:
        self._check("p", above=0, below=1)

    def premium(self, loss: Cover) -> float:
        return float(loss.quantile(np.array([self.p]))[0])


@dataclass(frozen=True, repr=False)
class TVaR(Principle):
    """The mean of the quantiles above ``p``."""

    p: float

    def __post_init__(self) -> None:
        self._check("p", at_least=0, below=1)

    def premium(self, loss: Cover) -> float:
        return float(loss.tvar(np.array([self.p]))[0])


@dataclass(frozen=True, repr=False)
class Wang(Principle):
    """The integral of Φ(Φ⁻¹(sf) + shift)."""

    shift: float

    def __post_init__(self) -> None:
        self._check("shift", at_least=0)

    def premium(self, loss: Cover) -> float:
        return loss.distorted(lambda sf: special.ndtr(special.ndtri(sf) + self.shift), 1.0)


@dataclass(frozen=True, repr=False)
class ProportionalHazard(Principle):
    """The integral of sf^(1/index), index ≥ 1."""

    index: float

    def __post_init__(self) -> None:
        self._check("index", at_least=1)

    def premium(self, loss: Cover) -> float:
        return loss.distorted(lambda sf: sf ** (1 / self.index), self.index)
