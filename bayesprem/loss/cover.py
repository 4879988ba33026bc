"""A loss or a layer of it, on one curve: the figures that premium principles are made of."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from bayesprem.errors import InfinitePremium
from bayesprem.formatting import number
from bayesprem.loss.aggregate import AggregateLoss
from bayesprem.loss.curve import Curve
from bayesprem.loss.segments import IntegrationRule

_FEW_PERIODS = 10
_USE_FFT = 'Use method="fft", which mixes exact distributions.'


@dataclass
class Caveats:
    """What speaks against the figures computed so far."""

    warnings: list[str] = field(default_factory=list)
    reliable: bool = True

    def add(self, warning: str) -> None:
        self.warnings.append(warning)
        self.reliable = False


@dataclass(frozen=True)
class Cover:
    """The amount share·(clip(S, lower, upper) − shift). What is infinite raises an exception."""

    aggregate: AggregateLoss
    replicate: int = 0
    lower: float = -math.inf
    upper: float = math.inf
    shift: float = 0.0
    share: float = 1.0
    caveats: Caveats = field(default_factory=Caveats)

    @property
    def curve(self) -> Curve:
        return self.aggregate.curves[self.replicate]

    @property
    def _whole(self) -> bool:
        return math.isinf(self.upper) and self.lower <= self.aggregate.risk.lowest

    @property
    def _floor(self) -> float:
        """Where the curve starts to matter."""
        return min(max(self.lower, self.curve.start), self.upper)

    def layer(self, attachment: float, limit: float) -> Cover:
        shift, limit = self.shift + attachment / self.share, limit / self.share
        if shift >= self.upper:
            return replace(self, lower=self.upper, shift=self.upper)
        upper = min(self.upper, shift + limit)
        return replace(self, lower=min(max(self.lower, shift), upper), upper=upper, shift=shift)

    def sf(self, x: np.ndarray) -> np.ndarray:
        s = x / self.share + self.shift
        values, inside = (s < self.lower).astype(float), (s >= self.lower) & ~self._at_top(s)
        values[inside] = self.curve.sf(s[inside])
        return values

    def cdf(self, x: np.ndarray) -> np.ndarray:
        s = x / self.share + self.shift
        values, inside = self._at_top(s).astype(float), (s >= self.lower) & ~self._at_top(s)
        values[inside] = self.curve.cdf(s[inside])
        return values

    def _at_top(self, s: np.ndarray) -> np.ndarray:
        return s >= self.upper * (1 - math.copysign(1e-13, self.upper))

    def pmf(self, x: np.ndarray) -> np.ndarray:
        s = x / self.share + self.shift
        top = self._at_top(s) & (s <= self.upper + 1e-13 * abs(self.upper)) & np.isfinite(s)
        bottom, inside = s == self.lower, (s > self.lower) & ~self._at_top(s)
        values = np.zeros(x.shape)
        values[inside] = self.curve.pmf(s[inside])
        values[bottom] = self.curve.cdf(s[bottom])
        values[top] = self.curve.pmf(s[top]) + self.curve.sf(s[top])
        return np.where(top & bottom, 1.0, values)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        least = max(self.aggregate.risk.lowest, self.lower)
        # A quantile above the top is the top, and finding it could take another grid.
        is_near = self.upper < next(self.curve.segments()).end
        beyond = self.curve.sf(np.array([self.upper]))[0] if is_near else 0
        wanted = np.where(1 - p < 0.999 * beyond, 1.0, p)
        values = np.clip(self.curve.quantile(wanted), self.lower, self.upper)
        values = np.where(p > 0, values, min(least, self.upper))
        self._check_periods(values[(p < 1) & (values < self.upper)], inclusive=True)
        return self.share * (values - self.shift)

    def _require(self, order: float) -> None:
        """For a figure that takes in the whole tail."""
        if math.isinf(self.upper):
            risk = self.aggregate.risk
            risk.require(order)
            kind = "mean_index" if order == 1 and not self.aggregate.periods else "index"
            self.caveats.reliable &= len(self.aggregate.curves) == 1 or risk.index(kind) > 2 * order

    def _check_periods(self, points: np.ndarray, inclusive: bool = False) -> None:
        """Warn of a figure that rests on the few simulated periods above one of the points."""
        periods, points = self.aggregate.periods, points[points < self.curve.highest]
        if periods and points.size and not self.replicate:
            point = points.max(keepdims=True)
            seen = round(periods * (self.curve.sf(point) + inclusive * self.curve.pmf(point))[0])
            if seen < _FEW_PERIODS:
                self.caveats.add(
                    f"Only {seen} of {periods:,} simulated periods have a loss above "
                    f"{number(point[0])}, too few for a figure there. {_USE_FFT}"
                )

    def stop_loss(self, priority: np.ndarray) -> np.ndarray:
        self._require(1)
        s = np.minimum(priority / self.share + self.shift, self.upper)
        at = np.maximum(s, self._floor)
        self._check_periods(at[at < self.upper])
        values = np.zeros(s.shape)
        values[at < self.upper] = self.curve.area(at[at < self.upper], self.upper)
        return self.share * (values + np.subtract(at, s, out=np.zeros(s.shape), where=at > s))

    def mean(self) -> float:
        floor = self.share * (self._floor - self.shift)
        return floor + float(self.stop_loss(np.array([floor]))[0])

    def mean_or_inf(self) -> float:
        try:
            return self.mean()
        except InfinitePremium:
            return math.inf

    def tvar(self, p: np.ndarray) -> np.ndarray:
        at_risk = np.maximum(self.quantile(p), self.share * (self._floor - self.shift))
        return at_risk + self.stop_loss(at_risk) / (1 - p)

    def variance(self) -> float:
        if self.share != 1:
            return self.share**2 * replace(self, share=1.0).variance()
        self._require(2)
        if self._whole:
            return self.aggregate.variance(self.replicate)
        centre = self.mean() + self.shift
        below, above = self.curve.rule(self._floor, centre), self.curve.rule(centre, self.upper)
        terms = 2 * above.weight * (above.x - centre) * above.sf
        if math.isinf(self.upper) and self._fitted_share(above, terms) > 1e-3:
            # The tail outweighs the rest, so the whole loss's variance can spare the digits.
            ceded, kept = self.mean(), replace(self, lower=-math.inf, upper=self.lower, shift=0.0)
            together = (ceded - (self.lower - self.shift)) * (self.lower - kept.mean())
            rest = self.aggregate.variance(self.replicate) - kept.variance() - 2 * together
            return max(rest, 0.0)
        return float(terms.sum() + 2 * (below.weight * (centre - below.x)) @ (1 - below.sf))

    def _fitted_share(self, rule: IntegrationRule, terms: np.ndarray) -> float:
        """How much of a sum over the rule's nodes comes from the extrapolated tail."""
        if not terms.any() or not self.curve.extrapolates(rule.x[-1]):
            return 0.0
        return float(terms[rule.x >= self.curve.tail.start].sum() / terms.sum())

    def _check_extrapolation(self, rule: IntegrationRule, terms: np.ndarray, share: float) -> None:
        unfinished = math.isinf(self.upper) and terms[-8:].sum() > 1e-6 * terms.sum()
        if share > 0.01 and (unfinished or not self.curve.tail.settled):
            self.caveats.add(
                f"{share:.0%} of this premium comes from losses above "
                f"{number(self.curve.tail.start)} (probability {self.curve.tail.height:.0e}), "
                "where the distribution is extrapolated. Use a milder loading, or price a layer "
                "with a lower limit."
            )

    def cumulant(self, h: float) -> tuple[float, float]:
        """log E[e^(hX)] and E[X e^(hX)]/E[e^(hX)], for h > 0."""
        if self.share != 1:
            log_mgf, esscher = replace(self, share=1.0).cumulant(h * self.share)
            return log_mgf, self.share * esscher
        floor, offset = self._floor, self._floor - self.shift
        if math.isinf(self.upper):
            log_mgf, esscher, reliable = self.aggregate.cumulant(h, self.replicate)
            self.caveats.reliable &= reliable
            if self._whole:
                return log_mgf - h * self.shift, esscher - self.shift
            if esscher > floor:
                # The whole loss's analytic figures, less what lies under the attachment.
                rule = self.curve.rule(self.curve.start, floor)
                logs, places = _exponential_terms(rule._replace(sf=1 - rule.sf), h, floor)
                logs, places = np.r_[logs, log_mgf - h * floor], np.r_[places, esscher - floor]
                total = special.logsumexp(logs)
                return total + h * offset, np.exp(logs - total) @ places + offset
        self._check_periods(np.array([floor] if floor < self.upper else []))
        rule = self.curve.rule(floor, self.upper)
        logs, places = _exponential_terms(rule, h, floor)
        total = np.logaddexp(0, special.logsumexp(logs)) if len(logs) else 0.0
        shares = np.exp(logs - total)
        self._check_extrapolation(rule, shares, self._fitted_share(rule, shares))
        if self.aggregate.periods and shares.any():
            rare = shares[rule.sf * self.aggregate.periods < _FEW_PERIODS].sum()
            if rare > 0.05 * shares.sum():
                self.caveats.add(f"This loading rests on the few largest periods. {_USE_FFT}")
        return float(total + h * offset), float(shares @ places + offset)

    def distorted(self, g: Callable[[np.ndarray], np.ndarray], order: float) -> float:
        """The mean under the exceedance curve g(sf), which exists as the moment ``order`` does."""
        self._require(order)
        self._check_periods(np.array([self._floor] if self._floor < self.upper else []))
        rule = self.curve.rule(self._floor, self.upper)
        terms = rule.weight * g(rule.sf)
        value = self._floor - self.shift + float(terms.sum())
        if not self.aggregate.periods:
            share = self._fitted_share(rule, terms)
            self._check_extrapolation(
                rule, terms, share and share * terms.sum() / max(value, terms.sum())
            )
        elif terms[rule.sf * self.aggregate.periods < _FEW_PERIODS].sum() > 0.02 * abs(value):
            self.caveats.add(
                "This loading weighs losses too rare to be simulated, and is probably too low. "
                + _USE_FFT
            )
        return self.share * value


def _exponential_terms(
    rule: IntegrationRule, h: float, origin: float
) -> tuple[np.ndarray, np.ndarray]:
    """For y = x − origin: each node's log ∫ h·e^(hy)·sf, and its mean y + 1/h under that weight."""
    y, z = rule.x - origin, np.maximum(h * rule.width, 1e-300)
    with np.errstate(divide="ignore"):
        flat = z / 2 + np.log(-np.expm1(-z) / z)
        logs = np.log(h * rule.weight * rule.sf) + h * y + flat
    wide = np.maximum(z, 1e-3)
    lean = np.where(z < 1e-3, z / 12, -1 / np.expm1(-wide) - 1 / wide - 0.5)
    return logs, y + rule.width * lean + 1 / h
