"""Periods: whole numbers, dates, or labels such as 2024Q1."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from bayesprem.data.readers import identifiers
from bayesprem.data.readers.table import Table
from bayesprem.wording import option, quoted

_TIME = r"[T ]\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?i:[AP]M|Z|UTC|[+-]\d\d:?\d\d)?$"
_YEAR_FIRST = r"^(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})$"
_YEAR_LAST = r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)$"
# Each with a pattern, since the parser would take "Jan 2019" for the 20th of January.
_FORMS = {
    r"^{year} \d\d? \d\d?$": "{year} %m %d",
    r"^\d\d? ?\pL+ ?{year}$": "%d %B {year}",
    r"^\pL+ \d\d? {year}$": "%B %d {year}",
}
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
    reordered = "$3-$2-$1" if order == "dmy" else "$3-$1-$2"
    words = text.str.replace(_YEAR_LAST, reordered).str.replace_all(r"[-/,. ]+", " ")
    words = words.str.replace(r"^(\pL+ (?:\d{4}|\d\d))$", "1 $1")
    tries = [
        pl.when(pl.first().str.contains(pattern.format(year=digits))).then(
            pl.first().str.to_date(form.format(year=year), strict=False)
        )
        for pattern, form in _FORMS.items()
        for digits, year in ((r"\d{4}", "%Y"), (r"\d\d", "%y"))
    ]
    return words.to_frame().select(pl.coalesce(tries)).to_series()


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
    if not isinstance(periods, np.ndarray) or periods.dtype.kind not in "iu" or not len(periods):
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
