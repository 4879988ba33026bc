"""What the likelihoods of counts, of sizes and of both have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesprem.inference.marginal_likelihood import Events

Parameters = Mapping[str, Any]
# A weight's log-odds stay within this, and at NEVER a stream is switched off.
ODDS, NEVER = 30.0, 700.0
# Log-likelihoods closer than this are the same.
SAME = 0.01


class Likelihood(ABC):
    """Each row comes from one of two components, and nobody saw which.

    A search works on a point ``z``: logs and log-odds, free of the units of money and of
    exposure, that stay between ``low`` and ``high``.
    """

    what: ClassVar[str]
    names: ClassVar[tuple[str, ...]]
    low: ClassVar[np.ndarray]
    high: ClassVar[np.ndarray]
    # Of the condensed rows, on which a search works.
    weights: np.ndarray

    @abstractmethod
    def parameters(self, z: np.ndarray) -> dict[str, float]: ...

    @abstractmethod
    def point(self, parameters: Parameters) -> np.ndarray:
        """The inverse of `parameters`."""

    @abstractmethod
    def terms(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log(weight × density) by component and condensed row, and its slope in each of z."""

    @abstractmethod
    def log_likelihood(self, parameters: Parameters) -> float:
        """Of the data themselves, not condensed, with every constant."""

    @abstractmethod
    def moments(self) -> dict[str, float] | None:
        """The estimate by moments, or None if no two streams have the data's moments."""

    @abstractmethod
    def scattered(self, u: np.ndarray) -> np.ndarray:
        """A plausible start for each point ``u`` of the unit cube in three dimensions."""

    @abstractmethod
    def clusters(self) -> dict[str, np.ndarray]:
        """Starts, by name, that give the second stream the rows that one stream fits worst."""

    @cached_property
    @abstractmethod
    def one_stream(self) -> dict[str, float]:
        """The best fit in which one of the components has all the weight."""

    @abstractmethod
    def notes(self, parameters: Parameters) -> list[str]:
        """What a reader should know about these estimates."""

    def one_stream_by_moments(self) -> dict[str, float]:
        """For when `moments` finds nothing."""
        return self.one_stream

    def merged(self, z: np.ndarray) -> bool:
        """Whether a search has ended on the plateau where the two streams act as one."""
        return self.objective(z)[0] < self.objective(self.point(self.one_stream))[0] + SAME

    def collapsed(self, z: np.ndarray) -> bool:
        """Whether a component has shrunk onto one value, where the likelihood has no bound."""
        return False

    def objective(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The condensed log-likelihood less constants, and its gradient."""
        logs, slopes = self.terms(z)
        total = np.logaddexp(*logs)
        shares = np.exp(logs - total) * self.weights
        return float((total * self.weights).sum()), np.einsum("dkn,kn->d", slopes, shares)


class RateMixture(Likelihood):
    """Of counts alone, or of sizes alone. ``constant`` is what no parameter changes."""

    def __init__(self, rows: Events, constant: float) -> None:
        self.rows, self.condensed, self.constant = rows, rows.condensed(), constant
        self.weights = self.condensed.weights

    @staticmethod
    @abstractmethod
    def components(parameters: Parameters) -> list[tuple[Any, Any, Any]]:
        """The weight, mean and shape of each of the two Gammas that a row's rate may come from."""

    def log_likelihood(self, parameters: Parameters) -> float:
        logs = [
            special.xlogy(1, weight) + self.rows.log_marginal(mean, shape)
            for weight, mean, shape in self.components(parameters)
        ]
        return float(self.rows.weights @ np.logaddexp(*logs)) + self.constant

    def best_additions(self, log_ratios: Iterable[np.ndarray]) -> dict[str, tuple[int, float]]:
        """Which of a series of candidate components add most to one stream, and with what weight.

        A candidate is given by each row's log-likelihood under it, less that under the stream.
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


def log_shares(odds: float) -> np.ndarray:
    """The logs of a weight and of its complement, as a column."""
    return -np.logaddexp(0, np.array([[-odds], [odds]]))


def log_odds(weight: float) -> float:
    return float(special.logit(min(max(weight, 1e-15), 1 - 1e-15)))
