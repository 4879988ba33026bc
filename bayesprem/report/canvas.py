"""What every picture shares."""

from typing import Any

import matplotlib.pyplot as plt

from bayesprem import formatting


def axes(ax: Any = None, height: float = 3.8) -> Any:
    """The given axes or new ones, without a frame and with readable numbers up the side."""
    if ax is None:
        ax = plt.subplots(figsize=(7, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.yaxis.set_major_formatter(formatting.tick)
    return ax


def legend_above(ax: Any, columns: int = 3) -> None:
    """Where it can cover nothing."""
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1.02), "borderaxespad": 0}
    ax.legend(frameon=False, fontsize="small", ncols=columns, **place)


def literal(text: object) -> str:
    """Short, and safe from being read as mathematics."""
    text = formatting.printable(str(text))
    return (text if len(text) <= 30 else text[:29] + "…").replace("$", r"\$")
