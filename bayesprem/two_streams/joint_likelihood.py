"""Counts and sizes together, with ν tied to the counts' parameters (the paper's section 6)."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesprem.two_streams.count_likelihood import CountLikelihood
from bayesprem.two_streams.estimation import Search
from bayesprem.two_streams.likelihood import Likelihood, Parameters
from bayesprem.two_streams.size_likelihood import SizeLikelihood


def tied_nu(p: Any, alpha1: Any, alpha2: Any) -> Any:
    """The expected share of historical claims: equation (5.5)."""
    return 1 - (1 - p) * alpha2 / (alpha1 + alpha2)


class JointLikelihood(Likelihood):
    """z is that of the counts, then that of the sizes without its first coordinate."""

    what = "counts and sizes"
    names = (*CountLikelihood.names, *SizeLikelihood.names[1:])
    low = np.concatenate([CountLikelihood.low, SizeLikelihood.low[1:]])
    high = np.concatenate([CountLikelihood.high, SizeLikelihood.high[1:]])

    def __init__(self, counts: CountLikelihood, sizes: SizeLikelihood) -> None:
        self.counts, self.sizes = counts, sizes
        self.weights = np.concatenate([counts.weights, sizes.weights])

    def _for_sizes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sizes' own point, and the slopes of the log-odds of ν in the first coordinates."""
        log_rest = -np.logaddexp(0, z[0]) - np.logaddexp(0, z[1] - z[2])
        nu, first = -np.expm1(log_rest), special.expit(z[1] - z[2])
        slopes = np.array([special.expit(z[0]), first, -first]) / nu
        return np.array([np.log(nu) - log_rest, *z[4:]]), slopes

    def terms(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        point, chain = self._for_sizes(z)
        (first, by_counts), (second, by_sizes) = self.counts.terms(z[:4]), self.sizes.terms(point)
        slopes, split = np.zeros((7, 2, len(self.weights))), first.shape[1]
        slopes[:4, :, :split] = by_counts
        slopes[:3, :, split:] = chain[:, None, None] * by_sizes[0]
        slopes[4:, :, split:] = by_sizes[1:]
        return np.hstack([first, second]), slopes

    def parameters(self, z: np.ndarray) -> dict[str, float]:
        return self.counts.parameters(z[:4]) | self.sizes.parameters(self._for_sizes(z)[0])

    def point(self, parameters: Parameters) -> np.ndarray:
        sizes = self.sizes.point({**parameters, "nu": 0.5})
        return np.concatenate([self.counts.point(parameters), sizes[1:]])

    def log_likelihood(self, parameters: Parameters) -> float:
        return self.counts.log_likelihood(parameters) + self.sizes.log_likelihood(parameters)

    def merged(self, z: np.ndarray) -> bool:
        return self.counts.merged(z[:4])

    def collapsed(self, z: np.ndarray) -> bool:
        return self.sizes.collapsed(self._for_sizes(z)[0])

    def moments(self) -> dict[str, float] | None:
        if (counts := self.counts.moments()) is None:
            return None
        return counts | self.sizes.moments(tied_nu(counts["p"], counts["alpha1"], counts["alpha2"]))

    @cached_property
    def untied(self) -> dict[str, float]:
        """The best fit without the tie."""
        return Search(self.counts).parameters | Search(self.sizes).parameters

    def clusters(self) -> dict[str, np.ndarray]:
        return {"untied fit": self.point(self.untied)}

    def one_stream_by_moments(self) -> dict[str, float]:
        return self.counts.one_stream_by_moments() | self.sizes.exponential()

    def scattered(self, u: np.ndarray) -> np.ndarray:
        return np.concatenate([self.counts.scattered(u), self.sizes.scattered(u)[1:]])

    @cached_property
    def one_stream(self) -> dict[str, float]:
        return self.counts.one_stream | self.sizes.exponential()

    def notes(self, parameters: Parameters) -> list[str]:
        return self.counts.notes(parameters) + self.sizes.notes(parameters)
