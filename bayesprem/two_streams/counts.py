"""Counts whose rate is Gamma(α₁, β) with probability p, and otherwise Gamma(α₁ + α₂, β)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from bayesprem.errors import InputError
from bayesprem.two_streams.climbing import climb
from bayesprem.two_streams.mixture import NEVER, ODDS, Mixture, Parameters, log_odds, log_shares
from bayesprem.two_streams.records import Records, two_points
from bayesprem.wording import option

# The least variance beyond a Poisson's, as a share of it. It stands for none.
_CALM = 1e-8


class Counts(Mixture):
    """z is the log-odds of p; the logs of α₁/β and α₂/β over the pooled rate; log(exposure/β)."""

    what = "counts"
    names = ("p", "alpha1", "alpha2", "beta")
    low = np.array([-ODDS, -20, -20, math.log(_CALM)])
    high = np.array([ODDS, 20, 20, 30])

    def __init__(self, records: Records, is_open: np.ndarray | None = None) -> None:
        self.records = records
        self.is_open = np.zeros(len(records), dtype=bool) if is_open is None else is_open
        self.closed, self.open = records[~self.is_open].condensed(), records[self.is_open]
        self.weights = np.concatenate([self.closed.weights, self.open.weights])
        self.exposure = float(np.average(records.span, weights=records.weights))
        self.rate = float(np.average(records.events, weights=records.weights)) / self.exposure

    def parameters(self, z: np.ndarray) -> dict[str, float]:
        beta = self.exposure / math.exp(z[3])
        first, second = (self.rate * beta * math.exp(x) for x in z[1:3])
        return {"p": float(special.expit(z[0])), "alpha1": first, "alpha2": second, "beta": beta}

    def point(self, parameters: Parameters) -> np.ndarray:
        p, first, second, beta = (parameters[name] for name in self.names)
        ratios = first / beta / self.rate, second / beta / self.rate, self.exposure / beta
        return np.array([log_odds(p), *np.log(ratios)])

    def terms(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        p, first, second, beta = self.parameters(z).values()
        logs, slopes = np.empty((2, len(self.weights))), np.empty((4, 2, len(self.weights)))
        for k, shape in enumerate((first, first + second)):
            logs[k], by_shape, by_mean = self._component(shape, beta)
            slopes[1, k] = (by_shape + by_mean) * (first / shape)
            slopes[2, k] = (by_shape + by_mean) * (k * second / shape)
            slopes[3, k] = -by_shape
        slopes[0, 0], slopes[0, 1] = special.expit(-z[0]), -p
        return logs + log_shares(z[0]), slopes

    def _component(self, shape: float, beta: float) -> tuple[np.ndarray, ...]:
        parts = self.closed.gamma_marginal(shape, shape / beta)
        if not len(self.open):
            return parts
        return tuple(np.hstack([parts, self._open_terms(shape, shape / beta)]))

    def _log_tail(self, shape: float, mean: float) -> np.ndarray:
        used = mean * self.open.span / shape
        tail = special.betainc(self.open.events, shape, used / (1 + used))
        return np.log(np.maximum(tail, 1e-300))

    def _open_terms(self, shape: float, mean: float) -> tuple[np.ndarray, ...]:
        """As `Records.gamma_marginal`. The incomplete Beta function has no handy derivative."""
        f, step = self._log_tail, math.exp(1e-3)
        by_shape = (f(shape * step, mean) - f(shape / step, mean)) / 2e-3
        return f(shape, mean), by_shape, (f(shape, mean * step) - f(shape, mean / step)) / 2e-3

    def log_likelihood(self, parameters: Parameters) -> float:
        p, first, second, beta = (parameters[name] for name in self.names)
        n, t, parts = self.records.events, self.records.span, []
        constant = special.xlogy(n, t) - special.gammaln(n + 1)
        for weight, shape in ((p, first), (1 - p, first + second)):
            logs = self.records.gamma_marginal(shape, shape / beta)[0] + constant
            logs[self.is_open] = self._log_tail(shape, shape / beta)
            parts.append(logs + special.xlogy(1, weight))
        return float(self.records.weights @ np.logaddexp(*parts))

    def _rate_moments(self) -> np.ndarray:
        """E[Λ^k] for k = 1..4 from the factorial moments, with Λ in units of the pooled rate."""
        n, w = self.records.events, self.records.weights
        expected, falling, moments = self.records.span * self.rate, np.ones(len(n)), []
        for k in range(4):
            falling = falling * (n - k)
            moments.append(w @ falling / (w @ expected ** (k + 1)))
        return np.array(moments)

    def _from_rates(self, p: float, first: float, second: float, scale: float) -> dict[str, float]:
        """From each stream's mean and 1/β, in units of the pooled rate."""
        scale = max(scale, _CALM / (self.rate * self.exposure))
        values = p, first / scale, second / scale, 1 / (scale * self.rate)
        return dict(zip(self.names, map(float, values), strict=True))

    def moments(self) -> dict[str, float] | None:
        """1/β is where the moments of the Gamma's mean become those of two points."""
        if len(self.open):
            return None
        _, f2, f3, f4 = self._rate_moments()

        def central(b: Any) -> tuple[Any, Any, Any]:
            m2 = f2 - b
            m3 = f3 - 3 * b * m2 - 2 * b**2
            m4 = f4 - 6 * b * m3 - 11 * b**2 * m2 - 6 * b**3
            return m2 - 1, m3 - 3 * m2 + 2, m4 - 4 * m3 + 6 * m2 - 3

        def hankel(b: Any) -> Any:
            variance, third, fourth = central(b)
            return fourth * variance - third**2 - variance**3

        scales = np.linspace(0, f2 - 1, 201)[:-1]
        crossed = hankel(scales) <= 0
        if f2 <= 1 or crossed[0] or not crossed.any():
            return None
        i = crossed.argmax()
        scale = optimize.brentq(hankel, scales[i - 1], scales[i], xtol=1e-15)
        p, low, high = map(float, two_points(*np.array(central(scale)[:2])))
        return self._from_rates(p, 1 + low, high - low, scale) if low > -1 else None

    def two_moments(self) -> dict[str, float]:
        """One stream with the data's mean and variance."""
        if len(self.open):
            raise InputError(
                "The table's top class is open, so it has no moments. "
                f"Use {option('method', 'em')}."
            )
        return self._from_rates(1, 1, 1, self._rate_moments()[1] - 1)

    def spread(self, u: np.ndarray) -> np.ndarray:
        """The data's mean and variance, with more or less of that between the components."""
        variance = max(self._rate_moments()[1] - 1, 0.05 / (1 + self.rate * self.exposure))
        p = special.expit(9 * u[0] - 3)
        second = math.sqrt((0.1 + 0.85 * u[1]) * variance / (p * (1 - p)))
        second = min(second, (0.3 + 0.65 * u[2]) / (1 - p))
        within = variance - p * (1 - p) * second**2
        return self.point(self._from_rates(p, 1 - (1 - p) * second, second, within))

    def leads(self) -> dict[str, np.ndarray]:
        """In real portfolios the second stream is often a handful of risks far above the rest."""
        shape, beta = self.single["alpha1"], self.single["beta"]
        seconds = shape * np.geomspace(0.1, 3000, 24)
        base = self._component(shape, beta)[0]
        found = self.best_additions(self._component(shape + a, beta)[0] - base for a in seconds)
        return {
            name: self.point(self.single | {"p": 1 - share, "alpha2": seconds[i]})
            for name, (i, share) in found.items()
        }

    def one_stream(self) -> dict[str, float]:
        start = self.point(self._from_rates(1, 1, 1, self._rate_moments()[1] - 1))
        start[3] = max(start[3], -3)
        low, high = self.low.copy(), self.high.copy()
        low[[0, 2]] = high[[0, 2]] = NEVER, 0
        found = self.parameters(climb(self, start, em=False, box=(low, high)).z)
        return found | {"alpha2": found["alpha1"]}

    def notes(self, parameters: Parameters) -> list[str]:
        notes = []
        if self.exposure / parameters["beta"] < 1e-4:
            notes.append(
                "Within a stream the counts vary no more than a Poisson's, so only the ratios "
                "alpha1/beta and alpha2/beta mean anything."
            )
        if parameters["alpha1"] < 1e-4 * parameters["alpha2"]:
            notes.append(
                "The historical stream is all but empty: the fit has a share p of risks that "
                "never claim, and prices those with long claim-free histories near zero."
            )
        return notes

    def cdf_steps(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """The fitted cdf just below each record's count, and at it."""
        p, first, second, beta = (parameters[name] for name in self.names)
        n, chance = self.records.events, self.records.span / (self.records.span + beta)

        def below(k: np.ndarray) -> np.ndarray:
            one, both = (special.betainc(k, a, chance) for a in (first, first + second))
            return np.where(k > 0, 1 - p * one - (1 - p) * both, 0)

        return below(n), np.where(self.is_open, 1, below(n + 1))

    def resampled(self, parameters: Parameters, rng: np.random.Generator) -> Counts:
        """Simulated counts for the same exposures, with the same open class."""
        p, first, second, beta = (parameters[name] for name in self.names)
        t = np.repeat(self.records.span, self.records.weights.astype(np.int64))
        rate = rng.standard_gamma(first + second * (rng.random(len(t)) >= p)) / beta
        top = self.open.events.min(initial=np.inf)
        pairs, weights = np.unique(
            np.minimum(rng.poisson(rate * t), top) + 1j * t, return_counts=True
        )
        return Counts(Records(pairs.real, pairs.imag, weights * 1.0), pairs.real == top)
