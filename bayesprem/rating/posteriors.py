"""What is known of each risk's own parameters, in the form that premiums need.

Every array has a row for each risk. ``t`` is next period's exposure.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesprem.rating.gammas import GammaMixture

Pair = tuple[np.ndarray, np.ndarray]


class CountPosterior(ABC):
    """Of the one parameter that drives a risk's claim count N, which grows with it."""

    @property
    @abstractmethod
    def fixed(self) -> bool:
        """Whether the parameter is known without error."""

    @abstractmethod
    def quantile(self, p: np.ndarray) -> np.ndarray:
        """Of the parameter, as (risks, probabilities)."""

    @abstractmethod
    def mean(self) -> np.ndarray:
        """E[N] for one unit of exposure."""

    @abstractmethod
    def others(self, t: np.ndarray) -> Pair:
        """The mean and mean square of E[N(N−1)]/E[N], the other claims beside a given one."""

    @abstractmethod
    def given(self, value: np.ndarray, t: np.ndarray) -> Pair:
        """E[N] and E[N(N−1)]/E[N], given the parameter."""

    @abstractmethod
    def cumulant_given(self, value: np.ndarray, t: np.ndarray, s: np.ndarray) -> Pair:
        """log E[e^(sN)] and its derivative in s, given the parameter."""

    def cumulant(self, c: np.ndarray) -> Pair:
        """log E[e^(c·parameter)] and its derivative, where `cumulant_given` is proportional to
        the parameter. Otherwise the count's own generating function fails somewhere: inf."""
        return np.full(len(c), np.inf), np.full(len(c), np.inf)


@dataclass(frozen=True)
class PoissonPosterior(CountPosterior):
    rate: GammaMixture

    @property
    def fixed(self) -> bool:
        return self.rate.fixed

    def quantile(self, p: np.ndarray) -> np.ndarray:
        return self.rate.quantile(p)

    def mean(self) -> np.ndarray:
        return self.rate.average(self.rate.mean)

    def others(self, t: np.ndarray) -> Pair:
        square = self.rate.average(self.rate.mean**2 * (1 + self.rate.dispersion))
        return t * self.mean(), t**2 * square

    def given(self, value: np.ndarray, t: np.ndarray) -> Pair:
        return value * t, value * t

    def cumulant_given(self, value: np.ndarray, t: np.ndarray, s: np.ndarray) -> Pair:
        return value * t * np.expm1(s), value * t * np.exp(s)

    def cumulant(self, c: np.ndarray) -> Pair:
        rate = self.rate.pooled()
        x = c[:, None, None] * rate.mean
        exists = (x * rate.dispersion < 1).all(axis=(1, 2))
        x = np.where(exists[:, None, None], x, 0)
        used = x * rate.dispersion
        logs = x * np.divide(-np.log1p(-used), used, out=np.ones(used.shape), where=used > 0)
        total = special.logsumexp(logs, b=rate.weight, axis=2, keepdims=True)
        tilted = np.exp(special.xlogy(1, rate.weight) + logs - total)
        slope = (tilted * rate.mean / (1 - used)).sum(axis=(1, 2))
        return np.where(exists, total[:, 0, 0], np.inf), np.where(exists, slope, np.inf)


@dataclass(frozen=True)
class OneClaim(CountPosterior):
    """Stands in for the counts when sizes are priced alone."""

    risks: int

    @property
    def fixed(self) -> bool:
        return True

    def quantile(self, p: np.ndarray) -> np.ndarray:
        return np.ones((self.risks, len(p)))

    def mean(self) -> np.ndarray:
        return np.ones(self.risks)

    def others(self, t: np.ndarray) -> Pair:
        return 0 * t, 0 * t

    def given(self, value: np.ndarray, t: np.ndarray) -> Pair:
        return value, 0 * value

    def cumulant_given(self, value: np.ndarray, t: np.ndarray, s: np.ndarray) -> Pair:
        return value * s, value


@dataclass(frozen=True)
class SizePosterior:
    """A claim X is the threshold plus Gamma(``shape``, ``rate``)."""

    rate: GammaMixture
    shape: np.ndarray
    threshold: float

    @classmethod
    def unit(cls, risks: int) -> SizePosterior:
        """Every claim costs 1: stands in for the sizes when counts are priced alone."""
        rate = GammaMixture(np.ones((1, 1, 1)), np.full((risks, 1, 1), np.inf), np.zeros((1, 1, 1)))
        return cls(rate, np.ones((1, 1, 1)), 1.0)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        """Of the mean excess over the threshold, as (risks, probabilities)."""
        rate = self.rate
        return 1 / GammaMixture(rate.weight, rate.mean / self.shape, rate.dispersion).quantile(
            1 - p
        )

    def mean(self) -> np.ndarray:
        return self.threshold + self.rate.average(self.shape * self.rate.inverse_moment(1))

    def moments(self) -> tuple[np.ndarray, ...]:
        """E[r], E[m²], E[m·r] and E[r²], for m = E[X] and r = E[X²]/E[X] given the rate."""
        k, u, rate = self.shape, self.threshold, self.rate
        second = k**2 * rate.inverse_moment(2)
        finite = np.isfinite(second)
        y, yy = (np.where(finite, x, 0) for x in (k * rate.inverse_moment(1), second))
        # With y = m − u and q = u/m, r = m + (y − u + u·q)/k. Only the bounded q needs quadrature.
        q = qq = np.zeros(1)
        if u:
            z, w = special.roots_hermitenorm(1 if rate.fixed else 24)
            nodes = rate.component_quantile(np.minimum(special.ndtr(z), 1 - 1e-16))
            shares = u / (u + k[..., None] / np.maximum(nodes, 1e-300))
            q, qq = shares @ w / w.sum(), shares**2 @ w / w.sum()
        mm = u**2 + 2 * u * y + yy
        rest = (yy - 2 * u * y + u**2 * (3 - 4 * q + qq)) / k**2
        values = u + y + (y - u + u * q) / k, mm, mm + yy / k, mm + 2 * yy / k + rest
        return tuple(rate.average(np.where(finite, x, np.inf)) for x in values)

    def given(self, excess: np.ndarray) -> Pair:
        """E[X] and E[X²]/E[X], given the mean excess."""
        mean = self.threshold + excess
        return mean, mean + excess / mean * excess / np.median(self.shape)

    def cumulant_given(self, excess: np.ndarray, h: float) -> Pair:
        """log E[e^(hX)] and its derivative in h, given the mean excess."""
        k = np.median(self.shape)
        exists = h * excess < k
        used = np.where(exists, h * excess / k, 0)
        value, slope = (
            h * self.threshold - k * np.log1p(-used),
            self.threshold + excess / (1 - used),
        )
        return np.where(exists, value, np.inf), np.where(exists, slope, np.inf)
