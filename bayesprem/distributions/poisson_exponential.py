"""The total of a Poisson number of exponential claims (Hernández-Bastida et al. 2011).

The formulas work with roots: a² is the expected number of claims, u² the total counted in mean
claims. In u the density is close to a normal curve about a of fixed width, so fixed quadrature
rules serve every scale. They also compile on every backend, which Bessel functions do not.
"""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import Continuous
from pymc.distributions.transforms import _default_transform
from pytensor.gradient import disconnected_grad

from bayesprem.distributions._common import Tensor, checked, filled, log_complement, log_sum, real
from bayesprem.distributions._draws import CompiledRV
from bayesprem.distributions._zero_mass import ZeroMassTransform

_MIDPOINTS = (np.arange(24) + 0.5) / 24
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NEGLIGIBLE = 40.0  # an integrand is followed until it has fallen by e^40


def _conditions(frequency_rate: Any, severity_rate: Any) -> dict[str, Any]:
    return {"frequency_rate >= 0": frequency_rate >= 0, "severity_rate > 0": severity_rate > 0}


def _log_bessel(z: Tensor) -> Tensor:
    """log(2 e^(−z) I₁(z) / z), which is (2/π) ∫ e^(z(cos t − 1)) sin² t dt over 0..π.

    The midpoint rule is exact to rounding here, as the integrand is periodic or dies out.
    """
    share = disconnected_grad(pt.minimum(1.0, pt.sqrt(_NEGLIGIBLE / 2 / z)))
    haversine = pt.sqr(pt.sin(share[..., None] * (_MIDPOINTS * np.pi / 2)))
    integrand = pt.exp(-2 * z[..., None] * haversine) * haversine * (1 - haversine)
    return pt.log(integrand.sum(axis=-1) * share * (8 / len(_MIDPOINTS)))


def _log_density(u: Tensor, a: Tensor) -> Tensor:
    """Of the total in mean claims, at u²."""
    return 2 * pt.log(a) - pt.sqr(u - a) + _log_bessel(2 * a * u)


def _roots(value: Tensor, frequency_rate: Tensor, severity_rate: Tensor) -> tuple[Tensor, Tensor]:
    ordinary = (value > 0) & (value < np.inf)
    u = pt.sqrt(pt.switch(ordinary, value * severity_rate, 1.0))
    return u, pt.sqrt(pt.switch(frequency_rate > 0, frequency_rate, 1.0))


def _log_tail(
    value: Tensor, frequency_rate: Tensor, severity_rate: Tensor, *, upper: bool
) -> Tensor:
    """Integrates the density away from its peak; the other tail is the complement."""
    u, a = _roots(value, frequency_rate, severity_rate)
    high, gap = u > a, pt.abs(u - a)
    reach = disconnected_grad(_NEGLIGIBLE / (pt.sqrt(gap**2 + _NEGLIGIBLE) + gap))
    span = pt.switch(high, reach, -pt.minimum(reach, u))
    nodes = u[..., None] + span[..., None] * ((_NODES + 1) / 2)
    terms = _log_density(nodes, a[..., None]) + pt.log(nodes * _WEIGHTS)
    outer = log_sum(terms) + pt.log(pt.abs(span))
    outer = pt.switch(high, outer, log_sum(pt.stack([outer, pt.zeros_like(outer) - a**2], -1)))
    high, outer = high & (value > 0), pt.switch(value > 0, outer, -frequency_rate)
    tail = pt.switch(high if upper else ~high, outer, log_complement(outer))
    first, last = (0.0, -np.inf) if upper else (-np.inf, 0.0)
    beyond = (frequency_rate <= 0) | pt.isinf(value)
    result = pt.switch(value < 0, first, pt.switch(beyond, last, tail))
    return checked(result, _conditions(frequency_rate, severity_rate))


@numba.njit
def draw_total(rng: Generator, claims: int, severity_rate: float) -> float:
    if not severity_rate > 0:
        raise ValueError("Cannot draw: it needs severity_rate > 0.")
    return rng.standard_gamma(float(claims)) / severity_rate if claims else 0.0


class PoissonExponentialRV(CompiledRV):
    signature = "(),()->()"
    dtype = "floatX"

    @staticmethod
    @numba.njit
    def draw(rng: Generator, frequency_rate: float, severity_rate: float) -> float:
        if not frequency_rate >= 0:
            raise ValueError("Cannot draw: it needs frequency_rate >= 0.")
        return draw_total(rng, rng.poisson(frequency_rate), severity_rate)


class PoissonExponential(Continuous):
    """A period's total loss: a Poisson(λ) number of claims with exponential(μ) sizes.

    It has mass e^(−λ) at 0, and density e^(−λ−μs) √(λμ/s) I₁(2√(λμs)) above. ``logp`` is the
    log of the mass at 0, and of the density elsewhere.

    Args:
        frequency_rate: λ ≥ 0, the expected number of claims. Multiply it by any exposure.
        severity_rate: μ > 0, one over the mean claim.
    """

    rv_op = PoissonExponentialRV()

    @classmethod
    def dist(cls, frequency_rate: Any, severity_rate: Any, **kwargs: Any) -> Tensor:
        return super().dist([real(frequency_rate), real(severity_rate)], **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, frequency_rate: Tensor, severity_rate: Tensor
    ) -> Tensor:
        return filled(frequency_rate / severity_rate, size)

    def logp(value: Tensor, frequency_rate: Tensor, severity_rate: Tensor) -> Tensor:
        value = real(value)
        density = pt.log(severity_rate) + _log_density(
            *_roots(value, frequency_rate, severity_rate)
        )
        possible = (value > 0) & (value < np.inf) & (frequency_rate > 0)
        result = pt.switch(pt.eq(value, 0), -frequency_rate, pt.switch(possible, density, -np.inf))
        return checked(result, _conditions(frequency_rate, severity_rate))

    def logcdf(value: Tensor, frequency_rate: Tensor, severity_rate: Tensor) -> Tensor:
        return _log_tail(real(value), frequency_rate, severity_rate, upper=False)

    def logccdf(value: Tensor, frequency_rate: Tensor, severity_rate: Tensor) -> Tensor:
        return _log_tail(real(value), frequency_rate, severity_rate, upper=True)


def _scales(frequency_rate: Tensor, severity_rate: Tensor) -> tuple[Tensor, Tensor]:
    return severity_rate, pt.switch(frequency_rate > 0, frequency_rate, 1.0)


@_default_transform.register(PoissonExponentialRV)
def _transform(op: CompiledRV, rv: Tensor) -> ZeroMassTransform:
    return ZeroMassTransform(_scales)
