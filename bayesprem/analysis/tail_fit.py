"""A fitted size model beside the claims, allowing for their thresholds and their censoring."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd

from bayesprem import formatting
from bayesprem.analysis.tail_diagnostics import survival
from bayesprem.data.experience import Experience
from bayesprem.errors import interval
from bayesprem.loss.laws import SizeLaw

_MOST_AMOUNTS, _MOST_CLASSES, _LEAST_IN_A_CLASS = 300, 10, 8


def fitted_tail(
    laws: SizeLaw, weights: np.ndarray, threshold: float, amounts: np.ndarray, level: float
) -> pd.DataFrame:
    """The chance that a claim above the threshold exceeds each amount, with its interval.

    ``laws`` and ``weights`` are the posterior's draws, or the nodes of its quadrature.
    """
    rows, start = [], laws.log_sf(threshold)
    for x in amounts:
        chances = np.exp(laws.log_sf(x) - start)
        order = chances.argsort()
        reached = weights[order].cumsum() - weights[order] / 2
        rows.append((weights @ chances, *np.interp(interval(level), reached, chances[order])))
    return pd.DataFrame(rows, pd.Index(amounts, name="amount"), ["fitted", "lower", "upper"])


def observed_tail(data: Experience) -> pd.DataFrame:
    """The share of claims that reach each amount. Of many, the smaller amounts are thinned out."""
    sizes, beyond = survival(data)
    frame = pd.DataFrame({"observed": np.r_[1, beyond[:-1]]}, pd.Index(sizes, name="amount"))
    frame["censored"] = data.claims_frame().groupby("amount")["censored"].sum()
    if len(frame) <= _MOST_AMOUNTS:
        return frame
    ranks = np.unique(np.geomspace(1, len(frame), _MOST_AMOUNTS).round().astype(int))
    return frame.iloc[-ranks[::-1]]


def size_classes(law: SizeLaw, data: Experience) -> pd.DataFrame:
    """Claims observed and expected in classes of size that hold about as many each.

    Every claim that enters a class is exposed to ending there, and the expected number is the
    law's hazard summed over that exposure. Unlike a share of all claims, this holds whatever the
    thresholds and the limits.
    """
    claims = data.claims_frame()
    amounts, starts = claims["amount"].to_numpy(), claims["threshold"].to_numpy()
    known = amounts[~claims["censored"]]
    count = min(len(known) // _LEAST_IN_A_CLASS, _MOST_CLASSES)
    cuts = np.unique(np.quantile(known, np.arange(1, count) / count)) if count else np.zeros(0)
    cuts = cuts[(cuts > known.min(initial=np.inf)) & (cuts < known.max(initial=0))]
    observed = np.bincount(np.searchsorted(cuts, known), minlength=len(cuts) + 1)
    names, expected = [], []
    for low, high in pairwise([data.lowest_threshold, *cuts, np.inf]):
        inside = (amounts > low) & (starts < high)
        enters, leaves = np.maximum(starts[inside], low), np.minimum(amounts[inside], high)
        expected.append((law.log_sf(enters) - law.log_sf(leaves)).sum())
        first, last = formatting.number(low, 4), formatting.number(high, 4)
        names.append(f"{first}+" if np.isinf(high) else f"{first}–{last}")
    return pd.DataFrame({"observed": observed, "expected": expected}, pd.Index(names, name="size"))
