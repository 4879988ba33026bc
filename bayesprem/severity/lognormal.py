"""Lognormal claim sizes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesprem.inference.quadrature import Likelihood
from bayesprem.loss.laws import SizeTail
from bayesprem.model import POSITIVE, REAL, parameter
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import (
    HalfNormal,
    Normal,
    Parameter,
    PowerLaw,
    Prior,
    decay_of,
    parts_of,
    support_of,
)
from bayesprem.severity.base import SizeModel
from bayesprem.severity.laws import PartialMoments
from bayesprem.severity.sizes import Sizes

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph

_LOG_ROOT_TAU = math.log(math.tau) / 2


@dataclass(frozen=True, eq=False)
class LognormalLaw(PartialMoments):
    mu: np.ndarray
    sigma: np.ndarray

    def _score(self, x: Any) -> np.ndarray:
        return (special.xlogy(1, x) - self.mu) / self.sigma

    def log_pdf(self, x: Any) -> np.ndarray:
        return -(self._score(x) ** 2) / 2 - np.log(x * self.sigma) - _LOG_ROOT_TAU

    def log_sf(self, x: Any) -> np.ndarray:
        return special.log_ndtr(-self._score(x))

    def isf(self, log_sf: Any) -> np.ndarray:
        return np.exp(self.mu - self.sigma * special.ndtri_exp(log_sf))

    def _biased(self, order: int) -> tuple[np.ndarray, LognormalLaw]:
        shift = order * self.sigma**2
        return order * (self.mu + shift / 2), LognormalLaw(self.mu + shift, self.sigma)


@dataclass(frozen=True, kw_only=True, repr=False)
class Lognormal(SizeModel):
    """Sizes whose logarithm is Normal(mu, sigma), fitted to single amounts.

    Args:
        mu: By default Normal(the average log amount, 4).
        sigma: By default PowerLaw(0.01, 3, power 2), which is flat in 1/sigma. Under a Gamma or
            Lognormal prior the unlimited mean is infinite, however many claims have been seen.
    """

    mu: Parameter = parameter(REAL)
    sigma: Parameter = parameter(POSITIVE, PowerLaw(lower=0.01, upper=3, power=2))
    _outermost = "sigma"

    def _defaults(self, sizes: Sizes) -> dict[str, Parameter]:
        return {"mu": Normal(mean=_log_moments(sizes)[0], sd=4)}

    def _law(self, values: Values) -> LognormalLaw:
        return LognormalLaw(values["mu"], values["sigma"])

    def _likelihood(self, sizes: Sizes) -> Likelihood:
        centre, variance = _log_moments(sizes)

        def log(values: Values) -> np.ndarray:
            mu, sigma = values["mu"], values["sigma"]
            each = -(variance + (mu - centre) ** 2) / (2 * sigma**2) - np.log(sigma)
            if sizes.threshold:
                each -= self._law(values).log_sf(sizes.threshold)
            return sizes.count * (each - centre - _LOG_ROOT_TAU)

        return Likelihood(log)

    def _sigma_tail(self) -> float:
        """The s of a half-normal tail on sigma: 0 if it is bounded, inf if its tail is longer."""
        return max(
            part.sigma if isinstance(part, HalfNormal) else math.inf if high == math.inf else 0.0
            for _, part in parts_of(self.sigma)
            for high in [support_of(part)[1]]
        )

    def _tail(self, points: WeightedPoints, sizes: Sizes) -> SizeTail:
        sigmas, highest, spread = support_of(self.sigma), support_of(self.mu)[1], self._sigma_tail()
        # Claims pin mu down, unless sigma may be vast.
        by_mu = math.inf if len(sizes) and not spread else decay_of(self.mu)
        # A half-normal bears exp(c·sigma²/2) for c below 1/s², and two claims add that very c.
        most = (1 + 1e-9 * (sizes.count > 1)) / spread**2 if spread else math.inf
        index, mean_index, ratio_index = (min(k, by_mu) for k in (most**0.5, most, most / 3))

        def reason(needed: float) -> str:
            if math.isinf(needed):
                return "lognormal claims have no exponential moment. Set a limit."
            if needed >= by_mu:
                return f"the prior {self.mu!r} on mu has too long a tail. Use a Normal, or a limit."
            far = max(3.0, 2 * points.moments("sigma")[0])
            return (
                f"the prior {self.sigma!r} lets the lognormal's sigma grow without bound, and "
                "exp(sigma²/2) outgrows any amount of data. The fault lies in the far tail: the "
                f"posterior weight above sigma = {far:.3g} is {points.share_above('sigma', far)}. "
                "A limit on each claim, or a bounded prior such as Uniform, cures it."
            )

        bounded = math.isfinite(highest + sigmas[1])
        heaviest = LognormalLaw(np.array(highest), np.maximum(sigmas, 1e-9)) if bounded else None
        return SizeTail(index, mean_index, ratio_index, 0.0, heaviest, reason)

    def _rests_on_bound(self, points: WeightedPoints, sizes: Sizes, power: float) -> str | None:
        upper = support_of(self.sigma)[1]
        if 0.8 < power * self._sigma_tail() <= 1 and sizes.count < 10:
            return f"So few claims leave sigma with no bound but the tail of {self.sigma!r}"
        if not isinstance(self.sigma, Prior) or math.isinf(upper):
            return None
        # A moment weighs each sigma by exp((power·sigma)²/2), which can outrun the likelihood.
        typical, sd = points.moments("sigma")
        fall = sizes.count * (math.log(upper / typical) + ((typical / upper) ** 2 - 1) / 2)
        bound = f"the upper bound {upper:g} of the lognormal's sigma"
        # That is, the density at the bound is at least about a quarter of a normal's peak.
        if sd > 0 and points.cdf("sigma", upper - sd / 4) < 0.975:
            return f"The posterior piles up at {bound}"
        if power**2 * (upper**2 - typical**2) / 2 > fall:
            return f"So few claims do not rule out {bound}"
        return None

    def _graph(self, graph: Graph) -> None:
        import pymc as pm

        rows, sigma = graph.rows, graph.parameter("sigma")
        # Above a threshold many claims tell little but mu/sigma², and leave a parabolic ridge.
        if rows.threshold.any() and rows.weights.sum() >= 30 and isinstance(self.mu, Normal):
            centre = graph.number(np.average(np.log(rows.observed), weights=rows.weights))
            mu = graph.parameter("mu", via=lambda z: centre + z * sigma**2)
        else:
            mu = graph.parameter("mu")
        graph.observe("amounts", pm.LogNormal.dist(mu, sigma))


def _log_moments(sizes: Sizes) -> tuple[float, float]:
    logs = np.log(sizes.totals)
    centre = float(sizes.weights @ logs) / sizes.count
    return centre, float(sizes.weights @ (logs - centre) ** 2) / sizes.count
