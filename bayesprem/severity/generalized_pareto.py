"""The generalized Pareto of extreme-value theory."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesprem.inference.quadrature import Likelihood
from bayesprem.loss.laws import SizeTail
from bayesprem.model import POSITIVE, REAL, parameter
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import Lognormal, Parameter, Prior, TruncatedNormal, decay_of, support_of
from bayesprem.severity.pareto_law import GeneralizedParetoLaw
from bayesprem.severity.power_tail import LargeLosses
from bayesprem.severity.sizes import Sizes

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, kw_only=True, repr=False)
class GeneralizedPareto(LargeLosses):
    """Large losses with P(X > x) = (1 + xi·(x − minimum)/scale)^(−1/xi), fitted to single amounts.

    Args:
        xi: The heaviness of the tail: 1/xi is a Pareto's index, 0 is the exponential, and below 0
            claims have a largest value. By default Normal(0, 0.75) between −0.5 and 3, cut at 0.91
            if the claims rule out more. Under any prior that reaches beyond 1, the unlimited mean
            is infinite and every limited layer is finite.
        scale: Of the excess over the minimum. By default Lognormal(log of the median excess, 2).
        minimum: The smallest possible claim, a number. By default the data's lowest threshold.

    >>> known = GeneralizedPareto(xi=0.5, scale=10, minimum=100).exact()
    >>> round(known.bayes_premium(), 6)
    120.0
    """

    xi: Parameter = parameter(REAL)
    scale: Parameter = parameter(POSITIVE)
    _any_tail = TruncatedNormal(mu=0, sigma=0.75, lower=-0.5, upper=3)
    _finite_mean = replace(_any_tail, upper=0.91)
    _outermost, _inverse = "xi", True

    def _defaults(self, sizes: Sizes) -> dict[str, Parameter]:
        typical = sizes.quantile(0.5) - (self.minimum or 0) or sizes.mean_excess
        return {"scale": Lognormal(mu=math.log(typical), sigma=2)}

    def _law(self, values: Values) -> GeneralizedParetoLaw:
        return GeneralizedParetoLaw(values["xi"], values["scale"], np.asarray(self.minimum, float))

    def likelihood(self, sizes: Sizes) -> Likelihood:
        largest = sizes.totals.max(initial=0) - (self.minimum or 0)

        def walls(name: str, others: Values) -> np.ndarray:
            """Where the law would end at the largest claim."""
            wall = -others["xi"] * largest if name == "scale" else -others["scale"] / largest
            return wall[..., None]

        whole = super().likelihood(sizes)
        return replace(whole, walls=walls) if largest > 0 else whole

    def _tail(self, points: WeightedPoints, sizes: Sizes) -> SizeTail:
        tail, xi = super()._tail(points, sizes), self._bound
        if xi < 0:  # a claim is at most minimum + scale/|xi|
            return replace(tail, reach=-xi * decay_of(self.scale))
        if xi == 0:
            return replace(tail, reach=1 / support_of(self.scale)[1])
        if xi == 1 and isinstance(self.xi, Prior) and not self._is_drawn:
            # The mean is scale/(1 − xi). A prior like (1 − xi)^(b − 1), such as a Beta, bears
            # its powers below b.
            near, nearer = self.xi.log_pdf(1 - np.array([2.0**-30, 2.0**-40]))
            if (b := round(1 + (near - nearer) / math.log(2**10), 6)) > 1:
                return replace(tail, index=1 + 1e-9, mean_index=b)
        return tail

    def _graph(self, graph: Graph) -> None:
        import pymc as pm

        from bayesprem.distributions import GeneralizedPareto

        xi, excess = graph.parameter("xi"), graph.rows.observed - (self.minimum or 0)

        def via(z: Any) -> Any:
            # Below scale = −xi · largest the law ends before the largest claim. The root of
            # scale · (scale + xi · largest) = root² stays clear of that wall.
            largest, typical = graph.number(excess.max()), graph.number(excess.mean())
            root = pm.math.sqrt(typical * largest / 4) * pm.math.exp(z)
            return root * pm.math.exp(-pm.math.arcsinh(xi * largest / (2 * root)))

        has_wall = excess.any() and support_of(self.xi)[0] < 0
        is_free = support_of(self.scale) == (0, math.inf)
        scale = graph.parameter("scale", via=via if has_wall and is_free else None)
        graph.observe("amounts", GeneralizedPareto.dist(xi, scale, graph.number(self.minimum)))
