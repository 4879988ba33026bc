"""Negative binomial counts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesprem.frequency.base import poisson_draws
from bayesprem.frequency.trend import Trending, trended_exposure
from bayesprem.inference.quadrature import update
from bayesprem.inference.row_groups import RowGroups
from bayesprem.loss.laws import CountLaw, CountTail
from bayesprem.model import POSITIVE, parameter
from bayesprem.numerics.special import beta_cdf, log1p, negative_binomial_log_pmf, unbroadcast
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import Gamma, Parameter, order_at_zero, support_of

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, eq=False)
class NegativeBinomialLaw(CountLaw):
    expected: np.ndarray
    shape: np.ndarray

    @property
    def _odds(self) -> np.ndarray:
        return self.expected / self.shape

    def log_pmf(self, k: Any) -> np.ndarray:
        return negative_binomial_log_pmf(k, unbroadcast(self.shape), self._odds)

    def sf(self, k: Any) -> np.ndarray:
        return beta_cdf(k + 1, self.shape, self._odds)

    def cdf(self, k: Any) -> np.ndarray:
        return beta_cdf(self.shape, k + 1, 1 / np.maximum(self._odds, 1e-300))

    def thinned(self, share: Any) -> NegativeBinomialLaw:
        return NegativeBinomialLaw(self.expected * share, self.shape)

    def summed(self, risks: int) -> NegativeBinomialLaw:
        return NegativeBinomialLaw(self.expected * risks, self.shape * risks)

    def mean(self) -> np.ndarray:
        return self.expected

    def variance(self) -> np.ndarray:
        return self.expected * (1 + self._odds)

    def log_pgf(self, u: Any) -> np.ndarray:
        return -self.shape * log1p(-self._odds * u)

    def log_pgf_slope(self, u: Any) -> np.ndarray:
        return self.expected / (1 - self._odds * u)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return poisson_draws(rng, rng.gamma(self.shape) * self._odds)

    def panjer(self) -> tuple[np.ndarray, np.ndarray]:
        a = self._odds / (1 + self._odds)
        return a, (self.shape - 1) * a


@dataclass(frozen=True, kw_only=True, repr=False)
class NegativeBinomial(Trending):
    """Counts with expectation μ = mean × exposure and variance μ + μ²/shape.

    Args:
        mean: Claims a unit of exposure. By default exponential about the observed frequency.
        shape: By default Gamma(1.5, 0.1/n), where n is the average count of a row, or 1 if less.
        trend: The change in the log of the mean from one period to the next, so 0.04 is about 4 %
            a period: a prior, a number, or True for the default prior. ``mean`` is then next
            period's. Without it there is no such parameter.

    >>> law = NegativeBinomial(mean=2, shape=4).exact().predictive()
    >>> round(law.std() ** 2, 9)
    3.0
    """

    mean: Parameter = parameter(POSITIVE)
    shape: Parameter = parameter(POSITIVE)
    trend: Parameter | bool | None = None
    _has_heterogeneity = True

    def _defaults(self, groups: RowGroups) -> dict[str, Parameter]:
        # A vaguer mean would have so long a tail, where the shape is small, as to set the premium.
        volume, rows = groups.volume or 0.5, max(groups.weights.sum(), 1)
        return {
            "mean": Gamma(shape=1, rate=volume / (groups.total + 0.5)),
            "shape": Gamma(shape=1.5, rate=0.1 / max(groups.total / rows, 1)),
        } | super()._defaults(groups)

    def _law(self, values: Values, exposure: Any) -> NegativeBinomialLaw:
        return NegativeBinomialLaw(values["mean"] * exposure, values["shape"])

    def update(self, groups: RowGroups) -> WeightedPoints:
        # With the shape outermost, its gamma functions are computed least often.
        return update({"shape": self.shape} | self.priors(), groups.likelihood(self.log_terms))

    def _tail(self, groups: RowGroups) -> CountTail:
        # As the shape tends to 0, so does the probability of each row with a claim.
        order = order_at_zero(self.shape) + groups.weights @ (groups.observed > 0)
        reach = support_of(self.shape)[0] / support_of(self.mean)[1]
        return CountTail(
            index=order + 1 if math.isfinite(order) else math.inf,
            ratio_index=order,
            reach=reach,
            reason="The priors let the negative binomial's shape come too near 0 for its mean. "
            "Bound the shape below and the mean above.",
        )

    def _graph(self, graph: Graph) -> None:
        import pymc as pm

        mean = graph.parameter("mean") * trended_exposure(graph)
        graph.observe("counts", pm.NegativeBinomial.dist(mu=mean, alpha=graph.parameter("shape")))
