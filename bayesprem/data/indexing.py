"""Bringing past claims to one period's prices, and keeping those above one threshold."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.periods import Span, as_text, spans, steps
from bayesprem.errors import DataWarning, InputError, number, warn
from bayesprem.wording import counted, listing, option, quoted

Experience = Any  # the class is built on this module


def index_factors(period: Any, index: Any, to: Any) -> np.ndarray:
    """What takes each row's money to the prices of the period ``to``.

    Args:
        period: Each row's period.
        index: A yearly rate, or a mapping or series of the index by period.
        to: The period whose prices are wanted.

    Returns:
        A factor for each row.

    >>> index_factors([2024, 2025], {2024: 100, 2025: 110, 2026: 121}, 2026)
    array([1.21, 1.1 ])
    """
    codes, distinct = pd.factorize(period if hasattr(period, "dtype") else pd.Series(period))
    labels = [as_text(label) for label in distinct]
    if hasattr(index, "items"):
        levels = values_by_period(index, labels, to)
        return (levels[-1] / levels[:-1])[codes]
    if not isinstance(index, numbers.Real):
        raise InputError(
            f"The index must be a yearly rate such as 0.04, or map periods to its values, "
            f"got {index!r:.60}."
        )
    if not -1 < number("The index", index) < 1:
        raise InputError(
            f"The index is a yearly rate, and {index} would be {float(index):.0%} a year. "
            "Write 4 % as 0.04."
        )
    return ((1 + float(index)) ** _years_until(labels, as_text(to)))[codes]


def _years_until(labels: list[str], to: str) -> np.ndarray:
    """From the middle of each period to the middle of ``to``."""
    if together := spans([*labels, to]):
        times, years = steps(together)
        return (times[-1] - times[:-1]) * years
    own, target = spans(labels), spans([to])
    if own and target:
        length = steps(own)[1]
        if length == 1 and target[0].kind in ("year", "split year"):
            # Among treaty years, 2026 is the one that starts in 2026.
            return target[0].start.year - np.array([span.start.year for span in own], dtype=float)
        target_length = length if target[0].kind == "day" else steps(target)[1]
        starts = np.array([_in_years(span) for span in own])
        return _in_years(target[0]) + target_length / 2 - starts - length / 2
    if not own and not target and all(text.isdecimal() for text in (*labels, to)):
        return int(to) - np.array(labels, dtype=float)
    raise InputError(
        f"Cannot tell how many years lie between the periods {listing(labels, 3)} and "
        f"{quoted(to)}. Write {option('to')} like the periods, or give the index of each period."
    )


def _in_years(span: Span) -> float:
    return span.start.year + (span.start.month - 1) / 12 + (span.start.day - 1) / 365.25


def values_by_period(index: Any, labels: Any, to: Any = None, name: str = "index") -> np.ndarray:
    """Look periods up in a mapping or series, however each of the two spells them.

    Args:
        index: A positive number for each period.
        labels: The periods to look up.
        to: One more period, which may be of another kind. Its value comes last.
        name: What the numbers are, for messages.

    Returns:
        A number for each period.
    """
    labels, last = [as_text(label) for label in labels], [] if to is None else [as_text(to)]
    keys = [as_text(key) for key, _ in index.items()]
    values = [value for _, value in index.items()]
    table: dict[Any, Any] = dict(zip(keys, values, strict=True))
    if len(table) < len(keys):
        twice = pd.Index(keys)[pd.Index(keys).duplicated()].unique()
        raise InputError(f"The {name} has more than one value for {listing(twice)}. Keep one.")
    dated = spans(keys) or []
    table |= dict(zip(dated, values, strict=False))
    if len({span.start.year for span in dated}) == len(dated) > 0 and steps(dated)[1] == 1:
        # A yearly index also serves the quarters, months and treaty years that start in the year.
        table |= {span.start.year: value for span, value in zip(dated, values, strict=True)}
    placed: list[Any] = []
    for group in (labels, last):
        placed += spans(group) or [None for _ in group]
    found = {}
    for label, span in zip(labels + last, placed, strict=True):
        known = [key for key in (label, span, span and span.start.year) if key in table]
        found[label] = table[known[0]] if known else None
    if lacking := [label for label, level in found.items() if pd.isna(level)]:
        raise InputError(
            f"The {name} has no value for {listing(lacking, 12)}. It needs one for every period "
            f"of the data{''.join(f', and for {quoted(label)}' for label in last)}."
        )
    return np.array([number(f"The {name} of {p}", found[p], above=0) for p in labels + last])


def indexed(data: Experience, index: Any, to: Any) -> Experience:
    """See `Experience.indexed`."""
    if data.amounts is None and data.totals is None:
        raise InputError("These data have no amounts or totals, so there is nothing to index.")
    rows = data.amount_rows
    if data.period is None or (data.amounts is not None and rows is None):
        raise InputError(
            f"Indexing needs each claim's period. Read the claims with {option('period')} and "
            f"{option('periods')}, or give a list of amounts for each row beside its period."
        )
    if rows is not None and (rows < 0).any():
        raise InputError(
            f"amounts[{(rows < 0).argmax()}] belongs to no row, so its period is unknown and it "
            "cannot be indexed. Add its row, or leave it out."
        )
    factors = index_factors(data.period, index, to)
    changes: dict[str, Any] = {"amount_rows": rows}
    if data.totals is not None:
        changes["totals"] = data.totals * factors
    if data.amounts is not None:
        changes["amounts"] = data.amounts * factors[rows]
    if data.highest_threshold:
        # A period without a claim has a threshold too, and that is indexed like the others.
        if data.row_thresholds is not None or np.ndim(data.threshold) == 0:
            counted_from = data.threshold if data.row_thresholds is None else data.row_thresholds
        else:
            counted_from = np.full(len(data), data.lowest_threshold)
        changes["row_thresholds"] = counted_from * factors
        has_amounts = data.amounts is not None and len(data.amounts)
        changes["threshold"] = data.thresholds * factors[rows] if has_amounts else None
    how = "the given index" if hasattr(index, "items") else f"{100 * index:.4g} % a year"
    note = f"Amounts are indexed to the prices of {as_text(to)}, by {how}."
    return data.replace(**changes, notes=(*data.notes, note))


def above(data: Experience, threshold: float) -> Experience:
    """See `Experience.above`."""
    threshold = number("The threshold", threshold, at_least=0)
    if data.amounts is None or data.policies is not None or data.second_counts is not None:
        raise InputError(
            "Only single claims can be kept above a threshold, and these data have "
            f"{'none' if data.amounts is None else 'counts of another kind'}. "
            f"Give {option('amounts')}."
        )
    if threshold < data.highest_threshold * (1 - 1e-12):
        raise InputError(
            f"Some claims were recorded only from {data.highest_threshold:,.13g} up (after any "
            f"indexing), so those above {threshold:,.10g} are not all known. Choose a threshold "
            "at least that high."
        )
    kept, rows = data.amounts > threshold, data.amount_rows
    if rows is None and len(data) == 1:
        rows = np.zeros(len(kept), dtype=int)
    if rows is None and (data.counts is not None or data.totals is not None):
        raise InputError(
            "These amounts belong to no row, so the rows cannot be counted afresh. Give a list of "
            f"amounts for each row, or join the claims by {option('risk')} or {option('period')}."
        )
    changes: dict[str, Any] = {"amounts": data.amounts[kept], "threshold": threshold}
    changes["censored"] = None if data.censored is None else data.censored[kept]
    if rows is not None:
        placed = kept & (rows >= 0)
        changes["amount_rows"] = rows[kept]
        changes["counts"] = np.bincount(rows[placed], minlength=len(data))
        if data.totals is not None:
            changes["totals"] = np.bincount(rows[placed], data.amounts[placed], len(data))
    doubts = _uncounted(data, rows, kept, threshold)
    for doubt in doubts:
        warn(doubt, DataWarning)
    note = f"Kept the {kept.sum():,} of {counted(len(kept), 'claim')} above {threshold:,.10g}."
    return data.replace(**changes, notes=(*data.notes, note, *doubts))


def _uncounted(data: Experience, rows: Any, kept: np.ndarray, threshold: float) -> list[str]:
    """Claims that may lie above the threshold, though no amount shows it."""
    unknown = {"stopped at a policy limit": 0, "with no known amount": 0}
    if data.censored is not None:
        unknown["stopped at a policy limit"] = (data.censored & ~kept).sum()
    if data.counts is not None:
        known = np.bincount(rows[rows >= 0], minlength=len(data))
        unknown["with no known amount"] = np.maximum(data.counts - known, 0).sum()
    return [
        f"Left out {counted(claims, 'claim')} {why}, which may in truth exceed {threshold:,.10g}. "
        "So the number of claims above it may be too low."
        for why, claims in unknown.items()
        if claims
    ]
