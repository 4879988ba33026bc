"""Writing a table of results, whole or not at all."""

import gzip
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import polars as pl

from bayesprem.data.frames import from_pandas, refuse_if_forked
from bayesprem.data.readers.identifiers import FORMULA
from bayesprem.data.xlsx_writer import write_sheets
from bayesprem.errors import InputError
from bayesprem.files import FilePath, replacing, writable
from bayesprem.progress import Progress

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
    """Write CSV, TSV, gzip, Parquet or xlsx, by suffix.

    Args:
        frame: The table. A named index becomes a column.
        path: Where to write.
        inputs: Files that must not be written over.
    """
    target = check_output(path, inputs, len(frame))
    name = target.name.lower()
    if name.endswith(".xlsx"):
        write_workbook(target, {"Sheet1": frame})
        return
    with Progress(f"Writing {target.name}"), replacing(target) as draft, draft.open("wb") as handle:
        table = _columns(frame)
        try:
            if name.endswith(".parquet"):
                table.write_parquet(handle)
            elif name.endswith(".gz"):
                with gzip.GzipFile(target.name, "wb", 3, handle, mtime=0) as packed:
                    _write_text(table, packed, name)
            else:
                _write_text(table, handle, name)
        except pl.exceptions.PolarsError as error:  # a full disk, among others
            raise OSError(str(error).partition("\n")[0]) from error


def write_workbook(
    path: FilePath,
    sheets: Mapping[str, pd.DataFrame],
    formats: Mapping[str, str] | None = None,
    inputs: Iterable[FilePath | None] = (),
) -> None:
    """Write a formatted workbook, with a frozen header and fitted columns on every sheet.

    Args:
        path: Where to write; it ends in .xlsx.
        sheets: Each sheet's name and table. A named index becomes a column. A column has one
            type, so one that mixes numbers with text is written as text.
        formats: Excel's number format by column, such as ``{"premium": "#,##0", "attach":
            "0.0%"}``, on whichever sheets have it. Other columns get one that suits their values.
        inputs: Files that must not be written over.
    """
    target = check_output(path, inputs, max(map(len, sheets.values()), default=0))
    if target.suffix.lower() != ".xlsx":
        raise InputError(f"A workbook's name must end in .xlsx, and {target} does not.")
    tables = {name: _columns(frame) for name, frame in sheets.items()}
    for name, table in tables.items():
        if not re.fullmatch(r"[^][:*?/\\]{1,31}", name):
            raise InputError(
                f"The sheet name {name!r} must be 1 to 31 characters, without []:*?/\\."
            )
        texts = table.select(pl.col(pl.String))
        if table.width > _SHEET_COLUMNS or any(
            (c.str.len_chars() > _CELL_LENGTH).any() for c in texts
        ):
            raise InputError("The table is too wide for a sheet. Write .csv or .parquet.")
    progress = Progress(f"Writing {target.name}", sum(map(len, tables.values())))
    with progress, replacing(target) as draft, draft.open("wb") as handle:
        write_sheets(handle, tables, formats or {}, progress)


def _columns(frame: pd.DataFrame) -> pl.DataFrame:
    refuse_if_forked()
    index = frame.index
    named = [(n, index.get_level_values(i)) for i, n in enumerate(index.names) if n is not None]
    columns: dict[str, pl.Series] = {}
    for name, values in [*named, *frame.items()]:
        if str(name) in columns:
            raise InputError(f"The table has two columns named {str(name)!r}. Rename one.")
        column = from_pandas(pd.Series(values, copy=False))
        if column.dtype == pl.Enum:
            column = column.cast(pl.String)
        if column.dtype == pl.Datetime:
            column = column.dt.replace_time_zone(None)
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
