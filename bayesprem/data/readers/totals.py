"""Rows that look like policies and are not: a totals row, and the classes of a table."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from bayesprem.data.readers.table import Table, is_blank, plain, stripped
from bayesprem.wording import quoted

_WORDS = (
    "(?:grand |sub-? ?|overall )?totals?|totale|totaal|totalt|totales|sum|summe|summa|suma|soma|"
    "somme|gesamt(?:summe|ergebnis)?|insgesamt|ergebnis|i alt|razem|celkem|yhteensä|итого|"
    "всего|合计|总计|合計|합계|σ"
)
_TOTAL = re.compile(rf"(?:{_WORDS})(?: général| general)?\W*")
_MENTIONS_TOTAL = re.compile(rf"\b(?:{_WORDS}|all|overall|portfolio)\b")
_MOST_TOTALS_ROWS = 3


def drop_totals_rows(
    table: Table, numbers: dict[int, np.ndarray], labels: Collection[int], periods: int | None
) -> None:
    """Take a totals row off the bottom of the table and of its ``numbers``, and say so."""
    for _ in range(_MOST_TOTALS_ROWS):
        reason = _why_total(table, numbers, labels, periods) if len(table) > 1 else None
        if reason is None:
            return
        table.remarks.warn(f"{table.place(-1)} is a totals row, and is left out: {reason}.")
        table.kept = table.kept[:-1]
        numbers.update({position: values[:-1] for position, values in numbers.items()})


def _why_total(
    table: Table, numbers: Mapping[int, np.ndarray], labels: Collection[int], periods: int | None
) -> str | None:
    sums, large, unlike = 0, 0, 0
    for values in numbers.values():
        last, above = values[-1], values[:-1]
        if not np.isnan(last):
            most = np.fmax.reduce(above)
            adds_up = last >= most and np.isclose(last, np.nansum(above), rtol=1e-3, atol=0)
            sums += bool(adds_up and last > 0)
            large += bool(last > most)
            unlike += not adds_up
    row = {position: table.cell(-1, position) for position in range(len(table.names))}
    gaps = [position for position, cell in row.items() if cell is None]
    for position, cell in row.items():
        if not isinstance(cell, str) or not _MENTIONS_TOTAL.search(plain(cell)):
            continue
        if (stripped(table.column(position)) == cell).sum() > 1:
            continue  # a level like any other, such as "Total loss"
        is_plain = bool(_TOTAL.fullmatch(plain(cell)))
        if sums and (is_plain or (large and not unlike)):
            return f"it says {quoted(cell)}, and adds up the rows above"
        leads = position in (*labels, *numbers) or all(row[p] is None for p in range(position))
        if is_plain and leads:
            has_period = periods not in (None, position) and periods not in gaps
            if not has_period and (large or gaps or not unlike):
                doubt = ", though it is not the sum of the rows above" if unlike else ""
                return f"it says {quoted(cell)}{doubt}"
            table.remarks.warn(
                f"{table.place(-1)} says {quoted(cell)} but does not add up the rows above, so it "
                "is kept. If it is a totals row, remove it."
            )
            return None
    if not (sums and large):
        return None
    lone_gaps = [p for p in gaps if not is_blank(table.column(p)[:-1]).any()]
    if lone_gaps and (not unlike or set(lone_gaps) & set(labels)):
        return f"it has no {quoted(table.names[lone_gaps[0]])}, and adds up the rows above"
    # Small counts add up by chance.
    if not unlike and len(table) > 3 and (sums > 1 or max(v[-1] for v in numbers.values()) > 20):
        table.remarks.warn(
            f"{table.place(-1)} is the sum of the rows above. It is kept, since nothing marks it "
            "as a totals row. If it is one, remove it."
        )
    return None


def warn_of_subtotals(table: Table, position: int, risk: Any) -> None:
    if isinstance(risk, pd.Categorical):
        pattern = rf"(?i)^(?:{_WORDS})(?:\W*$| )| (?:sub)?total$"
        found = pl.Series(risk.categories).str.contains(pattern).to_numpy()
        if found.any() and (rows := found[risk.codes][:-1]).any():
            row = int(rows.argmax())
            table.remarks.warn(
                f"{table.place(row, position)} is {quoted(risk[row])}, which is read as a risk. "
                "If it is a subtotal, remove such rows."
            )
