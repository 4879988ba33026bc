"""What a paper's file describes: its tables, and how each is recomputed."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesprem import datasets
from bayesprem.loss.premium import Premium

if TYPE_CHECKING:
    from bayesprem.data.experience import Experience
    from bayesprem.model import Model

_FOLDER = datasets.FOLDER / "published"


@dataclass(frozen=True)
class Row:
    """A line of the files in datasets/published."""

    table: str
    case: str
    quantity: str
    published: float | None
    recomputed: float


@dataclass
class Solver:
    """Gives exact posteriors or, with a seed, sampled ones."""

    seed: int | None = None
    _known: dict[str, Any] = field(default_factory=dict)

    @property
    def samples(self) -> bool:
        return self.seed is not None

    def __call__(self, model: Model, data: Experience | None = None) -> Any:
        if self.seed is None:
            return model.exact(data)
        self.seed += 1  # so that the errors of two fits are independent
        return model.fit(data, seed=self.seed)

    def once(self, key: str, compute: Callable[[], Any]) -> Any:
        """What several cases share."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]


Figures = Mapping[str, float]


@dataclass(frozen=True)
class Table:
    """``figures`` gives one case's quantities, less any that the solver cannot sample.

    ``tolerance`` is how far a printed figure may lie from the exact one, given the recomputed
    figures of its case, and ``why`` says so in words. ``erratum`` says what is wrong with a figure
    that is known to be.
    """

    label: str
    title: str
    figures: Callable[[str, Solver], Figures]
    tolerance: Callable[[Row, Figures], float]
    why: str
    erratum: Callable[[Row], str | None] = lambda row: None


@dataclass(frozen=True)
class Paper:
    """``name`` is that of its file of figures; ``arranged`` may say which row a figure is for."""

    name: str
    citation: str
    tables: tuple[Table, ...]
    arranged: Callable[[list[Row]], list[Row]] = list

    def rows(self) -> list[Row]:
        lines = _lines(self.name) + [x for x in _lines("supplement") if x["paper"] == self.name]
        return self.arranged(
            [
                Row(
                    line["table"] or "text",
                    line["case"],
                    line["quantity"],
                    float(line["published"]) if line["published"] else None,
                    float(line["recomputed"]),
                )
                for line in lines
            ]
        )


def _lines(name: str) -> list[dict[str, str]]:
    with (_FOLDER / f"{name}.csv").open(encoding="utf-8", newline="") as handle:
        return list(csv.DictReader(handle))


def settings(case: str) -> dict[str, Any]:
    """The numbers that a case names.

    >>> settings("a=2 s=0/2.5 any")
    {'a': 2.0, 's': [0.0, 2.5]}
    """
    pairs = re.findall(r"(\w+)=(\S+)", case)
    return {k: [float(x) for x in v.split("/")] if "/" in v else float(v) for k, v in pairs}


def percent_above(premium: Premium, base: Premium) -> Premium:
    """By how many per cent one premium exceeds another; their errors must be independent."""
    ratio = premium / base
    error = ratio * np.hypot(premium.mcse / premium, base.mcse / base)
    return Premium(100 * (ratio - 1), 100 * error, premium.reliable and base.reliable)
