"""Spreadsheets, through calamine."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any

import fastexcel
import polars as pl

from bayesprem.data.readers.table import (
    HEADER_WITHIN,
    Format,
    Remarks,
    Table,
    header_of,
    plain,
    refuse_too_many_bytes,
    refuse_too_many_cells,
    table_of_text,
)
from bayesprem.errors import InputError
from bayesprem.wording import listing, option, quoted


def workbook_table(
    name: str, content: bytes, wanted: Sequence[str], format: Format, remarks: Remarks
) -> Table:
    try:
        _check_size(name, content)
        book = fastexcel.read_excel(content)
        sheet, grid = _sheet(name, book, wanted, format.sheet)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError):
        raise InputError(
            f"{name} is damaged, locked by a password, or an archive and not a workbook. "
            "Save the table again as xlsx or CSV."
        ) from None
    if len(book.sheet_names) > 1:
        remarks.note(f"Read the sheet {quoted(sheet)} of {name}.")
    header, _ = header_of(grid[:HEADER_WITHIN].rows(), wanted)
    loaded: dict[str, pl.DataFrame] = {}

    def stored_numbers(position: int) -> pl.Series:
        # As text, numbers are rounded; as numbers, the text "1.234" is not told from 1.234.
        # Only true numbers can be had as booleans.
        for kind in {"float", "boolean"} - set(loaded):
            loaded[kind] = _cells(book, sheet, kind)[header + 1 :]
        is_text = loaded["boolean"].to_series(position).is_null()
        return loaded["float"].to_series(position).set(is_text, None)

    details = {"stored_numbers": stored_numbers, "empty": "empty or an error such as #N/A"}
    return table_of_text(name, grid, header, lambda row: f"row {row + 1}", remarks, details)


def _cells(book: Any, sheet: str, kind: str) -> pl.DataFrame:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind).to_polars()


def _check_size(name: str, content: bytes) -> None:
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        refuse_too_many_bytes(name, sum(part.file_size for part in archive.infolist()))
        for part in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
                continue
            with archive.open(part) as handle:
                span = re.search(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', handle.read(4096))
            if span:
                columns = sum((letter - 64) * 26**i for i, letter in enumerate(span[1][::-1]))
                refuse_too_many_cells(f"A sheet of {name}", int(span[2]), columns)


def _sheet(
    name: str, book: Any, wanted: Sequence[str], stated: str | int | None
) -> tuple[str, pl.DataFrame]:
    """The stated sheet, or the only one with the wanted columns."""
    sheets = book.sheet_names
    if stated is not None:
        named = [sheet for sheet in sheets if plain(sheet) == plain(stated)]
        if not named:
            raise InputError(f"{name} has no sheet {quoted(stated)}. It has {listing(sheets)}.")
        sheets = named
    best, most = {}, 0
    for sheet in sheets:
        grid = _cells(book, sheet, "string")
        found = header_of(grid[:HEADER_WITHIN].rows(), wanted)[1]
        if grid.height and found > most:
            best, most = {sheet: grid}, found
        elif grid.height and found == most:
            best[sheet] = grid
    if not best:
        raise InputError(f"{name} is empty{'' if stated is None else ' on that sheet'}.")
    if len(best) > 1:
        cause = "several sheets with those columns" if most else "no sheet with those columns"
        raise InputError(f"{name} has {cause}. Choose from {listing(best)} with {option('sheet')}.")
    return best.popitem()
