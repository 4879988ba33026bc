"""Gamma claim sizes, the exponential among them, whose rate is Gamma over the portfolio."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from bayesprem import priors, severity
from bayesprem.errors import DataWarning, InputError, warn
from bayesprem.inference.gamma_mixture import GammaMixture
from bayesprem.inference.marginal_likelihood import Events, observe_sizes, pareto_logp
from bayesprem.rating import estimation
from bayesprem.rating.book import Sizes
from bayesprem.rating.families.base import METHODS, Draws, Fit, SizeFamily
from bayesprem.wording import option


class GammaSizes(SizeFamily):
    """``shape`` and ``rate`` are the prior's. If infinite, all risks have one ``fixed_rate``.

    Inside, the prior is the collective mean size and ``spread`` = 1/(shape − 1). A claim's
    credibility is claim_shape·spread against 1, and the collective mean is always finite.
    """

    serves = "severity.Gamma"
    names: ClassVar[tuple[str, ...]] = ("shape", "rate", "claim_shape")
    methods = METHODS
    claims_apart = False
    # A claim's Gamma shape, if it is not to be learnt.
    known_shape: ClassVar[float | None] = None

    def fit(self, data: Sizes, method: str, **options: Any) -> Fit:
        likelihood = _Likelihood(data, self.known_shape)
        if self.known_shape is None and method != "moments" and not data.excess.all():
            raise InputError(
                "Some claims equal the threshold, where Gamma sizes have no likelihood. "
                f"Use exponential sizes, or {option('method', 'moments')}."
            )
        if method == "nuts":
            fit = estimation.sampled(likelihood.pymc_model(), self.names, options)
            return fit.noted(*self._imbalance(fit, data))
        moments = method == "moments"
        spread, k = _moments(data, self.known_shape) if moments else likelihood.maximum()
        mean = likelihood.balanced_mean(spread, k)
        notes: tuple[str, ...] = ()
        if spread:
            parameters = {"shape": 1 + 1 / spread, "rate": mean / (spread * k)}
        else:
            parameters = {"shape": math.inf, "rate": math.inf, "fixed_rate": k / mean}
            notes = ("Risks show no clear difference in claim size, so all get the mean size.",)
        if self.known_shape is None:
            parameters["claim_shape"] = k
        # At the threshold only an exponential claim has a density that is neither 0 nor infinite.
        value = likelihood(spread, k) if (likelihood.at_threshold * k == 1).all() else None
        return Fit(parameters=parameters, log_likelihood=value, notes=notes)

    def _imbalance(self, fit: Fit, sizes: Sizes) -> tuple[str, ...]:
        n, s = sizes.by_risk()
        shape, rate = fit.parameters["shape"], fit.parameters["rate"]
        k = fit.parameters.get("claim_shape", 1)
        ratio = n @ (k * (rate + s) / (shape - 1 + k * n)) / s.sum()
        if abs(ratio - 1) < 0.1:
            return ()
        message = (
            f"The fitted claim sizes add up to {ratio:.0%} of those observed, so {self.serves} "
            f"suits them badly. {option('method', 'moments')} keeps the total."
        )
        warn(message, DataWarning)
        return (message,)

    def claim_shape(self, draws: Draws) -> np.ndarray:
        return draws.get("claim_shape", np.ones(1))

    def prior(self, draws: Draws) -> GammaMixture:
        mean = draws["fixed_rate"] if "fixed_rate" in draws else draws["shape"] / draws["rate"]
        return GammaMixture.of((1, mean, draws["shape"]))

    def model(self, parameters: Mapping[str, float]) -> Any:
        return severity.Gamma(shape=parameters["claim_shape"], rate=_rate(parameters))


class ExponentialSizes(GammaSizes):
    serves = "severity.Exponential"
    names = ("shape", "rate")
    known_shape = 1.0

    def model(self, parameters: Mapping[str, float]) -> Any:
        return severity.Exponential(rate=_rate(parameters))


def _rate(parameters: Mapping[str, float]) -> priors.Parameter:
    if "fixed_rate" in parameters:
        return parameters["fixed_rate"]
    return priors.Gamma(shape=parameters["shape"], rate=parameters["rate"])


def fit_suited(sizes: Sizes, method: str, **options: Any) -> tuple[SizeFamily, Fit]:
    """Exponential sizes if each risk's own claims bear that out; otherwise Gamma, by moments.

    An exponential takes every heavy tail for a difference between risks, so on most real books
    it would charge a policy for much of one large claim ever after.
    """
    n, s = sizes.by_risk()
    records = np.bincount(sizes.risk)
    repeated = (records > 1) & (s > 0)
    if repeated.sum() >= min(30, len(n) / 2):
        # Given its total, a risk's exponential claims share it as a flat Dirichlet, at any rate.
        squares = np.bincount(sizes.risk, sizes.excess**2 / sizes.claims)[repeated]
        n, s, records = n[repeated], s[repeated], records[repeated]
        beyond = n * squares / s**2 - (n + records) / (n + 1)
        beyond *= np.minimum(1, 10 / records)
        if abs(beyond.sum()) <= 3.5 * math.sqrt(beyond @ beyond):
            return ExponentialSizes(), ExponentialSizes().fit(sizes, method, **options)
        why = "A risk's claims are not exponential, so the sizes are Gamma, fitted by moments."
    else:
        why = (
            "Too few risks have two separate amounts to show that a risk's claims are "
            "exponential, so the sizes are Gamma, fitted by moments."
        )
    fit = GammaSizes().fit(sizes, "moments")
    return GammaSizes(), replace(fit, notes=(why, *fit.notes))


def _moments(sizes: Sizes, known_shape: float | None) -> tuple[float, float]:
    """The spread and a claim's shape, from the variances between and within risks."""
    n, s = sizes.by_risk()
    mean = s.sum() / n.sum()
    apart = sizes.excess / mean - sizes.claims
    records = np.bincount(sizes.risk)
    squares = (apart**2 / sizes.claims).sum()
    if known_shape:
        # The variance within a risk is then (1 + between)/shape, in units of the mean.
        chance = (len(n) - 1) / known_shape
        spread = n @ (s / n / mean - 1) ** 2 - chance
        between = max(spread, 0) / max(n.sum() - n @ n / n.sum() + chance, 1e-300)
        return float(between / (1 + between)), known_shape
    # Only products of two claims of one risk are used, so one large claim is not taken for a
    # costly risk, as it is by a difference of two variances.
    pairs = (n**2 - np.bincount(sizes.risk, sizes.claims**2))[records > 1]
    products = (np.bincount(sizes.risk, apart) ** 2 - np.bincount(sizes.risk, apart**2))[
        records > 1
    ]
    weights = records[records > 1] - 1.0
    estimates, weights = products / pairs, weights / max(int(weights.sum()), 1)
    between = weights @ estimates
    # Two large claims on one policy must not give every claim credibility.
    if between <= 1.645 * np.linalg.norm(weights * (estimates - between)) or len(weights) < 2:
        between = 0
    within = max((squares - between * n.sum()) / len(apart), 1e-6)
    return float(between / (1 + between)), float((1 + between) / within)


class _Likelihood:
    """Of the sizes, with each risk's rate integrated out. A claim's own shape is k."""

    def __init__(self, sizes: Sizes, known_shape: float | None) -> None:
        self.known_shape, self.events = known_shape, Events.of(*sizes.by_risk())
        self.of_rates = estimation.GammaLikelihood(self.events)
        self.totals = np.bincount(self.events.distinct_counts[0], self.events.exposure)
        # Each amount has the further factor amount^(shape − 1)/Γ(shape), for its claims' shape.
        place, self.claims = pd.factorize(sizes.claims)
        self.amounts = np.bincount(place)
        self.logs = np.bincount(place, np.log(np.maximum(sizes.excess, 1e-300)))
        self.at_threshold = sizes.claims[sizes.excess == 0]

    def balanced_mean(self, spread: float, k: float) -> float:
        """The collective mean at which the risks' premiums add up to the amounts observed."""
        risks, claims = self.of_rates.risks, self.of_rates.counts
        kept = 1 / (1 + k * claims * spread)
        return float(kept @ self.totals / (kept @ (risks * claims)))

    def __call__(self, spread: float, k: float) -> float:
        rate, shapes = k * (1 + spread) / self.balanced_mean(spread, k), k * self.claims
        value = self.of_rates(rate, spread / (1 + spread), k)
        return float(value + (shapes - 1) @ self.logs - self.amounts @ special.gammaln(shapes))

    def maximum(self) -> tuple[float, float]:
        def best_shape(spread: float) -> float:
            if self.known_shape:
                return self.known_shape
            return math.exp(estimation.peak(lambda x: self(spread, math.exp(x)), -8, 12))

        spread = estimation.best_variance(lambda spread: self(spread, best_shape(spread)), -12, 6)
        return spread, best_shape(spread)

    def pymc_model(self) -> Any:
        """The mean size is lognormal about the observed one, and the variation is √spread."""
        import pymc as pm
        import pytensor.tensor as pt

        observed = self.totals.sum() / self.events.count.sum()
        with pm.Model() as model:
            mean = pm.LogNormal("mean", math.log(observed), 2, initval=observed)
            # The floor keeps the difference of two log-gammas clear of rounding.
            shape = pm.Deterministic("shape", 1 + 1 / (estimation.variation() ** 2 + 1e-6))
            k = self.known_shape or pm.LogNormal("claim_shape", 0, 1.5, initval=1)
            rate = pm.Deterministic("rate", mean * (shape - 1) / k)
            groups = self.events.condensed(band=0.4, few=100)
            observe_sizes(groups, lambda claims, total: pareto_logp(shape, rate, k * claims, total))
            if not self.known_shape:
                shapes = k * self.claims
                pm.Potential(
                    "amounts", (shapes * self.logs - self.amounts * pt.gammaln(shapes)).sum()
                )
        return model
