"""Writing a table of results, whole or not at all."""

import gzip
import math
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import polars as pl

from bayesprem.data.frames import from_pandas
from bayesprem.data.identifiers import FORMULA
from bayesprem.errors import InputError
from bayesprem.files import FilePath, replacing, writable

_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".gz", ".parquet", ".xlsx")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 1_048_575, 16_384, 32_767


def check_output(
    path: FilePath, inputs: Iterable[FilePath | None] = (), rows: int | None = None
) -> Path:
    """Before long work: a table (of so many ``rows``) can be written there, over no input."""
    target = writable(path, inputs)
    name = target.name.lower()
    if not name.endswith(_SUFFIXES) or name.endswith((".parquet.gz", ".xlsx.gz")):
        raise InputError(
            f"Cannot tell the format of {target}. End its name in .csv, .tsv, .csv.gz, .parquet "
            "or .xlsx."
        )
    if name.endswith(".xlsx") and rows is not None and rows > _SHEET_ROWS:
        raise InputError(
            f"Cannot write {rows:,} rows to {target}: a sheet holds {_SHEET_ROWS:,}. "
            "Write .csv or .parquet."
        )
    return target


def write_table(
    frame: pd.DataFrame, path: FilePath, inputs: Iterable[FilePath | None] = ()
) -> None:
    """Write CSV, TSV, gzip, Parquet or xlsx, by suffix. A named index becomes a column."""
    target = check_output(path, inputs, len(frame))
    name, table = target.name.lower(), _columns(frame)
    with replacing(target) as draft, draft.open("wb") as handle:
        try:
            if name.endswith(".parquet"):
                table.write_parquet(handle)
            elif name.endswith(".xlsx"):
                with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                    _write_workbook(table, handle, scratch)
            elif name.endswith(".gz"):
                with gzip.GzipFile(target.name, "wb", 3, handle, mtime=0) as packed:
                    _write_text(table, packed, name)
            else:
                _write_text(table, handle, name)
        except pl.exceptions.PolarsError as error:  # a full disk, among others
            raise OSError(str(error).partition("\n")[0]) from error


def _columns(frame: pd.DataFrame) -> pl.DataFrame:
    index = frame.index
    named = [(n, index.get_level_values(i)) for i, n in enumerate(index.names) if n is not None]
    columns: dict[str, pl.Series] = {}
    for name, values in [*named, *frame.items()]:
        if str(name) in columns:
            raise InputError(f"The table has two columns named {str(name)!r}. Rename one.")
        column = from_pandas(pd.Series(values, copy=False))
        if column.dtype == pl.Enum:
            column = column.cast(pl.String)
        if column.dtype == pl.Datetime and (column == column.dt.truncate("1d")).all():
            column = column.dt.date()
        columns[str(name)] = column
    return pl.DataFrame(columns)


def _write_text(table: pl.DataFrame, handle: Any, name: str) -> None:
    # An apostrophe keeps a spreadsheet from running the text as a formula; `read` takes it off.
    pattern, guarded = f"^({FORMULA})", "'$1"
    table = table.with_columns(pl.col(pl.String).str.replace(pattern, guarded))
    table.columns = pl.Series(table.columns).str.replace(pattern, guarded).to_list()
    texts = [pl.Series(table.columns), *table.select(pl.col(pl.String))]
    table.write_csv(
        handle,
        separator="\t" if name.removesuffix(".gz").endswith(".tsv") else ",",
        # Without the mark, Excel takes accents for its own code page.
        include_bom=any(text.str.contains(r"[^\x00-\x7f]").any() for text in texts),
    )


def _write_workbook(table: pl.DataFrame, handle: Any, scratch: str) -> None:
    import xlsxwriter

    longest = max(
        (c.str.len_chars().max() or 0 for c in table.select(pl.col(pl.String))), default=0
    )
    if table.width > _SHEET_COLUMNS or longest > _CELL_LENGTH:  # type: ignore[operator]
        raise InputError("The table is too wide for a sheet. Write .csv or .parquet.")
    # A spreadsheet keeps 15 digits, so longer ids go as text.
    long = [
        c.name for c in table if c.dtype.is_integer() and (c.cast(pl.Float64).abs() >= 1e15).any()
    ]
    table = table.cast(dict.fromkeys(long, pl.String))
    options = {
        "constant_memory": True,
        "tmpdir": scratch,
        "default_date_format": "yyyy-mm-dd",
        "remove_timezone": True,
    }
    book = xlsxwriter.Workbook(handle, options)
    sheet, as_text = book.add_worksheet(), book.add_format({"num_format": "@"})
    bold = book.add_format({"bold": True})
    sheet.freeze_panes(1, 0)
    for position, name in enumerate(table.columns):
        sheet.set_column(position, position, min(max(len(name) + 2, 14), 60))
        sheet.write_string(0, position, name, bold)
    for row, cells in enumerate(table.iter_rows(), start=1):
        for position, cell in enumerate(cells):
            if isinstance(cell, str) or (isinstance(cell, float) and math.isinf(cell)):
                sheet.write_string(row, position, str(cell), as_text)
            elif cell is not None:
                sheet.write(row, position, cell)
    try:
        book.close()
    except xlsxwriter.exceptions.XlsxFileError as error:
        raise OSError(str(error)) from error
