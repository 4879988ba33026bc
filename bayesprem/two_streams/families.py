"""The two streams as families for `calibrate`: in the counts, in the sizes, or tied in both."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesprem.errors import AccuracyWarning, DataWarning, InputError, warn
from bayesprem.inference.gamma_mixture import GammaMixture
from bayesprem.inference.marginal_likelihood import Events
from bayesprem.rating.book import Book, Sizes
from bayesprem.rating.estimation import sampled
from bayesprem.rating.families.base import METHODS, CountFamily, Draws, Fit, SizeFamily
from bayesprem.two_streams import frequency, severity
from bayesprem.two_streams.count_likelihood import CountLikelihood
from bayesprem.two_streams.estimation import Search, by_moments
from bayesprem.two_streams.goodness_of_fit import goodness_of_fit
from bayesprem.two_streams.joint_likelihood import JointLikelihood
from bayesprem.two_streams.likelihood import Likelihood
from bayesprem.two_streams.size_likelihood import SizeLikelihood
from bayesprem.wording import option

_METHODS = METHODS | {"em": ("starts",), "ml": ("starts",)}
# Where the streams overlap the posterior has long, curved arms. Draws cost little here.
_SAMPLER = {"draws": 4000, "tune": 1500, "target_accept": 0.95, "dense": True, "jitter": False}


class TwoStreamCounts(CountFamily):
    serves = "frequency.TwoStream"
    sizes = "severity.TwoStream"
    names = CountLikelihood.names
    methods = _METHODS

    def fit(self, data: Book, method: str, **options: Any) -> Fit:
        return _fit(_counts(data), method, options)

    def fit_jointly(
        self, book: Book, family: SizeFamily, sizes: Sizes, method: str, **options: Any
    ) -> tuple[Fit, Fit]:
        if not isinstance(family, TwoStreamSizes):
            return super().fit_jointly(book, family, sizes, method, **options)
        both = JointLikelihood(_counts(book), _sizes(sizes))
        fit = _fit(both, method, options)
        if method == "nuts":
            fit = replace(fit, diagnostics=fit.diagnostics | {"paired_draws": True})
        elif method != "moments":
            fit = _with_test_of_tie(fit, both)
        first, second = (
            replace(
                fit,
                parameters={name: fit.parameters[name] for name in part.names},
                log_likelihood=part.log_likelihood(fit.parameters),
                draws=fit.draws and {name: fit.draws[name] for name in part.names},
            )
            for part in (both.counts, both.sizes)
        )
        return first, replace(second, diagnostics={})

    def prior(self, draws: Draws) -> GammaMixture:
        return GammaMixture.of(*CountLikelihood.components(draws))

    def model(self, parameters: Mapping[str, float]) -> Any:
        return frequency.TwoStream(**parameters)

    def goodness_of_fit(self, fit: Fit, data: Book, method: str, **options: Any) -> pd.DataFrame:
        return goodness_of_fit(_counts(data), fit.parameters, fit.log_likelihood, method, **options)


class TwoStreamSizes(SizeFamily):
    serves = "severity.TwoStream"
    names = SizeLikelihood.names
    methods = _METHODS

    def fit(self, data: Sizes, method: str, **options: Any) -> Fit:
        return _fit(_sizes(data), method, options)

    def prior(self, draws: Draws) -> GammaMixture:
        return GammaMixture.of(*SizeLikelihood.components(draws))

    def model(self, parameters: Mapping[str, float]) -> Any:
        return severity.TwoStream(**parameters)

    def goodness_of_fit(self, fit: Fit, data: Sizes, method: str, **options: Any) -> pd.DataFrame:
        return goodness_of_fit(_sizes(data), fit.parameters, fit.log_likelihood, method, **options)


def _counts(book: Book) -> CountLikelihood:
    _enough(book.weights.sum(), "counts", "each period")
    return CountLikelihood(book.events()[book.weights > 0])


def _sizes(known: Sizes) -> SizeLikelihood:
    rows = Events.of(*known.by_risk())
    _enough(len(rows), "sizes", "each claim")
    claims, excess = known.claims[known.claims > 1], known.excess[known.claims > 1]
    if not excess.all():
        raise InputError(
            "A row's total is exactly its claims times the threshold, which has no likelihood "
            "under two streams. Give the single amounts, or leave that row out."
        )
    return SizeLikelihood(
        rows, float(((claims - 1) * np.log(excess) - special.gammaln(claims)).sum())
    )


def _enough(found: float, what: str, unit: str) -> None:
    if found < 5:
        raise InputError(
            f"The two streams' {what} have four parameters, and the data show only {found:g} "
            f"independent rates. Give at least 5. Without {option('risk')}, {unit} has its own."
        )


def _fit(likelihood: Likelihood, method: str, options: dict[str, Any]) -> Fit:
    if method == "nuts":
        fit = _sampled(likelihood, options)
    elif method == "moments":
        parameters, note = by_moments(likelihood)
        fit = Fit(parameters=parameters, notes=(note,))
    else:
        search = Search(likelihood, em=method == "em", **options)
        fit = Fit(
            parameters=search.parameters,
            converged=search.converged,
            diagnostics=search.diagnostics(),
            notes=search.review(),
        )
    fit = fit.noted(*likelihood.notes(fit.parameters))
    return replace(fit, log_likelihood=likelihood.log_likelihood(fit.parameters))


def _sampled(likelihood: Likelihood, options: dict[str, Any]) -> Fit:
    from bayesprem.two_streams.pymc_model import pymc_model

    # The chains begin at the likelihood's maximum, drawn back from any edge that it lies on.
    start = likelihood.parameters(np.clip(Search(likelihood).best.z, -8, 8))
    stated = {name: value for name, value in options.items() if value is not None}
    fit = sampled(pymc_model(likelihood, start), tuple(start), _SAMPLER | stated)
    return _with_finite_mean(fit) if fit.parameters.get("delta", 0) > 1 else fit


def _with_finite_mean(fit: Fit) -> Fit:
    """Cut the prior of δ above 1. While it reaches 1, a claim has no mean whatever the data.

    The draws above the cut are a sample of the posterior under the cut prior.
    """
    cut = min(1.1, (1 + fit.parameters["delta"]) / 2)
    draws = {name: np.ravel(fit.idata.posterior[name]) for name in fit.parameters}
    kept = draws["delta"] > cut
    note = (
        f"So that a claim has a mean, the prior of delta is cut at {cut:.3g}. That leaves out "
        f"{(~kept).sum():,} of the {kept.size:,} draws in idata."
    )
    if kept.mean() < 0.95:
        note += " The data do not rule out a heavier tail, so the premiums rest on that cut."
        warn(note, AccuracyWarning)
    return replace(fit, **Fit.summarised({k: x[kept] for k, x in draws.items()})).noted(note)


def _with_test_of_tie(fit: Fit, both: JointLikelihood) -> Fit:
    """The likelihood-ratio test against a free ν."""
    cost = max(both.log_likelihood(both.untied) - both.log_likelihood(fit.parameters), 0)
    p_value = float(special.chdtrc(1, 2 * cost))
    if p_value < 0.01:
        fit = fit.noted(
            f"Tying nu to the counts lowers the log-likelihood by {cost:.1f}: the sizes show "
            f"another share of unforeseeable claims than the counts. Leave out {option('joint')}."
        )
        warn(fit.notes[-1], DataWarning)
    return replace(fit, diagnostics={"tie_p_value": p_value} | fit.diagnostics)
