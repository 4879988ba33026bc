"""Numbers as people and spreadsheets write them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from bayesprem.data.readers.table import Table, stripped
from bayesprem.errors import InputError
from bayesprem.wording import listing, option, quoted

_OTHER = {".": ",", ",": "."}
# A closed list, since "5 M€" or "5 MIO" must be refused, and not read as 5.
_SIGNS = (
    r"(?:US|AU?|CAN?|Can|C|HK|SG?|NZ|NT|MX|Mex|RD?|J|TT|AR|COL|CLP?|N|U)\$|\$(?:US|CA|AU)|(?:CN|JP)¥"
    r"|E£|\p{Sc}|AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK"
    r"|JPY|KES|KRW|MAD|MXN|MYR|NGN|NOK|NZD|PEN|PHP|PKR|PLN|RMB|RON|RSD|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH"
    r"|USD|VND|ZAR|(?:[DNS]?[Kk]r|S?Fr|Rs|Rp|руб|лв|грн)\.?|S/\.?|KSh|RM|TL|Ft|Kč|zł|lei|R|円|元|원"
)
_CURRENCY = rf"((?:{_SIGNS}) ?)"
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_OPEN_CLASS = r"^\s*(?:(?:≥|>=)\s*(\d+)|(\d+)\s*(?:\+|(?i:or more|and over)))\s*$"


def _pattern(decimal: str) -> str:
    grouped = [rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in (_OTHER[decimal], " ", "'’")]
    lakhs = [r"[1-9]\d?(?:,\d\d)+,\d{3}"] if decimal == "." else []
    return rf"^[+-]?(?:\d*|{'|'.join(grouped + lakhs)})(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?$"


def _parsed(text: pl.Series, decimal: str) -> np.ndarray:
    """The numbers under one decimal mark, and NaN where the text is none."""
    bare = pl.first().str.replace_all(f"[{_OTHER[decimal]} '’]", "").str.replace(",", ".")
    value = pl.when(pl.first().str.contains(_pattern(decimal))).then(bare)
    return text.to_frame().select(value.cast(pl.Float64, strict=False)).to_series().to_numpy()


@dataclass
class _Column:
    """A column under each decimal mark, and the rows that prove one mark or could be either."""

    values: dict[str, np.ndarray]
    proofs: dict[str, int]
    doubt: int | None = None


def _readings(table: Table, position: int, cells: pl.Series, stated: str | None) -> _Column:
    if not len(cells):
        return _Column(dict.fromkeys(".,", np.zeros(0)), {})
    if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
        whole = cells.dtype.is_integer() and not cells.has_nulls() and cells.dtype != pl.UInt64
        return _Column(
            dict.fromkeys(".,", cells.cast(pl.Int64 if whole else pl.Float64).to_numpy()), {}
        )
    if cells.dtype not in (pl.String, pl.Enum):
        table.reject(0, position, "it must be a number")
    text, stored = cells.cast(pl.String), table.stored_numbers(position)
    if stored is None:
        return _written(table, position, text, stated)
    stored = table.picked(stored)
    column = _written(table, position, text.set(stored.is_not_null(), None), stated)
    known = stored.to_numpy()
    column.values = {m: np.where(np.isnan(known), v, known) for m, v in column.values.items()}
    return column


def _written(table: Table, position: int, text: pl.Series, stated: str | None) -> _Column:
    quick = text.cast(pl.Float64, strict=False)
    if quick.has_nulls():
        quick = (text := stripped(text)).cast(pl.Float64, strict=False)
    if quick.null_count() == text.null_count() and stated != ",":
        pointed = text.str.contains(".", literal=True)
        sure = (pointed & ~text.str.contains(_EITHER_WAY)).arg_true()
        if len(sure) or not pointed.any():
            return _Column(
                dict.fromkeys(".,", quick.to_numpy()),
                dict.fromkeys(".", sure[0]) if len(sure) else {},
            )
    text = text.str.normalize("NFKC").str.replace("−", "-", literal=True)
    currencies = text.str.extract(_CURRENCY).str.strip_chars(". ")
    currencies = currencies.drop_nulls().unique(maintain_order=True)
    if len(currencies) > 1:
        raise InputError(
            f"{table.name}, column {quoted(table.names[position])} mixes the currencies "
            f"{listing(currencies)}. Convert them to one."
        )
    text = text.str.replace(_CURRENCY, "").str.strip_chars().str.replace(r"(\d)[.,][-–]+$", "$1")
    scale = np.where(text.str.ends_with("%").fill_null(False).to_numpy(), 100, 1)
    text = text.str.replace(r"\s*%$", "")
    values = {mark: _parsed(text, mark) / scale for mark in ".,"}
    fits = {mark: ~np.isnan(numbers) for mark, numbers in values.items()}
    only = {mark: fits[mark] & ~fits[_OTHER[mark]] for mark in ".,"}
    either = fits["."] & fits[","] & (values["."] != values[","])
    proofs = {mark: int(rows.argmax()) for mark, rows in only.items() if rows.any()}
    return _Column(values, proofs, int(either.argmax()) if either.any() else None)


def read_numbers(
    table: Table, positions: Iterable[int], decimal: str | None, classes: int | None = None
) -> tuple[dict[int, np.ndarray], np.ndarray | None]:
    """Each column, with NaN for what is no number; and the open classes of column ``classes``."""
    columns, is_open = {}, None
    for position in dict.fromkeys(positions):
        cells = table.column(position)
        if position == classes and cells.dtype in (pl.String, pl.Enum):
            cells = cells.cast(pl.String)
            if (found := cells.str.contains(_OPEN_CLASS).fill_null(False)).any():
                cells, is_open = cells.str.replace(_OPEN_CLASS, "${1}${2}"), found.to_numpy()
        columns[position] = _readings(table, position, cells, decimal)
    shown = {mark for column in columns.values() for mark in column.proofs}
    return {
        position: column.values[decimal or _decimal(table, position, column, shown)]
        for position, column in columns.items()
    }, is_open


def _decimal(table: Table, position: int, column: _Column, shown: set[str]) -> str:
    """The column's decimal mark: by its own cells, by the other columns', or by the format."""
    if len(column.proofs) == 2:
        first, second = sorted(column.proofs.values())
        above = f"{table.line(int(table.kept[first]))} has {quoted(table.cell(first, position))}"
        table.reject(second, position, f"{above}. Use one decimal mark throughout")
    if column.proofs or column.doubt is None:
        return next(iter(column.proofs), ".")
    cell = str(table.cell(column.doubt, position))
    if "." in cell and table.usual_decimal == "." and "," not in shown:
        return "."
    point, comma = (f"{column.values[mark][column.doubt]:g}" for mark in ".,")
    if len(shown) != 1:
        table.reject(
            column.doubt,
            position,
            "nothing shows whether that mark parts thousands or decimals. Give "
            f"{option('decimal', '.')} to read it as {point}, "
            f"or {option('decimal', ',')} for {comma}",
        )
    (mark,) = shown
    table.remarks.note(
        f"{table.place(column.doubt, position)}: {quoted(cell)} is read as "
        f"{point if mark == '.' else comma}, since other columns have the decimal mark {mark!r}."
    )
    return mark


def refuse_gaps(table: Table, position: int, values: np.ndarray, decimal: str | None) -> None:
    if values.dtype.kind != "f" or not np.isnan(values.min(initial=0)):
        return
    gaps = np.isnan(values)
    why = "it must be a number"
    if table.cell(int(gaps.argmax()), position) is None:
        why = "a missing value is never read as 0. Fill it in, or remove the row"
    elif decimal:
        why += f", with {option('decimal', decimal)}"
    table.refuse(position, gaps, why)
