"""What an `Experience` says about the size of a claim."""

from __future__ import annotations

import weakref
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError
from bayesprem.inference.row_groups import MANY, group
from bayesprem.numerics.chebyshev import condense

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph

_BY_ROW = ("totals", "claims", "weights", "thresholds", "censored")
_KNOWN: dict[int, Sizes] = {}  # by the identity of the data: every price asks for them again


@dataclass(frozen=True, eq=False)
class Sizes:
    """Each row is the total of so many ``claims``, seen ``weights`` times.

    Where only a period's total is known, and not its count, the row counts as one claim: that is
    as much as it is sure to hold.
    """

    totals: np.ndarray
    claims: np.ndarray
    weights: np.ndarray
    threshold: float  # the lowest of all, above which the next claim is predicted
    thresholds: np.ndarray  # above which each row was recorded
    censored: np.ndarray  # whether the row's amount is only a lower bound

    @classmethod
    def of(cls, data: Experience) -> Sizes:
        if id(data) not in _KNOWN:
            _KNOWN[id(data)] = _read(data)
            weakref.finalize(data, _KNOWN.pop, id(data))
        return _KNOWN[id(data)]

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Any) -> Sizes:
        return replace(self, **{name: getattr(self, name)[rows] for name in _BY_ROW})

    @property
    def single(self) -> bool:
        return bool((self.claims == 1).all())

    @property
    def count(self) -> float:
        return float(self.weights @ self.claims)

    @property
    def mean(self) -> float:
        return float(self.weights @ self.totals) / self.count

    @property
    def excess(self) -> np.ndarray:
        """Each row's total above its threshold."""
        return np.maximum(self.totals - self.claims * self.thresholds, 0)

    @property
    def mean_excess(self) -> float:
        """The average claim less the lowest threshold: the money scale of a default prior."""
        return max(self.mean - self.threshold, 0) or self.mean

    def quantile(self, p: Any) -> Any:
        """Of single amounts."""
        return np.quantile(self.totals, p, weights=self.weights, method="inverted_cdf")

    @cached_property
    def uncensored(self) -> Sizes:
        """The rows that are known in full, as if all were recorded from the lowest threshold."""
        known = self[~self.censored]
        return replace(known, thresholds=np.full(len(known), self.threshold))

    def condensed(self, x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Few amounts and weights with the same sum of any log-density or log-survival function.

        Such a function may be singular at the threshold, and just beyond the largest amount if
        the law ends there. Between the two it is smooth in the log of the odds below.
        """
        if len(x) <= 32:
            return x, weights
        low, high = self.threshold, x.max()
        inner = (x > low) & (x < high)
        odds, masses = condense((x[inner] - low) / (high - x[inner]), weights[inner])
        ends, place = np.unique(x[~inner], return_inverse=True)
        x = np.r_[ends, np.minimum(low + (high - low) * odds / (1 + odds), high)]
        return x, np.r_[np.bincount(place, weights[~inner]), masses]

    def given_to(self, graph: Graph) -> Graph:
        """The graph with these rows as its data. Very many alike are condensed."""
        rows = [self.totals, self.weights, self.censored, self.thresholds, self.claims]
        if len(self) > MANY and self.single:
            kinds, pieces = pd.DataFrame({"a": self.censored, "b": self.thresholds}), []
            for alike in kinds.groupby(["a", "b"]).indices.values():
                totals, weights = self.condensed(self.totals[alike], self.weights[alike])
                pieces.append(
                    [totals, weights, *(x[alike[:1]].repeat(len(totals)) for x in rows[2:])]
                )
            rows = list(map(np.concatenate, zip(*pieces, strict=True)))
        known: dict[str, Any] = dict(
            zip(("weights", "censored", "threshold", "claims"), rows[1:], strict=True)
        )
        return graph.given(rows[0], dim="claim" if self.single else "row", **known)


def _read(data: Experience) -> Sizes:
    totals, columns = np.zeros(0), {}
    if data.amounts is not None and (len(data.amounts) or data.totals is None):
        totals = data.amounts
        _check_against_totals(data, totals)
        columns = {"thresholds": data.thresholds, "censored": data.censored}
    elif data.totals is not None:
        if data.second_counts is not None:
            raise InputError("A total beside two counts cannot be used. Give single amounts.")
        data.common_threshold()
        totals = data.totals[data.totals > 0]
        columns = {"claims": None if data.counts is None else 1.0 * data.counts[data.totals > 0]}
    usual = {"claims": 1.0, "thresholds": data.lowest_threshold, "censored": False}
    # Grouping is the costly step, so it sees only the columns that say something.
    varying = {k: x for k, x in columns.items() if x is not None and (x != usual[k]).any()}
    weights, totals, *grouped = group(np.ones(len(totals)), totals, *varying.values())
    rest = {name: np.full(len(totals), value) for name, value in usual.items()}
    rest |= dict(zip(varying, grouped, strict=True))
    return Sizes(totals=totals, weights=weights, threshold=data.lowest_threshold, **rest)


def _check_against_totals(data: Experience, amounts: np.ndarray) -> None:
    if data.totals is not None and not np.isclose(
        amounts.sum(), data.totals.sum(), rtol=1e-6, atol=0
    ):
        raise InputError(
            f"The amounts add up to {amounts.sum():,.10g} and the totals to "
            f"{data.totals.sum():,.10g}, and only one of them can be used. Keep one: "
            "data.replace(totals=None) or data.replace(amounts=None)."
        )
