"""Lines that hold no row: blank ones, and the notes under a table."""

import re

import numpy as np

from bayesprem.data.readers.table import Table, is_blank
from bayesprem.errors import InputError
from bayesprem.wording import counted, quoted

_MOST_NOTES = 50
_NOTE = re.compile(
    r"(?i)(?:sources?|notes?|nb|n\.b|quellen?|stand|hinweis|fuente|fonte|bron|remarks?)\s*\d?\s*[:.]"
    r"|(?:exported|generated|printed|created|extracted|prepared|run|data as) (?:on|at|by|from|of)\b"
    r"|(?:all )?(?:amounts|figures|values) (?:are )?in |(?:[*†‡©¹²³]+ ?|# |\(?\d\) )[^\W\d]+ \w"
    r"|\(?\d+ rows?(?: affected| selected)?[.)]?$|end of (?:report|file|data)"
)
_NUMBER = re.compile(r"\W{0,4}\d[\d\W]*")


def keep_rows(table: Table, first: int) -> None:
    """Leave out what is no row. ``first`` is a column that is filled in most rows."""
    blank = _blank(table, first)
    end = _start_of_notes(table, blank)
    _check_widths(table, end)
    blank[end:] = True
    inside = blank[: len(blank) - int(blank[::-1].argmin())] if len(blank) else blank
    if inside.any() and not blank.all():
        message = (
            f"Skipped {counted(int(inside.sum()), 'blank row')}, "
            f"starting at {table.place(int(inside.argmax()))}."
        )
        if len(list(filter(None, table.names))) > 1:
            table.remarks.note(message)
        else:
            table.remarks.warn(f"{message} If those are missing values, fill them in.")
    if blank.any():
        table.keep(~blank)


def _blank(table: Table, first: int) -> np.ndarray:
    blank = np.ones(len(table), dtype=bool)
    for position in [first, *range(len(table.names))]:
        blank &= is_blank(table.column(position)).to_numpy()
        if not blank.any():
            break
    # Such a line has cells beyond the named columns, and is refused.
    blank[[row for row, cells in table.widths.items() if cells > len(table.names)]] = False
    return blank


def _start_of_notes(table: Table, blank: np.ndarray) -> int:
    """A note is worded like one; or it is prose that stands alone, below a blank row."""
    start, is_sure = len(table), True
    last = len(blank) - 1 - int(blank[::-1].argmin()) if len(blank) else 0
    for row in (row for row in range(last, max(last - _MOST_NOTES, 0), -1) if not blank[row]):
        cells = (table.cell(row, position) for position in range(len(table.names)))
        filled = (cell for cell in cells if cell is not None)
        if not isinstance(text := next(filled, None), str) or not re.search(r"[^\W\d]", text):
            break
        rest = list(map(str, filled))
        is_worded = bool(_NOTE.match(text))
        if any(map(_NUMBER.fullmatch, rest)) and not (is_worded and blank[row - 1]):
            break
        if is_worded or (blank[row - 1] and " " in text and not rest):
            start, is_sure = row, is_worded
    if start < len(table):
        text = next(filter(None, (table.cell(start, p) for p in range(len(table.names)))))
        message = f"The table ends above {table.place(start)}, a note: {quoted(text)}."
        if is_sure:
            table.remarks.note(message)
        else:
            table.remarks.warn(f"{message} If that is a row, fill in its other cells.")
    return start


def _check_widths(table: Table, end: int) -> None:
    named, lines = len(table.names), sorted(x for x in table.widths.items() if x[0] < end)
    for row, cells in lines:
        if cells > named:
            raise InputError(
                f"{table.place(row)} has {cells} cells, but there are {named} column names. "
                "Name every column, and put quotes around a value that holds the delimiter, "
                'such as "1,5".'
            )
    if lines:
        table.remarks.warn(
            f"{table.name} has {counted(len(lines), 'short line')}: {table.line(lines[0][0])} has "
            f"{lines[0][1]} of {named} cells. The last cells are taken to be the missing ones."
        )
