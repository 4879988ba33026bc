"""How well a model of counts or of sizes fits the data."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesprem.analysis import tail_fit
from bayesprem.compound import SIZES, Compound
from bayesprem.data.experience import Experience
from bayesprem.errors import AccuracyWarning, InputError, warn, whole
from bayesprem.frequency.base import CountModel
from bayesprem.inference.posterior import Posterior
from bayesprem.inference.row_groups import RowGroups
from bayesprem.loss.laws import average
from bayesprem.model import Domain, Model
from bayesprem.numerics.weighted_points import Values, WeightedPoints
from bayesprem.priors import Prior, support_of
from bayesprem.severity.base import SizeModel

_LEAST_EXPECTED, _LARGEST_COUNT, _EDGE, _LEVEL = 5, 100_000, 25.0, 0.9


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit:
    """What `goodness_of_fit` returns.

    Attributes:
        parameters: Those of the greatest likelihood, to which the test and the criteria refer.
        table: For counts, the ``observed`` and ``expected`` policies by count. For sizes, by
            amount, the share of claims that reach it: ``observed``, and ``fitted`` under the
            posterior, with the 90 % interval ``lower`` to ``upper``.
        pooled: The classes of the chi-square test.
        p_value: None if the classes leave no degree of freedom.
        curve: For sizes, the fitted tail on a grid that runs past the largest claim.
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
    curve: pd.DataFrame | None = None

    def plot(self, ax: Any = None) -> Any:
        """For counts a hanging rootogram. For sizes the fitted tail over the claims, on log axes.

        Args:
            ax: Matplotlib axes to draw on.

        Returns:
            The axes.
        """
        from bayesprem.report.fit_plots import plot_fit

        return plot_fit(self.table, self.curve, ax)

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
    model: Model | Posterior, data: Experience | None = None, *, pool_from: int | None = None
) -> GoodnessOfFit:
    """The fitted model beside the data, with a chi-square test, the log-likelihood, AIC and BIC.

    For the test and the criteria, parameters with a prior are estimated by maximum likelihood,
    whatever the prior; numbers stay. The fitted tail of a size model is the posterior's.

    Args:
        model: A count model or a size model; or a posterior, which brings its data. Of a
            compound the sizes are judged.
        data: Counts or a frequency table; or single amounts, with any thresholds and censoring.
        pool_from: Pool this count and all above it. By default classes are pooled until each
            expects five policies.

    Returns:
        The figures, with ``table`` and ``plot()``.

    >>> from bayesprem import severity
    >>> fit = goodness_of_fit(severity.Exponential(), Experience(amounts=[1, 2, 9]))
    >>> round(fit.parameters["rate"], 4)  # three claims over a total of 12
    0.25
    """
    points = None
    if isinstance(model, Posterior) and data is None:
        model, data, points = model.model, model.data, model.points  # type: ignore[assignment]
    if isinstance(model, Compound):
        model, points = model.severity, points and points.part(SIZES)
    if isinstance(model, SizeModel):
        if pool_from is not None:
            raise InputError("pool_from pools counts, and this model is of sizes. Leave it out.")
        return _of_sizes(model, data, points)
    if not isinstance(model, CountModel) or model.takes_pairs:
        raise InputError(
            "goodness_of_fit takes a model of one count or of sizes with its data, or a posterior."
        )
    return _of_counts(model, data, pool_from)


def _of_sizes(model: SizeModel, data: Any, points: WeightedPoints | None) -> GoodnessOfFit:
    if not isinstance(data, Experience) or data.amounts is None or not len(data.amounts):
        raise InputError("The fit of a size model is judged on single amounts, and there are none.")
    claims = Experience(amounts=data.amounts, threshold=data.threshold, censored=data.censored)
    model, claims = model.prepare(claims)
    points, (seen,) = points or model.exact_points(claims), model.observations(claims)
    every = np.arange(len(seen.weights))
    best, log_likelihood = _maximum(
        model, points, lambda values: seen.log_likelihood(values, every)[0] @ seen.weights, [{}]
    )

    def fitted(amounts: np.ndarray) -> pd.DataFrame:
        laws, threshold = model.law(points.values), claims.lowest_threshold
        return tail_fit.fitted_tail(laws, points.weights, threshold, amounts, _LEVEL)

    table = tail_fit.observed_tail(claims)
    table = table.join(fitted(table.index.to_numpy()))
    curve = fitted(np.geomspace(claims.lowest_threshold or table.index[0], 2 * table.index[-1], 80))
    pooled = tail_fit.size_classes(model.law({k: np.array(x) for k, x in best.items()}), claims)
    # These classes' expected numbers need not add up to the total, so none is lost to that.
    figures = _statistics(model, log_likelihood, len(data.amounts), pooled, len(pooled))
    return GoodnessOfFit(best, table, pooled, *figures, curve)


def _of_counts(model: CountModel, data: Any, pool_from: int | None) -> GoodnessOfFit:
    if data is None or (isinstance(data, Experience) and not len(RowGroups.of(data, data.counts))):
        raise InputError("goodness_of_fit needs counts.")
    model, data = model.prepare(data)
    groups = model.rows(data, data.counts).tabulated()
    whole("The largest count", int(groups.observed.max()), at_most=_LARGEST_COUNT)
    few = groups.condensed()

    def log_likelihood(values: Values) -> float:
        is_allowed = model.allows({name: x[0] for name, x in values.items()})
        return float(model.log_terms(values, few) @ few.weights) if is_allowed else -math.inf

    # The smallest m that the data allow is the likeliest, unless the top class is open.
    choices: list[dict[str, float]] = [{}]
    for name, prior in model.priors().items():
        if isinstance(prior, Prior) and prior.discrete:
            lower, upper = support_of(prior)
            first = max(int(lower), int(groups.observed.max()), 1)
            last = int(min(upper, first + (24 if groups.is_open.any() else 0)))
            choices = [{name: m} for m in range(first, last + 1)]
    best, greatest = _maximum(model, model.update(groups), log_likelihood, choices)
    table = _frequencies(model, best, groups)
    pooled = _pooled(table, pool_from)
    figures = _statistics(model, greatest, groups.weights.sum(), pooled, len(pooled) - 1)
    return GoodnessOfFit(best, table, pooled, *figures)


def _statistics(
    model: Model, log_likelihood: float, observations: float, pooled: pd.DataFrame, freedom: int
) -> tuple[float, float, float, float, int, float | None]:
    """The log-likelihood, AIC, BIC, the chi-square, its degrees of freedom and its p-value."""
    estimated = sum(isinstance(prior, Prior) for prior in model.priors().values())
    aic, bic = (cost * estimated - 2 * log_likelihood for cost in (2, math.log(observations)))
    observed, expected = pooled.to_numpy().T
    chi_square = float(((observed - expected) ** 2 / np.maximum(expected, 1e-300)).sum())
    df = max(freedom - estimated, 0)
    p_value = float(special.chdtrc(df, chi_square)) if df else None
    return log_likelihood, aic, bic, chi_square, df, p_value


def _maximum(
    model: Model,
    posterior: WeightedPoints,
    log_likelihood: Callable[[Values], float],
    choices: list[dict[str, float]],
) -> tuple[dict[str, float], float]:
    """The likeliest parameters, searched from the posterior means for each discrete choice."""
    from scipy import optimize

    priors, domains = model.priors(), model.domains()
    start = {name: posterior.moments(name)[0] for name in priors}
    free = [k for k, prior in priors.items() if isinstance(prior, Prior) and not prior.discrete]

    def natural(u: np.ndarray) -> dict[str, float]:
        moves = zip(free, u, strict=True)
        return {k: _moved(start[k], x, domains.get(k, Domain(0))) for k, x in moves}

    def search(fixed: dict[str, float]) -> tuple[dict[str, float], float, bool]:
        def cost(u: np.ndarray) -> float:
            values = start | fixed | natural(u)
            return min(1e300, -log_likelihood({k: np.array([x]) for k, x in values.items()}))

        u = np.zeros(len(free))
        for size in (0.1, 0.01) if free else ():  # a fresh simplex gets past a false stop
            options = {"initial_simplex": np.vstack([u, u + size * np.eye(len(u))]), "xatol": 1e-8}
            bounds = [(-_EDGE, _EDGE)] * len(u)
            u = optimize.minimize(cost, u, method="Nelder-Mead", bounds=bounds, options=options).x
        return start | fixed | natural(u), -float(cost(u)), bool((np.abs(u) > _EDGE / 2).any())

    best, greatest, at_edge = max(map(search, choices), key=lambda found: round(found[1], 6))
    if at_edge:
        warn(
            "The likelihood has no maximum inside the parameters' range, so these figures are "
            f"those of a limit, near {best}.",
            AccuracyWarning,
        )
    return best, greatest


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
    values = {k: np.array(x, dtype=float) for k, x in best.items()}
    exposures = np.broadcast_to(model.exposures(values, groups), len(groups))
    exposure, place = np.unique(exposures, return_inverse=True)
    weights = np.bincount(place, groups.weights)
    law = model.law(values, exposure)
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
