"""Joining a claims file to a policy file, and saying what does not match."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from bayesprem.data.periods import holding
from bayesprem.data.readers.identifiers import spelled
from bayesprem.data.readers.period_columns import is_dates, years_of
from bayesprem.data.readers.rows import Rows
from bayesprem.errors import InputError
from bayesprem.wording import counted, option, quoted


def join(policies: Rows, claims: Rows, is_picked: bool) -> dict[str, Any]:
    """``amounts`` and ``amount_rows``; and ``counts``, if the policy file has none.

    ``is_picked`` says that the policy file is cut down by a column which the claims lack.
    """
    amounts, counts = claims.values["amounts"], policies.values.get("counts")
    remarks = policies.table.remarks
    if not policies.used.keys() & {"risk", "period"}:
        if counts is not None and counts.sum() != len(amounts):
            remarks.warn(
                f"{policies.table.name} counts {counted(counts.sum(), 'claim')}, and "
                f"{claims.table.name} has {counted(len(amounts), 'amount')}. To see where they "
                f"differ, join them by {option('risk')} or {option('period')}."
            )
        return {"amounts": amounts}
    rows = _owners(policies, claims, counts) if len(claims) else np.zeros(0, dtype=np.int64)
    lost, found = rows < 0, {}
    if lost.any() and is_picked:
        remark = remarks.warn if lost.all() and counts is None else remarks.note
        remark(
            f"Kept {(~lost).sum():,} of the {len(rows):,} amounts of {claims.table.name}: "
            "those of the rows picked."
        )
        amounts, rows, found["kept"] = amounts[~lost], rows[~lost], ~lost
    elif lost.any():
        _report_lost(policies, claims, lost)
    known = np.bincount(rows[rows >= 0], minlength=len(policies))
    if counts is None:
        remarks.note(f"Each row's count is its number of amounts in {claims.table.name}.")
    else:
        _report_differences(policies, claims, counts, known, amounts, rows)
    return (
        found
        | {"amounts": amounts, "amount_rows": rows}
        | ({"counts": known} if counts is None else {})
    )


def _keys(mine: Any, theirs: Any) -> tuple[pl.Series, pl.Series]:
    """Two columns of ids in one type and spelling."""
    if all(isinstance(ids, np.ndarray) and ids.dtype.kind in "iu" for ids in (mine, theirs)):
        return pl.Series(mine, dtype=pl.Int64), pl.Series(theirs, dtype=pl.Int64)

    def text(ids: Any) -> pl.Series:
        if isinstance(ids, pd.Categorical):
            return spelled(pl.Series(ids.categories)).gather(ids.codes)
        codes, distinct = pd.factorize(ids)
        return spelled(pl.Series(distinct)).gather(codes)

    return text(mine), text(theirs)


def _owners(policies: Rows, claims: Rows, counts: np.ndarray | None) -> np.ndarray:
    """Each claim's row in the policy file, or -1."""
    mine, theirs = {}, {}
    if "risk" in policies.used:
        mine["risk"], theirs["risk"] = _keys(policies.values["risk"], claims.values["risk"])
    if "period" in policies.used:
        own, other = policies.values["period"], claims.values["period"]
        if is_dates(own) and is_dates(other):
            mine["period"] = pl.Series(own)
            theirs["period"] = _covering(
                policies, pl.DataFrame(mine), pl.DataFrame(theirs | {"period": other})
            )
        else:
            codes, distinct = pd.factorize(years_of(own) if is_dates(own) else own)
            mine["period"] = pl.Series(codes, dtype=pl.Int64)
            theirs["period"] = pl.Series(holding(distinct, other), dtype=pl.Int64)
    keys = list(mine)
    left = pl.DataFrame(mine).with_row_index("row")
    right = pl.DataFrame(theirs)
    left = left.join(right, on=keys, how="semi", maintain_order="left")
    if (repeated := left.select(keys).is_duplicated()).any():
        place = policies.table.place(left["row"].filter(repeated)[0])
        same = " and ".join(keys)
        if counts is None:
            raise InputError(
                f"{place} has the same {same} as a later row, so its claims could belong to "
                f"either. Name the {option('counts')} column, or tell the rows apart by "
                f"{option('risk')} and {option('period')}."
            )
        policies.table.remarks.note(
            f"{place} has the same {same} as a later row. Such rows take their amounts in turn, "
            "each as many as it counts."
        )
        return _in_turn(left.with_columns(count=counts[left["row"].to_numpy()]), right, keys)
    joined = right.join(left, on=keys, how="left", maintain_order="left")
    return joined["row"].cast(pl.Int64).fill_null(-1).to_numpy()


def _in_turn(left: pl.DataFrame, right: pl.DataFrame, keys: list[str]) -> np.ndarray:
    count = pl.col("count")
    takers = left.filter((count > 0) | (count.sum().over(keys) == 0))
    takers = takers.with_columns(turn=count.cum_sum().over(keys) - count).sort("turn")
    turns = right.with_row_index("claim").with_columns(turn=pl.int_range(pl.len()).over(keys))
    joined = turns.sort("turn").join_asof(takers, on="turn", by=keys, check_sortedness=False)
    return joined.sort("claim")["row"].cast(pl.Int64).fill_null(-1).to_numpy()


def _covering(policies: Rows, mine: pl.DataFrame, theirs: pl.DataFrame) -> pl.Series:
    """For each claim's date, the date that names the period in which it falls."""
    dates = mine["period"]
    are_ends = (dates == dates.dt.month_end()).all()
    policies.table.remarks.note(
        f"Each date in {policies.table.name} is taken as the {'last' if are_ends else 'first'} "
        "day of a period of at most a year, which holds the claims dated within it."
    )
    by = [key for key in mine.columns if key != "period"]
    joined = (
        theirs.with_row_index("claim")
        .sort("period")
        .join_asof(
            mine.with_columns(found="period").sort("period"),
            on="period",
            by=by or None,
            strategy="forward" if are_ends else "backward",
            check_sortedness=False,
        )
    )
    found, date = pl.col("found"), pl.col("period")
    within = date > found.dt.offset_by("-1y") if are_ends else date < found.dt.offset_by("1y")
    return joined.sort("claim").select(pl.when(within).then(found)).to_series()


def _report_lost(policies: Rows, claims: Rows, lost: np.ndarray) -> None:
    row = int(lost.argmax())
    keys = [role for role in ("risk", "period") if role in claims.used]
    key = " and ".join(quoted(claims.values[role][row]) for role in keys)
    hint = ""
    if "risk" in keys:
        own, theirs = _keys(policies.values["risk"], claims.values["risk"][row : row + 1])
        own = own.unique().cast(pl.String)
        alike = own.filter(_loosely(own) == _loosely(theirs.cast(pl.String))[0])
        if len(alike) and str(theirs[0]) not in alike:
            hint = f" If it is the policy {quoted(alike[0])}, write the ids alike in both files."
    if lost.all() and "counts" not in policies.used:
        raise InputError(
            f"No claim matches a row of {policies.table.name}, so every count would be 0. "
            f"The first is {key}, in {claims.table.place(row)}.{hint}"
        )
    policies.table.remarks.warn(
        f"Amounts without a policy: {lost.sum():,} in {claims.table.name}, worth "
        f"{claims.values['amounts'][lost].sum():,.2f} in all. They are kept as claim sizes, but "
        f"count against no risk. The first is {key}, on "
        f"{claims.table.line(int(claims.table.kept[row]))}.{hint}"
    )


def _loosely(ids: pl.Series) -> pl.Series:
    return ids.str.strip_chars_start("0").str.to_lowercase()


def _report_differences(
    policies: Rows,
    claims: Rows,
    counts: np.ndarray,
    known: np.ndarray,
    amounts: np.ndarray,
    rows: np.ndarray,
) -> None:
    table, other = policies.table, claims.table.name
    if (fewer := known < counts).any():
        table.remarks.warn(
            f"Claims without an amount in {other}: {(counts - known)[fewer].sum():,}, in "
            f"{counted(fewer.sum(), 'row')}, of which {(known[fewer] == 0).sum():,} with no "
            f"amount at all. The first is {table.place(int(fewer.argmax()))}. They stay in the "
            "counts, and their amounts are unknown, not 0."
        )
    if (more := known > counts).any():
        table.remarks.warn(
            f"More amounts in {other} than claims counted: {(known - counts)[more].sum():,} more, "
            f"in {counted(more.sum(), 'row')}. The first is {table.place(int(more.argmax()))}. "
            "Counts and amounts are both kept as given."
        )
    if (totals := policies.values.get("totals")) is not None:
        sums = np.bincount(rows[rows >= 0], amounts[rows >= 0], len(counts))
        if (unequal := (known == counts) & ~np.isclose(sums, totals, rtol=1e-3)).any():
            table.remarks.warn(
                f"The amounts in {other} do not add up to the total in "
                f"{counted(unequal.sum(), 'row')}. The first is "
                f"{table.place(int(unequal.argmax()))}."
            )
