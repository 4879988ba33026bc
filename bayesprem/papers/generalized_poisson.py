"""Scollnik: the truncated generalized Poisson, fitted to the accidents of 227 railway shunters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from bayesprem import datasets, frequency, priors
from bayesprem.data.experience import Experience
from bayesprem.inference.posterior import Posterior
from bayesprem.loss.premium import Premium
from bayesprem.papers.prediction import next_period
from bayesprem.papers.tables import Figures, Paper, Row, Solver, Table

SHUNTERS = [0] * 121 + [1] * 85 + [2] * 19 + [3, 6]


def model(counts: Sequence[int] = SHUNTERS, largest_m: int = 25) -> Any:
    """The paper's model: counts on 0..m, where m is unknown too.

    The priors are Gamma(1, 2), Normal(0, 0.1) and uniform, cut jointly to θ + mλ > 0.

    Args:
        counts: Each policy's claims.
        largest_m: The prior of m is uniform on 1..largest_m.

    Returns:
        A ``pm.Model`` of ``theta``, ``lam`` and ``m``.
    """
    import pymc as pm

    from bayesprem.distributions import TruncatedGeneralizedPoisson

    with pm.Model(coords={"policy": range(len(counts))}) as model:
        m = pm.DiscreteUniform("m", lower=1, upper=largest_m, initval=largest_m)
        theta = pm.Gamma("theta", alpha=1, beta=2)
        # Truncation keeps NUTS away from the edge θ + mλ = 0. It also rescales λ's prior for each
        # θ and m, which a joint cut does not, so the potential takes that factor out again.
        lam = pm.TruncatedNormal("lam", mu=0, sigma=0.1, lower=-theta / m)
        pm.Potential("joint_cut", pm.logcdf(pm.Normal.dist(0, 0.1), theta / m))
        TruncatedGeneralizedPoisson("claims", theta, lam, m, observed=counts, dims="policy")
    return model


def predict(idata: Any, seed: int | None = None) -> Any:
    """One policy's claims next period.

    Args:
        idata: The draws of ``pm.sample`` on `model`, or on your own version of it.
        seed: The same seed gives the same result.

    Returns:
        A count for each draw, by chain and draw.
    """
    import pymc as pm

    from bayesprem.distributions import TruncatedGeneralizedPoisson

    with pm.Model():
        m = pm.DiscreteUniform("m", lower=1, upper=1_000)
        TruncatedGeneralizedPoisson("next_period", pm.Flat("theta"), pm.Flat("lam"), m)
        return next_period(idata, ["theta", "lam", "m"], seed)


def exact(counts: Sequence[int] = SHUNTERS, largest_m: int = 25) -> Posterior:
    """The posterior of `model`, by quadrature.

    Args:
        counts, largest_m: As in `model`.

    Returns:
        The exact posterior.
    """
    m = priors.DiscreteUniform(lower=1, upper=largest_m)
    return _with_prior(m).exact(Experience(counts=counts))


def _with_prior(m: Any) -> frequency.TruncatedGeneralizedPoisson:
    theta, lam = priors.Gamma(shape=1, rate=2), priors.Normal(mean=0, sd=0.1)
    return frequency.TruncatedGeneralizedPoisson(theta=theta, lam=lam, m=m)


# The paper's tables, as `bayesprem reproduce` recomputes them.

_EFFECTIVE_DRAWS = 2_000


def _figures(case: str, solve: Solver) -> Figures:
    _, kind, size = case.split()
    m: Any = {
        "uniform": priors.DiscreteUniform(lower=1, upper=int(size)),
        "poisson": priors.Poisson(mean=int(size)),
        "fixed": int(size),
    }[kind]
    posterior = solve(_with_prior(m), datasets.load("shunters"))
    count = posterior.predictive(method="fft")
    figures = {f"p{n}": count.pmf(n) for n in range(5)}
    figures |= {"predictive_mean": count.mean(), "predictive_sd": count.std()}
    for name, (mean, sd) in posterior.summary()[["mean", "sd"]].iterrows():
        errors = _errors(posterior, name, mean, sd) if solve.samples and sd else (0, 0)
        figures |= {f"{name}_mean": Premium(mean, errors[0]), f"{name}_sd": Premium(sd, errors[1])}
    return figures


def _errors(posterior: Any, name: str, mean: float, sd: float) -> tuple[float, float]:
    """The Monte Carlo errors of a parameter's mean and sd."""
    draws, error = posterior.points.values[name], posterior.points.standard_error
    return error(draws), error((draws - mean) ** 2) / (2 * sd)


def _tolerance(row: Row, case: Figures) -> float:
    name = row.quantity.partition("_")[0]
    # What the data leave open in a predictive figure is about its sampling error in 227 men.
    if name == "predictive":
        spread = case["predictive_sd"] / math.sqrt(len(SHUNTERS))
    elif name == row.quantity:
        spread = math.sqrt(row.recomputed * (1 - row.recomputed) / len(SHUNTERS))
    else:
        spread = case[f"{name}_sd"]
    return 4 * spread / math.sqrt(_EFFECTIVE_DRAWS) + 0.00005


_WHY = (
    "the paper's Monte Carlo error: four standard errors, with its 20,000 draws worth "
    f"{_EFFECTIVE_DRAWS:,} independent ones, and its rounding"
)

PAPER = Paper(
    "generalized_poisson",
    "Scollnik, On the analysis of the truncated generalized Poisson distribution",
    (
        Table("2, 3", "m is uniform on 1..M", _figures, _tolerance, _WHY),
        Table("4, 5", "m has a Poisson prior", _figures, _tolerance, _WHY),
        Table("6, 7", "m is fixed", _figures, _tolerance, _WHY),
    ),
)
