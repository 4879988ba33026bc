"""The sections of a treaty's report: the prices, then the evidence, then the assumptions."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from bayesprem import formatting
from bayesprem.analysis.goodness_of_fit import goodness_of_fit
from bayesprem.analysis.sensitivity import Sensitivity
from bayesprem.analysis.tail_diagnostics import tail_diagnostics
from bayesprem.analysis.treaty_choices import LargeLosses, expected_counts
from bayesprem.inference.posterior import Posterior
from bayesprem.loss.burning_cost import as_if_losses
from bayesprem.loss.layer import Layer, tower
from bayesprem.principles import Principle
from bayesprem.report import labels
from bayesprem.report.document import Document
from bayesprem.severity.base import SizeModel

_PRICES = ["premium", "rate_on_line", "expected_loss", "lower", "upper", "burning_cost", "plug_in"]


def _reinstatements(layer: Layer) -> str:
    if layer.reinstatements is None:
        return "unlimited, free"
    runs = [(price, len(list(run))) for price, run in groupby(layer.reinstatements)]
    prices = [f"{n} at {formatting.percent(price)}" if price else f"{n} free" for price, n in runs]
    return ", then ".join(prices) or "none"


def add_prices(
    document: Document,
    posterior: Posterior,
    layers: Sequence[Layer],
    principle: Principle,
    losses: LargeLosses,
) -> None:
    table = posterior.price(layers, principle, losses.exposure)
    title = "Prices" if losses.period is None else f"Prices for {losses.period}"
    section = document.section("prices", title)
    section.priced("layers", table[[*_PRICES, *table.columns.intersection(["mcse"])]])
    reading = [
        "The premium is the initial one: with the expected reinstatement premiums it meets the "
        f"principle, {principle!r}. It includes no expenses or brokerage.",
        "From and To are the 90% interval of the expected loss. The burning cost is the past "
        "average of that loss. The plug-in is the premium if the parameters were known.",
    ]
    section.text("reading", reading)
    terms = table[["sd", "attach", "exhaust"]].copy()
    terms.insert(0, "share", [layer.share for layer in layers])
    terms.insert(0, "aggregate_deductible", [layer.aggregate_deductible for layer in layers])
    terms.insert(0, "reinstatements", [_reinstatements(layer) for layer in layers])
    terms["loss_1_in_200"] = [
        float(posterior.ceded(layer, losses.exposure).quantile(0.995)) for layer in layers
    ]
    section.priced("terms", terms, "Terms, and the risk in each layer")


def add_experience(
    document: Document, posterior: Posterior, layers: Sequence[Layer], losses: LargeLosses
) -> None:
    """Each period's as-if loss, the fitted tail over the claims, and the counts."""
    data, names = posterior.data, list(tower(layers))
    section = document.section("experience", "What each past period would cost the layers")
    as_if = as_if_losses(data, layers, losses.exposure).rename_axis(columns=None)
    section.priced("as_if", as_if, formats=dict.fromkeys(names, "money"))
    reading = "At the prices and the exposure of the period priced, under the terms above."
    section.text("reading", f"{reading} A column's average is the burning cost.")

    section = document.section("tail", "The fitted tail against the claims", in_terminal=False)
    fit = goodness_of_fit(posterior)
    section.figure("fit", fit.plot, labels.TAIL)
    section.priced("sizes", fit.pooled, "Claims by size, at maximum likelihood")
    section.fact("p_value", fit.p_value, "p-value of the chi-square test", labels.two_digits)
    listed = losses.data.claims_frame().query("not censored")["amount"]
    if (listed > losses.complete_from).sum() >= 20:
        caption = "Where the claims are Pareto, the tail index is level."
        section.figure("thresholds", lambda: _diagnostics(losses), caption)

    if data.period is None:
        return
    means, counts = posterior.summary()["mean"], posterior.model.frequency
    values = {name: means[f"frequency_{name}"] for name in counts.priors()}
    table = pd.DataFrame(
        {"exposure": data.volumes, "claims": data.counts},
        pd.Index(np.asarray(data.period), name="period"),
    ).assign(expected=expected_counts(counts, values, data))
    table = table.query("exposure > 0").drop(columns=["exposure"] * (losses.data.exposure is None))
    above = formatting.tick(data.lowest_threshold)
    section = document.section("counts", f"Claims above {above}, by period", in_terminal=False)
    section.figure("plot", lambda: _counts(table), "Late reports may lower the last periods.")
    section.priced("counts", table)


def _diagnostics(losses: LargeLosses) -> Any:
    data, start = losses.data, losses.complete_from
    thresholds = tail_diagnostics(data).table.index
    return tail_diagnostics(data, thresholds[thresholds >= min(start, thresholds[-1])]).plot()


def _counts(table: pd.DataFrame) -> Any:
    from bayesprem.report.fit_plots import plot_counts

    return plot_counts(table)


def add_sensitivity(document: Document, others: Sensitivity, rivals: Sequence[SizeModel]) -> None:
    section = document.section("sensitivity", "How the premium moves with the choices")
    formats = dict.fromkeys([*tower(others.layers), "threshold"], "money")
    formats |= {"elpd_diff": ".1f", "dse": ".1f"}
    section.priced("by_threshold", others.by_threshold(), "With the threshold", formats)
    section.priced("by_size_model", others.by_size_model(rivals), "With the size model", formats)
    section.priced("by_count_model", others.by_count_model(), "With the count model", formats)
    reading = (
        "The first model of each table is the one priced. A size model is behind the best by its "
        "leave-one-out score; a gap of less than twice its error decides nothing. A stated prior "
        "stays as it is at every threshold."
    )
    section.text("reading", reading)
    section.text("notes", others.notes)


def add_assumptions(
    document: Document, losses: LargeLosses, threshold: float, choices: list[str]
) -> None:
    section, data = document.section("assumptions", "Assumptions"), losses.data
    section.fact("period", losses.period, "Period priced")
    section.fact("exposure", losses.exposure, "Exposure priced")
    section.fact("threshold", threshold, "Model fitted above", "money")
    section.text("choices", choices)
    limits = [
        "Open claims are not developed, and nothing is added for claims not yet reported: each "
        "amount is taken as final.",
        "Claims are independent of each other, and the layers apply to each claim, not to events.",
    ]
    if data.period is None:
        limits.append(
            "The claims have no periods, so the burning cost applies the aggregate terms to their "
            "average period, and cannot show good and bad years."
        )
    elif data.exposure is not None:
        limits.append("Exposures are not indexed: premiums must be given at today's rates.")
    if data.censored is not None and data.censored.any():
        limits.append("The layers are priced on whole losses, as if no policy limit applied.")
    section.text("limits", limits)


def add_layer_checks(
    document: Document, posterior: Posterior, layers: Sequence[Layer], exposure: float
) -> None:
    """Each layer's computed moments beside the analytic ones."""
    checks = {k: posterior.ceded(layer, exposure).check() for k, layer in tower(layers).items()}
    section = document.section("accuracy", "Numerical checks", in_terminal=False)
    section.priced("checks", pd.concat(checks, names=["layer"]))
