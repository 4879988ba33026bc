"""Counts from a claims file alone, over the periods that the user says were observed."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from bayesprem.data.periods import (
    as_text,
    between,
    holding,
    period_order,
    period_positions,
    span_of,
    spans,
)
from bayesprem.data.readers.period_columns import is_dates, read_periods, years_of
from bayesprem.data.readers.rows import Rows
from bayesprem.data.readers.table import MOST_ROWS, Remarks, Table
from bayesprem.errors import InputError, whole
from bayesprem.wording import counted, listing, option, quoted

_MOST_PERIODS = 100_000


def count_claims(claims: Rows, periods: Any, order: str | None) -> dict[str, Any]:
    """A row for every period (of every risk), those without a claim included."""
    table, amounts = claims.table, claims.values["amounts"]
    if periods is None:
        if claims.used.keys() & {"risk", "period"}:
            table.remarks.warn(
                f"{table.name} gives claim sizes only: a period without claims leaves no row in "
                f"it. For counts too, state the periods observed with {option('periods')}."
            )
        return {"amounts": amounts}
    if isinstance(periods, numbers.Real):
        periods = whole(option("periods").rstrip("="), periods, at_least=1, at_most=_MOST_PERIODS)
    else:
        periods = _listed(periods, claims.values.get("period"), order)
    found: dict[str, Any] = {"amounts": amounts}
    if "period" in claims.used:
        labels, rows = _placed(claims, periods)
        table.remarks.note(
            f"Counted the claims of {table.name} in {counted(len(labels), 'period')}, "
            f"{labels[0]} to {labels[-1]}, of which {len(np.unique(rows)):,} had a claim."
        )
        found["period"] = labels
        width = len(labels)
    else:
        found["exposure"] = periods if isinstance(periods, int) else len(periods)
        table.remarks.note(
            f"With no {option('period')} column, the claims of {table.name} are one count over "
            f"an exposure of {counted(found['exposure'], 'period')}."
        )
        width, rows = 1, np.zeros(len(amounts), dtype=np.int64)
    height = width
    if "risk" in claims.used:
        owners, risks = pd.factorize(claims.values["risk"])
        rows, height = owners * width + rows, len(risks) * width
        if height > MOST_ROWS:
            raise InputError(f"Risks times periods is {height:,}, and the limit is {MOST_ROWS:,}.")
        found["risk"] = risks.repeat(width)
        if "period" in found:
            found["period"] = found["period"][np.tile(np.arange(width), len(risks))]
        table.remarks.warn(
            f"{table.name} lists only risks that had a claim, so a rate learnt from them is too "
            f"high for the portfolio. Read the policy file, with this one as {option('claims')}."
        )
    return found | {"counts": np.bincount(rows, minlength=height), "amount_rows": rows}


def _listed(periods: Any, own: Any, order: str | None) -> Any:
    """The stated periods, read as a column of a file would be. ``own`` are the claims'."""
    name = option("periods").rstrip("=")
    periods = [periods] if isinstance(periods, str) and ".." in periods else periods
    if isinstance(periods, str) or not hasattr(periods, "__len__") or not len(periods):
        raise InputError(f"{name} must be how many periods were observed, or a list of them.")
    whole(f"The length of {name}", len(periods), at_most=_MOST_PERIODS)
    listed = _on_the_calendar([p for item in periods for p in _spread(item, name)], own, name)
    cells = pl.Series([as_text(p) if is_dates(own) else str(p) for p in listed])
    table = Table(
        name, [name], len(cells), lambda _, rows: cells[rows], lambda i: f"item {i + 1}", Remarks()
    )
    labels = read_periods(table, 0, order)
    table.refuse(
        0, pd.Series(spans(labels) or labels).duplicated().to_numpy(), "it is listed twice"
    )
    if not isinstance(labels, pd.Categorical):
        return np.sort(labels)
    in_time = period_order(labels)
    return labels if in_time is None else labels[in_time.argsort()]


def _spread(item: Any, name: str) -> Any:
    """The periods of a text such as 2021Q1..2022Q4."""
    if not isinstance(item, str) or ".." not in item:
        return [item]
    first, _, last = map(str.strip, item.partition(".."))
    if first.isdecimal() and last.isdecimal() and 0 <= int(last) - int(first) < _MOST_PERIODS:
        return range(int(first), int(last) + 1)
    if not (found := between(first, last)):
        raise InputError(
            f"In {name}, {quoted(item)} must run upwards between two periods of one kind, like "
            "1980..1990 or 2021Q1..2022Q4."
        )
    return found


def _on_the_calendar(listed: list[Any], own: Any, name: str) -> list[Any]:
    """Without the numbers that a range runs through and that are no period, such as 202113."""
    if not all(isinstance(p, numbers.Integral) for p in listed) or not 18_000 < listed[0] < 10**8:
        return listed
    if listed != list(range(listed[0], listed[0] + len(listed))) or len(listed) < 2:
        return listed
    first = spans(listed[:1])
    # The claims' own labels show whether 202113 is nothing, or a thirteenth week.
    seen = [] if own is None or is_dates(own) else [p for p in pd.unique(own) if p in listed]
    if first and all(span_of(p, first[0].kind) for p in seen):
        return [p for p in listed if span_of(p, first[0].kind)]
    if 180_000 < listed[0] < 220_000 and listed[0] // 100 != listed[-1] // 100:
        raise InputError(
            f"{name} runs from {listed[0]} to {listed[-1]}, which are not months, so it is not "
            "known how many each year has. List them, or write weeks as 2021W40..2022W10."
        )
    return listed


def _placed(claims: Rows, periods: Any) -> tuple[Any, np.ndarray]:
    """The periods' labels, and each claim's position among them."""
    own = claims.values["period"]
    if isinstance(periods, int):
        own = years_of(own) if is_dates(own) else own
        periods = _filled_out(claims.table, own, periods)
    rows = holding(periods, own)
    why = f"{option('periods').rstrip('=')} has only {listing(periods, 12)}. List its period too"
    why += f", or leave such claims out with {option('where')}"
    claims.table.refuse(claims.used["period"], rows < 0, why)
    return periods, rows


def _filled_out(table: Table, own: Any, number: int) -> Any:
    """``number`` labels that include all of the claims' own."""
    if not len(own):
        return np.arange(1, number + 1)
    seen = pd.Index(pd.unique(own)).astype(object)
    in_time = period_order(seen)
    seen = seen.sort_values() if in_time is None else seen[in_time.argsort()]
    is_whole = isinstance(own, np.ndarray) and own.dtype.kind in "iu"
    is_run = is_whole and seen[-1] < 10_000  # years, or 1, 2, 3; but not 202412, 202501
    if is_run and number >= 1900 and seen[0] <= number <= seen[-1]:
        return np.array([number])  # a year, not a number of years
    on_calendar = None if is_run else spans(seen)
    span = int(period_positions(seen)[-1]) + 1 if is_run or on_calendar else len(seen)
    extent = f"The claims of {table.name} span {counted(span, 'period')}, {seen[0]} to {seen[-1]}"
    if span > number:
        raise InputError(
            f"{extent}, which is more than {option('periods', number)}. Correct it, or list the "
            "periods."
        )
    if number > span:
        remark = table.remarks.warn if number > 3 * span else table.remarks.note
        remark(
            f"{extent}. The other {number - span:,} of {option('periods', number)} are taken "
            "as like periods without a claim. To place them, or to count by month or quarter, "
            "list the periods."
        )
    if is_run:
        first = max(int(seen[-1]) - number + 1, min(int(seen[0]), 1))
        return np.arange(first, first + number)
    if on_calendar and number < 1_000:  # as with years, the others are taken to come before
        written = dict(zip(on_calendar, seen, strict=True))
        run = [on_calendar[-1].later(-i) for i in reversed(range(number))]
        if is_whole:
            return np.array([written.get(period, period.number) for period in run])
        return pd.Categorical([str(written.get(period, period.label)) for period in run])
    return pd.Categorical(
        [*map(str, seen), *(f"claim-free {i + 1}" for i in range(number - len(seen)))]
    )
