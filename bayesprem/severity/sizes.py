"""What an `Experience` says about the size of a claim."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError
from bayesprem.inference.row_groups import MANY, condense, group


@dataclass(frozen=True, eq=False)
class Sizes:
    """Each row is the total of so many ``claims``, seen ``weights`` times.

    Where only a period's total is known, and not its count, the row counts as one claim: that is
    as much as it is sure to hold.
    """

    totals: np.ndarray
    claims: np.ndarray
    weights: np.ndarray
    threshold: float

    @classmethod
    def of(cls, data: Experience) -> Sizes:
        totals, claims = np.zeros(0), None
        if data.amounts is not None and (len(data.amounts) or data.totals is None):
            totals = data.amounts
            _check_against_totals(data, totals)
        elif data.totals is not None:
            if data.second_counts is not None:
                raise InputError("A total beside two counts cannot be used. Give single amounts.")
            totals = data.totals[data.totals > 0]
            claims = None if data.counts is None else data.counts[data.totals > 0]
        ones = np.ones(len(totals))
        weights, totals, claims = group(ones, totals, ones if claims is None else claims * 1.0)
        return cls(totals, claims, weights, data.threshold)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Any) -> Sizes:
        return replace(
            self, totals=self.totals[rows], claims=self.claims[rows], weights=self.weights[rows]
        )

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
        """Each row's total above the threshold."""
        return np.maximum(self.totals - self.claims * self.threshold, 0)

    def inputs(self) -> dict[str, Any]:
        """For a `Plan`, as `Graph.observe` expects them."""
        totals, claims, weights = self.totals, self.claims, self.weights
        if len(self) > MANY and self.single:
            totals, weights = condense(totals, weights)
            claims = np.ones(len(totals))
        return {
            "amounts_observed": totals,
            "amounts_weights": weights,
            "claims": claims,
            "threshold": self.threshold if self.threshold and len(self) else None,
        }


def _check_against_totals(data: Experience, amounts: np.ndarray) -> None:
    if data.totals is not None and not np.isclose(
        amounts.sum(), data.totals.sum(), rtol=1e-6, atol=0
    ):
        raise InputError(
            f"The amounts add up to {amounts.sum():,.10g} and the totals to "
            f"{data.totals.sum():,.10g}, and only one of them can be used. Keep one: "
            "data.replace(totals=None) or data.replace(amounts=None)."
        )
