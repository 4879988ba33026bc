"""What the claim-size models share. docs/architecture.md shows how to add one."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayesprem.data.experience import Experience
from bayesprem.errors import AccuracyWarning, InputError, warn
from bayesprem.inference.observations import Observations, by_refitting, columns
from bayesprem.inference.quadrature import NO_DATA, Likelihood, update
from bayesprem.loss.laws import CountTail, SizeLaw, SizeTail
from bayesprem.loss.payment import Payment
from bayesprem.loss.risk import Risk, Scenarios
from bayesprem.loss.terms import Terms
from bayesprem.model import Model
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import Parameter, Prior
from bayesprem.severity import likelihood, review
from bayesprem.severity.one_claim import OneClaim
from bayesprem.severity.sizes import Sizes
from bayesprem.severity.tails import probed_tail

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, repr=False)
class SizeModel(Model):
    """A model of the size of a claim. On its own, its loss is one claim above the lowest threshold.

    A subclass declares its parameters, and gives `_law`, `_graph` and usually `_defaults`. The
    other methods with an underscore have defaults that suit any law.
    """

    takes_totals: ClassVar[bool] = False  # beside their counts
    is_exponential: ClassVar[bool] = False
    _outermost: ClassVar[str] = ""  # the parameter that is costliest to vary in a quadrature

    @abstractmethod
    def _law(self, values: Values) -> SizeLaw:
        """The law of a claim from the ground up, at each set of parameter values."""

    @abstractmethod
    def _graph(self, graph: Graph) -> None:
        """The same model in PyMC."""

    def _defaults(self, sizes: Sizes) -> dict[str, Parameter]:
        """The default priors that are on a money scale, from at least one row."""
        return {}

    def _likelihood(self, sizes: Sizes) -> Likelihood:
        """Of at least one uncensored row, all above ``sizes.threshold``.

        Sufficient statistics can make it quicker. `likelihood` adds censoring and thresholds.
        """
        return likelihood.of_amounts(self._law, sizes)

    def _tail(self, points: WeightedPoints, sizes: Sizes) -> SizeTail:
        """Which moments of an unlimited claim exist, given the uncensored rows."""
        return probed_tail(
            self._law,
            self.priors(),
            self.domains(),
            self.likelihood(sizes),
            points,
            sizes.threshold,
        )

    def _rests_on_bound(self, points: WeightedPoints, sizes: Sizes, power: float) -> str | None:
        """Which bound of a prior holds that moment of an unlimited claim down, if one does."""
        return None

    def _sum_law(self, values: Values, claims: np.ndarray) -> SizeLaw:
        """The law of a total of so many claims, for the models that take totals."""
        raise NotImplementedError

    def _has_standard_prior(self, name: str) -> bool:
        """Whether that parameter has a default prior that is the same for all data."""
        default = next((field.default for field in fields(self) if field.name == name), None)
        return isinstance(default, Prior) and self.priors()[name] == default

    def _default_priors(self, sizes: Sizes) -> dict[str, Prior]:
        """Those of its priors that are the defaults for these data."""
        from_data = self._defaults(sizes) if len(sizes) else {}
        return {
            name: prior
            for name, prior in self.priors().items()
            if isinstance(prior, Prior)
            and (self._has_standard_prior(name) or prior == from_data.get(name))
        }

    @property
    def _is_drawn(self) -> bool:
        """Whether the priors only stand for the range of draws that were made elsewhere."""
        return any(getattr(prior, "is_drawn", False) for prior in self.priors().values())

    def priors(self) -> dict[str, Parameter]:
        return {name: getattr(self, name) for name in self.domains()}

    def law(self, values: Values) -> SizeLaw:
        """The law of a claim's size at each set of parameter values."""
        return self._law(values)

    def one_period(self, loss: float, like: Experience) -> Experience:
        return Experience(amounts=[loss] if loss else [], threshold=like.lowest_threshold)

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
        """Refuse sizes that the model cannot use, and fill in the default priors."""
        name = type(self).__name__
        if not sizes.single and not self.takes_totals:
            raise InputError(
                f"{name} sizes cannot be fitted to totals: they need each claim's amount. "
                "Give amounts, or use Exponential or Gamma sizes."
            )
        if sizes.count > 1 and not sizes.excess.any():
            raise InputError(f"Every claim equals the threshold, {sizes.threshold:g}. Lower it.")
        missing = [k for k, prior in self.priors().items() if prior is None]
        if not missing:
            return self
        if not len(sizes):
            raise InputError(
                f"{name}'s {missing[0]} is on a money scale, and the data have no amounts to take "
                "that scale from. Give amounts or totals, or state a prior for it."
            )
        defaults = self._defaults(sizes)
        if lacking := [k for k in missing if k not in defaults]:
            raise InputError(f"{name}'s {lacking[0]} has no default prior. State one.")
        return replace(self, **{k: defaults[k] for k in missing})

    def likelihood(self, sizes: Sizes) -> Likelihood:
        """Of all rows, each with its own threshold and censoring."""
        plain = self._likelihood(sizes.uncensored) if len(sizes.uncensored) else NO_DATA
        return likelihood.with_limits_and_thresholds(plain, self._law, sizes)

    def update(self, sizes: Sizes) -> WeightedPoints:
        """The exact posterior."""
        priors = dict(sorted(self.priors().items(), key=lambda item: item[0] != self._outermost))
        return update(priors, self.likelihood(sizes))

    def exact_points(self, data: Experience) -> WeightedPoints:
        return self.update(Sizes.of(data))

    def add_to(self, graph: Graph, data: Experience) -> None:
        self._graph(Sizes.of(data).given_to(graph))
        # Two parameters of one size law lie along a curved ridge, above all under a threshold.
        graph.advise(dense=True, target_accept=0.95)

    def observations(self, data: Experience) -> list[Observations]:
        sizes = Sizes.of(data)

        def law(values: Values, rows: Sizes) -> tuple[SizeLaw, Any, Any]:
            """The law, the threshold on it, and what to add to its values."""
            if sizes.single:
                return self._law(columns(values)), rows.thresholds, 0.0
            return self._sum_law(columns(values), rows.claims), 0.0, rows.claims * rows.thresholds

        def log_likelihood(values: Values, places: np.ndarray) -> np.ndarray:
            size, above, shift = law(values, rows := sizes[places])
            x = np.maximum(rows.totals - shift, 1e-300)
            logs = size.log_pdf(x)
            logs[:, rows.censored] = size.log_sf(x[rows.censored]) if rows.censored.any() else 0
            return logs - size.log_sf(above)

        def draw(values: Values, places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            size, above, shift = law(values, rows := sizes[places])
            log_sf = size.log_sf(above) - rng.exponential(size=(size.scenarios[0], len(rows)))
            # The data give a claim's limit only where it was reached.
            return np.minimum(
                size.isf(log_sf) + shift, np.where(rows.censored, rows.totals, np.inf)
            )

        left_out = by_refitting(sizes, self.update)
        name = "amounts" if sizes.single else "totals"
        found = Observations(name, sizes.totals, sizes.weights, log_likelihood, draw, left_out)
        return [found] if len(sizes) else []

    def review(self, points: WeightedPoints, data: Experience) -> None:
        sizes, title = Sizes.of(data), type(self).__name__
        if not len(sizes):
            return
        bulk = review.bulk_of(points)
        law = self._law(bulk.values)
        review.pile_at_largest(sizes)
        review.abrupt_start(sizes, law, bulk.weights)
        review.heavier_tail(sizes, law, bulk.weights, title)
        for name in filter(self._has_standard_prior, self.priors()):

            def refit(prior: Any, name: str = name) -> WeightedPoints:
                return replace(self, **{name: prior}).update(sizes)

            review.pressed_bound(title, name, self.priors()[name], bulk, refit)

    def check_terms(self, data: Experience, terms: Terms) -> None:
        if terms.exposure != 1 or terms.risks != 1:
            raise InputError(
                "A size model prices one claim, so exposure and risks must be 1. Use bp.Compound."
            )
        if 0 < terms.deductible < data.lowest_threshold:
            raise InputError(
                f"The deductible {terms.deductible:g} is below the data's threshold "
                f"{data.lowest_threshold:g}, and nothing is known of smaller claims. Use 0, or at "
                "least the threshold."
            )

    def risk(self, points: WeightedPoints, data: Experience, terms: Terms) -> Risk:
        sizes = Sizes.of(data)

        def lay_out(nodes: WeightedPoints, mixed: bool) -> Scenarios:
            payments = self._payment(nodes, sizes, terms)
            return Scenarios(OneClaim(np.ones_like(nodes.weights)), payments, nodes.weights)

        return Risk(points, lay_out, CountTail(), self.priced_tail(points, sizes, terms))

    def _payment(self, points: WeightedPoints, sizes: Sizes, terms: Terms) -> Payment:
        return Payment(self._law(points.values), sizes.threshold, terms.deductible, terms.limit)

    def priced_tail(self, points: WeightedPoints, sizes: Sizes, terms: Terms) -> SizeTail:
        """The tail of a claim, with a warning if a prior sets its price on these terms."""
        tail = self._tail(points, sizes.uncensored)

        def rests_on_bound(power: float) -> bool:
            bound = not self._is_drawn and self._rests_on_bound(points, sizes.uncensored, power)
            if bound:
                warn(
                    f"{bound}, so an unlimited {'premium' if power == 1 else 'variance'} rests on "
                    "that bound and not on the data: set a limit, or state a prior that you trust.",
                    AccuracyWarning,
                )
            return bool(bound)

        said = math.isinf(terms.limit) and (tail.index <= 1 or rests_on_bound(1))
        claims = sizes.uncensored.count
        if not said and claims < review.MANY_CLAIMS and (defaults := self._default_priors(sizes)):
            bulk = review.bulk_of(points)
            premiums = self._payment(bulk, sizes, terms).moment(1)
            review.sensitive_premium(type(self).__name__, defaults, bulk, premiums, claims)

        def caution(power: float) -> None:
            if not said:
                rests_on_bound(power)

        return replace(tail, caution=caution)
