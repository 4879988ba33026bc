"""Bühlmann–Straub credibility, with the usual unbiased estimators of its two variances."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError, number
from bayesprem.inference.gamma_mixture import GammaMixture
from bayesprem.rating import estimation
from bayesprem.rating.book import Book
from bayesprem.rating.families.base import CountFamily, Draws, Fit
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.posteriors import CountPosterior, PoissonPosterior
from bayesprem.wording import option

_LEAST_SHAPE = 0.5


@dataclass(frozen=True)
class _Shifted(PoissonPosterior):
    """A Gamma that is moved so that its mean is the ``premium``, and cut at 0."""

    premium: np.ndarray

    def claims(self) -> np.ndarray:
        return self.premium

    def quantile(self, p: np.ndarray) -> np.ndarray:
        return np.maximum(super().quantile(p) + (self.premium - super().claims()), 0)


class BuhlmannStraub(CountFamily):
    """``within`` is the variance of one unit of exposure, ``between`` that of the risks' means."""

    serves = "Bühlmann–Straub on counts"
    names = ("collective", "within", "between", "collective_variance")
    methods = {"buhlmann-straub": ()}  # noqa: RUF012
    conjugate = True
    distribution_free = True

    def book(self, data: Experience, risks: Grouping, exposure: np.ndarray | None) -> Book:
        book, t = super().book(data, risks, exposure), exposure
        t = np.ones(len(data)) if t is None else t
        own = _ratio(book.claims, book.exposure)[risks.codes]
        squares = risks.total(_ratio((self.observed(data) - own * t) ** 2, t))
        return replace(book, squares=squares, rows=risks.total((t > 0) * 1.0))

    def fit(self, data: Book, method: str, **options: Any) -> Fit:
        estimation.closed(data, method)
        assert data.squares is not None and data.rows is not None
        w, t, own = data.weights, data.exposure, data.claims / data.exposure
        volume, freedom = w @ t, w @ (data.rows - 1)
        collective = w @ data.claims / volume
        notes: tuple[str, ...] = ()
        if freedom:
            within = w @ data.squares / freedom
        elif self.in_money:
            raise InputError(
                "Bühlmann–Straub needs risks with two periods or more, to see how one risk's "
                f"losses vary. Name the risks with {option('risk')}, or use another method."
            )
        else:
            within = collective
            notes = ("No risk has two periods, so a risk's own counts are taken to be Poisson.",)
        spread = w @ (t * (own - collective) ** 2) - (w.sum() - 1) * within
        between, error = spread / (volume - w @ t**2 / volume), within / volume
        if between > 1e-14 * collective**2:
            z = w * t / (t + within / between)
            collective, error = z @ own / z.sum(), between / z.sum()
        else:
            between, notes = 0, (*notes, estimation.no_overdispersion())
        values = map(float, (collective, within, between, error))
        return Fit(parameters=dict(zip(self.names, values, strict=True)), notes=notes)

    def credibility(self, draws: Draws, book: Book) -> np.ndarray:
        weight = book.exposure * draws["between"]
        return _ratio(weight, weight + draws["within"])

    def posterior(self, draws: Draws, book: Book) -> CountPosterior:
        """For its interval, a Gamma with the premium as its mean and the premium's own error.

        The error is an average over the portfolio, and can dwarf a small premium. A Gamma that
        skewed lies almost wholly below its own mean, so a less skewed one is shifted into place.
        """
        estimation.closed(book, "buhlmann-straub")
        z = self.credibility(draws, book)
        mean = z * _ratio(book.claims, book.exposure) + (1 - z) * draws["collective"]
        error = (1 - z) * draws["between"] + (1 - z) ** 2 * draws["collective_variance"]
        centre = np.maximum(mean, np.sqrt(_LEAST_SHAPE * error))
        parts = np.ones(1), centre, _ratio(error, centre**2)
        return _Shifted(GammaMixture(*(x[:, None, None] for x in parts)), mean[:, None])

    def classes(self, draws: Draws, years: int, exposure: float, top: int) -> Any:
        raise InputError(_NO_DISTRIBUTION.format("bonus-malus table", option("method", "ml")))

    def check(self, parameters: Mapping[str, float]) -> None:
        for name in self.names:
            number(name, parameters[name], at_least=0)

    def model(self, parameters: Mapping[str, float]) -> Any:
        raise InputError(_NO_DISTRIBUTION.format("model", option("method", "ml")))


class BuhlmannStraubOnLosses(BuhlmannStraub):
    serves = "Bühlmann–Straub on losses"
    in_money = True

    def observed(self, data: Experience) -> np.ndarray:
        if data.totals is not None:
            return data.totals
        if data.amounts is not None and data.amount_rows is not None and data.counts is not None:
            rows = data.amount_rows[data.amount_rows >= 0]
            if (np.bincount(rows, minlength=len(data)) == data.counts).all():
                return np.bincount(rows, data.amounts[data.amount_rows >= 0], len(data))
        raise InputError(
            f"Bühlmann–Straub on losses needs each row's whole loss: give {option('totals')}, or "
            "one amount for each claim. An unknown amount cannot be counted as zero."
        )


_NO_DISTRIBUTION = "Bühlmann–Straub assumes no distribution, so it has no {}. Use {}."


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(len(bottom)), where=bottom > 0)
