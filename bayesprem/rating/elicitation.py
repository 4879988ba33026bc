"""A Poisson-Lindley prior from a mean and a share of zeros (Hernández-Bastida et al. 2013)."""

from __future__ import annotations

import math
from collections.abc import Callable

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

    Give a sample of one period for each policy, or the two figures. Where no prior matches both,
    the `InputError` says what share of zeros is possible at that mean.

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
    families: dict[type, Callable[[float, float], Prior]] = {
        Beta: lambda spread, pull: Beta(alpha=1 + pull, beta=math.expm1(-math.log(spread)) + 1e-6),
        STSP: lambda spread, pull: STSP(mode=theta + (1 - theta) * spread, power=1 + pull),
    }
    if prior not in families:
        raise InputError(f"prior must be priors.Beta or priors.STSP, got {prior!r}.")

    def with_mean(log_spread: float) -> Prior:
        def made(log_pull: float) -> Prior:
            return families[prior](math.exp(log_spread), math.exp(log_pull))

        def gap(log_pull: float) -> float:
            return math.log(_mean_count(made(log_pull)) / mean)

        return made(_root(gap))

    def share(log_spread: float) -> float:
        return _share_of_zeros(with_mean(log_spread))

    fewest, most = theta**2 * (2 - theta), share(0)
    if not max(fewest, share(-12)) < zeros <= most + 1e-9:
        bound = f"at least {fewest:.4f}" if zeros < most else f"at most {most:.4f}"
        raise InputError(
            f"No {prior.__name__} prior matches both figures: at a mean of {mean:.4g}, every one "
            f"gives a share of zeros of {bound}, and {zeros:.4f} was asked for. Match one of the "
            "two, or estimate the prior by likelihood with bp.calibrate."
        )
    if zeros >= most:
        return with_mean(0)
    return with_mean(optimize.brentq(lambda x: share(x) - zeros, -12, 0, xtol=1e-12))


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


def _root(falling: Callable[[float], float]) -> float:
    lower, upper = 0.0, 0.0
    while falling(lower) < 0:
        lower, upper = lower - 3, lower
    while falling(upper) > 0:
        lower, upper = upper, upper + 3
    return optimize.brentq(falling, lower, upper, xtol=1e-12)


def _figures(data: Experience) -> tuple[float, float]:
    data = PoissonLindley(theta=0.5)._prepare(data)[1]
    if data.counts is None or not data._weights.sum():
        raise InputError("elicit needs counts.")
    if data.is_open is not None or (data._volumes != 1).any():
        raise InputError("elicit needs exact counts of one full period each. Use bp.calibrate.")
    shares = data._weights / data._weights.sum()
    return float(shares @ data.counts), float(shares @ (data.counts == 0))
