"""Signs that a count model's price is not to be trusted.

benchmarks/defaults.py measures how often each fires on good data.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.data.periods import period_order, period_positions
from bayesprem.errors import AccuracyWarning, DataWarning, warn
from bayesprem.inference.row_groups import RowGroups
from bayesprem.loss.laws import CountLaw
from bayesprem.numerics.roots import invert
from bayesprem.numerics.special import gamma_sf
from bayesprem.priors import Normal
from bayesprem.wording import option

DEFAULT_SETS = "A default prior, and not the data, sets"


def default_level(model: str, name: str, groups: RowGroups, law: CountLaw) -> None:
    """Under a default prior, the fitted frequency is far from the one observed."""
    fitted, seen = groups.weights @ law.mean(), groups.total
    # Where rows differ in exposure, a model may rightly follow the average row and not the total.
    by_row = np.average(groups.observed / groups.exposure, weights=groups.weights) * groups.volume
    lowest, highest = sorted([seen, math.inf if groups.is_open.any() else by_row])
    nearest = min(max(fitted, lowest), highest)
    tolerance = min(max(2 * math.sqrt(groups.weights @ law.variance()), 0.1 * fitted), 0.4 * fitted)
    if abs(fitted - nearest) > tolerance:
        warn(
            f"{DEFAULT_SETS} this premium: the fitted {model} expects {fitted:,.3g} claims where "
            f"{seen:,.0f} were seen, so state a prior for its {name} or give more experience.",
            AccuracyWarning,
        )


def default_trend(posterior_sd: float, prior: Normal) -> None:
    """The data have hardly narrowed the default prior of the trend."""
    if posterior_sd > 0.9 * prior.sd:
        warn(
            f"{DEFAULT_SETS} the trend: so few claims or periods say almost nothing of it, so "
            "state the trend or a prior for it, or leave it out.",
            AccuracyWarning,
        )


def one_large_risk(model: str, data: Experience, exposure: float) -> None:
    """A model of many small policies is asked about an exposure far beyond any of theirs."""
    policies = data.row_weights.sum() if len(data) else 0
    if policies < 30 or exposure < 10 * data.volumes.max():
        return
    warn(
        f"The {model} was fitted to {policies:,.0f} far smaller rows, and takes an exposure of "
        f"{exposure:,.10g} for one risk with one uncertain rate: if you mean many independent "
        f"policies, whose total varies far less, give their number in {option('risks')} and the "
        "exposure of one.",
        AccuracyWarning,
    )


def _by_period(data: Experience) -> tuple[np.ndarray, ...] | None:
    """Each period's position, claims and exposure, if the rows can be put in order of time."""
    if data.counts is None or data.policies is not None:
        return None
    if data.period is not None and period_order(data.period) is not None:
        positions = period_positions(data.period)
    elif data.period is None and data.risk is None and len(data) <= 120 and data.counts.mean() >= 3:
        positions = np.arange(len(data))  # longer lists, and smaller counts, are mostly policies
    else:
        return None
    times, place = np.unique(positions, return_inverse=True)
    claims, volumes = np.bincount(place, data.counts), np.bincount(place, data.volumes)
    return times[volumes > 0], claims[volumes > 0], volumes[volumes > 0]


def trend(model: str, data: Experience) -> bool:
    """Whether the frequency rises or falls by more than its scatter explains; if so, warn."""
    periods = _by_period(data)
    if periods is None or len(periods[0]) < 4 or periods[1].sum() < 10:
        return False
    times, claims, volumes = periods
    expected, ratios = volumes * claims.sum() / volumes.sum(), claims / volumes
    ratios = ratios * volumes.sum() / claims.sum()
    # A t-test of the slope, each period weighted as a negative binomial fitted by moments would.
    extra = max(np.mean((ratios - 1) ** 2 - 1 / expected), 0)
    weights = 1 / (1 / expected + extra)
    x, y = (v - np.average(v, weights=weights) for v in (times, ratios))
    explained, freedom = (weights @ (x * y)) ** 2 / (weights @ x**2), len(times) - 2
    scatter = max((weights @ y**2 - explained) / freedom, np.mean(weights / expected))
    if special.fdtrc(1, freedom, explained / scatter) > 0.01:
        return False
    lags = times.max() + 1 - times

    def excess_lag(slope: float) -> float:  # 0 at the Poisson maximum of the likelihood
        return claims @ lags / claims.sum() - special.softmax(np.log(volumes) - slope * lags) @ lags

    slope = invert(lambda slope: 0.5 + excess_lag(slope), 0.5, -2, 2)
    change = math.expm1(math.log(volumes.sum()) - special.logsumexp(-slope * lags, b=volumes))
    if abs(change) < 0.02:
        return False
    moves, side = ("rises", "above") if slope > 0 else ("falls", "below")
    assumed = " (if the rows are periods in order)" if data.period is None else ""
    warn(
        f"The claim frequency {moves} by {100 * abs(math.expm1(slope)):,.1f} % a period{assumed}, "
        f"which puts the next {100 * abs(change):,.0f} % {side} the average that {model} prices. "
        "Give the count model a trend, as in Poisson(trend=True), unless inflation, changing "
        "exposure or late reports explain it.",
        DataWarning,
    )
    return True


def overdispersion(model: str, groups: RowGroups, law: CountLaw) -> None:
    """The counts vary far more than the fitted law allows."""
    if groups.weights.sum() < 3 or not groups.total:
        return
    # Measured about the data's own mean, so that a prior far from them is not blamed here.
    expected = groups.exposure * groups.total / groups.volume
    spread = law.variance() / np.maximum(law.mean(), 1e-300)
    variance = expected * spread
    allowed = groups.weights @ (variance * (1 - groups.exposure / groups.volume))
    ratio = groups.weights @ (groups.observed - expected) ** 2 / max(allowed, 1e-300)
    # A chi-square whose degrees of freedom allow for the long tail of small counts.
    noise = 2 * variance**2 + variance * (1 + 6 * spread * np.maximum(spread - 1, 0))
    half_df = allowed**2 / max(groups.weights @ noise, 1e-300)
    if ratio > 1.5 and gamma_sf(half_df, half_df * ratio) < 1e-3:
        warn(
            f"The counts vary {ratio:,.1f} times as much as the fitted {model} "
            "allows, so its intervals and tail prices are too narrow. Try NegativeBinomial; "
            "for many risks, bp.calibrate.",
            DataWarning,
        )
