"""What a report says of a tariff and of the risks that it priced."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.errors import InfinitePremiumWarning
from bayesprem.principles import Net, Principle
from bayesprem.rating.display import is_table, label
from bayesprem.rating.tariff import Tariff
from bayesprem.report.document import Document


def _plot(name: str, *arguments: Any) -> Callable[[], Any]:
    """Matplotlib is imported only if the picture is drawn."""
    return lambda: getattr(import_module("bayesprem.report.tariff_plots"), name)(*arguments)


def _unit(tariff: Tariff) -> tuple[str, str | None]:
    return ("Premium", "money") if tariff._in_money else ("Premium, in claims", None)


def add_tariff(document: Document, tariff: Tariff, level: float, source: str | None) -> None:
    section = document.section("tariff", "Tariff")
    if source:
        section.fact("source", source, "Read from")
    section.fact("family", tariff._family)
    section.fact("method", tariff.method)
    if "risks" in tariff._portfolio:
        section.fact("risks", tariff._portfolio["risks"], "Risks learnt from")
    tables = {name: value for name, value in tariff.diagnostics.items() if is_table(value)}
    for name, value in tariff.diagnostics.items():
        if name not in tables:
            section.fact(name, value)
    section.table("parameters", tariff.summary(level), "Prior")
    for name, rows in tables.items():
        section.table(name, pd.DataFrame(rows), label(name))
    section.text("notes", list(tariff.notes))
    if tariff._factors.tables:
        section = document.section("factors", "Rating factors")
        section.table("relativities", tariff.relativities, formats={"relativity": ".4f"})
        for name, table in tariff._factors.tables.items():
            caption = f"Relativities for {name}."
            section.figure(f"plot {name}", _plot("relativities", table, name), caption)


def add_premiums(
    document: Document, tariff: Tariff, rated: pd.DataFrame, principle: Principle, level: float
) -> None:
    """``rated`` is `Tariff.rate`'s frame, with the columns that the command adds."""
    section, (unit, money) = document.section("premiums", "Premiums"), _unit(tariff)
    weights = rated["policies"] if "policies" in rated else pd.Series(1, rated.index)
    section.fact("principle", repr(principle))
    section.fact("unit", "money" if money else "claims", "Premiums are in")
    section.fact("level", level, "Intervals", "percent")
    section.fact("risks", weights.sum(), "Risks priced")
    collective = tariff.collective_premium(principle)
    section.fact("collective", collective, "New risk, one unit at the base rate", money)
    section.fact("total", (rated["premium"] * weights).sum(), "All premiums together", money)
    if rated.index.name == "row" and "policies" not in rated:
        section.text("note", "No column of risks was named, so each row is priced as a risk.")
    formats: dict[str, Any] = dict.fromkeys(("premium", "lower", "upper", "severity"), money)
    formats |= dict.fromkeys(("credibility", "severity_credibility"), ".3f")
    headings = {name: name.replace("_", " ") for name in rated.columns}
    section.table("by_risk", rated, formats=formats, headings=headings, rows=20)
    finite = rated[np.isfinite(rated[["premium", "upper"]]).all(axis=1)]
    if len(finite) > 1 and "policies" not in rated:
        caption = (
            "Premiums with the intervals of the true ones; of a large portfolio, every so many."
        )
        section.figure("plot", _plot("premiums", finite, level, unit), caption)


def add_bonus_malus(
    document: Document,
    tariff: Tariff,
    principle: Principle,
    years: int,
    claims: int,
    exposure: float,
) -> None:
    section, (unit, money) = document.section("bonus_malus", "Bonus-malus table"), _unit(tariff)
    table = partial(tariff.bonus_malus, years, claims, exposure=exposure)
    premiums, shares = table(principle=principle), table(values="share")
    with warnings.catch_warnings():
        # An infinite collective premium has been reported with the premiums.
        warnings.simplefilter("ignore", InfinitePremiumWarning)
        collective = tariff.collective_premium(principle, exposure)
    section.fact("exposure", exposure, "Exposure a year")
    section.fact("collective", collective, "Premium of a new risk", money)
    finite = np.isfinite(premiums.to_numpy()).all() and np.isfinite(collective)
    if principle == Net() and finite:
        premiums = premiums.assign(average=(premiums * shares).sum(axis=1))
    title = "Premium at the base rate, by years insured and claims in them"
    section.table("premiums", premiums, title, formats=dict.fromkeys(premiums, money), rows=years)
    percent = dict.fromkeys(shares, ".2%")
    section.table("shares", shares, "Share of the risks", formats=percent, rows=years)
    if finite:
        draw = _plot("bonus_malus", premiums[shares.columns], collective, unit)
        section.figure("plot", draw, "The premium as a history builds up.")


def add_backtest(document: Document, scores: pd.DataFrame) -> None:
    section = document.section("backtest", "Backtest")
    section.fact("period", scores.attrs["period"], "Period held out", "plain")
    formats = {"gain": ".2%", "lift": ".2f", "actual_to_expected": ".3f"}
    section.table(
        "scores", scores, formats=formats, headings={"actual_to_expected": "actual/expected"}
    )
    section.text(
        "reading",
        "Deviance is the mean Poisson deviance: lower is better. Lift is the claim rate of the "
        "tenth of the exposure priced highest, over that of all.",
    )
    section.figure("plot", _plot("backtest", scores), "Each method against one rate for all.")
