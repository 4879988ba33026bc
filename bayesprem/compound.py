"""A period's total loss: a number of claims, each of a random size."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.errors import AccuracyWarning, InputError, warn
from bayesprem.frequency.base import CountModel
from bayesprem.frequency.review import DEFAULT_SETS
from bayesprem.inference.independent import Independent
from bayesprem.inference.observations import Observations, by_refitting, columns
from bayesprem.inference.quadrature import update
from bayesprem.inference.row_groups import RowGroups
from bayesprem.loss.payment import Payment
from bayesprem.loss.risk import Risk, Scenarios
from bayesprem.loss.terms import Terms
from bayesprem.model import Domain, Model
from bayesprem.numerics.roots import invert
from bayesprem.numerics.weighted_points import Values, WeightedPoints, strip
from bayesprem.priors import Gamma, Parameter, mean_of
from bayesprem.severity.base import SizeModel
from bayesprem.severity.sizes import Sizes

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph

COUNTS, SIZES = "frequency_", "severity_"

_FEWEST_TOTALS = 3  # whose scatter says anything of the size of a claim


def _totals_alone(data: Experience) -> bool:
    return data.totals is not None and data.counts is None


def _likeliest_claims(totals: RowGroups) -> float:
    """How many claims made up the totals, by maximum likelihood for a Poisson and an exponential.

    The steadier the totals, the more claims. At the maximum, their expected number given the
    totals equals the number assumed.
    """
    paid = totals[totals.observed > 0]
    shares = np.sqrt(paid.exposure / totals.volume * paid.observed / totals.total)

    def assumed_over_expected(log_claims: float) -> float:
        z = 2 * shares * math.exp(log_claims)
        return 1 / (paid.weights @ (shares * special.i0e(z) / special.i1e(z)))

    fewest = math.log(paid.weights.sum())
    return math.exp(invert(lambda x: assumed_over_expected(x) - 0.5, 0.5, fewest, fewest + 16))


@dataclass(frozen=True, repr=False)
class Compound(Model):
    """Any count model with any size model. Parameters are ``frequency_rate`` and so on.

    It takes counts with single amounts; counts with totals, for exponential and gamma sizes; or
    totals alone, for Poisson or Poisson-Lindley counts with exponential sizes. With a threshold,
    the counts and the prediction are of the claims that exceed it.

    Args:
        frequency: A model from `bayesprem.frequency`.
        severity: A model from `bayesprem.severity`.

    >>> from bayesprem import frequency, priors, severity
    >>> model = Compound(
    ...     frequency.Poisson(rate=priors.Gamma(shape=2, rate=7)),
    ...     severity.Exponential(rate=priors.Gamma(shape=4, rate=2)),
    ... )
    >>> round(model.exact(Experience(totals=[0.6])).bayes_premium(), 6)
    0.247185
    """

    frequency: CountModel
    severity: SizeModel

    def __post_init__(self) -> None:
        if not isinstance(self.frequency, CountModel) or not isinstance(self.severity, SizeModel):
            raise InputError(
                "Compound takes a count model and then a size model, such as "
                "Compound(frequency.Poisson(), severity.Lognormal()); "
                f"got {self.frequency!r} and {self.severity!r}."
            )

    def parts(self) -> dict[str, Model]:
        return {COUNTS: self.frequency, SIZES: self.severity}

    def priors(self) -> dict[str, Parameter]:
        parts = self.parts().items()
        return {prefix + k: prior for prefix, part in parts for k, prior in part.priors().items()}

    def title(self) -> str:
        return f"{self.frequency.title()} counts with {self.severity.title()} sizes"

    def domains(self) -> dict[str, Domain]:
        parts = self.parts().items()
        return {prefix + k: d for prefix, part in parts for k, d in part.domains().items()}

    def with_priors(self, changes: Mapping[str, Any]) -> Model:
        parts: list[Any] = [part.with_priors(strip(changes, k)) for k, part in self.parts().items()]
        return Compound(*parts)

    def fixed_at(self, means: Mapping[str, Any]) -> Model:
        parts: list[Any] = [part.fixed_at(strip(means, k)) for k, part in self.parts().items()]
        return Compound(*parts)

    def multimodal(self, draws: WeightedPoints, data: Experience) -> list[str]:
        parts = self.parts().items()
        return [k + name for k, part in parts for name in part.multimodal(draws.part(k), data)]

    def _resolve(self, data: Experience) -> Self:
        data.common_threshold()
        observed, severity = data.counts, self.severity
        if _totals_alone(data):
            assert data.totals is not None
            self._check_totals_alone(data)
            observed = np.zeros(len(data), dtype=int)
            if data.totals.any():
                prior = self._default_size_rate(data)
                observed = np.ceil(data.totals / prior.rate).astype(int)
                if severity.priors()["rate"] is None:
                    severity = replace(severity, rate=prior)  # type: ignore[call-arg]
        elif observed is None and None in self.frequency.priors().values():
            raise InputError(
                "The data have no counts, and the count model states no prior. Give counts (for a "
                "claims file, the periods observed), or state a prior; or fit the size model alone."
            )
        frequency = self.frequency.resolve_counts(data, observed)
        return replace(self, frequency=frequency, severity=severity.resolve_sizes(Sizes.of(data)))

    def _default_size_rate(self, data: Experience) -> Gamma:
        """From totals alone: a weak prior about the mean claim that their scatter implies."""
        groups = RowGroups.of(data, data.totals)
        paid = groups.weights @ (groups.observed > 0)
        claims = _likeliest_claims(groups) if groups.weights.sum() >= _FEWEST_TOTALS else paid
        priors = self.frequency.priors()
        if next(iter(priors.values())) is not None:  # a stated frequency may promise more claims
            means = {name: np.array(mean_of(prior or 0)) for name, prior in priors.items()}
            claims = max(claims, self.frequency.law(means, groups.volume).mean())
        # With few positive totals, a larger shape keeps the claim's variance finite.
        return Gamma(shape=0.5 + 1.5 / paid, rate=groups.total / claims)

    def _check_totals_alone(self, data: Experience) -> None:
        has_density = type(self.frequency).totals_log_density is not CountModel.totals_log_density
        if not (has_density and self.severity.is_exponential):
            needed = (
                "each period's count too" if self.severity.takes_totals else "counts and amounts"
            )
            raise InputError(
                f"{type(self.frequency).__name__} counts with {type(self.severity).__name__} sizes "
                f"cannot be fitted to totals alone: give {needed}. Totals alone suffice for "
                "Poisson or PoissonLindley counts with Exponential sizes."
            )
        if data.highest_threshold or data.amounts is not None:
            raise InputError(
                "Totals with a threshold or with amounts need each period's count too."
            )

    def _log_totals(self, values: Values, groups: RowGroups) -> np.ndarray:
        counts = strip(values, COUNTS)
        return self.frequency.totals_log_density(counts, values[f"{SIZES}rate"], groups)

    def _update_by_totals(self, groups: RowGroups) -> WeightedPoints:
        # A trend goes innermost, where a prediction can integrate it out.
        priors = sorted(self.priors().items(), key=lambda item: item[0] == f"{COUNTS}trend")
        return update(dict(priors), groups.likelihood(self._log_totals))

    def exact_points(self, data: Experience) -> WeightedPoints:
        if _totals_alone(data):
            return self._update_by_totals(self.frequency.rows(data, data.totals))
        return Independent(
            {prefix: part.exact_points(data) for prefix, part in self.parts().items()}
        )

    def add_to(self, graph: Graph, data: Experience) -> None:
        if not _totals_alone(data):
            for prefix, part in self.parts().items():
                part.add_to(graph.within(prefix), data)
            return
        graph = self.frequency.rows(data, data.totals).given_to(graph)
        size_rate = graph.parameter(f"{SIZES}rate")
        graph.observe("totals", self.frequency.totals_distribution(graph.within(COUNTS), size_rate))
        # The totals fix little but the product of the count and the size.
        graph.advise(dense=True, target_accept=0.9)

    def check_terms(self, data: Experience, terms: Terms) -> None:
        self.frequency.check_exposure(terms.exposure)
        self.severity.check_terms(data, replace(terms, exposure=1, risks=1))

    def review_terms(self, data: Experience, terms: Terms) -> None:
        self.frequency.review_terms(data, terms)

    def risk(self, points: WeightedPoints, data: Experience, terms: Terms) -> Risk:
        def lay_out(nodes: WeightedPoints, mixed: bool) -> Scenarios:
            apart, sizes = isinstance(nodes, Independent), nodes.part(SIZES)
            counts, weights = self.frequency.next_period(nodes.part(COUNTS), terms.exposure, mixed)
            payments = Payment(
                self.severity.law(sizes.values),
                data.lowest_threshold,
                terms.deductible,
                terms.limit,
            )
            return Scenarios(counts, payments, sizes.weights, weights if apart else None)

        groups = self.frequency.rows(data, data.totals if _totals_alone(data) else data.counts)
        size_tail = self.severity.priced_tail(points.part(SIZES), Sizes.of(data), terms)
        return Risk(
            points.without(f"{COUNTS}trend"), lay_out, self.frequency.tail(groups), size_tail, terms
        )

    def observations(self, data: Experience) -> list[Observations]:
        if not _totals_alone(data):
            parts = self.parts().items()
            return [found.under(k) for k, part in parts for found in part.observations(data)]
        groups = self.frequency.rows(data, data.totals)

        def draw(values: Values, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            values = columns(values)
            own = strip(values, COUNTS)
            counts = self.frequency.law(own, self.frequency.exposures(own, groups[rows])).draw(rng)
            return rng.gamma(counts) / values[f"{SIZES}rate"]

        def log_likelihood(values: Values, rows: np.ndarray) -> np.ndarray:
            return self._log_totals(columns(values), groups[rows])

        left_out = by_refitting(groups, self._update_by_totals)
        found = Observations(
            "totals", groups.observed, groups.weights, log_likelihood, draw, left_out
        )
        return [found] if len(groups) else []

    def review(self, points: WeightedPoints, data: Experience) -> None:
        if not _totals_alone(data):
            for prefix, part in self.parts().items():
                part.review(points.part(prefix), data)
        elif (
            len(data) < _FEWEST_TOTALS
            and np.any(data.totals)
            and self.severity.priors()["rate"] == self._default_size_rate(data)
        ):
            warn(
                f"{DEFAULT_SETS} this premium: so few totals cannot tell many small claims from a "
                "few large ones, so state a prior for the size's rate or give the counts.",
                AccuracyWarning,
            )
