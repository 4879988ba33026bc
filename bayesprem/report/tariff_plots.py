"""Pictures of a rated portfolio. Each returns Matplotlib axes."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from bayesprem import formatting
from bayesprem.rating.terms import Curve, Term
from bayesprem.report.canvas import axes, legend_above, literal, logarithmic_x

_MOST_RISKS, _MOST_LABELS = 150, 60


def premiums(rated: pd.DataFrame, level: float, unit: str) -> Any:
    """Risks from the cheapest to the dearest, each with its interval."""
    ranked = rated[["premium", "lower", "upper"]].sort_values("premium")
    places = np.unique(np.linspace(0, len(ranked) - 1, _MOST_RISKS).round().astype(int))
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


def _panels(count: int, height: float) -> list[Any]:
    figure = plt.figure(figsize=(9.5 if count > 1 else 7, height), layout="constrained")
    return [axes(ax) for ax in figure.subplots(1, count, squeeze=False)[0]]


def relativities(term: Term, table: pd.DataFrame) -> Any:
    """Every entry of one term, for the claim rate and beside it for the claim size."""
    titles = {"": "Claim rate", "severity_": "Claim size"}
    prefixes = [prefix for prefix in titles if f"{prefix}relativity" in table]
    panels = _panels(len(prefixes), 3.4 if len(term.columns) == 1 else 5)
    for ax, prefix in zip(panels, prefixes, strict=True):
        names = [name for name in ("relativity", "lower", "upper") if prefix + name in table]
        own = pd.DataFrame({name: table[prefix + name] for name in names})
        ax.set_title(titles[prefix], loc="left")
        if len(term.columns) == 2:
            _pair(ax, term, own["relativity"])
        else:
            _single(ax, term.columns[0], own.assign(exposure=table["exposure"]))
    return panels


def _single(ax: Any, column: Any, table: pd.DataFrame) -> None:
    """Relativities with their intervals, over bars of exposure."""
    x, name = np.arange(len(table)), literal(column.name)
    is_dense = isinstance(column, Curve) or len(table) > _MOST_LABELS
    if isinstance(column, Curve):
        x = np.array(column.knots)
    elif is_dense:
        table = table.sort_values("relativity")
        name += f": {len(table):,} levels, from the lowest to the highest"
    else:
        crowded = len(table) * max(map(len, table.index)) > 40
        size = "xx-small" if len(table) > 25 else "small"
        ax.set_xticks(x, list(map(literal, table.index)), rotation=90 * crowded, fontsize=size)
        ax.set_xlim(-0.7, len(table) - 0.3)
    behind = ax.twinx()
    width = float(np.clip(130 / len(table), 0.5, 14))
    behind.vlines(x, 0, table["exposure"], color="0.85", linewidth=width)
    behind.set(ylim=(0, 3 * table["exposure"].max()), yticks=[], ylabel="Grey bars: exposure")
    behind.spines[:].set_visible(False)
    ax.set(zorder=1, facecolor="none", xlabel=name, ylabel="Relativity")
    ax.axhline(1, color="black", linewidth=0.6)
    ax.plot(x, table["relativity"], "-" if is_dense else "o", color="C0", markersize=4)
    if "lower" in table:
        band = ax.fill_between if is_dense else ax.vlines
        band(x, table["lower"], table["upper"], color="C0", alpha=0.25 if is_dense else 0.6)
    ends = table.drop(columns="exposure").to_numpy()
    if ends.max() > 12 * ends.min():
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(
            LogLocator(subs=(1, 3) if ends.max() < 1e3 * ends.min() else (1,))
        )
        ax.yaxis.set(major_formatter=formatting.tick, minor_formatter=NullFormatter())
    if isinstance(column, Curve):
        ax.xaxis.set_major_formatter(formatting.tick)
        if column.origin is not None and x[0] > 0:
            logarithmic_x(ax)
        elif column.origin is not None:
            ax.set_xscale("asinh", linear_width=abs(column.origin))
            ax.set_xticks(x[:: 1 + len(x) // 7], list(map(formatting.tick, x[:: 1 + len(x) // 7])))
            ax.minorticks_off()


def _pair(ax: Any, term: Term, relativity: pd.Series) -> None:
    """A map of the table, grey where no row had the combination."""
    down, across = (column.labels for column in term.columns)
    cells = relativity.groupby(level=0).first().reindex(term.labels).to_numpy()
    grid = pd.DataFrame(cells.reshape(len(down), -1), down, across)
    grid = grid.dropna(how="all").dropna(how="all", axis=1)
    reach = max(relativity.max(), 1 / relativity.min(), 1.1)
    image = ax.imshow(grid, cmap="RdBu_r", norm=LogNorm(1 / reach, reach), aspect="auto")
    ticks = reach ** np.linspace(-1, 1, 5)
    bar = ax.figure.colorbar(image, ax=ax, ticks=ticks, format="%.2f", label="Relativity")
    bar.minorticks_off()
    ax.set_facecolor("0.8")
    for axis, labels, column in zip((ax.yaxis, ax.xaxis), grid.axes, term.columns, strict=True):
        shown = list(map(literal, labels)) if len(labels) <= _MOST_LABELS else []
        axis.set_ticks(range(len(shown)), shown, fontsize="x-small")
        axis.set_label_text(literal(column.name))
    ax.tick_params("x", rotation=90)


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


def _outcomes(table: pd.DataFrame) -> dict[str, str]:
    in_money = "loss_actual_to_expected" in table
    return {"": "Claims", "loss_": "Losses"} if in_money else {"": ""}


def backtest(scores: pd.DataFrame) -> Any:
    outcomes = _outcomes(scores)
    panels = _panels(len(outcomes), 1 + 0.35 * len(scores))
    for ax, (prefix, title) in zip(panels, outcomes.items(), strict=True):
        gains = scores[f"{prefix}gain"].drop("flat")
        colours = ["C0" if name == "tariff" else "silver" for name in gains.index]
        bars = ax.barh(range(len(gains)), gains.fillna(0), color=colours, height=0.6)
        ax.set_yticks(range(len(gains)), [""] * len(gains) if prefix else list(gains.index))
        ax.bar_label(bars, [formatting.percent(gain) for gain in gains], padding=3)
        ax.invert_yaxis()
        ax.margins(x=0.2)
        ax.set_title(title, loc="left")
        ax.set_xlabel("Deviance saved on the rows held out")
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    return panels


def lift(deciles: pd.DataFrame) -> Any:
    outcomes = _outcomes(deciles)
    panels = _panels(len(outcomes), 3.4)
    for ax, (prefix, title) in zip(panels, outcomes.items(), strict=True):
        ax.bar(deciles.index, deciles[f"{prefix}actual"], color="silver", label="Actual")
        ax.plot(deciles.index, deciles[f"{prefix}expected"], "o-", color="C0", label="Expected")
        ax.set(xticks=deciles.index, xlabel="Tenth of the exposure", ylabel=title)
        legend_above(ax)
    return panels
