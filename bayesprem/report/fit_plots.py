"""Pictures of the claims, and of how a model fits them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from bayesprem import formatting
from bayesprem.report import canvas


def plot_diagnostics(table: pd.DataFrame, level: float, axes: Any) -> Any:
    (left, right), x = canvas.pair(axes), table.index.to_numpy()
    left.plot(x, table["mean_excess"], ".-", linewidth=0.8)
    band = f"{formatting.percent(level)} interval"
    right.fill_between(x, table["lower"], table["upper"], alpha=0.2, linewidth=0, label=band)
    right.plot(x, table["tail_index"], ".-", linewidth=0.8, label="Hill's estimate")
    left.set(xlabel="Threshold", ylabel="Mean excess over the threshold", ylim=(0, None))
    right.set(xlabel="Threshold", ylabel="Tail index (Pareto alpha)", ylim=(0, None))
    left.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    left.xaxis.set_major_formatter(formatting.tick)
    canvas.logarithmic_x(right)
    canvas.legend_above(right)
    return left.figure


def plot_fit(table: pd.DataFrame, curve: pd.DataFrame | None, ax: Any) -> Any:
    return _rootogram(table, ax) if curve is None else _tail(table, curve, ax)


def _rootogram(table: pd.DataFrame, ax: Any) -> Any:
    shown = table[(table["observed"] > 0).cummax() | (table["expected"] > 0.01).cummax()]
    ax, k = canvas.axes(ax), shown.index.to_numpy()
    observed, expected = np.sqrt(shown.to_numpy(dtype=float).T)
    ax.use_sticky_edges = False
    ax.bar(k, observed, bottom=expected - observed, color="C0", alpha=0.45, label="Observed")
    ax.plot(k, expected, "o-" if len(k) < 40 else "-", color="C3", markersize=4, label="Expected")
    ax.axhline(0, color="0.2", linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    ax.xaxis.set_major_formatter(lambda x, _: f"{x:,.0f}{'+' if x == k[-1] else ''}")
    ax.set(xlabel="Claims", ylabel="Square root of the number of policies")
    canvas.legend_above(ax)
    return ax


def _tail(table: pd.DataFrame, curve: pd.DataFrame, ax: Any) -> Any:
    ax, x, observed = canvas.axes(ax, height=4.4), curve.index.to_numpy(), table["observed"]
    ax.plot(x, curve["fitted"], color="C0", label="Fitted")
    ax.fill_between(x, curve["lower"], curve["upper"], alpha=0.2, lw=0, label="Its 90% interval")
    censored = table["censored"] > 0
    ax.plot(observed[~censored], "o", color="0.15", markersize=3, label="Claims")
    if censored.any():
        ax.plot(observed[censored], ">", color="C3", markersize=5, label="Stopped at a limit")
    ax.set(xlabel="Size of a claim", ylabel="Share of claims that reach it", yscale="log")
    ax.set(xlim=(x[0], x[-1]), ylim=(observed.min() / 10, 1.3))
    canvas.logarithmic_x(ax)
    ax.yaxis.set_major_formatter(lambda p, _: formatting.percent(p))
    ax.grid(alpha=0.25)
    canvas.legend_above(ax, columns=4)
    return ax


def plot_counts(table: pd.DataFrame) -> Any:
    ax, x = canvas.axes(height=3.2), np.arange(len(table))
    ax.bar(x, table["claims"], alpha=0.45, label="Claims")
    ax.plot(x, table["expected"], "C3.-", label="Expected under the model")
    ticks = x[:: len(x) // 12 + 1]
    ax.set_xticks(ticks, [canvas.literal(table.index[i]) for i in ticks])
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(ylabel="Claims above the threshold")
    canvas.legend_above(ax)
    return ax
