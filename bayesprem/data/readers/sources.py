"""Opening a file, by what it holds and not by its suffix, or a frame, as a `Table`."""

import gzip
import io
import numbers
import os
import zlib
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd
import polars as pl

from bayesprem.data.frames import from_pandas, refuse_if_forked, usual_type
from bayesprem.data.readers.parquet import MAGIC, parquet_table
from bayesprem.data.readers.table import Format, Remarks, Table, refuse_too_many_bytes
from bayesprem.data.readers.text_files import text_table
from bayesprem.data.readers.workbooks import workbook_table
from bayesprem.errors import InputError

_CHUNK = 2**25
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_ARCHIVES = (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


def open_table(
    source: Any, role: str, wanted: Sequence[str], format: Format, remarks: Remarks
) -> tuple[Table, set[str]]:
    """The table, and which of ``sheet``, ``encoding`` and ``delimiter`` apply to it."""
    refuse_if_forked()
    if isinstance(source, pd.DataFrame):
        return _pandas_table(source, role, remarks), set()
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return _polars_table(source, role, remarks), set()
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected a file's path, or a pandas or Polars frame, got {type(source).__name__}."
        )
    name, path = os.fspath(source), Path(source).expanduser()
    try:
        content = _content(name, path)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{name} is a damaged or cut-off gzip file. Export it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from None
    if not isinstance(content, bytes) or content.startswith(MAGIC):
        return parquet_table(name, content, remarks), set()
    if content.startswith(_WORKBOOKS):
        return workbook_table(name, content, wanted, format, remarks), {"sheet"}
    if content.startswith(_OTHER_ARCHIVES):
        raise InputError(f"{name} is compressed, and not by gzip. Unpack it first.")
    return text_table(name, content, wanted, format, remarks), {"encoding", "delimiter"}


def _content(name: str, path: Path) -> bytes | Path:
    """The unpacked bytes, or the path of Parquet, which is never held whole."""
    if path.is_dir():
        return path
    with path.open("rb") as handle:
        start, size = handle.peek(4)[:4], os.fstat(handle.fileno()).st_size
        if start == MAGIC and path.is_file():
            return path
        refuse_too_many_bytes(name, size)
        stream: Any = gzip.GzipFile(fileobj=handle) if start[:2] == b"\x1f\x8b" else handle
        content = io.BytesIO()
        while content.write(stream.read(_CHUNK)):
            # The share unpacked so far foretells the whole, without unpacking it.
            foretold = content.tell() * size / handle.tell() if size else 0
            refuse_too_many_bytes(name, max(foretold, content.tell()))
        return content.getvalue()


def _polars_table(source: pl.DataFrame | pl.LazyFrame, name: str, remarks: Remarks) -> Table:
    try:
        # Collected once: a query run again for each column may return its rows in another order.
        frame = source.lazy().collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"Cannot read {name}: {str(error).splitlines()[0]}") from None

    def fetch(position: int, rows: slice) -> pl.Series:
        return usual_type(frame.to_series(position)[rows])

    return Table(
        name, frame.columns, len(frame), fetch, "row {}".format, remarks, usual_decimal="."
    )


def _pandas_table(frame: pd.DataFrame, name: str, remarks: Remarks) -> Table:
    index = frame.index
    levels = [i for i, own in enumerate(index.names) if own is not None and own not in frame]
    names = [str(own) for own in (*frame.columns, *(index.names[i] for i in levels))]

    def series(position: int) -> pd.Series:
        if position < frame.shape[1]:
            return frame.iloc[:, position]
        return pd.Series(index.get_level_values(levels[position - frame.shape[1]]))

    def fetch(position: int, rows: slice) -> pl.Series:
        # A copy, so that later edits to the caller's frame cannot reach validated data.
        return from_pandas(series(position).iloc[rows].copy())

    def stored_numbers(position: int) -> pl.Series | None:
        cells = series(position)
        if cells.dtype != object or pd.api.types.infer_dtype(cells) == "string":
            return None
        is_number = cells.map(lambda cell: isinstance(cell, numbers.Real | Decimal)).astype(bool)
        return pl.Series(cells.where(is_number).astype(float), nan_to_null=True)

    def line(row: int) -> str:
        return f"row {index[row]}" if index.is_unique else f"row at position {row}"

    return Table(
        name,
        names,
        len(frame),
        fetch,
        line,
        remarks,
        usual_decimal=".",
        stored_numbers=stored_numbers,
    )
