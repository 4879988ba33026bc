"""Counts whose rate is Gamma(α₁, β) with probability p, and otherwise Gamma(α₁ + α₂, β)."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesprem.errors import InputError
from bayesprem.inference.marginal_likelihood import Events, two_points
from bayesprem.numerics.newton import maximise
from bayesprem.two_streams.likelihood import (
    NEVER,
    ODDS,
    Parameters,
    RateMixture,
    log_odds,
    log_shares,
)
from bayesprem.wording import option

# The least variance beyond a Poisson's, as a share of it. It stands for none.
_CALM = 1e-8


class CountLikelihood(RateMixture):
    """z is the log-odds of p; the logs of α₁/β and α₂/β over the pooled rate; log(exposure/β)."""

    what = "counts"
    names = ("p", "alpha1", "alpha2", "beta")
    low = np.array([-ODDS, -20, -20, math.log(_CALM)])
    high = np.array([ODDS, 20, 20, 30])

    def __init__(self, rows: Events) -> None:
        super().__init__(rows, rows.poisson_constant())
        self.exposure = float(np.average(rows.exposure, weights=rows.weights))
        self.rate = float(np.average(rows.count, weights=rows.weights)) / self.exposure

    @staticmethod
    def components(parameters: Parameters) -> list[tuple[Any, Any, Any]]:
        p, first, second, beta = (parameters[name] for name in CountLikelihood.names)
        return [(p, first / beta, first), (1 - p, (first + second) / beta, first + second)]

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
            logs[k] = self.condensed.log_marginal(shape / beta, shape)
            by_mean, by_shape = self.condensed.slopes(shape / beta, shape)
            slopes[1, k] = (by_shape + by_mean) * (first / shape)
            slopes[2, k] = (by_shape + by_mean) * (k * second / shape)
            slopes[3, k] = -by_shape
        slopes[0, 0], slopes[0, 1] = special.expit(-z[0]), -p
        return logs + log_shares(z[0]), slopes

    @cached_property
    def _rate_moments(self) -> np.ndarray:
        """E[Λ^k] for k = 1..4 from the factorial moments, with Λ in units of the pooled rate."""
        n, w = self.rows.count, self.rows.weights
        expected, falling, moments = self.rows.exposure * self.rate, np.ones(len(n)), []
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
        from scipy import optimize

        if self.rows.is_open.any():
            return None
        _, f2, f3, f4 = self._rate_moments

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

    def one_stream_by_moments(self) -> dict[str, float]:
        """One stream with the data's mean and variance."""
        if self.rows.is_open.any():
            raise InputError(
                "The table's top class is open, so it has no moments. "
                f"Use {option('method', 'em')}."
            )
        return self._from_rates(1, 1, 1, self._rate_moments[1] - 1)

    def scattered(self, u: np.ndarray) -> np.ndarray:
        """The data's mean and variance, with more or less of that between the components."""
        variance = max(self._rate_moments[1] - 1, 0.05 / (1 + self.rate * self.exposure))
        p = special.expit(9 * u[0] - 3)
        second = math.sqrt((0.1 + 0.85 * u[1]) * variance / (p * (1 - p)))
        second = min(second, (0.3 + 0.65 * u[2]) / (1 - p))
        within = variance - p * (1 - p) * second**2
        return self.point(self._from_rates(p, 1 - (1 - p) * second, second, within))

    def clusters(self) -> dict[str, np.ndarray]:
        """In real portfolios the second stream is often a handful of risks far above the rest."""
        shape, beta = self.one_stream["alpha1"], self.one_stream["beta"]
        seconds = shape * np.geomspace(0.1, 3000, 24)
        base, *others = (
            self.condensed.log_marginal(a / beta, a) for a in shape + np.r_[0, seconds]
        )
        found = self.best_additions(logs - base for logs in others)
        return {
            name: self.point(self.one_stream | {"p": 1 - share, "alpha2": seconds[i]})
            for name, (i, share) in found.items()
        }

    @cached_property
    def one_stream(self) -> dict[str, float]:
        start = self.point(self._from_rates(1, 1, 1, self._rate_moments[1] - 1))
        start[3] = max(start[3], -3)
        low, high = self.low.copy(), self.high.copy()
        low[[0, 2]] = high[[0, 2]] = NEVER, 0
        found = self.parameters(maximise(self.objective, start, (low, high)).z)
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
