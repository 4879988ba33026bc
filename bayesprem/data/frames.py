"""Columns of pandas and Polars frames, in the few types that the readers and writers handle."""

import pandas as pd
import polars as pl


def usual_type(cells: pl.Series) -> pl.Series:
    if isinstance(cells.dtype, pl.Categorical | pl.Null):
        return cells.cast(pl.String)
    return cells.cast(pl.Float64) if cells.dtype.is_decimal() else cells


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
    if cells.dtype.kind not in "biufM":
        cells = cells.astype("string")
    return usual_type(pl.Series("cells", cells, nan_to_null=True))
