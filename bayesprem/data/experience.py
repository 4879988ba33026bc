"""`Experience`: the one validated type for claims data."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data import columns, consistency, indexing, labels
from bayesprem.errors import InputError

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
        threshold: The smallest claim that was recorded and counted: one number, or one for each
            amount.
        censored: For each amount, whether it is only a lower bound, as at a policy limit.
        factors: Rating factors: a name, and each row's level.
        covariates: Numeric rating variables: a name, and each row's value.
        row_thresholds: The threshold of each row, where rows differ, as they do after `indexed`.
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
    threshold: Any
    censored: np.ndarray | None
    row_thresholds: np.ndarray | None
    factors: dict[str, Any]
    covariates: dict[str, np.ndarray]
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
        threshold: Any = None,
        censored: Any = None,
        factors: Mapping[str, Any] | None = None,
        covariates: Mapping[str, Any] | None = None,
        row_thresholds: Any = None,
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
        for name, given in (("factors", factors), ("covariates", covariates)):
            if given is not None and not isinstance(given, Mapping):
                raise InputError(f"{name} must map each one's name to its value in every row.")
        vars(self).update(
            counts=columns.whole_numbers("counts", counts),
            second_counts=columns.whole_numbers("second counts", second),
            totals=columns.quantities("totals", totals),
            amounts=columns.quantities("amounts", amounts),
            amount_rows=columns.whole_numbers("amount_rows", amount_rows, smallest=-1),
            exposure=columns.quantities("exposure", exposure),
            risk=columns.labels("risk", risk),
            period=columns.labels("period", period),
            threshold=columns.thresholds(threshold, lengths),
            censored=columns.flags("censored", columns.like_amounts("censored", censored, lengths)),
            row_thresholds=columns.quantities("row_thresholds", row_thresholds),
            factors={name: columns.labels(name, v) for name, v in (factors or {}).items()},
            covariates={name: columns.reals(name, v) for name, v in (covariates or {}).items()},
            policies=columns.whole_numbers("policies", policies),
            is_open=None if is_open is None else np.array(is_open, dtype=bool, ndmin=1),
            notes=tuple(notes),
        )
        if self.exposure is not None and np.ndim(exposure) == 0:
            rows = max((len(v) for v in self._columns().values()), default=1)
            vars(self)["exposure"] = columns.quantities("exposure", np.full(rows, exposure))
        sizes = {name: len(values) for name, values in self._columns().items()}
        consistency.check_lengths(
            self, sizes | ({} if lengths is None else {"amounts": len(lengths)})
        )
        if threshold is None and self.row_thresholds is not None and len(self):
            owners, by_row = self.amount_rows, self.row_thresholds
            is_placed = owners is not None and len(owners) and owners.min() >= 0
            vars(self)["threshold"] = columns.thresholds(
                by_row[owners] if is_placed else by_row.min()
            )
        consistency.check_rows(self)
        consistency.check_amounts(self, lengths)

    @classmethod
    def from_table(cls, table: Mapping[Any, Any]) -> Experience:
        """A frequency table, kept grouped: claims → policies. The top class may be open.

        Args:
            table: The policies of each class. Keys that are pairs give two correlated counts.

        Returns:
            An experience with a row for each class.

        >>> Experience.from_table({0: 121, 1: 85, "2+": 21})
        Experience(227 policies in 3 classes, at least 127 claims)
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

    @property
    def row_weights(self) -> np.ndarray:
        """How many policies each row stands for: 1, except in a frequency table."""
        return np.ones(len(self), dtype=np.int64) if self.policies is None else self.policies

    @property
    def volumes(self) -> np.ndarray:
        """Each row's exposure, which is 1 if none was given."""
        return np.ones(len(self)) if self.exposure is None else self.exposure

    @property
    def thresholds(self) -> np.ndarray:
        """The threshold of each amount."""
        return np.broadcast_to(self.threshold, 0 if self.amounts is None else len(self.amounts))

    @property
    def lowest_threshold(self) -> float:
        """The lowest threshold of any amount: a size model predicts a claim above it."""
        return float(np.min(self.threshold))

    @property
    def highest_threshold(self) -> float:
        """The threshold above which every claim is known, in claim-free rows too."""
        by_row = 0 if self.row_thresholds is None else self.row_thresholds.max(initial=0)
        return float(max(np.max(self.threshold), by_row))

    def common_threshold(self) -> float:
        """Returns: The one threshold of all claims, which counts need; an error if they differ."""
        low, high = self.lowest_threshold, self.highest_threshold
        if self.row_thresholds is not None:
            low = self.row_thresholds.min(initial=low)
        if low < high * (1 - 1e-12):
            raise InputError(
                f"The thresholds run from {low:,.10g} to {high:,.10g}, so the counts cannot be "
                f"compared. Keep the claims above the highest, with .above({high:.13g})."
            )
        return self.lowest_threshold

    def indexed(self, index: Any, to: Any) -> Experience:
        """Amounts, thresholds and totals at the prices of one period.

        Exposure is left as it is. Older periods get higher thresholds, so follow with `above`
        before using the counts.

        Args:
            index: A yearly rate, or a mapping or series of the index by period.
            to: The period whose prices are wanted.

        Returns:
            The indexed experience.

        >>> Experience(amounts=[[100], [100]], period=[2024, 2025]).indexed(0.1, to=2026).amounts
        array([121., 110.])
        """
        return indexing.indexed(self, index, to)

    def above(self, threshold: float) -> Experience:
        """Only the claims strictly above a threshold, counted afresh. Rows without one stay.

        Args:
            threshold: At least `highest_threshold`, below which claims are missing.

        Returns:
            The experience with that one threshold.

        >>> Experience(amounts=[[120, 80], [], [45]]).above(80).counts
        array([1, 0, 0])
        """
        return indexing.above(self, threshold)

    def select(self, rows: Any) -> Experience:
        """Some of the rows, each with its own amounts.

        Args:
            rows: A mask, a slice or positions.

        Returns:
            The experience of those rows.
        """
        picked = np.arange(len(self))[rows].reshape(-1)
        arguments = self.keywords()
        for name in arguments.keys() & self._columns().keys():
            arguments[name] = arguments[name][picked]
        for group in ("factors", "covariates"):
            arguments[group] = {name: values[picked] for name, values in arguments[group].items()}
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
            arguments["amount_rows"] = position[self.amount_rows]
            kept = arguments["amount_rows"] >= 0
            for name in ("amounts", "amount_rows", "threshold", "censored"):
                if isinstance(arguments[name], np.ndarray):
                    arguments[name] = arguments[name][kept]
        if self.amounts is None or not kept.any():
            arguments["threshold"] = self._threshold_without_amounts()
        return Experience(**arguments)

    def replace(self, **changes: Any) -> Experience:
        """A copy with other values.

        Args:
            **changes: Arguments of `Experience`; ``totals=None`` leaves the totals out.

        Returns:
            The changed copy.
        """
        arguments = self.keywords()
        if "amounts" in changes:
            arguments["amount_rows"] = None
            if changes["amounts"] is None:
                arguments.update(censored=None, threshold=self._threshold_without_amounts())
        if "threshold" in changes:
            arguments["row_thresholds"] = None
        return Experience(**(arguments | changes))

    def _threshold_without_amounts(self) -> float | None:
        return self.lowest_threshold if self.row_thresholds is None else None

    def keywords(self) -> dict[str, Any]:
        """Returns: The arguments that would make this experience again."""
        arguments = dict(vars(self))
        second = arguments.pop("second_counts")
        if second is not None:
            arguments["counts"] = np.column_stack([arguments["counts"], second])
        return arguments

    def _columns(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in (*_BY_ROW, "row_thresholds")}
        given |= {f"factor {name}": levels for name, levels in self.factors.items()}
        given |= {f"covariate {name}": values for name, values in self.covariates.items()}
        return {name: values for name, values in given.items() if values is not None}

    def to_frame(self) -> pd.DataFrame:
        """Returns: The rows, with their factors and covariates. See also `claims_frame`."""
        return pd.DataFrame(
            {re.sub("^(factor|covariate) ", "", name): v for name, v in self._columns().items()}
        )

    def claims_frame(self) -> pd.DataFrame:
        """Returns: The single amounts, each with its threshold, censoring, risk and period."""
        frame = pd.DataFrame({"amount": () if self.amounts is None else self.amounts})
        frame["threshold"] = self.thresholds
        frame["censored"] = False if self.censored is None else self.censored
        for name in ("risk", "period"):
            if self.amount_rows is not None and (column := getattr(self, name)) is not None:
                frame[name] = pd.Series(column).reindex(self.amount_rows).array
        return frame

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of release 0.1 lack these.
        vars(self).update({"censored": None, "row_thresholds": None, "covariates": {}} | state)

    def __len__(self) -> int:
        return next((len(values) for values in self._columns().values()), 0)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("An Experience cannot be changed. Use replace() for a changed copy.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Experience):
            return NotImplemented
        mine, theirs = (
            d._columns()
            | {"amounts": d.amounts, "rows": d.amount_rows, "thresholds": d.thresholds}
            | {"lowest": d.lowest_threshold, "censored": d.claims_frame().query("censored").index}
            for d in (self, other)
        )
        return mine.keys() == theirs.keys() and all(
            labels.are_alike(mine[name], theirs[name])
            if name in ("risk", "period") or name.startswith("factor ")
            else np.array_equal(np.asarray(mine[name]), np.asarray(theirs[name]))
            for name in mine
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
        if self.censored is not None and self.censored.any():
            parts.append(f"{self.censored.sum():,} censored")
        low, high = self.lowest_threshold, self.highest_threshold
        if high:
            parts.append(f"threshold {low:,.10g}" + f" to {high:,.10g}" * (high > low))
        for group in ("factors", "covariates"):
            if names := getattr(self, group):
                parts.append(f"{group} {' '.join(names)}")
        return f"Experience({', '.join(parts)})"
