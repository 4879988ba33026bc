"""The one calendar and the one order of periods, for the whole package.

A period is a year, a split year (2021/22), a half-year, a quarter, a month, a week, a date, or a
plain number such as 7 or "Year 7".
"""

import bisect
import calendar
import itertools
import numbers
import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesprem.data.dates import full_year, month_number, parse_date
from bayesprem.data.labels import places, spelling
from bayesprem.errors import InputError
from bayesprem.wording import listing

_MONTHS_IN = {"year": 12, "split year": 12, "half-year": 6, "quarter": 3, "month": 1}
_DAYS_IN = {"week": 7, "day": 1}
_YEAR, _ANY_YEAR = r"(?P<year>(?:18|19|20|21)\d\d)", r"'?(?P<year>\d{4}|\d\d)"
_YEAR_PREFIX = r"^(?:[acfptuy]y|uwy?|yoa|y|(?:[a-z]+ )?year)[-_ ]?(?=\d)"
_NUMBERED = r"(?:[hmpqtwy]|year|quarter|month|period)?[-_ ]?"


def _lettered(letters: str) -> str:
    """The patterns of 2021Q3, Q3 2021 and 3Q21, parted by spaces."""
    part = r"(?P<part>\d\d?)"
    return (
        rf"{_ANY_YEAR}[\W_]*(?:{letters})\s?{part} (?:{letters}){part}[\W_]+{_ANY_YEAR} "
        rf"(?:{letters})(?P<part>\d){_YEAR} {part}(?:{letters})\W*{_ANY_YEAR}"
    )


# In this order, a column takes the first kind that fits all of it. So 2011/12 is a split year
# beside 2012/13, and December beside 2011/11.
_PATTERNS = {
    "year": _YEAR,
    "split year": rf"{_ANY_YEAR}\s?[-/–_]\s?(?P<next>\d{{4}}|\d\d) {_YEAR}(?P<next>\d{{4}}|\d\d)",
    "half-year": _lettered("h|hy|s"),
    "quarter": rf"{_lettered('q|qtr|t|k')} {_YEAR}[-/.]?(?P<part>\d)",
    "month": rf"{_lettered('m')} {_YEAR}[-/._]?(?P<part>\d\d) {_YEAR}[-/](?P<part>\d) "
    rf"(?P<part>\d\d?)[-/.]{_YEAR} (?P<part>[a-z]{{3,}})\W*{_ANY_YEAR} {_YEAR}\W*(?P<part>[a-z]+)",
    "week": _lettered("w|wk|kw"),
}


class Span(NamedTuple):
    """A period on the calendar. A split year's label gives no first day, so January stands in."""

    start: date
    kind: str

    def later(self, periods: int) -> "Span":
        if self.kind in _DAYS_IN:
            return Span(self.start + timedelta(periods * _DAYS_IN[self.kind]), self.kind)
        return Span(months_later(self.start, periods * _MONTHS_IN[self.kind]), self.kind)

    @property
    def end(self) -> date:
        """The first day after the period."""
        return self.later(1).start

    @property
    def number(self) -> int:
        """The label's digits alone, as in 202112."""
        return int(re.sub(r"\D", "", str(self.label)))

    @property
    def label(self) -> int | str:
        """The usual way to write the period."""
        year, month = self.start.year, self.start.month
        labels: dict[str, int | str] = {
            "year": year,
            "split year": f"{year}/{(year + 1) % 100:02}",
            "half-year": f"{year}H{(month + 5) // 6}",
            "quarter": f"{year}Q{(month + 2) // 3}",
            "month": f"{year}-{month:02}",
            "week": f"{self.start:%G-W%V}",
        }
        return labels.get(self.kind, str(self.start))


def months_later(day: date, months: int) -> date:
    """The same day of a later month, or that month's last."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def as_text(label: Any) -> str:
    """A period as a file would hold it. A pandas period off the calendar is its first day."""
    if isinstance(label, pd.Period):
        is_usual = label.freqstr in ("Y-DEC", "Q-DEC", "M")
        return str(label if is_usual else label.start_time.date())
    return spelling(label) if isinstance(label, numbers.Real) else str(label).strip()


def span_of(label: Any, kind: str) -> Span | None:
    """The label as that kind of period, if it can be one."""
    text = as_text(label)
    if kind == "day":
        day = parse_date(text)
        return None if day is None else Span(day, kind)
    bare = re.sub(_YEAR_PREFIX, "", text.lower())
    if kind == "year" and len(bare) == 2 < len(text) and bare.isdecimal() and text[1] in "Yy":
        bare = str(full_year(bare))  # FY21
    found = next(filter(None, (re.fullmatch(p, bare) for p in _PATTERNS[kind].split())), None)
    if found is None:
        return None
    year, parts = full_year(found["year"]), found.groupdict()
    if "next" in parts and not str(year + 1).endswith(parts["next"]):
        return None
    part = month_number(parts.get("part", "1")) or 0
    try:
        if kind == "week":
            return Span(date.fromisocalendar(year, part, 1), kind)
        return Span(date(year, (part - 1) * _MONTHS_IN[kind] + 1, 1), kind)
    except ValueError:
        return None


def best_spans(labels: Iterable[Any], likeliest: str | None = None) -> list[Span | None]:
    """The labels as the kind of period that fits most of them, with None for the others."""
    texts = [as_text(label) for label in labels]
    kinds = [*_PATTERNS, "day"]
    if likeliest:
        kinds.insert(0, likeliest)
    elif len(set(texts)) == 1 and re.fullmatch(r"\d{4}-?\d\d", texts[0]):
        kinds.insert(0, "month")  # 2011-12 by itself
    sample = texts[:: len(texts) // 200 + 1]
    # A kind that fits every label is the best, and spares trying the rest.
    kind = next((kind for kind in kinds if all(span_of(text, kind) for text in sample)), None)
    kind = kind or max(kinds, key=lambda kind: sum(bool(span_of(text, kind)) for text in sample))
    return [span_of(text, kind) for text in texts]


def spans(labels: Iterable[Any]) -> list[Span] | None:
    """Distinct periods on the calendar, or None unless all are calendar periods of one kind.

    >>> spans(["Q4 2021", "2022Q1"])[0]
    Span(start=datetime.date(2021, 10, 1), kind='quarter')
    """
    found = best_spans(labels)
    return None if None in found else found  # type: ignore[return-value]


def steps(found: list[Span]) -> tuple[np.ndarray, float]:
    """Each span's time, counted in periods from any origin, and a period's length in years."""
    kind, starts = found[0].kind, np.array([span.start for span in found], dtype="M8[D]")
    months, days = starts.astype("M8[M]").astype(int), starts.astype(int)
    if kind in _MONTHS_IN:
        return months / _MONTHS_IN[kind], _MONTHS_IN[kind] / 12
    gaps = np.diff(np.unique(days))
    if kind == "day" and gaps.min(initial=365) >= 28:
        # Dates a month or more apart name years, quarters or months, whichever their gaps fit.
        apart = np.round((days - days.min()) / 30.4375).astype(int)
        length = int(np.gcd.reduce(apart, initial=12))
        if gaps.min(initial=365) >= 300 and length < 12:  # a renewal date that has moved
            return (days - days.min()) / 365.25, 1.0
        return apart / length, length / 12
    length = int(np.gcd.reduce(gaps, initial=7))
    return (days - days.min()) / length, length / 365.25


def _numbered(labels: Any) -> np.ndarray | None:
    """The numbers of 7 and "Year 7", and of the parts of a year such as 2019P13."""
    if all(isinstance(label, numbers.Real) for label in labels):
        return np.array(labels, dtype=float)
    found = [
        re.fullmatch(rf"(?:(\d{{4}})\W?(?=\D))?{_NUMBERED}(\d+)", as_text(label).lower())
        for label in labels
    ]
    if not all(found):
        return None
    years, parts = np.array([(int(m[1] or 0), int(m[2])) for m in found if m]).T
    return (years * parts.max() + parts).astype(float)


def _times(period: Any) -> np.ndarray | None:
    codes, labels = pd.factorize(period if hasattr(period, "dtype") else pd.Series(list(period)))
    if not len(labels):
        return np.zeros(0)
    found = spans(labels)
    times = _numbered(labels) if found is None else steps(found)[0]
    if getattr(labels, "ordered", False):
        stated = labels.codes.astype(float)
        if times is None or (np.diff(times[stated.argsort()]) <= 0).any():
            times = stated
    return None if times is None else (times - times.min())[codes]


def period_order(period: Any) -> np.ndarray | None:
    """Each row's rank in time, from 0.

    Args:
        period: Each row's period. An ordered categorical keeps its own order.

    Returns:
        The ranks, or None if the periods are text whose order is not plain.

    >>> period_order(["Q1 2021", "Q3 2020", "Q1 2021"])
    array([1, 0, 1])
    """
    times = _times(period)
    return None if times is None else pd.factorize(times, sort=True)[0]


def period_positions(period: Any) -> np.ndarray:
    """How many periods after the first each row lies. Periods that are absent count too.

    Args:
        period: Each row's period.

    Returns:
        The positions, from 0. The next period is at their maximum plus 1.

    >>> period_positions([202111, 202112, 202203])
    array([0., 1., 4.])
    """
    times = _times(period)
    if times is None:
        raise InputError(
            f"Cannot tell the order of the periods {listing(dict.fromkeys(period), 5)}. "
            "Use years, dates, labels like 2024Q3, or an ordered categorical."
        )
    return times


def period_after(period: Any) -> str | None:
    """The period that follows the last; None if the labels do not show it.

    >>> period_after([2023, 2024]), period_after(["Q4 2021"]), period_after(["2021-07-01"])
    ('2025', '2022Q1', '2022-07-01')
    """
    labels = [as_text(label) for label in dict.fromkeys(period)]
    if not (found := spans(labels)):
        return str(max(map(int, labels)) + 1) if all(map(str.isdecimal, labels)) else None
    last = max(found)
    start = _days_later(last.start, steps(found)[1]) if last.kind == "day" else last.end
    return str(Span(start, last.kind).label)


def _days_later(day: date, years: float) -> date:
    """One period of that length later: whole months, unless it is shorter than one."""
    if years < 1 / 13:
        return day + timedelta(round(365.25 * years))
    later = months_later(day, round(12 * years))
    is_month_end = (day + timedelta(1)).day == 1
    return (pd.Timestamp(later) + pd.offsets.MonthEnd(0)).date() if is_month_end else later


def periods_until(period: Any, to: Any) -> float | None:
    """How many periods after the last ``to`` lies; None if it is not written like them."""
    labels = [as_text(label) for label in dict.fromkeys(period)]
    if (own := spans(labels)) and steps(own)[1] == 1 and re.fullmatch(_YEAR, as_text(to)):
        return int(as_text(to)) - max(own).start.year  # the treaty year that starts then
    times = _times([*labels, as_text(to)])
    return None if times is None else float(times[-1] - times[:-1].max())


def holding(periods: Any, claims: Any) -> np.ndarray:
    """The position of the period that each claim falls in, or −1.

    Args:
        periods: Distinct periods. A date among them is the first day of one.
        claims: Each claim's date, or its period: one of the same kind, or a shorter one.

    >>> holding(["2021H1", "2021H2"], ["2021-07-01", "2022-01-01"])
    array([ 1, -1])
    """
    codes, distinct = pd.factorize(claims if hasattr(claims, "dtype") else pd.Series(claims))
    outer = spans(periods)
    inner = best_spans(distinct, outer[0].kind) if outer and len(distinct) else []
    if not outer or not any(inner) or len(set(outer)) < len(outer):
        return places(periods, distinct)[codes]
    kinds = {outer[0].kind, next(filter(None, inner)).kind}
    if "split year" in kinds and len(kinds) > 1:
        raise InputError(
            "A label such as 2021/22 does not say on which day its year starts. Label the claims "
            "and the periods alike, or give the claims' dates and each period's first day."
        )
    order = sorted(range(len(outer)), key=outer.__getitem__)
    starts, ends = [outer[i].start for i in order], [outer[i].end for i in order]
    if outer[0].kind == "day":
        years = steps(outer)[1]
        ends = [_days_later(start, years) for start in starts]
        # A renewal date may move by some days. A longer gap is a period that was not observed.
        for i, following in enumerate(starts[1:]):
            ends[i] = following if (following - ends[i]).days < 36 * years else ends[i]

    def place(span: Span | None) -> int:
        i = bisect.bisect_right(starts, span.start) - 1 if span else -1
        return order[i] if span and i >= 0 and span.end <= ends[i] else -1

    return np.array(list(map(place, inner)))[codes]


def between(first: str, last: str) -> list[int | str]:
    """Every period from one to another, both included. First days give years.

    >>> between("2021Q4", "Q2 2022"), between("2021-07-01", "2022-07-01")
    (['2021Q4', '2022Q1', '2022Q2'], ['2021-07-01', '2022-07-01'])
    """
    if not (ends := spans([first, last])):
        return []
    start, end = ends
    if start.kind == "day":
        run = (Span(months_later(start.start, 12 * i), "day") for i in itertools.count())
    else:
        run = (start.later(i) for i in itertools.count())
    return [span.label for span in itertools.takewhile(end.__ge__, run)]
