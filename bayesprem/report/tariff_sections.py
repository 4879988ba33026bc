"""What a report says of a tariff and of the risks that it priced."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesprem import formatting
from bayesprem.errors import InfinitePremiumWarning
from bayesprem.principles import Net, Principle
from bayesprem.rating.backtest import Backtest
from bayesprem.rating.display import is_table, label
from bayesprem.rating.quotation import Quotation
from bayesprem.rating.tariff import Tariff
from bayesprem.report.document import Document

_SIZE_HEADINGS = {
    "severity_relativity": "size",
    "severity_lower": "lower",
    "severity_upper": "upper",
}


def _plot(name: str, *arguments: Any) -> Any:
    """Matplotlib is imported only if the picture is drawn."""

    def draw() -> Any:
        from bayesprem.report import tariff_plots

        return getattr(tariff_plots, name)(*arguments)

    return draw


def _unit(tariff: Tariff) -> tuple[str, str | None]:
    return ("Premium", "money") if tariff.rater.in_money else ("Premium, in claims", None)


def add_premiums(
    document: Document,
    tariff: Tariff,
    quotation: Quotation,
    rated: pd.DataFrame,
    principle: Principle,
    level: float,
) -> None:
    """``rated`` is the quotation's frame of premiums with their experience."""
    section, (unit, money) = document.section("premiums", "Premiums"), _unit(tariff)
    weights = rated["policies"] if "policies" in rated else pd.Series(1, rated.index)
    total, past = (rated["premium"] * weights).sum(), quotation.history.data
    section.fact("risks", weights.sum(), "Risks priced")
    section.fact("exposure", rated["exposure"] @ weights, "Exposure priced")
    section.fact("total", total, "All premiums together", money)
    seen = "past_loss" if money else "past_claims"
    if tariff.rater.pricer.counts and len(past) and seen in rated and past.is_open is None:
        volume, before = rated["exposure"] @ weights, rated["past_exposure"] @ weights
        if volume and before:
            section.fact("rate", total / volume, "Premium for a unit of exposure", money)
            cost = rated[seen] @ weights / before
            section.fact("burning_cost", cost, "What a unit cost these risks in the past", money)
    collective = tariff.collective_premium(principle)
    section.fact("collective", collective, "New risk, one unit at the base rate", money)
    section.fact("principle", repr(principle))
    section.fact("unit", "money" if money else "claims", "Premiums are in")
    section.fact("level", level, "Intervals", "percent")
    if past.exposure is not None and quotation.places is None and (rated["exposure"] == 1).all():
        section.text(
            "basis",
            "Each premium is for ONE unit of exposure, where a row of the data has on average "
            f"{formatting.number(past.exposure.mean(), 3)}. For each risk's own premium, add "
            "--own-exposure, or give next period's exposures with --renewals.",
        )
    if rated.index.name == "row" and "policies" not in rated:
        section.text("note", "No column of risks was named, so each row is priced as a risk.")
    in_money = "premium", "lower", "upper", "severity", "past_loss"
    formats: dict[str, Any] = dict.fromkeys(in_money, money)
    formats |= dict.fromkeys(("credibility", "severity_credibility"), ".3f")
    headings = {name: name.replace("severity_", "size ").replace("_", " ") for name in rated}
    section.table("by_risk", rated, formats=formats, headings=headings, rows=10)
    finite = rated[np.isfinite(rated[["premium", "upper"]]).all(axis=1)]
    if len(finite) > 1 and "policies" not in rated:
        caption = (
            "Premiums with the intervals of the true ones. Of more than 150 risks, 150 are drawn, "
            "evenly spaced from the cheapest to the dearest."
        )
        if len(finite) < len(rated):
            caption += f" The {len(rated) - len(finite):,} that are infinite are left out."
        section.figure("plot", _plot("premiums", finite, level, unit), caption)


def add_backtest(document: Document, scores: Backtest) -> None:
    section, in_money = document.section("backtest", "Backtest"), "loss_deviance" in scores
    if scores.attrs["holdout"]:
        section.fact("holdout", scores.attrs["holdout"], "Risks held out, at random", "percent")
    else:
        section.fact("period", scores.attrs["period"], "Period held out", "plain")
    formats = {"gain": ".2%", "lift": ".2f", "actual_to_expected": ".3f", "expected": ",.1f"}
    formats |= {f"loss_{name}": format for name, format in formats.items()}
    formats |= {"loss_actual": "money", "loss_expected": "money", "actual": ",.0f"}
    headings = {
        name: name.replace("actual_to_expected", "A/E").replace("_", " ")
        for name in (*scores, *scores.by_decile)
    }
    table = partial(section.table, formats=formats, headings=headings)
    table("scores", scores)
    section.text(
        "reading",
        "The tariff was fitted again without these rows, and scored on them. Deviance is the mean "
        "Poisson deviance of the claims: lower is better, and gain is the share of the flat rate's "
        "that is saved. Lift is the claim rate of the tenth of the exposure priced highest, over "
        "that of all. A/E is actual over expected."
        + in_money
        * " The loss columns are the same in money, by Tweedie deviance of power 1.5.",
    )
    section.figure("plot", _plot("backtest", scores), "Each method against one rate for all.")
    caption = (
        "The rows held out, in tenths of their exposure from the lowest priced to the highest."
    )
    section.figure("lift", _plot("lift", scores.by_decile), caption)
    detail = document.section("actual_to_expected", "Actual against expected", in_terminal=False)
    table = partial(detail.table, formats=formats, headings=headings)
    table("by_decile", scores.by_decile, "By tenth of the exposure held out")
    if len(scores.by_factor):
        table("by_factor", scores.by_factor, "By factor, on the rows held out")


def add_relativities(document: Document, tariff: Tariff) -> None:
    if not (terms := tariff.rater.counts.terms):
        return
    section, table = document.section("factors", "Rating factors"), tariff.relativities
    section.text(
        "reading",
        "A relativity multiplies the base claim rate"
        + ("severity_relativity" in table) * ", and the one under 'size' the base claim size"
        + ". Each factor and curve averages 1. Intervals are 90%. A curve runs straight from each "
        "value listed to the next, and is flat beyond the ends. A pair multiplies its two parts, "
        "and is 1 for any combination that is not listed.",
    )
    for term in terms:
        caption = f"{term.name}: all {len(table.loc[term.name]):,} entries of its table."
        draw = _plot("relativities", term, table.loc[term.name])
        section.figure(f"plot {term.name}", draw, caption)
    relativities = "relativity", "lower", "upper", *_SIZE_HEADINGS
    formats = dict.fromkeys(relativities, ".4f") | dict.fromkeys(("exposure", "observed"), _rounded)
    section.table("relativities", table, formats=formats, headings=_SIZE_HEADINGS)


def _rounded(value: float) -> str:
    return formatting.number(round(value, 1), 3)


def add_tariff(document: Document, tariff: Tariff, level: float, source: str | None) -> None:
    section = document.section("tariff", "Tariff")
    if source:
        section.fact("source", source, "Read from")
    section.fact("family", tariff.family)
    section.fact("method", tariff.method)
    if "risks" in tariff.portfolio:
        section.fact("risks", tariff.portfolio["risks"], "Risks learnt from")
    if sizes := tariff.rater.sizes:
        if np.isfinite(sizes.cap):
            section.fact("cap", sizes.cap, "Claims capped at", "money")
        section.fact("loading", sizes.loading, "Loading that balances the losses", ".4f")
    tables = {name: value for name, value in tariff.diagnostics.items() if is_table(value)}
    for name, value in tariff.diagnostics.items():
        if name not in tables:
            section.fact(name, value)
    section.table("parameters", tariff.summary(level), "Prior")
    for name, rows in tables.items():
        section.table(name, pd.DataFrame(rows), label(name))
    section.text("notes", list(tariff.notes))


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
