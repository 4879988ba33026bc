"""Two counts with a common part (section 6 of Scollnik, ASTIN Bulletin)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import Discrete

from bayesprem.distributions._common import Tensor, filled, log_sum, pair, real
from bayesprem.distributions._draws import CompiledRV
from bayesprem.distributions.truncated_generalized_poisson import (
    TruncatedGeneralizedPoissonRV,
    central_count,
    checked_counts,
    counts_up_to,
    draw_count,
    log_mass,
    log_tail,
)
from bayesprem.errors import InputError


def _three(name: str, parameter: Any) -> Tensor:
    parameter = real(parameter)
    length = parameter.type.shape[-1] if parameter.ndim else 1
    if length not in (None, 1, 3):
        raise InputError(
            f"The last axis of {name} has length {length}. Give three values: for the first "
            "count's own part, the common part, and the second count's own part."
        )
    return pt.specify_shape(parameter * np.ones(3), (*[None] * (parameter.ndim - 1), 3))


def _sum_out_common(
    own: Callable[..., Tensor], value: Tensor, theta: Tensor, lam: Tensor, m: Tensor
) -> Tensor:
    """log Σⱼ P(N₂ = j) · own(x − j) · own(y − j)."""
    x, y = pair(value)
    common = real(counts_up_to(m[..., 1]))
    first, middle, last = ([v[..., i, None] for v in (theta, lam, m)] for i in range(3))
    terms = log_mass(common, *middle)
    terms += own(x[..., None] - common, *first) + own(y[..., None] - common, *last)
    return checked_counts(log_sum(terms), theta, lam, m)


class BivariateTruncatedGeneralizedPoissonRV(CompiledRV):
    signature = "(k),(k),(k)->(2)"
    dtype = "int64"

    @staticmethod
    @numba.njit
    def draw(rng: Generator, theta: np.ndarray, lam: np.ndarray, m: np.ndarray) -> np.ndarray:
        first = draw_count(rng, theta[0], lam[0], m[0])
        common = draw_count(rng, theta[1], lam[1], m[1])
        last = draw_count(rng, theta[2], lam[2], m[2])
        return np.array([first + common, common + last])

    @classmethod
    def rng_fn(cls, rng: Generator, *arguments: Any) -> np.ndarray:
        *parameters, size = arguments
        size = None if size is None else (*size, 3)
        parts = TruncatedGeneralizedPoissonRV.rng_fn(rng, *parameters, size)
        return parts[..., :2] + parts[..., 1:]


class BivariateTruncatedGeneralizedPoisson(Discrete):
    """The pair (N₁ + N₂, N₂ + N₃) of three independent `TruncatedGeneralizedPoisson` counts.

    The value has a last axis of length 2, and ``logcdf`` is that of P(X ≤ x and Y ≤ y).

    Args:
        theta, lam, m: Each has a last axis of length 3, for N₁, N₂ (the common part) and N₃.
            A single number serves all three.
    """

    rv_op = BivariateTruncatedGeneralizedPoissonRV()

    @classmethod
    def dist(cls, theta: Any, lam: Any, m: Any, **kwargs: Any) -> Tensor:
        return super().dist([_three("theta", theta), _three("lam", lam), _three("m", m)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, theta: Tensor, lam: Tensor, m: Tensor) -> Tensor:
        parts = central_count(theta, lam, m)
        return filled(parts[..., :2] + parts[..., 1:], size, 2)

    def logp(value: Tensor, theta: Tensor, lam: Tensor, m: Tensor) -> Tensor:
        return _sum_out_common(log_mass, value, theta, lam, m)

    def logcdf(value: Tensor, theta: Tensor, lam: Tensor, m: Tensor) -> Tensor:
        return _sum_out_common(partial(log_tail, upper=False), value, theta, lam, m)
