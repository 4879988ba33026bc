"""Turning what a caller passes for one column into a checked, read-only array."""

import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.errors import InputError, number

LARGEST_COUNT = 10**12


class RowError(InputError):
    """A bad value whose row a reader can trace back to a line of its file."""

    name: str
    row: int
    complaint: str


def refuse(name: str, values: np.ndarray, bad: np.ndarray, why: str) -> None:
    """Raise for the first bad value, if there is one."""
    if bad.any():
        row, more = int(bad.argmax()), int(bad.sum()) - 1
        others = f" ({more:,} more like it)" if more else ""
        complaint = f"is {values[row]:.10g}{others}, but {why}."
        error = RowError(f"{name}[{row}] {complaint}")
        error.name, error.row, error.complaint = name, row, complaint
        raise error


def _is_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str) and np.ndim(value) > 0


def _array(name: str, values: Any) -> np.ndarray:
    if isinstance(values, Mapping | set):
        raise InputError(f"{name} must be a list. For a table, use Experience.from_table.")
    if np.ma.is_masked(values):
        values = values.astype(float).filled(np.nan)
    try:
        array = np.atleast_1d(np.asarray(list(values) if hasattr(values, "__next__") else values))
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise InputError(f"{name} must be one flat list, with a value for each row.")
    return array


def _numbers(name: str, values: Any, smallest: float) -> np.ndarray:
    array = _array(name, values)
    if array.dtype.kind not in "biuf":
        cells = np.atleast_1d(np.asarray(values, dtype=object))
        for row, cell in enumerate(cells):
            if not isinstance(cell, numbers.Real | Decimal) and not pd.isna(cell):
                raise InputError(f"{name}[{row}] is {cell!r}, but it must be a number.")
        array = np.array([np.nan if pd.isna(cell) else float(cell) for cell in cells])
    # Two quick passes settle a clean column, which matters at 50 million rows.
    if array.size and not (array.min() >= smallest and np.isfinite(array.max())):
        refuse(name, array, np.isnan(array), "no value may be missing. Fill it, or drop the row")
        refuse(name, array, np.isinf(array), "it must be finite")
        refuse(name, array, array < smallest, "it cannot be negative")
    return array


def _frozen(array: np.ndarray, dtype: Any) -> np.ndarray:
    # A copy, so that later edits to the caller's array cannot reach validated data.
    if array.flags.writeable or array.dtype != dtype:
        array = array.astype(dtype)
        array.flags.writeable = False
    return array


def quantities(name: str, values: Any) -> np.ndarray | None:
    return None if values is None else _frozen(_numbers(name, values, 0), np.float64)


def reals(name: str, values: Any) -> np.ndarray:
    """Finite numbers of either sign."""
    return _frozen(_numbers(name, values, np.finfo(float).min), np.float64)


def flags(name: str, values: Any) -> np.ndarray | None:
    if values is None:
        return None
    array = _array(name, values)
    if array.dtype != bool:
        array = _numbers(name, values, 0)
        refuse(name, array, (array != 0) & (array != 1), "it must be True or False")
    return _frozen(array, bool)


def like_amounts(name: str, values: Any, lengths: np.ndarray | None) -> Any:
    """One flat list, from values that may come in a list for each row as the amounts did."""
    flat, own = flatten(values, name)
    if own is not None and lengths is not None and not np.array_equal(own, lengths):
        raise InputError(f"Each row's list in {name} must be as long as its list of amounts.")
    return flat


def thresholds(values: Any, lengths: np.ndarray | None = None) -> Any:
    """One number, or an array with one for each amount."""
    if not hasattr(values, "__len__") or isinstance(values, str):
        return number("threshold", 0 if values is None else values, at_least=0)
    flat = like_amounts("threshold", values, lengths)
    return quantities("threshold", flat) if len(flat) else 0.0


def whole_numbers(name: str, values: Any, smallest: int = 0) -> np.ndarray | None:
    if values is None:
        return None
    array = _numbers(name, values, smallest)
    if array.dtype.kind == "f":
        refuse(name, array, array != np.floor(array), "it must be a whole number")
    if array.dtype.kind != "b" and array.size and array.max() > LARGEST_COUNT:
        refuse(name, array, array > LARGEST_COUNT, f"the limit is {LARGEST_COUNT:,}")
    return _frozen(array, np.int64)


def labels(name: str, values: Any) -> Any:
    """Numbers and dates as an array; text as a `pandas.Categorical`, which is compact."""
    if values is None:
        return None
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        column: Any = pd.Categorical(values)
    else:
        column = _array(name, values)
        if column.dtype.kind in "biufM":
            column = _frozen(column, column.dtype)
        else:
            cells = np.atleast_1d(np.asarray(values, dtype=object))
            column = pd.Categorical.from_codes(*pd.factorize(cells))
    missing = pd.isna(column)
    if missing.any():
        raise InputError(f"{name}[{missing.argmax()}] is missing. Every row needs a label.")
    return column


def split_pairs(counts: Any) -> tuple[Any, Any]:
    """Two columns from a pair for each row; otherwise the counts as they are, and None."""
    try:
        shape = np.shape(counts)
    except ValueError:
        return counts, None
    if len(shape) == 2 and shape[1] == 2:
        pairs = np.asarray(counts)
        return pairs[:, 0], pairs[:, 1]
    return counts, None


def flatten(amounts: Any, name: str = "amounts") -> tuple[Any, np.ndarray | None]:
    """All the amounts in one list, and how many each row had, if they came by row."""
    if not hasattr(amounts, "__len__") or isinstance(amounts, str | Mapping):
        return amounts, None
    if getattr(getattr(amounts, "dtype", None), "kind", "O") != "O" and np.ndim(amounts) < 2:
        return amounts, None
    by_row = [_is_list(row) for row in amounts]
    if not any(by_row):
        return amounts, None
    if not all(by_row):
        raise InputError(
            f"{name}[{by_row.index(False)}] is not a list, though other rows are. "
            "Give a list for each row ([] for no claim), or one flat list."
        )
    return [x for row in amounts for x in row], np.array([len(row) for row in amounts])
