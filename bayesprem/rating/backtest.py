"""`backtest`: how well a tariff prices claims that it has not seen."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.data.periods import period_order
from bayesprem.errors import DataWarning, InputError, number, warn, whole
from bayesprem.progress import Progress
from bayesprem.rating import scores
from bayesprem.rating.book import checked, has_sizes
from bayesprem.rating.calibration import calibrate
from bayesprem.rating.families.buhlmann_straub import BuhlmannStraubOnLosses
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.pricing import Pricer
from bayesprem.rating.rater import Rater
from bayesprem.wording import listing, option

_HELD_OUT = "the rows held out"


class Backtest(pd.DataFrame):
    """The table of scores, with the tariff's actual against expected in two more tables.

    Attributes:
        by_decile: For each tenth of the exposure, from the lowest priced to the highest.
        by_factor: For each level of a factor, and each band of a covariate.
    """

    _metadata = ["by_decile", "by_factor"]  # noqa: RUF012
    by_decile: pd.DataFrame
    by_factor: pd.DataFrame


def backtest(
    data: Experience,
    family: Any = None,
    method: str = "ml",
    *,
    holdout: float | None = None,
    seed: int | None = None,
    **options: Any,
) -> Backtest:
    """Calibrate without the last period, or without some risks, and score the tariff on those.

    Args:
        data: The portfolio.
        family: As in `calibrate`.
        method: As in `calibrate`.
        holdout: The share of the risks to hold out at random, in place of the last period.
            For data without periods it is 0.2 by default.
        seed: For that choice, which is the same each time if there is none, and for NUTS.
        **options: The other arguments of `calibrate`.

    Returns:
        A row for ``"flat"``, ``"tariff"`` and, between them, simpler methods. ``deviance`` is
        the mean Poisson deviance of a row's claims (lower is better), and ``gain`` the share of
        the flat rate's that is saved. ``lift`` is the claim rate of the tenth of exposure priced
        highest, over that of all. ``actual_to_expected`` is 1 if the level was right. With sizes
        the same four follow in money, beginning ``loss_``; that deviance is Tweedie's, with power
        1.5. ``attrs`` has the ``period`` or the ``holdout``. See also `Backtest`.
    """
    data = checked(data, "data")
    if holdout is None and data.period is None:
        holdout = 0.2
    held = _last_period(data) if holdout is None else _some_risks(data, holdout, seed)
    if data.amounts is not None and data.amount_rows is None:
        warn("The amounts belong to no row, so the backtest scores counts alone.", DataWarning)
        data = data.replace(amounts=None)
    past, future = data.select(~held), data.select(held & (data.volumes > 0))
    if not len(future):
        raise InputError("The rows held out have no exposure, so there is nothing to score.")
    with Progress("Backtesting", show=options.get("progress")):
        rater = calibrate(past, family, method, seed=seed, **options).rater
        if rater.pricer.counts is None:
            raise InputError("A backtest scores claim counts, so it needs a family of counts.")
        # By the prefix of their columns: the rater, and the data with that one thing to score.
        tasks = {"": (rater, past, future)}
        if rater.in_money and data.counts is not None:
            tasks = _counts_and_losses(rater, past, future, method)
        results = {key: _predictions(*task, holdout is None) for key, task in tasks.items()}
    frames = [scores.table(*results[key], future.volumes, in_money=bool(key)) for key in results]
    frame = Backtest(pd.concat(frames, axis=1))
    own = {key: (actual, expected["tariff"]) for key, (actual, expected) in results.items()}
    frame.by_decile, frame.by_factor = scores.by_decile(own, future), scores.by_factor(own, future)
    period = None if holdout else pd.Index(future.period[:1]).tolist()[0]
    frame.attrs = {"period": period, "holdout": holdout}
    return frame


def _counts_and_losses(
    rater: Rater, past: Experience, future: Experience, method: str
) -> dict[str, tuple[Rater, Experience, Experience]]:
    before, after = (part.replace(totals=None, amounts=None) for part in (past, future))
    if rater.pricer.sizes:
        of_counts = replace(rater, pricer=Pricer(rater.pricer.counts, None), sizes=None)
    else:
        of_counts = calibrate(before, method=method).rater
    try:
        for part in (past, future):
            BuhlmannStraubOnLosses().observed(part)
    except InputError:
        warn("Some claims have no amount, so the backtest scores counts alone.", DataWarning)
        return {"": (of_counts, before, after)}
    return {"": (of_counts, before, after), "loss_": (rater, past, future)}


def _predictions(
    rater: Rater, past: Experience, future: Experience, same_risks: bool
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """What happened in each row of the future, and what each method expected."""
    in_money = past.totals is not None or has_sizes(past)
    seen, actual = (
        BuhlmannStraubOnLosses().observed(part) if in_money else part.counts
        for part in (past, future)
    )
    assert seen is not None and actual is not None
    if not actual.any():
        raise InputError("The rows held out have no claims, so there is nothing to score.")
    history = rater.history(past)
    expected = {"flat": future.volumes * seen.sum() / past.volumes.sum()}
    priced = rater.expected(history, future, _HELD_OUT)
    if not same_risks:
        return actual, expected | {"tariff": priced}

    def classical(before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Bühlmann–Straub, on these measures of exposure."""
        column: dict[str, Any] = {"totals" if in_money else "counts": seen}
        data = Experience(risk=past.risk, exposure=before, **column)
        plain = calibrate(data, method="buhlmann-straub").rater
        return plain.expected(plain.history(data), Experience(risk=future.risk, exposure=after), "")

    # The simpler methods would repeat the tariff's warnings, about fits that nobody will use.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        # With one period to learn from, it cannot tell how a risk's losses vary.
        has_classical = not in_money or len(history.risks) < len(past)
        if has_classical:
            expected["buhlmann-straub"] = classical(past.volumes, future.volumes)
        if rater.counts.terms:
            nobody = rater.history(Experience())
            before, after = (rater.expected(nobody, part, _HELD_OUT) for part in (past, future))
            expected["factors"] = after * seen.sum() / before.sum()
            if has_classical:
                expected["buhlmann-straub with factors"] = classical(before, after)
    return actual, expected | {"tariff": priced}


def _some_risks(data: Experience, holdout: float, seed: int | None) -> np.ndarray:
    holdout, risks = number("holdout", holdout, above=0, below=1), Grouping(data)
    if data.policies is not None or data.is_open is not None:
        raise InputError("A frequency table has no risks to hold out. Give a row for each policy.")
    held = round(holdout * len(risks))
    if not 0 < held < len(risks) - 1:
        raise InputError(
            f"Holding out {holdout:g} of {len(risks):,} risks leaves too few to score or to learn "
            f"from. Change {option('holdout')}, or give {option('risk')} and {option('period')}."
        )
    rng = np.random.default_rng(1 if seed is None else whole("seed", seed, at_least=0))
    return (rng.permutation(len(risks)) < held)[risks.codes]


def _last_period(data: Experience) -> np.ndarray:
    if data.risk is None:
        raise InputError(
            f"A backtest follows each risk into the last period: give {option('risk')}, or hold "
            f"out rows at random with {option('holdout', 0.2)}."
        )
    order = period_order(data.period)
    if order is None:
        raise InputError(
            f"Cannot tell which of the periods {listing(pd.unique(data.period), 5)} is the last. "
            "Use years, dates, labels like 2024Q3, or an ordered categorical."
        )
    if not order.any():
        raise InputError(
            "A backtest needs two periods or more: one to hold out, one to learn from. "
            f"Or hold out risks at random, with {option('holdout', 0.2)}."
        )
    last = order == order.max()
    if last.sum() * (order.max() + 1) < 0.1 * len(order) or last.sum() * 100 < len(Grouping(data)):
        warn(
            f"The last period has only {last.sum():,} of {len(order):,} rows, so the backtest says "
            "little. If the periods are dates of renewal, use their years.",
            DataWarning,
        )
    return last
