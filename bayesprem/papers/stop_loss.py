"""Hürlimann's tables: next year's deaths among 1,500 lives, after various experiences."""

from dataclasses import replace

import bayesprem as bp
from bayesprem.papers.tables import Figures, Paper, Row, Solver, Table, settings

_UNIT, _LIVES_IN_A_CLASS = 500_000, 500
_WHY = "1.5 in the last printed digit: half for rounding, and one for the paper's own arithmetic"
_ERRATA = {
    ("years=0 deaths=0/0/0", "sd"): "The standard deviation is 2,755,005.",
    ("years=5 deaths=0/0/0", "stop-loss at 0 units"): "It must equal the mean, 3,180,542.",
}


def _figures(case: str, solve: Solver) -> Figures:
    model, given, data = bp.datasets.portfolio("group_life"), settings(case), None
    if not given:
        if solve.samples:
            return {}
        model = replace(model, rates=[prior.mean for prior in model.rates])
    elif given["years"]:
        exposure = _LIVES_IN_A_CLASS * given["years"]
        data = bp.Experience(counts=given["deaths"], exposure=exposure, risk=list(model.labels))
    # Simulated years would hardly ever reach the highest priority.
    loss = solve(model, data).predictive(method="fft" if solve.samples else "recursive")
    figures = {"mean": loss.mean(), "sd": loss.std()}
    for units in range(0, 41, 10):
        figures[f"cdf at {units} units"] = loss.cdf(units * _UNIT)
        figures[f"stop-loss at {units} units"] = loss.stop_loss(units * _UNIT)
    return figures


def _table(label: str, title: str, decimals: int) -> Table:
    def tolerance(row: Row, case: Figures) -> float:
        return 1.5 * 10.0**-decimals if row.quantity.startswith("cdf") else 1.5

    return Table(
        label,
        title,
        _figures,
        tolerance,
        _WHY,
        lambda row: _ERRATA.get((row.case, row.quantity)),
    )


PAPER = Paper(
    "stop_loss",
    "Hürlimann (1993), Predictive stop-loss premiums",
    (
        _table("1", "no data, beside known rates (a unit is 500,000)", decimals=4),
        _table("2", "five years, by the deaths in each class", decimals=5),
        _table("3", "years without a death", decimals=5),
    ),
)
