"""The beta prime distribution: the total of Gamma claims that share an uncertain rate."""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.continuous import PositiveContinuous

from bayesprem.distributions._common import Tensor, checked, filled, real
from bayesprem.distributions._draws import CompiledRV


def _conditions(alpha: Any, beta: Any, scale: Any) -> dict[str, Any]:
    return {"alpha > 0": alpha > 0, "beta > 0": beta > 0, "scale > 0": scale > 0}


class BetaPrimeRV(CompiledRV):
    signature = "(),(),()->()"
    dtype = "floatX"

    @staticmethod
    @numba.njit
    def draw(rng: Generator, alpha: float, beta: float, scale: float) -> float:
        if not (alpha > 0 and beta > 0 and scale > 0):
            raise ValueError("Cannot draw: it needs alpha > 0, beta > 0, scale > 0.")
        return scale * rng.standard_gamma(alpha) / max(rng.standard_gamma(beta), 1e-300)


class BetaPrime(PositiveContinuous):
    """A Gamma(alpha, rate) whose rate is itself Gamma(beta, scale).

    The density is z^(alpha−1) (1 + z)^(−alpha−beta) / (scale·B(alpha, beta)) at z = x/scale. For
    one exponential claim alpha is 1, and this is the Pareto (Lomax) distribution.

    Args:
        alpha: Above 0: the number of claims, times the Gamma shape of one.
        beta: Above 0: the tail index. Moments exist below it.
        scale: Above 0.
    """

    rv_op = BetaPrimeRV()

    @classmethod
    def dist(cls, alpha: Any, beta: Any, scale: Any, **kwargs: Any) -> Tensor:
        return super().dist([real(alpha), real(beta), real(scale)], **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor
    ) -> Tensor:
        return filled(scale * alpha / beta, size)

    def logp(value: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
        x = pt.maximum(real(value), 0)
        # At 0 the density is finite and positive only if alpha is 1.
        at_zero = pt.switch(alpha > 1, -np.inf, pt.switch(alpha < 1, np.inf, 0.0))
        power = pt.switch(x > 0, (alpha - 1) * pt.log(pt.switch(x > 0, x, 1.0)), at_zero)
        norm = pt.gammaln(alpha + beta) - pt.gammaln(alpha) - pt.gammaln(beta)
        density = norm + power - alpha * pt.log(scale) - (alpha + beta) * pt.log1p(x / scale)
        return checked(pt.switch(value >= 0, density, -np.inf), _conditions(alpha, beta, scale))

    def logcdf(value: Tensor, alpha: Tensor, beta: Tensor, scale: Tensor) -> Tensor:
        x = pt.switch(value > 0, real(value), 1.0)
        below = pt.log(pt.betainc(alpha, beta, 1 / (1 + scale / x)))
        return checked(pt.switch(value > 0, below, -np.inf), _conditions(alpha, beta, scale))
