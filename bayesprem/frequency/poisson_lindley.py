"""Poisson-Lindley counts (Hernández-Bastida and Fernández-Sánchez 2013)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesprem.frequency.base import CountModel, poisson_draws
from bayesprem.inference.row_groups import RowGroups
from bayesprem.loss.laws import CountLaw, CountTail
from bayesprem.model import UNIT, parameter
from bayesprem.numerics.special import log1p, log_power
from bayesprem.numerics.weighted_points import Values
from bayesprem.priors import Beta, Parameter, order_at_zero, support_of

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, eq=False)
class PoissonLindleyLaw(CountLaw):
    """A geometric count with probability θ, and otherwise the sum of two."""

    theta: np.ndarray
    exposure: np.ndarray

    @property
    def _odds(self) -> np.ndarray:
        """The mean of one geometric."""
        return self.exposure * (1 - self.theta) / self.theta

    def log_pmf(self, k: Any) -> np.ndarray:
        odds = self._odds
        geometric = log_power(odds, k) - np.log1p(odds)
        return geometric + np.log(self.theta + (1 - self.theta) * (k + 1) / (1 + odds))

    def sf(self, k: Any) -> np.ndarray:
        odds = self._odds
        return np.exp(log_power(odds, k + 1)) * (1 + (1 - self.theta) * (k + 1) / (1 + odds))

    def cdf(self, k: Any) -> np.ndarray:
        values = 1 - self.sf(k)
        if values.min(initial=1) > 1e-4:
            return values
        two = special.betainc(2, k + 1, 1 / (1 + self._odds))
        return (1 - self.theta) * two - self.theta * np.expm1(log_power(self._odds, k + 1))

    def thinned(self, share: Any) -> PoissonLindleyLaw:
        return PoissonLindleyLaw(self.theta, self.exposure * share)

    def mean(self) -> np.ndarray:
        return self._odds * (2 - self.theta)

    def variance(self) -> np.ndarray:
        return self.mean() + self._odds**2 * (2 - self.theta**2)

    def log_pgf(self, u: Any) -> np.ndarray:
        x = self._odds * u
        return log1p(-self.theta * x) - 2 * log1p(-x)

    def log_pgf_slope(self, u: Any) -> np.ndarray:
        x = self._odds * u
        return self._odds * (2 / (1 - x) - self.theta / (1 - self.theta * x))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        shape = 1 + (rng.random(self.theta.shape) > self.theta)
        return poisson_draws(rng, rng.gamma(shape) * self._odds)


@dataclass(frozen=True, kw_only=True, repr=False)
class PoissonLindley(CountModel):
    """P(k) = θ²(1 − θ)^k [2 − θ + (1 − θ)k], with mean (2 − θ)(1 − θ)/θ a unit of exposure.

    Sankaran's parameter, which other software uses, is θ/(1 − θ).

    Args:
        theta: Between 0 and 1; usually a Beta or an STSP. By default Beta(1 + 1/f, 1), where f is
            the observed frequency, so that the premium depends little on the unit of exposure.

    >>> round(PoissonLindley(theta=Beta(alpha=8, beta=1)).exact().bayes_premium(), 4)
    0.1746
    """

    theta: Parameter = parameter(UNIT)
    _has_heterogeneity = True

    def _defaults(self, groups: RowGroups) -> dict[str, Parameter]:
        # Without data, Beta(2, 1) is the vaguest with whole parameters whose premium is finite.
        return {"theta": Beta(alpha=1 + (groups.volume or 0.5) / (groups.total + 0.5), beta=1)}

    def _law(self, values: Values, exposure: Any) -> PoissonLindleyLaw:
        return PoissonLindleyLaw(values["theta"], exposure)

    def _tail(self, groups: RowGroups) -> CountTail:
        # The mean grows like 1/θ, and each closed row's probability falls like θ².
        order = order_at_zero(self.theta) + 2 * groups.weights @ ~groups.is_open
        lowest = support_of(self.theta)[0]
        return CountTail(
            index=order,
            mean_index=order,
            ratio_index=order,
            reach=lowest / (1 - lowest),
            reason=f"The prior {self.theta!r} leaves too much weight near θ = 0, where the count "
            "has no bound. The mean needs a Beta's alpha, or an STSP's power, above 1 (and its "
            "mode above 0), the variance above 2; each period of data adds 2. Exponential "
            "moments need a prior that stays away from 0.",
        )

    def totals_log_density(self, values: Values, rate: np.ndarray, groups: RowGroups) -> np.ndarray:
        theta = values["theta"]
        odds = groups.exposure * (1 - theta) / theta
        p, q = 1 / (1 + odds), odds / (1 + odds)
        scaled = p * rate * groups.observed
        shape = theta + (1 - theta) * (2 * p + q * scaled)
        paid = np.log(p * q) + np.log(rate) + np.log(shape) - scaled
        return np.where(groups.observed > 0, paid, np.log(p) + np.log(theta + (1 - theta) * p))

    def _graph(self, graph: Graph) -> None:
        from bayesprem.distributions import PoissonLindley

        graph.observe(
            "counts", PoissonLindley.dist(graph.parameter("theta"), graph.data("exposure"))
        )

    def totals_distribution(self, graph: Graph, size_rate: Any) -> Any:
        from bayesprem.distributions import PoissonLindleyExponential

        theta, exposure = graph.parameter("theta"), graph.data("exposure")
        return PoissonLindleyExponential.dist(theta, size_rate, exposure)
