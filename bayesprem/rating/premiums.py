"""Two-step Bayes premiums and their intervals, for many risks at once.

Both classes have the four methods that a `Principle` dispatches to, and return arrays.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from bayesprem.principles import Net, Principle
from bayesprem.rating.grouping import combine
from bayesprem.rating.posteriors import CountPosterior, OneClaim, PoissonPosterior, SizePosterior

# The lattice of `_joint_quantiles`, in standard deviations of a normal score.
_STEP = 0.2
_HUGE = 1e300


def apply(principle: Principle, risk: Any) -> np.ndarray:
    # Overflow and inf·0 both mean a premium that does not exist, which the caller reports.
    with np.errstate(over="ignore", invalid="ignore"):
        values: Any = principle.bayes_premium(risk)
    return np.where(np.isnan(values), np.inf, values)


@dataclass(frozen=True)
class RiskPremium:
    """The principle applied to next period's loss, given the parameters ``count`` and ``size``."""

    counts: CountPosterior
    sizes: SizePosterior
    t: np.ndarray
    count: np.ndarray
    size: np.ndarray

    def net_premium(self) -> np.ndarray:
        return self.counts.given(self.count, self.t)[0] * self.sizes.given(self.size)[0]

    def modified_variance_premium(self) -> np.ndarray:
        mean, ratio = self.sizes.given(self.size)
        return ratio + mean * self.counts.given(self.count, self.t)[1]

    def esscher_premium(self, h: float) -> np.ndarray:
        s, slope = self.sizes.cumulant_given(self.size, h)
        return self.counts.cumulant_given(self.count, self.t, s)[1] * slope

    def exponential_premium(self, aversion: float) -> np.ndarray:
        s = self.sizes.cumulant_given(self.size, aversion)[0]
        return self.counts.cumulant_given(self.count, self.t, s)[0] / aversion


@dataclass(frozen=True)
class BayesPremium:
    """The principle applied to the risk premium over each risk's posterior."""

    counts: CountPosterior
    sizes: SizePosterior
    t: np.ndarray
    # Why a premium would be infinite, left by the method that was called.
    reasons: list[str] = field(default_factory=list)

    def net_premium(self) -> np.ndarray:
        self.reasons.append("the fitted prior has so heavy a tail that the mean loss is infinite")
        return self.t * self.counts.mean() * self.sizes.mean()

    def modified_variance_premium(self) -> np.ndarray:
        self.reasons.append("the prior has so heavy a tail that the risk premium has no variance")
        (f, ff), (r, mm, mr, rr) = self.counts.others(self.t), self.sizes.moments()
        return (rr + 2 * mr * f + mm * ff) / (r + self.sizes.mean() * f)

    def esscher_premium(self, h: float) -> np.ndarray:
        unit = self._unit(h).esscher_premium(h)
        return unit if self._known(unit) else unit * self.counts.cumulant(h * unit)[1]

    def exponential_premium(self, aversion: float) -> np.ndarray:
        unit = self._unit(aversion).exponential_premium(aversion)
        return unit if self._known(unit) else self.counts.cumulant(aversion * unit)[0] / aversion

    def _known(self, unit: np.ndarray) -> bool:
        return self.counts.fixed or not np.isfinite(unit).any()

    def _unit(self, h: float) -> RiskPremium:
        """The risk premium itself if the count's parameter is known, else for each unit of it."""
        middle = np.array([0.5])
        count = self.counts.quantile(middle)[:, 0] if self.counts.fixed else np.ones(len(self.t))
        if self.sizes.rate.fixed:
            size = self.sizes.quantile(middle)[:, 0]
            self.reasons.append(f"the loss has no exponential moment at {h:g} under the prior")
        else:
            size = np.full(1, np.inf)
            self.reasons.append(
                f"the Gamma prior lets the size rate fall below {h:g}, where a claim has no "
                "exponential moment"
            )
        return RiskPremium(self.counts, self.sizes, self.t, count, size)


def quantiles(
    counts: CountPosterior, sizes: SizePosterior, t: np.ndarray, principle: Principle, p: np.ndarray
) -> np.ndarray:
    """Of each risk's risk premium over its posterior, as (risks, probabilities)."""
    if counts.fixed or sizes.rate.fixed:
        given = RiskPremium(counts, sizes, t[:, None], counts.quantile(p), sizes.quantile(p))
        return apply(principle, given)
    if principle == Net() and not sizes.threshold and isinstance(counts, PoissonPosterior):
        rate, size = counts.rate, sizes.rate
        if rate.mean.shape[1:] == size.mean.shape[1:] == (1, 1):
            # A ratio of two Gammas is an F variable.
            top, bottom = 2 / rate.dispersion[:, 0], 2 / size.dispersion[:, 0]
            codes, first = combine([top[:, 0], bottom[:, 0]])
            scale = t[:, None] * (rate.mean * sizes.shape / size.mean)[:, 0]
            return scale * special.fdtri(top[first], bottom[first], p)[codes]
    return _joint_quantiles(counts, sizes, t, principle, p)


def _joint_quantiles(
    counts: CountPosterior, sizes: SizePosterior, t: np.ndarray, principle: Principle, p: np.ndarray
) -> np.ndarray:
    """Quantiles of a function that grows with each of two independent parameters.

    In their normal scores it grows along every diagonal. Its cdf is then an average, across the
    diagonals, of a normal cdf along each: smooth whichever parameter is the better known.
    """
    scores = special.ndtri(p)
    reach = min(int((abs(scores).max() + 2.8) / _STEP), 39)
    along, across = np.arange(-reach, reach + 1), np.arange(-14, 15, 2)[:, None]
    levels, step = special.ndtr(along * _STEP), _STEP * np.sqrt(2)
    count, size = (
        part.quantile(levels)[:, np.clip(along + sign * across, -reach, reach) + reach]
        for part, sign in ((counts, 1), (sizes, -1))
    )
    values = apply(principle, RiskPremium(counts, sizes, t[:, None, None], count, size))
    logs = np.log(np.clip(values, 1 / _HUGE, _HUGE))
    weights = special.softmax(-((across[:, 0] * step) ** 2) / 2)

    def score(x: np.ndarray) -> np.ndarray:
        above = np.clip((logs <= x[:, None, None]).sum(axis=2, keepdims=True), 1, 2 * reach)
        left, right = (np.take_along_axis(logs, i, axis=2)[..., 0] for i in (above - 1, above))
        part = np.clip((x[:, None] - left) / np.maximum(right - left, 1e-12), 0, 1)
        return special.ndtri(special.ndtr((above[..., 0] - 1 + part - reach) * step) @ weights)

    found = []
    for wanted in scores:
        place = int(np.floor(wanted / step)) + reach
        low, high = logs[..., place].min(axis=1), logs[..., place + 1].max(axis=1)
        for _ in range(8 if np.isfinite(values).all() else 18):
            middle = (low + high) / 2
            reached = score(middle) >= wanted
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        short, over = wanted - score(low), score(high) - wanted
        found.append(low + (high - low) * np.clip(short / np.maximum(short + over, 1e-12), 0, 1))
    ends = np.exp(np.stack(found, axis=1))
    return np.where(ends < np.sqrt(_HUGE), ends, np.inf)


def require_bayes(principle: Principle) -> None:
    """Refuse a principle without a Bayes premium before any work is done."""
    apply(principle, RiskPremium(OneClaim(1), SizePosterior.unit(1), *np.ones((3, 1))))
