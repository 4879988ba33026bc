"""What the likelihoods of counts, of sizes and of both have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

Parameters = Mapping[str, float]
# A weight's log-odds stay within this, and at NEVER a stream is switched off.
ODDS, NEVER = 30.0, 700.0
# Log-likelihoods closer than this are the same.
SAME = 0.01


class Mixture(ABC):
    """Each record comes from one of two components, and nobody saw which.

    The search works on a point ``z``: logs and log-odds, free of the units of money and of
    exposure, that stay between ``low`` and ``high``.
    """

    what: ClassVar[str]
    names: ClassVar[tuple[str, ...]]
    low: ClassVar[np.ndarray]
    high: ClassVar[np.ndarray]
    # Of the records in `terms`.
    weights: np.ndarray

    @abstractmethod
    def terms(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log(weight × density) less constants, by component and condensed record.

        Also its slopes, by coordinate, component and record.
        """

    @abstractmethod
    def log_likelihood(self, parameters: Parameters) -> float:
        """Of the data themselves, not condensed, with every constant."""

    @abstractmethod
    def parameters(self, z: np.ndarray) -> dict[str, float]: ...

    @abstractmethod
    def point(self, parameters: Parameters) -> np.ndarray:
        """The inverse of `parameters`."""

    @abstractmethod
    def moments(self) -> dict[str, float] | None:
        """The estimate by moments, or None if no two streams have the data's moments."""

    @abstractmethod
    def spread(self, u: np.ndarray) -> np.ndarray:
        """A plausible start for each point ``u`` of the unit cube in three dimensions."""

    @abstractmethod
    def one_stream(self) -> dict[str, float]:
        """The best fit in which one of the components has all the weight."""

    @abstractmethod
    def notes(self, parameters: Parameters) -> list[str]:
        """What a reader should know about these estimates."""

    def leads(self) -> dict[str, np.ndarray]:
        """Starts that a closer look at the data suggests, by name."""
        return {}

    def best_additions(self, log_ratios: Iterable[np.ndarray]) -> dict[str, tuple[int, float]]:
        """Which of a row of candidate components add most to one stream, and with what weight.

        A candidate is given by each record's log-likelihood under it, less that under the stream.
        """
        shares = np.array([1e-4, 1e-3, 0.01, 0.1, 0.3, 0.7])
        excesses = (np.expm1(np.minimum(logs, 500)) for logs in log_ratios)
        gains = np.array([(np.log1p(shares[:, None] * x) * self.weights).sum(1) for x in excesses])
        best = gains.max(axis=1)
        padded = np.pad(best, 1, constant_values=-np.inf)
        worthwhile = best >= min(best.max(), best.max() / 4)
        peaks = np.flatnonzero((best > padded[:-2]) & (best >= padded[2:]) & worthwhile)
        ranked = enumerate(peaks[np.argsort(-best[peaks])][:3], 1)
        return {f"cluster {rank}": (i, shares[gains[i].argmax()]) for rank, i in ranked}

    def two_moments(self) -> dict[str, float]:
        """One stream, for when `moments` finds nothing."""
        return self.single

    @cached_property
    def single(self) -> dict[str, float]:
        return self.one_stream()

    def merged(self, z: np.ndarray) -> bool:
        """Whether a search has ended on the plateau where the two streams act as one."""
        return self.objective(z)[0] < self.objective(self.point(self.single))[0] + SAME

    def collapsed(self, z: np.ndarray) -> bool:
        """Whether a component has shrunk onto one value, where the likelihood has no bound."""
        return False

    def objective(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The condensed log-likelihood less constants, and its gradient."""
        logs, slopes = self.terms(z)
        total = np.logaddexp(*logs)
        shares = np.exp(logs - total) * self.weights
        return float((total * self.weights).sum()), np.einsum("dkn,kn->d", slopes, shares)


def log_shares(odds: float) -> np.ndarray:
    """The logs of a weight and of its complement, as a column."""
    return -np.logaddexp(0, np.array([[-odds], [odds]]))


def log_odds(weight: float) -> float:
    weight = min(max(weight, 1e-15), 1 - 1e-15)
    return float(np.log(weight) - np.log1p(-weight))
