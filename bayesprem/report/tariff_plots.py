"""Pictures of a rated portfolio. Each returns a Matplotlib Axes."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import NullFormatter, PercentFormatter

from bayesprem import formatting
from bayesprem.report.canvas import axes, literal

_MOST_riskS, _MOST_LEVELS = 150, 40


def premiums(rated: pd.DataFrame, level: float, unit: str) -> Any:
    """Risks from the cheapest to the dearest, each with its interval."""
    ranked = rated[["premium", "lower", "upper"]].sort_values("premium")
    places = np.unique(np.linspace(0, len(ranked) - 1, _MOST_riskS).round().astype(int))
    shown, x, ax = ranked.iloc[places], (places + 0.5) / len(ranked), axes()
    interval = f"{formatting.percent(level)} interval"
    ax.vlines(x, shown["lower"], shown["upper"], color="C0", alpha=0.4, label=interval)
    ax.plot(x, shown["premium"], "o", markersize=3, color="C0", label="Premium")
    if shown["premium"].max() > 30 * shown["premium"].median() > 0:
        ax.set_yscale("log")
        ax.set_ylim(bottom=shown["premium"][shown["premium"] > 0].min() / 10)
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.set_ylim(bottom=0)
    ax.set(xlim=(-0.01, 1.01), xlabel="Risks, from the cheapest to the dearest", ylabel=unit)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(formatting.tick)
    ax.legend(loc="upper left", frameon=False)
    return ax


def relativities(table: pd.DataFrame, factor: str) -> Any:
    """One factor's levels; of very many, those with the most exposure."""
    shown = table[table.index.isin(table["exposure"].nlargest(_MOST_LEVELS).index)]
    ax, y = axes(height=1.2 + 0.22 * len(shown)), np.arange(len(shown))
    ax.barh(y, shown["relativity"] - 1, left=1, height=0.7)
    ax.axvline(1, color="black", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.set_yticks(y, [literal(level) for level in shown.index])
    ax.set(ylim=(len(shown) - 0.4, -0.6), ylabel=literal(factor))
    ax.set_xlabel("Relativity (1 is the base rate)")
    return ax


def bonus_malus(table: pd.DataFrame, collective: float, unit: str) -> Any:
    ax = axes()
    colours = plt.get_cmap("viridis")(np.linspace(0, 0.85, table.shape[1]))
    every = -(-table.shape[1] // 10)
    for i, (claims, values) in reversed(list(enumerate(table.items()))):
        name = str(claims) if i % every == 0 else None
        ax.plot(table.index, values, "o-", markersize=4, color=colours[i], label=name)
    ax.axhline(collective, color="grey", linestyle="--", linewidth=1, label="New risk")
    ax.set(xlabel="Years insured", ylabel=unit, ylim=(0, None))
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend(title="Claims so far", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def backtest(scores: pd.DataFrame) -> Any:
    gains = scores["gain"].drop("flat")
    ax = axes(height=1.2 + 0.4 * len(gains))
    colours = ["C0" if name == "tariff" else "silver" for name in gains.index]
    bars = ax.barh(range(len(gains)), gains, color=colours, height=0.6)
    ax.set_yticks(range(len(gains)), list(gains.index))
    ax.bar_label(bars, [formatting.percent(gain) for gain in gains], padding=3)
    ax.invert_yaxis()
    ax.margins(x=0.15)
    ax.set_xlabel("Deviance saved on the period held out, against one rate for all")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax
