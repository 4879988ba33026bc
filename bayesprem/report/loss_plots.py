"""Pictures of a loss distribution."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from bayesprem import formatting
from bayesprem.errors import InfinitePremium
from bayesprem.loss.cover import Cover
from bayesprem.report import canvas

if TYPE_CHECKING:
    from bayesprem.loss.distribution import LossDistribution

_RAREST = 1e-3  # of the chance of a loss at all
_STYLES = (
    {"color": "C0", "label": "With parameter uncertainty"},
    {"color": "C1", "label": "Plug-in (parameters taken as known)", "linestyle": "--"},
)


def _losses(loss: LossDistribution) -> tuple[np.ndarray, bool]:
    """Where to draw the curves, and whether they jump at each of these points."""
    cover = loss.cover
    chance = max(cover.sf(np.zeros(1))[0], 1e-9)
    rarest = max(_RAREST * chance, 10 / (cover.aggregate.periods or math.inf))
    low, high = cover.quantile(np.array([1e-3, 1 - min(rarest, chance / 2)]))
    low = 0.0 if 0 < low < high / 4 else low
    high = high if high > low else low + max(abs(low), 1.0)
    step = loss.step or (1.0 if loss.cover.aggregate.risk.is_count else 0.0)
    if step and high - low <= 150 * step:
        points = np.arange(np.floor((low + cover.shift) / step), (high + cover.shift) / step + 1.5)
        return np.maximum(step * points - cover.shift, low), True
    # Just under the last point, which may be a limit, where the curves fall to 0.
    return np.linspace(low, high - 1e-9 * (high - low), 200), False


def _stop_loss(cover: Cover, x: np.ndarray) -> np.ndarray | None:
    try:
        return cover.stop_loss(x)
    except InfinitePremium:
        return None


def _scale(ax: Any, values: np.ndarray, label: Any) -> None:
    """Logarithmic where the curve falls by much, down to a little under its last value."""
    seen = values[values > 1e-7 * values.max(initial=0)]  # a layer's premium falls to 0
    if len(seen) and seen.max() > 30 * seen.min():
        ax.set_yscale("log")
        ax.set_ylim(seen.min() / 3, seen.max() * 1.5)
        ax.yaxis.set_major_locator(LogLocator(numticks=8))
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(label)


def plot_loss(loss: LossDistribution, plug_in: LossDistribution | None, axes: Any) -> Figure:
    (left, right), (x, jumps) = canvas.pair(axes), _losses(loss)
    covers = [each.cover for each in (loss, plug_in) if each is not None]
    chances, prices = [c.sf(x) for c in covers], [_stop_loss(c, x) for c in covers]
    for chance, price, style in zip(chances, prices, _STYLES, strict=False):
        left.plot(x, chance, drawstyle="steps-post" if jumps else "default", **style)
        if price is not None:
            right.plot(x, np.where(price > 0, price, np.nan), **style)
    _scale(left, chances[0], lambda p, _: formatting.percent(p))
    if prices[0] is None:
        right.set_title(
            "With parameter uncertainty it is infinite" if plug_in else "It is infinite"
        )
    _scale(right, next((p for p in prices if p is not None), np.zeros(0)), formatting.tick)
    unit = "Claims" if loss.cover.aggregate.risk.is_count else "Loss"
    left.set(xlabel=unit, ylabel="Probability of more")
    right.set(xlabel="Priority", ylabel="Stop-loss premium")
    for ax in (left, right):
        ax.grid(alpha=0.25)
        ax.set_xlim(x[0], x[-1])
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=unit == "Claims"))
        ax.xaxis.set_major_formatter(formatting.tick)
    if plug_in is not None:
        canvas.legend_above(left, columns=1)
    return left.figure
