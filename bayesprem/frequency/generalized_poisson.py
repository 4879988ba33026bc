"""Truncated generalized Poisson counts (Scollnik, ASTIN Bulletin)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError
from bayesprem.frequency.base import CountModel
from bayesprem.frequency.generalized_poisson_exact import (
    GeneralizedPoissonLaw,
    Truncations,
    posterior,
    share_above_one,
)
from bayesprem.inference.row_groups import RowGroups
from bayesprem.model import POSITIVE, REAL, WHOLE, Model, parameter
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import DiscreteUniform, Gamma, Normal, Parameter, Prior, support_of

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph

LARGEST_M = 1_000


def check_room(theta: Parameter, lam: Parameter, m: int) -> None:
    if support_of(theta)[1] + m * support_of(lam)[1] <= 0:
        raise InputError(
            f"theta + m·lam must be positive, but with m = {m} it never is for theta = {theta!r} "
            f"and lam = {lam!r}. Allow a larger theta or lam."
        )


def _dispersion(groups: RowGroups) -> float:
    mean = groups.total / groups.volume
    return float(groups.weights @ (groups.observed - mean) ** 2) / groups.total


@dataclass(frozen=True, kw_only=True, repr=False)
class TruncatedGeneralizedPoisson(CountModel):
    """P(n) ∝ θ(θ + nλ)^(n−1) e^(−θ−nλ)/n! for n = 0..m. It has no exposure.

    The three priors are cut jointly to θ + mλ > 0, and not renormalised for each m. The defaults
    are the paper's, and suit about one claim a period or fewer.

    Args:
        theta: By default Gamma(1, 2).
        lam: Negative for underdispersion. By default Normal(0, 0.1).
        m: The largest possible count, up to 1,000: a number, a DiscreteUniform or a Poisson, cut
            to m ≥ 1. By default uniform on 1..25.

    >>> law = TruncatedGeneralizedPoisson(theta=1.6, lam=-0.75, m=2).exact().predictive()
    >>> (0.9582 * law.pmf([0, 1, 2])).round(4)  # the paper's three terms, and their sum
    array([0.2019, 0.6839, 0.0724])
    """

    theta: Parameter = parameter(POSITIVE, Gamma(shape=1, rate=2))
    lam: Parameter = parameter(REAL, Normal(mean=0, sd=0.1))
    m: Parameter = parameter(WHOLE, DiscreteUniform(lower=1, upper=25))
    _has_exposure = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self._largest <= LARGEST_M:
            raise InputError(f"m must lie between 1 and {LARGEST_M:,}, but it is {self.m!r}.")
        check_room(self.theta, self.lam, max(int(support_of(self.m)[0]), 1))

    @cached_property
    def _largest(self) -> float:
        """Of m; for a prior without one, where its tail has become negligible."""
        upper = support_of(self.m)[1]
        if isinstance(self.m, Prior) and math.isinf(upper):
            logs = self.m.log_pdf(np.arange(1.0, LARGEST_M + 2))
            return int(np.flatnonzero(logs > logs.max() - 40)[-1]) + 1
        return upper

    def resolve_counts(self, data: Experience, observed: np.ndarray | None) -> Self:
        model = super().resolve_counts(data, observed)
        groups = RowGroups.of(data, observed)
        most = int(groups.observed.max(initial=1))
        allowed = min(support_of(self.m)[1], LARGEST_M)
        if most > allowed:
            raise InputError(
                f"The data have a count of {most:,}, but m, the largest possible count, is at "
                f"most {allowed:,g} under m={self.m!r}. Allow a larger m, or use another model."
            )
        if groups.is_open.any() and (groups.is_open != (groups.observed == most)).any():
            raise InputError("Only the top class of the table can be open, and all of it.")
        check_room(self.theta, self.lam, most)
        return model

    def _truncations(self, groups: RowGroups) -> Truncations:
        """The values of m that both the prior and the data allow."""
        if not isinstance(self.m, Prior):
            return Truncations(np.array([int(self.m)]), np.zeros(1), groups)
        lower, upper = self.m.support
        m = np.arange(int(max(lower, groups.observed.max(initial=1), 1)), min(upper, LARGEST_M) + 1)
        logs = self.m.log_pdf(m.astype(float)) - math.log1p(-self.m.cdf(0))
        # Only an open class can make a larger m more likely than a smaller one.
        last = np.flatnonzero(logs > logs.max() - (120 if groups.is_open.any() else 40))[-1]
        return Truncations(m[: last + 1].astype(int), logs[: last + 1], groups)

    def _law(self, values: Values, exposure: Any) -> GeneralizedPoissonLaw:
        return GeneralizedPoissonLaw(
            values["theta"] * np.ones_like(exposure), values["lam"], values["m"]
        )

    def update(self, groups: RowGroups) -> WeightedPoints:
        return posterior(self.theta, self.lam, self._truncations(groups))

    def multimodal(self, draws: WeightedPoints, data: Experience) -> list[str]:
        twins = share_above_one(self.lam) > 1e-12 or draws.values["lam"].max() > 1
        suspects = ["theta", "lam", "m"] if twins or data.is_open is not None else []
        return suspects or super().multimodal(draws, data)

    def allows(self, values: Mapping[str, float]) -> bool:
        return values["theta"] + values["m"] * values["lam"] > 0

    def fixed_at(self, means: Mapping[str, float]) -> Model:
        theta, lam = means["theta"], means["lam"]
        room = math.ceil(-theta / lam) - 1 if lam < 0 else LARGEST_M
        return self.with_priors({"theta": theta, "lam": lam, "m": min(round(means["m"]), room)})

    def _pivotal(self, groups: RowGroups) -> tuple[int, ...]:
        # Without the only policy at the top, smaller values of m become possible.
        top = np.flatnonzero(groups.observed == groups.observed.max())
        return (int(top[0]),) if groups.weights[top].sum() == 1 else ()

    def add_to(self, graph: Graph, data: Experience) -> None:
        groups = RowGroups.of(data, data.counts).tabulated()
        if graph.sampler == "nuts":
            self._add_with_m_summed_out(graph, groups)
            return
        graph.advice.choices[graph.name("m")] = self._truncations(groups).m
        graph.advice.steps |= {graph.name("theta"): 0.05, graph.name("lam"): 0.05}  # the paper's
        self._graph(graph.given(groups.observed, weights=groups.weights, censored=groups.is_open))

    def _graph(self, graph: Graph) -> None:
        from bayesprem.distributions import TruncatedGeneralizedPoisson
        from bayesprem.frequency.generalized_poisson_priors import CutPriors

        priors = CutPriors(graph, policies=graph.rows.weights.sum())
        m = priors.largest(graph.advice.choices[graph.name("m")])
        theta, lam = priors.pair(m)
        graph.observe("counts", TruncatedGeneralizedPoisson.dist(theta, lam, m))

    def _add_with_m_summed_out(self, graph: Graph, groups: RowGroups) -> None:
        """The same posterior in a form for NUTS, which takes no discrete variable."""
        import pymc as pm

        from bayesprem.frequency.generalized_poisson_priors import CutPriors
        from bayesprem.frequency.generalized_poisson_table import summed

        allowed = self._truncations(groups)
        table = np.bincount(groups.observed, groups.weights, allowed.m[-1] + 1)
        top = groups.observed[groups.is_open].min(initial=len(table))
        known = [graph.number(x) for x in (allowed.m[0], top, allowed.log_prior, table)]
        theta, lam = CutPriors(graph, policies=table.sum()).pair(known[0])
        result = summed(theta, lam, pm.Normal(graph.name("m_score")), *known)
        pm.Potential(graph.name("counts"), result.logp)
        pm.Deterministic(graph.name("m"), result.m)
        graph.advise(
            # Underdispersed counts press λ against its wall, which ties it to θ.
            dense=len(groups) > 1 and _dispersion(groups) < 0.8,
            # The density's jumps reject some proposals, however small the step.
            target_accept=0.75 if len(allowed.m) > 1 else 0.9,
        )
