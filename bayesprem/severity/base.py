"""What the claim-size models share."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.errors import AccuracyWarning, DataWarning, InputError, warn
from bayesprem.inference.observations import Observations, by_refitting, columns
from bayesprem.inference.quadrature import NO_DATA, Likelihood, update
from bayesprem.inference.sampling.plan import Plan
from bayesprem.loss.laws import CountLaw, CountTail, SizeLaw, SizeTail
from bayesprem.loss.payment import Payment
from bayesprem.loss.risk import Risk, Scenarios
from bayesprem.loss.terms import Terms
from bayesprem.model import Model
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import Parameter
from bayesprem.severity.sizes import Sizes

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, eq=False)
class OneClaim(CountLaw):
    one: np.ndarray

    def log_pmf(self, k: Any) -> np.ndarray:
        return special.xlogy(1, self.one == k)

    def sf(self, k: Any) -> np.ndarray:
        return (self.one > k) * 1.0

    def mean(self) -> np.ndarray:
        return self.one

    def variance(self) -> np.ndarray:
        return 0 * self.one

    def log_pgf(self, u: Any) -> np.ndarray:
        return special.log1p(self.one * u)

    def log_pgf_slope(self, u: Any) -> np.ndarray:
        return self.one / (1 + u)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.one.astype(int)

    def largest(self) -> float:
        return 1


@dataclass(frozen=True, repr=False)
class SizeModel(Model):
    """A model of the size of a claim. On its own, its loss is one claim."""

    takes_totals: ClassVar[bool] = False  # beside their counts
    is_exponential: ClassVar[bool] = False
    _outermost: ClassVar[str] = ""  # the parameter that is costliest to vary in a quadrature

    @abstractmethod
    def _law(self, values: Values) -> SizeLaw: ...

    @abstractmethod
    def _likelihood(self, sizes: Sizes) -> Likelihood:
        """Of at least one row."""

    @abstractmethod
    def _tail(self, points: WeightedPoints, sizes: Sizes) -> SizeTail: ...

    @classmethod
    @abstractmethod
    def _graph(cls, graph: Graph) -> None: ...

    def _defaults(self, sizes: Sizes) -> dict[str, Parameter]:
        """The priors on a money scale, from at least one row."""
        return {}

    def _rests_on_bound(self, points: WeightedPoints, sizes: Sizes, power: float) -> str | None:
        """Which bound of a prior holds that moment of an unlimited claim down, if one does."""
        return None

    def law(self, values: Values) -> SizeLaw:
        """The law of a claim's size at each set of parameter values."""
        return self._law(values)

    def one_period(self, loss: float, like: Experience) -> Experience:
        return Experience(amounts=[loss] if loss else [], threshold=like.threshold)

    def _resolve(self, data: Experience) -> Self:
        name = type(self).__name__
        if (data.counts is not None and data.totals is None and data.amount_rows is None) or (
            data.exposure is not None or data.second_counts is not None
        ):
            raise InputError(
                f"{name} models the size of a claim, and cannot use counts or exposure. Pair it "
                "with a count model in bp.Compound, or give Experience(amounts=...) alone."
            )
        if data.totals is not None and data.counts is None and data.amounts is None:
            raise InputError(
                f"{name} needs single amounts, or each total's count. For totals alone, use "
                "bp.Compound with Poisson or PoissonLindley counts and Exponential sizes."
            )
        return self.resolve_sizes(Sizes.of(data))

    def resolve_sizes(self, sizes: Sizes) -> Self:
        name = type(self).__name__
        if not sizes.single and not self.takes_totals:
            raise InputError(
                f"{name} sizes cannot be fitted to totals: they need each claim's amount. "
                "Give amounts, or use Exponential or Gamma sizes."
            )
        if sizes.count > 1 and not sizes.excess.any():
            raise InputError(f"Every claim equals the threshold, {sizes.threshold:g}. Lower it.")
        missing = [k for k, prior in self.priors().items() if prior is None]
        if missing and not len(sizes):
            raise InputError(
                f"{name}'s {missing[0]} is on a money scale, and the data have no amounts to take "
                "that scale from. Give amounts or totals, or state a prior for it."
            )
        return replace(self, **{k: self._defaults(sizes)[k] for k in missing})

    def update(self, sizes: Sizes) -> WeightedPoints:
        priors = dict(sorted(self.priors().items(), key=lambda item: item[0] != self._outermost))
        return update(priors, self._likelihood(sizes) if len(sizes) else NO_DATA)

    def exact_points(self, data: Experience) -> WeightedPoints:
        return self.update(Sizes.of(data))

    def plan(self, data: Experience, sampler: str) -> Plan:
        plan = Plan.of(sampler, type(self)._graph, self.priors(), **Sizes.of(data).inputs())
        # Two parameters of one size law lie along a curved ridge, above all under a threshold.
        plan.dense, plan.target_accept = True, 0.95
        return plan

    def check_terms(self, data: Experience, terms: Terms) -> None:
        if terms.exposure != 1 or terms.risks != 1:
            raise InputError(
                "A size model prices one claim, so exposure and risks must be 1. Use bp.Compound."
            )
        if 0 < terms.deductible < data.threshold:
            raise InputError(
                f"The deductible {terms.deductible:g} is below the data's threshold "
                f"{data.threshold:g}, and nothing is known of smaller claims. Use 0, or at least "
                "the threshold."
            )

    def priced_tail(self, points: WeightedPoints, sizes: Sizes, limit: float) -> SizeTail:
        if np.isinf(limit):
            self._warn_of_bound(points, sizes)

        def caution(power: float) -> None:
            if not self._rests_on_bound(points, sizes, 1):  # which has been said already
                self._warn_of_bound(points, sizes, power)

        return replace(self._tail(points, sizes), caution=caution)

    def _warn_of_bound(self, points: WeightedPoints, sizes: Sizes, power: float = 1) -> None:
        if bound := self._rests_on_bound(points, sizes, power):
            warn(
                f"{bound}, so an unlimited {'premium' if power == 1 else 'variance'} rests on that "
                "bound and not on the data. Quantiles and limited layers depend on it far less.",
                AccuracyWarning,
            )

    def risk(self, points: WeightedPoints, data: Experience, terms: Terms) -> Risk:
        def lay_out(nodes: WeightedPoints, mixed: bool) -> Scenarios:
            payments = Payment(
                self._law(nodes.values), data.threshold, terms.deductible, terms.limit
            )
            return Scenarios(OneClaim(np.ones_like(nodes.weights)), payments, nodes.weights)

        tail = self.priced_tail(points, Sizes.of(data), terms.limit)
        return Risk(points, lay_out, CountTail(), tail)

    def _sum_law(self, values: Values, claims: np.ndarray) -> SizeLaw:
        """The law of a total of so many claims, for the models that take totals."""
        raise NotImplementedError

    def observations(self, data: Experience) -> list[Observations]:
        sizes = Sizes.of(data)

        def law(values: Values, rows: np.ndarray) -> tuple[SizeLaw, Any, Any]:
            """The law, the threshold on it, and what to add to its values."""
            if sizes.single:
                return self._law(columns(values)), sizes.threshold, 0.0
            claims = sizes.claims[rows]
            return self._sum_law(columns(values), claims), 0.0, claims * sizes.threshold

        def log_likelihood(values: Values, rows: np.ndarray) -> np.ndarray:
            size, above, shift = law(values, rows)
            return size.log_pdf(np.maximum(sizes.totals[rows] - shift, 1e-300)) - size.log_sf(above)

        def draw(values: Values, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            size, above, shift = law(values, rows)
            log_sf = -rng.exponential(size=(size.scenarios[0], len(rows)))
            return size.isf(log_sf + size.log_sf(above)) + shift

        left_out = by_refitting(sizes, self.update)
        name = "amounts" if sizes.single else "totals"
        found = Observations(name, sizes.totals, sizes.weights, log_likelihood, draw, left_out)
        return [found] if len(sizes) else []

    def review(self, points: WeightedPoints, data: Experience) -> None:
        sizes = Sizes.of(data)
        if not len(sizes):
            return
        self._warn_of_bound(points, sizes)
        # Some claim of each row is at least that row's average.
        largest = float((sizes.totals / sizes.claims).max())
        chance = points.weights @ Payment(self._law(points.values), sizes.threshold).sf(largest)
        if sizes.count * chance < 1e-4:
            warn(
                f"The claims vary far more than the fitted {type(self).__name__} allows: it gives "
                f"one of {largest:,.6g} or more a chance of {sizes.count * chance:.1g} here. "
                "Its prices for high layers are too low. Try a heavier tail, such as Pareto.",
                DataWarning,
            )


def piles_up(points: WeightedPoints, name: str, bound: float) -> bool:
    """Whether the density at the bound is at least about a quarter of a normal's peak."""
    near = points.moments(name)[1] / 4
    return near > 0 and points.cdf(name, bound + near) - points.cdf(name, bound - near) > 0.025
