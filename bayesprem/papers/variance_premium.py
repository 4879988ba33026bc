"""Hernández-Bastida, Fernández-Sánchez and Gómez-Déniz (2011): premiums from totals alone."""

import math
from collections.abc import Sequence
from typing import Any

from bayesprem import frequency, principles, priors, severity
from bayesprem.analysis.robustness import premium_bounds
from bayesprem.compound import Compound
from bayesprem.data.experience import Experience
from bayesprem.inference.posterior import Posterior
from bayesprem.papers.prediction import next_period
from bayesprem.papers.tables import Figures, Paper, Row, Solver, Table, settings


def model(
    totals: Sequence[float] = (0.6,), a: float = 2, b: float = 7, c: float = 4, d: float = 2
) -> Any:
    """The paper's model: a Poisson number of exponential claims, of which only the sum is seen.

    Args:
        totals: The loss of each year.
        a, b: The shape and rate of the claim rate's Gamma prior.
        c, d: Those of the size rate's, which is one over the mean claim.

    Returns:
        A ``pm.Model`` of ``frequency_rate`` and ``severity_rate``.
    """
    import pymc as pm

    from bayesprem.distributions import PoissonExponential

    with pm.Model(coords={"year": range(len(totals))}) as model:
        frequency_rate = pm.Gamma("frequency_rate", alpha=a, beta=b)
        severity_rate = pm.Gamma("severity_rate", alpha=c, beta=d)
        PoissonExponential("totals", frequency_rate, severity_rate, observed=totals, dims="year")
    return model


def predict(idata: Any, seed: int | None = None) -> Any:
    """Next year's loss.

    Args:
        idata: The draws of ``pm.sample`` on `model`, or on your own version of it.
        seed: The same seed gives the same result.

    Returns:
        A loss for each draw, by chain and draw.
    """
    import pymc as pm

    from bayesprem.distributions import PoissonExponential

    with pm.Model():
        PoissonExponential("next_period", pm.Flat("frequency_rate"), pm.Flat("severity_rate"))
        return next_period(idata, ["frequency_rate", "severity_rate"], seed)


def exact(
    totals: Sequence[float] = (0.6,), a: float = 2, b: float = 7, c: float = 4, d: float = 2
) -> Posterior:
    """The posterior of `model`, by quadrature.

    Args:
        totals, a, b, c, d: As in `model`.

    Returns:
        The exact posterior.
    """
    return _with_priors(a, b, c, d).exact(Experience(totals=totals))


def _with_priors(a: float, b: float, c: float, d: float) -> Compound:
    return Compound(
        frequency.Poisson(rate=priors.Gamma(shape=a, rate=b)),
        severity.Exponential(rate=priors.Gamma(shape=c, rate=d)),
    )


# The paper's figures, as `bayesprem reproduce` recomputes them.

_CONTAMINATED = {"eps1": "frequency_rate", "eps2": "severity_rate"}


def _figures(case: str, solve: Solver) -> Figures:
    given, variance = settings(case), principles.ModifiedVariance()
    model = _with_priors(*(given[name] for name in "abcd"))
    if "s" not in given:
        return {"collective variance premium": solve(model).bayes_premium(variance)}
    data = Experience(totals=given["s"] if isinstance(given["s"], list) else [given["s"]])
    if "eps" in case:
        return {} if solve.samples else _range(case, model, data, solve)
    posterior = solve(model, data)
    figures = {
        "net Bayes premium": posterior.bayes_premium(),
        "variance Bayes premium": posterior.bayes_premium(variance),
    }
    if not solve.samples:
        figures["marginal"] = math.exp(posterior.log_marginal_likelihood())
    return figures


def _range(case: str, model: Any, data: Any, solve: Solver) -> Figures:
    ((symbol, share),) = ((k, x) for k, x in settings(case).items() if k in _CONTAMINATED)
    epsilon, contamination = {_CONTAMINATED[symbol]: share}, case.split()[-1]
    # A second ε reuses most of the first one's search.
    bounds = solve.once(
        case.replace(f"{symbol}={share:g}", symbol),
        lambda: premium_bounds(model, data, principles.ModifiedVariance(), epsilon, contamination),
    )
    ends = bounds.curve("epsilon", [share]).iloc[0]
    return {"lower": ends["lower"], "upper": ends["upper"], "sensitivity %": ends["sensitivity"]}


def _whole_percent(row: Row, case: Figures) -> float:
    return 0.5


_UNPRINTED = "none is needed, since the paper prints no number here"

PAPER = Paper(
    "variance_premium",
    "Hernández-Bastida, Fernández-Sánchez and Gómez-Déniz (2011), A desirable aspect in the "
    "variance premium",
    (
        Table("text", "the formulas, at its two priors", _figures, _whole_percent, _UNPRINTED),
        Table("figure 2", "any contaminant of the count", _figures, _whole_percent, _UNPRINTED),
        Table(
            "figure 4",
            "unimodal contaminants of the size, above the mode",
            _figures,
            _whole_percent,
            "0.5, since the text rounds to a whole per cent",
        ),
    ),
)
