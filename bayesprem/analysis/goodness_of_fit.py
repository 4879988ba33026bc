"""How well a count model fits a table, at its maximum-likelihood parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayesprem.data.experience import Experience
from bayesprem.errors import AccuracyWarning, InputError, warn, whole
from bayesprem.frequency.base import CountModel
from bayesprem.inference.posterior import Posterior
from bayesprem.inference.row_groups import RowGroups
from bayesprem.loss.laws import average
from bayesprem.model import Domain
from bayesprem.priors import Prior, support_of

_LEAST_EXPECTED, _LARGEST_COUNT, _EDGE = 5, 100_000, 25.0


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit:
    """``table`` has observed and expected policies by count; ``pooled`` has the test's classes.

    ``p_value`` is None if pooling leaves no degree of freedom.
    """

    parameters: dict[str, float]
    table: pd.DataFrame
    pooled: pd.DataFrame
    log_likelihood: float
    aic: float
    bic: float
    chi_square: float
    df: int
    p_value: float | None

    def plot(self, ax: Any = None) -> Any:
        """A hanging rootogram: bars that miss the axis show where the model is off."""
        from bayesprem.report.posterior_plots import plot_rootogram

        return plot_rootogram(self.table, ax)

    def _lines(self) -> list[str]:
        test = "no test is possible" if self.p_value is None else f"p = {self.p_value:.3g}"
        return [
            "Maximum likelihood: "
            + ", ".join(f"{k} = {x:.6g}" for k, x in self.parameters.items()),
            f"log-likelihood {self.log_likelihood:,.2f}, AIC {self.aic:,.2f}, BIC {self.bic:,.2f}",
            f"chi-square {self.chi_square:,.3f} on {self.df} degrees of freedom: {test}",
        ]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), self.pooled.to_string(float_format="{:,.2f}".format)])

    def _repr_html_(self) -> str:
        table = self.pooled.to_html(float_format="{:,.2f}".format, border=0)
        return f"<p>{'<br>'.join(self._lines())}</p>{table}"


def goodness_of_fit(
    model: CountModel | Posterior, data: Experience | None = None, *, pool_from: int | None = None
) -> GoodnessOfFit:
    """Expected frequencies, the pooled chi-square, the log-likelihood, AIC and BIC.

    Parameters with a prior are estimated by maximum likelihood, whatever the prior; numbers stay.

    Args:
        model: A count model, or a posterior of one, which brings its data.
        data: Counts, or a frequency table.
        pool_from: Pool this count and all above it. By default classes are pooled until each
            expects five policies.
    """
    if isinstance(model, Posterior) and data is None:
        model, data = model.model, model.data  # type: ignore[assignment]
    if not isinstance(model, CountModel) or model.takes_pairs:
        raise InputError(
            "goodness_of_fit takes a model of one count and its data, or its posterior."
        )
    if data is None or (isinstance(data, Experience) and not len(RowGroups.of(data, data.counts))):
        raise InputError("goodness_of_fit needs counts.")
    model, data = model.prepare(data)
    groups = RowGroups.of(data, data.counts).tabulated()
    whole("The largest count", int(groups.observed.max()), at_most=_LARGEST_COUNT)
    best, log_likelihood = _maximum(model, groups)
    estimated = sum(isinstance(prior, Prior) for prior in model.priors().values())
    table = _frequencies(model, best, groups)
    pooled = _pooled(table, pool_from)
    observed, expected = pooled.to_numpy().T
    chi_square = float(((observed - expected) ** 2 / np.maximum(expected, 1e-300)).sum())
    df = max(len(pooled) - 1 - estimated, 0)
    return GoodnessOfFit(
        parameters=best,
        table=table,
        pooled=pooled,
        log_likelihood=log_likelihood,
        aic=2 * estimated - 2 * log_likelihood,
        bic=estimated * math.log(groups.weights.sum()) - 2 * log_likelihood,
        chi_square=chi_square,
        df=df,
        p_value=float(special.chdtrc(df, chi_square)) if df else None,
    )


def _maximum(model: CountModel, groups: RowGroups) -> tuple[dict[str, float], float]:
    points, priors, domains = model.update(groups), model.priors(), model.domains()
    start = {name: points.moments(name)[0] for name in priors}
    free = [k for k, prior in priors.items() if isinstance(prior, Prior) and not prior.discrete]
    few = groups.condensed()

    def natural(u: np.ndarray) -> dict[str, float]:
        return {k: _moved(start[k], x, domains[k]) for k, x in zip(free, u, strict=True)}

    def climb(fixed: dict[str, float]) -> tuple[dict[str, float], float, bool]:
        def cost(u: np.ndarray) -> float:
            values = start | fixed | natural(u)
            if not model.allows(values):
                return 1e300
            logs = model.log_terms({k: np.array([x]) for k, x in values.items()}, few)
            return min(-float(logs @ few.weights), 1e300)

        u = np.zeros(len(free))
        for size in (0.1, 0.01) if free else ():  # a fresh simplex gets past a false stop
            options = {"initial_simplex": np.vstack([u, u + size * np.eye(len(u))]), "xatol": 1e-8}
            bounds = [(-_EDGE, _EDGE)] * len(u)
            u = optimize.minimize(cost, u, method="Nelder-Mead", bounds=bounds, options=options).x
        return start | fixed | natural(u), -cost(u), bool((np.abs(u) > _EDGE / 2).any())

    # The smallest m that the data allow is the likeliest, unless the top class is open.
    choices: list[dict[str, float]] = [{}]
    for name in [k for k, prior in priors.items() if isinstance(prior, Prior) and prior.discrete]:
        lower, upper = support_of(priors[name])
        first = max(int(lower), int(groups.observed.max()), 1)
        last = int(min(upper, first + (24 if groups.is_open.any() else 0)))
        choices = [{name: m} for m in range(first, last + 1)]
    best, log_likelihood, at_edge = max(map(climb, choices), key=lambda found: round(found[1], 6))
    if at_edge:
        warn(
            "The likelihood has no maximum inside the parameters' range, so these figures are "
            f"those of a limit, near {best}.",
            AccuracyWarning,
        )
    return best, log_likelihood


def _moved(x: float, by: float, domain: Domain) -> float:
    if math.isinf(domain.lower):
        return float(x + by)
    return (
        x * math.exp(by)
        if math.isinf(domain.upper)
        else float(special.expit(special.logit(x) + by))
    )


def _frequencies(model: CountModel, best: dict[str, float], groups: RowGroups) -> pd.DataFrame:
    """The last row holds its count and all above."""
    top = int(groups.observed[groups.is_open].min(initial=groups.observed.max() + 1))
    exposure, place = np.unique(groups.exposure, return_inverse=True)
    weights = np.bincount(place, groups.weights)
    law = model.law({k: np.array(x, dtype=float) for k, x in best.items()}, exposure)
    beyond = average(law, weights, lambda part: part.sf(np.array([top - 1])), 1)
    return pd.DataFrame(
        {
            "observed": np.bincount(
                np.minimum(groups.observed, top), groups.weights, top + 1
            ).astype(int),
            "expected": np.r_[law.average_pmf(np.arange(top), weights), beyond],
        }
    ).rename_axis("claims")


def _pooled(table: pd.DataFrame, pool_from: int | None) -> pd.DataFrame:
    expected = table["expected"].to_numpy()
    if pool_from is not None:
        starts = list(range(whole("pool_from", pool_from, at_least=1, at_most=len(table) - 1) + 1))
    else:
        starts, held, remaining = [0], 0.0, np.cumsum(expected[::-1])[::-1]
        for k in range(len(expected)):
            if min(held, remaining[k]) >= _LEAST_EXPECTED:
                starts, held = [*starts, k], 0.0
            held += expected[k]
    names = [f"{a}" if b == a + 1 else f"{a}–{b - 1}" for a, b in pairwise(starts)]
    sums = {column: np.add.reduceat(table[column].to_numpy(), starts) for column in table}
    return pd.DataFrame(sums, pd.Index([*names, f"{starts[-1]}+"], name="claims"))
