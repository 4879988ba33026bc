"""The sections of a document that price next period's loss."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesprem import formatting

if TYPE_CHECKING:
    from bayesprem.loss.distribution import LossDistribution
    from bayesprem.principles import Principle
    from bayesprem.report.document import Document

_HEADINGS = {
    "priority": "Priority",
    "share_of_mean": "Of the mean",
    "probability": "Exceeded",
    "premium": "Premium",
    "mcse": "MC error",
    "reliable": "Reliable",
    "plug_in_probability": "Plug-in exceeded",
    "plug_in": "Plug-in premium",
    "ratio": "Ratio",
}


def _two_digits(x: float) -> str:
    return formatting.number(x, 2)


def add_portfolio(document: Document, posterior: Any, source: str, notes: list[str]) -> None:
    section, sums = document.section("portfolio", "Portfolio"), posterior.model.sums_at_risk
    section.fact("source", source)
    section.fact("lives", float(sums.units.sum()))
    section.fact("sum_at_risk", float(sums.units @ sums.amount), format="money")
    section.fact("smallest_sum", float(sums.amount.min()), format="money")
    section.fact("largest_sum", float(sums.amount.max()), format="money")
    section.text("notes", notes)
    frame = posterior.credibility()
    headings = {name: name.replace("_", " ").capitalize() for name in ["class", *frame]}
    section.table("classes", frame, headings=headings, formats={"credibility": "percent"})


def add_loss(
    document: Document, loss: LossDistribution, plug_in: LossDistribution, cover: dict[str, Any]
) -> None:
    """The headline figures with and without parameter uncertainty, and the engine's checks."""
    section = document.section("loss", "Next period's loss")
    section.fact("exposure", cover["exposure"])
    for name in ("deductible", "limit"):
        if cover[name]:
            section.fact(name, cover[name], f"{name.capitalize()} on each claim", "money")
    section.fact("method", loss.how)
    values = loss.figures()
    frame = pd.DataFrame(
        {"predictive": np.array(list(values.values()))}, pd.Index(values, name="figure")
    )
    if any(value.mcse for value in values.values()):
        frame["mcse"] = [value.mcse for value in values.values()]
        frame["reliable"] = [value.reliable for value in values.values()]
    frame["plug_in"] = np.array(list(plug_in.figures().values()))
    headings = _HEADINGS | {"figure": "", "predictive": "Predictive", "plug_in": "Plug-in"}
    formats: dict[str, Any] = {"predictive": "money", "plug_in": "money", "mcse": _two_digits}
    section.table("figures", frame, headings=headings, formats=formats)
    section.text("notes", list(loss.notes))
    if len(checks := loss.check()):
        section = document.section("accuracy", "Accuracy of the distribution", in_terminal=False)
        section.table("checks", checks)


def add_priorities(
    document: Document,
    loss: LossDistribution,
    plug_in: LossDistribution,
    priorities: Any,
    limit: float | str | None,
    principle: Principle,
) -> None:
    section = document.section("stop_loss", "Stop-loss premiums")
    table = loss.table(priorities, limit, principle, plug_in)
    section.fact("principle", repr(principle))
    if limit is not None:
        section.fact("cover", limit, "The most paid", "money")
    formats: dict[str, Any] = dict.fromkeys(("premium", "plug_in"), "money")
    formats |= dict.fromkeys(("share_of_mean", "probability", "plug_in_probability"), "percent")
    formats["priority"] = formatting.number
    formats |= {"mcse": _two_digits, "ratio": lambda x: formatting.number(x, 3)}
    section.table("priorities", table, headings=_HEADINGS, formats=formats, rows=len(table))
    section.text(
        "reading",
        [
            "The premium carries the uncertainty in the parameters.",
            "The plug-in takes them as known, at their posterior means.",
        ],
    )
    caption = "How often next period's loss exceeds an amount, and the net premium above it."
    section.figure("curves", lambda: loss.plot(plug_in), caption)
