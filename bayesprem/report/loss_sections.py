"""The sections of a document that price next period's loss."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesprem import formatting
from bayesprem.errors import interval
from bayesprem.inference.posterior import Posterior
from bayesprem.loss.distribution import LossDistribution
from bayesprem.loss.terms import Terms
from bayesprem.principles import Principle
from bayesprem.report import labels
from bayesprem.report.document import Document, Section, file_name
from bayesprem.report.experience_sections import PastLosses

_BURNING_COST = "Burning cost (the past average)"


def _add_terms(section: Section, terms: Terms) -> None:
    section.fact("exposure", terms.exposure)
    if terms.risks > 1:
        section.fact("risks", terms.risks, "Risks with that exposure")
    for name, amount in {"deductible": terms.deductible, "limit": terms.limit}.items():
        if 0 < amount < math.inf:
            section.fact(name, amount, f"{name.capitalize()} on each claim", "money")


def _add_premium(section: Section, premium: Any, style: str | None) -> None:
    section.fact("premium", float(premium), format=style)
    if premium.mcse:
        caveat = "" if premium.reliable else " (unreliable: heavy tail)"
        section.fact("mcse", premium.mcse, f"Monte Carlo error{caveat}", labels.two_digits)


def add_premium(
    document: Document,
    posterior: Posterior,
    principle: Principle,
    cover: dict[str, Any],
    level: float,
    *,
    in_full: bool,
) -> None:
    """The Bayes premium where the principle has one, and otherwise the predictive premium."""
    section, terms = document.section("premium", "Premium for next period"), Terms.checked(**cover)
    style, two_step = "money" if posterior.model.has_sizes else None, principle.has_bayes_premium
    loss: Any = posterior.predictive(**cover) if in_full or not two_step else None
    premium = posterior.bayes_premium(principle, **cover) if two_step else loss.premium(principle)
    _add_premium(section, premium, style)
    lower, upper = posterior.risk(terms).expected_loss_quantiles(interval(level))
    within, past = (
        f"Expected loss, {formatting.percent(level)} interval",
        PastLosses.of(posterior, terms),
    )
    section.fact("lower", lower, f"{within} from", style)
    section.fact("upper", upper, f"{within} to", style)
    section.fact("burning_cost", past.burning_cost, _BURNING_COST, style)
    section.fact("principle", repr(principle))
    section.fact("kind", "Bayes" if two_step else "predictive")
    _add_terms(section, terms)
    past.add_to(document, posterior.model.has_sizes)
    if loss is not None:
        levels = [0.5, 0.9, 0.99, 0.995]
        frame = pd.DataFrame({"loss": loss.quantile(levels)}, pd.Index(levels, name="probability"))
        formats = {"probability": "percent", "loss": style}
        section.table("quantiles", frame, "Quantiles of next period's loss", formats=formats)
        section.figure("loss", loss.plot, "Next period's loss, parameter uncertainty included.")


def add_stop_loss(
    document: Document,
    loss: LossDistribution,
    plug_in: LossDistribution,
    past: PastLosses,
    terms: Terms,
    *,
    priorities: Any,
    limit: float | str | None,
    principle: Principle,
) -> None:
    """The price above each priority; if none was asked for, first that of the whole cover."""
    table = loss.table(priorities, limit, principle, plug_in)
    most = math.inf if limit is None else loss.layer(0, limit).cover.upper
    if (costs := past.above(table.index.to_numpy(), most)) is not None:
        table["burning_cost"] = costs
    if priorities is None:
        section, whole = (
            document.section("price", "Price of the cover, without a priority"),
            table.loc[0.0],
        )
        section.fact("premium", whole["premium"], format="money")
        section.fact("plug_in", whole["plug_in"], "Plug-in premium", "money")
        cost = past.burning_cost if limit is None else whole.get("burning_cost")
        section.fact("burning_cost", cost, _BURNING_COST, "money")
        _add_terms(section, terms)
    section = document.section("stop_loss", "Stop-loss premiums, by priority on the period's total")
    section.priced("priorities", table, formats={"priority": formatting.number})
    section.fact("principle", repr(principle))
    if limit is not None:
        section.fact("cover", limit, "The most paid", "money")
    reading = [
        "The premium carries the uncertainty in the parameters.",
        "The plug-in takes them as known, at their posterior means.",
    ]
    section.text("reading", reading)
    caption = "How often next period's loss exceeds an amount, and the net premium above it."
    section.figure("curves", lambda: loss.plot(plug_in), caption)


def add_loss(
    document: Document, loss: LossDistribution, plug_in: LossDistribution, terms: Terms
) -> None:
    """The headline figures with and without parameter uncertainty."""
    section, values = document.section("loss", "Next period's loss"), loss.figures()
    _add_terms(section, terms)
    section.fact("method", loss.how)
    frame = pd.DataFrame(
        {"predictive": np.array(list(values.values()))}, pd.Index(values, name="figure")
    )
    if any(value.mcse for value in values.values()):
        frame["mcse"] = [value.mcse for value in values.values()]
        frame["reliable"] = [value.reliable for value in values.values()]
    frame["plug_in"] = np.array(list(plug_in.figures().values()))
    section.priced("figures", frame)
    section.text("notes", list(loss.notes))


def add_accuracy(document: Document, checks: pd.DataFrame) -> None:
    """The engine's own moments beside the analytic ones."""
    if len(checks):
        section = document.section("accuracy", "Accuracy of the distribution", in_terminal=False)
        section.table("checks", checks)


def add_portfolio(document: Document, posterior: Any, source: str, notes: list[str]) -> None:
    section, sums = document.section("portfolio", "Portfolio"), posterior.model.sums_at_risk
    section.priced("classes", posterior.credibility())
    section.fact("source", source, format=file_name)
    section.fact("lives", float(sums.units.sum()))
    section.fact("sum_at_risk", float(sums.units @ sums.amount), format="money")
    section.fact("smallest_sum", float(sums.amount.min()), format="money")
    section.fact("largest_sum", float(sums.amount.max()), format="money")
    section.text("notes", notes)
