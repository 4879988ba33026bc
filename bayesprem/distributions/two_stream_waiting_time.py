"""Waiting times and sizes of claims from two streams (Ni et al., section 6)."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.continuous import PositiveContinuous

from bayesprem.distributions._common import (
    Tensor,
    checked,
    filled,
    log_complement,
    log_sum,
    pair,
    real,
)
from bayesprem.distributions._draws import CompiledRV


def _conditions(p: Any, *others: Any) -> dict[str, Any]:
    names = ("alpha1", "alpha2", "beta", "mu", "delta", "sigma")
    positive = {f"{name} > 0": x > 0 for name, x in zip(names, others, strict=True)}
    return {"0 <= p <= 1": (p >= 0) & (p <= 1)} | positive


def _log_weight(weight: Tensor) -> Tensor:
    return pt.switch(weight > 0, pt.log(pt.switch(weight > 0, weight, 1.0)), -np.inf)


def _mixture(
    log_of: Callable[[Tensor, Tensor], Tensor], value: Tensor, *parameters: Tensor
) -> Tensor:
    """Sums over the three kinds of claim. ``log_of`` takes a log survival and a log hazard."""
    p, alpha1, alpha2, beta, mu, delta, sigma = parameters
    time, size = pair(value)
    inside = (time >= 0) & (size >= 0)
    time, size = pt.maximum(time, 0), pt.maximum(size, 0)

    def pareto(x: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return log_of(-shape * pt.log1p(x / scale), pt.log(shape) - pt.log(scale + x))

    both = alpha1 + alpha2
    historical = log_of(-mu * size, pt.log(mu))
    active = _log_weight(1 - p) + pareto(time, both, beta) - pt.log(both)
    kinds = pt.broadcast_arrays(
        _log_weight(p) + pareto(time, alpha1, beta) + historical,
        active + pt.log(alpha1) + historical,
        active + pt.log(alpha2) + pareto(size, delta, sigma),
    )
    result = pt.switch(inside, log_sum(pt.stack(kinds, axis=-1)), -np.inf)
    return checked(result, _conditions(*parameters))


class TwoStreamWaitingTimeRV(CompiledRV):
    signature = "(),(),(),(),(),(),()->(2)"
    dtype = "floatX"

    @staticmethod
    @numba.njit
    def draw(
        rng: Generator,
        p: float,
        alpha1: float,
        alpha2: float,
        beta: float,
        mu: float,
        delta: float,
        sigma: float,
    ) -> np.ndarray:
        if not (0 <= p <= 1 and min(alpha1, alpha2, beta, mu, delta, sigma) > 0):
            raise ValueError("Cannot draw: it needs 0 <= p <= 1, and every other parameter > 0.")
        total = alpha1 if rng.random() < p else alpha1 + alpha2
        historical = rng.random() < alpha1 / total
        size = rng.standard_exponential() / mu if historical else sigma * rng.pareto(delta)
        return np.array([beta * rng.pareto(total), size])


class TwoStreamWaitingTime(PositiveContinuous):
    """The pair (time since the last claim, size) when a second stream may be active.

    With L(x; a, b) = a·bᵃ/(b + x)^(a+1) and f(y) = μe^(−μy), the density of equation (6.3) is

        p·L(t; α₁, β)·f(y) + (1−p)·L(t; α₁+α₂, β)·[α₁f(y) + α₂L(y; δ, σ)] / (α₁+α₂).

    Each pair has claim rates of its own. Short waits point to the unforeseeable stream, and so to
    heavier sizes. The value has a last axis of length 2, and ``logcdf`` is that of
    P(T ≤ t and Y ≤ y).

    Args:
        p: The probability that the unforeseeable stream is absent.
        alpha1, alpha2, beta: The two streams' claim rates are Gamma(α₁, β) and Gamma(α₂, β).
        mu: One over the mean historical claim.
        delta, sigma: Shape and scale of an unforeseeable claim's Pareto (Lomax) size.
    """

    rv_op = TwoStreamWaitingTimeRV()

    @classmethod
    def dist(
        cls,
        p: Any,
        alpha1: Any,
        alpha2: Any,
        beta: Any,
        mu: Any,
        delta: Any,
        sigma: Any,
        **kwargs: Any,
    ) -> Tensor:
        parameters = (p, alpha1, alpha2, beta, mu, delta, sigma)
        return super().dist([real(x) for x in parameters], **kwargs)

    def support_point(rv: Tensor, size: Tensor, *parameters: Tensor) -> Tensor:
        # Not the means, which may be infinite.
        p, alpha1, alpha2, beta, mu, *_ = pt.broadcast_arrays(*parameters)
        return filled(pt.stack([beta / (alpha1 + (1 - p) * alpha2), 1 / mu], axis=-1), size, 2)

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        return _mixture(lambda survival, hazard: survival + hazard, value, *parameters)

    def logcdf(value: Tensor, *parameters: Tensor) -> Tensor:
        return _mixture(lambda survival, _: log_complement(survival), value, *parameters)
