"""Each distribution's ``rng_fn`` again, one draw at a time, for PyTensor's Numba backend.

That is the default from PyMC 6 on. Without these, every predictive draw warns of object mode.
"""

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.random import Generator
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify

# PyTensor keeps compiled code on disk under this key, so it must change with the file.
_VERSION = zlib.crc32(Path(__file__).read_bytes())


def register(variable: type, draw: Callable[..., Any]) -> None:
    numba_core_rv_funcify.register(variable)(lambda op, node: (draw, _VERSION))


@numba.njit
def truncated_generalized_poisson(rng: Generator, theta: float, lam: float, m: float) -> int:
    if not (theta > 0 and m >= 1 and m % 1 == 0 and theta + m * lam > 0):
        raise ValueError("Cannot draw: it needs theta > 0, a whole m >= 1, theta + m * lam > 0.")
    terms = np.empty(int(m) + 1)
    for n in range(len(terms)):
        rate = theta + n * lam
        terms[n] = (n - 1) * math.log(rate) - rate - math.lgamma(n + 1.0)
    largest, total = max(terms), 0.0
    for n in range(len(terms)):
        total += math.exp(terms[n] - largest)
        terms[n] = total
    count, level = 0, rng.random() * total
    while count < m and terms[count] <= level:
        count += 1
    return count


@numba.njit
def bivariate(rng: Generator, theta: np.ndarray, lam: np.ndarray, m: np.ndarray) -> np.ndarray:
    first = truncated_generalized_poisson(rng, theta[0], lam[0], m[0])
    common = truncated_generalized_poisson(rng, theta[1], lam[1], m[1])
    last = truncated_generalized_poisson(rng, theta[2], lam[2], m[2])
    return np.array([first + common, common + last])


@numba.njit
def poisson_lindley(rng: Generator, theta: float, exposure: float) -> int:
    if not (0 < theta < 1 and exposure >= 0):
        raise ValueError("Cannot draw: it needs 0 < theta < 1, exposure >= 0.")
    rate = rng.standard_gamma(1.0 if rng.random() < theta else 2.0) * (1 - theta) / theta
    return rng.poisson(rate * exposure)


@numba.njit
def stsp(rng: Generator, mode: float, power: float) -> float:
    if not (0 <= mode <= 1 and power > 0):
        raise ValueError("Cannot draw: it needs 0 <= mode <= 1, power > 0.")
    way = rng.random() ** (1 / power)
    return mode * way if rng.random() < mode else 1 - (1 - mode) * way


@numba.njit
def _total(rng: Generator, claims: int, severity_rate: float) -> float:
    if not severity_rate > 0:
        raise ValueError("Cannot draw: it needs severity_rate > 0.")
    return rng.standard_gamma(float(claims)) / severity_rate if claims else 0.0


@numba.njit
def poisson_exponential(rng: Generator, frequency_rate: float, severity_rate: float) -> float:
    if not frequency_rate >= 0:
        raise ValueError("Cannot draw: it needs frequency_rate >= 0.")
    return _total(rng, rng.poisson(frequency_rate), severity_rate)


@numba.njit
def poisson_lindley_exponential(
    rng: Generator, theta: float, severity_rate: float, exposure: float
) -> float:
    return _total(rng, poisson_lindley(rng, theta, exposure), severity_rate)


@numba.njit
def two_stream_waiting_time(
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


@numba.njit
def power_law(rng: Generator, lower: float, upper: float, power: float) -> float:
    if not 0 < lower < upper:
        raise ValueError("Cannot draw: it needs 0 < lower < upper.")
    rise = 1 - power if power != 1 else 1e-100
    return lower * math.exp(
        math.log1p(rng.random() * math.expm1(rise * math.log(upper / lower))) / rise
    )


@numba.njit
def log_uniform(rng: Generator, lower: float, upper: float) -> float:
    if not 0 < lower < upper:
        raise ValueError("Cannot draw: it needs 0 < lower < upper.")
    return lower * (upper / lower) ** rng.random()


@numba.njit
def generalized_pareto(rng: Generator, xi: float, scale: float, minimum: float) -> float:
    if not scale > 0:
        raise ValueError("Cannot draw: it needs scale > 0.")
    bend = xi if xi != 0 else 1e-100
    return minimum + scale * math.expm1(bend * rng.standard_exponential()) / bend
