"""How the tail of the claims looks above each threshold, before any model is fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError, interval, number
from bayesprem.numerics.special import gamma_quantile

_FEWEST_CLAIMS, _MOST_THRESHOLDS = 5, 60


@dataclass(frozen=True, repr=False, eq=False)
class TailDiagnostics:
    """What `tail_diagnostics` returns.

    Attributes:
        table: By ``threshold``: the ``claims`` above it, their ``mean_excess`` over it, and the
            ``tail_index`` with its interval, ``lower`` to ``upper``.
        level: The probability in that interval.
    """

    table: pd.DataFrame
    level: float

    def plot(self, axes: Any = None) -> Any:
        """The mean excess and the tail index against the threshold.

        Args:
            axes: Two Matplotlib axes to draw on.

        Returns:
            The figure.
        """
        from bayesprem.report.fit_plots import plot_diagnostics

        return plot_diagnostics(self.table, self.level, axes)

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:,.6g}".format, max_rows=20)

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:,.6g}".format, max_rows=20, border=0)


def tail_diagnostics(
    data: Experience, thresholds: Any = None, level: float = 0.9
) -> TailDiagnostics:
    """The mean excess and the tail index by threshold, to choose one by.

    Where claims are Pareto, the tail index is level and the mean excess rises in a straight line.
    The tail index is Hill's estimate of the Pareto's alpha: the smaller, the heavier the tail.
    Both allow for each claim's own threshold and for censoring. If the largest claim is censored,
    the mean excess is only a lower bound.

    Args:
        data: Single amounts.
        thresholds: By default up to 60, from the lowest to where five claims remain.
        level: The probability in the tail index's interval.

    Returns:
        An object with ``table`` and ``plot()``.

    >>> losses = Experience(amounts=[110, 130, 150, 200, 320, 650], threshold=100)
    >>> tail_diagnostics(losses, [100]).table.round(2).loc[100].to_dict()
    {'claims': 6.0, 'mean_excess': 160.0, 'tail_index': 1.34, 'lower': 0.58, 'upper': 2.34}
    """
    if not isinstance(data, Experience) or data.amounts is None:
        raise InputError("tail_diagnostics needs single claims: an Experience with amounts.")
    ends, amounts, starts = interval(level), data.amounts, data.thresholds
    complete = np.ones(len(amounts), dtype=bool) if data.censored is None else ~data.censored
    if thresholds is None:
        thresholds = _thresholds(np.sort(amounts[complete]), data.lowest_threshold)
    rows = {}
    for given in np.ravel(thresholds):
        u = number("A threshold", given, above=0, at_least=data.lowest_threshold)
        above = amounts > u
        seen = (above & complete).sum()
        span = np.log(amounts[above] / np.maximum(starts[above], u)).sum()
        if not seen or not span:
            raise InputError(f"No claim of known size lies above {u:,.10g}. Use a lower threshold.")
        sizes, chances = survival(data, u)
        mean_excess = np.diff(sizes, prepend=u) @ np.r_[1, chances[:-1]]
        # Under a Pareto, alpha times the span is Gamma(seen, 1).
        rows[u] = (
            above.sum(),
            mean_excess,
            seen / span,
            *gamma_quantile(seen, np.array(ends)) / span,
        )
    columns = ["claims", "mean_excess", "tail_index", "lower", "upper"]
    index = pd.Index(list(rows), name="threshold")
    return TailDiagnostics(pd.DataFrame(list(rows.values()), index, columns), level)


def _thresholds(ordered: np.ndarray, lowest: float) -> np.ndarray:
    """The data's own threshold, and then claims, ever closer in rank towards the largest."""
    found = np.array([lowest])
    if len(ordered) > _FEWEST_CLAIMS:
        kept = np.geomspace(_FEWEST_CLAIMS, len(ordered) - 1, _MOST_THRESHOLDS - 1).round()
        found = np.unique(np.r_[found, ordered[-1 - kept.astype(int)]])
    above = len(ordered) - np.searchsorted(ordered, found, side="right")
    found = found[(found > 0) & (above >= _FEWEST_CLAIMS)]
    if not len(found):
        raise InputError(
            f"A tail cannot be judged from fewer than {_FEWEST_CLAIMS} claims of known size above "
            "a threshold. Give more claims, or state the threshold from which they were recorded."
        )
    return found


def survival(data: Experience, above: float = 0) -> tuple[np.ndarray, np.ndarray]:
    """Each distinct amount above ``above``, and the estimated share of those claims beyond it.

    It is Kaplan and Meier's estimate: a claim counts only between its threshold and its amount,
    and a censored one leaves without having ended.
    """
    assert data.amounts is not None
    kept = data.amounts > above
    amounts = data.amounts[kept]
    starts = np.sort(np.minimum(data.thresholds[kept], np.nextafter(amounts, 0)))
    sizes, place, leaving = np.unique(amounts, return_inverse=True, return_counts=True)
    ending = leaving if data.censored is None else np.bincount(place, ~data.censored[kept])
    at_risk = np.searchsorted(starts, sizes) - (leaving.cumsum() - leaving)
    # A gap between the claims of a low threshold and those of a high one must not end the curve.
    at_risk[:-1] += at_risk[:-1] == ending[:-1]
    return sizes, np.cumprod(1 - ending / at_risk)
