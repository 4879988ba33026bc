"""One date, as people, databases, SAS and spreadsheets write it."""

import re
from datetime import date

# The time of day and its offset are dropped: a claim belongs to the day on which it is dated.
# Python and Polars both take this pattern. Its one group is a year that follows the time.
TIME_OF_DAY = (
    r"(?:[T :_]\s*\d\d?:\d\d| \d\d\.\d\d\.\d\d\b|T\d\d(?:\d\d){0,2}\b|T\d{4,6}Z|\+\d\d:?\d\d|Z$)"
    r".*?( \d{4})?$"
)
MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:letters]: number
    for number, name in enumerate(MONTH_NAMES.split(), start=1)
    for letters in (3, 4, None)
}
_MONTH = r"(?P<month>[^\W\d]{3,})"
_FORMS = [
    r"(?P<year>\d{4})[-/. ]+(?P<month>\d\d?)[-/. ]+(?P<day>\d\d?)\.?",
    r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\d{6})?",
    r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日",
    rf"(?P<year>\d{{4}})\W+{_MONTH}\W+(?P<day>\d\d?)",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th)?\W*{_MONTH}\W*(?P<year>\d{{4}}|\d\d)",
    rf"{_MONTH}\W*(?P<day>\d\d?)(?:st|nd|rd|th)?\W+(?P<year>\d{{4}}|\d\d)",
]
_YEAR_LAST = {
    "dmy": r"(?P<day>\d\d?)[-/.] ?(?P<month>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)",
    "mdy": r"(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)",
}
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+"


def month_number(text: str) -> int | None:
    """3 for "3", "mar" and "march"; None for a word that is no English month."""
    return int(text) if text.isdecimal() else _MONTHS.get(text)


def full_year(text: str) -> int:
    """A year of two digits lies between 1969 and 2068, as in POSIX."""
    return int(text) if len(text) > 2 else 1969 + (int(text) - 69) % 100


def _parts(text: str, order: str) -> re.Match[str] | None:
    bare = re.sub(_WEEKDAY, "", re.sub(TIME_OF_DAY, r"\1", text).lower()).strip(" ,")
    return next(
        filter(None, (re.fullmatch(form, bare) for form in (*_FORMS, _YEAR_LAST[order]))), None
    )


def looks_like_date(text: str) -> bool:
    """Whether the text has a date's shape, even if there is no such day."""
    return _parts(text, "dmy") is not None


def parse_date(text: str, order: str = "dmy") -> date | None:
    """The day that the text names, or None.

    Args:
        text: A date, with or without a time of day and an offset.
        order: How to read 01/02/2024: ``"dmy"`` or ``"mdy"``.

    >>> parse_date("01MAR2021:10:00:00"), parse_date("2021-03-01 23:30:00+05:30")
    (datetime.date(2021, 3, 1), datetime.date(2021, 3, 1))
    """
    if (parts := _parts(text, order)) is None:
        return None
    try:
        return date(full_year(parts["year"]), month_number(parts["month"]) or 0, int(parts["day"]))
    except ValueError:
        return None
