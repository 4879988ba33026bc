"""Mixtures of Gammas and point masses for many risks at once, and their conjugate update."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesprem.errors import InputError

_LONGEST_TAIL = 2**14


@dataclass(frozen=True)
class GammaMixture:
    """A rate's distribution. The arrays broadcast to (risks, draws, components).

    ``dispersion`` is 1/shape, so 0 is a point mass. The weights of each draw add up to 1.
    """

    weight: np.ndarray
    mean: np.ndarray
    dispersion: np.ndarray

    @classmethod
    def of(cls, *components: tuple[Any, Any, Any]) -> GammaMixture:
        """From (weight, mean, shape) for each component: numbers, or arrays over draws.

        A shape of inf is a point mass. ν at μ, else Gamma(δ, σ), is
        ``GammaMixture.of((nu, mu, np.inf), (1 - nu, delta / sigma, delta))``.
        """
        used = [part for part in components if np.any(part[0])]
        flat = np.broadcast_arrays(*(np.atleast_1d(x) * 1.0 for part in used for x in part))
        weight, mean, shape = (np.stack(flat[i::3], axis=-1)[None] for i in range(3))
        return cls(weight, mean, 1 / shape)

    @property
    def fixed(self) -> bool:
        return self.mean.shape[1:] == (1, 1) and not self.dispersion.any()

    def pooled(self) -> GammaMixture:
        """The draws as further components, so that an update reweighs them too."""
        weight, mean, dispersion = (
            x.reshape(len(x), 1, -1)
            for x in np.broadcast_arrays(self.weight, self.mean, self.dispersion)
        )
        return GammaMixture(weight / self.mean.shape[1], mean, dispersion)

    def updated(
        self, events: np.ndarray, exposure: np.ndarray, is_open: np.ndarray | None = None
    ) -> GammaMixture:
        """After a likelihood rate^events·e^(−rate·exposure); if open, that many events or more."""
        n, t = events.reshape(len(events), -1, 1), exposure[:, None, None]
        log_weight = None
        prior = self
        if is_open is not None and is_open.any():
            prior, n, log_weight = self._tail(n, t, is_open)
        elif self.mean.shape[2] > 1:
            log_weight = self._log_marginal(n, t)
        weight = prior.weight if log_weight is None else special.softmax(log_weight, axis=2)
        gain = 1 + prior.dispersion * n
        mean = prior.mean * gain / (1 + prior.dispersion * prior.mean * t)
        return GammaMixture(weight, mean, prior.dispersion / gain)

    def probability(
        self, claims: np.ndarray, exposure: np.ndarray, is_open: np.ndarray
    ) -> np.ndarray:
        """Of each Poisson count."""
        log_mass = self._tail(claims[:, None, None], exposure[:, None, None], is_open)[2]
        return np.exp(log_mass).sum(axis=2).mean(axis=1)

    def _log_marginal(self, n: np.ndarray, t: np.ndarray) -> np.ndarray:
        """log(weight·E[rate^n·e^(−rate·t)])."""
        spread = self.dispersion > 0
        shape = 1 / np.where(spread, self.dispersion, 1)
        # Γ(shape + n)/Γ(shape) through the Beta function, which keeps its digits at large shapes.
        some = np.where(n > 0, n, 1)
        rising = np.where(n > 0, special.gammaln(some) - special.betaln(shape, some), 0)
        gamma = rising - n * np.log(shape) - (shape + n) * np.log1p(self.mean * t / shape)
        common = special.xlogy(1, self.weight) + special.xlogy(n, self.mean)
        return common + np.where(spread, gamma, -self.mean * t)

    def _tail(
        self, n: np.ndarray, t: np.ndarray, is_open: np.ndarray
    ) -> tuple[GammaMixture, np.ndarray, np.ndarray]:
        """A component for each count that an open class may hide, with its log probability."""
        length = 32
        while length <= _LONGEST_TAIL:
            more = np.tile(np.arange(length), self.mean.shape[2])
            parts = self.weight, self.mean, self.dispersion
            prior = GammaMixture(*(np.repeat(x, length, axis=2) for x in parts))
            k = n + more
            log_mass = prior._log_marginal(k, t) + special.xlogy(k, t) - special.gammaln(k + 1)
            log_mass = np.where(is_open[:, None, None] | (more == 0), log_mass, -np.inf)
            last, previous = (log_mass[..., length - i :: length] for i in (1, 2))
            if (last <= np.minimum(previous, log_mass.max(axis=2, keepdims=True) - 30)).all():
                return prior, k, log_mass
            length *= 2
        raise InputError(
            f"An open class of claims hides counts beyond {_LONGEST_TAIL:,}. "
            "Use a smaller exposure, or give the counts themselves."
        )

    def average(self, values: np.ndarray) -> np.ndarray:
        """For each risk, over draws and components. Any infinite value makes it infinite."""
        if values.shape[1:] == (1, 1):
            return values[:, 0, 0]
        return self._by_draw(values).mean(axis=1)

    def _by_draw(self, values: np.ndarray) -> np.ndarray:
        # A weight that has underflowed to 0 is still positive.
        return (np.maximum(self.weight, 1e-300) * values).sum(axis=2)

    def mean_by_draw(self) -> np.ndarray:
        return self._by_draw(self.mean)

    def variance_by_draw(self) -> np.ndarray:
        apart = self.mean - self.mean_by_draw()[..., None]
        return self._by_draw(self.dispersion * self.mean**2 + apart**2)

    def inverse_moment(self, order: int) -> np.ndarray:
        """E[rate^−order] of each component."""
        divisor = self.mean**order
        for k in range(1, order + 1):
            divisor = divisor * np.maximum(1 - k * self.dispersion, 0)
        return np.divide(1, divisor, out=np.full(divisor.shape, np.inf), where=divisor > 0)

    def inverse_moment_by_draw(self, order: int) -> np.ndarray:
        return self._by_draw(self.inverse_moment(order))

    def component_quantile(self, p: np.ndarray) -> np.ndarray:
        """Of each component, along a new last axis."""
        # Risks with the same number of claims share a shape, so few quantiles are needed.
        codes, distinct = pd.factorize(self.dispersion.ravel())
        shape = 1 / np.where(distinct > 0, distinct, 1)[:, None]
        table = np.where(distinct[:, None] > 0, special.gammaincinv(shape, p) / shape, 1)
        return self.mean[..., None] * table.take(codes, axis=0).reshape(*self.dispersion.shape, -1)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        """An array of (risks, probabilities)."""
        if self.mean.shape[1:] == (1, 1):
            return self.component_quantile(p)[:, 0, 0]
        flat = self.pooled()
        ends = np.log(np.maximum(flat.component_quantile(p)[:, 0], 1e-300))
        return np.stack([flat._solve(level, ends[..., i]) for i, level in enumerate(p)], axis=1)

    def _solve(self, p: float, ends: np.ndarray) -> np.ndarray:
        """Newton's method on the log scale, kept between the components' own quantiles."""
        weight, log_mean = self.weight[:, 0], np.log(self.mean[:, 0])
        spread = self.dispersion[:, 0] > 0
        shape = 1 / np.where(spread, self.dispersion[:, 0], 1)
        log_gamma = special.gammaln(shape)
        low, high, x = ends.min(axis=1), ends.max(axis=1), (weight * ends).sum(axis=1)
        rows = np.arange(len(x))
        for attempt in range(100):
            log_ratio = x[rows, None] - log_mean[rows]
            a, w, is_gamma = shape[rows], weight[rows], spread[rows]
            y = a * np.exp(np.minimum(log_ratio, 500))
            excess = (w * np.where(is_gamma, special.gammainc(a, y), log_ratio >= 0)).sum(1) - p
            slope = (w * is_gamma * np.exp(special.xlogy(a, y) - y - log_gamma[rows])).sum(axis=1)
            low[rows] = np.where(excess < 0, x[rows], low[rows])
            high[rows] = np.where(excess < 0, high[rows], x[rows])
            newton = x[rows] - excess / np.maximum(slope, 1e-200)
            trusted = (newton >= low[rows]) & (newton <= high[rows]) & (attempt < 20)
            x[rows] = np.where(trusted, newton, (low[rows] + high[rows]) / 2)
            rows = rows[(high[rows] - low[rows] > 1e-10) & ~(trusted & (abs(excess) < 1e-7))]
            if not len(rows):
                break
        return np.exp(x)
