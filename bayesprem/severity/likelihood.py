"""The likelihood that every size model shares.

An amount x recorded above its own threshold u counts f(x)/S(u), or S(x)/S(u) if it is censored.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesprem.inference.quadrature import Likelihood
from bayesprem.loss.laws import SizeLaw
from bayesprem.numerics.weighted_points import Values
from bayesprem.severity.sizes import Sizes

LawOf = Callable[[Values], SizeLaw]


def _possible(log: Callable[[Values], np.ndarray]) -> Callable[[Values], np.ndarray]:
    """Far from the data, a claim and its threshold may both have no chance: 0/0 counts as 0."""

    def guarded(values: Values) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            logs = log(values)
        return np.where(logs < np.inf, logs, -np.inf)

    return guarded


def of_amounts(law_of: LawOf, sizes: Sizes) -> Likelihood:
    """Of uncensored amounts above one threshold."""
    amounts, weights = sizes.condensed(sizes.totals, sizes.weights)
    count = sizes.count

    def log(values: Values) -> np.ndarray:
        law = law_of(values)
        return law[..., None].log_pdf(amounts) @ weights - count * law.log_sf(sizes.threshold)

    return Likelihood(_possible(log), cost=len(amounts))


def with_limits_and_thresholds(plain: Likelihood, law_of: LawOf, sizes: Sizes) -> Likelihood:
    """The whole likelihood, from that of ``sizes.uncensored``.

    With u₀ the lowest threshold, a censored amount adds S(x)/S(u₀), and a higher threshold
    divides by S(u)/S(u₀).
    """
    higher = sizes.thresholds > sizes.threshold
    if not (higher.any() or sizes.censored.any()):
        return plain
    limits, reached = sizes.condensed(sizes.totals[sizes.censored], sizes.weights[sizes.censored])
    thresholds, passed = sizes.condensed(sizes.thresholds[higher], sizes.weights[higher])
    x, powers = np.r_[limits, thresholds], np.r_[reached, -passed]
    x, powers = np.r_[x, sizes.threshold], np.r_[powers, -powers.sum()]

    def log(values: Values) -> np.ndarray:
        return plain.log(values) + law_of(values)[..., None].log_sf(x) @ powers

    return replace(plain, log=_possible(log), cost=plain.cost + len(x))
