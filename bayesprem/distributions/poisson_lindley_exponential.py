"""The total of a Poisson-Lindley number of exponential claims.

A geometric(p) number of exponential(μ) claims adds up to 0 or to an exponential(pμ). So the total
is a mixture of 0, that exponential and the sum of two of them, and needs no series.
"""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import Continuous
from pymc.distributions.transforms import _default_transform

from bayesprem.distributions._common import Tensor, checked, filled, log_complement, real
from bayesprem.distributions._draws import CompiledRV
from bayesprem.distributions._zero_mass import ZeroMassTransform
from bayesprem.distributions.poisson_exponential import draw_total
from bayesprem.distributions.poisson_lindley import (
    count_conditions,
    draw_count,
    geometric,
    mean_count,
)


def _conditions(theta: Any, severity_rate: Any, exposure: Any) -> dict[str, Any]:
    return count_conditions(theta, exposure) | {"severity_rate > 0": severity_rate > 0}


def _log_survival(value: Tensor, theta: Tensor, severity_rate: Tensor, exposure: Tensor) -> Tensor:
    p, log_q = geometric(theta, exposure)
    beyond = (exposure <= 0) | pt.isinf(value)
    x = p * severity_rate * pt.switch(beyond | (value < 0), 0.0, value)
    tail = log_q - x + pt.log1p((1 - theta) * (p + pt.exp(log_q) * x))
    return pt.switch(value < 0, 0.0, pt.switch(beyond, -np.inf, tail))


class PoissonLindleyExponentialRV(CompiledRV):
    signature = "(),(),()->()"
    dtype = "floatX"

    @staticmethod
    @numba.njit
    def draw(rng: Generator, theta: float, severity_rate: float, exposure: float) -> float:
        return draw_total(rng, draw_count(rng, theta, exposure), severity_rate)


class PoissonLindleyExponential(Continuous):
    """A period's total loss: a `PoissonLindley` number of claims with exponential(μ) sizes.

    For one unit of exposure it has mass θ²(2−θ) at 0, and density
    θ²(1−θ)μ[3 − 2θ + (1−θ)²μs] e^(−θμs) above (Hernández-Bastida & Fernández-Sánchez 2013).
    ``logp`` is the log of the mass at 0, and of the density elsewhere.

    Args:
        theta: 0 < θ < 1, as in `PoissonLindley`.
        severity_rate: μ > 0, one over the mean claim.
        exposure: Multiplies the Poisson mean. Without exposure the total is 0.
    """

    rv_op = PoissonLindleyExponentialRV()

    @classmethod
    def dist(cls, theta: Any, severity_rate: Any, exposure: Any = 1, **kwargs: Any) -> Tensor:
        return super().dist([real(theta), real(severity_rate), real(exposure)], **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, theta: Tensor, severity_rate: Tensor, exposure: Tensor
    ) -> Tensor:
        return filled(mean_count(theta, exposure) / severity_rate, size)

    def logp(value: Tensor, theta: Tensor, severity_rate: Tensor, exposure: Tensor) -> Tensor:
        value = real(value)
        p, log_q = geometric(theta, exposure)
        possible = (value > 0) & (value < np.inf) & (exposure > 0)
        x = p * severity_rate * pt.switch(possible, value, 0.0)
        weight = theta + (1 - theta) * (2 * p + pt.exp(log_q) * x)
        density = pt.log(p * severity_rate) + log_q - x + pt.log(weight)
        mass = pt.switch(exposure > 0, pt.log(p) + pt.log(theta + (1 - theta) * p), 0.0)
        result = pt.switch(pt.eq(value, 0), mass, pt.switch(possible, density, -np.inf))
        return checked(result, _conditions(theta, severity_rate, exposure))

    def logcdf(value: Tensor, theta: Tensor, severity_rate: Tensor, exposure: Tensor) -> Tensor:
        result = log_complement(_log_survival(real(value), theta, severity_rate, exposure))
        return checked(result, _conditions(theta, severity_rate, exposure))

    def logccdf(value: Tensor, theta: Tensor, severity_rate: Tensor, exposure: Tensor) -> Tensor:
        result = _log_survival(real(value), theta, severity_rate, exposure)
        return checked(result, _conditions(theta, severity_rate, exposure))


def _scales(theta: Tensor, severity_rate: Tensor, exposure: Tensor) -> tuple[Tensor, Tensor]:
    p, log_q = geometric(theta, exposure)
    return severity_rate, pt.exp(log_q) * (theta + 2 * (1 - theta) * p) / (theta + (1 - theta) * p)


@_default_transform.register(PoissonLindleyExponentialRV)
def _transform(op: CompiledRV, rv: Tensor) -> ZeroMassTransform:
    return ZeroMassTransform(_scales)
