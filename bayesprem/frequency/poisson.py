"""Poisson counts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesprem.frequency.base import CountModel, poisson_draws
from bayesprem.frequency.negative_binomial import NegativeBinomialLaw
from bayesprem.frequency.trend import Trending, trended_exposure
from bayesprem.inference.conjugate import Conjugate, is_conjugate
from bayesprem.inference.row_groups import RowGroups
from bayesprem.loss.laws import CountLaw, CountTail
from bayesprem.model import POSITIVE, Domain, parameter
from bayesprem.numerics.special import gamma_cdf, gamma_sf, poisson_log_pmf
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import Gamma, Parameter, decay_of, support_of

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, eq=False)
class PoissonLaw(CountLaw):
    expected: np.ndarray

    def log_pmf(self, k: Any) -> np.ndarray:
        return poisson_log_pmf(k, self.expected)

    def sf(self, k: Any) -> np.ndarray:
        return gamma_cdf(k + 1, self.expected)

    def cdf(self, k: Any) -> np.ndarray:
        return gamma_sf(k + 1, self.expected)

    def thinned(self, share: Any) -> PoissonLaw:
        return PoissonLaw(self.expected * share)

    def summed(self, risks: int) -> PoissonLaw:
        return PoissonLaw(self.expected * risks)

    def mean(self) -> np.ndarray:
        return self.expected

    def variance(self) -> np.ndarray:
        return self.expected

    def log_pgf(self, u: Any) -> np.ndarray:
        return self.expected * u

    def log_pgf_slope(self, u: Any) -> np.ndarray:
        return self.expected * np.ones_like(u)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return poisson_draws(rng, self.expected)

    def panjer(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros_like(self.expected), self.expected


@dataclass(frozen=True, repr=False)
class PoissonCounts(CountModel):
    """Poisson counts whose one parameter is ``rate``, however its prior is stated."""

    def domains(self) -> dict[str, Domain]:
        return {"rate": POSITIVE}

    def _law(self, values: Values, exposure: Any) -> PoissonLaw:
        return PoissonLaw(values["rate"] * exposure)

    def update(self, groups: RowGroups) -> WeightedPoints:
        prior, *trend = self.priors().values()
        if trend or groups.is_open.any() or not is_conjugate(prior):
            return super().update(groups)
        constant = groups.observed * np.log(groups.exposure) - special.gammaln(groups.observed + 1)
        return Conjugate(prior, groups.total, groups.volume, groups.weights @ constant)

    def next_period(
        self, points: WeightedPoints, exposure: float, mixed: bool
    ) -> tuple[CountLaw, np.ndarray]:
        if mixed and isinstance(points, Conjugate):
            gammas = [part for part in points.components if isinstance(part, Gamma)]
            if len(gammas) == len(points.components):
                means, shapes = np.array([(g.mean * exposure, g.shape) for g in gammas]).T
                return NegativeBinomialLaw(means, shapes), points.shares
        return super().next_period(points, exposure, mixed)

    def _tail(self, groups: RowGroups) -> CountTail:
        closed, priors = groups[~groups.is_open], self.priors()
        # Under the steepest trend that the prior allows, the past says least about the next period.
        steepest = support_of(priors.get("trend", 0.0))[1]
        decay = decay_of(priors["rate"]) + closed.weights @ (
            closed.exposure * np.exp(-steepest * closed.lag)
        )
        reason = "The Poisson rate is too uncertain for it: give more data, or bound its prior"
        reason += " or the trend's." if math.isinf(steepest) else "."
        return CountTail(reach=decay, decay=decay, reason=reason)

    def totals_log_density(self, values: Values, rate: np.ndarray, groups: RowGroups) -> np.ndarray:
        claims = values["rate"] * self.exposures(values, groups)
        root, other = np.sqrt(claims), np.sqrt(rate * groups.observed)
        z = np.maximum(2 * root * other, 1e-150)
        paid = np.log(2 * special.i1e(z) / z) + np.log(claims) + np.log(rate) - (root - other) ** 2
        return np.where(groups.observed > 0, paid, -claims)

    def _graph(self, graph: Graph) -> None:
        import pymc as pm

        rows = graph.rows
        claims, volume = rows.weights @ rows.observed, rows.weights @ rows.columns["exposure"]
        rate = graph.conjugate_rate("rate", claims, volume)
        graph.observe("counts", pm.Poisson.dist(rate * trended_exposure(graph)))

    def totals_distribution(self, graph: Graph, size_rate: Any) -> Any:
        from bayesprem.distributions import PoissonExponential

        return PoissonExponential.dist(graph.parameter("rate") * trended_exposure(graph), size_rate)


@dataclass(frozen=True, kw_only=True, repr=False)
class Poisson(Trending, PoissonCounts):
    """Counts with mean and variance rate × exposure.

    Args:
        rate: Claims a unit of exposure. By default Gamma(0.5, 0.0001), close to Jeffreys' prior.
            Any mixture of Gammas updates in closed form.
        trend: The change in the log of the rate from one period to the next, so 0.04 is about 4 %
            a period: a prior, a number, or True for the default prior. ``rate`` is then next
            period's. Without it there is no such parameter.

    >>> from bayesprem import Experience
    >>> model = Poisson(rate=Gamma(shape=2, rate=10))
    >>> round(model.exact(Experience(counts=[0, 1, 3])).bayes_premium(), 6)  # (2 + 4)/(10 + 3)
    0.461538
    >>> rising = Experience(counts=[100, 110, 121, 133], period=[2021, 2022, 2023, 2024])
    >>> round(Poisson(trend=math.log(1.1)).exact(rising).bayes_premium())  # for 2025
    147
    """

    rate: Parameter = parameter(POSITIVE)
    trend: Parameter | bool | None = None

    def _defaults(self, groups: RowGroups) -> dict[str, Parameter]:
        # With very little exposure or very many claims, a rate of 0.0001 would weigh on the answer.
        volume = groups.volume or 1
        rate = min(1e-4, 1e-4 * volume, 0.1 * volume / (groups.total + 0.5))
        return {"rate": Gamma(shape=0.5, rate=rate)} | super()._defaults(groups)
