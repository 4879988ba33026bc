"""Exponential claims whose rate is μ with probability ν, and otherwise Gamma(δ, σ)."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import optimize, special

from bayesprem.two_streams.climbing import climb
from bayesprem.two_streams.mixture import NEVER, ODDS, Mixture, Parameters, log_odds, log_shares
from bayesprem.two_streams.records import Records

# A Pareto of this shape stands for an exponential.
_LIGHTEST = 1e6


class Sizes(Mixture):
    """z is the log-odds of ν; log(μ·scale); log δ; and log(δ/σ·scale), for a typical claim.

    ``constant`` is the part of the log-likelihood that totals have, and single claims do not.
    """

    what = "sizes"
    names = ("nu", "mu", "delta", "sigma")
    low = np.array([-ODDS, -40, math.log(1e-3), -40])
    high = np.array([ODDS, 20, math.log(_LIGHTEST), 20])

    def __init__(self, records: Records, constant: float = 0.0) -> None:
        self.records, self.few, self.constant = records, records.condensed(), constant
        self.weights = self.few.weights
        self.scale = float(np.median((records.span / records.events)[records.span > 0]))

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
        n, x = self.few.events, self.few.span
        logs, slopes = np.empty((2, len(n))), np.zeros((4, 2, len(n)))
        logs[0], slopes[1, 0] = n * math.log(mu) - mu * x, n - mu * x
        logs[1], slopes[2, 1], slopes[3, 1] = self.few.gamma_marginal(delta, delta / sigma)
        slopes[0, 0], slopes[0, 1] = special.expit(-z[0]), -nu
        return logs + log_shares(z[0]), slopes

    def log_likelihood(self, parameters: Parameters) -> float:
        nu, mu, delta, sigma = (parameters[name] for name in self.names)
        historical = self.records.events * math.log(mu) - mu * self.records.span
        other = self.records.gamma_marginal(delta, delta / sigma)[0]
        logs = np.logaddexp(special.xlogy(1, nu) + historical, special.xlogy(1, 1 - nu) + other)
        return float(self.records.weights @ logs) + self.constant

    def collapsed(self, z: np.ndarray) -> bool:
        return not self.records.span.all() and bool((z >= self.high - 1)[[1, 3]].any())

    def moments(self, nu: float | None = None) -> dict[str, float]:
        """Matches E[e^(−yΘ)], the share of claims above y, since E[Y⁴] exists only for δ > 4.

        A total x of n claims estimates that share without bias by (1 − y/x)₊^(n−1).
        """
        n, x, w = self.few.events, np.maximum(self.few.span, 1e-300), self.weights
        means = self.records.span / self.records.events
        top = max(np.quantile(means, max(1 - 1.5 / len(means), 0.5)) / self.scale, 32)
        y = self.scale * np.append(2.0 ** np.arange(-2, 4), np.geomspace(16, top, 10))
        if len(self.few) < len(self.records) and (n == 1).all():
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
            self.spread(np.array(u)) for u in ((0.7, 0.6, 0.4), (0.4, 0.2, 0.7), (0.2, 0.8, 0.9))
        ]
        found = [
            optimize.least_squares(miss, z, bounds=(self.low, self.high), gtol=1e-12)
            for z in starts
        ]
        best = tied(min(found, key=lambda result: result.cost).x)
        # The tail of a stream that has no claims is arbitrary, and could make a premium infinite.
        return best if nu is not None or (1 - best["nu"]) * w.sum() > 0.01 else self.exponential()

    def spread(self, u: np.ndarray) -> np.ndarray:
        return np.array([7 * u[0] - 3, -0.4, 3 * u[1] - 1.2, 2 - 5 * u[2]])

    def exponential(self) -> dict[str, float]:
        """The best fit without an unforeseeable stream."""
        mu = float(self.weights @ self.few.events / (self.weights @ self.few.span))
        return {"nu": 1.0, "mu": mu, "delta": _LIGHTEST, "sigma": _LIGHTEST / mu}

    @cached_property
    def _pareto(self) -> np.ndarray:
        """The best point without a historical stream."""
        low, high = self.low.copy(), self.high.copy()
        low[:2] = high[:2] = -NEVER, 0
        return climb(self, np.zeros(4), em=False, box=(low, high)).z

    def leads(self) -> dict[str, np.ndarray]:
        """Where a point mass would add most to the best Pareto.

        When risks have many claims, every cluster of their rates is a narrow local maximum in μ.
        """
        n, x, seen = self.few.events, self.few.span, self.few.span > 0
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
        if (self.records.events > 1).any():
            notes.append("The claims of one risk, or of one total, were taken to share one rate.")
        else:
            notes.append(
                "Each claim had its own size rate in this fit. In pricing, all the claims of a "
                "risk share one, so a long history is put down to one stream alone."
            )
        return notes

    def cdf_steps(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """The fitted cdf at each record's total, twice since it has no jump."""
        nu, mu, delta, sigma = (parameters[name] for name in self.names)
        n, x = self.records.events, self.records.span
        if (n == 1).all():
            historical, other = -np.expm1(-mu * x), -np.expm1(-delta * np.log1p(x / sigma))
        else:
            historical = special.gammainc(n, mu * x)
            other = 1 - special.betainc(delta, n, sigma / (sigma + x))
        cdf = nu * historical + (1 - nu) * other
        return cdf, cdf

    def resampled(self, parameters: Parameters, rng: np.random.Generator) -> Sizes:
        """Simulated totals of the same numbers of claims."""
        nu, mu, delta, sigma = (parameters[name] for name in self.names)
        n = self.records.events
        rate = np.where(rng.random(len(n)) < nu, mu, rng.standard_gamma(delta, len(n)) / sigma)
        totals = rng.standard_gamma(n) / np.maximum(rate, 1e-100 / self.scale)
        return Sizes(Records(n, totals, self.records.weights))
