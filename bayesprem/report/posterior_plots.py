"""Pictures of a fitted model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from bayesprem.errors import InputError, NoExactAnswerError
from bayesprem.inference.beliefs import Belief
from bayesprem.priors import Prior
from bayesprem.report import formatting
from bayesprem.report.canvas import axes, legend_above, literal

if TYPE_CHECKING:
    from bayesprem.inference.posterior import Posterior

_MOST_PANELS = 12


def plot_rootogram(table: pd.DataFrame, ax: Any) -> Any:
    shown = table[(table["observed"] > 0).cummax() | (table["expected"] > 0.01).cummax()]
    ax, k = axes(ax), shown.index.to_numpy()
    observed, expected = np.sqrt(shown.to_numpy(dtype=float).T)
    ax.bar(k, observed, bottom=expected - observed, color="C0", alpha=0.45, label="Observed")
    ax.plot(k, expected, "o-" if len(k) < 40 else "-", color="C3", markersize=4, label="Expected")
    ax.axhline(0, color="0.2", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    ax.xaxis.set_major_formatter(lambda x, _: f"{x:,.0f}{'+' if x == k[-1] else ''}")
    ax.set(xlabel="Claims", ylabel="Square root of the number of policies")
    legend_above(ax)
    return ax


def _free(posterior: Posterior) -> list[str]:
    names = [k for k, prior in posterior.model._priors().items() if isinstance(prior, Prior)]
    if not names:
        raise InputError("Every parameter is fixed, so there is no posterior to draw.")
    return names[:_MOST_PANELS]


def _panels(count: int) -> tuple[Any, list[Any]]:
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = -(-count // columns)
    size = (max(3.3 * columns, 5), 2.6 * rows + 0.3)
    figure, grid = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, [axes(ax) for ax in grid.flat[:count]]


def plot_posterior(posterior: Posterior) -> Any:
    names, belief = _free(posterior), posterior._belief
    exact: Belief | None = belief
    if belief.chains:
        try:
            exact = posterior.model._exact(posterior.data)
        except NoExactAnswerError:
            exact = None
    figure, panels = _panels(len(names))
    for name, ax in zip(names, panels, strict=True):
        discrete = posterior.model._priors()[name]._discrete  # type: ignore[union-attr]
        low, high = ((exact or belief).quantile(name, p) for p in (0.001, 0.999))
        pad = 0.03 * (high - low) or 0.01 * abs(high)
        edges = (
            np.arange(low - 0.5, high + 1) if discrete else np.linspace(low - pad, high + pad, 51)
        )
        if belief.chains:
            draws = belief.values[name]
            heights = np.histogram(draws, edges)[0] / len(draws) / np.diff(edges)
            ax.stairs(heights, edges, fill=True, color="C0", alpha=0.45, label="Sampled")
        if exact is not None:
            heights = np.diff([exact.cdf(name, x) for x in edges]) / np.diff(edges)
            middles = (edges[1:] + edges[:-1]) / 2
            ax.plot(
                middles, heights, "o" if discrete else "-", color="C3", markersize=3, label="Exact"
            )
        ax.set(
            xlabel=literal(name), ylabel="Probability" if discrete else "Density", ylim=(0, None)
        )
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=discrete))
        ax.xaxis.set_major_formatter(formatting.tick)
    legend_above(panels[0])
    return figure


def plot_chains(posterior: Posterior) -> Any:
    names, belief = _free(posterior), posterior._belief
    figure, panels = _panels(len(names))
    for name, ax in zip(names, panels, strict=True):
        chains = belief.values[name].reshape(belief.chains, -1)
        kept = np.arange(0, chains.shape[1], -(-chains.shape[1] // 500))
        ax.plot(kept, chains[:, kept].T, linewidth=0.4, alpha=0.7)
        ax.set(xlabel="Draw", ylabel=literal(name))
        ax.xaxis.set_major_locator(MaxNLocator(4))
        ax.xaxis.set_major_formatter(formatting.tick)
    return figure
