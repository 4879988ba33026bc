"""Periods: whole numbers, dates, or labels such as 2024Q1."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from bayesprem.data import identifiers
from bayesprem.data.table import Table
from bayesprem.data.wording import option, quoted

_TIME = r"[T ]\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?i:[AP]M|Z|UTC|[+-]\d\d:?\d\d)?$"
_YEAR_FIRST = r"^(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})$"
_YEAR_LAST = r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)$"
_NAMED_MONTHS = ("%d %B %Y", "%B %d %Y", "%d%B%Y")
# The days that a spreadsheet counts for 1970 to 2079; the years and their quarters lie below.
_SERIALS = (25_569, 65_380)


def is_dates(periods: Any) -> bool:
    return isinstance(periods, np.ndarray) and periods.dtype.kind == "M"


def years_of(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[Y]").astype(np.int64) + 1970


def read_periods(table: Table, position: int, order: str | None) -> Any:
    cells = identifiers.filled(table, position)
    if isinstance(cells.dtype, pl.Date | pl.Datetime):
        return cells.dt.date().to_numpy()
    if cells.dtype != pl.String:
        return _numbered(table, position, identifiers.typed(cells))
    codes, text = identifiers.distinct_text(table, position, cells)
    numbers = identifiers.whole_numbers(text.str.replace(r"^0+(\d+)$", "$1"))
    if numbers is not None:
        return _numbered(table, position, numbers[codes])
    text_alone = text.str.replace(_TIME, "")
    year_last = text_alone.str.contains(_YEAR_LAST)
    dates = _dates(text_alone, order or "dmy")
    if year_last.any() and order is None:
        dates = _in_plain_order(table, position, codes, text_alone, dates)
    if dates.is_not_null().any() or (year_last | text_alone.str.contains(_YEAR_FIRST)).any():
        table.refuse(position, dates.is_null().to_numpy()[codes], "it must be a date")
        return dates.to_numpy()[codes]
    is_year = text.str.contains(r"^\d{4}$").to_numpy()[codes]
    if 2 * is_year.sum() > len(is_year):
        table.refuse(position, ~is_year, "the other periods are years")
    return identifiers.categorical(codes, text)


def _dates(text: pl.Series, order: str) -> pl.Series:
    cell = pl.first()
    reordered = "$3-$2-$1" if order == "dmy" else "$3-$1-$2"
    iso = cell.str.replace(_YEAR_FIRST, "$1-$2-$3").str.replace(_YEAR_LAST, reordered)
    words = cell.str.replace_all(r"[-/,. ]+", " ")
    readings = [(iso, "%Y-%m-%d"), (pl.lit("1 ") + words, "%d %B %Y")]
    readings += [(words, form) for form in _NAMED_MONTHS]
    # Each is tried with a year of two digits first, which %Y would take for antiquity.
    tries = [
        written.str.to_date(form.replace("%Y", year), strict=False)
        for written, form in readings[::-1]
        for year in ("%y", "%Y")
    ]
    plausible = [pl.when(date.dt.year() >= 1000).then(date) for date in tries]
    return text.to_frame().select(pl.coalesce(plausible)).to_series()


def _in_plain_order(
    table: Table, position: int, codes: np.ndarray, text: pl.Series, day_first: pl.Series
) -> pl.Series:
    month_first = _dates(text, "mdy")
    if day_first.null_count() != month_first.null_count():
        return min(day_first, month_first, key=pl.Series.null_count)
    if not text.str.contains(r"^\d+\.").all():  # with points, the day always comes first
        why = (
            f"nothing shows which is the month. Give {option('dates', 'dmy')} "
            f"or {option('dates', 'mdy')}"
        )
        table.refuse(position, (day_first != month_first).fill_null(False).to_numpy()[codes], why)
    return day_first


def _numbered(table: Table, position: int, periods: Any) -> Any:
    """Whole numbers that can only be dates, as dates."""
    if not isinstance(periods, np.ndarray) or periods.dtype.kind not in "iu":
        return periods
    low, high = int(periods.min()), int(periods.max())
    if low >= 1900_01_01 and high <= 2100_12_31:
        dates = pl.Series(periods).cast(pl.String).str.to_date("%Y%m%d", strict=False)
        return periods if dates.has_nulls() else dates.to_numpy()
    if _SERIALS[0] <= low and high <= _SERIALS[1]:
        days = np.datetime64("1899-12-30") + periods.astype("timedelta64[D]")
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
    owner = risk.codes if isinstance(risk, pd.Categorical) else risk
    rows = pl.DataFrame({"year": years, "date": periods} | ({} if risk is None else {"r": owner}))
    if rows.drop("date").n_unique() < rows.n_unique():
        return periods
    column = quoted(table.names[position])
    table.remarks.note(f"The dates in {table.name}, column {column} are read as their years.")
    return years
