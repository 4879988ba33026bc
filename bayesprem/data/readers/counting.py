"""Counts from a claims file alone, over the periods that the user says were observed."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from bayesprem.data.readers.joining import labelled_like
from bayesprem.data.readers.period_columns import is_dates, read_periods, years_of
from bayesprem.data.readers.rows import Rows
from bayesprem.data.readers.table import MOST_ROWS, Remarks, Table
from bayesprem.errors import InputError, whole
from bayesprem.wording import counted, listing, option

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
        periods = _listed(periods, order)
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


def _listed(periods: Any, order: str | None) -> Any:
    """The stated periods, read as a column of a file would be."""
    name = option("periods").rstrip("=")
    if isinstance(periods, str) or not hasattr(periods, "__len__") or not len(periods):
        raise InputError(f"{name} must be how many periods were observed, or a list of them.")
    whole(f"The length of {name}", len(periods), at_most=_MOST_PERIODS)
    cells = pl.Series([str(period) for period in periods])
    table = Table(
        name, [name], len(cells), lambda _, rows: cells[rows], lambda i: f"item {i + 1}", Remarks()
    )
    labels = read_periods(table, 0, order)
    table.refuse(0, pd.Index(labels).duplicated(), "it is listed twice")
    return labels if isinstance(labels, pd.Categorical) else np.sort(labels)


def _placed(claims: Rows, periods: Any) -> tuple[Any, np.ndarray]:
    """The periods' labels, and each claim's position among them."""
    own = claims.values["period"]
    if isinstance(periods, int):
        own = years_of(own) if is_dates(own) else own
        labels = _filled_out(claims.table, own, periods)
    else:
        labels = periods
    if is_dates(labels) and is_dates(own):
        # Each date starts a period, and the last one is as long as the longest.
        longest = np.diff(labels).max() if len(labels) > 1 else np.timedelta64(366, "D")
        rows = np.searchsorted(np.append(labels, labels[-1] + longest), own, side="right") - 1
        rows[rows == len(labels)] = -1
    else:
        names = pd.Index(labels).astype(str)
        rows = names.get_indexer(pd.Index(labelled_like(labels, own)).astype(str))
    why = f"{option('periods').rstrip('=')} has only {listing(labels, 12)}. List its period too"
    claims.table.refuse(claims.used["period"], rows < 0, why)
    return labels, rows


def _filled_out(table: Table, own: Any, number: int) -> Any:
    """``number`` labels that include all of the claims' own."""
    if not len(own):
        return np.arange(1, number + 1)
    seen = pd.Index(pd.unique(own)).astype(object).sort_values()
    is_whole = isinstance(own, np.ndarray) and own.dtype.kind in "iu"
    is_run = is_whole and seen[-1] < 10_000  # years, or 1, 2, 3; but not 202412, 202501
    span = int(seen[-1]) - int(seen[0]) + 1 if is_run else len(seen)
    extent = f"The claims of {table.name} span {counted(span, 'period')}, {seen[0]} to {seen[-1]}"
    if is_run and number >= 1900 and seen[0] <= number <= seen[-1]:
        return np.array([number])  # a year, not a number of years
    if span > number:
        raise InputError(
            f"{extent}, which is more than {option('periods', number)}. Correct it, or list the "
            "first day of each period."
        )
    if number > span:
        remark = table.remarks.warn if number > 3 * span else table.remarks.note
        remark(
            f"{extent}. The other {number - span:,} of {option('periods', number)} are taken as "
            "like periods without a claim. To place them, or to count by month or quarter, "
            "list the periods."
        )
    if is_run:
        first = max(int(seen[-1]) - number + 1, min(int(seen[0]), 1))
        return np.arange(first, first + number)
    if number == span and is_whole:
        return seen.to_numpy(dtype=np.int64)
    unnamed = [f"claim-free {i + 1}" for i in range(number - span)]
    return pd.Categorical([*map(str, seen), *unnamed])
