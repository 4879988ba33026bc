"""CSV and its relatives: finding the delimiter and the header, and keeping every line."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.csv

from bayesprem.data.readers.decoding import as_utf8
from bayesprem.data.readers.table import (
    HEADER_WITHIN,
    Format,
    Remarks,
    Table,
    header_of,
    plain,
    refuse_too_many_cells,
    table_of_text,
)
from bayesprem.errors import InputError
from bayesprem.wording import option

_DELIMITERS = ",;\t|"
_ONE_COLUMN = "\x1f"  # a delimiter that never occurs, so that 1,5 stays one cell
_SAMPLE = 2**20
_MOST_COLUMNS = 16_384


def text_table(
    name: str, content: bytes, wanted: Sequence[str], format: Format, remarks: Remarks
) -> Table:
    content, guessed = as_utf8(name, content, format.encoding, wanted, remarks)
    content = content.rstrip(b"\x1a\0")
    if b"\r\r\n" in content[:_SAMPLE]:  # line ends that Windows translated twice
        content = content.replace(b"\r\r\n", b"\n")
    if not content or content.isspace():
        raise InputError(f"{name} is empty. Export it again.")
    delimiter, header, rows = _layout(name, content, wanted, format.delimiter)
    named = max((i + 1 for i, cell in enumerate(rows[header]) if cell.strip()), default=1)
    # The commonest width is parsed at full speed, whether or not lines end in a delimiter.
    width = max(Counter(map(len, rows[header:])).most_common(1)[0][0], named)
    if width > _MOST_COLUMNS:
        raise InputError(f"{name} has {width:,} columns, and the limit is {_MOST_COLUMNS:,}.")
    refuse_too_many_cells(name, content.count(b"\n") or content.count(b"\r"), width)
    mark = delimiter.encode()
    if mark + b' "' in content:
        # Arrow knows a quoted cell only by its first character. What is inside stays as it is.
        cell = rb'(^|[\r\n%s]) *("[^"]*(?:""[^"]*)*")' % re.escape(mark)
        content = re.sub(cell, rb"\1\2", content)
    grid, widths = _grid(name, content, delimiter, width)

    def line(row: int) -> str:
        above = grid[:row].select(pl.sum_horizontal(pl.all().str.count_matches("\n").sum()))
        return f"line {row + 1 + above.item()}"

    if b'"' in content:
        _check_quotes(name, grid, delimiter, content.count(b'"') % 2 == 1, line, remarks)
    for position in range(named, width):
        filled = (grid.to_series(position).str.strip_chars() != "").arg_true()
        widths |= dict.fromkeys(filled.filter(~filled.is_in(list(widths))), position + 1)
    details = {
        "is_guarded": True,
        "usual_decimal": "." if delimiter == "," else None,
        "guessed_encoding": guessed,
        "widths": {row - header - 1: n for row, n in widths.items() if row > header and n != named},
    }
    return table_of_text(name, grid[:, :named], header, line, remarks, details)


def _records(name: str, text: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        return list(itertools.islice(reader, HEADER_WITHIN))
    except csv.Error:
        raise _endless(name) from None


def _endless(name: str) -> InputError:
    return InputError(f'{name} has a cell without end. Look for a quote (") that is never closed.')


def _layout(
    name: str, content: bytes, wanted: Sequence[str], stated: str | None
) -> tuple[str, int, list[list[str]]]:
    """The delimiter, the header's row, and the first rows."""
    text = content[:_SAMPLE].decode(errors="ignore")
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    if stated is not None:
        stated = {"tab": "\t", "\\t": "\t", "space": " "}.get(stated, stated)
        if not isinstance(stated, str) or len(stated.encode()) != 1 or stated in '"\r\n\0':
            raise InputError(f"{option('delimiter', stated)} must be one character, or 'tab'.")
    layouts = []
    for delimiter in stated or (declared[1] if declared else _DELIMITERS):
        rows = _records(name, text, delimiter)
        header, found = header_of(rows, wanted)
        width = len(rows[header])
        alike = sum(len(row) == width for row in rows[header:]) if width > 1 else 0
        layouts.append(((found, alike, width), delimiter, header, rows))
    (_, _, width), delimiter, header, rows = max(layouts, key=lambda layout: layout[0])
    if width == 1 and not stated:
        delimiter, rows = _ONE_COLUMN, _records(name, text, _ONE_COLUMN)
    if not any(plain(cell) for cell in rows[header]):
        raise InputError(f"{name} has no column names in its first {HEADER_WITHIN} lines.")
    return delimiter, header, rows


def _grid(
    name: str, content: bytes, delimiter: str, width: int
) -> tuple[pl.DataFrame, dict[int, int]]:
    """A row of text for every record, and how many cells the irregular ones have."""
    names = [str(position) for position in range(width)]
    irregular: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        irregular[row.number - 1] = row.text
        return "skip"

    try:
        # Arrow's parser, since Polars' pads a short line without a word, and cannot name a line.
        regular = pyarrow.csv.read_csv(
            pa.BufferReader(content if content.endswith(b"\n") else content + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        records = [next(csv.reader([text], delimiter=delimiter), []) for text in irregular.values()]
    except (pa.ArrowInvalid, csv.Error):
        raise _endless(name) from None
    grid = pl.DataFrame(regular)
    if not irregular:
        return grid, {}
    widths = {}
    for (row, text), cells in zip(irregular.items(), records, strict=True):
        if "\n" in text.strip() and text.count('"') % 2:
            raise _endless(f"{name}, from line {row + 1},")
        if "".join(cells[width:] or cells).strip():
            widths[row] = len(cells)
    padded = [(cells + [""] * width)[:width] for cells in records]
    rest = pl.DataFrame(padded, schema=grid.schema, orient="row")
    places = np.array(list(irregular))
    order = np.insert(
        np.arange(grid.height),
        places - np.arange(len(places)),
        grid.height + np.arange(len(places)),
    )
    return pl.concat([grid, rest])[order], widths


def _check_quotes(
    name: str,
    grid: pl.DataFrame,
    delimiter: str,
    is_unpaired: bool,
    line: Callable[[int], str],
    remarks: Remarks,
) -> None:
    """A stray quote swallows the lines after it into one cell."""
    like_a_line = rf"\n(?:[^\n]*?\x{ord(delimiter):02x}){{{min(grid.width - 1, 5)}}}"
    swallowed = grid.select(pl.any_horizontal(pl.all().str.contains(like_a_line))).to_series()
    if swallowed.any():
        place = f"{name}, {line(swallowed.arg_true()[0])}"
        if is_unpaired:
            raise _endless(place)
        remarks.warn(
            f"{place} has a quoted cell that runs over what look like further rows. "
            'If they are rows, remove the stray quote (").'
        )
