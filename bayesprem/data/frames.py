"""Columns of pandas, Arrow and Polars frames, in the few types that readers and writers handle."""

import os
from dataclasses import dataclass

import pandas as pd
import polars as pl

from bayesprem.errors import InputError


@dataclass
class _Threads:
    started_in: int | None = None  # the process


_threads = _Threads()


def refuse_if_forked() -> None:
    """A forked process inherits Polars' pool without its threads, and would wait for ever."""
    _threads.started_in = _threads.started_in or os.getpid()
    if _threads.started_in != os.getpid():
        raise InputError(
            "A forked worker cannot read or write tables once its parent has done so. Start the "
            "workers with multiprocessing.get_context('spawn'), or read in the parent and pass "
            "them the Experience."
        )


def usual_type(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String) if isinstance(cells.dtype, pl.Categorical | pl.Null) else cells


def from_pandas(cells: pd.Series) -> pl.Series:
    """Numbers and dates keep their type, and so does an order of levels. The rest is text."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        levels = from_pandas(pd.Series(cells.cat.categories))
        if cells.cat.ordered and levels.dtype == pl.String:
            levels = levels.cast(pl.Enum(levels))
        return levels.gather(pl.Series(cells.cat.codes.to_numpy()).replace(-1, None))
    if isinstance(cells.dtype, pd.SparseDtype):
        cells = cells.sparse.to_dense()
    cells = cells.infer_objects()
    if isinstance(cells.dtype, pd.PeriodDtype) and str(cells.dtype)[7] not in "YAQM":
        cells = cells.dt.start_time  # weeks and days
    if cells.dtype.kind == "M" and getattr(cells.dt, "tz", None) is not None:
        cells = cells.dt.tz_localize(None)  # the day on the local calendar
    if cells.dtype.kind not in "biufM":
        cells = cells.astype("string")
    return usual_type(pl.Series("cells", cells, nan_to_null=True))
