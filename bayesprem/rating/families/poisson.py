"""Poisson counts whose rate is Gamma over the portfolio."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayesprem import priors
from bayesprem.errors import DataWarning, warn
from bayesprem.rating import estimation
from bayesprem.rating.book import Book
from bayesprem.rating.families.base import SAMPLING, CountFamily, Draws, Fit
from bayesprem.rating.gammas import GammaMixture

# Up to this count Γ(shape + n)/Γ(shape) is a plain product, exact however large the shape.
_PRODUCT = 500


class PoissonGamma(CountFamily):
    """Without overdispersion ``shape`` and ``rate`` are infinite, and ``mean`` is their ratio."""

    serves = "frequency.Poisson"
    names = ("shape", "rate")
    methods = {"ml": (), "moments": (), "em": (), "nuts": SAMPLING}  # noqa: RUF012
    conjugate = True

    def fit(self, data: Book, method: str, **options: Any) -> Fit:
        if method == "nuts":
            return self._sampled(_Likelihood(data, 0.02), options)
        likelihood = _Likelihood(data, 0.002)
        mean, dispersion = _moments(data) if method == "moments" else likelihood.maximum()
        value = likelihood(mean, dispersion)
        notes = estimation.same_maximum(method)
        if dispersion:
            parameters = {"shape": 1 / dispersion, "rate": 1 / (dispersion * mean)}
            if method != "moments":
                notes += estimation.evidence(value - likelihood.profile(0))
        else:
            parameters = {"shape": math.inf, "rate": math.inf, "mean": mean}
            notes += (estimation.no_overdispersion(),)
        return Fit(parameters=parameters, log_likelihood=value, notes=notes)

    def _sampled(self, likelihood: "_Likelihood", options: dict[str, Any]) -> Fit:
        fit = estimation.sampled(likelihood.graph(), self.names, options)
        if likelihood.maximum()[1]:
            return fit
        message = (
            "The portfolio shows no overdispersion. What credibility remains comes from the "
            "differences between risks that so much data cannot rule out."
        )
        warn(message, DataWarning)
        return replace(fit, notes=(*fit.notes, message))

    def prior(self, draws: Draws) -> GammaMixture:
        mean = draws["mean"] if "mean" in draws else draws["shape"] / draws["rate"]
        return GammaMixture.of((1, mean, draws["shape"]))

    def model(self, parameters: Mapping[str, float]) -> Any:
        from bayesprem import frequency

        if "mean" in parameters:
            return frequency.Poisson(rate=parameters["mean"])
        return frequency.Poisson(rate=priors.Gamma(**parameters))


def _moments(book: Book) -> tuple[float, float]:
    """The pooled rate, and the unbiased variance between risks over its square."""
    estimation.closed(book, "moments")
    w, n, t = book.weights, book.claims, book.exposure
    volume = w @ t
    mean = w @ n / volume
    beyond_chance = w @ ((n - mean * t) ** 2 / t) - (w.sum() - 1) * mean
    return float(mean), float(max(beyond_chance / (volume - w @ t**2 / volume), 0) / mean**2)


class _Likelihood:
    """Negative binomial in each risk's total claims, given the mean and 1/shape of the Gamma."""

    def __init__(self, book: Book, width: float) -> None:
        self.pooled = book.weights @ book.claims / (book.weights @ book.exposure)
        self.open: list[tuple[float, int, float]] = []
        if book.is_open is not None:
            top = book[book.is_open]
            self.open = [*zip(top.weights, top.claims.astype(int), top.exposure, strict=True)]
            book = book[~book.is_open]
        w, n, t = book.weights, book.claims, book.exposure
        claims = n if book.policies is None else w * n
        self.claims = claims.sum()
        # Large counts measure a risk's exposure finely, so their bins must be finer too.
        width /= math.sqrt(max(claims @ n / max(self.claims, 1), 1))
        self.by_risk, self.by_claim = estimation.binned(t, width, w, claims)
        risks, counts = estimation.tallied(n, book.policies)
        self.steps = np.arange(min(max(counts.max(initial=0), 1), _PRODUCT))
        self.beyond = np.array([risks[counts > k].sum() for k in self.steps], dtype=float)
        self.large = risks[counts > _PRODUCT], counts[counts > _PRODUCT]
        self.constant = claims @ np.log(t) - risks @ special.gammaln(counts + 1)

    def __call__(self, mean: float, dispersion: float) -> float:
        return float(self._of_mean(mean, dispersion) + self._of_shape(dispersion) + self.constant)

    def _of_shape(self, dispersion: float) -> float:
        if not dispersion:
            return 0.0
        risks, counts = self.large
        rest = estimation.log_rising(1 / dispersion, np.append(counts, _PRODUCT))
        return self.beyond @ np.log1p(self.steps * dispersion) + risks @ (rest[:-1] - rest[-1])

    def _of_mean(self, mean: float, dispersion: float) -> float:
        (risks, t), (claims, u), x = self.by_risk, self.by_claim, dispersion * mean
        value = self.claims * math.log(mean) - claims @ np.log1p(x * u)
        value -= risks @ (np.log1p(x * t) / dispersion if dispersion else mean * t)
        for weight, least, exposure in self.open:
            if dispersion:
                tail = special.betainc(least, 1 / dispersion, x * exposure / (1 + x * exposure))
            else:
                tail = special.gammainc(least, mean * exposure)
            value += weight * math.log(max(tail, 1e-300)) if least else 0
        return value

    def _mean(self, dispersion: float) -> float:
        if not dispersion and not self.open:
            return float(self.pooled)

        def height(shift: float) -> float:
            return self._of_mean(self.pooled * math.exp(shift), dispersion)

        return float(self.pooled * math.exp(estimation.peak(height, -20, 20)))

    def profile(self, dispersion: float) -> float:
        return self(self._mean(dispersion), dispersion)

    def maximum(self) -> tuple[float, float]:
        dispersion = math.exp(estimation.peak(lambda x: self.profile(math.exp(x)), -18, 14, True))
        if self.profile(dispersion) < self.profile(0) + estimation.NO_GAIN:
            dispersion = 0
        return self._mean(dispersion), dispersion

    def graph(self) -> Any:
        """The mean is lognormal about the pooled rate; the variation is the rates' sd/mean."""
        import pymc as pm
        import pytensor.tensor as pt

        (risks, t), (claims, u) = self.by_risk, self.by_claim
        with pm.Model() as model:
            mean = pm.LogNormal("mean", math.log(self.pooled), 3, initval=self.pooled)
            shape = pm.Deterministic("shape", estimation.variation() ** -2)
            rate = pm.Deterministic("rate", shape / mean)
            value = self.claims * pt.log(mean) + pt.sum(self.beyond * pt.log1p(self.steps / shape))
            value -= shape * pt.sum(risks * pt.log1p(t / rate)) + pt.sum(
                claims * pt.log1p(u / rate)
            )
            many, counts = self.large
            if len(many):
                rest = pt.gammaln(shape + counts) - pt.gammaln(shape + _PRODUCT)
                value += pt.sum(many * (rest - (counts - _PRODUCT) * pt.log(shape)))
            for weight, least, exposure in self.open:
                # The tail is summed upwards: one less the rest would cancel to nothing.
                k = np.arange(1, 10 * least + 400)
                steps = pt.log((shape + k - 1) * exposure / (k * (rate + exposure)))
                if least:
                    logs = pt.cumsum(steps)[least - 1 :]
                    tail = logs.max() + pt.log(pt.exp(logs - logs.max()).sum())
                    value += weight * (tail - shape * pt.log1p(exposure / rate))
            pm.Potential("claims", value)
        return model
