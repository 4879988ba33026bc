"""A column of periods: whole numbers, dates, or labels such as 2024Q1."""

import re
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from bayesprem.data.dates import TIME_OF_DAY, looks_like_date, parse_date
from bayesprem.data.periods import best_spans
from bayesprem.data.readers import identifiers
from bayesprem.data.readers.table import Table
from bayesprem.wording import counted, option, quoted

# The days that a spreadsheet counts for 1970 to 2079; the years and their quarters lie below.
_SERIALS = (25_569, 65_380)


def is_dates(periods: Any) -> bool:
    return isinstance(periods, np.ndarray) and periods.dtype.kind == "M"


def years_of(dates: np.ndarray) -> np.ndarray:
    return pl.Series(dates).dt.year().cast(pl.Int64).to_numpy()


def read_periods(table: Table, position: int, order: str | None) -> Any:
    cells = identifiers.filled(table, position)
    if isinstance(cells.dtype, pl.Date | pl.Datetime):
        return (cells if cells.dtype == pl.Date else cells.dt.date()).to_numpy()
    if cells.dtype != pl.String and not cells.dtype.is_decimal():
        return _numbered(table, position, identifiers.typed(cells))
    codes, text = identifiers.distinct_text(table, position, cells.cast(pl.String))
    if (missing := text.str.contains(f"^(?i:{identifiers.MISSING}|none)$")).any():
        table.refuse(position, missing.to_numpy()[codes], "every row needs a period")
    numbers = identifiers.as_numbers(identifiers.spelled(text.str.replace(r"^0+(\d+)$", "$1")))
    if numbers is not None and (numbers.dtype.kind == "i" or numbers.min() >= _SERIALS[0]):
        return _numbered(table, position, numbers[codes])
    # Without their times, a million timestamps are a few thousand days.
    of_day, days = identifiers.distinct(text.str.replace(TIME_OF_DAY, "$1"))
    if (dates := _dates(table, position, of_day[codes], days.to_list(), order)) is not None:
        return dates
    is_year = text.str.contains(r"^\d{4}$").to_numpy()[codes]
    if 2 * is_year.sum() > len(is_year):
        table.refuse(position, ~is_year, "the other periods are years")
    return identifiers.categorical(codes, text)


def _dates(
    table: Table, position: int, codes: np.ndarray, texts: list[str], order: str | None
) -> np.ndarray | None:
    """None if the texts are no dates. A month by its name stands for its first day."""
    if not any(map(looks_like_date, texts[:1000])):
        if not all(re.search(r"[^\W\d]{3}", text) for text in texts):
            return None
        starts = [span and span.kind == "month" and span.start for span in best_spans(texts)]
        return np.array(starts, dtype="M8[D]")[codes] if all(starts) else None
    ways = [
        np.array([parse_date(text, way) for text in texts], dtype="M8[D]")
        for way in ([order] if order else ["dmy", "mdy"])
    ]
    faults = [np.isnat(way).sum() for way in ways]
    dates = ways[int(np.argmin(faults))]
    why = "it must be a date, such as 2024-01-31, 31/01/2024 or 31 Jan 2024"
    table.refuse(position, np.isnat(dates)[codes], why + f", read as {order}" * bool(order))
    # With points, the day always comes first.
    if faults == [0, 0] and not all(re.match(r"\d+\.", text) for text in texts):
        why = (
            f"nothing shows which is the month. Give {option('dates', 'dmy')} "
            f"or {option('dates', 'mdy')}"
        )
        table.refuse(position, (ways[0] != ways[1])[codes], why)
    return dates[codes]


def _numbered(table: Table, position: int, periods: Any) -> Any:
    """Numbers that can only be dates, as dates."""
    if not isinstance(periods, np.ndarray) or periods.dtype.kind not in "iuf" or not len(periods):
        return periods
    low, high = periods.min(), periods.max()
    if low >= 1900_01_01_00_00_00 and high <= 2100_12_31_23_59_59:
        return _numbered(table, position, periods // 10**6)
    if low >= 1900_01_01 and high <= 2100_12_31:
        dates = (
            pl.Series(periods).cast(pl.Int64).cast(pl.String).str.to_date("%Y%m%d", strict=False)
        )
        if 2 * dates.null_count() >= len(dates):  # such as the split years 20212022
            return periods
        table.refuse(position, dates.is_null().to_numpy(), "it must be a date, like the others")
        return dates.to_numpy()
    if _SERIALS[0] <= low and high <= _SERIALS[1]:
        days = np.datetime64("1899-12-30") + periods.astype(np.int64).astype("timedelta64[D]")
        table.remarks.warn(
            f"{table.name}, column {quoted(table.names[position])} is read as a spreadsheet's "
            f"dates: {periods[0]} is {days[0]}. If that is wrong, write the periods another way."
        )
        return days
    return periods


def as_years_if_yearly(table: Table, position: int, periods: Any, risk: Any) -> Any:
    """Dates as years, if no risk has two in a year: renewal days differ, but not the year."""
    if not is_dates(periods):
        return periods
    years = years_of(periods)
    if _has_two_in_a_year(periods, years, None) and _has_two_in_a_year(periods, years, risk):
        return periods
    column = quoted(table.names[position])
    table.remarks.note(f"The dates in {table.name}, column {column} are read as their years.")
    return years


def _has_two_in_a_year(dates: np.ndarray, years: np.ndarray, risk: Any) -> bool:
    if risk is None:
        days = pd.unique(dates.view(np.int64)).view(dates.dtype)
        return len(np.unique(years_of(days))) < len(days)
    # One sortable number for each row, of its risk, its year and its day: lean at 50 million.
    keys = (
        risk.codes.astype(np.int64) if isinstance(risk, pd.Categorical) else pd.factorize(risk)[0]
    )
    keys <<= 14
    keys += years
    keys <<= 9
    keys += dates.view(np.int64) % 512
    keys.sort()
    differences = keys[1:] ^ keys[:-1]
    return bool(((differences > 0) & (differences < 512)).any())


def warn_of_repeats(table: Table, risk: Any, period: Any) -> None:
    """Without an exposure, each row counts as a whole period of its risk."""
    ids, times = (x.codes if isinstance(x, pd.Categorical) else x for x in (risk, period))
    # In a sorted file, which is usual, one pass settles it.
    for outer, inner in ((ids, times), (times, ids)):
        same = outer[1:] == outer[:-1]
        if ((outer[1:] > outer[:-1]) | (same & (inner[1:] > inner[:-1]))).all():
            return
    keys = pl.DataFrame({"risk": ids, "period": times})
    if keys.hash_rows().n_unique() < len(keys):
        again = keys.select(~pl.struct(pl.all()).is_first_distinct()).to_series()
        row = again.arg_true()[0]
        table.remarks.warn(
            f"{table.place(row)} repeats the risk {quoted(risk[row])} and the period "
            f"{quoted(period[row])} ({counted(again.sum(), 'such row')}), and each row counts as a "
            f"whole period. If they are parts of one, as in a triangle, add them up or give "
            f"{option('exposure')}."
        )
