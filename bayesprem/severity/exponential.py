"""Exponential claim sizes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.inference.conjugate import Conjugate, is_conjugate
from bayesprem.inference.quadrature import Likelihood
from bayesprem.loss.laws import SizeLaw, SizeTail
from bayesprem.model import POSITIVE, Domain, parameter
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import Gamma, Parameter, order_at_zero, support_of
from bayesprem.severity.base import SizeModel
from bayesprem.severity.gamma_law import GammaLaw
from bayesprem.severity.sizes import Sizes

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, eq=False)
class ExponentialLaw(SizeLaw):
    rate: np.ndarray

    def log_pdf(self, x: Any) -> np.ndarray:
        return np.log(self.rate) - self.rate * x

    def log_sf(self, x: Any) -> np.ndarray:
        return -self.rate * x

    def isf(self, log_sf: Any) -> np.ndarray:
        return -log_sf / self.rate

    def excess_moment(self, above: Any, limit: Any, order: int) -> np.ndarray:
        reached = (
            -np.expm1(-self.rate * limit) if order == 1 else special.gammainc(2, self.rate * limit)
        )
        return order * reached / self.rate**order * np.ones_like(above)

    def excess_cumulant(self, above: float, h: float) -> tuple[np.ndarray, np.ndarray]:
        return -np.log1p(-h / self.rate), 1 / (self.rate - h)

    def exponential_rate(self) -> np.ndarray:
        return self.rate


def tail_by_rate(prior: Parameter, order: float, heaviest: SizeLaw | None) -> SizeTail:
    """The tail of sizes that scale with 1/rate, whose posterior is like rate^(order − 1) near 0."""
    lowest = support_of(prior)[0]

    def reason(needed: float) -> str:
        if math.isinf(needed):
            return (
                f"the size rate {prior!r} reaches down to {lowest:g}, and a claim has no "
                "exponential moment at or beyond its rate. Set a limit, or bound the prior above "
                "that."
            )
        return (
            f"the size rate's prior {prior!r} leaves too much weight near 0, where claims have no "
            f"bound. Its shape plus the number of claims seen is {order:g}, and must exceed "
            f"{needed:g}. More claims, a larger shape or a limit cures it."
        )

    return SizeTail(order, order, order, lowest, heaviest, reason)


@dataclass(frozen=True, repr=False)
class ExponentialSizes(SizeModel):
    """Exponential sizes whose one parameter is ``rate``, however its prior is stated."""

    takes_totals = is_exponential = True

    def domains(self) -> dict[str, Domain]:
        return {"rate": POSITIVE}

    def _law(self, values: Values) -> ExponentialLaw:
        return ExponentialLaw(values["rate"])

    def _sum_law(self, values: Values, claims: np.ndarray) -> GammaLaw:
        return GammaLaw(claims, values["rate"])

    def _statistics(self, sizes: Sizes) -> tuple[float, float, float]:
        """The uncensored claims, the excess over thresholds (which the law forgets), a constant."""
        excess = np.maximum(sizes.excess, 1e-300)
        constant = special.xlogy(sizes.claims - 1, excess) - special.gammaln(sizes.claims)
        weights = sizes.weights
        return sizes.uncensored.count, float(weights @ sizes.excess), float(weights @ constant)

    def _likelihood(self, sizes: Sizes) -> Likelihood:
        claims, excess, constant = self._statistics(sizes)
        return Likelihood(lambda x: claims * np.log(x["rate"]) - excess * x["rate"] + constant)

    def update(self, sizes: Sizes) -> WeightedPoints:
        prior = self.priors()["rate"]
        if is_conjugate(prior):
            return Conjugate(prior, *self._statistics(sizes))
        return super().update(sizes)

    def _tail(self, points: WeightedPoints, sizes: Sizes) -> SizeTail:
        prior = self.priors()["rate"]
        lowest = support_of(prior)[0]
        heaviest = ExponentialLaw(np.array([lowest])) if lowest else None
        return tail_by_rate(prior, order_at_zero(prior) + sizes.count, heaviest)

    def add_to(self, graph: Graph, data: Experience) -> None:
        import pymc as pm

        sizes = Sizes.of(data)
        if sizes.single:
            self._graph(sizes.given_to(graph))
            return
        count, total, _ = self._statistics(sizes)
        claims, excess, weights = sizes.claims, sizes.excess, sizes.weights
        if len(sizes) > 100 or not excess.all():  # the grand total says as much as its parts
            claims, excess, weights = np.array([count]), np.array([total]), np.ones(1)
        graph = graph.given(excess, weights=weights, claims=claims)
        totals = pm.Gamma.dist(graph.data("claims"), graph.conjugate_rate("rate", count, total))
        graph.observe("excess" if sizes.threshold else "totals", totals)

    def _graph(self, graph: Graph) -> None:
        import pymc as pm

        rows = graph.rows
        claims = rows.weights @ ~rows.censored
        excess = rows.weights @ (rows.observed - rows.threshold)
        graph.observe("amounts", pm.Exponential.dist(graph.conjugate_rate("rate", claims, excess)))


@dataclass(frozen=True, kw_only=True, repr=False)
class Exponential(ExponentialSizes):
    """Sizes with mean 1/rate, fitted to single amounts or to totals.

    Args:
        rate: By default Gamma(2, the average claim above the threshold), which leaves the expected
            claim at that average. Any mixture of Gammas and points updates in closed form.

    >>> round(Exponential().exact(Experience(amounts=[100, 300])).bayes_premium(), 6)
    200.0
    """

    rate: Parameter = parameter(POSITIVE)

    def _defaults(self, sizes: Sizes) -> dict[str, Parameter]:
        claims, excess, _ = self._statistics(sizes)
        return {"rate": Gamma(shape=2, rate=excess / max(claims, 1) or sizes.mean)}
