"""Hernández-Bastida, Fernández-Sánchez and Gómez-Déniz: variance premiums and their ranges."""

import math
from typing import Any

import bayesprem as bp
from bayesprem import frequency, principles, priors, severity
from bayesprem.papers.tables import Figures, Paper, Row, Solver, Table, settings

_CONTAMINATED = {"eps1": "frequency_rate", "eps2": "severity_rate"}


def _figures(case: str, solve: Solver) -> Figures:
    given, variance = settings(case), principles.ModifiedVariance()
    model = bp.Compound(
        frequency.Poisson(rate=priors.Gamma(shape=given["a"], rate=given["b"])),
        severity.Exponential(rate=priors.Gamma(shape=given["c"], rate=given["d"])),
    )
    if "s" not in given:
        return {"collective variance premium": solve(model).bayes_premium(variance)}
    data = bp.Experience(totals=given["s"] if isinstance(given["s"], list) else [given["s"]])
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
        lambda: bp.premium_bounds(
            model, data, principles.ModifiedVariance(), epsilon, contamination
        ),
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
