"""Weibull claim sizes. It gives only what every size model must, so it is the one to copy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesprem.model import POSITIVE, parameter
from bayesprem.numerics.weighted_points import Values
from bayesprem.priors import LogUniform, Parameter, PowerLaw
from bayesprem.severity.base import SizeModel
from bayesprem.severity.laws import QuadratureLaw
from bayesprem.severity.sizes import Sizes

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, eq=False)
class WeibullLaw(QuadratureLaw):
    shape: np.ndarray
    scale: np.ndarray

    def log_pdf(self, x: Any) -> np.ndarray:
        return np.log(self.shape / x) + self.shape * np.log(x / self.scale) + self.log_sf(x)

    def log_sf(self, x: Any) -> np.ndarray:
        with np.errstate(over="ignore"):  # −inf is right
            return -((x / self.scale) ** self.shape)

    def isf(self, log_sf: Any) -> np.ndarray:
        return self.scale * (-log_sf) ** (1 / self.shape)


@dataclass(frozen=True, kw_only=True, repr=False)
class Weibull(SizeModel):
    """Sizes with P(X > x) = exp(−(x/scale)^shape), fitted to single amounts.

    Args:
        shape: Below 1 the tail is heavier than an exponential's. By default flat on 0.15 to 200.
        scale: By default LogUniform, from 1e-8 to 100 times the average claim.

    >>> round(Weibull(shape=0.5, scale=10).exact().bayes_premium(), 6)
    20.0
    """

    # PyMC would start a Uniform at its middle, 100, where the density of any claim underflows.
    shape: Parameter = parameter(POSITIVE, PowerLaw(lower=0.15, upper=200, power=0))
    scale: Parameter = parameter(POSITIVE)

    def _defaults(self, sizes: Sizes) -> dict[str, Parameter]:
        return {"scale": LogUniform(lower=1e-8 * sizes.mean, upper=100 * sizes.mean)}

    def _law(self, values: Values) -> WeibullLaw:
        return WeibullLaw(values["shape"], values["scale"])

    def _graph(self, graph: Graph) -> None:
        import pymc as pm

        shape, scale = graph.parameter("shape"), graph.parameter("scale")
        graph.observe("amounts", pm.Weibull.dist(shape, scale))
