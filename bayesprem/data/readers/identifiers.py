"""Ids and factor levels: text stays as it is written, and plain whole numbers are numbers."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

from bayesprem.data.readers.table import Table, stripped
from bayesprem.errors import InputError
from bayesprem.wording import quoted

# What `write_table` puts an apostrophe before, so that a spreadsheet does not run it.
FORMULA = r"'*[=+\-@\t\r]"
_WHOLE = r"^(?:0|-?[1-9]\d{0,17})$"
# How R, pandas and Excel write a whole number that they took for a float: 1e+05 and 7.0.
_AS_FLOAT = r"^(?:(?:0|-?[1-9]\d{0,14})[.,]0+|[1-9](?:[.,]\d+)?[eE]\+(?:0?\d|1[0-4]))$"
_ROUNDED = r"^[1-9](?:[.,]\d{1,5})?E\+(?:1[1-9]|[2-9]\d)$"
_MOST_COMPARED = 2_000_000


def cleaned(text: pl.Series, is_guarded: bool) -> pl.Series:
    text = stripped(text)
    if (text.str.len_bytes() != text.str.len_chars()).any():
        text = text.str.normalize("NFC")
    if is_guarded and text.str.contains("^['=]").any():
        text = text.str.replace('^="(.*)"$', "$1").str.replace(f"^'({FORMULA})", "$1")
    return text


def spelled(cells: pl.Series) -> pl.Series:
    """One spelling for each id, whatever its type: 7, 7.0 and "7.0" are all "7"."""
    if cells.dtype.is_integer():
        return cells.cast(pl.String)
    text = pl.first().cast(pl.String)
    value = text.str.replace(",", ".").cast(pl.Float64, strict=False)
    is_whole = text.str.contains(_AS_FLOAT) & (value == value.round())
    whole = value.cast(pl.Int64, strict=False).cast(pl.String)
    return cells.to_frame().select(pl.when(is_whole).then(whole).otherwise(text)).to_series()


def distinct(cells: pl.Series) -> tuple[np.ndarray, pl.Series]:
    """Each row's code, and the values they stand for, in order of first appearance."""
    # A risk's rows mostly lie together, and then only the first of each run need be looked up.
    starts = cells.ne_missing(cells.shift())
    if 2 * starts.sum() < len(cells):
        codes, values = distinct(cells.filter(starts))
        return codes.repeat(np.diff(np.flatnonzero(starts.to_numpy()), append=len(cells))), values
    encoded = cells.to_arrow().dictionary_encode()
    pa.default_memory_pool().release_unused()
    return encoded.indices.to_numpy(), pl.Series(encoded.dictionary)


def label_cells(table: Table, position: int) -> pl.Series:
    cells = table.column(position)
    if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Duration):
        raise InputError(
            f"{table.name}, column {quoted(table.names[position])} holds {cells.dtype}, "
            "but labels must be text, numbers or dates."
        )
    return cells


def filled(table: Table, position: int) -> pl.Series:
    """A column of labels, of which none is missing."""
    cells = label_cells(table, position)
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    _refuse_missing(table, position, cells.is_null().to_numpy() if cells.has_nulls() else None)
    return cells


def _refuse_missing(table: Table, position: int, missing: np.ndarray | None) -> None:
    if missing is not None:
        why = "every row needs a label. Fill it in, or remove the row"
        table.refuse(position, missing, why)


def distinct_text(table: Table, position: int, cells: pl.Series) -> tuple[np.ndarray, pl.Series]:
    """Like `distinct`, cleaned, so two of the values may have become the same."""
    codes, values = distinct(cells)
    values = cleaned(values, table.is_guarded)
    if values.has_nulls():
        _refuse_missing(table, position, values.is_null().to_numpy()[codes])
    return codes, values


def whole_numbers(values: pl.Series) -> np.ndarray | None:
    """The values as integers, if that loses nothing."""
    if values.dtype.is_float():
        fits = ((values == values.round()) & (values.abs() <= 2**53)).all()
        return values.cast(pl.Int64).to_numpy() if fits else None
    if not values.str.contains(_WHOLE).all():
        if not values.str.contains(f"{_WHOLE}|{_AS_FLOAT}").all():
            return None
        values = spelled(values)
    numbers = values.cast(pl.Int64, strict=False)
    return None if numbers.has_nulls() else numbers.to_numpy()


def categorical(codes: np.ndarray, values: pl.Series) -> pd.Categorical:
    merged, names = distinct(values)
    codes = codes if len(names) == len(values) else merged[codes]
    return pd.Categorical.from_codes(codes, pd.Index(names.to_pandas()).rename(None))


def typed(cells: pl.Series) -> Any:
    """A column that is not text, as `Experience` takes it."""
    if isinstance(cells.dtype, pl.Enum):
        levels = cells.dtype.categories.to_list()
        return pd.Categorical.from_codes(cells.to_physical().to_numpy(), levels, ordered=True)
    if cells.dtype.is_float() and (numbers := whole_numbers(cells)) is not None:
        return numbers
    return cells.to_numpy()


def read_labels(table: Table, position: int) -> Any:
    cells = filled(table, position)
    if cells.dtype != pl.String:
        return typed(cells)
    codes, values = distinct_text(table, position, cells)
    del cells
    if table.is_text or table.stored_numbers(position) is not None:
        if (rounded := values.str.contains(_ROUNDED)).any():
            why = "a spreadsheet has rounded that id. Export the column as text"
            table.refuse(position, rounded.to_numpy()[codes], why)
        if (numbers := whole_numbers(values)) is not None:
            return numbers[codes]
    if len(values) <= _MOST_COMPARED:
        _warn_of_spellings(table, position, values.unique(maintain_order=True))
    return categorical(codes, values)


def _warn_of_spellings(table: Table, position: int, values: pl.Series) -> None:
    folded = values.str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".")
    if folded.n_unique() < len(folded):
        twin = folded.filter(folded.is_duplicated())[0]
        first, second = values.filter(folded == twin)[:2]
        table.remarks.warn(
            f"{table.name}, column {quoted(table.names[position])} has both {quoted(first)} and "
            f"{quoted(second)}, which are kept apart. If they are the same, spell them alike."
        )
