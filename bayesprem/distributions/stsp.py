"""The standard two-sided power distribution."""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.continuous import UnitContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value

from bayesprem.distributions._common import Tensor, checked, filled, log_complement, real
from bayesprem.distributions._draws import CompiledRV


def _conditions(mode: Any, power: Any) -> dict[str, Any]:
    return {"0 <= mode <= 1": (mode >= 0) & (mode <= 1), "power > 0": power > 0}


def _side(x: Tensor, mode: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Whether ``x`` is left of the mode; the logs of that side's width and of the way along it."""
    left = (x <= mode) & (mode > 0)
    log_width = pt.log(pt.switch(left, mode, 1.0)) + pt.log1p(-pt.switch(left, 0.0, mode))
    # Guarded by the mode, not by x: with a fixed mode the guards fold away, and PyTensor can
    # take both logs straight from the log-odds, where x itself would round to 1.
    from_zero = pt.log(pt.switch(mode > 0, x, 1.0))
    from_one = pt.log1p(-pt.switch(mode < 1, x, 0.0))
    return left, log_width, pt.switch(left, from_zero, from_one) - log_width


def _log_tail(value: Tensor, mode: Tensor, power: Tensor, *, upper: bool) -> Tensor:
    inside = (value > 0) & (value < 1)
    left, log_width, log_way = _side(pt.switch(inside, value, 0.5), mode)
    outer = log_width + power * log_way
    tail = pt.switch(~left if upper else left, outer, log_complement(outer))
    whole = value <= 0 if upper else value >= 1
    result = pt.switch(inside, tail, pt.switch(whole, 0.0, -np.inf))
    return checked(result, _conditions(mode, power))


class STSPRV(CompiledRV):
    signature = "(),()->()"
    dtype = "floatX"

    @staticmethod
    @numba.njit
    def draw(rng: Generator, mode: float, power: float) -> float:
        if not (0 <= mode <= 1 and power > 0):
            raise ValueError("Cannot draw: it needs 0 <= mode <= 1, power > 0.")
        way = rng.random() ** (1 / power)
        return mode * way if rng.random() < mode else 1 - (1 - mode) * way


class STSP(UnitContinuous):
    """Standard two-sided power distribution on (0, 1).

    The density is b(x/a)^(b−1) up to the mode a, and b((1−x)/(1−a))^(b−1) above it.

    Args:
        mode: 0 ≤ a ≤ 1. At 1 the distribution is Beta(b, 1).
        power: b > 0. Uniform at 1, triangular at 2, and ever more peaked above.
    """

    rv_op = STSPRV()

    @classmethod
    def dist(cls, mode: Any, power: Any, **kwargs: Any) -> Tensor:
        return super().dist([real(mode), real(power)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, mode: Tensor, power: Tensor) -> Tensor:
        return filled(((power - 1) * mode + 1) / (power + 1), size)

    def logp(value: Tensor, mode: Tensor, power: Tensor) -> Tensor:
        value = real(value)
        log_way = _side(value, mode)[2]
        inside = (value >= 0) & (value <= 1)
        flat_end = pt.eq(power, 1) & pt.isinf(log_way)
        density = pt.log(power) + (power - 1) * pt.switch(inside & ~flat_end, log_way, 0.0)
        return checked(pt.switch(inside, density, -np.inf), _conditions(mode, power))

    def logcdf(value: Tensor, mode: Tensor, power: Tensor) -> Tensor:
        return _log_tail(real(value), mode, power, upper=False)

    def logccdf(value: Tensor, mode: Tensor, power: Tensor) -> Tensor:
        return _log_tail(real(value), mode, power, upper=True)

    def icdf(value: Tensor, mode: Tensor, power: Tensor) -> Tensor:
        value = real(value)
        left, log_width, log_way = _side(value, mode)
        log_distance = log_width + log_way / power
        quantile = pt.switch(left, pt.exp(log_distance), -pt.expm1(log_distance))
        conditions = _conditions(mode, power)
        return check_icdf_parameters(
            check_icdf_value(quantile, value), *conditions.values(), msg=", ".join(conditions)
        )
