"""Pareto claim sizes, in the Lomax form that starts at 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesprem.inference.quadrature import Likelihood
from bayesprem.model import POSITIVE, parameter
from bayesprem.numerics.weighted_points import Values
from bayesprem.priors import Gamma, LogUniform, Parameter, PowerLaw, support_of
from bayesprem.severity.pareto_law import GeneralizedParetoLaw
from bayesprem.severity.power_tail import PowerTail
from bayesprem.severity.sizes import Sizes

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, kw_only=True, repr=False)
class Pareto(PowerTail):
    """Sizes with P(X > x) = (1 + x/scale)^(−shape), fitted to single amounts.

    Args:
        shape: The tail index. By default PowerLaw(1.1, 50, power 1.75), which is nearly flat in
            1/shape. If its prior reaches 1 the unlimited mean is infinite, and if it reaches 2 the
            variance is.
        scale: By default LogUniform, from 0.005 to 500 times the average claim above the threshold.
    """

    shape: Parameter = parameter(POSITIVE, PowerLaw(lower=1.1, upper=50, power=1.75))
    scale: Parameter = parameter(POSITIVE)
    _outermost = "scale"

    def _defaults(self, sizes: Sizes) -> dict[str, Parameter]:
        return {"scale": LogUniform(lower=sizes.mean_excess / 200, upper=500 * sizes.mean_excess)}

    def _law(self, values: Values) -> GeneralizedParetoLaw:
        xi = 1 / values["shape"]
        return GeneralizedParetoLaw(xi, xi * values["scale"], np.zeros(()))

    def _likelihood(self, sizes: Sizes) -> Likelihood:
        amounts, weights = sizes.condensed(sizes.totals, sizes.weights)

        def log(values: Values) -> np.ndarray:
            # The sum over claims depends on the scale alone, which is the outer parameter.
            shape, start = values["shape"], values["scale"] + sizes.threshold
            spread = np.log1p((amounts - sizes.threshold) / start[..., None]) @ weights
            return sizes.count * np.log(shape / start) - (shape + 1) * spread

        return Likelihood(log, cost=4)

    def _graph(self, graph: Graph) -> None:
        import pymc as pm

        from bayesprem.distributions import GeneralizedPareto

        shape = graph.parameter("shape")
        # The claims tell the ratio of the scale to the shape far better than either.
        low, high = support_of(self.scale)

        def via(z: Any) -> Any:
            typical = shape * graph.number(np.median(graph.rows.observed))
            if not low:
                return typical * pm.math.exp(z)
            # The same within two bounds, on the log-odds of the way from one to the other.
            start, width = graph.number(math.log(low)), graph.number(math.log(high / low))
            place = pm.math.clip((pm.math.log(typical) - start) / width, 0.02, 0.98)
            return pm.math.exp(start + width * pm.math.sigmoid(pm.math.logit(place) + z / 3))

        is_wide = len(graph.rows.observed) and (
            math.inf > high > 1e3 * low > 0 or isinstance(self.scale, Gamma)
        )
        scale = graph.parameter("scale", via=via if is_wide else None)
        graph.observe("amounts", GeneralizedPareto.dist(1 / shape, scale / shape))
