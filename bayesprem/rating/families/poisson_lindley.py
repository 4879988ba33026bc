"""Poisson-Lindley counts whose θ is Beta or STSP over the portfolio.

θ is integrated out on a grid of v = log((1 − θ)/θ), which grows with the expected claims.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize, special

from bayesprem import frequency
from bayesprem.errors import ConvergenceWarning, DataWarning, InputError, warn
from bayesprem.frequency.negative_binomial import NegativeBinomialLaw
from bayesprem.frequency.poisson_lindley import PoissonLindleyLaw
from bayesprem.priors import STSP, Beta
from bayesprem.rating import estimation
from bayesprem.rating.book import Book
from bayesprem.rating.families.base import METHODS, CountFamily, Draws, Fit
from bayesprem.rating.posteriors import CountPosterior, other_claims
from bayesprem.wording import option

MOST_HISTORIES = 2_000_000
# The cells for fitting lie at these distances from the pooled estimate: fine nearby, yet far.
_EDGES = 0.1 * np.sinh(np.linspace(-7, 7, 202))
_MIDDLES = 0.1 * np.sinh(np.linspace(-7, 7, 403)[1::2])
# The grid for pricing has Gauss–Legendre points in each of its panels.
_POINTS, _WEIGHTS = legendre.leggauss(6)
# From a panel's masses to the Legendre series of the mass up to a point of it.
_RUNNING = legendre.legint(np.linalg.inv(legendre.legvander(_POINTS, 5)) / _WEIGHTS, lbnd=-1)
_NAMES: dict[Any, tuple[str, ...]] = {Beta: ("alpha", "beta"), STSP: ("mode", "power")}


class PoissonLindley(CountFamily):
    """Without overdispersion the prior's concentration is infinite, and ``theta`` is its point."""

    serves = "frequency.PoissonLindley"
    names = _NAMES[Beta]
    methods = {method: ("prior", *options) for method, options in METHODS.items()}  # noqa: RUF012
    by_period = True

    def fit(self, data: Book, method: str, prior: Any = Beta, **options: Any) -> Fit:
        if not isinstance(prior, type) or prior not in _NAMES:
            raise InputError(f"prior must be priors.Beta or priors.STSP itself, got {prior!r}.")
        book = data.grouped()
        likelihood = _Likelihood(book)
        if method == "nuts":
            return estimation.sampled(likelihood.pymc_model(prior), _NAMES[prior], options)
        notes, converged, centre = estimation.same_maximum(method), True, likelihood.centre
        if method == "moments":
            centre, found = _by_moments(book, prior)
        else:
            found, converged = _best_prior(likelihood, prior, centre)
        alike = float(book.weights @ _log_likelihood(book, np.array([centre]))[:, 0])
        value = alike if found is None else likelihood(found)
        # The grid cannot tell a prior narrower than its step from a point, nor a gain this small.
        if found is None or (method != "moments" and value < alike + 1e-4):
            theta = float(special.expit(-centre))
            limit = {name: theta if name == "mode" else math.inf for name in _NAMES[prior]}
            notes += (estimation.no_overdispersion("one Poisson-Lindley for all"),)
            return Fit(parameters=limit | {"theta": theta}, log_likelihood=alike, notes=notes)
        if not converged:
            warn("The search for the prior of θ did not settle.", ConvergenceWarning)
        if method != "moments":
            notes += estimation.evidence(value - alike)
        if (order := found.order_at_zero()) < 1.5:
            notes += (
                f"The prior has a tail of order {order:.3g}, so the premium of a new risk is "
                "infinite or rests on risks far worse than any seen. Try the Poisson family.",
            )
            warn(notes[-1], DataWarning)
        parameters = found.keywords()
        return Fit(parameters=parameters, log_likelihood=value, converged=converged, notes=notes)

    def model(self, parameters: Mapping[str, float]) -> Any:
        if "theta" in parameters:
            return frequency.PoissonLindley(theta=parameters["theta"])
        prior = STSP if "mode" in parameters else Beta
        return frequency.PoissonLindley(theta=prior(**parameters))

    def posterior(self, draws: Draws, book: Book) -> LindleyPosterior:
        assert book.periods is not None
        v, edges, logs, order = _prior_on_grid(draws)
        # The risk's mass under the draws' envelope cannot underflow; each draw then reweighs it.
        envelope = logs.max(axis=0)
        mass = special.softmax(_log_likelihood(book, v) + envelope, axis=1)
        if len(logs) > 1:
            ratios = np.exp(np.maximum(logs - envelope, -600))
            mass *= (1 / (mass @ ratios.T)) @ ratios / len(logs)
        # Each period's likelihood falls like θ² towards 0, but that of an open class does not.
        periods = book.periods.tally @ (book.periods.exposure > 0)
        periods = periods if book.is_open is None else periods * ~book.is_open
        return LindleyPosterior(v, edges, mass, order + 2 * periods)

    def credibility(self, draws: Draws, book: Book) -> np.ndarray:
        """A period's ratio has variance mean/exposure + noise, the noise being Lindley's own."""
        assert book.periods is not None
        v, _, logs, _ = _prior_on_grid(draws)
        law, mass, t = _law(v), np.exp(logs), book.periods.exposure[:, None]
        mean, noise = mass @ law.mean(), mass @ (law.variance() - law.mean())
        between = (mass * (law.mean() - mean[:, None]) ** 2).sum(axis=1)
        weight = book.periods.tally @ (t * between / (mean + t * noise))
        return (weight / (1 + weight)).mean(axis=1)

    def classes(
        self, draws: Draws, years: int, exposure: float, top: int
    ) -> tuple[np.ndarray, LindleyPosterior]:
        v, edges, logs, order = _prior_on_grid(draws)
        # Each year's count is one geometric or the sum of two, so the total is negative binomial.
        twos = np.arange(years + 1)[:, None, None]
        chance = special.binom(years, twos) * np.exp(twos * v - years * np.logaddexp(0, v))
        total = NegativeBinomialLaw((years + twos) * exposure * np.exp(v), years + twos)
        cells = np.hstack([np.exp(total.log_pmf(np.arange(top)[:, None])), total.sf(top - 1)])
        joint = (chance * cells).sum(axis=0) * np.exp(logs).mean(axis=0)
        shares, orders = joint.sum(axis=1), order + 2 * years * (np.arange(top + 1) < top)
        if not shares.all():
            raise InputError(
                f"With this exposure, {shares.argmin()} claims in {years} years is all but "
                "impossible. Choose another exposure, or another number of claims."
            )
        return shares, LindleyPosterior(v, edges, joint / shares[:, None], orders)


def _law(v: Any, exposure: Any = 1.0) -> PoissonLindleyLaw:
    return PoissonLindleyLaw(special.expit(-v), exposure)


def _log_likelihood(book: Book, v: np.ndarray) -> np.ndarray:
    """Of each risk's rows, at each point."""
    assert book.periods is not None
    rows = _law(v, book.periods.exposure[:, None]).log_pmf(book.periods.claims[:, None])
    values = book.periods.tally @ rows
    if book.is_open is not None:
        top = book.is_open & (book.claims > 0)
        tail = _law(v, book.exposure[top, None]).sf(book.claims[top, None] - 1)
        values[book.is_open], values[top] = 0, special.xlogy(1, tail)
    return values


def _log_density(prior: Beta | STSP, v: np.ndarray) -> np.ndarray:
    """Of v."""
    theta, rest = special.expit(-v), special.expit(v)
    return prior.log_pdf_near(theta, rest) + np.log(theta * rest)


def _prior_on_grid(draws: Draws) -> tuple[np.ndarray, np.ndarray | None, np.ndarray, float]:
    """Points, their panels' edges, each draw's log masses, and the order of the first infinite
    moment. A known θ is one point without edges."""
    if "theta" in draws:
        return -special.logit(draws["theta"]), None, np.zeros((1, 1)), math.inf
    kind = STSP if "mode" in draws else Beta
    return _on_grid(kind, *(tuple(draws[name].tolist()) for name in _NAMES[kind]))


@functools.lru_cache(2)  # a tariff asks again for each batch of risks
def _on_grid(kind: Any, *draws: tuple[float, ...]) -> Any:
    """Panels widen away from the prior's bulk, and crowd on both sides of its kink."""
    typical, *priors = (
        kind(**dict(zip(_NAMES[kind], values, strict=True)))
        for values in [np.median(draws, axis=1).tolist(), *np.transpose(draws).tolist()]
    )
    high, middle, low = -special.logit(typical.quantile([0.16, 0.5, 0.84]).clip(max=1 - 1e-15))
    scale = min((high - low) / 2, 0.5)
    reach, near = np.arcsinh(300 / scale), 2.0 ** np.arange(-16, 1)
    crowds = [np.r_[-near, 0, near] - special.logit(kink) for kink in typical.kinks()]
    edges = np.unique(np.hstack([middle + scale * np.sinh(np.arange(-reach, reach, 0.1)), *crowds]))
    half = np.diff(edges)[:, None] / 2
    v = (edges[:-1, None] + half * (1 + _POINTS)).ravel()
    logs = np.array([_log_density(prior, v) for prior in priors]) + np.log(half * _WEIGHTS).ravel()
    return v, edges, special.log_softmax(logs, axis=1), min(p.order_at_zero() for p in priors)


@dataclass(frozen=True)
class LindleyPosterior(CountPosterior):
    """``mass`` is by risk and point ``v``. Moments exist below each risk's ``order``."""

    v: np.ndarray
    edges: np.ndarray | None
    mass: np.ndarray
    order: np.ndarray

    @property
    def fixed(self) -> bool:
        return self.edges is None

    def law(self, value: np.ndarray, exposure: np.ndarray) -> PoissonLindleyLaw:
        return _law(value, exposure)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        edges, risks = self.edges, np.arange(len(self.mass))[:, None]
        if edges is None:
            return np.full((len(risks), len(p)), self.v[0])
        panels = self.mass.reshape(len(risks), -1, len(_POINTS))
        masses = panels.sum(axis=2)
        running = masses.cumsum(axis=1)
        which = np.minimum((running[:, None] < p[:, None]).sum(axis=2), len(edges) - 2)
        wanted = p - (running - masses)[risks, which]
        series = np.moveaxis(panels[risks, which] @ _RUNNING.T, -1, 0)
        place = np.zeros(which.shape)
        for step in 0.5 ** np.arange(1, 28):
            place += np.where(legendre.legval(place, series, tensor=False) < wanted, step, -step)
        return edges[which] + np.diff(edges)[which] * (1 + place) / 2

    def _moment(self, values: np.ndarray, order: int) -> np.ndarray:
        return np.where(self.order > order, self.mass @ values**order, np.inf)[:, None]

    def claims(self) -> np.ndarray:
        return self._moment(_law(self.v).mean(), 1)

    def others(self, order: int) -> np.ndarray:
        return self._moment(other_claims(_law(self.v)), order)


def _keywords(kind: Any, odds: Any, spread: Any, centre: float) -> dict[str, Any]:
    """Of the prior under which v peaks near log(odds), with an sd of about ``spread``."""
    if kind is Beta:
        return {"alpha": (1 + 1 / odds) / spread**2, "beta": (1 + odds) / spread**2}
    return {"mode": 1 / (1 + odds), "power": 1 + (1 + math.exp(abs(centre))) / spread}


def _masses(prior: Beta | STSP, centre: float) -> np.ndarray:
    """In the cells for fitting. Beside a kink the density can be steeper than they are fine."""
    if prior.kinks():
        return -np.diff(prior.cdf(special.expit(-centre - _EDGES)))
    return special.softmax(_log_density(prior, centre + _MIDDLES) + np.log(np.diff(_EDGES)))


class _Likelihood:
    """Of the book, for any prior. ``table`` holds that of each history in each cell."""

    def __init__(self, book: Book) -> None:
        if len(book) > MOST_HISTORIES:
            raise InputError(
                f"The portfolio has {len(book):,} different histories, and Poisson-Lindley can "
                f"learn from {MOST_HISTORIES:,}. Calibrate on a sample of the risks, then rate all."
            )
        self.weights = book.weights
        self.centre = estimation.peak(
            lambda v: book.weights @ _log_likelihood(book, np.array([v]))[:, 0], -30, 30
        )
        self.table, self.constant = np.empty((len(book), len(_MIDDLES))), 0.0
        for start in range(0, len(book), 4096):
            part = slice(start, start + 4096)
            logs = _log_likelihood(book[part], self.centre + _MIDDLES)
            top = logs.max(axis=1)
            self.table[part] = np.exp(np.maximum(logs - top[:, None], -300))
            self.constant += self.weights[part] @ top

    def __call__(self, prior: Beta | STSP) -> float:
        each = self.table @ _masses(prior, self.centre)
        return float(self.weights @ np.log(each + 1e-300) + self.constant)

    def pymc_model(self, kind: Any) -> Any:
        import pymc as pm

        from bayesprem import distributions

        centre, v = self.centre, self.centre + _MIDDLES
        with pm.Model(coords={"history": range(len(self.table)), "cell": v}) as model:
            middle, variation = pm.Normal("middle", centre, 2), estimation.variation()
            # The cells cannot show a prior that is narrower than 0.01.
            spread = pm.math.sqrt(variation**2 + 1e-4) if kind is Beta else variation + 0.01
            keywords = _keywords(kind, pm.math.exp(middle), spread, centre)
            a, b = (pm.Deterministic(name, value) for name, value in keywords.items())
            if kind is Beta:
                logs = a * special.log_expit(-v) + b * special.log_expit(v)
                masses = pm.math.softmax(logs + np.log(np.diff(_EDGES)))
            else:
                edges = special.expit(-centre - _EDGES).clip(max=1 - 1e-15)
                cdf = pm.math.exp(pm.logcdf(distributions.STSP.dist(mode=a, power=b), edges))
                masses = cdf[:-1] - cdf[1:]
            table = pm.Data("likelihood", self.table, dims=("history", "cell"))
            risks = pm.Data("risks", self.weights, dims="history")
            pm.Potential("counts", risks * pm.math.log(table @ masses), dims="history")
        return model


def _best_prior(merit: Callable[[Any], float], kind: Any, centre: float) -> tuple[Any, bool]:
    """The prior of that kind with the highest merit, and whether the search settled."""

    def prior(z: np.ndarray) -> Any:
        return kind(**_keywords(kind, np.exp(z[0]), np.exp(z[1]), centre))

    def cost(z: np.ndarray) -> float:
        return -merit(prior(z))

    bounds = (-30, 30), (-15, 1.15 if kind is Beta else 12)
    spreads = (0.03, 0.1, 0.3, 0.6, 1, 2)
    z = min((np.array([centre - s * (kind is STSP), math.log(s)]) for s in spreads), key=cost)
    # The second search, from a fresh simplex, guards against the first having collapsed.
    for size in (0.3, 0.03):
        simplex = z + size * np.array([[0, 0], [1, 0], [0, 1]])
        settings = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-6, "maxfev": 2000}
        found = optimize.minimize(cost, z, method="Nelder-Mead", bounds=bounds, options=settings)
        z = found.x
    return prior(z), bool(found.success)


def _by_moments(book: Book, kind: Any) -> tuple[float, Any]:
    """The v that has the mean, and the prior that has a second moment too, if one is needed.

    The second is the product of two periods of one risk or, without such, E[N(N−1)] in one.
    """
    estimation.closed(book, "moments")
    assert book.periods is not None
    w, k, t = book.weights, book.periods.claims, book.periods.exposure
    rows = w @ book.periods.tally
    mean = rows @ k / (rows @ t)
    centre = math.log(2 * mean / (1 - mean + math.sqrt((1 - mean) ** 2 + 8 * mean)))
    law = _law(centre + np.append(0, _MIDDLES))
    if (book.periods.tally @ (t > 0)).max() > 1:
        second = (w @ book.claims**2 - rows @ k**2) / (w @ book.exposure**2 - rows @ t**2)
        products = law.mean() ** 2
    else:
        second, products = rows @ (k * (k - 1)) / (rows @ t**2), law.mean() * other_claims(law)
    if second <= products[0] * (1 + 1e-4):
        return centre, None
    ratios = np.array([law.mean() / mean, products / second])[:, 1:]

    def match(prior: Any) -> float:
        return -float((np.log(ratios @ _masses(prior, centre)) ** 2).sum())

    found = _best_prior(match, kind, centre)[0]
    if match(found) < -1e-8:
        raise InputError(
            f"No such prior gives both the mean ({mean:.4g}) and the variance of these counts. "
            f"Use {option('method', 'ml')}, or the other prior."
        )
    return centre, found
