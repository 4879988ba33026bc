"""A sampled posterior beside the exact one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.inference.independent import Independent
from bayesprem.inference.posterior import Posterior
from bayesprem.loss.premium import Premium
from bayesprem.numerics.weighted_points import WeightedPoints
from bayesprem.principles import Principle
from bayesprem.priors import Prior

LARGEST_Z = 4.0
Row = tuple[str, Premium, float]


def check(
    sampled: Posterior,
    principle: Principle | None,
    exposure: float,
    deductible: float,
    limit: float | None,
) -> pd.DataFrame:
    model, data = sampled.model, sampled.data
    exact = model.posterior_class(sampled=False)(model, data, model.exact_points(data))
    terms: dict[str, Any] = {"exposure": exposure, "deductible": deductible, "limit": limit}
    premium = (
        "premium",
        sampled.bayes_premium(principle, **terms),
        exact.bayes_premium(principle, **terms),
    )
    rows = [*_parameters(sampled, exact), premium, *_probabilities(sampled, exact, terms)]
    return pd.DataFrame(
        [_judged(mcmc, value) for _, mcmc, value in rows],
        pd.Index([name for name, _, _ in rows], name="quantity"),
    )


def _judged(mcmc: Premium, exact: float) -> dict[str, Any]:
    if math.isclose(mcmc, exact, rel_tol=1e-8):
        z = 0.0
    else:
        z = (mcmc - exact) / mcmc.mcse if mcmc.mcse else math.copysign(math.inf, mcmc - exact)
    note = ""
    if math.isinf(exact):
        note = "does not exist"
    elif not mcmc.reliable:
        note = "heavy tail: the Monte Carlo error is unreliable, so use the exact value"
    figures = {"mcmc": float(mcmc), "exact": float(exact), "mcse": mcmc.mcse, "z": z}
    return figures | {"ok": abs(z) <= LARGEST_Z, "note": note}


def _parameters(sampled: Posterior, exact: Posterior) -> Iterator[Row]:
    points = sampled.points
    for name, prior in sampled.model.priors().items():
        if not isinstance(prior, Prior):
            continue
        x, (mean, sd) = points.values[name], points.moments(name)
        true_mean, true_sd = exact.points.moments(name)
        # Draws that have not visited a thin tail, or a rare value of m, understate their own sd.
        error = points.standard_error(x) * max(true_sd / sd, 1) if sd else 0.0
        yield name, Premium(mean, max(error, true_sd / math.sqrt(3 * len(x)))), true_mean
        squares = (x - mean) ** 2
        if squares.sum() ** 2 > 100 * (squares**2).sum() and np.unique(x).size > 50:
            understated = max(_sd_of_squares(exact.points, name) / squares.std(), 1)
            error = points.standard_error(squares) * understated / (2 * sd)
            yield f"{name} sd", Premium(sd, error), true_sd


def _sd_of_squares(points: WeightedPoints, name: str) -> float:
    """Of a parameter's squared distance from its mean."""
    if isinstance(points, Independent):
        points, name = points.owner(name)
    mean, sd = points.moments(name)
    return math.sqrt(points.weights @ ((points.values[name] - mean) ** 2 - sd**2) ** 2)


def _probabilities(sampled: Posterior, exact: Posterior, terms: dict[str, Any]) -> Iterator[Row]:
    drawn, known = sampled.predictive(**terms), exact.predictive(**terms)
    size = len(sampled.points.weights)
    points = np.asarray(known.quantile([0.1, 0.5, 0.9, 0.99, 0.998]))
    few = points[-1] <= 8 and not sampled.model.has_sizes
    for x in np.arange(points[-1] + 1) if few else np.unique(points[:-1]):
        edge = x + (known.step or 0) / 2  # a grid's point stands for the amounts about it
        mcmc, value = (drawn.pmf(x), known.pmf(x)) if few else (drawn.cdf(edge), known.cdf(x))
        least = math.sqrt(max(value * (1 - value), 0) / max(size, 10**6))
        label = (
            f"P(loss {'=' if few else '<='} {x:,.{0 if x >= 1e5 else 5}{'f' if x >= 1e5 else 'g'}})"
        )
        yield label, Premium(mcmc, max(mcmc.mcse, least)), value
