"""Checking what describes a portfolio, and finding each row of the data its class."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data import columns
from bayesprem.data.experience import Experience
from bayesprem.errors import InputError, number
from bayesprem.priors import Gamma, Parameter
from bayesprem.wording import counted, listing, option, quoted

Label = str | int
Table = tuple[tuple[float, ...], ...]


def _is_list(value: Any) -> bool:
    return (
        hasattr(value, "__len__") and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    )


def _is_keyed(value: Any) -> bool:
    """A Series with its plain row numbers is only a list."""
    if isinstance(value, pd.Series):
        return not value.index.equals(pd.RangeIndex(len(value)))
    return isinstance(value, Mapping)


def label_of(value: Any) -> Label:
    """Text with plain spaces and accents, and a whole number as an int however it was stored."""
    if isinstance(value, numbers.Real) and float(value).is_integer():
        return int(float(value)) if abs(float(value)) < 2**53 else str(value)
    return " ".join(unicodedata.normalize("NFC", str(value)).split())


def labelled(units: Any, labels: Any) -> tuple[list[Any], tuple[Label, ...]]:
    """Each class's row of ``units``, and its label: by default its position."""
    if isinstance(units, pd.DataFrame):
        own, units = units.index, units.to_numpy()
        labels = own if labels is None else labels
    elif isinstance(units, Mapping):
        if labels is not None:
            raise InputError("The keys of units are the labels, so leave labels out.")
        labels, units = list(units), list(units.values())
    if not _is_list(units) or not len(units) or not all(map(_is_list, units)):
        raise InputError(
            "units needs a list for each class, with the lives that have each of the amounts, "
            f"such as [[200, 150], [100, 100]]; got {units!r:.60}."
        )
    if labels is not None and (not _is_list(labels) or len(labels) != len(units)):
        raise InputError(f"labels needs one label for each of the {len(units)} classes.")
    names = tuple(map(label_of, range(len(units)) if labels is None else labels))
    if (twice := pd.Index(map(str, names)).duplicated()).any():
        raise InputError(f"Two classes have the label {quoted(names[twice.argmax()])}. Rename one.")
    return list(units), names


def _sums(name: str, values: Any) -> tuple[float, ...]:
    if not _is_list(values) or isinstance(values, Mapping | set):
        raise InputError(f"{name} must be a list of sums at risk, got {values!r:.60}.")
    array = np.asarray(values, dtype=None if all(type(x) is float for x in values) else object)
    if array.dtype == float and np.isfinite(array).all():
        return tuple(array.tolist())
    return tuple(number(f"{name}[{k}]", x) for k, x in enumerate(values))


def tables(
    units: list[Any], amounts: Any, labels: tuple[Label, ...]
) -> tuple[Table, Table | tuple[float, ...]]:
    """The lives and their sums. The sums are one list for all classes, or a list for each."""
    sums: Any
    if _is_list(amounts) and (isinstance(amounts, Mapping) or any(map(_is_list, amounts))):
        rows = by_class("amounts", amounts, labels)
        sums = each = tuple(_sums(f"amounts[{i}]", row) for i, row in enumerate(rows))
    else:
        sums = _sums("amounts", amounts)
        each = (sums,) * len(units)
    lives = []
    for i, (row, own) in enumerate(zip(units, each, strict=True)):
        checked = columns.quantities(f"units[{i}]", row)
        assert checked is not None
        if len(checked) != len(own):
            raise InputError(
                f"units[{i}] has {counted(len(checked), 'number')} for "
                f"{counted(len(own), 'amount')}. Give the lives with each amount, 0 if none."
            )
        lives.append(tuple(checked.tolist()))
    if not any(map(any, lives)):
        raise InputError("The portfolio has no lives: every number in units is 0.")
    return tuple(lives), sums


def by_class(name: str, values: Any, labels: tuple[Label, ...]) -> list[Any]:
    """From a list in order, a dict by label, or one value for all."""
    if _is_keyed(values):
        given = {str(label_of(key)): value for key, value in values.items()}
        if missing := [label for label in labels if str(label) not in given]:
            raise InputError(
                f"{name} has nothing for class {listing(missing, 5)}. Give every class."
            )
        if stray := [key for key in given if key not in set(map(str, labels))]:
            raise InputError(
                f"{name} has {listing(stray, 5)}, but the classes are {listing(labels)}."
            )
        return [given[str(label)] for label in labels]
    if not _is_list(values):
        return [values] * len(labels)
    if len(values) != len(labels):
        raise InputError(
            f"{name} has {counted(len(values), 'value')} for "
            f"{counted(len(labels), 'class', 'classes')}. Give one for each."
        )
    return list(values)


def from_life_table(q: Any, exposure: Any, labels: tuple[Label, ...]) -> list[Parameter]:
    """Gamma priors with mean q and the variance q(1 − q)/exposure of an estimated rate."""
    priors: list[Parameter] = []
    pairs = by_class("q", q, labels), by_class("table_exposure", exposure, labels)
    for label, rate, lives in zip(labels, *pairs, strict=True):
        rate = number(f"q of class {quoted(label)}", rate, above=0, below=1)
        if lives == math.inf:
            priors.append(rate)
            continue
        beta = number(f"The table's exposure for class {quoted(label)}", lives, above=0) / (
            1 - rate
        )
        priors.append(Gamma(shape=beta * rate, rate=beta))
    return priors


def parameter_names(labels: tuple[Label, ...]) -> list[str]:
    """``rate_<label>``, in letters that PyMC and netCDF both take."""
    names = ["rate_" + re.sub(r"[^\w+\-.<>]", "_", str(label)) for label in labels]
    return names if len(set(names)) == len(names) else [f"{n}_{i}" for i, n in enumerate(names)]


def positions(data: Experience, labels: tuple[Label, ...]) -> np.ndarray:
    """Each row's class, which ``risk`` gives by its label or its position."""
    if data.risk is None:
        if len(labels) > 1 and len(data):
            raise InputError(
                f"The data must say which class each row is of, with {option('risk')}. "
                f"The classes are {listing(labels)}."
            )
        return np.zeros(len(data), dtype=int)
    codes, distinct = pd.factorize(data.risk)
    keys = [str(label_of(value)) for value in distinct]
    places = {str(label): i for i, label in enumerate(labels)}
    # Where labels are numbers themselves, a number is never taken for a position.
    if not any(re.fullmatch(r"-?\d+", label) for label in places):
        places |= {str(i): i for i in range(len(labels))}
    for code, key in enumerate(keys):
        if key not in places:
            raise InputError(
                f"The data have the class {quoted(key)} (first in their row "
                f"{np.argmax(codes == code) + 1:,}), but the portfolio's are {listing(labels)}. "
                "Spell them alike, or leave those rows out."
            )
    return np.array([places[key] for key in keys], dtype=int)[codes]
