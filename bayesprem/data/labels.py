"""The one rule for ids and levels: a label means the same in every format and every file.

1, 1.0 and "1.00" are one label, and so are True and "TRUE". "007" is not 7.
"""

import re
from collections import Counter
from collections.abc import Iterable
from decimal import Context, Decimal
from typing import Any

import numpy as np
import pandas as pd

# The texts that may have another spelling. Python and Polars both take this pattern.
RESPELLED = (
    r"^(?:(?P<number>-?(?:0|[1-9][0-9]*)(?:[.,][0-9]+|(?:[.,][0-9]+)?[eE][+-][0-9][0-9]?))"
    r"|(?P<truth>(?i:true|false))"
    r"|(?P<day>\d{4}-\d\d-\d\d)[ T]00:00:00(?:\.0+)?)$"
)
_RESPELLED = re.compile(RESPELLED)
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_EVERY_DIGIT = Context(prec=200)


def spelling(label: Any) -> str:
    """The usual way to write a label.

    >>> [spelling(x) for x in (1.0, "1,50", "1e+05", "TRUE", "007", "1,000")]
    ['1', '1.5', '100000', 'True', '007', '1,000']
    """
    text = str(label)
    found = _RESPELLED.match(text)
    if not found or (isinstance(label, str) and _MAY_BE_THOUSANDS.fullmatch(text)):
        return text
    if found["number"]:
        return f"{Decimal(text.replace(',', '.')).normalize(_EVERY_DIGIT):f}"
    return found["day"] or text.capitalize()


def spellings(labels: Iterable[Any]) -> list[str]:
    """Of distinct labels. Codes such as 1.1 and 1.10 stay apart where one column has both."""
    labels = list(labels)
    usual = [spelling(label) for label in labels]
    times = Counter(usual)
    return [
        label if isinstance(label, str) and "." in text and times[text] > 1 else text
        for label, text in zip(labels, usual, strict=True)
    ]


def places(known: Any, wanted: Any) -> np.ndarray:
    """Each wanted label's position among the distinct known ones, or −1.

    >>> places(["1.0", "TRUE", "007"], [1, True, 7])
    array([ 0,  1, -1])
    """
    known, wanted = pd.Index(known), pd.Index(wanted, dtype=getattr(wanted, "dtype", object))
    if known.dtype.kind == wanted.dtype.kind != "O":
        return known.get_indexer(wanted)
    found = np.full(len(wanted), -1)
    if known.inferred_type == wanted.inferred_type == "string":
        found = known.get_indexer(wanted)
    if (lost := found < 0).any():
        table = {spelling(label): place for place, label in enumerate(known)}
        found[lost] = [table.get(spelling(label), -1) for label in wanted[lost]]
    return found


def are_alike(one: Any, other: Any) -> bool:
    """Whether two columns hold the same labels, row by row."""
    (codes, first), (others, second) = (pd.factorize(column) for column in (one, other))
    return np.array_equal(codes, others) and spellings(first) == spellings(second)
