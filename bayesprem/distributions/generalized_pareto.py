"""The generalized Pareto distribution."""

import math
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import Continuous

from bayesprem.distributions._common import Tensor, checked, filled, log_complement, real
from bayesprem.distributions._draws import CompiledRV


def _conditions(scale: Any) -> dict[str, Any]:
    return {"scale > 0": scale > 0}


def _hazard(value: Tensor, xi: Tensor, scale: Tensor, minimum: Tensor) -> tuple[Tensor, Tensor]:
    """Whether the value is short of the law's end, and there −log P(X > value)."""
    excess = pt.maximum(real(value) - minimum, 0)
    short = (excess < np.inf) & (scale + xi * excess > 0)
    z = pt.switch(short, excess, 0.0) / scale
    rise = xi * z
    small = pt.abs(rise) < 1e-5
    large = pt.switch(small, 1.0, rise)
    return short, z * pt.switch(small, 1 - rise / 2 + rise**2 / 3, pt.log1p(large) / large)


def _log_sf(value: Tensor, xi: Tensor, scale: Tensor, minimum: Tensor) -> Tensor:
    short, hazard = _hazard(value, xi, scale, minimum)
    return pt.switch(short, -hazard, -np.inf)


class GeneralizedParetoRV(CompiledRV):
    signature = "(),(),()->()"
    dtype = "floatX"

    @staticmethod
    @numba.njit
    def draw(rng: Generator, xi: float, scale: float, minimum: float) -> float:
        if not scale > 0:
            raise ValueError("Cannot draw: it needs scale > 0.")
        bend = xi if xi != 0 else 1e-100
        return minimum + scale * math.expm1(bend * rng.standard_exponential()) / bend


class GeneralizedPareto(Continuous):
    """P(X > x) = (1 + xi·(x − minimum)/scale)^(−1/xi), for x ≥ minimum.

    Args:
        xi: Any real number. At 0 it is exponential, and below 0 it ends at minimum + scale/|xi|.
        scale: Above 0.
        minimum: The smallest value.
    """

    rv_op = GeneralizedParetoRV()

    @classmethod
    def dist(cls, xi: Any, scale: Any, minimum: Any = 0, **kwargs: Any) -> Tensor:
        return super().dist([real(xi), real(scale), real(minimum)], **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, xi: Tensor, scale: Tensor, minimum: Tensor
    ) -> Tensor:
        return filled(minimum + scale / (1 + pt.abs(xi)), size)

    def logp(value: Tensor, xi: Tensor, scale: Tensor, minimum: Tensor) -> Tensor:
        short, hazard = _hazard(value, xi, scale, minimum)
        density = -(1 + xi) * hazard - pt.log(scale)
        return checked(pt.switch(short & (value >= minimum), density, -np.inf), _conditions(scale))

    def logcdf(value: Tensor, xi: Tensor, scale: Tensor, minimum: Tensor) -> Tensor:
        return checked(log_complement(_log_sf(value, xi, scale, minimum)), _conditions(scale))

    def logccdf(value: Tensor, xi: Tensor, scale: Tensor, minimum: Tensor) -> Tensor:
        return checked(_log_sf(value, xi, scale, minimum), _conditions(scale))

    def icdf(value: Tensor, xi: Tensor, scale: Tensor, minimum: Tensor) -> Tensor:
        hazard, bend = -pt.log1p(-real(value)), pt.switch(pt.eq(xi, 0), 1e-100, xi)
        return checked(minimum + scale * pt.expm1(bend * hazard) / bend, _conditions(scale))
