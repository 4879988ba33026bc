"""`Rater`: the families' premiums, with the relativities and their uncertainty applied."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse, special

from bayesprem.data import labels
from bayesprem.data.experience import Experience
from bayesprem.principles import Net, Principle
from bayesprem.rating.book import Book, has_sizes, size_records
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.pricing import Pricer
from bayesprem.rating.relativities import Relativities
from bayesprem.rating.renewals import experience_of
from bayesprem.rating.size_relativities import SizeRelativities, scaled
from bayesprem.rating.terms import design


@dataclass(frozen=True)
class History:
    """Experience as a tariff sees it.

    Args:
        data: The experience itself.
        risks: Which rows belong to which risk.
        book: Each risk's totals: exposure times relativities, and amounts at the base level.
        design: Of each row; None if the tariff has no relativities at all.
        exposure: Of each row, times its relativities; None for 1 in every row.
    """

    data: Experience
    risks: Grouping
    book: Book
    design: Any
    exposure: Any


@dataclass(frozen=True)
class Rater:
    """All that a tariff prices with."""

    pricer: Pricer
    threshold: float
    counts: Relativities
    sizes: SizeRelativities | None = None

    @property
    def in_money(self) -> bool:
        counts = self.pricer.counts
        return bool(self.pricer.sizes or (counts and counts.family.in_money))

    def history(self, data: Experience, where: str = "the history") -> History:
        """The experience, checked against the tariff and reduced to what prices it."""
        risks, counts = Grouping(data), self.pricer.counts
        if not len(data):
            return History(data, risks, Book.new_risk(self.threshold)[:0], None, None)
        observed = counts.family.observed(data) if counts else None
        self.counts.check(data, where)
        rows, exposure = (
            self.design(data.factors | data.covariates, len(data), where),
            data.exposure,
        )
        if self.counts.terms:
            exposure = data.volumes * np.exp(rows @ self.counts.logs)
        book = Book.of(data, risks, observed, exposure, bool(counts and counts.family.by_period))
        history = History(data, risks, book, rows, exposure)
        if self.sizes and has_sizes(data):
            owner, claims, excess, rows = self.claims(history)
            levelled = self.sizes.capped(claims, excess, self.threshold) / self.sizes.of(rows)
            book = replace(book, excess=np.bincount(owner, levelled, len(book)) * 1.0)
        return replace(history, book=book)

    def design(self, values: dict[str, Any], rows: int, where: str) -> Any:
        """Of rows with these factors and covariates; None where it would have no use."""
        if self.counts.terms:
            return self.counts.design(values, rows, where)
        return design((), {}, rows) if self.sizes else None

    def claims(self, history: History) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
        """The risk, claims, excess and design of each record of sizes that is tied to a row."""
        assert self.sizes is not None
        rows, claims, excess = size_records(history.data)
        rows, claims, excess = (x[rows >= 0] for x in (rows, claims, excess))
        owner = history.risks.codes[rows]
        design = self.sizes.design(
            history.design[rows], self.pricer.counts, history.book[owner], seen=True
        )
        return owner, claims, excess, design

    def price(
        self,
        history: History,
        places: np.ndarray | None,
        rows: Any,
        exposure: np.ndarray,
        principle: Principle,
        p: np.ndarray | None,
    ) -> dict[str, np.ndarray]:
        """The columns of `Tariff.rate`.

        Args:
            history: The risks' experience.
            places: The risk to price in each row, or −1 for a new one; None for each in turn.
            rows: Their `design` for the period priced.
            exposure: Their exposure in it.
            principle: The premium principle.
            p: The probabilities of the interval's ends; None for the premium alone.
        """
        book = history.book if places is None else experience_of(history.book, places)
        if self.counts.terms:
            exposure = exposure * np.exp(rows @ self.counts.logs)
        if self.sizes:
            size_rows = self.sizes.design(rows, self.pricer.counts, book, seen=False)
            book = replace(book, size_relativity=self.sizes.of(size_rows))
        columns = self.pricer.columns(book, exposure, principle, p)
        if p is None:
            return columns
        variance = np.zeros(1)
        if covariance := self.counts.covariance:
            past = (history.risks.codes, history.exposure, history.design)
            shift = _less_experience(rows, columns["credibility"], places, *past)
            variance = variance + covariance.of_rows(shift)
        if self.sizes and (covariance := self.sizes.relativities.covariance):
            if len(history.data) and has_sizes(history.data):
                owner, claims, _, past_rows = self.claims(history)
                weights = columns["severity_credibility"]
                size_rows = _less_experience(size_rows, weights, places, owner, claims, past_rows)
            share = 1 - self.threshold / columns["severity"]
            variance = variance + share**2 * covariance.of_rows(size_rows)
        return _widened(columns, variance, p) if variance.any() else columns

    def expected(self, history: History, future: Experience, where: str) -> np.ndarray:
        """The net premium of each row of ``future``, in which a risk may have several rows."""
        places = np.full(len(future), -1)
        if future.risk is not None and len(history.data):
            listed = Grouping(future)
            places = labels.places(history.risks.labels, listed.labels)[listed.codes]
        rows = self.design(future.factors | future.covariates, len(future), where)
        return self.price(history, places, rows, future.volumes, Net(), None)["premium"]

    def balanced(self, data: Experience) -> Rater:
        """With claim sizes loaded so that the premiums of ``data`` add up to its losses."""
        if self.sizes is None or self.pricer.sizes is None:
            return self
        history = self.history(data, "the data")
        risk, book = history.risks.codes, history.book
        t = history.data.volumes if history.exposure is None else history.exposure
        rows = self.sizes.design(history.design, self.pricer.counts, book[risk], seen=False)
        covered = book.exposure > 0
        relativity = history.risks.total(t * self.sizes.of(rows))[covered] / book.exposure[covered]
        book = replace(book[covered], size_relativity=relativity)
        losses, claims = (
            pricer.columns(book, book.exposure, Net(), None)["premium"] @ book.weights
            for pricer in (self.pricer, Pricer(self.pricer.counts, None))
        )
        # A claim whose amount is unknown is taken to cost like the others.
        _, sized, excess = size_records(history.data)
        actual = excess.sum() / sized.sum() * (book.claims @ book.weights)
        factor = float(actual / (losses - self.threshold * claims))
        pricer = Pricer(self.pricer.counts, scaled(self.pricer.sizes, factor))
        sizes = replace(self.sizes, loading=self.sizes.loading * factor)
        return replace(self, pricer=pricer, sizes=sizes)


def _less_experience(
    rows: sparse.csr_array,
    credibility: np.ndarray,
    places: np.ndarray | None,
    owner: np.ndarray,
    weights: np.ndarray,
    past: sparse.csr_array | None,
) -> sparse.csr_array:
    """How each log premium moves with each coefficient.

    A higher relativity makes the risk's own past look better, so as far as that past is
    credible, an error in the relativity cancels.
    """
    if past is None or not credibility.any():
        return rows
    places = np.arange(rows.shape[0]) if places is None else places
    # The last of these is for the new risks, whose place is −1.
    risks = max(owner.max(), places.max()) + 2
    shares = weights / np.maximum(np.bincount(owner, weights), 1e-300)[owner]
    average = sparse.csr_array((shares, (owner, np.arange(len(owner)))), (risks, len(owner)))
    return rows - (sparse.diags_array(credibility) @ average[places % risks]) @ past


def _widened(
    columns: dict[str, np.ndarray], variance: np.ndarray, p: np.ndarray
) -> dict[str, np.ndarray]:
    """On the log scale, each side of the interval and the new error add in squares."""
    premium = columns["premium"]
    for name, score in zip(("lower", "upper"), special.ndtri(p), strict=True):
        end = columns[name].copy()
        usable = (end > 0) & np.isfinite(end) & np.isfinite(premium)
        side = np.sign(score) * np.log(end[usable] / premium[usable])
        longer = np.hypot(np.maximum(side, 0), score * np.sqrt(variance[usable]))
        end[usable] = premium[usable] * np.exp(np.sign(score) * (longer + np.minimum(side, 0)))
        columns[name] = end
    return columns
