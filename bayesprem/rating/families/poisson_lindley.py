"""Poisson-Lindley counts whose θ is Beta or STSP over the portfolio."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

from bayesprem import priors
from bayesprem.errors import ConvergenceWarning, DataWarning, InputError, warn
from bayesprem.rating import estimation, lindley
from bayesprem.rating.book import Book
from bayesprem.rating.families.base import SAMPLING, CountFamily, Draws, Fit
from bayesprem.rating.lindley import Grid, LindleyPosterior
from bayesprem.wording import option

MOST_HISTORIES = 2_000_000
# The grid for fitting is the pooled estimate plus these: fine nearby, and reaching far.
_EDGES = 0.1 * np.sinh(np.linspace(-7, 7, 202))
_OFFSETS = 0.1 * np.sinh(np.linspace(-7, 7, 403)[1::2])


class _Beta:
    """For fitting, its coordinates are log alpha and log beta."""

    names = ("alpha", "beta")
    bounds = ((-1.6, 30.0), (-1.6, 30.0))

    def parameters(self, z: np.ndarray) -> dict[str, float]:
        return {"alpha": math.exp(z[0]), "beta": math.exp(z[1])}

    def start(self, centre: float, sd: float) -> list[float]:
        return [float(np.logaddexp(0, sign * centre)) - 2 * math.log(sd) for sign in (-1, 1)]

    def log_density(self, draws: Draws, v: np.ndarray) -> np.ndarray:
        """Of v, up to a constant for each draw."""
        alpha, beta = draws["alpha"][:, None], draws["beta"][:, None]
        return -alpha * np.logaddexp(0, v) - beta * np.logaddexp(0, -v)

    def masses(self, z: np.ndarray, centre: float) -> np.ndarray:
        draws = {name: np.array([x]) for name, x in self.parameters(z).items()}
        return special.softmax(
            self.log_density(draws, centre + _OFFSETS)[0] + np.log(np.diff(_EDGES))
        )

    def grid(self, draws: Draws) -> Grid:
        alpha, beta = (float(np.median(draws[name])) for name in self.names)
        return Grid.about(math.log(beta / alpha), min((1 / alpha + 1 / beta) ** 0.5, 0.5), None)

    def order(self, draws: Draws) -> float:
        return float(draws["alpha"].min())

    def graph(self, centre: float) -> Any:
        """The masses in the current model, from priors on the middle and the sd of v."""
        import pymc as pm
        import pytensor.tensor as pt

        middle, v = pm.Normal("middle", centre, 2), centre + _OFFSETS
        variance = estimation.variation() ** 2 + 1e-4
        alpha = pm.Deterministic("alpha", (1 + pt.exp(-middle)) / variance)
        beta = pm.Deterministic("beta", (1 + pt.exp(middle)) / variance)
        logs = np.log(np.diff(_EDGES)) - alpha * np.logaddexp(0, v) - beta * np.logaddexp(0, -v)
        masses = pt.exp(logs - logs.max())
        return masses / masses.sum()


class _STSP:
    """For fitting, its coordinates are v at the mode and log(power − 1)."""

    names = ("mode", "power")
    bounds = ((-25.0, 25.0), (-8.0, 25.0))

    def parameters(self, z: np.ndarray) -> dict[str, float]:
        return {"mode": float(special.expit(-z[0])), "power": 1 + math.exp(z[1])}

    def start(self, centre: float, sd: float) -> list[float]:
        return [centre - sd, float(np.logaddexp(0, abs(centre))) - math.log(sd)]

    def log_density(self, draws: Draws, v: np.ndarray) -> np.ndarray:
        mode, power = draws["mode"][:, None], draws["power"][:, None]
        low, high = -np.logaddexp(0, v), -np.logaddexp(0, -v)
        return (power - 1) * np.minimum(low - np.log(mode), high - np.log1p(-mode)) + low + high

    def masses(self, z: np.ndarray, centre: float) -> np.ndarray:
        return self._cells(np, z[0], 1 + math.exp(z[1]), centre)

    def _cells(self, xp: Any, kink: Any, power: Any, centre: float) -> Any:
        """From the cdf, since one side of the mode can be much steeper than the grid is fine."""
        v, total = centre + _EDGES, 0
        for sign in (1, -1):
            log_mode = -xp.log1p(xp.exp(sign * kink))
            share = xp.exp(power * xp.minimum(-np.logaddexp(0, sign * v) - log_mode, 0))
            total += sign * xp.exp(log_mode) * (share[:-1] - share[1:])
        return total

    def grid(self, draws: Draws) -> Grid:
        prior = priors.STSP(**{name: float(np.median(draws[name])) for name in self.names})
        high, middle, low = -special.logit(prior.quantile([0.16, 0.5, 0.84]))
        return Grid.about(middle, min((high - low) / 2, 0.5), -special.logit(prior.mode))

    def order(self, draws: Draws) -> float:
        return float(draws["power"].min())

    def graph(self, centre: float) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        kink = pm.Normal("middle", centre, 2)
        pm.Deterministic("mode", pt.sigmoid(-kink))
        # At this power the sd of v is about the variation.
        typical = 1 + math.exp(abs(centre))
        power = pm.Deterministic("power", 1 + typical / (estimation.variation() + 0.01))
        return self._cells(pt, kink, power, centre)


_SHAPES: dict[Any, _Beta | _STSP] = {priors.Beta: _Beta(), priors.STSP: _STSP()}


class PoissonLindley(CountFamily):
    """Without overdispersion the prior's concentration is infinite, and ``theta`` is its point."""

    serves = "frequency.PoissonLindley"
    names = _Beta.names
    methods = dict.fromkeys(("ml", "moments", "em"), ("prior",)) | {"nuts": ("prior", *SAMPLING)}
    by_period = True

    def fit(self, data: Book, method: str, prior: Any = priors.Beta, **options: Any) -> Fit:
        if not isinstance(prior, type) or prior not in _SHAPES:
            raise InputError(f"prior must be priors.Beta or priors.STSP itself, got {prior!r}.")
        shape, book = _SHAPES[prior], data.grouped()
        likelihood = _Likelihood(book)
        if method == "nuts":
            return estimation.sampled(likelihood.graph(shape), shape.names, options)
        notes, converged = estimation.same_maximum(method), True
        if method == "moments":
            centre, z = _moments(book, shape)
        else:
            centre = likelihood.centre
            z, converged = _least(lambda z: -likelihood(shape.masses(z, centre)), shape, centre)
        alike = float(book.weights @ lindley.log_likelihood(book, np.array([centre]))[:, 0])
        value = alike if z is None else likelihood(shape.masses(z, likelihood.centre))
        # The grid cannot tell a prior narrower than its step from a point, nor a gain this small.
        if z is None or (method != "moments" and value < alike + 1e-4):
            theta = float(special.expit(-centre))
            limit = dict.fromkeys(shape.names, math.inf) | (
                {} if prior is priors.Beta else {"mode": theta}
            )
            notes += (estimation.no_overdispersion("one Poisson-Lindley for all"),)
            return Fit(parameters=limit | {"theta": theta}, log_likelihood=alike, notes=notes)
        if not converged:
            warn("The search for the prior of θ did not settle.", ConvergenceWarning)
        if method != "moments":
            notes += estimation.evidence(value - alike)
        parameters = shape.parameters(z)
        if (order := shape.order(Fit(parameters=parameters).thinned())) < 1.5:
            notes += (
                f"The prior has a tail of order {order:.3g}, so the premium of a new risk is "
                "infinite or rests on risks far worse than any seen. Try the Poisson family.",
            )
            warn(notes[-1], DataWarning)
        return Fit(parameters=parameters, log_likelihood=value, converged=converged, notes=notes)

    def _on_grid(self, draws: Draws) -> tuple[Grid, np.ndarray, float]:
        """The grid, each draw's log masses on it, and the order below which moments exist."""
        if "theta" in draws:
            return Grid(-special.logit(draws["theta"]), np.ones(1)), np.zeros((1, 1)), math.inf
        shape = _SHAPES[priors.STSP if "mode" in draws else priors.Beta]
        grid = shape.grid(draws)
        logs = shape.log_density(draws, grid.v) + np.log(grid.widths)
        return grid, special.log_softmax(logs, axis=1), shape.order(draws)

    def posterior(self, draws: Draws, book: Book) -> LindleyPosterior:
        assert book.periods is not None
        grid, logs, order = self._on_grid(draws)
        # The risk's mass under the draws' envelope cannot underflow; each draw then reweighs it.
        envelope = logs.max(axis=0)
        mass = special.softmax(lindley.log_likelihood(book, grid.v) + envelope, axis=1)
        if len(logs) > 1:
            ratios = np.exp(np.maximum(logs - envelope, -600))
            mass *= (1 / (mass @ ratios.T)) @ ratios / len(logs)
        # Each period's likelihood falls like θ² towards 0, but that of an open class does not.
        periods = book.periods.tally @ (book.periods.exposure > 0)
        periods = periods if book.is_open is None else periods * ~book.is_open
        return LindleyPosterior(grid, mass, order + 2 * periods)

    def credibility(self, draws: Draws, book: Book) -> np.ndarray:
        """A period's ratio has variance mean/exposure + noise, the noise being Lindley's own."""
        assert book.periods is not None
        grid, logs, _ = self._on_grid(draws)
        x, mass = np.exp(grid.v), np.exp(logs)
        means = lindley.mean_count(x)
        mean, noise = mass @ means, mass @ (means * (lindley.other_claims(x) - means))
        between = (mass * (means - mean[:, None]) ** 2).sum(axis=1)
        t = book.periods.exposure[:, None]
        weight = book.periods.tally @ (t * between / (mean + t * noise))
        return (weight / (1 + weight)).mean(axis=1)

    def classes(
        self, draws: Draws, years: int, exposure: float, top: int
    ) -> tuple[np.ndarray, LindleyPosterior]:
        grid, logs, order = self._on_grid(draws)
        joint = lindley.total_count(grid.v, years, exposure, top) * np.exp(logs).mean(axis=0)
        shares, orders = joint.sum(axis=1), order + 2 * years * (np.arange(top + 1) < top)
        if not shares.all():
            raise InputError(
                f"With this exposure, {shares.argmin()} claims in {years} years is all but "
                "impossible. Choose another exposure, or another number of claims."
            )
        return shares, LindleyPosterior(grid, joint / shares[:, None], orders)

    def model(self, parameters: Mapping[str, float]) -> Any:
        from bayesprem import frequency

        if "theta" in parameters:
            return frequency.PoissonLindley(theta=parameters["theta"])
        prior = priors.STSP if "mode" in parameters else priors.Beta
        return frequency.PoissonLindley(theta=prior(**parameters))


class _Likelihood:
    """Of the book, for any prior given by its masses on the grid about the pooled estimate."""

    def __init__(self, book: Book) -> None:
        if len(book) > MOST_HISTORIES:
            raise InputError(
                f"The portfolio has {len(book):,} different histories, and Poisson-Lindley can "
                f"learn from {MOST_HISTORIES:,}. Calibrate on a sample of the risks, then rate all."
            )
        self.weights = book.weights
        self.centre = estimation.peak(
            lambda v: book.weights @ lindley.log_likelihood(book, np.array([v]))[:, 0], -30, 30
        )
        self.table, self.constant = np.empty((len(book), len(_OFFSETS))), 0.0
        for start in range(0, len(book), 4096):
            part = slice(start, start + 4096)
            logs = lindley.log_likelihood(book[part], self.centre + _OFFSETS)
            top = logs.max(axis=1)
            self.table[part] = np.exp(np.maximum(logs - top[:, None], -300))
            self.constant += self.weights[part] @ top

    def __call__(self, masses: np.ndarray) -> float:
        return float(self.weights @ np.log(self.table @ masses + 1e-300) + self.constant)

    def graph(self, shape: _Beta | _STSP) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        with pm.Model() as model:
            each = pt.dot(self.table, shape.graph(self.centre))
            pm.Potential("claims", pt.sum(self.weights * pt.log(each)))
        return model


def _least(
    f: Callable[[np.ndarray], float], shape: _Beta | _STSP, centre: float
) -> tuple[np.ndarray, bool]:
    low, high = np.transpose(shape.bounds)
    starts = [np.clip(shape.start(centre, sd), low, high) for sd in (0.03, 0.1, 0.3, 0.6, 1, 2)]
    z = min(starts, key=f)
    # The second search, from a fresh simplex, guards against the first having collapsed.
    for size in (0.3, 0.03):
        simplex = z + size * np.array([[0, 0], [1, 0], [0, 1]])
        settings = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-6, "maxfev": 2000}
        found = optimize.minimize(f, z, method="Nelder-Mead", bounds=shape.bounds, options=settings)
        z = found.x
    return z, bool(found.success)


def _moments(book: Book, shape: _Beta | _STSP) -> tuple[float, np.ndarray | None]:
    """Match the mean and a second moment. None if one θ for all already explains them.

    The second is the product of two periods of one risk or, without such, E[N(N−1)] in one.
    """
    estimation.closed(book, "moments")
    assert book.periods is not None
    w, k, t = book.weights, book.periods.claims, book.periods.exposure
    rows = w @ book.periods.tally
    mean = rows @ k / (rows @ t)
    if (book.periods.tally @ (t > 0)).max() > 1:
        second = (w @ book.claims**2 - rows @ k**2) / (w @ book.exposure**2 - rows @ t**2)
        partner = lindley.mean_count
    else:
        second, partner = rows @ (k * (k - 1)) / (rows @ t**2), lindley.other_claims
    alike = 2 * mean / (1 - mean + math.sqrt((1 - mean) ** 2 + 8 * mean))
    centre = math.log(alike)
    if second <= mean * partner(np.array(alike)) * (1 + 1e-4):
        return centre, None
    x = np.exp(centre + _OFFSETS)
    ratios = lindley.mean_count(x) * np.array([np.full(len(x), 1 / mean), partner(x) / second])

    def miss(z: np.ndarray) -> float:
        return float((np.log(ratios @ shape.masses(z, centre)) ** 2).sum())

    z = _least(miss, shape, centre)[0]
    if miss(z) > 1e-8:
        raise InputError(
            f"No such prior gives both the mean ({mean:.4g}) and the variance of these counts. "
            f"Use {option('method', 'ml')}, or the other prior."
        )
    return centre, z
