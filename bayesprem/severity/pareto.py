"""Pareto claim sizes, in the Lomax form that starts at 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesprem.inference.quadrature import Likelihood
from bayesprem.loss.laws import SizeLaw, SizeTail
from bayesprem.model import POSITIVE, parameter
from bayesprem.numerics.chebyshev import condense
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import Gamma, Parameter, Prior, Uniform, support_of
from bayesprem.severity.base import SizeModel, piles_up
from bayesprem.severity.sizes import Sizes

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, eq=False)
class ParetoLaw(SizeLaw):
    shape: np.ndarray
    scale: np.ndarray

    def log_pdf(self, x: Any) -> np.ndarray:
        return np.log(self.shape / (self.scale + x)) + self.log_sf(x)

    def log_sf(self, x: Any) -> np.ndarray:
        return -self.shape * np.log1p(x / self.scale)

    def isf(self, log_sf: Any) -> np.ndarray:
        with np.errstate(over="ignore"):  # a shape near 0; any limit then cuts the claim
            return self.scale * np.expm1(-log_sf / self.shape)

    def excess_moment(self, above: Any, limit: Any, order: int) -> np.ndarray:
        # The excess is Pareto again, with a larger scale.
        scale, bounded = self.scale + above, np.isfinite(limit)
        width = np.where(bounded, limit, 0.0)
        reach, gap = np.log1p(width / scale), self.shape - order
        first = reach * special.exprel((1 - self.shape) * reach)
        with np.errstate(divide="ignore"):
            whole = np.where(gap > 0, 1 / gap, np.inf)
        if order == 1:
            return scale * np.where(bounded, first, whole)
        second = reach * special.exprel((2 - self.shape) * reach) - first
        # For a sliver of the scale that difference has lost its digits, and a series serves.
        series = reach**2 * (0.5 + (3 - 2 * self.shape) * reach / 6)
        second = np.where(reach * (3 + self.shape) < 1e-4, series, second)
        return 2 * scale**2 * np.where(bounded, second, whole / np.maximum(self.shape - 1, 1))


@dataclass(frozen=True, kw_only=True, repr=False)
class Pareto(SizeModel):
    """Sizes with P(X > x) = (1 + x/scale)^(−shape), fitted to single amounts.

    Args:
        shape: By default Uniform(1.1, 10). If its prior reaches 1 the unlimited mean is infinite,
            and if it reaches 2 the variance is.
        scale: By default exponential, with a mean of ten average claims.
    """

    shape: Parameter = parameter(POSITIVE, Uniform(lower=1.1, upper=10))
    scale: Parameter = parameter(POSITIVE)
    _outermost = "scale"

    def _defaults(self, sizes: Sizes) -> dict[str, Parameter]:
        return {"scale": Gamma(shape=1, rate=0.1 / sizes.mean)}

    def _law(self, values: Values) -> ParetoLaw:
        return ParetoLaw(values["shape"], values["scale"])

    def _likelihood(self, sizes: Sizes) -> Likelihood:
        amounts, weights = condense(sizes.totals, sizes.weights)

        def log(values: Values) -> np.ndarray:
            shape, start = values["shape"], values["scale"] + sizes.threshold
            spread = np.log1p((amounts - sizes.threshold) / start[..., None]) @ weights
            return sizes.count * np.log(shape / start) - (shape + 1) * spread

        return Likelihood(log, cost=4)

    def _tail(self, points: WeightedPoints, sizes: Sizes) -> SizeTail:
        lowest, largest = support_of(self.shape)[0], support_of(self.scale)[1]

        def reason(needed: float) -> str:
            if math.isinf(needed):
                return "Pareto claims have no exponential moment. Set a limit."
            needed = 1.0 if lowest <= 1 <= needed else needed
            if not isinstance(self.shape, Prior):
                return f"the Pareto's shape is {lowest:g}, and must exceed {needed:g}. Set a limit."
            return (
                f"the prior {self.shape!r} lets the Pareto's shape reach {needed:g}. The posterior "
                f"weight at or below {needed:g} is {points.share_below('shape', needed)}, and any "
                f"is too much. A limit on each claim, or a prior bounded above {needed:g}, "
                "cures it."
            )

        bounded = lowest > 0 and math.isfinite(largest)
        return SizeTail(
            index=lowest,
            mean_index=math.inf if lowest > 1 else 0.0,
            ratio_index=math.inf if lowest > 2 else 0.0,
            heaviest=ParetoLaw(np.array([lowest]), np.array([largest])) if bounded else None,
            reason=reason,
        )

    def _rests_on_bound(self, points: WeightedPoints, sizes: Sizes, power: float) -> str | None:
        lowest = support_of(self.shape)[0]
        if lowest > 1 and piles_up(points, "shape", lowest):
            return f"The posterior piles up at the lower bound {lowest:g} of the Pareto's shape"
        return None

    @classmethod
    def _graph(cls, graph: Graph) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesprem.inference.sampling.transforms import LogRatio

        def amounts(shape: Any, scale: Any, size: Any = None) -> Any:
            return pm.Pareto.dist(shape, scale, size=size) - scale

        def log_sf(x: Any, shape: Any, scale: Any) -> Any:
            return -shape * pt.log1p(x / scale)

        shape = graph.parameter("shape")
        scale = graph.straightened("scale", Gamma, LogRatio(), shape)
        graph.observe_above("amounts", amounts, log_sf, shape, scale)
