"""`Table`: named columns from any source, which know the line that each cell came from."""

import difflib
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import polars as pl

from bayesprem.errors import InputError
from bayesprem.wording import counted, listing, quoted

MOST_ROWS = 200_000_000
MOST_BYTES = 4 * 2**30  # of text, or of a workbook, once unpacked
MOST_CELLS = 500_000_000  # of text or of a sheet, which are held whole
HEADER_WITHIN = 100  # lines from the top
_SPACES = "\0\u200b\ufeff" + "".join(filter(str.isspace, map(chr, range(0x3001))))


@dataclass(frozen=True)
class Format:
    """What the caller said about how the file is written."""

    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    dates: str | None = None
    sheet: str | int | None = None


@dataclass
class Remarks:
    """Kept until the reading has succeeded, so that an error comes alone."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.notes.append(message)

    def warn(self, message: str) -> None:
        self.notes.append(message)
        self.warnings.append(message)


def plain(name: object) -> str:
    """A name without what people vary: case, stray spaces and the form of accents."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.casefold().split())


def stripped(cells: pl.Series) -> pl.Series:
    """Text without its surrounding spaces, and null where nothing else is left."""
    if cells.dtype != pl.String:
        return cells
    bare = pl.first().str.strip_chars(_SPACES)
    return cells.to_frame().select(pl.when(bare != "").then(bare)).to_series()


def is_blank(cells: pl.Series) -> pl.Series:
    return (cells.fill_nan(None) if cells.dtype.is_float() else stripped(cells)).is_null()


def header_of(rows: Sequence[Sequence[Any]], wanted: Sequence[str]) -> tuple[int, int]:
    """Which of the first rows holds the column names, and how many wanted ones it has."""
    names = set(map(plain, wanted))
    cells = [{plain(cell) for cell in row if cell is not None} - {""} for row in rows]
    # The wider of two rows wins, since a title may repeat a column's name.
    widest = max(map(len, cells), default=0)
    scores = [(len(names & row), 2 * len(row) > widest) for row in cells]
    best = max(scores, default=(0, False))
    return scores.index(best) if scores else 0, best[0]


@dataclass
class Table:
    """Columns are fetched one at a time, which keeps a large Parquet file lean."""

    name: str
    names: list[str]
    height: int
    fetch: Callable[[int, slice], pl.Series]
    line: Callable[[int], str]
    remarks: Remarks
    # Whether numbers and ids arrive as text, or as their own types.
    is_text: bool = False
    # Whether text may be guarded against a spreadsheet, as '=A1 or ="007".
    is_guarded: bool = False
    # The decimal mark that the format itself implies, if any.
    usual_decimal: str | None = None
    # Where a column mixes numbers with text: the numbers as stored, and null for the text.
    stored_numbers: Callable[[int], pl.Series | None] = lambda column: None
    # The code page, if it was guessed.
    guessed_encoding: str | None = None
    # The lines whose number of cells is not that of the header: that number, by row.
    widths: Mapping[int, int] = field(default_factory=dict)
    # The source's rows that are kept; a range while that is enough.
    kept: range | np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        if self.height > MOST_ROWS:
            raise InputError(
                f"{self.name} has {self.height:,} rows, and the limit is {MOST_ROWS:,}. "
                "Split it by risk."
            )
        self.kept = range(self.height)

    def __len__(self) -> int:
        return len(self.kept)

    def find(self, name: str, argument: str) -> int:
        """The position of the column that ``argument`` names."""
        found = [i for i, own in enumerate(self.names) if own.strip() == name.strip()]
        found = found or [i for i, own in enumerate(self.names) if plain(own) == plain(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{self.name} has {len(found)} columns named {quoted(name)}. Rename all but one."
            )
        own = {plain(own): own for own in self.names}
        near = difflib.get_close_matches(plain(name), own, 1)
        hint = f" Did you mean {quoted(own[near[0]])}?" if near else ""
        raise InputError(
            f"{self.name} has no column {quoted(name)} for {argument}. {self.offer()}{hint}"
        )

    def offer(self) -> str:
        return f"Its columns are {listing(filter(None, self.names), 100)}."

    def column(self, position: int) -> pl.Series:
        return self.picked(self.fetch(position, slice(None)))

    def picked(self, cells: pl.Series) -> pl.Series:
        return cells[: len(self)] if isinstance(self.kept, range) else cells.gather(self.kept)

    def cell(self, row: int, position: int) -> Any:
        at = int(self.kept[row])
        return stripped(self.fetch(position, slice(at, at + 1)))[0]

    def keep(self, mask: np.ndarray) -> None:
        count = int(mask.sum())
        self.kept = self.kept[:count] if mask[:count].all() else self._positions(mask)

    def _positions(self, mask: np.ndarray) -> np.ndarray:
        return np.flatnonzero(mask) if isinstance(self.kept, range) else self.kept[mask]

    def place(self, row: int, position: int | None = None) -> str:
        column = "" if position is None else f", column {quoted(self.names[position])}"
        return f"{self.name}, {self.line(int(self.kept[row]))}{column}"

    def refuse(self, position: int, bad: np.ndarray, why: str) -> None:
        """Raise for the first bad cell, if there is one."""
        if bad.any():
            self.reject(int(bad.argmax()), position, why, int(bad.sum()) - 1)

    def reject(self, row: int, position: int, why: str, more: int = 0) -> NoReturn:
        cell = self.cell(row, position)
        shown = "empty" if cell is None else quoted(cell)
        others = f" ({more:,} more like it)" if more else ""
        raise InputError(f"{self.place(row, position)} is {shown}{others}, but {why}.")


def table_of_text(
    name: str,
    grid: pl.DataFrame,
    header: int,
    line: Callable[[int], str],
    remarks: Remarks,
    details: Mapping[str, Any],
) -> Table:
    """The table under row ``header`` of a grid of text. ``line`` names a row of the grid."""
    if any(cell and cell.strip() for row in grid[:header].rows() for cell in row):
        remarks.note(
            f"The column names of {name} are on {line(header)}; what is above is left out."
        )
    body = grid[header + 1 :]
    return Table(
        name,
        [" ".join((cell or "").split()) for cell in grid.row(header)],
        body.height,
        lambda position, rows: body.to_series(position)[rows],
        lambda row: line(row + header + 1),
        remarks,
        is_text=True,
        **details,
    )


def refuse_too_many_cells(name: str, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        raise InputError(
            f"{name} spans {rows:,} rows and {counted(columns, 'column')}, and the limit is "
            f"{MOST_ROWS:,} rows and {MOST_CELLS:,} cells. Remove what is unused, or use Parquet."
        )


def refuse_too_many_bytes(name: str, size: float) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} holds about {size / 2**30:,.1f} GB, and the limit is "
            f"{MOST_BYTES / 2**30:g} GB. Use Parquet, or split it by risk."
        )
