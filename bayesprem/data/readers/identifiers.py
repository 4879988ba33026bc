"""Columns of ids and factor levels. `bayesprem.data.labels` has the rule that they follow."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

from bayesprem.data import labels
from bayesprem.data.readers.table import Table, stripped
from bayesprem.errors import InputError
from bayesprem.wording import counted, option, quoted

# What `write_table` puts an apostrophe before, so that a spreadsheet does not run it.
FORMULA = r"'*[=+\-@\t\r]"
_WHOLE = r"^(?:0|-?[1-9][0-9]*)$"
_ROUNDED = r"^[1-9](?:[.,]\d{1,5})?E\+(?:1[1-9]|[2-9]\d)$"
_WAS_ROUNDED = "a spreadsheet has rounded that id. Export the column as text"
_NEEDED = "every row needs a label. Fill it in, or remove the row"
# A spreadsheet's error, or what `workbooks` leaves of a formula without a result.
NO_VALUE = r"^#(?:N/A|NV|[A-Z][A-Z0-9/_]+[!?]|GETTING_DATA|formula never calculated.*)$"
MISSING = r"n/?a|n\.a\.?|<na>|\(?null\)?|nan|nat|\\n|\(blank\)|[-–—.?]"
_MOST_COMPARED = 2_000_000


def _has_accents(text: pl.Series) -> bool:
    return bool((text.str.len_bytes() != text.str.len_chars()).any())


def cleaned(text: pl.Series, is_guarded: bool) -> pl.Series:
    text = stripped(text)
    if _has_accents(text):
        text = text.str.normalize("NFC")
    if is_guarded and text.str.contains("^['=]").any():
        text = text.str.replace('^="(.*)"$', "$1").str.replace(f"^'({FORMULA})", "$1")
    return text


def spelled(values: pl.Series) -> pl.Series:
    """Distinct labels of any type as text, by the package's one rule."""
    text = values.cast(pl.String)
    if values.dtype.is_integer() or not len(odd := text.str.contains(labels.RESPELLED).arg_true()):
        return text
    if values.dtype == pl.Float32:  # whose 1.1 would become 1.100000023841858 in Python
        values = text.cast(pl.Float64)
    return text.scatter(odd, labels.spellings(values[odd].to_list()))


def distinct(cells: pl.Series) -> tuple[np.ndarray, pl.Series]:
    """Each row's code, and the values they stand for, in order of first appearance."""
    # A risk's rows mostly lie together, and then only the first of each run need be looked up.
    starts = cells.ne_missing(cells.shift())
    if 2 * starts.sum() < len(cells):
        codes, values = distinct(cells.filter(starts))
        return codes.repeat(np.diff(np.flatnonzero(starts.to_numpy()), append=len(cells))), values
    encoded = cells.to_arrow(compat_level=pl.CompatLevel.newest()).dictionary_encode()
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
    """A column of labels, of which none is missing or has lost digits."""
    cells = label_cells(table, position)
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
        exact = 2**24 if cells.dtype == pl.Float32 else 2**53
        why = "so long a number loses digits in floating point. Store the column as text"
        table.refuse(position, (cells.abs() > exact).fill_null(False).to_numpy(), why)
    if cells.has_nulls():
        table.refuse(position, cells.is_null().to_numpy(), _NEEDED)
    return cells


def distinct_text(table: Table, position: int, cells: pl.Series) -> tuple[np.ndarray, pl.Series]:
    """Like `distinct`, cleaned, so two of the values may have become the same."""
    codes, values = distinct(cells)
    values = cleaned(values, table.is_guarded)
    if (lacking := values.str.contains(NO_VALUE).fill_null(True)).any():
        table.refuse(position, lacking.to_numpy()[codes], _NEEDED)
    return codes, values


def as_numbers(text: pl.Series) -> np.ndarray | None:
    """Spelled labels as whole numbers, decimals or truth values, if that loses nothing."""
    if not len(text) or text.str.contains(_WHOLE).all():
        numbers = text.cast(pl.Int64, strict=False)
        return None if numbers.has_nulls() else numbers.to_numpy()
    if text.is_in(["True", "False"]).all():
        return (text == "True").to_numpy()
    numbers = text.cast(pl.Float64, strict=False)
    if numbers.has_nulls() or not numbers.is_finite().all():
        return None
    return numbers.to_numpy() if list(map(labels.spelling, numbers)) == text.to_list() else None


def categorical(codes: np.ndarray, values: pl.Series) -> pd.Categorical:
    if values.n_unique() < len(values):
        merged, values = distinct(values)
        codes = merged[codes]
    return pd.Categorical.from_codes(codes, pd.Index(values.to_pandas()).rename(None))


def typed(cells: pl.Series) -> Any:
    """A column that is not text, as `Experience` takes it."""
    if isinstance(cells.dtype, pl.Enum):
        levels = cells.dtype.categories.to_list()
        return pd.Categorical.from_codes(cells.to_physical().to_numpy(), levels, ordered=True)
    if cells.dtype.is_float() and (cells == cells.round()).all():
        return cells.cast(pl.Int64).to_numpy()
    return cells.to_numpy()


def read_labels(table: Table, position: int, is_risk: bool) -> Any:
    cells = filled(table, position)
    if cells.dtype.is_decimal():
        codes, values = distinct(cells)
    elif cells.dtype == pl.String:
        codes, values = distinct_text(table, position, _in_full(table, position, cells))
    else:
        return typed(cells)
    is_typed = cells.dtype == pl.String and not table.is_text
    del cells
    if values.dtype == pl.String and (rounded := values.str.contains(_ROUNDED)).any():
        table.refuse(position, rounded.to_numpy()[codes], _WAS_ROUNDED)
    values = spelled(values)
    may_be_numbers = not is_typed or table.stored_numbers(position) is not None
    if may_be_numbers and (numbers := as_numbers(values)) is not None:
        return numbers[codes]
    _warn_of_doubts(table, position, codes, values, is_risk)
    found = categorical(codes, values)
    if len(values) <= _MOST_COMPARED:
        _warn_of_spellings(table, position, pl.Series(found.categories))
    return found


def _in_full(table: Table, position: int, cells: pl.Series) -> pl.Series:
    """A workbook's numbers are rounded as text, and those of 16 digits were rounded on entry."""
    if not table.is_text or (stored := table.stored_numbers(position)) is None:
        return cells
    stored = table.picked(stored)
    long = stored.abs() >= 1e15
    lost = (stored.abs() > 2**53) | (long & bool((stored.filter(long) % 10 == 0).all()))
    table.refuse(position, lost.fill_null(False).to_numpy(), _WAS_ROUNDED)
    return stored.cast(pl.String).zip_with((stored % 1 != 0).fill_null(False), cells)


def _warn_of_doubts(
    table: Table, position: int, codes: np.ndarray, values: pl.Series, is_risk: bool
) -> None:
    # A level may well be called None, or NA for North America, so these are not refused.
    missing = values.str.contains(f"^(?i:{MISSING}{'|none|unknown' * is_risk})$")
    if missing.any():
        rows = missing.to_numpy()[codes]
        table.remarks.warn(
            f"{table.place(int(rows.argmax()), position)} is {quoted(values.filter(missing)[0])}, "
            f"which may mark a missing value. It is read as a {'risk' if is_risk else 'level'} "
            f"like any other, in {counted(rows.sum(), 'row')}. Fill those in, or rename it."
        )
    if table.guessed_encoding and len(odd := values.filter(values.str.contains(r"[^\x00-\x7f]"))):
        table.remarks.warn(
            f"{table.name}, column {quoted(table.names[position])} has {quoted(odd[0])} only if "
            f"the file is {table.guessed_encoding}, which is a guess. State its "
            f"{option('encoding')}, or save it as UTF-8."
        )


def _warn_of_spellings(table: Table, position: int, values: pl.Series) -> None:
    folded = (
        (values.str.normalize("NFKC") if _has_accents(values) else values)
        .str.to_lowercase()
        .str.strip_chars_end(".")
    )
    if folded.str.contains(".", literal=True).any():
        folded = folded.str.replace(r"^(\d+\.\d*[1-9])0+$", "$1")
    if folded.n_unique() < len(folded):
        twin = folded.filter(folded.is_duplicated())[0]
        first, second = values.filter(folded == twin)[:2]
        table.remarks.warn(
            f"{table.name}, column {quoted(table.names[position])} has both {quoted(first)} and "
            f"{quoted(second)}, which are kept apart. If they are the same, spell them alike."
        )
