"""Opening a file, by what it holds and not by its suffix, or a frame, as a `Table`."""

import gzip
import io
import numbers
import os
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import polars as pl

from bayesprem.data.frames import from_pandas, usual_type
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
    if isinstance(source, pd.DataFrame):
        return _pandas_table(source, role, remarks), set()
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        # Collected once: a query run again for each column may return its rows in another order.
        return _polars_table(
            lambda: source.lazy().collect().lazy(), role, remarks, first_row=0
        ), set()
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
    if not isinstance(content, bytes) or content.startswith(b"PAR1"):
        return _polars_table(lambda: pl.scan_parquet(content, glob=False), name, remarks, 1), set()
    if content.startswith(_WORKBOOKS):
        return workbook_table(name, content, wanted, format, remarks), {"sheet"}
    if content.startswith(_OTHER_ARCHIVES):
        raise InputError(f"{name} is compressed, and not by gzip. Unpack it first.")
    return text_table(name, content, wanted, format, remarks), {"encoding", "delimiter"}


def _content(name: str, path: Path) -> bytes | list[Path]:
    """The unpacked bytes, or the paths of Parquet files, which are never held whole."""
    if path.is_dir():
        if parts := sorted(path.glob("*.parquet"), key=lambda p: (len(p.name), p.name)):
            return [part.resolve() for part in parts]
        raise InputError(f"{name} is a folder, and holds no Parquet files. Name a file.")
    with path.open("rb") as handle:
        start, size = handle.peek(4)[:4], os.fstat(handle.fileno()).st_size
        if start == b"PAR1" and path.is_file():
            return [path.resolve()]
        refuse_too_many_bytes(name, size)
        stream: Any = gzip.GzipFile(fileobj=handle) if start[:2] == b"\x1f\x8b" else handle
        content = io.BytesIO()
        while content.write(stream.read(_CHUNK)):
            # The share unpacked so far foretells the whole, without unpacking it.
            foretold = content.tell() * size / handle.tell() if size else 0
            refuse_too_many_bytes(name, max(foretold, content.tell()))
        return content.getvalue()


def _polars_table(
    scan: Callable[[], pl.LazyFrame], name: str, remarks: Remarks, first_row: int
) -> Table:
    def safely(step: Callable[[], Any]) -> Any:
        try:
            return step()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(f"Cannot read {name}, which may be damaged: {reason}") from None

    frame = safely(scan)
    names = safely(lambda: frame.collect_schema().names())

    def fetch(position: int, rows: slice) -> pl.Series:
        return usual_type(safely(frame.select(pl.nth(position))[rows].collect).to_series())

    height = safely(frame.select(pl.len()).collect).item()
    return Table(
        name, names, height, fetch, lambda row: f"row {row + first_row}", remarks, usual_decimal="."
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
        is_number = cells.map(lambda cell: isinstance(cell, numbers.Real)).astype(bool)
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
