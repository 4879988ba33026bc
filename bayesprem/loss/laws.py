"""What a model must say of one period's claims, once its parameters are given.

A law is a frozen dataclass whose fields are arrays, one entry a scenario. Its methods broadcast
their arguments against those fields, and ``law[index]`` indexes them all: ``law[:8, None]``
takes K points and returns an 8 × K array. Each model's file holds its own law.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from bayesprem.errors import InfinitePremium


@dataclass(frozen=True, eq=False)
class Law:
    def __post_init__(self) -> None:
        arrays: Any = [np.asarray(getattr(self, f.name), dtype=float) for f in fields(self)]
        if len({array.shape for array in arrays}) > 1:
            arrays = np.broadcast_arrays(*arrays)
        for field, array in zip(fields(self), arrays, strict=True):
            object.__setattr__(self, field.name, array)

    def __getitem__(self, index: Any) -> Self:
        part = object.__new__(type(self))  # the fields are broadcast already
        vars(part).update({f.name: np.asarray(getattr(self, f.name)[index]) for f in fields(self)})
        return part

    @property
    def scenarios(self) -> tuple[int, ...]:
        """The shape of the fields."""
        return getattr(self, fields(self)[0].name).shape


class CountLaw(Law, ABC):
    """The number of claims N in one period, its exposure included."""

    has_pmf: ClassVar[bool] = True  # without one, the engines work from `log_pgf` alone

    @abstractmethod
    def log_pmf(self, k: Any) -> np.ndarray:
        """For whole k ≥ 0."""

    @abstractmethod
    def sf(self, k: Any) -> np.ndarray:
        """P(N > k) for whole k ≥ 0, accurate far into the tail."""

    def cdf(self, k: Any) -> np.ndarray:
        """P(N ≤ k). A law of many claims must do better, far into its lower tail."""
        return 1 - self.sf(k)

    @abstractmethod
    def mean(self) -> np.ndarray: ...

    @abstractmethod
    def variance(self) -> np.ndarray: ...

    @abstractmethod
    def log_pgf(self, u: Any) -> np.ndarray:
        """log E[(1 + u)^N], for complex u with |1 + u| ≤ 1, or real u where it is finite.

        The argument is z − 1, which keeps its digits when few claims pass a deductible.
        """

    @abstractmethod
    def log_pgf_slope(self, u: Any) -> np.ndarray:
        """The derivative of `log_pgf`, for real u ≥ 0."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One count for each scenario."""

    def largest(self) -> float:
        """The most claims that any scenario allows."""
        return math.inf

    def thinned(self, share: Any) -> CountLaw | None:
        """The count of the claims that pass with this chance, if it has a law of the same kind."""
        return None

    def summed(self, risks: int) -> CountLaw:
        """The total of so many independent counts."""
        return TotalCount(self, risks)

    def draw_total(self, risks: int, rng: np.random.Generator) -> np.ndarray:
        """One such total for each scenario: the risks with over 0 claims, over 1, and so on."""
        left, total = np.full(self.scenarios, risks), np.zeros(self.scenarios, dtype=np.int64)
        k, reached = 0, np.ones(self.scenarios)
        while left.any():
            beyond = self.sf(k)
            left = rng.binomial(left, np.clip(beyond / np.maximum(reached, 1e-300), 0, 1))
            k, reached, total = k + 1, beyond, total + left
        return total

    def panjer(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The a and b of p(k) = (a + b/k)·p(k − 1), if the law has them."""
        return None

    def average_pmf(self, k: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The pmf at each of ``k``, averaged over a flat list of scenarios."""
        return average(self, weights, lambda law: np.exp(law.log_pmf(k)), len(k))


class TotalCount(CountLaw):
    """The claims of several independent risks, where their total has no law of the same kind."""

    has_pmf = False

    def __init__(self, each: CountLaw, risks: int) -> None:
        self.each, self.risks = each, risks

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.each[index], self.risks)

    @property
    def scenarios(self) -> tuple[int, ...]:
        return self.each.scenarios

    def log_pmf(self, k: Any) -> np.ndarray:
        raise TypeError("A total of counts has only a generating function.")

    sf = log_pmf

    def mean(self) -> np.ndarray:
        return self.risks * self.each.mean()

    def variance(self) -> np.ndarray:
        return self.risks * self.each.variance()

    def log_pgf(self, u: Any) -> np.ndarray:
        return self.risks * self.each.log_pgf(u)

    def log_pgf_slope(self, u: Any) -> np.ndarray:
        return self.risks * self.each.log_pgf_slope(u)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.each.draw_total(self.risks, rng)

    def largest(self) -> float:
        return self.risks * self.each.largest()


class SizeLaw(Law, ABC):
    """The size X of one claim from the ground up."""

    @abstractmethod
    def log_pdf(self, x: Any) -> np.ndarray: ...

    @abstractmethod
    def log_sf(self, x: Any) -> np.ndarray:
        """For finite x ≥ 0."""

    @abstractmethod
    def isf(self, log_sf: Any) -> np.ndarray:
        """The x with that `log_sf`."""

    @abstractmethod
    def excess_moment(self, above: Any, limit: Any, order: int) -> np.ndarray:
        """E[min(X − above, limit)^order | X > above] for order 1 or 2. The limit may be inf."""

    def draw_tail(self, log_sf: np.ndarray, above: float, rng: np.random.Generator) -> np.ndarray:
        """For each scenario, a size known to exceed ``above``, whose `log_sf` is given."""
        return self.isf(log_sf - rng.standard_exponential(log_sf.shape))

    def excess_cumulant(self, above: float, h: float) -> tuple[np.ndarray, np.ndarray]:
        """log E[e^(hZ)] and its derivative in h, for Z = X − above given X > above."""
        raise InfinitePremium(f"{self.name()} claims have no exponential moment. Set a limit.")

    def exponential_rate(self) -> np.ndarray | None:
        """The rate, if the law is exponential: its compounds have closed forms."""
        return None

    def name(self) -> str:
        return type(self).__name__.removesuffix("Law")


def average(law: Any, weights: np.ndarray, f: Callable[[Any], np.ndarray], size: int) -> np.ndarray:
    """The weighted sum over scenarios of ``f``'s ``size`` values, in bounded memory."""
    rows = max(2**20 // max(size, 1), 1)
    total = np.zeros(size)
    for start in range(0, len(weights), rows):
        total = total + weights[start : start + rows] @ f(law[start : start + rows, None])
    return total


@dataclass(frozen=True)
class CountTail:
    """How heavy the posterior makes the count, at one unit of exposure.

    It follows from the priors and the data, never from draws, whose averages are always finite.
    """

    index: float = math.inf  # E[N^k] is finite for k below it
    mean_index: float = math.inf  # likewise for the k-th power of E[N | parameters]
    ratio_index: float = math.inf  # likewise for Var[N | parameters] / E[N | parameters]
    reach: float = math.inf  # E[(1 + u)^N] is finite for u below it
    decay: float = math.inf  # E[exp(s·E[N | parameters])] is finite for s below it
    reason: str = ""  # what is at fault, and the cure
    spread_caution: Callable[[], None] = lambda: None  # may warn, where more than the mean matters


@dataclass(frozen=True)
class SizeTail:
    """How heavy the posterior makes an unlimited claim. See `CountTail`."""

    index: float = math.inf  # E[X^k] is finite for k below it
    mean_index: float = math.inf  # likewise for the k-th power of E[X | parameters]
    ratio_index: float = math.inf  # likewise for E[X² | parameters] / E[X | parameters]
    reach: float = 0.0  # E[e^(hX)] is finite for h below it
    heaviest: SizeLaw | None = None  # the worst that the priors allow; None if there is no worst
    reason: Callable[[float], str] = lambda order: ""  # why that moment is infinite, and the cure
    caution: Callable[[float], None] = lambda power: None  # see `Risk.caution`
    # A larger reach, where there are at most so many claims; for the Esscher premium or not.
    few: Callable[[float, bool], float] = lambda claims, esscher: 0.0
