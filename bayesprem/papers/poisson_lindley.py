"""Hernández-Bastida and Fernández-Sánchez (2013): Poisson-Lindley counts with an STSP prior."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from bayesprem import datasets, frequency, priors, severity
from bayesprem.analysis.goodness_of_fit import goodness_of_fit
from bayesprem.compound import Compound
from bayesprem.data.experience import Experience
from bayesprem.inference.posterior import Posterior
from bayesprem.loss.premium import Premium
from bayesprem.papers.prediction import next_period
from bayesprem.papers.tables import Figures, Paper, Row, Solver, Table, percent_above, settings


def model(counts: Sequence[int] = (0, 2, 1), mode: float = 0.8, power: float = 7) -> Any:
    """The paper's model of one policy's claims.

    Args:
        counts: The claims of each year.
        mode, power: Those of θ's standard two-sided power prior.

    Returns:
        A ``pm.Model`` of ``theta``.
    """
    import pymc as pm

    from bayesprem.distributions import STSP, PoissonLindley

    with pm.Model(coords={"year": range(len(counts))}) as model:
        theta = STSP("theta", mode=mode, power=power)
        PoissonLindley("claims", theta=theta, observed=counts, dims="year")
    return model


def predict(idata: Any, seed: int | None = None) -> Any:
    """Next year's claims.

    Args:
        idata: The draws of ``pm.sample`` on `model`, or on your own version of it.
        seed: The same seed gives the same result.

    Returns:
        A count for each draw, by chain and draw.
    """
    import pymc as pm

    from bayesprem.distributions import PoissonLindley

    with pm.Model():
        PoissonLindley("next_period", theta=pm.Flat("theta"))
        return next_period(idata, ["theta"], seed)


def exact(counts: Sequence[int] = (0, 2, 1), mode: float = 0.8, power: float = 7) -> Posterior:
    """The posterior of `model`, by quadrature.

    Args:
        counts, mode, power: As in `model`.

    Returns:
        The exact posterior.
    """
    theta = priors.STSP(mode=mode, power=power)
    return frequency.PoissonLindley(theta=theta).exact(Experience(counts=counts))


# The paper's tables, as `bayesprem reproduce` recomputes them.

_POWERS, _RISE = range(2, 61), "% rise from one claim fewer"
_FAMILIES = {
    "Poisson": frequency.Poisson,
    "negative binomial": frequency.NegativeBinomial,
    "Poisson-Lindley": frequency.PoissonLindley,
}


def _excess(premium: Callable[[priors.Prior], Premium], mode: float, power: float) -> Premium:
    stsp = priors.STSP(mode=mode, power=power)
    return percent_above(premium(stsp.matched_beta()), premium(stsp))


def _after(claims: int, prior: priors.Prior, solve: Solver) -> Premium:
    model = frequency.PoissonLindley(theta=prior)
    return solve(model, Experience(counts=[claims])).bayes_premium()


def _count_excess(claims: int, mode: float, power: int, solve: Solver) -> Premium:
    return _excess(lambda prior: _after(claims, prior, solve), mode, power)


@cache
def _peak(claims: int, mode: float) -> int:
    """The excess rises with the power and then falls, so halving finds where it turns."""
    excess = cache(lambda power: _count_excess(claims, mode, power, Solver()))
    return _POWERS[bisect_left(_POWERS[:-1], True, key=lambda b: excess(b + 1) < excess(b))]


def _largest_excess(case: str, solve: Solver) -> Figures:
    claims, mode = int(settings(case)["k"]), settings(case)["a"]
    excess = _count_excess(claims, mode, _peak(claims, mode), solve)
    return {"largest % excess of Beta over STSP, whole b in 2..60": excess}


def _maximum_likelihood(case: str, solve: Solver) -> Figures:
    if solve.samples:
        return {}
    fit = goodness_of_fit(_FAMILIES[case](), datasets.load("german_motor"))
    expected = {f"expected policies with {k} claims": n for k, n in fit.table["expected"].items()}
    return expected | {"negative log-likelihood": -fit.log_likelihood}


def _premiums(case: str, solve: Solver) -> Figures:
    prior = priors.Beta(alpha=8, beta=1)
    if not settings(case):
        return {"collective premium": solve(frequency.PoissonLindley(theta=prior)).bayes_premium()}

    def after(claims: int) -> Premium:
        return solve.once(f"{prior} after {claims}", lambda: _after(claims, prior, solve))

    claims = int(settings(case)["k"])
    rise = {_RISE: percent_above(after(claims), after(claims - 1))} if claims else {}
    return {"Bayes premium": after(claims)} | rise


def _total_excess(case: str, solve: Solver) -> Figures:
    given, sizes = settings(case), severity.Exponential(rate=priors.Gamma(shape=4, rate=6))

    def premium(prior: priors.Prior) -> Premium:
        model = Compound(frequency.PoissonLindley(theta=prior), sizes)
        return solve(model, Experience(totals=[given["s"]])).bayes_premium()

    return {"% excess of Beta over STSP": _excess(premium, given["a"], given["b"])}


def _last_digit(row: Row, case: Figures) -> float:
    return 10.0 ** -len(f"{row.published:g}".partition(".")[2])


def _shifted(row: Row) -> str | None:
    if row.quantity == _RISE and settings(row.case)["k"] <= 5:
        return "Up to k = 5 each rise belongs to the next column. The first, 121.09, is missing."
    return None


_TRUNCATED = "one unit in the last printed digit, since the paper sometimes truncates"

PAPER = Paper(
    "poisson_lindley",
    "Hernández-Bastida and Fernández-Sánchez (2013), The Bayes premium in an aggregate loss "
    "Poisson-Lindley model",
    (
        Table(
            "1",
            "the most that a Beta prior adds to the premium",
            _largest_excess,
            lambda row, case: 0.05,
            "0.05, for the paper's own search over b, whose grid it does not state",
            lambda row: "36.67 is a misprint for 36.77." if row.case == "k=2 a=0.6" else None,
        ),
        Table("2", "three fits to the German data", _maximum_likelihood, _last_digit, _TRUNCATED),
        Table(
            "3",
            "premiums after k claims",
            _premiums,
            lambda row, case: min(_last_digit(row, case), 0.001),
            _TRUNCATED,
            _shifted,
        ),
        Table(
            "4",
            "what a Beta prior adds after a total loss s",
            _total_excess,
            lambda row, case: 0.1,
            _TRUNCATED,
            lambda row: "The whole table is wrong: a rate below −100 % needs a negative premium.",
        ),
    ),
)
