"""The moments and Bayes premiums of risk classes with known sums at risk (Hürlimann 1993)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesprem.errors import AccuracyWarning, InfinitePremium, InputError, warn
from bayesprem.loss.jackknife import Blocks
from bayesprem.loss.premium import Premium
from bayesprem.loss.risk import BaseRisk, Risk
from bayesprem.loss.scenarios import equally_likely
from bayesprem.loss.sums_at_risk import SumsAtRisk


@dataclass(frozen=True, eq=False)
class PortfolioRisk(BaseRisk):
    """``counts[i]`` is the number of claims in class i, under its own part of the posterior.

    ``standard_error`` comes with draws, which all classes then have in the same order.
    """

    sums: SumsAtRisk
    counts: list[Risk]
    labels: list[str]
    standard_error: Callable[[np.ndarray], float] | None = None

    @property
    def draws(self) -> int:
        return len(self.expected_claims) if self.standard_error else 0

    @property
    def lowest(self) -> float:
        return -math.inf if (self.sums.amount < 0).any() else 0.0

    @cached_property
    def expected_claims(self) -> np.ndarray:
        """With draws: a row for each draw and a column for each class."""
        return np.column_stack([risk.scenarios(None).means for risk in self.counts])

    def equally_likely_claims(self) -> np.ndarray:
        """Like `expected_claims`; for an exact posterior, a Latin hypercube sample of it."""
        if self.draws:
            return self.expected_claims
        rng, columns = np.random.default_rng(0), []
        for nodes in (risk.parameter_scenarios.paired() for risk in self.counts):
            rows = equally_likely(nodes.means, nodes.weights, 20_000)
            columns.append(rng.permutation(nodes.means[rows]))
        return np.column_stack(columns)

    @cached_property
    def claims(self) -> np.ndarray:
        """The expected claims of each class."""
        return np.array([n.weights @ n.means for n in (r.scenarios(None) for r in self.counts)])

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self.sums.average(self.sums.amount), self.sums.average(self.sums.amount**2)

    def _sampled(self, value: float, influence: np.ndarray, reliable: bool = True) -> Premium:
        assert self.standard_error is not None
        return Premium(value, self.standard_error(influence), reliable)

    @cached_property
    def mean(self) -> Premium:
        mean, first = self.claims @ self._moments[0], self._moments[0]
        return self._sampled(mean, self.expected_claims @ first) if self.draws else Premium(mean)

    def expected_loss_quantiles(self, levels: tuple[float, ...]) -> np.ndarray:
        """Of E[S | rates] under the posterior, to within a hundredth or two of its sd."""
        return np.quantile(self.equally_likely_claims() @ self._moments[0], levels)

    @cached_property
    def variance(self) -> Premium:
        first, second = self._moments
        if self.draws:
            means = self.expected_claims @ first
            squares = self.expected_claims @ second + (means - means.mean()) ** 2
            return self._sampled(squares.mean(), squares)
        mixtures = [risk.scenarios(None) for risk in self.counts]
        spreads = np.array([n.variances(Blocks(n.weights))[0] for n in mixtures])
        return Premium(self.claims @ second + (spreads - self.claims) @ first**2)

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
        if self.draws:
            means = self.expected_claims @ first
            premiums = means + self.expected_claims @ second / means
            value = premiums @ premiums / premiums.sum()
            return self._sampled(value, premiums * (premiums - value) / premiums.mean())
        mean, within = self.mean, self.claims @ second
        ratio, ratio_squared = self._ratio_moments(mean)
        return Premium((mean**2 + self.variance + within + ratio_squared) / (mean + ratio))

    def _ratio_moments(self, mean: float) -> tuple[float, float]:
        """E[v/m] and E[(v/m)²]. Since 1/m = ∫ e^(−t·m) dt, the classes can be taken one by one."""
        t = np.exp(np.arange(-25, 130, 0.25)) / mean
        log_transform, centre, spread = np.zeros((3, len(t)))
        for risk, first, second in zip(self.counts, *self._moments, strict=True):
            nodes = risk.at(risk.points)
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

    def exponential_moments(self, h: float, esscher: bool = False) -> tuple[Premium, Premium]:
        with np.errstate(over="ignore", invalid="ignore"):
            gains, slopes = self.sums.mgf(h)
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
                f"so try one near {0.1 / np.abs(self.sums.amount).max():.0e}."
            )
        if self.draws:
            logs, premiums = self.expected_claims @ loads, self.expected_claims @ slopes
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
            log_mgf, claims = risk.exponential_moments(math.log1p(load))
            total, tilted = total + log_mgf, tilted + slope * claims / (1 + load)
        return Premium(total), Premium(tilted)
