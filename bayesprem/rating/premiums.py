"""Two-step Bayes premiums and their intervals, for many risks at once.

A `Principle` asks each class here what it asks of one risk's `Risk`, and gets arrays back.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from bayesprem.loss.laws import CountLaw
from bayesprem.principles import Net, Principle
from bayesprem.rating.grouping import combine
from bayesprem.rating.posteriors import (
    UNIT_SIZES,
    CountPosterior,
    Pair,
    PoissonPosterior,
    SingleClaim,
    SizePosterior,
    other_claims,
    over_draws,
)

Posteriors = tuple[CountPosterior, SizePosterior]
# The lattice of `_joint_quantiles`, in standard deviations of a normal score.
_STEP = 0.2
_HUGE = 1e300


def apply(principle: Principle, risk: Any) -> np.ndarray:
    # A premium that does not exist shows as overflow or as NaN, and the caller reports it.
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        values: Any = principle.bayes_premium(risk)
    return np.where(np.isnan(values), np.inf, values)


def require_bayes(principle: Principle) -> None:
    """Refuse a principle without a Bayes premium before any work is done."""
    apply(principle, BayesPremium(SingleClaim(), UNIT_SIZES, np.ones(1)))


@dataclass(frozen=True)
class RiskPremium:
    """The principle applied to next period's loss, given the count's law and the mean excess."""

    counts: CountLaw
    sizes: SizePosterior
    excess: np.ndarray

    def net_premium(self) -> np.ndarray:
        return self.counts.mean() * (self.sizes.threshold + self.excess)

    def modified_variance_premium(self) -> np.ndarray:
        mean, shape = self.sizes.threshold + self.excess, np.median(self.sizes.shape)
        return mean * (1 + other_claims(self.counts)) + self.excess**2 / (mean * shape)

    def esscher_premium(self, h: float) -> np.ndarray:
        return self._cumulant(h)[1]

    def exponential_premium(self, aversion: float) -> np.ndarray:
        return self._cumulant(aversion)[0] / aversion

    def _cumulant(self, h: float) -> Pair:
        """log E[e^(hS)] and its derivative in h."""
        shape, threshold = np.median(self.sizes.shape), self.sizes.threshold
        used = h * self.excess / shape
        gain = np.expm1(h * threshold - shape * np.log1p(-used))
        slope = (1 + gain) * (threshold + self.excess / (1 - used))
        value = self.counts.log_pgf(gain)
        return value, np.where(np.isfinite(value), self.counts.log_pgf_slope(gain) * slope, np.inf)


@dataclass(frozen=True)
class BayesPremium:
    """The principle applied to the risk premium over each risk's posterior, for exposures ``t``."""

    counts: CountPosterior
    sizes: SizePosterior
    t: np.ndarray
    # Whether each draw of the counts' prior goes with that draw of the sizes'.
    paired: bool = False
    # Why a premium would be infinite, left by the method that was called.
    reasons: list[str] = field(default_factory=list)

    def _expected(self, of_counts: np.ndarray, of_sizes: np.ndarray) -> np.ndarray:
        if self.paired:
            return over_draws(of_counts * of_sizes)
        return over_draws(of_counts) * over_draws(of_sizes)

    def net_premium(self) -> np.ndarray:
        self.reasons.append("the fitted prior has so heavy a tail that the mean loss is infinite")
        return self.t * self._expected(self.counts.claims(), self.sizes.size())

    def modified_variance_premium(self) -> np.ndarray:
        """E[P²]/E[P] for the risk premium P = r + m·f, where f is the other claims."""
        self.reasons.append("the prior has so heavy a tail that the risk premium has no variance")
        one, f, ff = (self.t[:, None] ** k * self.counts.others(k) for k in range(3))
        (r, mm, mr, rr), expected = self.sizes.moments(), self._expected
        square = expected(one, rr) + 2 * expected(f, mr) + expected(ff, mm)
        return square / (expected(one, r) + expected(f, self.sizes.size()))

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
        count = self.counts.quantile(middle)[:, 0] if self.counts.fixed else np.ones(1)
        if self.sizes.rate.fixed:
            excess = self.sizes.quantile(middle)[:, 0]
            self.reasons.append(f"the loss has no exponential moment at {h:g} under the prior")
        else:
            excess = np.full(1, np.inf)
            self.reasons.append(
                f"the Gamma prior lets the size rate fall below {h:g}, where a claim has no "
                "exponential moment"
            )
        return RiskPremium(self.counts.law(count, self.t), self.sizes, excess)


def quantiles(
    posteriors: list[Posteriors], t: np.ndarray, principle: Principle, p: np.ndarray
) -> np.ndarray:
    """Of each risk's risk premium, as (risks, probabilities), under equally likely posteriors."""
    (counts, sizes), *more = posteriors
    if not more and (counts.fixed or sizes.rate.fixed):
        law = counts.law(counts.quantile(p), t[:, None])
        return apply(principle, RiskPremium(law, sizes, sizes.quantile(p)))
    if not more and principle == Net() and isinstance(counts, PoissonPosterior):
        rate, size = counts.rate, sizes.rate
        if rate.is_gamma and size.is_gamma and not sizes.threshold:
            # A ratio of two Gammas is an F variable.
            top, bottom = 2 / rate.dispersion[:, 0], 2 / size.dispersion[:, 0]
            codes, first = combine([top[:, 0], bottom[:, 0]])
            scale = t[:, None] * (rate.mean * sizes.shape / size.mean)[:, 0]
            return scale * special.fdtri(top[first], bottom[first], p)[codes]
    return _joint_quantiles(posteriors, t, principle, p)


def _joint_quantiles(
    posteriors: list[Posteriors], t: np.ndarray, principle: Principle, p: np.ndarray
) -> np.ndarray:
    """Quantiles of a function that grows with each of two independent parameters.

    In their normal scores it grows along every diagonal. Its cdf is then an average, across the
    diagonals, of a normal cdf along each: smooth whichever parameter is the better known.
    """
    scores = special.ndtri(p)
    reach = min(int((abs(scores).max() + 2.8) / _STEP), 39)
    along, across = np.arange(-reach, reach + 1), np.arange(-14, 15, 2)[:, None]
    levels, step = special.ndtr(along * _STEP), _STEP * np.sqrt(2)
    up, down = (np.clip(along + sign * across, -reach, reach) + reach for sign in (1, -1))
    lattices = []
    for counts, sizes in posteriors:
        law = counts.law(counts.quantile(levels)[:, up], t[:, None, None])
        lattices.append(apply(principle, RiskPremium(law, sizes, sizes.quantile(levels)[:, down])))
    values = np.concatenate(lattices, axis=1)
    logs = np.log(np.clip(values, 1 / _HUGE, _HUGE))
    weights = special.softmax(np.tile(-((across[:, 0] * step) ** 2) / 2, len(posteriors)))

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
