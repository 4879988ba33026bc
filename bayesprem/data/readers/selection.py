"""``where``: keeping the rows that have certain values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from bayesprem.data.readers.identifiers import cleaned, label_cells, spelled
from bayesprem.data.readers.table import Table
from bayesprem.errors import InputError
from bayesprem.wording import listing, option, quoted


def keep_where(table: Table, where: Mapping[str, Any], may_be_empty: bool = False) -> None:
    kept, conditions = np.ones(len(table), dtype=bool), []
    for name, wanted in where.items():
        position = table.find(name, option("where"))
        several = hasattr(wanted, "__iter__") and not isinstance(wanted, str)
        values = _text(
            pl.Series([str(value) for value in (wanted if several else [wanted])], dtype=pl.String)
        )
        cells = _text(label_cells(table, position), table.is_guarded)
        present = cells.drop_nulls().unique(maintain_order=True)
        chosen = []
        for value in values.fill_null(""):
            alike = present.filter(present.str.to_lowercase() == value.lower()).to_list()
            if not alike and not may_be_empty and not isinstance(wanted, range):
                raise InputError(
                    f"No row of {table.name} has {quoted(value)} in the column "
                    f"{quoted(table.names[position])}. It has {listing(present, 12)}."
                )
            chosen += [value] if value in alike else alike
        kept &= cells.is_in(chosen).fill_null(False).to_numpy()
        conditions.append(
            f"{table.names[position]} is {'one of ' * (len(values) > 1)}{listing(values, 12)}"
        )
    condition = " and ".join(conditions)
    if not kept.any() and not may_be_empty:
        raise InputError(f"There is no row of {table.name} where {condition}.")
    table.remarks.note(
        f"Kept {kept.sum():,} of the {len(table):,} rows of {table.name}, where {condition}."
    )
    table.keep(kept)


def _text(cells: pl.Series, is_guarded: bool = False) -> pl.Series:
    if cells.dtype.is_integer():
        return cells.cast(pl.String)
    if cells.dtype.is_temporal() or cells.dtype == pl.Enum:
        cells = cells.cast(pl.String)
    values = cells.drop_nulls().unique()
    usual = spelled(cleaned(values, is_guarded) if cells.dtype == pl.String else values)
    return cells.replace_strict(values, usual, default=None, return_dtype=pl.String)
