"""From fitted families and a book to the columns of premiums, a batch of risks at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from bayesprem.errors import InfinitePremiumWarning, InputError, warn
from bayesprem.principles import Net, Principle
from bayesprem.rating import premiums
from bayesprem.rating.book import Book
from bayesprem.rating.families.base import KEPT_DRAWS, CountFamily, Family, Fit, SizeFamily
from bayesprem.rating.posteriors import UNIT_SIZES, SingleClaim
from bayesprem.wording import counted, option

F = TypeVar("F", bound=Family)


@dataclass(frozen=True)
class Part(Generic[F]):
    family: F
    fit: Fit


@dataclass(frozen=True)
class Pricer:
    """The counts' and the sizes' fits, of which one may be missing."""

    counts: Part[CountFamily] | None
    sizes: Part[SizeFamily] | None

    @property
    def parts(self) -> dict[str, Part]:
        """By the prefix of their parameters' names."""
        named = {"": self.counts, "severity_" if self.counts else "": self.sizes}
        return {prefix: part for prefix, part in named.items() if part is not None}

    @property
    def paired(self) -> bool:
        """Whether counts and sizes were sampled together, so that their draws go in pairs."""
        return bool(self.counts and self.sizes and self.counts.fit.diagnostics.get("paired_draws"))

    def posteriors(
        self, book: Book, draws: int = KEPT_DRAWS, which: slice = slice(None)
    ) -> premiums.Posteriors:
        """Of each risk, under ``which`` of at most so many draws of the priors."""

        def posterior(part: Part) -> Any:
            thinned = part.fit.thinned(draws)
            return part.family.posterior({name: x[which] for name, x in thinned.items()}, book)

        counts = posterior(self.counts) if self.counts else SingleClaim()
        return counts, posterior(self.sizes) if self.sizes else UNIT_SIZES

    def collective(self, threshold: float, exposure: float, principle: Principle) -> float:
        new = Book.new_risk(threshold)
        return float(self.columns(new, np.array([exposure]), principle, None)["premium"][0])

    def columns(
        self, book: Book, t: np.ndarray, principle: Principle, p: np.ndarray | None
    ) -> dict[str, np.ndarray]:
        """For next period's exposures ``t``. Without the probabilities ``p``, no interval."""
        if self.counts and self.counts.family.distribution_free and principle != Net():
            raise InputError(
                f"Bühlmann–Straub assumes no distribution, so it gives the net premium only, not "
                f"{principle!r}. Use {option('method', 'ml')}."
            )
        sampled = any(part.fit.draws for part in self.parts.values())
        cheap = not (sampled or self.sizes) and self.counts and self.counts.family.conjugate
        codes, batch = None, 2**15 if cheap else 2**8 if sampled else 2**11
        if not cheap:
            codes, first = book.alike(t)
            book, t = book[first], t[first]
        if book.is_open is not None and sampled:
            batch = 8
        columns: dict[str, np.ndarray] = {}
        for start in range(0, len(book), batch):
            rows = slice(start, start + batch)
            values, reason = self._batch(book[rows], t[rows], principle, p, sampled)
            for name, value in values.items():
                if not start:
                    columns[name] = np.empty(len(book))
                columns[name][rows] = value
        if codes is not None:
            columns = {name: values[codes] for name, values in columns.items()}
        report_infinite(columns["premium"], principle, reason)
        return columns

    def _batch(
        self, book: Book, t: np.ndarray, principle: Principle, p: np.ndarray | None, sampled: bool
    ) -> tuple[dict[str, np.ndarray], str]:
        counts, sizes = self.posteriors(book)
        covered = t > 0
        t = np.where(covered, t, 1)
        bayes = premiums.BayesPremium(counts, sizes, t, self.paired)
        values = {"premium": premiums.apply(principle, bayes)}
        if p is not None:
            posteriors = self._for_intervals(book) if sampled else [(counts, sizes)]
            values["lower"], values["upper"] = premiums.quantiles(posteriors, t, principle, p).T
        values = {name: np.where(covered, value, 0) for name, value in values.items()}
        if p is not None:
            for prefix, part in self.parts.items():
                values[f"{prefix}credibility"] = part.family.credibility(part.fit.thinned(), book)
            if self.counts and self.sizes:
                values["frequency"] = np.where(covered, t * counts.mean(), 0)
                values["severity"] = sizes.mean()
        return values, bayes.reasons[0]

    def _for_intervals(self, book: Book) -> list[premiums.Posteriors]:
        """Each draw costs an incomplete Gamma function at each step, so intervals use fewer."""
        most = 50 if self.counts and self.sizes else 200
        if not self.paired:
            return [self.posteriors(book, most)]
        pairs = len(next(iter(self.parts[""].fit.thinned(most).values())))
        return [self.posteriors(book, most, slice(i, i + 1)) for i in range(pairs)]


def report_infinite(
    values: np.ndarray, principle: Principle, reason: str, what: str = "risk"
) -> None:
    if infinite := int(np.isinf(values).sum()):
        which = "" if infinite == values.size else f" for {counted(infinite, what)}"
        message = f"The premium under {principle!r} is infinite{which}: {reason}."
        warn(message, InfinitePremiumWarning)
