"""`Document`: what a command has to say, filled once and shown as tables, JSON or a web page.

>>> document = Document("Shunters", seed=1)
>>> section = document.section("premium", "Next year's premium")
>>> section.fact("bayes", float("inf"), "Bayes premium", format="money")
>>> document.to_dict()["premium"]
{'bayes': 'inf'}
"""

from __future__ import annotations

import datetime
import json
import math
import platform
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from bayesprem import formatting
from bayesprem.formatting import Format
from bayesprem.report import labels

if TYPE_CHECKING:
    import pandas as pd

    from bayesprem.data.experience import Experience

_OWN_KEYS = ("title", "warnings", "seed", "versions")
_LIBRARIES = ("numpy", "scipy", "pandas", "polars", "pymc", "pytensor", "nutpie", "arviz")


@dataclass(frozen=True)
class Text:
    paragraphs: str | list[str]

    def lines(self) -> list[str]:
        every = [self.paragraphs] if isinstance(self.paragraphs, str) else self.paragraphs
        return [formatting.printable(line) for line in every]

    def data(self) -> Any:
        return self.paragraphs


@dataclass(frozen=True)
class Fact:
    label: str
    value: Any
    format: Format

    def shown(self) -> str:
        return formatting.cell(self.value, self.format)

    def data(self) -> Any:
        return self.value


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    is_numeric: bool
    is_label: bool


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    title: str | None
    formats: Mapping[Any, Format]
    headings: Mapping[Any, str]
    rows: int | None

    def _values(self, rows: int | None) -> list[tuple[Any, list[Any], bool]]:
        """Each column's name, values, and whether it is part of the index."""
        frame = self.frame.iloc[:rows]
        index = frame.index
        numbered = index.names == [None] and index.dtype.kind in "iu"
        levels = [] if numbered else list(enumerate(index.names))
        return [(name, index.get_level_values(i).tolist(), True) for i, name in levels] + [
            (name, values.tolist(), False) for name, values in frame.items()
        ]

    def shown(self, most: int) -> tuple[list[Column], str | None]:
        """The first rows as text, and a note if there are more."""
        rows = self.rows or most
        columns = []
        for name, values, is_label in self._values(rows):
            heading = formatting.cell(
                self.headings.get(name, "" if name is None else name), "plain"
            )
            format = self.formats.get(name, "plain" if is_label else None)
            numeric = any(map(formatting.is_number, values))
            columns.append(Column(heading, formatting.column(values, format), numeric, is_label))
        cut = f"The first {rows:,} of {len(self.frame):,} rows are shown."
        return columns, cut if len(self.frame) > rows else None

    def data(self) -> list[dict[str, Any]]:
        columns = self._values(None)
        names = ["name" if name is None else str(name) for name, _, _ in columns]
        rows = zip(*(_whole_ids(values) for _, values, _ in columns), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]


def _whole_ids(values: list[Any]) -> list[Any]:
    """Most readers of JSON round a number above 2⁵³, so a column with such an id is text."""
    is_long = any(type(value) is int and abs(value) > 2**53 for value in values)
    return [str(x) if type(x) is int else x for x in values] if is_long else values


@dataclass(frozen=True)
class Figure:
    draw: Callable[[], Any]
    caption: str


Item = Text | Fact | Table | Figure


@dataclass
class Section:
    """Items in order. Each has a key, which is its name in the JSON and must not change."""

    title: str
    in_terminal: bool = True
    items: dict[str, Item] = field(default_factory=dict)

    def text(self, key: str, paragraphs: str | list[str]) -> None:
        self._add(key, Text(paragraphs))

    def fact(self, key: str, value: Any, label: str | None = None, format: Format = None) -> None:
        """One labelled value. ``format`` is "money", "percent", "plain", ".2f" or a function."""
        self._add(key, Fact(label or key.replace("_", " ").capitalize(), value, format))

    def table(
        self,
        key: str,
        frame: pd.DataFrame,
        title: str | None = None,
        *,
        formats: Mapping[Any, Format] | None = None,
        headings: Mapping[Any, str] | None = None,
        rows: int | None = None,
    ) -> None:
        """A frame, with its index unless that only numbers the rows.

        ``formats`` and ``headings`` go by column. People see the first ``rows`` (by default what
        suits the screen or the page); the JSON has every row, as a list of objects.
        """
        self._add(key, Table(frame, title, formats or {}, headings or {}, rows))

    def priced(
        self,
        key: str,
        frame: pd.DataFrame,
        title: str | None = None,
        formats: Mapping[Any, Format] | None = None,
    ) -> None:
        """A table in full, with the usual headings and formats of `labels`."""
        headings = {name: labels.heading(name) for name in [*frame.index.names, *frame]}
        formats = labels.FORMATS | dict(formats or {})
        self.table(key, frame, title, formats=formats, headings=headings, rows=len(frame))

    def figure(self, key: str, draw: Callable[[], Any], caption: str) -> None:
        """``draw`` returns a Matplotlib Figure or Axes, and is called only for a web page."""
        self._add(key, Figure(draw, caption))

    def _add(self, key: str, item: Item) -> None:
        if key in self.items:
            raise KeyError(f"The section {self.title!r} already has {key!r}.")
        self.items[key] = item

    def blocks(self) -> list[Any]:
        """The items, with each run of facts gathered in a list."""
        blocks: list[Any] = []
        for item in self.items.values():
            if not isinstance(item, Fact):
                blocks.append(item)
            elif blocks and isinstance(blocks[-1], list):
                blocks[-1].append(item)
            else:
                blocks.append([item])
        return blocks


@dataclass
class Document:
    title: str
    seed: int | None = None
    command: str | None = None
    sections: dict[str, Section] = field(default_factory=dict)
    warnings: list[tuple[str, str]] = field(default_factory=list)  # category and message

    def section(self, key: str, title: str, *, in_terminal: bool = True) -> Section:
        """Add a section. Detail meant for the page and the JSON takes ``in_terminal=False``."""
        if key in self.sections or key in _OWN_KEYS:
            raise KeyError(f"The document already has {key!r}.")
        return self.sections.setdefault(key, Section(title, in_terminal))

    def add_data(
        self, data: Experience, source: object, key: str = "data", title: str = "Data"
    ) -> Section:
        """Add the section that says what was read."""
        section, weights = self.section(key, title), data.row_weights
        section.fact("source", str(source), format=file_name)
        if data.policies is not None:
            section.fact("policies", data.policies.sum())
        if len(data):
            section.fact("rows", len(data), "Rows" if data.policies is None else "Classes")
        if data.counts is not None:
            least = "" if data.is_open is None else ", at least"
            section.fact("claims", data.counts @ weights, f"Claims{least}")
        if data.second_counts is not None:
            section.fact("second_claims", data.second_counts @ weights, "Claims, second count")
        if data.exposure is not None:
            section.fact("exposure", data.exposure @ weights)
        if data.totals is not None:
            section.fact("total_loss", data.totals.sum(), format="money")
        if data.amounts is not None:
            section.fact("amounts", len(data.amounts), "Single amounts")
            section.fact("sum_of_amounts", data.amounts.sum(), "Their sum", "money")
            section.fact("largest_amount", data.amounts.max(initial=0), "The largest", "money")
        if data.censored is not None:
            section.fact("censored", data.censored.sum(), "Stopped at a policy limit")
        if data.highest_threshold:
            section.fact("threshold", data.lowest_threshold, format="money")
        if data.highest_threshold > data.lowest_threshold:
            section.fact("highest_threshold", data.highest_threshold, format="money")
        if data.factors:
            section.fact("factors", list(data.factors))
        if data.covariates:
            section.fact("covariates", list(data.covariates))
        short = file_name(str(source))
        section.text("notes", [note.replace(str(source), short) for note in data.notes])
        return section

    def to_dict(self) -> dict[str, Any]:
        sections = {
            key: {k: item.data() for k, item in part.items.items() if not isinstance(item, Figure)}
            for key, part in self.sections.items()
        }
        warnings = [{"category": kind, "message": message} for kind, message in self.warnings]
        ending = {"warnings": warnings, "seed": self.seed, "versions": versions()}
        return _jsonable({"title": self.title, **sections, **ending})

    def to_json(self) -> str:
        """Valid JSON: infinity is the string "inf", and a missing value is null."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)


def file_name(path: str) -> str:
    """A reader needs no folders. They are in the JSON, and in the record of the command."""
    return PurePath(path).name


def versions() -> dict[str, str]:
    """Those of the package, Python, and the libraries that took part in this run."""
    used = {name: version(name) for name in _LIBRARIES if name in sys.modules}
    return {"bayesprem": version("bayesprem"), "python": platform.python_version(), **used}


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if formatting.is_missing(value):
        return None
    if isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if hasattr(value, "__float__"):
        return float(value) if math.isfinite(value) else str(float(value))
    return value.isoformat() if isinstance(value, datetime.date) else str(value)
