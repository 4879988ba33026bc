"""Pictures of a fitted model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import MaxNLocator

from bayesprem import formatting
from bayesprem.errors import InputError, NoExactAnswerError
from bayesprem.numerics.weighted_points import WeightedPoints
from bayesprem.priors import Prior, parts_of
from bayesprem.report.canvas import axes, legend_above, literal

if TYPE_CHECKING:
    from bayesprem.inference.posterior import Posterior

_MOST_PANELS = 12


def _panels(posterior: Posterior) -> tuple[Any, dict[str, Any]]:
    """A figure, and its axes by free parameter."""
    names = [k for k, prior in posterior.model.priors().items() if isinstance(prior, Prior)]
    if not names:
        raise InputError("Every parameter is fixed, so there is no posterior to draw.")
    count = min(len(names), _MOST_PANELS)
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = -(-count // columns)
    size = (max(3.3 * columns, 5), 2.6 * rows + 0.3)
    figure, grid = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    if count < len(names):
        figure.suptitle(f"The first {count} of {len(names):,} parameters", fontsize="medium")
    return figure, dict(zip(names, map(axes, grid.flat[:count]), strict=False))


def _edges(points: WeightedPoints, name: str, prior: Prior) -> np.ndarray:
    """Bins over all but the far tails, and never past the end of the parameter's range."""
    low, high = (points.quantile(name, p) for p in (0.001, 0.999))
    if prior.discrete:
        return np.arange(low - 0.5, high + 1)
    pad, (least, most) = 0.03 * (high - low) or 0.01 * abs(high) or 1, prior.support
    return np.linspace(max(low - pad, least), min(high + pad, most), 51)


def _draw_parameter(
    ax: Any, name: str, prior: Prior, points: WeightedPoints, exact: WeightedPoints | None
) -> None:
    edges, discrete = _edges(exact or points, name, prior), prior.discrete
    # A mixture's fixed values have a probability, and no density.
    atoms = [] if discrete else [x for _, x in parts_of(prior) if not isinstance(x, Prior)]
    source = exact or points
    masses = {x: source.cdf(name, x) - source.cdf(name, np.nextafter(x, -np.inf)) for x in atoms}
    if points.chains:
        draws = points.values[name]
        heights = np.histogram(draws[~np.isin(draws, atoms)], edges)[0] / np.diff(edges)
        ax.stairs(heights / len(draws), edges, fill=True, color="C0", alpha=0.45, label="Sampled")
    if exact is not None:
        below = [exact.cdf(name, x) - sum(p for at, p in masses.items() if at <= x) for x in edges]
        middles, heights = (edges[1:] + edges[:-1]) / 2, np.diff(below) / np.diff(edges)
        ax.plot(middles, heights, "o" if discrete else "-", color="C3", markersize=3, label="Exact")
    for x, mass in masses.items():
        if edges[0] <= x <= edges[-1]:
            ax.axvline(x, color="0.2", linestyle="--", linewidth=1)
            label = f"{formatting.percent(mass)} at {formatting.number(x, 3)}"
            side = "right" if x > edges.mean() else "left"
            ax.text(x, 0.98, f" {label} ", transform=ax.get_xaxis_transform(), ha=side, va="top")
            ax.set_ymargin(0.2)
    ax.set(xlabel=literal(name), ylabel="Probability" if discrete else "Density", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=discrete))
    ax.xaxis.set_major_formatter(formatting.tick)


def plot_posterior(posterior: Posterior) -> Any:
    (figure, panels), points = _panels(posterior), posterior.points
    priors: dict[str, Any] = posterior.model.priors()
    try:
        exact = posterior.model.exact_points(posterior.data) if points.chains else points
    except NoExactAnswerError:
        exact = None
    for name, ax in panels.items():
        _draw_parameter(ax, name, priors[name], points, exact)
    legend_above(figure.axes[0])
    return figure


def plot_chains(posterior: Posterior) -> Any:
    (figure, panels), points = _panels(posterior), posterior.points
    for name, ax in panels.items():
        chains = points.values[name].reshape(points.chains, -1)
        kept = np.arange(0, chains.shape[1], -(-chains.shape[1] // 500))
        ax.plot(kept, chains[:, kept].T, linewidth=0.4, alpha=0.7)
        ax.set(xlabel="Draw", ylabel=literal(name))
        ax.xaxis.set_major_locator(MaxNLocator(4))
        ax.xaxis.set_major_formatter(formatting.tick)
    return figure
