"""A foreseeable and an unforeseeable stream, in the counts, in the sizes, or tied in both."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesprem.errors import DataWarning, InputError, warn, whole
from bayesprem.rating import two_stream_fits as fits
from bayesprem.rating.book import Book, Sizes
from bayesprem.rating.families.base import SAMPLING, CountFamily, Draws, Fit, SizeFamily
from bayesprem.rating.gammas import GammaMixture
from bayesprem.two_streams import counts, goodness, sizes
from bayesprem.two_streams.joint import Joint
from bayesprem.two_streams.records import Records
from bayesprem.wording import option

if TYPE_CHECKING:
    import pandas as pd

_METHODS = {"em": ("starts",), "ml": ("starts",), "moments": (), "nuts": SAMPLING}


class TwoStreamCounts(CountFamily):
    serves = "frequency.TwoStream"
    sizes = "severity.TwoStream"
    names = counts.Counts.names
    methods = _METHODS

    def fit(self, data: Book, method: str, **options: Any) -> Fit:
        return fits.fit(_counts(data), method, **options)

    def fit_jointly(
        self, book: Book, family: SizeFamily, sizes: Sizes, method: str, **options: Any
    ) -> tuple[Fit, Fit]:
        if not isinstance(family, TwoStreamSizes):
            return super().fit_jointly(book, family, sizes, method, **options)
        both = Joint(_counts(book), _sizes(sizes))
        fit = fits.fit(both, method, **options)
        if method in ("em", "ml"):
            fit = _with_test_of_tie(fit, both)
        first, second = (_part(fit, mixture) for mixture in (both.counts, both.sizes))
        return first, replace(second, diagnostics={})

    def prior(self, draws: Draws) -> GammaMixture:
        p, first, second, beta = (draws[name] for name in self.names)
        both = first + second
        return GammaMixture.of((p, first / beta, first), (1 - p, both / beta, both))

    def model(self, parameters: Mapping[str, float]) -> Any:
        from bayesprem import frequency

        return frequency.TwoStream(**parameters)

    def goodness_of_fit(self, fit: Fit, data: Book, method: str, **options: Any) -> pd.DataFrame:
        mixture = _counts(data)
        if len(set(mixture.open.events)) > 1 or (
            mixture.closed.events.max() >= mixture.open.events.min(initial=np.inf)
        ):
            raise InputError("To test the fit, only the table's top class can be open.")
        return _tested(mixture, fit, method, **options)


class TwoStreamSizes(SizeFamily):
    serves = "severity.TwoStream"
    names = sizes.Sizes.names
    methods = _METHODS

    def fit(self, data: Sizes, method: str, **options: Any) -> Fit:
        return fits.fit(_sizes(data), method, **options)

    def prior(self, draws: Draws) -> GammaMixture:
        nu, mu, delta, sigma = (draws[name] for name in self.names)
        return GammaMixture.of((nu, mu, np.inf), (1 - nu, delta / sigma, delta))

    def model(self, parameters: Mapping[str, float]) -> Any:
        from bayesprem import severity

        return severity.TwoStream(**parameters)

    def goodness_of_fit(self, fit: Fit, data: Sizes, method: str, **options: Any) -> pd.DataFrame:
        return _tested(_sizes(data), fit, method, **options)


def _counts(book: Book) -> counts.Counts:
    book = book if book.weights.all() else book[book.weights > 0]
    _enough(book.weights.sum(), "counts", "each period")
    return counts.Counts(Records(book.claims, book.exposure, book.weights), book.is_open)


def _sizes(known: Sizes) -> sizes.Sizes:
    n, totals = known.by_risk()
    _enough(len(n), "sizes", "each claim")
    many = known.claims > 1
    claims, excess = known.claims[many], known.excess[many]
    if not excess.all():
        raise InputError(
            "A row's total is exactly its claims times the threshold, which has no likelihood "
            "under two streams. Give the single amounts, or leave that row out."
        )
    constant = ((claims - 1) * np.log(excess) - special.gammaln(claims)).sum()
    return sizes.Sizes(Records(n, totals, np.ones(len(n))), float(constant))


def _enough(found: float, what: str, unit: str) -> None:
    if found < 5:
        raise InputError(
            f"The two streams' {what} have four parameters, and the data show only {found:g} "
            f"independent rates. Give at least 5. Without {option('risk')}, {unit} has its own."
        )


def _part(fit: Fit, mixture: counts.Counts | sizes.Sizes) -> Fit:
    return replace(
        fit,
        parameters={name: fit.parameters[name] for name in mixture.names},
        log_likelihood=mixture.log_likelihood(fit.parameters),
        draws=fit.draws and {name: fit.draws[name] for name in mixture.names},
    )


def _with_test_of_tie(fit: Fit, both: Joint) -> Fit:
    """The likelihood-ratio test against a free ν."""
    cost = max(both.log_likelihood(both.apart) - both.log_likelihood(fit.parameters), 0)
    p_value, notes = float(special.chdtrc(1, 2 * cost)), fit.notes
    if p_value < 0.01:
        notes += (
            f"Tying nu to the counts lowers the log-likelihood by {cost:.1f}: the sizes show "
            f"another share of unforeseeable claims than the counts. Leave out {option('joint')}.",
        )
        warn(notes[-1], DataWarning)
    return replace(fit, notes=notes, diagnostics={"tie_p_value": p_value} | fit.diagnostics)


def _tested(
    mixture: goodness.M,
    fit: Fit,
    method: str,
    replicates: int = 199,
    seed: int | None = None,
    **unknown: Any,
) -> pd.DataFrame:
    if unknown:
        raise InputError(f"goodness_of_fit takes replicates= and seed=, not {', '.join(unknown)}.")
    replicates = whole("replicates", replicates, at_least=19)
    rng = np.random.default_rng(None if seed is None else whole("seed", seed))
    found = mixture.log_likelihood(fit.parameters)
    if fit.log_likelihood is None or not math.isclose(found, fit.log_likelihood, rel_tol=1e-9):
        raise InputError(
            f"These are not the {mixture.what} that the tariff was calibrated on, and the p-values "
            "allow for that calibration. Give the same data; for other data use bp.backtest."
        )
    # After NUTS or a tie this moves to the plain maximum, which the replicates can repeat.
    fitted = fits.quietly(mixture, method, fit.parameters, 8)
    return goodness.bootstrap(
        mixture, fitted, lambda sample: fits.quietly(sample, method, fitted, 2), replicates, rng
    )
