"""What is known of each risk's own parameters, in the form that premiums need.

Every array has a row for each risk. Moments also have a column for each draw of the prior.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesprem.frequency.poisson import PoissonLaw
from bayesprem.inference.gamma_mixture import GammaMixture
from bayesprem.loss.laws import CountLaw
from bayesprem.severity.base import OneClaim

Pair = tuple[np.ndarray, np.ndarray]


def over_draws(values: np.ndarray) -> np.ndarray:
    """The average of a moment."""
    return values[:, 0] if values.shape[1] == 1 else values.mean(axis=1)


def other_claims(law: CountLaw) -> np.ndarray:
    """E[N(N−1)]/E[N]: how many more claims there are beside a given one."""
    mean = law.mean()
    return mean - 1 + np.divide(law.variance(), mean, out=np.ones(mean.shape), where=mean > 0)


class CountPosterior(ABC):
    """Of the one parameter that drives a risk's claim count N, which grows with it."""

    @property
    @abstractmethod
    def fixed(self) -> bool:
        """Whether the parameter is known without error."""

    @abstractmethod
    def law(self, value: np.ndarray, exposure: np.ndarray) -> CountLaw:
        """Of N, given the parameter."""

    @abstractmethod
    def quantile(self, p: np.ndarray) -> np.ndarray:
        """Of the parameter, as (risks, probabilities)."""

    @abstractmethod
    def claims(self) -> np.ndarray:
        """E[N] for one unit of exposure, by draw."""

    @abstractmethod
    def others(self, order: int) -> np.ndarray:
        """The moment of order 0, 1 or 2 of `other_claims` for one unit of exposure, by draw."""

    def mean(self) -> np.ndarray:
        return over_draws(self.claims())

    def cumulant(self, c: np.ndarray) -> Pair:
        """log E[e^(c·parameter)] and its derivative, for a law whose own cumulant is proportional
        to the parameter. Any other has no generating function at some value of it: inf."""
        return np.full(len(c), np.inf), np.full(len(c), np.inf)


@dataclass(frozen=True)
class PoissonPosterior(CountPosterior):
    rate: GammaMixture

    @property
    def fixed(self) -> bool:
        return self.rate.fixed

    def law(self, value: np.ndarray, exposure: np.ndarray) -> CountLaw:
        return PoissonLaw(value * exposure)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        return self.rate.quantile(p)

    def claims(self) -> np.ndarray:
        return self.rate.average(self.rate.mean)

    def others(self, order: int) -> np.ndarray:
        return self.rate.average(self.rate.mean**order * (1 + (order == 2) * self.rate.dispersion))

    def cumulant(self, c: np.ndarray) -> Pair:
        rate, x = self.rate, c[:, None, None] * self.rate.mean
        exists = (x * rate.dispersion < 1).all(axis=(1, 2))
        x = np.where(exists[:, None, None], x, 0)
        used, weight = x * rate.dispersion, rate.weight / x.shape[1]
        logs = x * np.divide(-np.log1p(-used), used, out=np.ones(used.shape), where=used > 0)
        total = special.logsumexp(logs, b=weight, axis=(1, 2), keepdims=True)
        tilted = np.exp(special.xlogy(1, weight) + logs - total)
        slope = (tilted * rate.mean / (1 - used)).sum(axis=(1, 2))
        return np.where(exists, total[:, 0, 0], np.inf), np.where(exists, slope, np.inf)


class SingleClaim(PoissonPosterior):
    """Stands in for the counts when sizes are priced alone."""

    def __init__(self) -> None:
        super().__init__(GammaMixture.of((1, 1, np.inf)))

    def law(self, value: np.ndarray, exposure: np.ndarray) -> CountLaw:
        return OneClaim(np.ones_like(value * exposure))

    def others(self, order: int) -> np.ndarray:
        return np.zeros((1, 1)) ** order


@dataclass(frozen=True)
class SizePosterior:
    """A claim X is the threshold plus Gamma(``shape``, ``rate``)."""

    rate: GammaMixture
    shape: np.ndarray
    threshold: float

    def quantile(self, p: np.ndarray) -> np.ndarray:
        """Of the mean excess over the threshold, as (risks, probabilities)."""
        inverse = GammaMixture(self.rate.weight, self.rate.mean / self.shape, self.rate.dispersion)
        return 1 / inverse.quantile(1 - p)

    def size(self) -> np.ndarray:
        """E[X], by draw."""
        return self.threshold + self.rate.average(self.shape * self.rate.inverse_moment(1))

    def mean(self) -> np.ndarray:
        return over_draws(self.size())

    def moments(self) -> tuple[np.ndarray, ...]:
        """E[r], E[m²], E[m·r] and E[r²] by draw, for m = E[X], r = E[X²]/E[X] given the rate."""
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


# Every claim costs 1: stands in for the sizes when counts are priced alone.
UNIT_SIZES = SizePosterior(GammaMixture.of((1, np.inf, np.inf)), np.ones((1, 1, 1)), 1.0)
