"""A portfolio reduced to sufficient statistics by risk."""

from __future__ import annotations

import functools
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError
from bayesprem.inference.marginal_likelihood import Events
from bayesprem.rating.grouping import Grouping, combine
from bayesprem.wording import counted, option


@dataclass(frozen=True)
class Periods:
    """How often each risk had each distinct pair of ``claims`` and ``exposure`` in one row."""

    tally: Any
    claims: np.ndarray
    exposure: np.ndarray

    def __getitem__(self, risks: Any) -> Periods:
        tally = self.tally[risks]
        codes, used = pd.factorize(tally.indices)
        tally = sparse.csr_array((tally.data, codes, tally.indptr), (tally.shape[0], len(used)))
        return Periods(tally, self.claims[used], self.exposure[used])


@dataclass(frozen=True)
class Sizes:
    """The known claim sizes, as records: one claim, or the total of a row's ``claims``.

    ``excess`` is the record's amount less the threshold for each claim, so it may be 0. Records
    with the same ``risk`` (0, 1, … without gaps) share one rate.
    """

    risk: np.ndarray
    claims: np.ndarray
    excess: np.ndarray

    def by_risk(self) -> tuple[np.ndarray, np.ndarray]:
        """Each risk's claims n and total excess s: its likelihood is rate^n·e^(−rate·s)."""
        return np.bincount(self.risk, self.claims), np.bincount(self.risk, self.excess)


@dataclass(frozen=True, kw_only=True)
class Book:
    """One entry for each risk; without a risk column, for each row. Numbers are floats.

    Args:
        claims: Its claims in all periods.
        exposure: Its exposure in all periods, times the relativities of its rating factors.
            In a book that is being fitted it is positive.
        sized: How many of its claims have a known size.
        excess: By how much those exceed the ``threshold``, in all.
        policies: In a frequency table, how many risks the entry stands for. See ``weights``.
        is_open: In a frequency table, whether ``claims`` means "this many or more". A family
            must allow for it or refuse it.
        periods: The rows themselves, for the families that ask.
        size_relativity: What the mean excess of its next claims is multiplied by.
        squares: For Bühlmann–Straub, the weighted squares of its rows about their own mean.
        rows: For Bühlmann–Straub, how many of its rows have exposure.
    """

    claims: np.ndarray
    exposure: np.ndarray
    sized: np.ndarray
    excess: np.ndarray
    threshold: float = 0.0
    policies: np.ndarray | None = None
    is_open: np.ndarray | None = None
    periods: Periods | None = None
    size_relativity: np.ndarray | None = None
    squares: np.ndarray | None = None
    rows: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        data: Experience,
        risks: Grouping,
        claims: np.ndarray | None,
        exposure: np.ndarray | None,
        by_period: bool = False,
    ) -> Book:
        """``claims`` and ``exposure`` are by row: the data's own, or what stands for them."""
        nothing = np.broadcast_to(0.0, len(risks))
        sized = excess = nothing
        if has_sizes(data):
            rows, n, x = size_records(data)
            known = rows >= 0
            owner = risks.codes[rows[known]]
            sized, excess = (np.bincount(owner, v[known], len(risks)) * 1.0 for v in (n, x))
        periods = None
        if by_period and claims is not None:
            t = np.ones(len(data)) if exposure is None else exposure
            codes, first = combine([claims, t])
            shape = len(risks), len(first)
            tally = sparse.csr_array((np.ones(len(data)), (risks.codes, codes)), shape)
            periods = Periods(tally, claims[first] * 1.0, t[first])
        return cls(
            claims=nothing if claims is None else risks.total(claims),
            exposure=risks.total(exposure),
            sized=sized,
            excess=excess,
            threshold=data.common_threshold(),
            policies=None if data.policies is None else data.policies * 1.0,
            is_open=data.is_open,
            periods=periods,
        )

    @classmethod
    def new_risk(cls, threshold: float) -> Book:
        """One risk without a history."""
        none, rows = np.zeros(1), Periods(sparse.csr_array((1, 0)), np.zeros(0), np.zeros(0))
        return cls(
            claims=none, exposure=none, sized=none, excess=none, threshold=threshold, periods=rows
        )

    @functools.cached_property
    def weights(self) -> np.ndarray:
        return np.ones(len(self)) if self.policies is None else self.policies

    def __len__(self) -> int:
        return len(self.claims)

    def __getitem__(self, risks: Any) -> Book:
        columns = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "threshold"}
        return replace(self, **{k: v[risks] for k, v in columns.items() if v is not None})

    def events(self) -> Events:
        return Events.of(self.claims, self.exposure, self.weights, self.is_open)

    def alike(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A code that risks with the same experience share, and one risk for each code."""
        columns = [self.claims, self.exposure, self.sized, self.excess, *more]
        columns += [x for x in (self.is_open, self.size_relativity) if x is not None]
        if self.periods is not None:
            # A 64-bit fingerprint of each risk's rows, in any order.
            tally = self.periods.tally
            keys = np.random.default_rng(0).integers(2**64, size=tally.shape[1], dtype=np.uint64)
            columns.append(tally.astype(np.uint64) @ keys)
        return combine(columns)

    def grouped(self) -> Book:
        """The same book, with risks of the same experience as one entry of many ``policies``."""
        codes, first = self.alike()
        return replace(self[first], policies=np.bincount(codes, self.weights))


def has_sizes(data: Experience) -> bool:
    return data.amounts is not None or (data.totals is not None and data.counts is not None)


def size_records(data: Experience) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row (−1 for none), claims and excess of each single amount, or else of each total."""
    if data.amounts is not None:
        n = np.ones(len(data.amounts))
        rows = np.full(len(n), -1) if data.amount_rows is None else data.amount_rows
        return rows, n, data.amounts - data.common_threshold()
    assert data.counts is not None and data.totals is not None
    rows = np.flatnonzero(data.counts)
    n = data.counts[rows] * 1.0
    return rows, n, np.maximum(data.totals[rows] - n * data.common_threshold(), 0)


def sizes_of(data: Experience, risks: Grouping, claims_apart: bool) -> Sizes:
    """An amount that belongs to no row is a risk of its own."""
    if not has_sizes(data):
        raise InputError("To learn claim sizes, give amounts, or totals beside the counts.")
    rows, claims, excess = size_records(data)
    if not excess.any():
        raise InputError(
            f"No claim has a known size above {data.lowest_threshold:g}, so sizes cannot be "
            "learnt. Leave the amounts and totals out to rate claim counts alone."
        )
    owner = -1 - np.arange(len(rows))
    if data.risk is not None or not claims_apart:
        owner[rows >= 0] = risks.codes[rows[rows >= 0]]
    return Sizes(pd.factorize(owner)[0], claims, excess)


def checked(data: Any, name: str) -> Experience:
    """``data``, if it is experience that a tariff can use."""
    if not isinstance(data, Experience):
        raise InputError(
            f"{name} must be an Experience, got {type(data).__name__}. "
            "Name its columns with bp.read(frame, counts=..., risk=...)."
        )
    if data.censored is not None and data.censored.any():
        raise InputError(
            f"{name} has {counted(data.censored.sum(), 'censored amount')}, and a tariff needs "
            f"each claim's whole size. Leave out {option('limits')} to rate the amounts paid."
        )
    data.common_threshold()
    if data.second_counts is not None:
        raise InputError(f"{name} has two counts in each row. Rate each count on its own.")
    if data.risk is not None and (data.policies is not None or data.is_open is not None):
        raise InputError(f"{name} is a frequency table, whose classes are not risks. Drop its ids.")
    return data
