"""A Poisson-Lindley prior from a mean and a share of zeros (Hernández-Bastida et al. 2013)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError, number
from bayesprem.frequency import PoissonLindley
from bayesprem.priors import STSP, Beta, Prior


def elicit(
    data: Experience | None = None,
    *,
    mean: float | None = None,
    zeros: float | None = None,
    prior: type[Prior] = Beta,
) -> Prior:
    """The Beta or STSP prior on θ under which policies have this mean and share of zeros.

    Where no prior matches both, the `InputError` says what share of zeros is possible.

    Args:
        data: A sample with one full period for each policy. Or else give the two figures.
        mean: The mean number of claims of a policy.
        zeros: The share of policies without a claim.
        prior: ``priors.Beta`` or ``priors.STSP``: the class itself.

    Returns:
        The narrowest prior that matches both.

    >>> fitted = elicit(mean=11 / 63, zeros=48 / 55)
    >>> round(fitted.alpha, 6), round(fitted.beta, 6)
    (8.0, 1.0)
    """
    if (data is None) == (mean is None and zeros is None):
        raise InputError("elicit takes either data, or both mean and zeros.")
    if data is not None:
        mean, zeros = _figures(data)
    mean, zeros = number("mean", mean, above=0), number("zeros", zeros, above=0, below=1)
    # The one θ with that mean; spreading the prior about it can only add zeros.
    theta = 4 / (3 + mean + math.sqrt((3 + mean) ** 2 - 8))
    families = {Beta: _beta, STSP: _stsp}
    if not isinstance(prior, type) or prior not in families:
        raise InputError(f"prior must be priors.Beta or priors.STSP, got {prior!r}.")

    def gap(spread: float) -> float:
        return _share_of_zeros(families[prior](mean, spread)) - zeros

    # From all but a point mass to the widest of the family; the narrowest match is returned.
    spreads, fewest, gaps = np.arange(-14.0, 15), theta**2 * (2 - theta), []
    for spread in spreads if zeros > fewest else ():
        gaps.append(gap(spread))
        if len(gaps) > 1 and gaps[-2] * gaps[-1] <= 0:
            return families[prior](mean, optimize.brentq(gap, spread - 1, spread, xtol=1e-12))
    if gaps and min(abs(gaps[0]), abs(gaps[-1])) < 1e-6:
        return families[prior](mean, spreads[0 if abs(gaps[0]) < 1e-6 else -1])
    bound = f"at most {zeros + max(gaps):.4f}" if gaps else f"at least {fewest:.4f}"
    raise InputError(
        f"No {prior.__name__} prior matches both figures: at a mean of {mean:.4g}, every one "
        f"gives a share of zeros of {bound}, and {zeros:.4f} was asked for. Match one of the "
        "two, or estimate the prior by likelihood with bp.calibrate."
    )


def _beta(mean: float, spread: float) -> Prior:
    def made(log_pull: float) -> Beta:
        return Beta(alpha=1 + math.exp(log_pull), beta=math.exp(-spread))

    return made(_root(lambda x: math.log(_mean_count(made(x)) / mean), -30, 60))


def _stsp(mean: float, spread: float) -> Prior:
    # Below this power even a mode of 1 gives too high a mean.
    least = (1 + math.sqrt(1 + 4 * mean * (mean + 3))) / (2 * mean)

    def made(log_mode: float) -> STSP:
        return STSP(mode=math.exp(log_mode), power=least * (1 + math.exp(-spread)))

    return made(_root(lambda x: math.log(_mean_count(made(x)) / mean), -100, 0))


def _mean_count(prior: Prior) -> float:
    # The search reaches Betas with all but no weight away from θ = 1, which defeat a quadrature.
    if isinstance(prior, Beta):
        return prior.beta * (2 / (prior.alpha - 1) - 1 / (prior.alpha + prior.beta))
    return PoissonLindley(theta=prior).exact().bayes_premium()


def _share_of_zeros(prior: Prior) -> float:
    if isinstance(prior, Beta):
        first, second, third = (
            (prior.alpha + i) / (prior.alpha + prior.beta + i) for i in range(3)
        )
        return first * second * (2 - third)
    posterior = PoissonLindley(theta=prior).exact(Experience(counts=[0]))
    return math.exp(posterior.log_marginal_likelihood())


def _root(falling: Callable[[float], float], lower: float, upper: float) -> float:
    if falling(lower) < 0:
        raise InputError("That mean is too large for this family of priors. Use bp.calibrate.")
    return optimize.brentq(falling, lower, upper, xtol=1e-13)


def _figures(data: Experience) -> tuple[float, float]:
    data = PoissonLindley(theta=0.5).prepare(data)[1]
    if data.counts is None or not data.row_weights.sum():
        raise InputError("elicit needs counts.")
    if data.is_open is not None or (data.volumes != 1).any():
        raise InputError("elicit needs exact counts of one full period each. Use bp.calibrate.")
    shares = data.row_weights / data.row_weights.sum()
    return float(shares @ data.counts), float(shares @ (data.counts == 0))
