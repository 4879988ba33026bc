"""`quote`: from a history and a list of renewals to the table of premiums."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import DataWarning, InputError, interval, warn
from bayesprem.principles import Principle, as_principle
from bayesprem.progress import Progress
from bayesprem.rating import renewals as matching
from bayesprem.rating.book import Book, checked, has_sizes
from bayesprem.rating.rater import History, Rater
from bayesprem.wording import option


@dataclass(frozen=True)
class Quotation:
    """The ``premiums`` of `Tariff.rate`, and what they rest on.

    Args:
        premiums: A row for each risk priced.
        history: The experience.
        places: Each row's place among the history's risks, or −1; None for each in turn.
        exposure: What each row was priced for.
        values: Each row's factors and covariates.
    """

    premiums: pd.DataFrame
    history: History
    places: np.ndarray | None
    exposure: np.ndarray
    values: dict[str, Any]

    def with_experience(self) -> pd.DataFrame:
        """The premiums, beside the exposure priced and the experience that each one rests on."""
        data, book = self.history.data, self.history.book
        frame = self.premiums.assign(exposure=self.exposure)
        losses = data.totals
        if losses is None and data.amounts is not None and data.amount_rows is not None:
            losses = np.bincount(data.amount_rows + 1, data.amounts, len(data) + 1)[1:]
        by_row = {"past_exposure": data.volumes, "past_claims": data.counts, "past_loss": losses}
        if not len(data):
            by_row["past_claims"] = np.zeros(0, int)
        for name, values in by_row.items():
            if values is not None:
                totals = self.history.risks.total(values).astype(values.dtype)
                frame[name] = totals if self.places is None else np.append(totals, 0)[self.places]
        if book.is_open is not None and self.places is None:
            frame["past_claims"] = frame["past_claims"].astype(str) + np.where(
                book.is_open, "+", ""
            )
        if book.policies is not None and self.places is None:
            frame["policies"] = book.policies.astype(int)
        return frame


def quote(
    rater: Rater,
    data: Experience | None,
    renewals: Any,
    principle: Principle | None,
    level: float,
    own_exposure: bool,
) -> Quotation:
    """See `Tariff.rate`."""
    p, principle = np.array(interval(level)), as_principle(principle)
    if isinstance(renewals, Principle):
        raise InputError(f"The second argument is the renewals. Write principle={renewals!r}.")
    if data is None and renewals is None:
        raise InputError("Give a history, or renewals to price as new risks.")
    if own_exposure and renewals is not None:
        raise InputError(
            f"The renewals have their own exposure. Leave out {option('own_exposure')}."
        )
    data = Experience() if data is None else checked(data, "history")
    if rater.pricer.counts is None and data.amounts is not None and not len(data):
        claims = np.arange(len(data.amounts))
        data = data.replace(risk=claims, amount_rows=claims)
    if len(data):
        _check_sizes(rater, data)
    with Progress("Pricing"):
        history = rater.history(data)
        risks, places, values, rows = history.risks, None, {}, history.design
        if renewals is None:
            labels = risks.labels
            exposure = (
                matching.latest_exposure(data, risks) if own_exposure else np.ones(len(risks))
            )
            if rater.counts.terms:
                latest = matching.latest_rows(data, risks)
                values = {name: x[latest] for name, x in (data.factors | data.covariates).items()}
            if rows is not None and len(risks) < len(data):
                rows = rows[latest] if values else rows[: len(risks)]
        else:
            renewals = matching.as_renewals(renewals, rater.counts)
            labels, places = matching.match(data, risks, renewals)
            exposure, own_exposure = renewals.volumes, renewals.exposure is not None
            if len(renewals):
                values = matching.rating_values(rater.counts, data, risks, renewals, places)
                rows = rater.design(values, len(renewals), "the renewals")
        if rater.pricer.counts is None and own_exposure:
            raise InputError("This tariff prices one claim, so renewals take no exposure.")
        if len(labels):
            columns = rater.price(history, places, rows, exposure, principle, p)
        else:
            # No exposure costs nothing under any principle, and shows which columns there are.
            names = rater.pricer.columns(Book.new_risk(rater.threshold), np.zeros(1), principle, p)
            columns = dict.fromkeys(names, np.zeros(0))
    return Quotation(pd.DataFrame(columns, labels, copy=False), history, places, exposure, values)


def _check_sizes(rater: Rater, history: Experience) -> None:
    if history.common_threshold() != rater.threshold:
        raise InputError(
            f"The tariff is for claims recorded from {rater.threshold:g} up, and the history from "
            f"{history.common_threshold():g}. Give {option('threshold')} the same value for both."
        )
    loose = history.amounts is not None and history.amount_rows is None
    claims = history.counts is None or history.counts.any()
    if not rater.in_money and has_sizes(history):
        warn("The tariff is of claim counts, so the history's sizes are not used.", DataWarning)
    elif rater.pricer.sizes and claims and (loose or not has_sizes(history)):
        warn(
            "The history ties no claim size to a risk, so every risk gets the collective "
            "mean size. Give totals, or amounts by row.",
            DataWarning,
        )
