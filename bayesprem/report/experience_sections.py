"""What the cover would have cost in the past, to set beside its price."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.data.periods import period_order
from bayesprem.inference.posterior import Posterior
from bayesprem.loss.terms import Terms
from bayesprem.report.document import Document
from bayesprem.severity.base import SizeModel


@dataclass(frozen=True)
class PastLosses:
    """The data under the terms being priced.

    Attributes:
        burning_cost: The past average, for the exposure priced; NaN if the data do not show it.
        by_period: Exposure, claims, the loss ``paid`` under the terms, and that loss ``as_if`` the
            period had the exposure priced. None unless the data have periods.
    """

    burning_cost: float
    by_period: pd.DataFrame | None = None

    @classmethod
    def of(cls, posterior: Posterior, terms: Terms) -> PastLosses:
        data, volume = posterior.data, terms.exposure * terms.risks
        exposure = data.volumes @ data.row_weights
        amounts = np.zeros(0) if data.amounts is None else data.amounts
        each = np.clip(amounts - terms.deductible, 0, terms.limit)
        paid = _paid_by_row(data, each, terms, posterior.model.has_sizes)
        if isinstance(posterior.model, SizeModel):  # which prices one claim
            return cls(each.mean() if len(each) else math.nan)
        if paid is not None and exposure:
            return cls(
                volume * (paid @ data.row_weights) / exposure, _by_period(data, paid, volume)
            )
        if len(each) and data.counts is not None and exposure:
            # Some claims have no amount, so they are taken to cost what the others did.
            return cls(volume * (data.counts @ data.row_weights) / exposure * each.mean())
        return cls(math.nan)

    def above(self, priorities: np.ndarray, cover: float) -> np.ndarray | None:
        """The burning cost of a stop-loss, if the past periods are of about the size priced."""
        if self.by_period is None or not self.by_period["scale"].between(1 / 3, 3).all():
            return None
        losses = self.by_period["as_if"].to_numpy()[:, None]
        return np.clip(losses - priorities, 0, cover).mean(axis=0)

    def add_to(self, document: Document, in_money: bool) -> None:
        if self.by_period is not None:
            section = document.section("experience", "What past periods would have cost")
            table = self.by_period.drop(columns=["scale"] if in_money else ["scale", "paid"])
            section.priced("periods", table)


def _paid_by_row(
    data: Experience, each: np.ndarray, terms: Terms, in_money: bool
) -> np.ndarray | None:
    if not in_money:
        return data.counts if data.second_counts is None else None
    rows: Any = data.amount_rows
    is_placed = rows is not None and rows.min(initial=0) >= 0
    if is_placed and np.all(np.bincount(rows, minlength=len(data)) == data.counts):
        return np.bincount(rows, each, len(data))
    return None if terms.deductible or math.isfinite(terms.limit) else data.totals


def _by_period(data: Experience, paid: np.ndarray, volume: float) -> pd.DataFrame | None:
    if data.policies is not None or (data.period is None and data.risk is not None):
        return None
    rows = pd.DataFrame({"exposure": data.volumes, "claims": data.counts, "paid": paid})
    if data.period is None:
        if len(data) > 50:  # so many rows are policies, and not periods
            return None
        rows.index = pd.RangeIndex(1, len(data) + 1, name="row")
    else:
        rows.index, order = (
            pd.Index(np.asarray(data.period), name="period"),
            period_order(data.period),
        )
        rows = rows if order is None else rows.iloc[order.argsort(kind="stable")]
    table = rows.dropna(axis=1).groupby(level=0, sort=False).sum().query("exposure > 0")
    return table.assign(scale=volume / table["exposure"], as_if=lambda t: t["paid"] * t["scale"])
