"""A portfolio's moments and Bayes premiums, with the methods that `Risk` has."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import fft, special

from bayesprem.errors import AccuracyWarning, InfinitePremium, InputError, warn
from bayesprem.loss import mixing
from bayesprem.loss.distribution import LossDistribution
from bayesprem.loss.engines import options
from bayesprem.loss.portfolio import engines
from bayesprem.loss.portfolio.claims import IndependentClaims, SampledClaims
from bayesprem.loss.portfolio.holdings import Holdings
from bayesprem.loss.premium import Premium
from bayesprem.loss.risk import Risk, Scenarios, Tilted


@dataclass(frozen=True, eq=False)
class PortfolioRisk(Tilted):
    """``counts[i]`` is the number of claims in class i, under its own part of the posterior.

    ``standard_error`` comes with draws, which all classes then have in the same order.
    """

    holdings: Holdings
    counts: list[Risk]
    labels: list[str]
    standard_error: Callable[[np.ndarray], float] | None = None

    def index(self, kind: str = "index") -> float:
        return math.inf

    def require(self, order: float, kind: str = "index") -> None:
        """No prior on a rate has a tail that makes a moment infinite."""

    @cached_property
    def _expected(self) -> np.ndarray:
        """With draws: the expected claims, a row for each draw and a column for each class."""
        return np.column_stack([risk.scenarios().counts.mean() for risk in self.counts])

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        amount = self.holdings.amount
        return self.holdings.average(amount), self.holdings.average(amount**2)

    def _sampled(self, value: float, influence: np.ndarray, reliable: bool = True) -> Premium:
        assert self.standard_error is not None
        return Premium(value, self.standard_error(influence), reliable)

    def predictive(
        self, step: Any = None, discretization: Any = None, method: Any = None, seed: Any = None
    ) -> LossDistribution:
        asked = options(self.standard_error is not None, step, discretization, method, seed)
        claims: engines.Claims
        if self.standard_error:
            claims = SampledClaims(self._expected)
        else:
            claims = IndependentClaims(
                [mixing.scenarios(r, cache(r.scenarios)) for r in self.counts]
            )
        return engines.predictive(self, claims, self.holdings, asked)

    @cached_property
    def _claims(self) -> np.ndarray:
        """Without draws: the expected claims of each class."""
        return np.array([nodes.weights @ nodes.counts.mean() for nodes in self._mixed])

    @cached_property
    def _mixed(self) -> list[Scenarios]:
        return [risk.lay_out(risk.points, True) for risk in self.counts]

    def net_premium(self) -> Premium:
        if self.standard_error:
            means = self._expected @ self._moments[0]
            return self._sampled(means.mean(), means)
        return Premium(self._claims @ self._moments[0])

    def expected_loss_quantiles(self, levels: tuple[float, ...]) -> np.ndarray:
        """Of E[S | rates] under the posterior, to a few thousandths of its spread."""
        if self.standard_error:
            return np.quantile(self._expected @ self._moments[0], levels)
        rules = [risk.lay_out(risk.points.thinned(5), False) for risk in self.counts]
        parts = [
            m * (n.counts.mean() - c)
            for n, m, c in zip(rules, self._moments[0], self._claims, strict=True)
        ]
        spread = math.sqrt(sum(n.weights @ x**2 for n, x in zip(rules, parts, strict=True)))
        if spread <= 1e-12 * abs(self.net_premium()):
            return np.full(len(levels), self.net_premium())
        # The classes' deviations from their means, added up on a grid about 0.
        size, step, transform = 2**16, spread / 1000, 1.0
        for nodes, x in zip(rules, parts, strict=True):
            places = np.clip(np.round(x / step), 1 - size // 2, size // 2 - 1).astype(int) % size
            transform = transform * fft.rfft(np.bincount(places, nodes.weights, size))
        cdf = np.cumsum(fft.fftshift(fft.irfft(transform)))
        return self.net_premium() + step * (np.searchsorted(cdf, levels) - size // 2)

    def variance(self) -> Premium:
        return self._variance

    @cached_property
    def _variance(self) -> Premium:
        first, second = self._moments
        if self.standard_error:
            means = self._expected @ first
            squares = self._expected @ second + (means - means.mean()) ** 2
            return self._sampled(squares.mean(), squares)
        spreads = np.array(
            [mixing.variances(n, mixing.Runs(n.weights, False), 1.0, 1.0)[0] for n in self._mixed]
        )
        return Premium(self._claims @ second + (spreads - self._claims) @ first**2)

    def modified_variance_premium(self) -> Premium:
        """E[P²]/E[P] for P = m + v/m, with m and v the loss's mean and variance given the rates."""
        first, second = self._moments
        if not second.any():
            return Premium(0.0)
        if ((first <= 0) & (second > 0)).any():
            label = self.labels[int(np.argmax((first <= 0) & (second > 0)))]
            raise InputError(
                f"ModifiedVariance divides by the expected loss, which class {label} can bring "
                "to 0 or below. Use Esscher or Exponential."
            )
        if self.standard_error:
            means = self._expected @ first
            premiums = means + self._expected @ second / means
            value = premiums @ premiums / premiums.sum()
            return self._sampled(value, premiums * (premiums - value) / premiums.mean())
        mean, within = self.net_premium(), self._claims @ second
        ratio, ratio_squared = self._ratio_moments(mean)
        return Premium((mean**2 + self.variance() + within + ratio_squared) / (mean + ratio))

    def _ratio_moments(self, mean: float) -> tuple[float, float]:
        """E[v/m] and E[(v/m)²]. Since 1/m = ∫ e^(−t·m) dt, the classes can be taken one by one."""
        t = np.exp(np.arange(-25, 130, 0.25)) / mean
        log_transform, centre, spread = np.zeros((3, len(t)))
        for risk, first, second in zip(self.counts, *self._moments, strict=True):
            nodes = risk.lay_out(risk.points, False)
            claims = nodes.counts.mean()
            with np.errstate(divide="ignore"):
                logs = np.log(nodes.weights) - np.outer(t, first * claims)
            shares = special.softmax(logs, axis=1)
            own = shares @ claims
            log_transform += special.logsumexp(logs, axis=1)
            centre += second * own
            spread += second**2 * (shares * (claims - own[:, None]) ** 2).sum(axis=1)
        weights = 0.25 * t * np.exp(log_transform)
        return float(weights @ centre), float(weights @ (t * (centre**2 + spread)))

    def _tilted(self, h: float, esscher: bool) -> tuple[Premium, Premium]:
        """log E[e^(hS)] and the tilted mean; for ``esscher`` the tilt is by the risk premium."""
        with np.errstate(over="ignore", invalid="ignore"):
            gains, slopes = self.holdings.mgf(h)
        # Either tilt is exp(load × expected claims), class by class.
        loads = h * slopes if esscher else gains
        room = np.array([r.count_tail.decay / (r.terms.exposure or 1e-300) for r in self.counts])
        if (bad := (loads >= room) & np.isfinite(room)).any():
            raise InfinitePremium(
                f"at {h:g} per unit of money, the loading grows faster than the chance of many "
                f"claims falls in class {self.labels[int(bad.argmax())]}. Give more data, a limit "
                "or a smaller value."
            )
        if not np.isfinite(slopes).all():
            raise InputError(
                f"At {h:g} the premium is too large to compute. The value is per unit of money, "
                f"so try one near {0.1 / np.abs(self.holdings.amount).max():.0e}."
            )
        if self.standard_error:
            logs, premiums = self._expected @ loads, self._expected @ slopes
            shares = special.softmax(logs)
            ratios, value = shares * len(shares), shares @ premiums
            trusted = shares @ shares < max(1 / 100, 2 / len(shares))
            if not trusted:
                warn(
                    f"At {h:g} per unit of money the premium rests on a few draws, and is "
                    "probably too low. Use exact(), or a smaller value.",
                    AccuracyWarning,
                )
            reliable = trusted and bool((2 * loads < room).all())
            log_mean = self._sampled(
                special.logsumexp(logs) - math.log(len(logs)), ratios, reliable
            )
            return log_mean, self._sampled(value, ratios * (premiums - value), reliable)
        total, tilted = 0.0, 0.0
        for risk, load, slope in zip(
            self.counts, np.maximum(loads, 1e-15 - 1), slopes, strict=True
        ):
            log_mgf, claims = risk.cumulant(math.log1p(load))
            total, tilted = total + log_mgf, tilted + slope * claims / (1 + load)
        return Premium(total), Premium(tilted)
