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
from bayesprem.inference.beliefs import Belief, Values
from bayesprem.inference.cells import Cells
from bayesprem.inference.observations import Observations, by_refitting, columns
from bayesprem.inference.plan import Plan
from bayesprem.inference.quadrature import Likelihood, update
from bayesprem.loss.laws import CountLaw, CountTail
from bayesprem.loss.risk import Risk, Scenarios
from bayesprem.model import Model
from bayesprem.priors import Parameter

if TYPE_CHECKING:
    from bayesprem.inference.graph import Graph


@dataclass(frozen=True, repr=False)
class CountModel(Model):
    """A model of the number of claims. On its own, its loss is that number."""

    _has_sizes = False
    _has_exposure: ClassVar[bool] = True
    _takes_pairs: ClassVar[bool] = False

    @abstractmethod
    def _law(self, values: Values, exposure: Any) -> CountLaw: ...

    @classmethod
    @abstractmethod
    def _graph(cls, graph: Graph) -> None: ...

    def _tail(self, cells: Cells) -> CountTail:
        return CountTail()

    def _one_period(self, loss: float, like: Experience) -> Experience:
        return Experience(counts=[loss])

    def _allows(self, values: Mapping[str, float]) -> bool:
        """Whether values, each within its own range, may go together."""
        return True

    def _defaults(self, cells: Cells) -> dict[str, Parameter]:
        return {}

    def _totals_log_density(self, values: Values, rate: np.ndarray, cells: Cells) -> np.ndarray:
        """Of each period's total with exponential sizes. Only some models have one."""
        raise NotImplementedError

    @classmethod
    def _totals_distribution(cls, graph: Graph) -> tuple[Any, ...]:
        """Its PyMC counterpart: a function of (size rate, exposure, parameters), and those."""
        raise NotImplementedError

    def _resolve(self, data: Experience) -> Self:
        for name in ("totals", "amounts"):
            if getattr(data, name) is not None:
                raise InputError(
                    f"{type(self).__name__} models counts, and cannot use {name}. Pair it with a "
                    f"size model in bp.Compound, or leave them out: data.replace({name}=None)."
                )
        return self._resolve_counts(data, data.counts)

    def _resolve_counts(self, data: Experience, observed: np.ndarray | None) -> Self:
        name = type(self).__name__
        if observed is None and len(data):
            raise InputError(f"The data have {len(data):,} rows but no counts, which {name} needs.")
        if data.second_counts is not None and not self._takes_pairs:
            raise InputError(
                f"{name} takes one count a row, not pairs. "
                "Use frequency.BivariateTruncatedGeneralizedPoisson."
            )
        if not self._has_exposure and (data._volumes != 1).any():
            raise InputError(
                f"{name} has no exposure: every row must be one full period. Leave the exposure "
                "out, or use Poisson, NegativeBinomial or PoissonLindley."
            )
        cells = Cells.of(data, observed)
        missing = {k: v for k, v in self._defaults(cells).items() if getattr(self, k) is None}
        if missing and not len(cells):
            warn(
                f"With no counts, {name}'s default prior on {' and '.join(missing)} decides the "
                "premium, and it is arbitrary. State a prior, or give counts.",
                AccuracyWarning,
            )
        return replace(self, **missing)

    def _log_terms(self, values: Values, cells: Cells) -> np.ndarray:
        def law(rows: Cells) -> CountLaw:
            return self._law(values, rows.exposure if self._has_exposure else 1.0)

        logs = law(cells).log_pmf(cells.observed)
        if cells.is_open.any():
            top = cells[cells.is_open]
            logs[..., cells.is_open] = special.xlogy(1, law(top).sf(top.observed - 1))
        return logs

    def _likelihood(self, cells: Cells) -> Likelihood:
        return cells.likelihood(self._log_terms)

    def _update(self, cells: Cells) -> Belief:
        return update(self._priors(), self._likelihood(cells))

    def _exact(self, data: Experience) -> Belief:
        return self._update(Cells.of(data, data.counts))

    def _plan(self, data: Experience, sampler: str) -> Plan:
        inputs = Cells.of(data, data.counts).inputs("counts")
        return Plan.of(sampler, type(self)._graph, self._priors(), **inputs)

    def _next_period(
        self, belief: Belief, exposure: float, mixed: bool
    ) -> tuple[CountLaw, np.ndarray]:
        """The laws and their weights. With ``mixed``, parameters may be integrated out."""
        return self._law(belief.values, exposure), belief.weights

    def _check_exposure(self, exposure: float) -> None:
        if exposure != 1 and not self._has_exposure:
            raise InputError(f"{type(self).__name__} has no exposure, so it must be 1.")

    def _check_terms(
        self, data: Experience, exposure: float, deductible: float, limit: float
    ) -> None:
        self._check_exposure(exposure)
        if deductible or math.isfinite(limit):
            raise InputError(
                "A deductible or limit applies to claim sizes, which a count model has none of. "
                "Use bp.Compound, or cap the count: predictive().layer(attachment, limit)."
            )

    def _risk(
        self, belief: Belief, data: Experience, exposure: float, deductible: float, limit: float
    ) -> Risk:
        def lay_out(points: Belief, mixed: bool) -> Scenarios:
            law, weights = self._next_period(points, exposure, mixed)
            return Scenarios(law, None, weights)

        return Risk(belief, lay_out, self._tail(Cells.of(data, data.counts)), None, exposure)

    def _pivotal(self, cells: Cells) -> tuple[int, ...]:
        return ()

    def _observations(self, data: Experience) -> list[Observations]:
        cells = Cells.of(data, data.counts)
        if not len(cells):
            return []
        top = cells.observed[cells.is_open].min(initial=np.iinfo(np.int64).max)

        def draw(values: Values, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            return np.minimum(self._law(columns(values), cells.exposure[rows]).draw(rng), top)

        return [
            Observations(
                "counts",
                cells.observed,
                cells.weights,
                lambda values, rows: self._log_terms(columns(values), cells[rows]),
                draw,
                by_refitting(cells, self._update),
                self._pivotal(cells),
                kinds=np.column_stack([cells.observed, cells.exposure, cells.is_open]),
            )
        ]

    def _review(self, belief: Belief, data: Experience) -> None:
        cells = Cells.of(data, data.counts)
        if cells.weights.sum() < 3 or not cells.total:
            return
        typical = self._plug_in({name: belief.moments(name)[0] for name in belief.names})
        assert isinstance(typical, CountModel)
        law = typical._law({k: np.array(v) for k, v in typical._priors().items()}, cells.exposure)
        # Measured about the data's own mean, so that a prior far from them is not blamed here.
        expected = cells.exposure * cells.total / cells.volume
        spread = law.variance() / np.maximum(law.mean(), 1e-300)
        variance = expected * spread
        allowed = cells.weights @ (variance * (1 - cells.exposure / cells.volume))
        ratio = cells.weights @ (cells.observed - expected) ** 2 / max(allowed, 1e-300)
        # A chi-square whose degrees of freedom allow for the long tail of small counts.
        noise = 2 * variance**2 + variance * (1 + 6 * spread * np.maximum(spread - 1, 0))
        half_df = allowed**2 / max(cells.weights @ noise, 1e-300)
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
