"""Next period's loss under a posterior: its moments, and its two-step Bayes premiums."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesprem.errors import AccuracyWarning, InfinitePremium, InputError, warn
from bayesprem.loss.jackknife import BLOCKS, Blocks
from bayesprem.loss.laws import CountTail, SizeTail
from bayesprem.loss.premium import Premium
from bayesprem.loss.scenarios import Scenarios
from bayesprem.loss.terms import Terms
from bayesprem.numerics.weighted_points import WeightedPoints


class BaseRisk(ABC):
    """The analytic side of a loss. What is infinite raises `InfinitePremium` with the reason."""

    @property
    @abstractmethod
    def draws(self) -> int:
        """How many posterior draws there are; 0 for an exact posterior."""

    @property
    def is_count(self) -> bool:
        return False

    @property
    def is_one_claim(self) -> bool:
        return False

    @property
    def lowest(self) -> float:
        """The smallest possible loss."""
        return 0.0

    def blocks(self, number: int = BLOCKS) -> Blocks:
        """The draws in blocks for the jackknife; one block for an exact posterior."""
        return Blocks(np.full(self.draws or 1, 1 / (self.draws or 1)), number)

    def index(self, kind: str = "index") -> float:
        """The loss's moments are finite below this order; see `CountTail` for the other kinds."""
        return math.inf

    def require(self, order: float, kind: str = "index") -> None:  # noqa: B027
        """Raise unless the moment of that order is finite."""

    def caution(self, power: float) -> None:  # noqa: B027
        """Warn if a figure that grows like E[X^power | parameters] rests on a prior's bound."""

    @cached_property
    @abstractmethod
    def mean(self) -> Premium: ...

    @cached_property
    @abstractmethod
    def variance(self) -> Premium: ...

    @abstractmethod
    def exponential_moments(self, h: float, esscher: bool = False) -> tuple[Premium, Premium]:
        """log E[e^(hS)] and E[S e^(hS)]/E[e^(hS)], for h > 0.

        With ``esscher``, the same of the Esscher premium given the parameters, in place of S.
        """

    def net_premium(self) -> Premium:
        return self.mean

    def esscher_premium(self, h: float) -> Premium:
        return self.exponential_moments(h, esscher=True)[1]

    def exponential_premium(self, aversion: float) -> Premium:
        log_mean = self.exponential_moments(aversion)[0]
        return Premium(log_mean / aversion, log_mean.mcse / aversion, log_mean.reliable)


@dataclass(frozen=True, eq=False)
class Risk(BaseRisk):
    """A compound loss whose parameters are known only through ``points``.

    ``laws(points, mixed)`` gives the laws at those points. With ``mixed`` it may integrate
    parameters out of the count law, which suits a predictive distribution but no Bayes premium.
    """

    points: WeightedPoints
    laws: Callable[[WeightedPoints, bool], Scenarios]
    count_tail: CountTail
    size_tail: SizeTail | None = None
    terms: Terms = Terms()  # noqa: RUF009
    _levels: dict[int | None, Scenarios] = field(default_factory=dict, init=False)

    @cached_property
    def _nodes(self) -> Scenarios:
        return self.at(self.points)

    @property
    def _unlimited(self) -> SizeTail | None:
        payments = self._nodes.payments
        return self.size_tail if payments and math.isinf(payments.limit) else None

    @property
    def draws(self) -> int:
        return len(self.points.weights) if self.points.chains else 0

    @property
    def is_count(self) -> bool:
        return self.size_tail is None

    @property
    def is_one_claim(self) -> bool:
        return self._nodes.counts.largest() == 1 and not self._nodes.counts.variance().any()

    def at(self, points: WeightedPoints, mixed: bool = False) -> Scenarios:
        """The laws at those points, for all the risks together."""
        nodes, risks = self.laws(points, mixed and self.terms.risks == 1), self.terms.risks
        if risks == 1:
            return nodes
        if mixed and (panjer := nodes.counts.panjer()) and not panjer[0].any():
            # Poisson risks add up to one with more exposure, whose rate may be integrated out.
            nodes = self.laws(points, True)
            return replace(nodes, counts=nodes.counts.thinned(risks) or nodes.counts)
        return replace(nodes, counts=nodes.counts.summed(risks))

    def scenarios(self, level: int | None) -> Scenarios:
        """To mix over: all the draws, or a quadrature rule that doubles its order each level.

        Level None is the posterior's own rule.
        """
        if level not in self._levels:
            points = self.points if level is None else self.points.thinned(level)
            self._levels[level] = self.at(points, mixed=True)
        return self._levels[level]

    def index(self, kind: str = "index") -> float:
        return min(getattr(self.count_tail, kind), getattr(self._unlimited, kind, math.inf))

    def require(self, order: float, kind: str = "index") -> None:
        if order >= getattr(self.count_tail, kind):
            raise InfinitePremium(self.count_tail.reason)
        if self._unlimited and order >= getattr(self._unlimited, kind):
            raise InfinitePremium(self._unlimited.reason(order))

    def caution(self, power: float) -> None:
        if self._unlimited:
            self._unlimited.caution(power)

    def _premium(self, value: float, influence: np.ndarray, reliable: bool = True) -> Premium:
        """``influence`` is each draw's first-order effect on the value (the delta method)."""
        if not math.isfinite(value):
            raise InputError(
                "The premium exists, but is too large to compute. Use a tighter prior, a limit, "
                "or a smaller risk aversion (it is per unit of money)."
            )
        if not self.points.chains:
            return Premium(value)
        return Premium(value, self.points.standard_error(influence), reliable)

    @cached_property
    def mean(self) -> Premium:
        self.require(1)
        means = self._nodes.means
        return self._premium(self._nodes.weights @ means, means, self.index("mean_index") > 2)

    @cached_property
    def parameter_scenarios(self) -> Scenarios:
        """As many scenarios as it takes to see quantiles over the parameters."""
        for level in range(5):
            nodes = self.at(self.points.thinned(level))
            sizes = len(nodes.weights), len(nodes.weights_of_counts)
            if max(sizes) > (10_000 if nodes.count_weights is None or min(sizes) == 1 else 3_000):
                break
        return nodes

    def expected_loss_quantiles(self, levels: tuple[float, ...]) -> np.ndarray:
        """Of E[S | parameters] under the posterior, to within a hundredth or two of its sd."""
        nodes = self.parameter_scenarios
        if nodes.count_weights is not None and nodes.count_weights.size * nodes.weights.size < 2e6:
            means = np.outer(nodes.counts.mean(), nodes.mean_payment).ravel()
            weights = np.outer(nodes.count_weights, nodes.weights).ravel()
        else:
            nodes = nodes.paired_sample()
            means, weights = nodes.means, nodes.weights
        losses, place = np.unique(means, return_inverse=True)
        weights = np.bincount(place, weights)
        reached = np.cumsum(weights)
        # A node stands for a stretch about itself, unless it is so heavy as to be a point mass.
        spread = np.where(weights > 0.05, 0, weights / 2)
        steps = np.column_stack([reached - weights + spread, reached - spread]).ravel()
        return np.interp(levels, steps, losses.repeat(2))

    @cached_property
    def variance(self) -> Premium:
        self.require(2)
        means, spreads = self._nodes.moments()
        squares = spreads + (means - self.mean) ** 2
        return self._premium(self._nodes.weights @ squares, squares, self.index() > 4)

    def _variance_premiums(self) -> tuple[np.ndarray, np.ndarray]:
        """P and P² at each node, for the risk premium P = E[S²]/E[S] = a·E[Y] + E[Y²]/E[Y]."""
        self.require(2, "mean_index")
        self.require(2, "ratio_index")
        self.count_tail.spread_caution()
        self.caution(math.sqrt(6))  # a lognormal's P² grows like exp(3σ²)
        nodes = self._nodes
        count, first = nodes.counts.mean(), nodes.mean_payment
        spread = np.divide(nodes.counts.variance(), count, out=np.ones_like(count), where=count > 0)
        a, b = count + spread - 1, nodes.payments.moment_ratio() if nodes.payments else 1.0
        squares = nodes.product(a**2, first**2) + 2 * nodes.product(a, first * b) + b**2
        return nodes.product(a, first) + b, squares

    def modified_variance_moments(self) -> tuple[float, float]:
        """E[P²] and E[P], whose ratio is the Bayes premium."""
        premiums, squares = self._variance_premiums()
        return self._nodes.weights @ squares, self._nodes.weights @ premiums

    def modified_variance_premium(self) -> Premium:
        premiums, squares = self._variance_premiums()
        mean = self._nodes.weights @ premiums
        value = self._nodes.weights @ squares / mean
        reliable = min(self.index("mean_index"), self.index("ratio_index")) > 4
        return self._premium(value, (squares - value * premiums) / mean, reliable)

    def _worst_mgf(self, h: float) -> tuple[float, float]:
        """The largest E[e^(hY)] − 1 and E[Y e^(hY)] that the priors allow."""
        payments, tail = self._nodes.payments, self.size_tail
        if self._unlimited and h >= self._unlimited.reach:
            raise InfinitePremium(self._unlimited.reason(math.inf))
        with np.errstate(over="ignore"):
            if payments and tail and tail.heaviest:
                gain, slope = replace(payments, law=tail.heaviest).mgf(h)
                return gain.max(), slope.max()
            most = payments.limit if payments else 1.0
            return np.expm1(h * most), most * np.exp(h * most)

    def _why_infinite(self, h: float, esscher: bool) -> str | None:
        """Why E[e^(hS)], or for ``esscher`` E[e^(hP)], is infinite; None if it is finite."""
        most = self._nodes.counts.largest()
        if self._unlimited and math.isfinite(most) and h < self._unlimited.few(most, esscher):
            return None
        try:
            gain, slope = self._worst_mgf(h)
        except InfinitePremium as fault:
            return str(fault)
        # Where the draws are the whole posterior, the priors' worst corner may be none of them.
        if self.points.exhaustive and not np.isnan(self._cumulants(self.points, h)[1]).any():
            return None
        tail, exposure = self.count_tail, self.terms.exposure
        # One risk's count must have the moment, and so must the rate that all the risks share.
        loads = [(gain, tail.reach), (self.terms.risks * gain, tail.decay)]
        if esscher and math.isfinite(tail.decay):
            loads = [(self.terms.risks * h * slope, tail.decay)]
        if all(math.isinf(room) or exposure * load < room for load, room in loads):
            return None
        return (
            f"at {h:g} per unit of money, the loading grows faster than the chance of many claims "
            f"falls. {tail.reason} A lower limit on each claim, or a smaller value, may help too."
        )

    def _cumulants(
        self, points: WeightedPoints, h: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each scenario's weight, log E[e^(hS)] and Esscher premium."""
        nodes = self.at(points)
        counts, weights = nodes.counts, nodes.weights
        with np.errstate(over="ignore", invalid="ignore"):  # `_premium` refuses the result
            gain, slope = nodes.payments.mgf(h) if nodes.payments else (np.expm1(h), np.exp(h))
            if nodes.count_weights is not None:
                counts, weights = counts[:, None], np.outer(nodes.count_weights, weights)
            cumulant, premium = counts.log_pgf(gain), counts.log_pgf_slope(gain) * slope
        return weights.ravel(), cumulant.ravel(), premium.ravel()

    def exponential_moments(self, h: float, esscher: bool = False) -> tuple[Premium, Premium]:
        if fault := self._why_infinite(h, esscher):
            raise InfinitePremium(fault)
        self.count_tail.spread_caution()

        def exponent(points: WeightedPoints) -> np.ndarray:
            _, cumulant, premium = self._cumulants(points, h)
            return h * premium if esscher else cumulant

        # A tilt can move the weight far from the posterior, so the quadrature follows it.
        points = self.points.adapted_to(exponent)
        weights, cumulant, premiums = self._cumulants(points, h)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = points.log_weights + (h * premiums if esscher else cumulant)
            log_mean = special.logsumexp(logs)
            shares = np.exp(logs - log_mean)
            value = shares @ premiums
            if not esscher and weights @ cumulant < 1e-3 and cumulant.max() < 700:
                plain = special.softmax(points.log_weights)  # the log would lose so small a sum
                log_mean = math.log1p(plain @ np.expm1(cumulant))
        trusted = points.resolves(weights, shares)
        if not trusted and math.isfinite(value):
            warn(
                f"At {h:g} per unit of money the premium rests on the far tail of the posterior, "
                "which is poorly covered, and is probably too low. Use a smaller value.",
                AccuracyWarning,
            )
        reliable = trusted and not self._why_infinite(2 * h, esscher)
        ratios = shares * len(shares)
        return (
            self._premium(log_mean, ratios, reliable),
            self._premium(value, ratios * (premiums - value), reliable),
        )
