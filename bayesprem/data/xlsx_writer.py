"""Formatted workbooks, written quickly.

XlsxWriter lays out the workbook: its styles, the headers, and one empty row that carries each
column's format. It spends Python calls on every cell, so the rows themselves are made a
block at a time by Polars, and take the place of that empty row.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from typing import IO

import polars as pl

from bayesprem.progress import Progress

_BLOCK = 50_000  # rows
_DAY_OF_1970 = 25_569  # as a spreadsheet counts
_WIDEST = 80  # characters; longer text is wrapped
_EMPTY_ROW = re.compile(r'<row r="2".*?</row>', re.DOTALL)
# XML has no room for control characters, so a workbook spells them _x0001_.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\ufffe": "_xFFFE_", "\uffff": "_xFFFF_"}
_ESCAPES |= {chr(code): f"_x{code:04X}_" for code in range(32) if chr(code) not in "\t\n"}


def write_sheets(
    handle: IO[bytes],
    sheets: Mapping[str, pl.DataFrame],
    formats: Mapping[str, str],
    progress: Progress,
) -> None:
    """Write each table as a sheet. ``formats`` has Excel's number format for some columns."""
    tables = {
        f"xl/worksheets/sheet{number}.xml": table
        for number, table in enumerate(sheets.values(), start=1)
    }
    with (
        zipfile.ZipFile(_laid_out(sheets, formats)) as layout,
        zipfile.ZipFile(handle, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in layout.namelist():
            if name not in tables or not tables[name].width:
                book.writestr(name, layout.read(name))
                continue
            table, sheet = tables[name], layout.read(name).decode()
            sheet = re.sub(r'(dimension ref="A1:[A-Z]+)2"', rf'\g<1>{table.height + 1}"', sheet)
            styles = re.findall(r'<c r="([A-Z]+)2" s="(\d+)"', sheet)
            before, after = _EMPTY_ROW.split(sheet)
            with book.open(name, "w", force_zip64=table.height * table.width > 10**7) as part:
                part.write(before.encode())
                for rows, text in _rows(table, styles):
                    part.write(text.encode())
                    progress.advance(rows)
                part.write(after.encode())


def _laid_out(sheets: Mapping[str, pl.DataFrame], formats: Mapping[str, str]) -> io.BytesIO:
    import xlsxwriter

    layout = io.BytesIO()
    with xlsxwriter.Workbook(layout, {"in_memory": True}) as book:
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for position, column in enumerate(table):
                width = max(_width(column), len(column.name) + 4, 12)
                side = "right" if column.dtype.is_numeric() else "left"
                look = {"align": side, "valign": "top", "text_wrap": width > _WIDEST}
                heading = look | {"bold": True, "bg_color": "#E8EDF3", "bottom": 1}
                cell = look | {"num_format": formats.get(column.name) or _usual_format(column)}
                sheet.set_column(position, position, min(width, _WIDEST))
                sheet.write_string(0, position, column.name, book.add_format(heading))
                sheet.write_blank(1, position, None, book.add_format(cell))
            if table.height > 20:
                sheet.autofilter(0, 0, table.height, table.width - 1)
    return layout


def _width(column: pl.Series) -> int:
    if column.dtype.is_numeric():
        largest = column.cast(pl.Float64).abs().replace(float("inf"), None).max()
        return len(f"{largest or 0:,.2f}"[:24]) + 2  # type: ignore[str-bytes-safe]
    return (column.cast(pl.String).str.len_chars().max() or 0) + 2  # type: ignore[operator, return-value]


def _usual_format(column: pl.Series) -> str:
    """Enough decimals to show the column's typical value. Cells keep all their digits."""
    if column.dtype.is_temporal():
        return "yyyy-mm-dd" if column.dtype == pl.Date else "yyyy-mm-dd hh:mm"
    if not column.dtype.is_float():
        return "@" if column.dtype == pl.String else "General"
    sizes = column.abs().filter(column.is_finite() & (column != 0))
    typical = sizes.quantile(0.1) or 0
    for least, form in ((1000, "#,##0"), (10, "#,##0.00"), (0.01, "#,##0.0000")):
        if typical >= least:  # type: ignore[operator]
            return form
    return "General"


def _rows(table: pl.DataFrame, styles: list[tuple[str, str]]) -> Iterator[tuple[int, str]]:
    """Blocks of rows as XML, each with its number of rows."""
    for first in range(0, table.height, _BLOCK):
        block = table.slice(first, _BLOCK)
        row = pl.lit(pl.int_range(first + 2, first + 2 + block.height, eager=True).cast(pl.String))
        cells = [
            pl.concat_str(pl.lit(f'<c r="{letter}'), row, pl.lit(f'" s="{style}"'), _cell(column))
            for column, (letter, style) in zip(block, styles, strict=True)
        ]
        line = pl.concat_str(
            pl.lit('<row r="'), row, pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True
        )
        yield block.height, pl.select(line.str.join()).item()


def _cell(column: pl.Series) -> pl.Expr:
    """The rest of each cell's XML, and null for an empty cell."""
    value = pl.lit(column)
    if column.dtype == pl.Boolean:
        return pl.format(' t="b"><v>{}</v></c>', value.cast(pl.Int8))
    if column.dtype.is_temporal():
        value = value.cast(pl.Datetime("ms")).dt.epoch("ms") / 86_400_000 + _DAY_OF_1970
    text = value.cast(pl.String)
    if column.dtype == pl.String:
        text = text.str.replace_all("_(x[0-9A-Fa-f]{4}_)", "_x005F_$1").str.replace_many(_ESCAPES)
    as_text = pl.format(' t="inlineStr"><is><t xml:space="preserve">{}</t></is></c>', text)
    # A spreadsheet keeps 15 digits, so longer ids go as text; and it has no infinity.
    if column.dtype == pl.String or (
        column.dtype.is_integer() and (column.cast(pl.Float64).abs() >= 1e15).any()
    ):
        return as_text
    as_number = pl.format("><v>{}</v></c>", text)
    if column.dtype.is_float() and column.is_infinite().any():
        return pl.when(value.is_infinite()).then(as_text).otherwise(as_number)
    return as_number
