"""`backtest`: how well a tariff would have priced the last period."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.errors import DataWarning, InputError, warn
from bayesprem.principles import Net
from bayesprem.rating.book import checked
from bayesprem.rating.calibration import calibrate
from bayesprem.rating.factors import Relativities, scaled
from bayesprem.rating.grouping import Grouping, period_order
from bayesprem.rating.pricing import Pricer
from bayesprem.rating.renewals import experience_of
from bayesprem.rating.tariff import Tariff
from bayesprem.wording import listing, option


def backtest(
    data: Experience, family: Any = None, method: str = "ml", **options: Any
) -> pd.DataFrame:
    """Calibrate on all periods but the last, and score the last beside simpler methods.

    Takes the arguments of `calibrate`. Claim counts are scored; losses, if there are no counts.
    A risk that is new in the last period gets the collective rate of its factors.

    Returns:
        A row for ``"flat"``, ``"buhlmann-straub"`` and ``"tariff"``; with factors, also for
        ``"factors"`` alone and ``"buhlmann-straub with factors"``. ``deviance`` is the mean
        Poisson deviance of a row (lower is better), and ``gain`` the share of the flat rate's
        that is saved. ``lift`` is the claim rate of the tenth of exposure priced highest, over
        that of all. ``actual_to_expected`` is 1 if the level was right. ``attrs["period"]`` is
        the period held out.
    """
    data = checked(data, "data")
    last = _last_period(data)
    if data.counts is not None and not (options.get("sizes") or options.get("joint")):
        data = data.replace(totals=None, amounts=None)
    past, future = data.select(~last), data.select(last & (data.volumes > 0))
    if not len(future):
        raise InputError("The last period has no exposure, so there is nothing to score.")
    tariff = calibrate(past, family, method, **options)
    if (counts := tariff._pricer.counts) is None:
        raise InputError("A backtest scores claim counts, so it needs a family of counts.")
    tariff = replace(tariff, _pricer=Pricer(counts, None))
    if data.counts is not None:
        past, future = (part.replace(totals=None, amounts=None) for part in (past, future))
    seen, actual = map(counts.family.observed, (past, future))
    if not actual.any():
        raise InputError("The last period has no claims, so there is nothing to score.")
    priced = _expected(tariff, past, future)
    expected = {"flat": future.volumes * seen.sum() / past.volumes.sum()}
    # The baselines would repeat the tariff's warnings, about fits that nobody will use.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        plain = past.replace(factors=None), future.replace(factors=None)
        expected["buhlmann-straub"] = _expected(
            calibrate(plain[0], method="buhlmann-straub"), *plain
        )
        if data.factors:
            expected["factors"] = _by_factors(tariff._factors, past, future, seen)
            baseline = calibrate(past, method="buhlmann-straub")
            expected["buhlmann-straub with factors"] = _expected(baseline, past, future)
    expected["tariff"] = priced
    scores = {name: _scores(actual, values, future.volumes) for name, values in expected.items()}
    frame = pd.DataFrame(scores).T.rename_axis("method")
    flat = frame["deviance"].iloc[0]
    frame.insert(1, "gain", 1 - frame["deviance"] / flat if flat else 0.0)
    frame.attrs["period"] = pd.Index(future.period[:1]).tolist()[0]
    return frame


def _last_period(data: Experience) -> np.ndarray:
    if data.period is None or data.risk is None:
        raise InputError(
            f"A backtest follows each risk into the last period: give {option('risk')} and "
            f"{option('period')}."
        )
    order = period_order(data.period)
    if order is None:
        raise InputError(
            f"Cannot tell which of the periods {listing(pd.unique(data.period), 5)} is the last. "
            "Use years, dates, labels like 2024Q3, or an ordered categorical."
        )
    if not order.any():
        raise InputError(
            "A backtest needs two periods or more: one to hold out, one to learn from."
        )
    last = order == order.max()
    if last.sum() * (order.max() + 1) < 0.1 * len(order) or last.sum() * 100 < len(Grouping(data)):
        warn(
            f"The last period has only {last.sum():,} of {len(order):,} rows, so the backtest says "
            "little. If the periods are dates of renewal, use their years.",
            DataWarning,
        )
    return last


def _expected(tariff: Tariff, past: Experience, future: Experience) -> np.ndarray:
    """For each row of the future, of which one risk may have several."""
    book, risks, _ = tariff._book(past)
    listed = Grouping(future)
    places = risks.labels.get_indexer(listed.labels)[listed.codes]
    t = scaled(future, tariff._factors.product(future, "the last period"))
    t = future.volumes if t is None else t
    return tariff._pricer.columns(experience_of(book, places), t, Net(), None)["premium"]


def _by_factors(
    factors: Relativities, past: Experience, future: Experience, seen: np.ndarray
) -> np.ndarray:
    before, after = (scaled(d, factors.product(d, "the data")) for d in (past, future))
    assert before is not None and after is not None
    return after * seen.sum() / before.sum()


def _scores(actual: np.ndarray, expected: np.ndarray, exposure: np.ndarray) -> dict[str, float]:
    # Rows with the same rate, to rounding, enter the top tenth together and in proportion.
    ranks = np.unique(-(expected / exposure).astype(np.float32), return_inverse=True)[1]
    volume, claims = (np.append(0, np.bincount(ranks, x).cumsum()) for x in (exposure, actual))
    return {
        "deviance": 2 * special.kl_div(actual, expected).mean(),
        "lift": 10 * np.interp(volume[-1] / 10, volume, claims) / claims[-1],
        "actual_to_expected": actual.sum() / expected.sum(),
    }
