"""Which rows belong to which risk, without a loop over either."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience


class Grouping:
    """The risks in order of first appearance. Without a risk column, each row is a risk."""

    def __init__(self, data: Experience) -> None:
        self._rows = len(data)
        # Set when each risk's rows lie together, which is usual and much quicker.
        self._starts: np.ndarray | None = None
        risk = data.risk
        if risk is None or not self._rows:
            self.labels = pd.RangeIndex(self._rows, name="risk")
            return
        keys = risk.codes if isinstance(risk, pd.Categorical) else risk
        changes = np.ones(self._rows, dtype=bool)
        np.not_equal(keys[1:], keys[:-1], out=changes[1:])
        starts = np.flatnonzero(changes)
        heads = keys[starts]
        if (heads[1:] > heads[:-1]).all():
            self._starts = starts
        else:
            codes, first = _codes(heads)
            if len(starts) < self._rows:
                codes = np.repeat(codes, np.diff(starts, append=self._rows))
            self.codes, heads = codes, heads[first]
        if isinstance(risk, pd.Categorical):
            heads = risk.categories.take(heads)
        self.labels = pd.Index(heads, name="risk", copy=False)

    def __len__(self) -> int:
        return len(self.labels)

    @functools.cached_property
    def codes(self) -> np.ndarray:
        """Each row's risk, as a position among the labels."""
        if self._starts is None:
            return np.arange(self._rows)
        return np.repeat(np.arange(len(self)), np.diff(self._starts, append=self._rows))

    def total(self, values: np.ndarray | None) -> np.ndarray:
        """The sum over each risk's rows; of None, their number."""
        if len(self) == self._rows:
            return np.ones(len(self)) if values is None else values.astype(float)
        if self._starts is None:
            return np.bincount(self.codes, values, len(self)).astype(float, copy=False)
        if values is None:
            return np.diff(self._starts, append=self._rows).astype(float)
        return np.add.reduceat(values, self._starts).astype(float, copy=False)

    def latest(self, order: np.ndarray | None) -> np.ndarray:
        """Each risk's row that comes last in ``order``, and among equals in the data."""
        rank = np.arange(self._rows)
        if order is not None:
            rank += order * self._rows
        last = np.zeros(len(self), dtype=np.int64)
        np.maximum.at(last, self.codes, rank)
        return last % max(self._rows, 1)


def _codes(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Codes in order of first appearance, and the place of each first appearance."""
    if keys.dtype.kind == "i" and len(keys):
        least = int(keys.min())
        span = int(keys.max()) - least + 1
        if span <= len(keys) < 2**31:
            # Close whole numbers index a table directly, several times quicker than hashing.
            slots = np.subtract(keys, least, dtype=np.int64)
            table = np.full(span, len(keys), dtype=np.int32)
            np.minimum.at(table, slots, np.arange(len(keys), dtype=np.int32))
            first = table[table < len(keys)]
            first = first if (first[1:] > first[:-1]).all() else np.sort(first)
            table[slots[first]] = np.arange(len(first))
            slots[:] = table[slots]
            return slots, first
    codes = pd.factorize(keys)[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def combine(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A code for each distinct combination of the columns, and a row that has it."""
    codes, first = _codes(columns[0])
    for column in columns[1:]:
        more, distinct = _codes(column)
        if len(distinct) > 1:
            codes, first = _codes(codes * len(distinct) + more)
    return codes, first
