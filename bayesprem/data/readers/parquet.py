"""Parquet: one file, or a folder of parts and partitions as Arrow and Spark write them."""

import functools
import re
from pathlib import Path
from typing import Any

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute
import pyarrow.dataset as ds

from bayesprem.data.frames import from_pandas, usual_type
from bayesprem.data.readers.table import Remarks, Table
from bayesprem.errors import InputError
from bayesprem.wording import listing

MAGIC = b"PAR1"
_PLAIN = ("bool", "int8", "int16", "int32", "int64", "float", "double", "string", "large_string")


def parquet_table(name: str, source: Path | bytes, remarks: Remarks) -> Table:
    def safely(step: Any) -> Any:
        try:
            return step()
        except (pa.ArrowException, pl.exceptions.PolarsError, OSError) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(f"Cannot read {name}, which may be damaged: {reason}") from None

    whole = safely(lambda: _dataset(name, source, remarks))
    schema, parts = whole.schema, list(whole.get_fragments())
    files = source if isinstance(source, bytes) else whole.files
    shared = safely(lambda: set.intersection(*(set(part.physical_schema) for part in parts)))
    if any(re.search(r"tz=[+-]|decimal256", str(field.type)) for field in schema):
        shared = set()  # Polars cannot open such a file at all

    @functools.lru_cache(1)
    def by_arrow(column: str) -> pl.Series:
        return _series(whole.to_table([column]))

    def fetch(position: int, rows: slice) -> pl.Series:
        field = schema.field(position)
        if field not in shared or str(field.type) not in _PLAIN or _period(schema, field.name):
            return safely(lambda: by_arrow(field.name))[rows]
        # Polars decodes the usual column in a third of Arrow's time, and only the rows asked for.
        wanted = pl.Schema(pa.schema([field]))
        scan = pl.scan_parquet(files, glob=False, schema=wanted, extra_columns="ignore")
        return safely(scan[rows].collect).to_series()

    height = safely(whole.count_rows)
    return Table(
        name, schema.names, height, fetch, lambda row: f"row {row + 1}", remarks, usual_decimal="."
    )


def _dataset(name: str, source: Path | bytes, remarks: Remarks) -> Any:
    if isinstance(source, bytes):
        part = ds.ParquetFileFormat().make_fragment(pa.py_buffer(source))
        return ds.FileSystemDataset([part], part.physical_schema, part.format)
    folder = source.resolve().as_posix()
    if not source.is_dir():
        return ds.dataset(folder, format="parquet")
    if (source / "_delta_log").exists():
        raise InputError(
            f"{name} is a Delta table, whose folder also holds rows that were deleted. Export it "
            "as plain Parquet, or read it into a frame first."
        )
    found = sorted(ds.dataset(folder, pa.schema([])).files, key=_numbers_in_order)
    # A part that is named as Parquet counts even if it is damaged, and is then refused.
    parts = [file for file in found if file.endswith(".parquet")] or list(filter(_is_part, found))
    if not parts:
        raise InputError(f"{name} is a folder, and holds no Parquet files. Name a file.")
    if others := sorted(set(found) - set(parts)):
        remark = remarks.warn if any(map(_is_part, others)) else remarks.note
        names = listing((Path(file).name for file in others), 5)
        remark(f"Left out of {name}, as they are not named *.parquet: {names}.")
    layout = {"format": "parquet", "partition_base_dir": folder}
    inferred = ds.dataset(parts, partitioning="hive", **layout)
    own = [part.physical_schema for part in inferred.get_fragments()]
    # Arrow would take a folder Branch=007 for the number 7, and the first part's types for all.
    padded = set(re.findall(r"([^/=]+)=0\d", " ".join(p[len(folder) :] for p in parts)))
    keys = pa.schema(
        field.with_type(pa.string()) if field.name in padded else field
        for field in inferred.schema
        if field.name not in own[0].names
    )
    schema = pa.unify_schemas([*own, keys], promote_options="permissive")
    return ds.dataset(parts, schema, partitioning=ds.partitioning(keys, flavor="hive"), **layout)


def _numbers_in_order(file: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file)


def _is_part(file: str) -> bool:
    with open(file, "rb") as handle:
        return handle.read(4) == MAGIC


def _period(schema: pa.Schema, name: str) -> str | None:
    """The frequency of a column of pandas periods, which are stored as counts since 1970."""
    described = (schema.pandas_metadata or {}).get("columns", [])
    kind = next((c["numpy_type"] for c in described if c["field_name"] == name), "")
    return kind[7:-1] if kind.startswith("period[") else None


def _series(table: pa.Table) -> pl.Series:
    column, field = table.column(0), table.field(0)
    if freq := _period(table.schema, field.name):
        stored = [getattr(chunk, "storage", chunk) for chunk in column.chunks]
        counts = pa.chunked_array(stored, pa.int64()).fill_null(pd.NaT.value).to_numpy()
        return from_pandas(pd.Series(pd.PeriodIndex.from_ordinals(counts, freq=freq)))
    if pa.types.is_dictionary(field.type) and field.type.ordered:
        return from_pandas(column.to_pandas())
    if pa.types.is_timestamp(field.type) and field.type.tz:
        column = pyarrow.compute.local_timestamp(column)
    if pa.types.is_decimal256(field.type):  # too wide for Polars
        column = column.cast(pa.string())
    return usual_type(pl.Series(column))
