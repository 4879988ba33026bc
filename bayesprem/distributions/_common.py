"""Pieces that several distributions use.

A `switch` hides the value of the branch it leaves out, but not a NaN in that branch's gradient.
So throughout this package an argument is made harmless first, and the result replaced afterwards.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.gradient import disconnected_grad

Tensor = Any


def real(x: Any) -> Tensor:
    """``x`` in full precision: PyTensor would take the log of a constant 2 or 0.5 in less."""
    return pt.as_tensor_variable(x).astype(pytensor.config.floatX)


def filled(point: Tensor, size: Tensor, *core: int) -> Tensor:
    """A support point repeated to the variable's size."""
    return point if rv_size_is_none(size) else pt.full((*size, *core), point)


def checked(result: Tensor, conditions: Mapping[str, Any]) -> Tensor:
    """``result`` under PyMC's parameter check: an error alone, −inf within a model."""
    return check_parameters(result, *conditions.values(), msg=", ".join(conditions))


def log_sum(terms: Tensor) -> Tensor:
    """log Σ exp over the last axis, with a zero gradient when every term is −inf."""
    largest = disconnected_grad(terms.max(axis=-1))
    empty = pt.eq(largest, -np.inf)
    shift = pt.switch(empty, 0.0, largest)
    return largest + pt.log(pt.exp(terms - shift[..., None]).sum(axis=-1) + empty)


def log_complement(log_probability: Tensor) -> Tensor:
    """log(1 − p) from log p, with a zero gradient at p = 1."""
    certain = log_probability >= 0
    return pt.switch(certain, -np.inf, pt.log1mexp(pt.switch(certain, -1.0, log_probability)))


def pair(value: Tensor) -> tuple[Tensor, Tensor]:
    """The two members of a bivariate value. A third column is an error, not ignored."""
    value = pt.specify_shape(real(value), (*[None] * (value.ndim - 1), 2))
    return value[..., 0], value[..., 1]
