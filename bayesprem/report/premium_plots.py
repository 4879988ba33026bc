"""Pictures of a premium as the data or the doubt about the prior grow."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from bayesprem import formatting
from bayesprem.report.canvas import axes, legend_above, literal


def plot_bounds(curve: pd.DataFrame, is_money: bool, ax: Any) -> Any:
    ax, x = axes(ax), curve.index.to_numpy(dtype=float)
    finite = curve[["premium", "lower", "upper"]].replace(np.inf, np.nan)
    known = finite.to_numpy()[finite.notna().to_numpy()]
    bottom, top = (known.min(), known.max()) if len(known) else (0.0, 1.0)
    unbounded = np.isinf(curve["upper"].to_numpy())
    ceiling = top + 0.6 * (top - bottom or top)
    # Next to an infinite bound, a slope up to the ceiling would pass for a finite one.
    ends = np.arange(len(x)).repeat(2)[1:-1]
    is_open = (unbounded[:-1] | unbounded[1:]).repeat(2)
    upper = np.where(is_open, ceiling, finite["upper"].iloc[ends])
    ax.fill_between(x[ends], finite["lower"].iloc[ends], upper, alpha=0.2, lw=0, label="Range")
    ax.plot(x, finite["premium"], color="C0", label="Premium under the prior")
    ax.plot(x, finite[["lower", "upper"]].to_numpy(), color="C0", linewidth=0.8, linestyle="--")
    if unbounded.any():
        marks = np.full(unbounded.sum(), ceiling)
        ax.plot(x[unbounded], marks, "^", color="C3", clip_on=False, label="No upper bound")
        ax.set_ylim(max(bottom - 0.08 * (ceiling - bottom), 0), ceiling)
    seen = "Loss in the one period seen" if is_money else "Claims in the one period seen"
    ax.set(xlabel=seen if curve.index.name == "loss" else "Contamination ε", ylabel="Premium")
    ax.xaxis.set_major_formatter(formatting.tick)
    legend_above(ax)
    return ax


def plot_path(table: pd.DataFrame, level: float, is_money: bool, ax: Any) -> Any:
    ax = axes(ax)
    for i, (name, rows) in enumerate(table.groupby(level="model", sort=False)):
        periods, finite = rows.index.get_level_values("period"), rows.replace(np.inf, np.nan)
        x = periods if periods.dtype.kind in "iufM" else [literal(label) for label in periods]
        style = {"color": f"C{i}", "linestyle": ("-", "--", ":", "-.")[i % 4]}
        alone = len(rows) == 1  # one period makes no line
        ax.plot(x, finite["premium"], marker="D" if alone else "", label=literal(name), **style)
        if i == 0:
            band = f"its {formatting.percent(level)} interval"
            draw, width = (ax.vlines, 12) if alone else (ax.fill_between, 0)
            draw(x, finite["lower"], finite["upper"], color="C0", alpha=0.15, lw=width, label=band)
    if "observed" in rows:
        ax.plot(x, rows["observed"], "o", color="0.3", markersize=4, label="observed")
    if table["upper"].max() > 1e3 * table["lower"].min() > 0:
        ax.set_yscale("log")
    if periods.dtype.kind != "M":
        ax.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    ax.set(xlabel="Last period seen", ylabel="Premium" if is_money else "Expected claims")
    legend_above(ax)
    return ax
