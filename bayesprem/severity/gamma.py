"""Gamma claim sizes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import special

from bayesprem.errors import InputError
from bayesprem.inference.quadrature import Likelihood
from bayesprem.loss.laws import SizeTail
from bayesprem.model import POSITIVE, parameter
from bayesprem.numerics.chebyshev import condense
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import LogUniform, Parameter, PowerLaw, decay_of, order_at_zero, support_of
from bayesprem.severity.base import SizeModel
from bayesprem.severity.exponential import tail_by_rate
from bayesprem.severity.gamma_law import GammaLaw
from bayesprem.severity.sizes import Sizes

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, kw_only=True, repr=False)
class Gamma(SizeModel):
    """Sizes with mean shape/rate, fitted to single amounts, or to totals beside their counts.

    Args:
        shape: By default LogUniform(0.1, 100000): claims may vary by 300 % or by 0.3 %.
        rate: By default PowerLaw(0.005/m, 1000000/m, power 0.5), where m is the average claim above
            the threshold.
    """

    shape: Parameter = parameter(POSITIVE, LogUniform(lower=0.1, upper=1e5))
    rate: Parameter = parameter(POSITIVE)
    takes_totals, _outermost = True, "shape"

    def _defaults(self, sizes: Sizes) -> dict[str, Parameter]:
        mean = sizes.mean_excess
        return {"rate": PowerLaw(lower=0.005 / mean, upper=1e6 / mean, power=0.5)}

    def resolve_sizes(self, sizes: Sizes) -> Self:
        if sizes.threshold and not sizes.single:
            raise InputError(
                "Gamma sizes above a threshold cannot be fitted to totals: they need each claim's "
                "amount. Give amounts, or use Exponential sizes."
            )
        return super().resolve_sizes(sizes)

    def _law(self, values: Values) -> GammaLaw:
        return GammaLaw(values["shape"], values["rate"])

    def _sum_law(self, values: Values, claims: np.ndarray) -> GammaLaw:
        return GammaLaw(claims * values["shape"], values["rate"])

    def _likelihood(self, sizes: Sizes) -> Likelihood:
        scale, count, weights = sizes.mean, sizes.count, sizes.weights
        logs = np.log(sizes.totals / scale)
        by_claim, constant = weights @ (sizes.claims * logs), -weights @ np.log(sizes.totals)
        distinct, place = np.unique(sizes.claims, return_inverse=True)
        claims, rows = condense(distinct, np.bincount(place, weights))

        def log(values: Values) -> np.ndarray:
            shape, rate = values["shape"], values["rate"] * scale
            terms = shape * (count * np.log(rate) + by_claim) - count * rate + constant
            terms = terms - special.gammaln(shape[..., None] * claims) @ rows
            if sizes.threshold:
                terms -= count * self._law(values).log_sf(sizes.threshold)
            return terms

        return Likelihood(log, cost=len(claims))

    def _tail(self, points: WeightedPoints, sizes: Sizes) -> SizeTail:
        (smallest, largest), lowest = support_of(self.shape), support_of(self.rate)[0]
        # A shape that only tends to 0 still leaves the moment of that very order finite.
        order = order_at_zero(self.rate) + sizes.count * max(smallest, 1e-9 / (sizes.count or 1))
        bounded = lowest > 0 and math.isfinite(largest)
        heaviest = GammaLaw(np.array([largest]), np.array([lowest])) if bounded else None
        tail = tail_by_rate(self.rate, order, heaviest)

        def reason(needed: float) -> str:
            if math.isfinite(needed):
                return (
                    f"the size rate's prior {self.rate!r} leaves too much weight near 0, where "
                    f"claims have no bound. Give it a shape above {needed:g}, or set a limit."
                )
            if lowest and not bounded:
                return "the prior of the sizes' shape has no upper bound. Bound it, or set a limit."
            return tail.reason(needed)

        def few(claims: float, esscher: bool) -> float:
            # A bounded count's exponential moment is exponential in the shape. Data outrun that.
            room = math.inf if len(sizes) else decay_of(self.shape) / claims
            return lowest * (1 - 1 / (1 + room) if esscher else -math.expm1(-room))

        return SizeTail(order, order, order, lowest * bounded, heaviest, reason, few=few)

    def _graph(self, graph: Graph) -> None:
        import pymc as pm

        shape, rate = graph.parameter("shape"), graph.parameter("rate")
        if (graph.rows.columns["claims"] == 1).all():
            graph.observe("amounts", pm.Gamma.dist(shape, rate))
        else:
            graph.observe("totals", pm.Gamma.dist(graph.data("claims") * shape, rate))
