"""`Tariff`: a fitted prior and its rating factors, ready to price any list of risks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import DataWarning, InputError, interval, number, warn
from bayesprem.files import FilePath
from bayesprem.principles import Principle, as_principle
from bayesprem.rating import renewals as matching
from bayesprem.rating import storage
from bayesprem.rating.bonus_malus import bonus_malus
from bayesprem.rating.book import Book, checked, has_sizes, sizes_of
from bayesprem.rating.factors import Relativities, scaled
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.pricing import Pricer
from bayesprem.wording import option

_HISTORY = "the history"


@dataclass(frozen=True, eq=False, repr=False)
class Tariff:
    """What `calibrate` returns, and `Tariff.load` reads. It holds no risk's own data.

    Attributes:
        method: How the prior was learnt.
    """

    _pricer: Pricer
    _factors: Relativities
    method: str
    _threshold: float = 0.0
    _portfolio: dict[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, float]:
        """Of the prior; posterior medians after NUTS. Those of sizes begin ``severity_``."""
        return self._gathered("parameters")

    @property
    def diagnostics(self) -> dict[str, Any]:
        """``converged``, ``log_likelihood`` where there is one, and what the family adds."""
        fits = [part.fit for part in self._pricer.parts.values()]
        common: dict[str, Any] = {"converged": all(fit.converged for fit in fits)}
        values = [fit.log_likelihood for fit in fits if fit.log_likelihood is not None]
        if len(values) == len(fits):
            common["log_likelihood"] = sum(values)
        return common | self._gathered("diagnostics")

    def _gathered(self, name: str) -> dict[str, Any]:
        parts = self._pricer.parts.items()
        return {prefix + k: v for prefix, part in parts for k, v in getattr(part.fit, name).items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know about the fit."""
        parts = self._pricer.parts.values()
        return tuple(dict.fromkeys(note for part in parts for note in part.fit.notes))

    @property
    def relativities(self) -> pd.DataFrame:
        """By factor and level. Each factor's relativities average 1 over the exposure."""
        return self._factors.to_frame()

    @property
    def idata(self) -> Any:
        """The draws of the prior's parameters, for ArviZ. None unless just fitted by NUTS."""
        return self._pricer.parts[""].fit.idata

    @property
    def severity_idata(self) -> Any:
        """Likewise for the claim sizes."""
        return self._pricer.sizes.fit.idata if self._pricer.sizes else None

    @property
    def model(self) -> Any:
        """The fitted prior as a model, to take one risk further with ``.exact(history)``.

        It is that of the base rate: with factors, multiply the risk's exposure by its relativities.
        After NUTS it has the posterior medians, without their uncertainty.
        """
        counts, sizes = self._pricer.counts, self._pricer.sizes
        if sizes and self._threshold and (sizes.family.claim_shape(sizes.fit.thinned()) != 1).any():
            raise InputError(
                "No model has this tariff's sizes, which are Gamma in excess of the threshold. "
                "Calibrate with sizes=severity.Exponential."
            )
        models = [part.family.model(part.fit.parameters) for part in (counts, sizes) if part]
        if len(models) == 1:
            return models[0]
        from bayesprem.compound import Compound

        return Compound(*models)

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Each parameter's ``estimate``; after NUTS also ``sd``, ``lower`` and ``upper``."""
        p = interval(level)
        draws: dict[str, np.ndarray] = {}
        for prefix, part in self._pricer.parts.items():
            draws |= {prefix + name: values for name, values in (part.fit.draws or {}).items()}
        frame = pd.DataFrame({"estimate": self.parameters}).rename_axis("parameter")
        if draws:
            spreads = {name: [x.std(), *np.quantile(x, p)] for name, x in draws.items()}
            frame = frame.join(pd.DataFrame(spreads, index=["sd", "lower", "upper"]).T)
        return frame

    def collective_premium(self, principle: Principle | None = None, exposure: float = 1) -> float:
        """The premium of a risk without a history, at the base rate."""
        exposure = number("exposure", exposure, at_least=0)
        if self._pricer.counts is None and exposure != 1:
            raise InputError("This tariff prices one claim, so it takes no exposure.")
        return self._pricer.collective(self._threshold, exposure, as_principle(principle))

    def rate(
        self,
        history: Experience | None,
        renewals: Any = None,
        *,
        principle: Principle | None = None,
        level: float = 0.9,
    ) -> pd.DataFrame:
        """Price each risk: ``premium``, ``lower``, ``upper`` and ``credibility``.

        The interval is for the risk's true premium, not for next period's loss. With sizes, the
        expected claims and mean size follow as ``frequency`` and ``severity``.

        Args:
            history: The risks' experience, from any periods. Without ids, each row is a risk.
            renewals: The risks to price, with next period's exposure and factors: an
                `Experience`, a frame with the columns risk, exposure and the factors, or a list
                of ids. A risk without a history gets the collective premium. By default each
                risk of the history is priced for one unit of exposure, at its latest factors.
            principle: `Net`, `ModifiedVariance`, `Esscher` or `Exponential`.
            level: The probability between ``lower`` and ``upper``.
        """
        return self._rate(history, renewals, principle, level)[0]

    def _rate(
        self, history: Experience | None, renewals: Any, principle: Principle | None, level: float
    ) -> tuple[pd.DataFrame, Book, np.ndarray]:
        """Also each risk's experience, and its exposure next period times its relativities."""
        p, principle = np.array(interval(level)), as_principle(principle)
        if isinstance(renewals, Principle):
            raise InputError(f"The second argument is the renewals. Write principle={renewals!r}.")
        if history is None and renewals is None:
            raise InputError("Give a history, or renewals to price as new risks.")
        history = Experience() if history is None else checked(history, "history")
        if self._pricer.counts is None and history.amounts is not None and not len(history):
            claims = np.arange(len(history.amounts))
            history = history.replace(risk=claims, amount_rows=claims)
        book, risks, relativity = self._book(history)
        if renewals is None:
            labels, t = risks.labels, np.ones(len(risks))
            if relativity is not None:
                t = relativity[matching.latest_rows(history, risks)]
        else:
            renewals = matching.as_renewals(renewals, self._factors)
            if self._pricer.counts is None and renewals.exposure is not None:
                raise InputError("This tariff prices one claim, so renewals take no exposure.")
            labels, places = matching.match(history, risks, renewals)
            t = matching.relativity(self._factors, history, risks, renewals, places)
            book, t = matching.experience_of(book, places), t * renewals.volumes
        if not len(book):
            # No exposure costs nothing under any principle, and shows which columns there are.
            one = Book.new_risk(self._threshold)
            names = self._pricer.columns(one, np.zeros(1), principle, p)
            return pd.DataFrame(index=labels, columns=list(names), dtype=float), book, t
        columns = self._pricer.columns(book, t, principle, p)
        return pd.DataFrame(columns, index=labels, copy=False), book, t

    def _book(self, history: Experience) -> tuple[Book, Grouping, np.ndarray | None]:
        counts, risks = self._pricer.counts, Grouping(history)
        by_period = bool(counts and counts.family.by_period)
        if not len(history):
            return Book.new_risk(self._threshold)[:0], risks, None
        observed = counts.family.observed(history) if counts else None
        self._check_sizes(history)
        relativity = self._factors.product(history, _HISTORY)
        book = Book.of(history, risks, observed, scaled(history, relativity), by_period)
        return book, risks, relativity

    def _check_sizes(self, history: Experience) -> None:
        if history.threshold != self._threshold:
            raise InputError(
                f"The tariff is for claims recorded from {self._threshold:g} up, and the history "
                f"from {history.threshold:g}. Give {option('threshold')} the same value for both."
            )
        loose = history.amounts is not None and history.amount_rows is None
        claims = history.counts is None or history.counts.any()
        if not self._in_money and has_sizes(history):
            warn("The tariff is of claim counts, so the history's sizes are not used.", DataWarning)
        elif self._pricer.sizes and claims and (loose or not has_sizes(history)):
            warn(
                "The history ties no claim size to a risk, so every risk gets the collective "
                "mean size. Give totals, or amounts by row.",
                DataWarning,
            )

    @property
    def _in_money(self) -> bool:
        counts = self._pricer.counts
        return bool(self._pricer.sizes or (counts and counts.family.in_money))

    def bonus_malus(
        self,
        years: int = 5,
        claims: int = 4,
        *,
        exposure: float = 1,
        principle: Principle | None = None,
        values: str = "premium",
    ) -> pd.DataFrame:
        """Next year's premium at the base rate, by years insured and total claims in them.

        The last column is ``claims`` or more, so the net premiums of a row, weighted by the
        shares of risks in its cells, give the collective premium.

        Args:
            exposure: In each year.
            values: ``"premium"``; ``"relative"``, as a multiple of the collective premium; or
                ``"share"``, the proportion of risks in each cell.
        """
        return bonus_malus(
            self._pricer, self._threshold, years, claims, exposure, principle, values
        )

    def goodness_of_fit(self, data: Experience, **options: Any) -> pd.DataFrame:
        """Tests of the fitted two streams against the data that they were calibrated on."""
        data = checked(data, "data")
        book, risks, _ = self._book(data) if self._pricer.counts else (None, Grouping(data), None)
        frames = {}
        if (counts := self._pricer.counts) and book is not None:
            seen = book[book.exposure > 0]
            frames["counts"] = counts.family.goodness_of_fit(
                counts.fit, seen, self.method, **options
            )
        if sizes := self._pricer.sizes:
            known = sizes_of(data, risks, sizes.family.claims_apart)
            frames["sizes"] = sizes.family.goodness_of_fit(sizes.fit, known, self.method, **options)
        return pd.concat(frames, names=["part"]) if len(frames) > 1 else frames.popitem()[1]

    def save(self, path: FilePath) -> None:
        """Write versioned JSON, whole or not at all."""
        storage.save(
            path, self._pricer, self._factors, self.method, self._threshold, self._portfolio
        )

    @classmethod
    def load(cls, path: FilePath) -> Tariff:
        """Read what `save` wrote."""
        return cls(*storage.load(path))

    @property
    def _family(self) -> str:
        return " × ".join(part.family.serves for part in self._pricer.parts.values())

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.parameters.items())
        factors = f"; factors {', '.join(self._factors.tables)}" if self._factors.tables else ""
        return "\n".join(
            [f"Tariff({self._family} by {self.method}: {values}{factors})", *self.notes]
        )

    def _repr_html_(self) -> str:
        from bayesprem.rating.display import to_html

        return to_html(self)
