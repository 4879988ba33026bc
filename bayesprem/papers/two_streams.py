"""Ni, Constantinescu, Egídio dos Reis and Maume-Deschamps: the premium over ten quarters."""

import math
from dataclasses import replace

from scipy import special

import bayesprem as bp
from bayesprem import frequency, severity
from bayesprem.papers.tables import Figures, Paper, Row, Solver, Table, settings

_COUNTS = frequency.TwoStream(p=0.5929959, alpha1=97.55820446, alpha2=30.14706672, beta=0.01978072)
_SIZES = severity.TwoStream(nu=0.8343595, mu=0.9925845, delta=2.219456, sigma=1.159886)
_MISPRINTED = "premium with the misprint in (4.15)"


def _figures(case: str, solve: Solver) -> Figures:
    quarters = bp.datasets.load("two_streams")
    data = quarters.select(quarters.period <= settings(case)["periods"])
    figures = {
        "expected claims": solve(_COUNTS, data.replace(totals=None)).bayes_premium(),
        "premium": solve(bp.Compound(_COUNTS, _SIZES), data).bayes_premium(),
    }
    return figures if solve.samples else figures | {_MISPRINTED: _misprinted(data)}


def _misprinted(data: bp.Experience) -> float:
    """The misprint multiplies the odds of the unforeseeable stream by σ for each claim."""
    assert data.counts is not None
    streams = [bp.Compound(_COUNTS, replace(_SIZES, nu=nu)).exact(data) for nu in (1, 0)]
    evidence = [stream.log_marginal_likelihood() for stream in streams]
    log_odds = evidence[1] - evidence[0] - special.logit(_SIZES.nu)
    share = special.expit(log_odds + data.counts.sum() * math.log(_SIZES.sigma))
    return (1 - share) * streams[0].bayes_premium() + share * streams[1].bayes_premium()


def _arranged(rows: list[Row]) -> list[Row]:
    """The paper offers its figures as the premium, so they are held to that too."""
    printed = {row.case: row.published for row in rows if row.quantity == _MISPRINTED}
    return [
        replace(row, published=printed[row.case]) if row.quantity == "premium" else row
        for row in rows
    ]


def _erratum(row: Row) -> str | None:
    if row.quantity == "premium":
        return "The column was computed from (4.15), which has sigma^(m*+delta) for sigma^delta."
    return None


PAPER = Paper(
    "two_streams",
    "Ni, Constantinescu, Egídio dos Reis and Maume-Deschamps, Pricing foreseeable and "
    "unforeseeable risks",
    (
        Table(
            "6",
            "the mixed model's premium",
            _figures,
            lambda row, case: 0.1,
            "0.1 in about 5,000, which is as near as the printed estimates and formula come",
            _erratum,
        ),
    ),
    _arranged,
)
