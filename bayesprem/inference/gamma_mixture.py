"""Mixtures of Gammas and point masses, and their conjugate update, for many risks at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesprem.errors import InputError
from bayesprem.inference.marginal_likelihood import log_marginal
from bayesprem.numerics.special import gamma_cdf, gamma_quantile

_LONGEST_TAIL = 2**14


@dataclass(frozen=True)
class GammaMixture:
    """A rate's distribution. The arrays broadcast to (risks, draws, components).

    ``dispersion`` is 1/shape, so 0 is a point mass. Each draw's weights add up to 1, on average.
    """

    weight: np.ndarray
    mean: np.ndarray
    dispersion: np.ndarray

    @classmethod
    def of(cls, *components: tuple[Any, Any, Any]) -> GammaMixture:
        """From (weight, mean, shape) for each component: numbers, or arrays over draws."""
        used = [part for part in components if np.any(part[0])]
        flat = np.broadcast_arrays(*(np.atleast_1d(x) * 1.0 for part in used for x in part))
        weight, mean, shape = (np.stack(flat[i::3], axis=-1)[None] for i in range(3))
        return cls(weight, mean, 1 / shape)

    @property
    def is_gamma(self) -> bool:
        """Whether there is one draw of one component."""
        return self.mean.shape[1:] == (1, 1)

    @property
    def fixed(self) -> bool:
        return self.is_gamma and not self.dispersion.any()

    def updated(
        self, events: np.ndarray, exposure: np.ndarray, is_open: np.ndarray | None = None
    ) -> GammaMixture:
        """Each draw after the likelihood rate^events·e^(−rate·exposure); if open, events or more.

        Each component is updated, and reweighted by its marginal likelihood (Ni et al., 4.1).
        """
        n, t = events.reshape(len(events), -1, 1), exposure[:, None, None]
        if is_open is not None and is_open.any():
            prior, n, logs = self._by_count(n, t, is_open)
            return prior._given(n, t, special.softmax(logs, axis=2))
        if self.mean.shape[2] == 1:
            return self._given(n, t, self.weight)
        return self._given(n, t, special.softmax(self._log_weights(n, t), axis=2))

    def classes(self, top: int, exposure: float) -> tuple[np.ndarray, GammaMixture]:
        """The chances of 0, 1, … and ``top`` or more claims, and the rate given each.

        The claims are new evidence, so they reweigh the draws too.
        """
        n, t = np.arange(top + 1.0), np.full((1, 1, 1), exposure)
        prior, counts, logs = self._by_count(n[:, None, None], t, n == top)
        weight = special.softmax(logs, axis=(1, 2)) * logs.shape[1]
        return np.exp(logs).sum(axis=2).mean(axis=1), prior._given(counts, t, weight)

    def _given(self, n: np.ndarray, t: np.ndarray, weight: np.ndarray) -> GammaMixture:
        gain = 1 + self.dispersion * n
        mean = self.mean * gain / (1 + self.dispersion * self.mean * t)
        return GammaMixture(weight, mean, self.dispersion / gain)

    def _log_weights(self, n: np.ndarray, t: np.ndarray) -> np.ndarray:
        shape = 1 / np.maximum(self.dispersion, 1e-300)
        return special.xlogy(1, self.weight) + log_marginal(self.mean, shape, n, t)

    def _by_count(
        self, n: np.ndarray, t: np.ndarray, is_open: np.ndarray
    ) -> tuple[GammaMixture, np.ndarray, np.ndarray]:
        """A component for each count that an open class may hide; those counts; their log mass."""
        length = 32
        while length <= _LONGEST_TAIL:
            more = np.tile(np.arange(length), self.mean.shape[2])
            prior = GammaMixture(*(np.repeat(x, length, axis=2) for x in vars(self).values()))
            k = n + more
            logs = prior._log_weights(k, t) + special.xlogy(k, t) - special.gammaln(k + 1)
            logs = np.where(is_open[:, None, None] | (more == 0), logs, -np.inf)
            last, previous = (logs[..., length - i :: length] for i in (1, 2))
            if (last <= np.minimum(previous, logs.max(axis=2, keepdims=True) - 30)).all():
                return prior, k, logs
            length *= 2
        raise InputError(
            f"An open class of claims hides counts beyond {_LONGEST_TAIL:,}. "
            "Use a smaller exposure, or give the counts themselves."
        )

    def average(self, values: np.ndarray) -> np.ndarray:
        """Over the components, as (risks, draws). Any infinite value makes it infinite."""
        if self.is_gamma:
            return values[..., 0]
        # A weight that has underflowed to 0 is still positive.
        return (np.maximum(self.weight, 1e-300) * values).sum(axis=2)

    def inverse_moment(self, order: int) -> np.ndarray:
        """E[rate^−order] of each component."""
        divisor = self.mean**order
        for k in range(1, order + 1):
            divisor = divisor * np.maximum(1 - k * self.dispersion, 0)
        return np.divide(1, divisor, out=np.full(divisor.shape, np.inf), where=divisor > 0)

    def component_quantile(self, p: np.ndarray) -> np.ndarray:
        """Of each component, along a new last axis."""
        # Risks with the same number of claims share a shape, so few quantiles are needed.
        codes, distinct = pd.factorize(self.dispersion.ravel())
        shape = 1 / np.where(distinct > 0, distinct, 1)[:, None]
        table = np.where(distinct[:, None] > 0, gamma_quantile(shape, p) / shape, 1)
        return self.mean[..., None] * table.take(codes, axis=0).reshape(*self.dispersion.shape, -1)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        """Over all draws, as (risks, probabilities), by Newton's method on the log scale."""
        ends = self.component_quantile(p)
        if self.is_gamma:
            return ends[:, 0, 0]
        weight, mean, dispersion = (
            x.reshape(len(x), -1) for x in np.broadcast_arrays(*vars(self).values())
        )
        weight, log_mean, spread = weight / ends.shape[1], np.log(mean), dispersion > 0
        shape = 1 / np.where(spread, dispersion, 1)
        log_gamma = special.gammaln(shape)
        # The mixture's quantile lies between those of its components.
        ends = np.log(np.maximum(ends.reshape(*mean.shape, -1), 1e-300))
        low, high, x = ends.min(axis=1), ends.max(axis=1), (weight[..., None] * ends).sum(axis=1)
        risk, level = np.indices(x.shape).reshape(2, -1)
        for attempt in range(100):
            at, a, w, is_gamma = (risk, level), shape[risk], weight[risk], spread[risk]
            log_ratio = x[at][:, None] - log_mean[risk]
            y = a * np.exp(np.minimum(log_ratio, 500))
            cdf = (w * np.where(is_gamma, gamma_cdf(a, y), log_ratio >= 0)).sum(axis=1)
            slope = (w * is_gamma * np.exp(special.xlogy(a, y) - y - log_gamma[risk])).sum(axis=1)
            excess = cdf - p[level]
            low[at], high[at] = np.where(excess < 0, [x[at], high[at]], [low[at], x[at]])
            newton = x[at] - excess / np.maximum(slope, 1e-200)
            trusted = (newton >= low[at]) & (newton <= high[at]) & (attempt < 20)
            x[at] = np.where(trusted, newton, (low[at] + high[at]) / 2)
            left = (high[at] - low[at] > 1e-10) & ~(trusted & (abs(excess) < 1e-7))
            risk, level = risk[left], level[left]
            if not len(risk):
                break
        return np.exp(x)
