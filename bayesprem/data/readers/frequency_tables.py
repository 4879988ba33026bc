"""Telling a frequency table, whose rows are classes, from a list of policies."""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl

from bayesprem.data.readers.table import Table, plain
from bayesprem.errors import InputError
from bayesprem.wording import option, quoted

_POLICIES = re.compile(
    r"(?:(?:n|no|nb|num|number|observed)(?:of)?)?"
    r"(?:frequency|frequencies|freq|policies|policyholders|insureds|risks|drivers|observed)"
    r"|policycount"
)


def check_one_policy_a_row(
    table: Table, used: Mapping[str, int], counts: np.ndarray, is_open: np.ndarray | None
) -> None:
    """A frequency table read as one policy a row would give a premium many times too high."""
    if is_open is not None:
        why = f"only a frequency table has an open class. Name its {option('policies')} column"
        table.refuse(used["counts"], is_open, why)
    if used.keys() & {"exposure", "totals", "ratios", "risk"}:
        return
    others = [p for p, name in enumerate(table.names) if name and p not in used.values()]
    named = [p for p in others if _POLICIES.fullmatch(re.sub(r"[\W_]", "", plain(table.names[p])))]
    for position in named:
        cells = table.column(position)[:1000].cast(pl.String, strict=False)
        if cells.str.contains(r"^\s*[\d\s,.'’]+$").all():
            name = table.names[position]
            message = (
                f"{table.name} has a column {quoted(name)} beside its counts. If each row is a "
                f"class of a frequency table, give {option('policies', name)}. If the counts are "
                f"those of all its policies together, give {option('exposure', name)}. "
                f"If each row is one policy, name its {option('risk')} or rename that column."
            )
            raise InputError(message)
    classes = counts.reshape(len(counts), -1)
    if len(others) == 1 and 3 <= len(counts) <= 1000 and not classes[0].any():
        steps = np.diff(classes, axis=0)
        if (steps == 1).any(axis=1).mean() > 0.6 and len(np.unique(classes, axis=0)) == len(counts):
            table.remarks.warn(
                f"The counts of {table.name} run 0, 1, 2 like the classes of a frequency table, "
                "but each row is read as one policy. If it is such a table, give "
                f"{option('policies', table.names[others[0]])}."
            )


def check_classes(
    table: Table, used: Mapping[str, int], counts: np.ndarray, is_open: np.ndarray | None
) -> None:
    if used.keys() - {"counts", "second counts", "policies"}:
        return  # classes may then repeat, one set for each year or level
    repeats = len(np.unique(counts, axis=0)) < len(counts)
    if repeats:
        table.remarks.warn(
            f"{table.name} has the same class more than once, and all are added together. "
            f"If it holds several tables, pick one with {option('where')}."
        )
    elif is_open is not None:
        why = "only the top class can be open"
        table.refuse(used["counts"], is_open & (counts < counts.max()), why)
