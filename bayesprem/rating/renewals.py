"""Matching the risks to be priced with their history and their rating factors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesprem.data import labels
from bayesprem.data.experience import Experience
from bayesprem.data.periods import period_order
from bayesprem.errors import DataWarning, InputError, warn
from bayesprem.rating.book import Book, Periods
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.relativities import Relativities
from bayesprem.rating.terms import Curve
from bayesprem.wording import counted, listing, option, quoted


def as_renewals(renewals: Any, relativities: Relativities) -> Experience:
    """From an `Experience`, a frame of risk, exposure, factors and covariates, or some ids."""
    if isinstance(renewals, Experience):
        return renewals
    if not isinstance(renewals, Mapping) and not hasattr(renewals, "columns"):
        return Experience(risk=renewals)
    given = list(getattr(renewals, "columns", renewals))
    known = "risk", "exposure", *relativities.names()
    wanted = {str(name).strip().lower(): name for name in known}
    if unknown := [name for name in given if str(name).strip().lower() not in wanted]:
        raise InputError(
            f"The renewals may have the columns {listing(wanted.values())}, not "
            f"{listing(unknown)}. Rename or drop those, or name the columns with bp.read."
        )
    columns = {wanted[str(name).strip().lower()]: renewals[name] for name in given}
    risk, exposure = columns.pop("risk", None), columns.pop("exposure", None)
    if risk is None and isinstance(renewals, pd.DataFrame) and renewals.index.name == "risk":
        risk = renewals.index
    covariates = {name: columns.pop(name) for name in relativities.names(Curve) if name in columns}
    return Experience(risk=risk, exposure=exposure, factors=columns, covariates=covariates)


def latest_rows(history: Experience, risks: Grouping) -> np.ndarray:
    """Each risk's row of its latest period, whose factors are taken to stay."""
    order = None if history.period is None else period_order(history.period)
    if history.period is not None and order is None:
        warn(
            "The periods are text of no plain order, so each risk keeps the factors of its last "
            "row. Use years, dates or an ordered categorical, or give renewals.",
            DataWarning,
        )
    return risks.latest(order)


def latest_exposure(history: Experience, risks: Grouping) -> np.ndarray:
    """Each risk's exposure in its latest period, which a change of cover may split into rows."""
    latest = latest_rows(history, risks)
    if history.period is None:
        return history.volumes[latest]
    period = pd.factorize(history.period)[0]
    return risks.total(history.volumes * (period == period[latest][risks.codes]))


def match(
    history: Experience, risks: Grouping, renewals: Experience
) -> tuple[pd.Index, np.ndarray]:
    """The renewals' ids, and each one's place among the history's risks: −1 for a new one."""
    listed = Grouping(renewals)
    if len(listed) < len(renewals):
        twice = listed.labels[listed.total(None) > 1]
        raise InputError(
            f"The renewals list {counted(len(twice), 'risk')} more than once: "
            f"{listing(twice, 5)}. Give one row for each risk."
        )
    if not len(history) or not len(renewals):
        return listed.labels, np.full(len(renewals), -1)
    if history.risk is None and renewals.risk is None and len(history) == len(renewals):
        return listed.labels, np.arange(len(history))
    if history.risk is None or renewals.risk is None:
        raise InputError(
            f"To match {len(renewals):,} renewals with their history, name the risks in both "
            f"with {option('risk')}."
        )
    known, wanted = risks.labels, listed.labels
    if (
        known.inferred_type == "mixed-integer"
        and not (texts := known.map(labels.spelling)).is_unique
    ):
        raise InputError(
            f"The history has the risk {quoted(texts[texts.duplicated()][0])} both as a number and "
            "as text. Give all ids one type."
        )
    places = labels.places(known, wanted)
    _report_near_misses(known, wanted, places)
    return listed.labels, places


def _report_near_misses(known: pd.Index, wanted: pd.Index, places: np.ndarray) -> None:
    """A spreadsheet that drops leading zeros would otherwise turn old risks into new ones."""
    new = wanted[places < 0]
    if len(new) and not {known.dtype.kind, wanted.dtype.kind} <= set("iufM"):
        lapsed = known.delete(places[places >= 0])
        old, fresh = (x.astype(str).str.strip().str.lstrip("0").str.lower() for x in (lapsed, new))
        if len(alike := new[fresh.isin(old)]):
            warn(
                f"Priced as new, though the history has the same id but for leading zeros, spaces "
                f"or case: {listing(alike, 5)}. Write the ids alike in both.",
                DataWarning,
            )
            return
    if len(new) == len(wanted) > 10:
        warn(
            f"None of the {len(new):,} renewals is in the history, so all are priced as new. "
            f"Their ids begin {listing(new[:2])}, and the history's {listing(known[:2])}.",
            DataWarning,
        )


def rating_values(
    relativities: Relativities,
    history: Experience,
    risks: Grouping,
    renewals: Experience,
    places: np.ndarray,
) -> dict[str, Any]:
    """The renewals' factors and covariates. One that they lack is carried over from the history."""
    relativities.check(renewals, "the renewals", complete=bool((places < 0).any()))
    values, past = renewals.factors | renewals.covariates, history.factors | history.covariates
    if carried := [name for name in relativities.names() if name not in values]:
        rows = latest_rows(history, risks)[places]
        values |= {name: past[name][rows] for name in carried}
    return values


def experience_of(book: Book, places: np.ndarray) -> Book:
    """The entries at ``places``, and an empty one for each −1."""
    names = ("claims", "exposure", "sized", "excess")
    longer: dict[str, Any] = {name: np.append(getattr(book, name), 0) for name in names}
    if book.is_open is not None:
        longer["is_open"] = np.append(book.is_open, False)
    if (periods := book.periods) is not None:
        tally = sparse.vstack([periods.tally, sparse.csr_array((1, len(periods.claims)))], "csr")
        longer["periods"] = Periods(tally, periods.claims, periods.exposure)
    return replace(book, policies=None, **longer)[places]
