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
from bayesprem.inference.sampling.plan import Plan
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


def wall_inputs(
    theta: Parameter, lam: Parameter, m: int, policies: float, suffix: str = ""
) -> dict[str, Any]:
    """The ranges of θ and λ, before λ's wall at −θ/m is applied, and about λ's posterior sd."""
    (theta_lower, theta_upper), (lam_lower, lam_upper) = support_of(theta), support_of(lam)
    ranges = {
        "theta_lower": max(theta_lower, -m * lam_upper),
        "theta_upper": theta_upper,
        "lam_lower": max(lam_lower, -1e300),
        "lam_upper": lam_upper,
        "lam_scale": (getattr(lam, "sd", 1) ** -2 + 2 * policies) ** -0.5,
    }
    return {name + suffix: float(x) for name, x in ranges.items() if math.isfinite(x)}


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

    def plan(self, data: Experience, sampler: str) -> Plan:
        groups = RowGroups.of(data, data.counts).tabulated()
        truncations = self._truncations(groups)
        inputs = wall_inputs(self.theta, self.lam, truncations.m[0], groups.weights.sum())
        inputs |= {"m_values": truncations.m, "m_log_prior": truncations.log_prior}
        table = np.bincount(groups.observed, groups.weights, truncations.m[-1] + 1).astype(int)
        top = groups.observed[groups.is_open].min(initial=len(table))
        inputs |= {"table": table, "top": top, "has_data": 1 if len(groups) else None}
        if sampler == "metropolis":
            inputs |= groups.inputs("counts") | {
                "m_is_flat": float(np.ptp(truncations.log_prior) == 0)
            }
        plan = Plan.of(sampler, type(self)._graph, {"theta": self.theta, "lam": self.lam}, **inputs)
        # The density's jumps reject some proposals, however small the step.
        plan.target_accept = 0.75 if len(truncations.m) > 1 else 0.9
        # Underdispersed counts press λ against its wall, which ties it to θ.
        plan.dense = len(groups) > 1 and _dispersion(groups) < 0.8
        return plan

    @classmethod
    def _graph(cls, graph: Graph) -> None:
        from bayesprem.frequency.generalized_poisson_graph import add_counts

        add_counts(graph)
