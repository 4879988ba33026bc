"""Reading a portfolio: one row a life, or one row for all the lives of a class with one sum."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.readers.footnotes import keep_rows
from bayesprem.data.readers.identifiers import read_labels
from bayesprem.data.readers.numerals import read_numbers, refuse_gaps
from bayesprem.data.readers.sources import open_table
from bayesprem.data.readers.table import Format, Remarks, Table, plain
from bayesprem.data.readers.totals import drop_summary_rows
from bayesprem.errors import DataWarning, InputError, choice, warn
from bayesprem.wording import option, quoted

_LIVES = ("lives", "units", "members", "insureds", "policies", "headcount")


def read_census(
    source: Any, named: Mapping[str, tuple[str, str]], format: Format, shared: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """The keywords that a file gives a portfolio, and the reader's notes.

    ``named`` maps each role (risk, amounts, units, q, table_exposure) to its column, and to the
    option that named it. With ``shared``, the format may be meant for another file.
    """
    for name, argument in named.values():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{argument} takes the name of a column, got {name!r:.60}.")
    if format.decimal is not None:
        choice(option("decimal").rstrip("="), format.decimal, (".", ","))
    remarks = Remarks()
    table, takes = open_table(source, "the frame", [n for n, _ in named.values()], format, remarks)
    for name in sorted(({"sheet"} if shared else {"sheet", "encoding", "delimiter"}) - takes):
        if getattr(format, name) is not None:
            raise InputError(f"A {name} does not apply to {table.name}. Leave it out.")
    used = {role: table.find(*names) for role, names in named.items()}
    if len(set(used.values())) < len(used):
        raise InputError(f"Two of {', '.join(a for _, a in named.values())} name the same column.")
    keep_rows(table, used["amounts"])
    if not len(table):
        raise InputError(f"{table.name} has column names, but no rows under them.")
    values = _numbers(table, used, format.decimal)
    classes = np.zeros(len(table), dtype=int)
    if "risk" in used:
        classes = read_labels(table, used["risk"], is_risk=True)
    if "units" not in used:
        _doubt_one_life_a_row(table, used)
    codes, labels = pd.factorize(classes)
    if np.asarray(labels).dtype.kind in "iuf":
        codes, labels = pd.factorize(classes, sort=True)
    lives = pd.Series(values.get("units", np.ones(len(table))), dtype=float)
    sums = lives.groupby([codes, values["amounts"] * 1.0]).sum()
    parts = [sums.loc[code] for code in range(len(labels))]
    keywords = {
        "units": [part.to_numpy() for part in parts],
        "amounts": [part.index.tolist() for part in parts],
        "labels": list(labels),
    }
    first = np.unique(codes, return_index=True)[1]
    for role in {"q", "table_exposure"} & used.keys():
        keywords[role] = values[role][first].astype(float).tolist()
        if (differs := values[role] != values[role][first][codes]).any():
            row = first[codes[differs.argmax()]]
            why = (
                f"{table.line(int(table.kept[row]))} has {quoted(table.cell(row, used[role]))} for "
                "the same class. A class has one rate, so split it"
            )
            table.refuse(used[role], differs, why)
    for message in remarks.warnings:
        warn(message, DataWarning)
    return keywords, remarks.notes


def _numbers(table: Table, used: Mapping[str, int], decimal: str | None) -> dict[str, np.ndarray]:
    numeric = {role: position for role, position in used.items() if role != "risk"}
    numbers = read_numbers(table, numeric.values(), decimal)[0]
    drop_summary_rows(table, used, numbers, [used.get("units", used["amounts"])])
    values = {role: numbers[position] for role, position in numeric.items()}
    for role, position in numeric.items():
        x = values[role]
        refuse_gaps(table, position, x, decimal)
        table.refuse(position, np.isinf(x), "it must be finite")
        if role == "units":
            table.refuse(position, x < 0, "a number of lives cannot be negative")
        elif role == "q":
            why = "a rate lies between 0 and 1. Write 1.5 per mille as 0.0015"
            table.refuse(position, (x <= 0) | (x >= 1), why)
        elif role == "table_exposure":
            table.refuse(position, x <= 0, "a life table's exposure must be positive")
    return values


def _doubt_one_life_a_row(table: Table, used: Mapping[str, int]) -> None:
    """A grouped file read as a census would give a premium many times too low."""
    for position, name in enumerate(table.names):
        if position not in used.values() and set(plain(name).replace("_", " ").split()) & {*_LIVES}:
            table.remarks.warn(
                f"{table.name} has a column {quoted(name)}, but each row is read as one life. "
                f"If it says how many lives a row stands for, give {option('units', name)}."
            )
