"""``where``: keeping the rows that have certain values."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from bayesprem.data.identifiers import cleaned, spelled
from bayesprem.data.table import Table
from bayesprem.data.wording import listing, option, quoted
from bayesprem.errors import InputError


def keep_where(table: Table, where: Mapping[str, Any], may_be_empty: bool = False) -> None:
    for name, wanted in where.items():
        position = table.find(name, option("where"))
        several = hasattr(wanted, "__iter__") and not isinstance(wanted, str)
        values = _text(pl.Series([str(value) for value in (wanted if several else [wanted])]))
        cells = _text(table.column(position))
        present = cells.drop_nulls().unique(maintain_order=True)
        chosen = []
        for value in values.fill_null(""):
            alike = present.filter(present.str.to_lowercase() == value.lower()).to_list()
            if not alike and not may_be_empty:
                raise InputError(
                    f"No row of {table.name} has {quoted(value)} in the column "
                    f"{quoted(table.names[position])}. It has {listing(present, 12)}."
                )
            chosen += [value] if value in alike else alike
        before = len(table)
        table.keep(cells.is_in(chosen).fill_null(False).to_numpy())
        table.remarks.note(
            f"Kept {len(table):,} of the {before:,} rows of {table.name}, where "
            f"{table.names[position]} is {'one of ' * (len(values) > 1)}{listing(values)}."
        )


def _text(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_integer():
        return spelled(cells)
    return spelled(cleaned(cells.cast(pl.String)).str.replace(r" 00:00:00(?:\.0+)?$", ""))
