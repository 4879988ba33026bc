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
    MOST_CELLS,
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

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_CELL = re.compile(rb"<((?:\w+:)?)c\b([^>]*)(?<!/)>(.*?)</\1c>", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v\b[^>/]*>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_ERROR = re.compile(rb"""\bt=["']e["']""")
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)["']""")
_NO_RESULT = b"#formula never calculated: save the file from Excel"


def workbook_table(
    name: str, content: bytes, wanted: Sequence[str], format: Format, remarks: Remarks
) -> Table:
    try:
        book = fastexcel.read_excel(_with_faults_as_text(name, content, remarks))
        sheet, grid = _sheet(name, book, wanted, format.sheet, remarks)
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
            loaded[kind] = _load(book, sheet, kind).to_polars()[header + 1 :]
        is_text = loaded["boolean"].to_series(position).is_null()
        return loaded["float"].to_series(position).set(is_text, None)

    details = {"stored_numbers": stored_numbers}
    return table_of_text(name, grid, header, lambda row: f"row {row + 1}", remarks, details)


def _load(book: Any, sheet: str, kind: str) -> Any:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind)


def _with_faults_as_text(name: str, content: bytes, remarks: Remarks) -> bytes:
    """The workbook with each error, and each formula without a result, as text that says so.

    Calamine would give a blank or a 0 for them, and fail on the newer errors such as #SPILL!.
    """
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        refuse_too_many_bytes(name, sum(part.file_size for part in archive.infolist()))
        parts = {part: archive.read(part) for part in archive.namelist()}
    settings = parts.get("xl/workbook.xml", b"")
    # So says a program that writes formulas, and leaves it to Excel to calculate them.
    is_fresh = re.search(rb'fullCalcOnLoad="(?:1|true)"', settings) is not None
    sheets = {part: xml for part, xml in parts.items() if _SHEET.fullmatch(part)}
    for xml in sheets.values():
        _check_size(name, xml)
    doubtful = {k: xml for k, xml in sheets.items() if _FORMULA.search(xml) or _ERROR.search(xml)}
    if not doubtful:
        return content
    if re.search(rb'(?:calcCompleted|calcOnSave)="(?:0|false)"', settings):
        remarks.warn(
            f"{name} was saved without calculating its formulas, so their values may be out of "
            "date. Calculate it (F9 in Excel), and save it again."
        )
    with zipfile.ZipFile(mended := io.BytesIO(), "w") as archive:
        for part, xml in parts.items():
            archive.writestr(part, _marked(xml, is_fresh) if part in doubtful else xml)
    return mended.getvalue()


def _marked(xml: bytes, is_fresh: bool) -> bytes:
    def column(cell: re.Match[bytes]) -> bytes:
        return place[1] if (place := _PLACE.search(cell[2])) else b""

    def value(cell: re.Match[bytes]) -> bytes | None:
        return found[1] if (found := _VALUE.search(cell[3])) else None

    # Such a program stores 0 in place of a result, unless it was given the results.
    formulas = (cell for cell in _CELL.finditer(xml) if is_fresh and _FORMULA.search(cell[3]))
    calculated = {column(cell) for cell in formulas if value(cell) not in (None, b"0")}

    def marked(cell: re.Match[bytes]) -> bytes:
        if _ERROR.search(cell[2]):
            text = value(cell) or b"#N/A"
        elif not _FORMULA.search(cell[3]):
            return cell[0]
        elif (value(cell) is None and (is_fresh or b'"str"' not in cell[2])) or (
            value(cell) == b"0" and is_fresh and column(cell) not in calculated
        ):
            text = _NO_RESULT
        else:
            return cell[0]
        place = found[0] if (found := _PLACE.search(cell[2])) else b""
        return b'<c %s t="inlineStr"><is><t>%s</t></is></c>' % (place, text)

    return _CELL.sub(marked, xml)


def _check_size(name: str, xml: bytes) -> None:
    """A sheet is held whole. Its stated extent is no guide, since a mere format stretches it."""

    def width(letters: bytes) -> int:
        return sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))

    stated = re.search(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', xml[:4096])
    if stated and width(stated[1]) * int(stated[2]) > MOST_CELLS:
        places = [_PLACE.search(cell[2]) for cell in _CELL.finditer(xml) if cell[3]]
        rows = max((int(place[2]) for place in places if place), default=0)
        columns = max((width(place[1]) for place in places if place), default=0)
        refuse_too_many_cells(f"A sheet of {name}", rows, columns)


def _sheet(
    name: str, book: Any, wanted: Sequence[str], stated: str | int | None, remarks: Remarks
) -> tuple[str, pl.DataFrame]:
    """The stated sheet, or the only one with the wanted columns: a visible one if there is one."""
    sheets = book.sheet_names
    if stated is not None:
        named = [sheet for sheet in sheets if plain(sheet) == plain(stated)]
        if not named:
            raise InputError(f"{name} has no sheet {quoted(stated)}. It has {listing(sheets)}.")
        sheets = named
    best, most = {}, (0, False)
    for sheet in sheets:
        loaded = _load(book, sheet, "string")
        grid = loaded.to_polars()
        found = header_of(grid[:HEADER_WITHIN].rows(), wanted)[1], loaded.visible == "visible"
        if grid.height and found > most:
            best, most = {sheet: grid}, found
        elif grid.height and found == most:
            best[sheet] = grid
    if not best:
        raise InputError(f"{name} is empty{'' if stated is None else ' on that sheet'}.")
    if len(best) > 1:
        cause = "several sheets with those columns" if most[0] else "no sheet with those columns"
        raise InputError(f"{name} has {cause}. Choose from {listing(best)} with {option('sheet')}.")
    if stated is None and not most[1]:
        remarks.warn(
            f"Only a hidden sheet of {name} has those columns, and it is read. If that is meant, "
            f"say so with {option('sheet', *best)}."
        )
    return best.popitem()
