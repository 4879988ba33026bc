"""Parquet: one file, or a folder of parts and partitions as Arrow and Spark write them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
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


def parquet_table(name: str, source: Path | bytes, remarks: Remarks) -> Table:
    def safely(step: Any) -> Any:
        try:
            return step()
        except (pa.ArrowException, OSError) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(f"Cannot read {name}, which may be damaged: {reason}") from None

    whole = safely(lambda: _dataset(name, source, remarks))
    schema = whole.schema
    groups = safely(lambda: [g for f in whole.get_fragments() for g in f.split_by_row_group()])
    starts = np.cumsum([0, *(group.row_groups[0].num_rows for group in groups)])

    def fetch(position: int, rows: slice) -> pl.Series:
        first, end, _ = rows.indices(starts[-1])
        low, high = max(np.searchsorted(starts, first, "right") - 1, 0), starts.searchsorted(end)
        needed = ds.FileSystemDataset(groups[low:high], schema, whole.format)
        column = safely(lambda: needed.to_table([schema.names[position]]))
        cells = _series(column.slice(first - starts[low], end - first))
        del column
        pa.default_memory_pool().release_unused()
        return cells

    height = int(starts[-1])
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


def _series(table: pa.Table) -> pl.Series:
    column, field = table.column(0), table.field(0)
    described = (table.schema.pandas_metadata or {}).get("columns", [])
    in_pandas = next((c["numpy_type"] for c in described if c["field_name"] == field.name), "")
    if in_pandas.startswith("period["):  # stored as a count of periods since 1970
        stored = [getattr(chunk, "storage", chunk) for chunk in column.chunks]
        counts = pa.chunked_array(stored, pa.int64()).fill_null(pd.NaT.value).to_numpy()
        return from_pandas(pd.Series(pd.PeriodIndex.from_ordinals(counts, freq=in_pandas[7:-1])))
    if pa.types.is_dictionary(field.type) and field.type.ordered:
        return from_pandas(column.to_pandas())
    if pa.types.is_timestamp(field.type) and field.type.tz:
        column = pyarrow.compute.local_timestamp(column)
    if pa.types.is_decimal256(field.type):  # too wide for Polars
        column = column.cast(pa.string())
    return usual_type(pl.Series(column))
