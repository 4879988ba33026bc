"""Poisson counts whose rate is Gamma over the portfolio: a risk's total is negative binomial."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesprem import frequency, priors
from bayesprem.errors import DataWarning, warn
from bayesprem.inference.gamma_mixture import GammaMixture
from bayesprem.inference.marginal_likelihood import Events, observe_counts
from bayesprem.rating import estimation
from bayesprem.rating.book import Book
from bayesprem.rating.families.base import METHODS, CountFamily, Draws, Fit


class PoissonGamma(CountFamily):
    """Without overdispersion ``shape`` and ``rate`` are infinite, and ``mean`` is their ratio."""

    serves = "frequency.Poisson"
    names = ("shape", "rate")
    methods = METHODS
    conjugate = True

    def fit(self, data: Book, method: str, **options: Any) -> Fit:
        events = data.events()
        likelihood = estimation.GammaLikelihood(events)
        pooled = data.weights @ data.claims / (data.weights @ data.exposure)

        def best_mean(dispersion: float) -> float:
            if not dispersion and data.is_open is None:
                return pooled
            height = likelihood.of_mean
            shift = estimation.peak(lambda x: height(pooled * math.exp(x), dispersion), -20, 20)
            return pooled * math.exp(shift)

        def profile(dispersion: float) -> float:
            return likelihood(best_mean(dispersion), dispersion)

        if method == "moments":
            mean, dispersion = pooled, _dispersion_by_moments(data, pooled)
        else:
            dispersion = estimation.best_variance(profile, -18, 14)
            mean = best_mean(dispersion)
        if method == "nuts":
            fit = estimation.sampled(pymc_model(events, pooled), self.names, options)
            if not dispersion:
                warn(_ALIKE, DataWarning)
            return fit if dispersion else fit.noted(_ALIKE)
        mean, value = float(mean), likelihood(mean, dispersion)
        notes = estimation.same_maximum(method)
        if dispersion:
            parameters = {"shape": 1 / dispersion, "rate": 1 / (dispersion * mean)}
            notes += () if method == "moments" else estimation.evidence(value - profile(0))
        else:
            parameters = {"shape": math.inf, "rate": math.inf, "mean": mean}
            notes += (estimation.no_overdispersion(),)
        value += events.poisson_constant()
        return Fit(parameters=parameters, log_likelihood=value, notes=notes)

    def prior(self, draws: Draws) -> GammaMixture:
        mean = draws["mean"] if "mean" in draws else draws["shape"] / draws["rate"]
        return GammaMixture.of((1, mean, draws["shape"]))

    def model(self, parameters: Mapping[str, float]) -> Any:
        if "mean" in parameters:
            return frequency.Poisson(rate=parameters["mean"])
        return frequency.Poisson(rate=priors.Gamma(**parameters))


_ALIKE = (
    "The portfolio shows no overdispersion. What credibility remains comes from the differences "
    "between risks that so much data cannot rule out."
)


def pymc_model(events: Events, pooled: float) -> Any:
    """The mean is lognormal about the pooled rate; the variation is the rates' sd over mean."""
    import pymc as pm

    with pm.Model() as model:
        mean = pm.LogNormal("mean", np.log(pooled), 3, initval=pooled)
        shape = pm.Deterministic("shape", estimation.variation() ** -2)
        pm.Deterministic("rate", shape / mean)

        def logp(claims: Any, exposure: Any) -> Any:
            return pm.logp(pm.NegativeBinomial.dist(mu=mean * exposure, alpha=shape), claims)

        observe_counts(events.condensed(band=0.4, few=100), logp)
    return model


def _dispersion_by_moments(book: Book, mean: float) -> float:
    """The unbiased variance between risks, over the square of their mean."""
    estimation.closed(book, "moments")
    w, n, t = book.weights, book.claims, book.exposure
    beyond_chance = w @ ((n - mean * t) ** 2 / t) - (w.sum() - 1) * mean
    return float(max(beyond_chance / (w @ t - w @ t**2 / (w @ t)), 0) / mean**2)
