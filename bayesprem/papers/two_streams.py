"""Ni, Constantinescu, Egídio dos Reis and Maume-Deschamps: foreseeable and unforeseeable claims."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from scipy import special

from bayesprem import datasets
from bayesprem.compound import Compound
from bayesprem.data.experience import Experience
from bayesprem.inference.posterior import Posterior
from bayesprem.papers.prediction import next_period
from bayesprem.papers.tables import Figures, Paper, Row, Solver, Table, settings
from bayesprem.two_streams.frequency import TwoStream as TwoStreamCounts
from bayesprem.two_streams.severity import TwoStream as TwoStreamSizes

# The paper's estimates, which are the priors here.
P, ALPHA1, ALPHA2, BETA = 0.5929959, 97.55820446, 30.14706672, 0.01978072
NU, MU, DELTA, SIGMA = 0.8343595, 0.9925845, 2.219456, 1.159886


def model(counts: Sequence[int] = (4964,), totals: Sequence[float] = (5017.763,)) -> Any:
    """The paper's model for pricing: a second stream may add to the claims, and alter their size.

    Args:
        counts: The claims of each quarter. The default is the first of its Table 6.
        totals: What they cost.

    Returns:
        A ``pm.Model`` of ``frequency_rate`` and ``severity_rate``, and of ``unforeseeable``,
        which is 1 if the sizes are those of the second stream.
    """
    import pymc as pm

    with pm.Model(coords={"quarter": range(1, len(counts) + 1)}) as model:
        streams = pm.Gamma.dist(alpha=[ALPHA1, ALPHA1 + ALPHA2], beta=BETA)
        frequency_rate = pm.Mixture("frequency_rate", w=[P, 1 - P], comp_dists=streams)
        claims = pm.Poisson("claims", frequency_rate, observed=counts, dims="quarter")

        unforeseeable = pm.Bernoulli("unforeseeable", 1 - NU)
        # While its stream is off, this rate has no effect, so any distribution will do. One that
        # suits the data lets the sampler switch the stream on again (a pseudo-prior).
        off = 1 - unforeseeable
        other = pm.Gamma("other_rate", DELTA + off * sum(counts), SIGMA + off * sum(totals))
        severity_rate = pm.Deterministic("severity_rate", pm.math.switch(off, MU, other))
        pm.Gamma("total", alpha=claims.sum(), beta=severity_rate, observed=sum(totals))
    return model


def predict(idata: Any, seed: int | None = None) -> Any:
    """Next quarter's loss.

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


def exact(counts: Sequence[int] = (4964,), totals: Sequence[float] = (5017.763,)) -> Posterior:
    """The posterior of `model`, in closed form.

    Args:
        counts, totals: As in `model`.

    Returns:
        The exact posterior.
    """
    return Compound(_COUNTS, _SIZES).exact(Experience(counts=counts, totals=totals))


# The paper's table, as `bayesprem reproduce` recomputes it.

_COUNTS = TwoStreamCounts(p=P, alpha1=ALPHA1, alpha2=ALPHA2, beta=BETA)
_SIZES = TwoStreamSizes(nu=NU, mu=MU, delta=DELTA, sigma=SIGMA)
_MISPRINTED = "premium with the misprint in (4.15)"


def _figures(case: str, solve: Solver) -> Figures:
    quarters = datasets.load("two_streams")
    data = quarters.select(quarters.period <= settings(case)["periods"])
    figures = {
        "expected claims": solve(_COUNTS, data.replace(totals=None)).bayes_premium(),
        "premium": solve(Compound(_COUNTS, _SIZES), data).bayes_premium(),
    }
    return figures if solve.samples else figures | {_MISPRINTED: _misprinted(data)}


def _misprinted(data: Experience) -> float:
    """The misprint multiplies the odds of the unforeseeable stream by σ for each claim."""
    assert data.counts is not None
    streams = [Compound(_COUNTS, replace(_SIZES, nu=nu)).exact(data) for nu in (1, 0)]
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
