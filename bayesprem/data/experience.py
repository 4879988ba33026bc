"""`Experience`: the one validated type for claims data."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data import columns
from bayesprem.errors import InputError, number

_OPEN_CLASS = re.compile(r"(?:(?:≥|>=)\s*(\d+)|(\d+)\s*\+)")
_BY_ROW = ("counts", "second_counts", "totals", "exposure", "risk", "period", "policies", "is_open")


class Experience:
    """Claims experience. A row is one period of one risk, and every argument is optional.

    Args:
        counts: Claims in each row. A pair for each row gives two correlated counts.
        totals: Each row's loss.
        amounts: Single claims, recorded from ``threshold`` up: a list for each row, or one flat
            list that belongs to no row in particular.
        exposure: Each row's volume; 1 if not given.
        risk: Each row's policy or class.
        period: Each row's year, quarter or date.
        threshold: The smallest claim that was recorded and counted.
        factors: Rating factors: a name, and each row's level.
        amount_rows: For a flat list of amounts, each claim's row, or -1 for none. Unlike lists
            by row, these need not agree with ``counts``: some amounts may be unknown.
        policies: In a frequency table, how many policies each row stands for.
        is_open: In a frequency table, whether the row's count means "this many or more".
        notes: What a reader has to say about the file.

    >>> Experience(amounts=[[120, 80], [], [45]]).counts
    array([2, 0, 1])
    """

    counts: np.ndarray | None
    second_counts: np.ndarray | None
    totals: np.ndarray | None
    amounts: np.ndarray | None
    amount_rows: np.ndarray | None
    exposure: np.ndarray | None
    risk: Any
    period: Any
    threshold: float
    factors: dict[str, Any]
    policies: np.ndarray | None
    is_open: np.ndarray | None
    notes: tuple[str, ...]

    def __init__(
        self,
        *,
        counts: Any = None,
        totals: Any = None,
        amounts: Any = None,
        exposure: Any = None,
        risk: Any = None,
        period: Any = None,
        threshold: float | None = None,
        factors: Mapping[str, Any] | None = None,
        amount_rows: Any = None,
        policies: Any = None,
        is_open: Any = None,
        notes: Sequence[str] = (),
    ) -> None:
        counts, second = columns.split_pairs(counts)
        amounts, lengths = columns.flatten(amounts)
        if lengths is not None:
            if amount_rows is not None:
                raise InputError("amount_rows goes with one flat list of amounts.")
            amount_rows = np.repeat(np.arange(len(lengths)), lengths)
            counts = lengths if counts is None else counts
        if factors is not None and not isinstance(factors, Mapping):
            raise InputError("factors must map each factor's name to its level in every row.")
        vars(self).update(
            counts=columns.whole_numbers("counts", counts),
            second_counts=columns.whole_numbers("second counts", second),
            totals=columns.quantities("totals", totals),
            amounts=columns.quantities("amounts", amounts),
            amount_rows=columns.whole_numbers("amount_rows", amount_rows, smallest=-1),
            exposure=columns.quantities("exposure", exposure),
            risk=columns.labels("risk", risk),
            period=columns.labels("period", period),
            threshold=number("threshold", 0 if threshold is None else threshold, at_least=0),
            factors={name: columns.labels(name, v) for name, v in (factors or {}).items()},
            policies=columns.whole_numbers("policies", policies),
            is_open=None if is_open is None else np.array(is_open, dtype=bool, ndmin=1),
            notes=tuple(notes),
        )
        if self.exposure is not None and np.ndim(exposure) == 0:
            rows = max((len(v) for v in self._columns().values()), default=1)
            vars(self)["exposure"] = columns.quantities("exposure", np.full(rows, exposure))
        self._check_lengths(lengths)
        self._check_rows()
        self._check_amounts(lengths)

    @classmethod
    def from_table(cls, table: Mapping[Any, Any]) -> Experience:
        """A frequency table, kept grouped: claims → policies. The top class may be open.

        >>> Experience.from_table({0: 121, 1: 85, "2+": 21})
        Experience(227 policies in 3 classes, at least 127 claims)

        Keys that are pairs give a table of two correlated counts.
        """
        if not hasattr(table, "items") or not len(table):
            raise InputError("A table maps claims to policies, like {0: 121, 1: 85, '2+': 21}.")
        keys, policies = zip(*table.items(), strict=True)
        matches = [_OPEN_CLASS.fullmatch(k.strip()) if isinstance(k, str) else None for k in keys]
        counts = [
            int(m[1] or m[2]) if m else int(k) if isinstance(k, str) and k.strip().isdigit() else k
            for k, m in zip(keys, matches, strict=True)
        ]
        is_open = np.array([m is not None for m in matches])
        data = cls(counts=counts, policies=policies, is_open=is_open if is_open.any() else None)
        if len(set(counts)) < len(counts):
            raise InputError(f"The table has the same class twice among {list(keys)}.")
        if is_open.any() and counts[int(is_open.argmax())] != max(counts):
            raise InputError(f"Only the top class can be open, not {keys[is_open.argmax()]!r}.")
        return data

    def select(self, rows: Any) -> Experience:
        """The rows picked by a mask, a slice or their positions, each with its own amounts."""
        picked = np.arange(len(self))[rows].reshape(-1)
        arguments = self._arguments()
        for name, values in self._columns().items():
            if name in arguments:
                arguments[name] = arguments[name][picked] if name == "counts" else values[picked]
        arguments["factors"] = {name: levels[picked] for name, levels in self.factors.items()}
        if self.amounts is not None:
            if self.amount_rows is None:
                raise InputError(
                    "These amounts belong to no row, so rows cannot be picked. "
                    "Give a list of amounts for each row."
                )
            if len(np.unique(picked)) < len(picked):
                raise InputError("A row with amounts can be picked only once.")
            position = np.full(len(self) + 1, -1)
            position[picked] = np.arange(len(picked))
            owner = position[self.amount_rows]
            arguments.update(amounts=self.amounts[owner >= 0], amount_rows=owner[owner >= 0])
        return Experience(**arguments)

    def replace(self, **changes: Any) -> Experience:
        """A copy with other values; ``totals=None`` leaves the totals out."""
        arguments = self._arguments()
        if "amounts" in changes:
            arguments["amount_rows"] = None
        return Experience(**(arguments | changes))

    def _arguments(self) -> dict[str, Any]:
        arguments = dict(vars(self))
        second = arguments.pop("second_counts")
        if second is not None:
            arguments["counts"] = np.column_stack([arguments["counts"], second])
        return arguments

    def _columns(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in _BY_ROW}
        given |= {f"factor {name}": levels for name, levels in self.factors.items()}
        return {name: values for name, values in given.items() if values is not None}

    def _check_lengths(self, lengths: np.ndarray | None) -> None:
        sizes = {name: len(values) for name, values in self._columns().items()}
        if lengths is not None:
            sizes["amounts"] = len(lengths)
        if len(set(sizes.values())) > 1:
            found = ", ".join(f"{name} has {size}" for name, size in sizes.items())
            raise InputError(f"Every column needs one value for each row, but {found}.")
        if self.amount_rows is not None and (
            self.amounts is None
            or len(self.amounts) != len(self.amount_rows)
            or self.amount_rows.max(initial=-1) >= len(self)
        ):
            raise InputError(f"amount_rows must name one of the {len(self)} rows for each amount.")
        if self.counts is None and (self.policies is not None or self.is_open is not None):
            raise InputError("A frequency table needs counts beside its numbers of policies.")

    def _check_rows(self) -> None:
        counts, totals, refuse = self.counts, self.totals, columns.refuse
        if self.exposure is not None and not self.exposure.all():
            for name, values in (("counts", counts), ("totals", totals)):
                if values is not None:
                    bad = (self.exposure == 0) & (values > 0)
                    refuse(name, values, bad, "its exposure is 0. Claims need exposure")
        if totals is None:
            return
        if self.policies is not None or self.is_open is not None:
            raise InputError("A frequency table cannot have totals. Give one row a policy.")
        if counts is not None:
            refuse("totals", totals, (totals > 0) & (counts == 0), "its count is 0. Mend one")
            refuse(
                "totals",
                totals,
                (totals == 0) & (counts > 0),
                "it has claims. An unknown amount is not zero: give the amounts that are known "
                "instead of totals, or leave claims without payment out of the count",
            )
        if self.threshold:
            least = self.threshold * (totals > 0 if counts is None else counts) * (1 - 1e-12)
            refuse("totals", totals, totals < least, f"each claim is at least {self.threshold:g}")

    def _check_amounts(self, lengths: np.ndarray | None) -> None:
        amounts, refuse = self.amounts, columns.refuse
        if amounts is None:
            return
        refuse("amounts", amounts, amounts == 0, "a claim must cost something. Leave it out")
        below = f"the threshold is {self.threshold:g}. Lower it, or leave the claim out"
        refuse("amounts", amounts, amounts < self.threshold, below)
        if lengths is None or self.counts is None or self.amount_rows is None:
            return
        unequal = "that row has another number of amounts. If some are unknown, give one flat list"
        refuse("counts", self.counts, self.counts != lengths, unequal)
        if self.totals is not None:
            sums = np.bincount(self.amount_rows, amounts, len(self))
            wrong = ~np.isclose(sums, self.totals, rtol=1e-6, atol=0)
            refuse("totals", self.totals, wrong, "that row's amounts add up to something else")

    @property
    def row_weights(self) -> np.ndarray:
        return np.ones(len(self), dtype=np.int64) if self.policies is None else self.policies

    @property
    def volumes(self) -> np.ndarray:
        return np.ones(len(self)) if self.exposure is None else self.exposure

    def to_frame(self) -> pd.DataFrame:
        """The rows, without the single amounts."""
        return pd.DataFrame({k.removeprefix("factor "): v for k, v in self._columns().items()})

    def __len__(self) -> int:
        return next((len(values) for values in self._columns().values()), 0)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An Experience cannot be changed. Use replace() for a changed copy.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Experience):
            return NotImplemented
        mine, theirs = (
            d._columns() | {"amounts": d.amounts, "rows": d.amount_rows, "threshold": d.threshold}
            for d in (self, other)
        )
        return mine.keys() == theirs.keys() and all(
            np.array_equal(np.asarray(mine[name]), np.asarray(theirs[name])) for name in mine
        )

    def __repr__(self) -> str:
        parts = [f"{len(self):,} rows"]
        if self.policies is not None:
            parts = [f"{self.policies.sum():,} policies in {len(self)} classes"]
        if self.counts is not None:
            least = "at least " if self.is_open is not None else ""
            second = self.second_counts
            also = "" if second is None else f" and {second @ self.row_weights:,}"
            parts.append(f"{least}{self.counts @ self.row_weights:,}{also} claims")
        if self.exposure is not None:
            parts.append(f"exposure {self.exposure @ self.row_weights:,.10g}")
        if self.totals is not None:
            parts.append(f"total loss {self.totals.sum():,.10g}")
        if self.amounts is not None:
            parts.append(f"{len(self.amounts):,} amounts")
        if self.threshold:
            parts.append(f"threshold {self.threshold:,.10g}")
        if self.factors:
            parts.append(f"factors {' '.join(self.factors)}")
        return f"Experience({', '.join(parts)})"
