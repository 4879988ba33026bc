"""Exponential claims whose rate is μ with probability ν, and otherwise Gamma(δ, σ)."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesprem.inference.marginal_likelihood import Events
from bayesprem.numerics.newton import maximise
from bayesprem.two_streams.likelihood import (
    NEVER,
    ODDS,
    Parameters,
    RateMixture,
    log_odds,
    log_shares,
)

# A Pareto of this shape stands for an exponential.
_LIGHTEST = 1e6


class SizeLikelihood(RateMixture):
    """z is the log-odds of ν; log(μ·scale); log δ; and log(δ/σ·scale), for a typical claim."""

    what = "sizes"
    names = ("nu", "mu", "delta", "sigma")
    low = np.array([-ODDS, -40, math.log(1e-3), -40])
    high = np.array([ODDS, 20, math.log(_LIGHTEST), 20])

    def __init__(self, rows: Events, constant: float = 0.0) -> None:
        super().__init__(rows, constant)
        self.scale = float(np.median((rows.exposure / rows.count)[rows.exposure > 0]))

    @staticmethod
    def components(parameters: Parameters) -> list[tuple[Any, Any, Any]]:
        nu, mu, delta, sigma = (parameters[name] for name in SizeLikelihood.names)
        return [(nu, mu, np.inf), (1 - nu, delta / sigma, delta)]

    def parameters(self, z: np.ndarray) -> dict[str, float]:
        delta = math.exp(z[2])
        values = special.expit(z[0]), math.exp(z[1]) / self.scale, delta
        sigma = delta * self.scale / math.exp(z[3])
        return dict(zip(self.names, map(float, (*values, sigma)), strict=True))

    def point(self, parameters: Parameters) -> np.ndarray:
        nu, mu, delta, sigma = (parameters[name] for name in self.names)
        return np.array(
            [log_odds(nu), *np.log([mu * self.scale, delta, delta / sigma * self.scale])]
        )

    def terms(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nu, mu, delta, sigma = self.parameters(z).values()
        n, x = self.condensed.count, self.condensed.exposure
        logs, slopes = np.empty((2, len(n))), np.zeros((4, 2, len(n)))
        logs[0], slopes[1, 0] = n * math.log(mu) - mu * x, n - mu * x
        logs[1] = self.condensed.log_marginal(delta / sigma, delta)
        slopes[3, 1], slopes[2, 1] = self.condensed.slopes(delta / sigma, delta)
        slopes[0, 0], slopes[0, 1] = special.expit(-z[0]), -nu
        return logs + log_shares(z[0]), slopes

    def collapsed(self, z: np.ndarray) -> bool:
        return not self.rows.exposure.all() and bool((z >= self.high - 1)[[1, 3]].any())

    def moments(self, nu: float | None = None) -> dict[str, float]:
        """Matches E[e^(−yΘ)], the share of claims above y, since E[Y⁴] exists only for δ > 4.

        A total x of n claims estimates that share without bias by (1 − y/x)₊^(n−1).
        """
        from scipy import optimize

        n, x, w = self.condensed.count, np.maximum(self.condensed.exposure, 1e-300), self.weights
        means = self.rows.exposure / self.rows.count
        top = max(np.quantile(means, max(1 - 1.5 / len(means), 0.5)) / self.scale, 32)
        y = self.scale * np.append(2.0 ** np.arange(-2, 4), np.geomspace(16, top, 10))
        if len(self.condensed) < len(self.rows) and (n == 1).all():
            above = np.array([np.mean(means > level) for level in y])
        else:
            left = np.maximum(1 - y[:, None] / np.maximum(x, y[0]), 0)
            above = (left ** (n - 1) * (left > 0)) @ w / w.sum()

        def bands(survival: np.ndarray) -> np.ndarray:
            # The root gives every band's share about the same sampling error.
            return np.sqrt(np.maximum(-np.diff(survival, prepend=1, append=0), 0) + 0.25 / w.sum())

        def tied(z: np.ndarray) -> dict[str, float]:
            return self.parameters(z) | ({} if nu is None else {"nu": nu})

        def miss(z: np.ndarray) -> np.ndarray:
            weight, mu, delta, sigma = tied(z).values()
            pareto = np.exp(-delta * np.log1p(y / sigma))
            return bands(weight * np.exp(-mu * y) + (1 - weight) * pareto) - seen

        seen = bands(above)
        starts = [
            self.scattered(np.array(u)) for u in ((0.7, 0.6, 0.4), (0.4, 0.2, 0.7), (0.2, 0.8, 0.9))
        ]
        found = [
            optimize.least_squares(miss, z, bounds=(self.low, self.high), gtol=1e-12)
            for z in starts
        ]
        best = tied(min(found, key=lambda result: result.cost).x)
        # The tail of a stream that has no claims is arbitrary, and could make a premium infinite.
        return best if nu is not None or (1 - best["nu"]) * w.sum() > 0.01 else self.exponential()

    def scattered(self, u: np.ndarray) -> np.ndarray:
        return np.array([7 * u[0] - 3, -0.4, 3 * u[1] - 1.2, 2 - 5 * u[2]])

    def exponential(self) -> dict[str, float]:
        """The best fit without an unforeseeable stream."""
        mu = float(self.weights @ self.condensed.count / (self.weights @ self.condensed.exposure))
        return {"nu": 1.0, "mu": mu, "delta": _LIGHTEST, "sigma": _LIGHTEST / mu}

    @cached_property
    def _pareto(self) -> np.ndarray:
        """The best point without a historical stream."""
        low, high = self.low.copy(), self.high.copy()
        low[:2] = high[:2] = -NEVER, 0
        return maximise(self.objective, np.zeros(4), (low, high)).z

    def clusters(self) -> dict[str, np.ndarray]:
        """Where a point mass would add most to the best Pareto.

        When risks have many claims, every cluster of their rates is a narrow local maximum in μ.
        """
        n, x, seen = self.condensed.count, self.condensed.exposure, self.condensed.exposure > 0
        levels = special.expit(np.linspace(-7, 7, 30 if (n == 1).all() else 300))
        rates = np.unique(
            np.quantile(
                n[seen] / x[seen], levels, weights=self.weights[seen], method="inverted_cdf"
            )
        )
        base = self.terms(self._pareto)[0][1]
        found = self.best_additions(n * math.log(mu) - mu * x - base for mu in rates)
        return {
            name: np.array([log_odds(share), math.log(rates[i] * self.scale), *self._pareto[2:]])
            for name, (i, share) in found.items()
        }

    @cached_property
    def one_stream(self) -> dict[str, float]:
        """An exponential, or else a Pareto."""
        exponential, pareto = self.exponential(), self.parameters(self._pareto)
        pareto |= {"nu": 0.0, "mu": pareto["delta"] / pareto["sigma"]}
        gain = self.log_likelihood(pareto) - self.log_likelihood(exponential)
        return pareto if gain > 1e-3 and not self.collapsed(self._pareto) else exponential

    def notes(self, parameters: Parameters) -> list[str]:
        notes = []
        if parameters["nu"] < 1 and parameters["delta"] <= 1:
            notes.append(
                f"delta is {parameters['delta']:.3g}, so an unforeseeable claim has no mean: the "
                "premium is infinite until a risk has a claim of known size."
            )
        if parameters["nu"] < 1 and parameters["delta"] > 1000:
            notes.append(
                "The unforeseeable sizes look exponential too, so only the ratio sigma/delta, "
                "their mean, means anything."
            )
        nu, mu, delta, sigma = (parameters[name] for name in self.names)
        if 0 < nu < 0.5 and 2 * mu < delta / sigma:
            notes.append(
                "The streams have swapped roles: the exponential holds the few larger claims, and "
                "the Pareto the bulk. Another maximum with a heavier tail may fit about as well."
            )
        if (self.rows.count > 1).any():
            notes.append("The claims of one risk, or of one total, were taken to share one rate.")
        else:
            notes.append(
                "Each claim had its own size rate in this fit. In pricing, all the claims of a "
                "risk share one, so a long history is put down to one stream alone."
            )
        return notes
