"""What the claim-count models share."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.errors import AccuracyWarning, DataWarning, InputError, warn
from bayesprem.inference.observations import Observations, by_refitting, columns
from bayesprem.inference.quadrature import Likelihood, update
from bayesprem.inference.row_groups import RowGroups
from bayesprem.inference.sampling.plan import Plan
from bayesprem.loss.laws import CountLaw, CountTail
from bayesprem.loss.risk import Risk, Scenarios
from bayesprem.loss.terms import Terms
from bayesprem.model import Model
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import Parameter

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, repr=False)
class CountModel(Model):
    """A model of the number of claims. On its own, its loss is that number."""

    has_sizes = False
    _has_exposure: ClassVar[bool] = True
    takes_pairs: ClassVar[bool] = False

    @abstractmethod
    def _law(self, values: Values, exposure: Any) -> CountLaw: ...

    @classmethod
    @abstractmethod
    def _graph(cls, graph: Graph) -> None: ...

    def _tail(self, groups: RowGroups) -> CountTail:
        return CountTail()

    def law(self, values: Values, exposure: Any) -> CountLaw:
        """The law of the count at each set of parameter values."""
        return self._law(values, exposure)

    def tail(self, groups: RowGroups) -> CountTail:
        """Which moments of the count exist under the posterior."""
        return self._tail(groups)

    def one_period(self, loss: float, like: Experience) -> Experience:
        return Experience(counts=[loss])

    def allows(self, values: Mapping[str, float]) -> bool:
        """Whether values, each within its own range, may go together."""
        return True

    def _defaults(self, groups: RowGroups) -> dict[str, Parameter]:
        return {}

    def totals_log_density(self, values: Values, rate: np.ndarray, groups: RowGroups) -> np.ndarray:
        """Of each period's total with exponential sizes. Only some models have one."""
        raise NotImplementedError

    @classmethod
    def totals_distribution(cls, graph: Graph) -> tuple[Any, ...]:
        """Its PyMC counterpart: a function of (size rate, exposure, parameters), and those."""
        raise NotImplementedError

    def _resolve(self, data: Experience) -> Self:
        for name in ("totals", "amounts"):
            if getattr(data, name) is not None:
                raise InputError(
                    f"{type(self).__name__} models counts, and cannot use {name}. Pair it with a "
                    f"size model in bp.Compound, or leave them out: data.replace({name}=None)."
                )
        return self.resolve_counts(data, data.counts)

    def resolve_counts(self, data: Experience, observed: np.ndarray | None) -> Self:
        name = type(self).__name__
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
        groups = RowGroups.of(data, observed)
        missing = {k: v for k, v in self._defaults(groups).items() if getattr(self, k) is None}
        if missing and not len(groups):
            warn(
                f"With no counts, {name}'s default prior on {' and '.join(missing)} decides the "
                "premium, and it is arbitrary. State a prior, or give counts.",
                AccuracyWarning,
            )
        return replace(self, **missing)

    def log_terms(self, values: Values, groups: RowGroups) -> np.ndarray:
        def law(rows: RowGroups) -> CountLaw:
            return self._law(values, rows.exposure if self._has_exposure else 1.0)

        logs = law(groups).log_pmf(groups.observed)
        if groups.is_open.any():
            top = groups[groups.is_open]
            logs[..., groups.is_open] = special.xlogy(1, law(top).sf(top.observed - 1))
        return logs

    def _likelihood(self, groups: RowGroups) -> Likelihood:
        return groups.likelihood(self.log_terms)

    def update(self, groups: RowGroups) -> WeightedPoints:
        return update(self.priors(), self._likelihood(groups))

    def exact_points(self, data: Experience) -> WeightedPoints:
        return self.update(RowGroups.of(data, data.counts))

    def plan(self, data: Experience, sampler: str) -> Plan:
        inputs = RowGroups.of(data, data.counts).inputs("counts")
        return Plan.of(sampler, type(self)._graph, self.priors(), **inputs)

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

    def risk(self, points: WeightedPoints, data: Experience, terms: Terms) -> Risk:
        def lay_out(nodes: WeightedPoints, mixed: bool) -> Scenarios:
            law, weights = self.next_period(nodes, terms.exposure, mixed)
            return Scenarios(law, None, weights)

        return Risk(points, lay_out, self._tail(RowGroups.of(data, data.counts)), None, terms)

    def _pivotal(self, groups: RowGroups) -> tuple[int, ...]:
        return ()

    def observations(self, data: Experience) -> list[Observations]:
        groups = RowGroups.of(data, data.counts)
        if not len(groups):
            return []
        top = groups.observed[groups.is_open].min(initial=np.iinfo(np.int64).max)

        def draw(values: Values, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            return np.minimum(self._law(columns(values), groups.exposure[rows]).draw(rng), top)

        return [
            Observations(
                "counts",
                groups.observed,
                groups.weights,
                lambda values, rows: self.log_terms(columns(values), groups[rows]),
                draw,
                by_refitting(groups, self.update),
                self._pivotal(groups),
                kinds=np.column_stack([groups.observed, groups.exposure, groups.is_open]),
            )
        ]

    def review(self, points: WeightedPoints, data: Experience) -> None:
        groups = RowGroups.of(data, data.counts)
        if groups.weights.sum() < 3 or not groups.total:
            return
        typical = self.fixed_at({name: points.moments(name)[0] for name in points.names})
        assert isinstance(typical, CountModel)
        law = typical._law({k: np.array(v) for k, v in typical.priors().items()}, groups.exposure)
        # Measured about the data's own mean, so that a prior far from them is not blamed here.
        expected = groups.exposure * groups.total / groups.volume
        spread = law.variance() / np.maximum(law.mean(), 1e-300)
        variance = expected * spread
        allowed = groups.weights @ (variance * (1 - groups.exposure / groups.volume))
        ratio = groups.weights @ (groups.observed - expected) ** 2 / max(allowed, 1e-300)
        # A chi-square whose degrees of freedom allow for the long tail of small counts.
        noise = 2 * variance**2 + variance * (1 + 6 * spread * np.maximum(spread - 1, 0))
        half_df = allowed**2 / max(groups.weights @ noise, 1e-300)
        if ratio > 1.5 and special.gammaincc(half_df, half_df * ratio) < 1e-3:
            warn(
                f"The counts vary {ratio:,.1f} times as much as the fitted {type(self).__name__} "
                "allows, so its intervals and tail prices are too narrow. Try NegativeBinomial; "
                "for many risks, bp.calibrate.",
                DataWarning,
            )


def poisson_draws(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    """NumPy refuses means near 2^63, which a vague prior can reach."""
    return np.asarray(rng.poisson(np.minimum(mean, 1e18)))
