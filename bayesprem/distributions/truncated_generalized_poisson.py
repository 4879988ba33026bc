"""The truncated generalized Poisson distribution (Scollnik, ASTIN Bulletin)."""

import math
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import Discrete

from bayesprem.distributions._common import Tensor, checked, filled, log_sum, real
from bayesprem.distributions._draws import CompiledRV


def log_term(n: Any, theta: Any, lam: Any) -> Tensor:
    """The log of θ(θ + nλ)^(n−1) e^(−θ−nλ) / n!, the probability of ``n`` before normalising.

    Where θ + nλ ≤ 0 or n < 0 it is −inf, with a zero gradient.
    """
    n, theta, lam = real(n), real(theta), real(lam)
    inside = (theta + n * lam > 0) & (n >= 0) & (theta > 0)
    rate = pt.switch(inside, theta + n * lam, 1.0)
    log_theta = pt.log(pt.switch(theta > 0, theta, 1.0))
    term = log_theta + (n - 1) * pt.log(rate) - rate - pt.gammaln(pt.maximum(n, 0) + 1)
    return pt.switch(inside, term, -np.inf)


def counts_up_to(m: Tensor) -> Tensor:
    """0, 1, … up to the largest ``m``, and never empty, whatever a sampler proposes."""
    return pt.arange(pt.maximum(m.max(), 1).astype("int64") + 1)


def _terms(theta: Tensor, lam: Tensor, m: Tensor) -> tuple[Tensor, Tensor]:
    """The possible counts, and their log terms along a new last axis."""
    n = counts_up_to(m)
    return n, pt.switch(n <= m[..., None], log_term(n, theta[..., None], lam[..., None]), -np.inf)


def log_mass(value: Tensor, theta: Tensor, lam: Tensor, m: Tensor) -> Tensor:
    term = pt.switch(value <= m, log_term(value, theta, lam), -np.inf)
    return term - log_sum(_terms(theta, lam, m)[1])


def log_tail(value: Tensor, theta: Tensor, lam: Tensor, m: Tensor, *, upper: bool) -> Tensor:
    """From the odds of the two tails, so that neither is found as one less the other."""
    n, terms = _terms(theta, lam, m)
    within = n <= pt.clip(value, 0, m - 1)[..., None]
    below = log_sum(pt.switch(within, terms, -np.inf))
    above = log_sum(pt.switch(within, -np.inf, terms))
    tail = -pt.softplus(below - above if upper else above - below)
    first, last = (0.0, -np.inf) if upper else (-np.inf, 0.0)
    return pt.switch(value < 0, first, pt.switch(value >= m, last, tail))


def central_count(theta: Tensor, lam: Tensor, m: Tensor) -> Tensor:
    """The rounded mean. θ/(1 − λ) does not hold after truncation."""
    n, terms = _terms(theta, lam, m)
    return pt.floor((n * pt.exp(terms - log_sum(terms)[..., None])).sum(axis=-1) + 0.5)


def _conditions(theta: Any, lam: Any, m: Any) -> dict[str, Any]:
    return {
        "theta > 0": theta > 0,
        "a whole m >= 1": (m >= 1) & (m % 1 <= 0),
        "theta + m * lam > 0": theta + m * lam > 0,
    }


def checked_counts(result: Tensor, theta: Tensor, lam: Tensor, m: Tensor) -> Tensor:
    return checked(result, _conditions(theta, lam, m))


@numba.njit
def draw_count(rng: Generator, theta: float, lam: float, m: float) -> int:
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


class TruncatedGeneralizedPoissonRV(CompiledRV):
    signature = "(),(),()->()"
    dtype = "int64"
    draw = staticmethod(draw_count)


class TruncatedGeneralizedPoisson(Discrete):
    """Claim counts on 0..m that may vary more or less than a Poisson's.

    P(n) ∝ θ(θ + nλ)^(n−1) e^(−θ−nλ) / n! for n = 0..m.

    Args:
        theta: θ > 0. At λ = 0 and a large m it is the Poisson mean.
        lam: λ > −θ/m. Negative for underdispersion, positive for overdispersion.
        m: The largest possible count, at least 1: a number, an array or a discrete random
            variable. Time and memory grow in proportion to it.
    """

    rv_op = TruncatedGeneralizedPoissonRV()

    @classmethod
    def dist(cls, theta: Any, lam: Any, m: Any, **kwargs: Any) -> Tensor:
        return super().dist([real(theta), real(lam), real(m)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, theta: Tensor, lam: Tensor, m: Tensor) -> Tensor:
        return filled(central_count(theta, lam, m), size)

    def logp(value: Tensor, theta: Tensor, lam: Tensor, m: Tensor) -> Tensor:
        return checked_counts(log_mass(real(value), theta, lam, m), theta, lam, m)

    def logcdf(value: Tensor, theta: Tensor, lam: Tensor, m: Tensor) -> Tensor:
        return checked_counts(log_tail(real(value), theta, lam, m, upper=False), theta, lam, m)

    def logccdf(value: Tensor, theta: Tensor, lam: Tensor, m: Tensor) -> Tensor:
        return checked_counts(log_tail(real(value), theta, lam, m, upper=True), theta, lam, m)
