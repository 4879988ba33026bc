"""The premiums as a file: one table, or a workbook with the tariff and its assumptions too."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bayesprem.data.writing import write_table, write_workbook
from bayesprem.files import FilePath
from bayesprem.rating.tariff import Tariff
from bayesprem.report.document import Document, Fact, Table, Text

_THREE_DECIMALS = "relativity", "credibility", "severity_credibility", "actual_to_expected"


def write_premiums(
    path: FilePath,
    rated: pd.DataFrame,
    rating_values: Mapping[str, Any],
    tariff: Tariff,
    document: Document,
    inputs: Iterable[FilePath | None],
) -> None:
    """Write each risk's premium with its factors and covariates, which are ``rating_values``."""
    taken = {name.lower() for name in (*rated.columns, rated.index.name)}
    rated = rated.assign(
        **{name + " (rated by)" * (name.lower() in taken): x for name, x in rating_values.items()}
    )
    if not str(path).lower().endswith(".xlsx"):
        write_table(rated, path, inputs=inputs)
        return
    sheets = {"Premiums": rated}
    if tariff.rater.counts.terms:
        sheets["Relativities"] = tariff.relativities
    sheets["Assumptions"] = _assumptions(document, tariff)
    for key, title in (("backtest", "Backtest"), ("bonus_malus", "Bonus-malus")):
        items = document.sections[key].items.values() if key in document.sections else ()
        if tables := [item.frame for item in items if isinstance(item, Table)]:
            sheets[title] = tables[0]
    write_workbook(path, sheets, dict.fromkeys(_THREE_DECIMALS, "0.000"), inputs)


def _assumptions(document: Document, tariff: Tariff) -> pd.DataFrame:
    """Every fact and remark of the report, so that the workbook can be read without it."""
    rows = [("Run", "Command", document.command or "")]
    for section in document.sections.values():
        for item in section.items.values():
            if isinstance(item, Fact):
                rows.append((section.title, item.label, item.shown()))
            elif isinstance(item, Text):
                rows += [(section.title, "Note", line) for line in item.lines()]
    rows += [("Parameters", name, f"{value:.10g}") for name, value in tariff.parameters.items()]
    rows += [("Run", "Warning", message) for _, message in document.warnings]
    return pd.DataFrame(rows, columns=["subject", "item", "value"])
