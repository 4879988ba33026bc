"""A power law between two bounds, and its case that is flat in the logarithm."""

import math
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.continuous import BoundedContinuous, bounded_cont_transform
from pymc.distributions.transforms import _default_transform

from bayesprem.distributions._common import Tensor, checked, filled, log_complement, real
from bayesprem.distributions._draws import CompiledRV


def _conditions(lower: Any, upper: Any) -> dict[str, Any]:
    return {"0 < lower < upper": (lower > 0) & (upper > lower)}


def _log_area(lower: Tensor, upper: Tensor, power: Tensor) -> Tensor:
    """Of (x/lower)^−power between the two, in units of ``lower``."""
    width = pt.log(upper / lower)
    rise = (1 - power) * width
    flat = pt.abs(rise) < 1e-6
    steep = pt.switch(flat, 1.0, rise)
    return pt.log(width) + pt.switch(flat, rise / 2, pt.log(pt.expm1(steep) / steep))


def _logp(value: Tensor, lower: Tensor, upper: Tensor, power: Tensor) -> Tensor:
    inside = (value >= lower) & (value <= upper)
    log_ratio = pt.log(pt.switch(inside, value, lower) / lower)
    density = -power * log_ratio - pt.log(lower) - _log_area(lower, upper, power)
    return checked(pt.switch(inside, density, -np.inf), _conditions(lower, upper))


def _logcdf(value: Tensor, lower: Tensor, upper: Tensor, power: Tensor) -> Tensor:
    reached = pt.switch((value > lower) & (value < upper), value, upper)
    share = _log_area(lower, reached, power) - _log_area(lower, upper, power)
    return checked(pt.switch(value > lower, share, -np.inf), _conditions(lower, upper))


class PowerLawRV(CompiledRV):
    signature = "(),(),()->()"
    dtype = "floatX"

    @staticmethod
    @numba.njit
    def draw(rng: Generator, lower: float, upper: float, power: float) -> float:
        if not 0 < lower < upper:
            raise ValueError("Cannot draw: it needs 0 < lower < upper.")
        rise = 1 - power if power != 1 else 1e-100
        return lower * math.exp(
            math.log1p(rng.random() * math.expm1(rise * math.log(upper / lower))) / rise
        )


class LogUniformRV(CompiledRV):
    signature = "(),()->()"
    dtype = "floatX"

    @staticmethod
    @numba.njit
    def draw(rng: Generator, lower: float, upper: float) -> float:
        if not 0 < lower < upper:
            raise ValueError("Cannot draw: it needs 0 < lower < upper.")
        return lower * (upper / lower) ** rng.random()


class PowerLaw(BoundedContinuous):
    """Density ∝ x^−power between two bounds.

    Args:
        lower: The smallest value, above 0.
        upper: The largest value.
        power: Any real number. At 0 it is flat in x, at 1 in log x, and at 2 in 1/x.
    """

    rv_op = PowerLawRV()

    @classmethod
    def dist(cls, lower: Any, upper: Any, power: Any, **kwargs: Any) -> Tensor:
        return super().dist([real(lower), real(upper), real(power)], **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, lower: Tensor, upper: Tensor, power: Tensor
    ) -> Tensor:
        return filled(pt.sqrt(lower * upper) * pt.ones_like(power), size)

    def logp(value: Tensor, lower: Tensor, upper: Tensor, power: Tensor) -> Tensor:
        return _logp(real(value), lower, upper, power)

    def logcdf(value: Tensor, lower: Tensor, upper: Tensor, power: Tensor) -> Tensor:
        return _logcdf(real(value), lower, upper, power)

    def logccdf(value: Tensor, lower: Tensor, upper: Tensor, power: Tensor) -> Tensor:
        return log_complement(_logcdf(real(value), lower, upper, power))


class LogUniform(BoundedContinuous):
    """Density ∝ 1/x between two bounds.

    Args:
        lower: The smallest value, above 0.
        upper: The largest value.
    """

    rv_op = LogUniformRV()

    @classmethod
    def dist(cls, lower: Any, upper: Any, **kwargs: Any) -> Tensor:
        return super().dist([real(lower), real(upper)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        return filled(pt.sqrt(lower * upper), size)

    def logp(value: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        return _logp(real(value), lower, upper, real(1))

    def logcdf(value: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        return _logcdf(real(value), lower, upper, real(1))

    def logccdf(value: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        return log_complement(_logcdf(real(value), lower, upper, real(1)))


@_default_transform.register(PowerLaw)
@_default_transform.register(LogUniform)
def _between_its_bounds(op: CompiledRV, rv: Tensor) -> Any:
    return bounded_cont_transform(op, rv, (2, 3))  # the inputs after the generator and the size
