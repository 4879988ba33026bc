"""What the claim-count models share."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.errors import AccuracyWarning, InputError, warn
from bayesprem.frequency import review
from bayesprem.inference.observations import Observations, by_refitting, columns
from bayesprem.inference.quadrature import update
from bayesprem.inference.row_groups import RowGroups
from bayesprem.loss.laws import CountLaw, CountTail
from bayesprem.loss.risk import Risk, Scenarios
from bayesprem.loss.terms import Terms
from bayesprem.model import Model
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import Parameter, Prior

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, repr=False)
class CountModel(Model):
    """A model of the number of claims. On its own, its loss is that number."""

    has_sizes = False
    _has_exposure: ClassVar[bool] = True
    _has_heterogeneity: ClassVar[bool] = False  # whether each row draws a rate of its own
    takes_pairs: ClassVar[bool] = False

    # What a new model gives. Only the first two are required.

    @abstractmethod
    def _law(self, values: Values, exposure: Any) -> CountLaw:
        """The count's distribution in NumPy, for the exact path and for every prediction."""

    @abstractmethod
    def _graph(self, graph: Graph) -> None:
        """The same in PyMC, for `build` and `fit`."""

    def _tail(self, groups: RowGroups) -> CountTail:
        """Which moments of the count exist under the posterior; by default all."""
        return CountTail()

    def _defaults(self, groups: RowGroups) -> dict[str, Parameter]:
        """The default priors that depend on the data."""
        return {}

    def _pivotal(self, groups: RowGroups) -> tuple[int, ...]:
        """See `Observations.pivotal`."""
        return ()

    def totals_log_density(self, values: Values, rate: np.ndarray, groups: RowGroups) -> np.ndarray:
        """Of each period's total with exponential sizes. Only some models have one."""
        raise NotImplementedError

    def totals_distribution(self, graph: Graph, size_rate: Any) -> Any:
        """Its PyMC counterpart."""
        raise NotImplementedError

    # What follows from those.

    def law(self, values: Values, exposure: Any) -> CountLaw:
        """The law of next period's count at each set of parameter values."""
        return self._law(values, exposure)

    def tail(self, groups: RowGroups) -> CountTail:
        """`_tail`, for a compound."""
        return self._tail(groups)

    def default_priors(self, groups: RowGroups) -> dict[str, Parameter]:
        """`_defaults`, for a model that is built on this one."""
        return self._defaults(groups)

    def rows(self, data: Experience, observed: np.ndarray | None) -> RowGroups:
        """The data's counts or totals, with equal rows grouped."""
        return RowGroups.of(data, observed)

    def exposures(self, values: Values, groups: RowGroups) -> Any:
        """The exposure next period that would bring as many claims as each row's did."""
        return groups.exposure if self._has_exposure else 1.0

    def one_period(self, loss: float, like: Experience) -> Experience:
        return Experience(counts=[loss])

    def _resolve(self, data: Experience) -> Self:
        for name in ("totals", "amounts"):
            if getattr(data, name) is not None:
                raise InputError(
                    f"{type(self).__name__} models counts, and cannot use {name}. Pair it with a "
                    f"size model in bp.Compound, or leave them out: data.replace({name}=None)."
                )
        return self.resolve_counts(data, data.counts)

    def resolve_counts(self, data: Experience, observed: np.ndarray | None) -> Self:
        """`_resolve`, for counts that a compound may have had to estimate from totals."""
        name = type(self).__name__
        data.common_threshold()
        if observed is None and len(data):
            raise InputError(f"The data have {len(data):,} rows but no counts, which {name} needs.")
        if data.second_counts is not None and not self.takes_pairs:
            raise InputError(
                f"{name} takes one count a row, not pairs. "
                "Use frequency.BivariateTruncatedGeneralizedPoisson."
            )
        if not self._has_exposure and (data.volumes != 1).any():
            raise InputError(
                f"{name} has no exposure: every row must be one full period. Leave the exposure "
                "out, or use Poisson, NegativeBinomial or PoissonLindley."
            )
        groups, priors = self.rows(data, observed), self.priors()
        missing = {k: v for k, v in self._defaults(groups).items() if priors.get(k, v) is None}
        if missing and not len(groups):
            warn(
                f"With no counts, {name}'s default prior on {' and '.join(missing)} decides the "
                "premium, and it is arbitrary. State a prior, or give counts.",
                AccuracyWarning,
            )
        return replace(self, **missing)

    def log_terms(self, values: Values, groups: RowGroups) -> np.ndarray:
        """Each group's log-probability, along the last axis of the values."""

        def law(rows: RowGroups) -> CountLaw:
            return self._law(values, self.exposures(values, rows))

        logs = law(groups).log_pmf(groups.observed)
        if groups.is_open.any():
            top = groups[groups.is_open]
            logs[..., groups.is_open] = special.xlogy(1, law(top).sf(top.observed - 1))
        return logs

    def update(self, groups: RowGroups) -> WeightedPoints:
        """The exact posterior: by quadrature, unless the model knows a closed form."""
        return update(self.priors(), groups.likelihood(self.log_terms))

    def exact_points(self, data: Experience) -> WeightedPoints:
        return self.update(self.rows(data, data.counts))

    def add_to(self, graph: Graph, data: Experience) -> None:
        self._graph(self.rows(data, data.counts).given_to(graph))

    def next_period(
        self, points: WeightedPoints, exposure: float, mixed: bool
    ) -> tuple[CountLaw, np.ndarray]:
        """The laws and their weights. With ``mixed``, parameters may be integrated out."""
        return self._law(points.values, exposure), points.weights

    def check_exposure(self, exposure: float) -> None:
        if exposure != 1 and not self._has_exposure:
            raise InputError(f"{type(self).__name__} has no exposure, so it must be 1.")

    def check_terms(self, data: Experience, terms: Terms) -> None:
        self.check_exposure(terms.exposure)
        if terms.deductible or math.isfinite(terms.limit):
            raise InputError(
                "A deductible or limit applies to claim sizes, which a count model has none of. "
                "Use bp.Compound, or cap the count: predictive().layer(attachment, limit)."
            )

    def review_terms(self, data: Experience, terms: Terms) -> None:
        if self._has_heterogeneity and terms.risks == 1:
            review.one_large_risk(self.title(), data, terms.exposure)

    def risk(self, points: WeightedPoints, data: Experience, terms: Terms) -> Risk:
        def lay_out(nodes: WeightedPoints, mixed: bool) -> Scenarios:
            law, weights = self.next_period(nodes, terms.exposure, mixed)
            return Scenarios(law, None, weights)

        tail = self._tail(self.rows(data, data.counts))
        return Risk(points.without("trend"), lay_out, tail, None, terms)

    def observations(self, data: Experience) -> list[Observations]:
        groups = self.rows(data, data.counts)
        if not len(groups):
            return []
        top = groups.observed[groups.is_open].min(initial=np.iinfo(np.int64).max)

        def draw(values: Values, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            values = columns(values)
            exposure = self.exposures(values, groups[rows]) * np.ones(len(rows))
            return np.minimum(self._law(values, exposure).draw(rng), top)

        return [
            Observations(
                "counts",
                groups.observed,
                groups.weights,
                lambda values, rows: self.log_terms(columns(values), groups[rows]),
                draw,
                by_refitting(groups, self.update),
                self._pivotal(groups),
                kinds=np.column_stack(
                    [groups.observed, groups.exposure, groups.is_open, groups.lag]
                ),
            )
        ]

    def review(self, points: WeightedPoints, data: Experience) -> None:
        groups = self.rows(data, data.counts)
        if not len(groups):
            return
        fitted = self.fixed_at({name: points.moments(name)[0] for name in points.names})
        assert isinstance(fitted, CountModel)
        values = {name: np.array(x) for name, x in fitted.priors().items()}
        groups = replace(groups, exposure=self.exposures(values, groups) * np.ones(len(groups)))
        law, priors = fitted._law(values, groups.exposure), self.priors()
        defaults: dict[str, Any] = {f.name: f.default for f in fields(self)} | self._defaults(
            self.rows(data, data.counts)
        )
        first = next(iter(priors))  # the parameter that sets the level of the counts
        if isinstance(priors[first], Prior) and priors[first] == defaults.get(first):
            review.default_level(self.title(), first, groups, law)
        if "trend" in priors:
            if priors["trend"] == defaults.get("trend"):
                review.default_trend(points.moments("trend")[1], defaults["trend"])
        elif review.trend(self.title(), data):
            return  # a trend also looks like overdispersion
        review.overdispersion(self.title(), groups, law)


def poisson_draws(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    """NumPy refuses means near 2^63, which a vague prior can reach."""
    return np.asarray(rng.poisson(np.minimum(mean, 1e18)))
