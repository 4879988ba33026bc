"""The Poisson-Lindley distribution (Hernández-Bastida & Fernández-Sánchez 2013)."""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import Discrete

from bayesprem.distributions._common import Tensor, checked, filled, log_complement, real
from bayesprem.distributions._draws import CompiledRV


def count_conditions(theta: Any, exposure: Any) -> dict[str, Any]:
    return {"0 < theta < 1": (theta > 0) & (theta < 1), "exposure >= 0": exposure >= 0}


def geometric(theta: Tensor, exposure: Tensor) -> tuple[Tensor, Tensor]:
    """p and log(1 − p): the count is one geometric(p) with probability θ, else the sum of two.

    No exposure is treated as one unit, and is for the caller to replace.
    """
    odds = theta / ((1 - theta) * pt.switch(exposure > 0, exposure, 1.0))
    return odds / (1 + odds), -pt.log1p(odds)


def mean_count(theta: Tensor, exposure: Tensor) -> Tensor:
    return exposure * (2 - theta) * (1 - theta) / theta


@numba.njit
def draw_count(rng: Generator, theta: float, exposure: float) -> int:
    if not (0 < theta < 1 and exposure >= 0):
        raise ValueError("Cannot draw: it needs 0 < theta < 1, exposure >= 0.")
    rate = rng.standard_gamma(1.0 if rng.random() < theta else 2.0) * (1 - theta) / theta
    return rng.poisson(rate * exposure)


def _log_survival(value: Tensor, theta: Tensor, exposure: Tensor) -> Tensor:
    p, log_q = geometric(theta, exposure)
    steps = pt.floor(pt.maximum(value, 0)) + 1
    tail = steps * log_q + pt.log1p((1 - theta) * steps * p)
    return pt.switch(value < 0, 0.0, pt.switch(exposure > 0, tail, -np.inf))


class PoissonLindleyRV(CompiledRV):
    signature = "(),()->()"
    dtype = "int64"
    draw = staticmethod(draw_count)


class PoissonLindley(Discrete):
    """Claim counts of a Poisson whose rate has a Lindley distribution.

    For one unit of exposure P(k) = θ²(1−θ)^k [2 − θ + (1−θ)k], k = 0, 1, …, with mean
    (2−θ)(1−θ)/θ.

    Args:
        theta: 0 < θ < 1. Sankaran's parameter, which other software uses, is θ/(1−θ).
        exposure: Multiplies the Poisson mean. Without exposure the count is 0.
    """

    rv_op = PoissonLindleyRV()

    @classmethod
    def dist(cls, theta: Any, exposure: Any = 1, **kwargs: Any) -> Tensor:
        return super().dist([real(theta), real(exposure)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, theta: Tensor, exposure: Tensor) -> Tensor:
        return filled(pt.floor(mean_count(theta, exposure)), size)

    def logp(value: Tensor, theta: Tensor, exposure: Tensor) -> Tensor:
        value = real(value)
        p, log_q = geometric(theta, exposure)
        k = pt.maximum(value, 0)
        mass = pt.log(p) + k * log_q + pt.log(theta + (1 - theta) * (k + 1) * p)
        mass = pt.switch(exposure > 0, mass, pt.switch(k > 0, -np.inf, 0.0))
        return checked(pt.switch(value >= 0, mass, -np.inf), count_conditions(theta, exposure))

    def logcdf(value: Tensor, theta: Tensor, exposure: Tensor) -> Tensor:
        result = log_complement(_log_survival(real(value), theta, exposure))
        return checked(result, count_conditions(theta, exposure))

    def logccdf(value: Tensor, theta: Tensor, exposure: Tensor) -> Tensor:
        result = _log_survival(real(value), theta, exposure)
        return checked(result, count_conditions(theta, exposure))
