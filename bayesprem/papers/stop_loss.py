"""Hürlimann (1993): next year's deaths among 1,500 lives in three age classes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesprem import datasets
from bayesprem.data.experience import Experience
from bayesprem.inference.posterior import Posterior
from bayesprem.papers.prediction import next_period
from bayesprem.papers.tables import Figures, Paper, Row, Solver, Table, settings

AGES = ["age 30", "age 40", "age 50"]
Q = np.array([0.00051, 0.00114, 0.00344])  # the life table's death rates
SUMS = 500_000 * np.arange(1, 6)
LIVES = np.array([[200, 150, 50, 50, 50], [100, 100, 100, 100, 100], [50, 50, 200, 100, 100]])


def model(deaths: Sequence[int] = (2, 4, 14), years: float = 5) -> Any:
    """The paper's model: each class has its own death rate, whose prior is a life table's.

    Args:
        deaths: Those of each class.
        years: For how long the scheme was observed.

    Returns:
        A ``pm.Model`` of ``rate``, by class.
    """
    import pymc as pm

    with pm.Model(coords={"age": AGES}) as model:
        weight = 10_000 / (1 - Q)  # the table rests on 10,000 life-years
        rate = pm.Gamma("rate", alpha=weight * Q, beta=weight, dims="age")
        pm.Poisson("deaths", rate * years * LIVES.sum(axis=1), observed=deaths, dims="age")
    return model


def predict(idata: Any, seed: int | None = None) -> Any:
    """The sums paid next year.

    Args:
        idata: The draws of ``pm.sample`` on `model`, or on your own version of it.
        seed: The same seed gives the same result.

    Returns:
        The scheme's loss for each draw, by chain and draw.
    """
    import pymc as pm

    with pm.Model():
        deaths = pm.Poisson("deaths_by_sum", pm.Flat("rate", shape=3)[:, None] * LIVES)
        pm.Deterministic("next_period", (deaths * SUMS).sum())
        return next_period(idata, ["rate"], seed)


def exact(deaths: Sequence[int] = (2, 4, 14), years: float = 5) -> Posterior:
    """The posterior of `model`, in closed form.

    Args:
        deaths, years: As in `model`.

    Returns:
        The exact posterior.
    """
    return datasets.portfolio("group_life").exact(_experience(deaths, years))


def _experience(deaths: Sequence[int], years: float) -> Experience:
    return Experience(counts=deaths, exposure=years * LIVES.sum(axis=1), risk=AGES)


# The paper's tables, as `bayesprem reproduce` recomputes them.

_UNIT = 500_000
_WHY = "1.5 in the last printed digit: half for rounding, and one for the paper's own arithmetic"
_ERRATA = {
    ("years=0 deaths=0/0/0", "sd"): "The standard deviation is 2,755,005.",
    ("years=5 deaths=0/0/0", "stop-loss at 0 units"): "It must equal the mean, 3,180,542.",
}


def _figures(case: str, solve: Solver) -> Figures:
    model, given, data = datasets.portfolio("group_life"), settings(case), None
    if not given:
        if solve.samples:
            return {}
        model = replace(model, rates=[prior.mean for prior in model.rates])
    elif given["years"]:
        data = _experience(given["deaths"], given["years"])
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
