"""Scollnik's tables: the shunters' posterior and predictive under three kinds of prior on m."""

import math
from typing import Any

import bayesprem as bp
from bayesprem import frequency, priors
from bayesprem.loss.premium import Premium
from bayesprem.papers.tables import Figures, Paper, Row, Solver, Table

_SHUNTERS, _EFFECTIVE_DRAWS = 227, 2_000


def _figures(case: str, solve: Solver) -> Figures:
    _, kind, size = case.split()
    m: Any = {
        "uniform": priors.DiscreteUniform(lower=1, upper=int(size)),
        "poisson": priors.Poisson(mean=int(size)),
        "fixed": int(size),
    }[kind]
    model = frequency.TruncatedGeneralizedPoisson(
        theta=priors.Gamma(shape=1, rate=2), lam=priors.Normal(mean=0, sd=0.1), m=m
    )
    posterior = solve(model, bp.datasets.load("shunters"))
    count = posterior.predictive(method="fft")
    figures = {f"p{n}": p for n, p in zip(range(5), _each(count.pmf(range(5))), strict=True)}
    figures |= {"predictive_mean": count.mean(), "predictive_sd": count.std()}
    for name, (mean, sd) in posterior.summary()[["mean", "sd"]].iterrows():
        errors = _errors(posterior, name, mean, sd) if solve.samples and sd else (0, 0)
        figures |= {f"{name}_mean": Premium(mean, errors[0]), f"{name}_sd": Premium(sd, errors[1])}
    return figures


def _each(figures: Any) -> list[Premium]:
    return [figures[i] for i in range(len(figures))]  # indexing keeps each one's error


def _errors(posterior: Any, name: str, mean: float, sd: float) -> tuple[float, float]:
    """The Monte Carlo errors of a parameter's mean and sd."""
    from bayesprem.inference.compat import mean_error

    draws = posterior.idata["posterior"][name].values.astype(float)
    return mean_error(draws), mean_error((draws - mean) ** 2) / (2 * sd)


def _tolerance(row: Row, case: Figures) -> float:
    name = row.quantity.partition("_")[0]
    # What the data leave open in a predictive figure is about its sampling error in 227 men.
    if name == "predictive":
        spread = case["predictive_sd"] / math.sqrt(_SHUNTERS)
    elif name == row.quantity:
        spread = math.sqrt(row.recomputed * (1 - row.recomputed) / _SHUNTERS)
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
