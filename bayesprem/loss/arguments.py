"""The amounts and probabilities at which a loss distribution is asked for a figure."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from bayesprem.errors import InputError
from bayesprem.loss.cover import Cover

_PERCENTAGE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*")


def numbers(name: str, values: Any, wanted: str = "a number") -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO" or np.isnan(array := array.astype(float)).any():
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {wanted}, or a list of them; got {values!r}.") from None
    return array


def probabilities(values: Any, with_one: bool) -> np.ndarray:
    p = numbers("p", values)
    if (bad := (p < 0) | (p > 1 if with_one else p >= 1)).any():
        top = "up to 1" if with_one else "and below 1"
        raise InputError(f"p must be at least 0 {top}, got {p[bad][0]:g}. Write 99.5 % as 0.995.")
    return p


def amounts(name: str, values: Any, cover: Cover) -> np.ndarray:
    """Amounts, where a text such as "120%" stands for that share of the cover's expected loss."""
    wanted = 'an amount or a share of the expected loss, such as "120%"'
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return numbers(name, values, wanted)
    cells = np.array(values, dtype=object)
    for place, cell in np.ndenumerate(cells):
        if isinstance(cell, str) and (found := _PERCENTAGE.fullmatch(cell)):
            if not 0 < (mean := cover.mean_or_inf()) < math.inf:
                raise InputError(f"The expected loss is {mean:g}, so give the {name} as an amount.")
            cells[place] = float(found[1]) / 100 * mean
    return numbers(name, cells.tolist(), wanted)


def round_priorities(cover: Cover) -> np.ndarray:
    """0, and round amounts near the quantiles that a reinsurer looks at."""
    x = cover.quantile(np.array([0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999]))
    if len(np.unique(x[x > 0])) < 3 and (chance := cover.sf(np.zeros(1))[0]) > 1e-9:
        x = cover.quantile(1 - chance * np.array([0.75, 0.5, 0.25, 0.1, 0.05, 0.01]))
    x = np.unique(np.r_[0.0, x[x > 0]])
    gaps = np.diff(x)
    units = 10 ** np.floor(np.log10(np.minimum(np.minimum(gaps, np.roll(gaps, -1)), x[1:] / 5)))
    return np.unique(np.r_[0.0, [float(f"{v:.12g}") for v in units * np.round(x[1:] / units)]])
