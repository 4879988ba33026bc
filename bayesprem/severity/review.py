"""Signs that a size model's price is not to be trusted. Each warning is one sentence.

benchmarks/defaults.py measures how often each fires on good data.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesprem.errors import AccuracyWarning, DataWarning, InputError, warn
from bayesprem.loss.laws import SizeLaw
from bayesprem.numerics.weighted_points import Points, WeightedPoints
from bayesprem.priors import Parameter, Prior
from bayesprem.priors.uniform import Between
from bayesprem.severity.sizes import Sizes

_DEFAULT_SETS = "A default prior, and not the data, sets"
MANY_CLAIMS = 100  # from here on, no weak prior sets a premium


def bulk_of(points: WeightedPoints) -> WeightedPoints:
    """Without the many nodes far out in a quadrature, which a warning can do without."""
    kept = points.weights > 1e-12
    return Points({name: x[kept] for name, x in points.values.items()}, points.weights[kept])


def pile_at_largest(sizes: Sizes) -> None:
    """Several claims at exactly the largest amount, where rounding does not make such ties."""
    if not sizes.single:
        return
    amounts, place = np.unique(sizes.totals, return_inverse=True)
    ties = np.bincount(place, sizes.weights * ~sizes.censored)
    usual = ties[-6:-1].clip(1).mean() if len(ties) > 1 else 1
    if ties[-1] >= 3 * usual:
        warn(
            f"{ties[-1]:,.0f} of the {sizes.count:,.0f} amounts pile up at the largest, "
            f"{amounts[-1]:,.10g}: if that is a policy limit, high layers are underpriced until "
            "you mark them with read(limits=...), --limits or Experience(censored=...).",
            DataWarning,
        )


def abrupt_start(sizes: Sizes, law: SizeLaw, weights: np.ndarray) -> None:
    """Claims crowd at the smallest amount, and the model expects many below it."""
    smallest = sizes.totals.min()
    if not sizes.single or sizes.count < 15 or smallest < 1.1 * sizes.threshold:
        return
    below = sizes[sizes.thresholds < smallest]
    if not len(below):
        return
    # Taking the highest of their thresholds for all errs towards silence.
    with np.errstate(invalid="ignore"):  # a law that ends below both
        each = np.nan_to_num(law.log_sf(smallest) - law.log_sf(below.thresholds.max()))
    if weights @ np.exp(below.count * each) > 0.005:
        return
    first, third = sizes.quantile([0.25, 0.75])
    if np.log(first / smallest) < 0.6 * np.log(third / first):
        warn(
            f"The amounts start abruptly at {smallest:,.10g}, well above {sizes.threshold:,.10g}: "
            "if smaller claims went unrecorded, every price is wrong until you give that "
            "threshold with read(threshold=...), --threshold or Experience(threshold=...).",
            DataWarning,
        )


def heavier_tail(sizes: Sizes, law: SizeLaw, weights: np.ndarray, name: str) -> None:
    """A claim that the fitted model all but rules out."""
    largest = float((sizes.totals / sizes.claims).max())  # some claim is at least a row's average
    with np.errstate(invalid="ignore"):
        each = np.exp(law.log_sf(largest) - law.log_sf(sizes.thresholds.max()))
    if (chance := sizes.count * weights @ np.nan_to_num(each)) < 1e-4:
        warn(
            f"The claims vary far more than the fitted {name} allows: it gives "
            f"one of {largest:,.6g} or more a chance of {chance:.1g} here. "
            "Its prices for high layers are too low. Try a heavier tail, such as Pareto.",
            DataWarning,
        )


def pressed_bound(
    owner: str,
    name: str,
    prior: Parameter,
    points: WeightedPoints,
    refit: Callable[[Parameter], WeightedPoints],
) -> None:
    """A bound of a default prior, beyond which the posterior would lie if it were let."""
    if not isinstance(prior, Between):
        return
    for side, bound in zip(("lower", "upper"), prior.support, strict=True):
        gap = np.abs(prior.cdf(points.values[name]) - (side == "upper"))
        # Only a posterior that falls away from the bound about as an exponential is worth a refit.
        if points.weights @ gap**2 < 1.7 * (points.weights @ gap) ** 2:
            continue
        # A negative bound is a generalized Pareto's, whose likelihood has no maximum below xi = −1.
        factor = 4 if bound > 0 else 2
        moved = bound * factor if (side == "upper") == (bound > 0) else bound / factor
        try:
            below = refit(replace(prior, **{side: moved})).cdf(name, bound)
        except InputError:  # no room beyond the bound, or too many parameters for a quadrature
            continue
        if (below if side == "lower" else 1 - below) > 0.95:
            warn(
                f"{_DEFAULT_SETS} these premiums: the claims point beyond the {side} bound "
                f"{bound:.6g} of the {owner}'s {name}, so state a wider prior or try another "
                "model.",
                AccuracyWarning,
            )


def sensitive_premium(
    owner: str,
    defaults: dict[str, Prior],
    points: WeightedPoints,
    premiums: np.ndarray,
    claims: float,
) -> None:
    """The average of ``premiums`` would be far off under other priors, as plausible as these."""
    factors = {
        k: _swing(p, points.values[k], points.weights, premiums) for k, p in defaults.items()
    }
    name = max(factors, key=factors.__getitem__)
    if not claims:
        cause = f"no claim's full amount is known to tell the {owner}'s {name}"
    # Among many claims a large swing is common, and means a remote layer, as its interval shows.
    elif factors[name] > max(1.5, claims / 6):
        cause = (
            f"an equally plausible prior for the {owner}'s {name} moves it by a factor of "
            f"{factors[name]:,.1f}"
        )
    else:
        return
    warn(
        f"{_DEFAULT_SETS} this premium: {cause}, so state your own prior or give more claims.",
        AccuracyWarning,
    )


def _swing(prior: Prior, x: np.ndarray, weights: np.ndarray, premiums: np.ndarray) -> float:
    """By what factor a premium moves if the prior of x is multiplied or divided by x.

    That turns a prior flat in log x into one flat in x or in 1/x. Where x may be negative, the
    prior is shifted by about one standard deviation instead.
    """
    lowest, highest = prior.quantile([0.16, 0.84])
    tilt = x if prior.support[0] >= 0 else np.exp(2 * (x - weights @ x) / (highest - lowest))
    premium = weights @ premiums
    if not 0 < premium < np.inf:
        return 1.0
    ratios = np.array([w @ premiums / w.sum() for w in (weights * tilt, weights / tilt)]) / premium
    return float(max(ratios.max(), 1 / max(ratios.min(), 1e-300)))
