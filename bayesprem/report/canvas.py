"""What every picture shares."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from bayesprem import formatting
from bayesprem.errors import InputError


def axes(ax: Any = None, height: float = 3.8) -> Any:
    """The given axes or new ones, without a frame and with readable numbers up the side."""
    if ax is None:
        ax = plt.subplots(figsize=(7, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.yaxis.set_major_formatter(formatting.tick)
    return ax


def pair(given: Any) -> list[Any]:
    """Two axes side by side: those given, or new ones."""
    if given is None:
        given = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")[1]
    if np.size(given) != 2:
        raise InputError("axes must be two Matplotlib axes, as from plt.subplots(1, 2).")
    return [axes(ax) for ax in np.ravel(given)]


def logarithmic_x(ax: Any) -> None:
    """A log scale of amounts, with labels that are neither powers nor too few."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high > 3 * low:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    else:
        ax.xaxis.set_major_locator(plt.MaxNLocator(5))
    ax.xaxis.set_major_formatter(formatting.tick)
    ax.xaxis.set_minor_formatter(NullFormatter())


def legend_above(ax: Any, columns: int = 3) -> None:
    """Where it can cover nothing."""
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1.02), "borderaxespad": 0}
    ax.legend(frameon=False, fontsize="small", ncols=columns, **place)


def literal(text: object) -> str:
    """Short, and safe from being read as mathematics."""
    text = formatting.printable(str(text))
    return (text if len(text) <= 30 else text[:29] + "…").replace("$", r"\$")
