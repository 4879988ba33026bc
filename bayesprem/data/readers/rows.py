"""`Rows`: the named columns of one table, read and checked cell by cell."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from bayesprem.data import columns
from bayesprem.data.readers.footnotes import keep_rows
from bayesprem.data.readers.identifiers import read_labels
from bayesprem.data.readers.numerals import read_numbers, refuse_gaps
from bayesprem.data.readers.period_columns import read_periods
from bayesprem.data.readers.selection import keep_where
from bayesprem.data.readers.table import Format, Table, is_blank
from bayesprem.data.readers.totals import drop_summary_rows
from bayesprem.errors import InputError
from bayesprem.wording import option, quoted

_WHOLE = ("counts", "second counts", "policies")
_SUMMED = (*_WHOLE, "exposure", "totals", "amounts", "values")
_NUMBERS = (*_SUMMED, "ratios", "threshold", "limits")
FACTOR, COVARIATE = "factor ", "covariate "


def _argument(role: str) -> str:
    is_grouped = role.startswith((FACTOR, COVARIATE))
    return option(f"{role.split()[0]}s" if is_grouped else role.removeprefix("second "))


def _handed_over(values: Any) -> Any:
    """Read-only, so that `Experience` need not copy an array that only the reader holds."""
    if isinstance(values, np.ndarray):
        values.flags.writeable = False
    return values


class Rows:
    """``named`` maps each role (counts, risk, ``factor Area``, ...) to a column's name."""

    def __init__(
        self,
        table: Table,
        named: Mapping[str, str],
        format: Format,
        where: Mapping[str, Any],
        may_be_empty: bool = False,
    ) -> None:
        self.table = table
        self.used = used = {role: table.find(n, _argument(role)) for role, n in named.items()}
        numeric = {r: p for r, p in used.items() if r in _NUMBERS or r.startswith(COVARIATE)}
        self._refuse_shared(numeric)
        if table.is_text or len(table.names) > 1:  # a lone column's gaps are missing values
            keep_rows(table, next(iter(used.values())))
        if not len(table) and not may_be_empty:
            raise InputError(f"{table.name} has column names, but no rows under them.")
        if where:
            keep_where(table, where, may_be_empty)
        numbers, is_open = read_numbers(table, numeric.values(), format.decimal, used.get("counts"))
        labels = {role: position for role, position in used.items() if role not in numeric}
        # The counts of a frequency table are the names of its classes.
        summed = (
            [used["policies"]] if "policies" in used else [used[r] for r in _SUMMED if r in used]
        )
        kept = drop_summary_rows(table, used, numbers, summed)
        self.is_open = None if is_open is None else is_open[kept]
        self.values: dict[str, Any] = {}
        for role, position in numeric.items():
            if role == "limits":
                blank = is_blank(table.column(position)).to_numpy()
                self.values[role] = np.where(blank, np.inf, numbers.pop(position))
                refuse_gaps(table, position, self.values[role], format.decimal)
                table.refuse(position, self.values[role] <= 0, "no limit is an empty cell")
                continue
            refuse_gaps(table, position, numbers[position], format.decimal)
            check = columns.whole_numbers if role in _WHOLE else columns.quantities
            check = columns.reals if role.startswith(COVARIATE) else check
            with self.traced():
                self.values[role] = check(role, _handed_over(numbers.pop(position)))
        for role, position in labels.items():
            if role == "period":
                self.values[role] = _handed_over(read_periods(table, position, format.dates))
            else:
                self.values[role] = _handed_over(read_labels(table, position, role == "risk"))

    def _refuse_shared(self, numeric: Mapping[str, int]) -> None:
        roles: dict[int, str] = {}
        for role, position in numeric.items():
            if roles.setdefault(position, role) != role:
                raise InputError(
                    f"{_argument(roles[position])} and {_argument(role)} both name the column "
                    f"{quoted(self.table.names[position])}. Each needs its own."
                )

    def __len__(self) -> int:
        return len(self.table)

    @property
    def counts(self) -> np.ndarray | None:
        if "second counts" in self.values:
            return np.column_stack([self.values["counts"], self.values["second counts"]])
        return self.values.get("counts")

    @contextmanager
    def traced(self) -> Iterator[None]:
        """Turn a complaint about ``counts[12]`` into one about a line and a column."""
        try:
            yield
        except columns.RowError as error:
            if error.name in self.used:
                place = self.table.place(error.row, self.used[error.name])
            elif error.name == "totals" and "ratios" in self.used:
                place = f"{self.table.place(error.row)}: the ratio times the exposure"
            else:
                raise
            raise InputError(f"{place} {error.complaint}") from None
