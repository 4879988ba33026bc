"""Rows that sum up other rows: totals, subtotals and averages, wherever they stand.

A word alone proves nothing, since a policy may be called Total and a level Average. So a row is
left out when its numbers bear the word out, or when it lacks cells that the other rows have.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from bayesprem.data.readers.table import Table, is_blank, stripped
from bayesprem.wording import counted, quoted

_SUMS = (
    "(?:grand |sub-? ?|sous-|overall )?(?:totals?|sum)|totale|totaal|totalt|totales|summe|summa"
    "|suma|soma|somme|zwischensumme|gesamt(?:summe|ergebnis)?|insgesamt|ergebnis|i alt|razem"
    "|celkem|yhteensä|итого|всего|合计|总计|小计|合計|小計|합계|σ|all|overall|portfolio"
)
_AVERAGES = "(?:grand |overall )?(?:average|mean|avg)|mittelwert|durchschnitt|moyenne|promedio"
_OTHERS = "min|max|minimum|maximum|median|count|anzahl|std ?dev|stdev|sd|standard deviation"
_MENTION = rf"(?i)\b(?:{_SUMS}|{_AVERAGES})\b|^\W*(?:{_OTHERS})\W*$"
_WORD_ALONE = rf"(?i)^[\s*(]*(?:{_SUMS}|{_AVERAGES}|{_OTHERS})(?: général| general)?\W*$"
_SUBTOTAL = rf"(?i)\S \W*(?:totals?|sub-?total|summe|ergebnis|average)\W*$|^(?:{_SUMS}) (?:for|of) "
_FEW_ROWS = 200_000  # in a longer table, only the first column and the named ones are searched


@dataclass(frozen=True)
class _Evidence:
    """For each suspect row, whether its numbers are the sums or means of a run of other rows."""

    some: np.ndarray  # in one column at least
    every: np.ndarray  # in every column that it fills
    telling: np.ndarray  # in a way that small counts seldom are by chance

    @classmethod
    def of(cls, columns: list[np.ndarray], rows: np.ndarray, means: np.ndarray) -> "_Evidence":
        some, every, telling = (np.full(len(rows), start) for start in (False, True, False))
        others = rows - np.arange(len(rows))  # how many ordinary rows lie above each
        for values in columns:
            own, body = values[rows], np.nan_to_num(np.delete(values, rows))
            if not len(body):
                break
            running = np.r_[0, np.cumsum(body)]
            # A run reaches from a suspect row, up or down, to any other or to the table's end.
            edges = np.unique(np.r_[0, others, len(body)])
            place = edges.searchsorted(others)
            above, below = (
                edges[np.maximum(place - 1, 0)],
                edges[np.minimum(place + 1, len(edges) - 1)],
            )
            here, slack = running[others], 1e-3 * np.abs(own)
            sums = _is_among(here - own, running[edges], slack)
            sums |= _is_among(here + own, running[edges], slack)
            empty = ((here == running[above]) & (others > 0)) | (here == running[below])
            fits = np.where(own > 0, sums, empty)
            # A mean may have been rounded to a whole number, or to a few digits.
            slack = np.where((own % 1 == 0) & (own > 20), 0.5, 0) + 5e-3 * own
            for start in (above, 0 * above):
                mean = (here - running[start]) / np.maximum(others - start, 1)
                fits |= means & (others - start > 1) & (np.abs(mean - own) <= slack)
            beside = body[np.clip([others - 1, others], 0, len(body) - 1)]
            some |= fits & (own > 0)
            every &= fits | np.isnan(own)
            telling |= fits & (own > 0) & (own != 1) & (own != beside[0]) & (own != beside[1])
        return cls(some, every, telling)


def _is_among(x: np.ndarray, ordered: np.ndarray, slack: np.ndarray) -> np.ndarray:
    ordered = np.sort(ordered)
    return ordered.searchsorted(x + slack, "right") > ordered.searchsorted(x - slack)


def drop_summary_rows(
    table: Table, used: Mapping[str, int], numbers: dict[int, np.ndarray], summed: list[int]
) -> np.ndarray | slice:
    """Take them out of the table and of its ``numbers``, and say so.

    Args:
        table: The table.
        used: The position of each role's column.
        numbers: The numeric columns, by position.
        summed: Which of those it makes sense to add up.

    Returns:
        The rows that remain.
    """
    every = range(len(table.names))
    searched = list(every) if len(table) <= _FEW_ROWS else sorted({0, *used.values()})
    remaining: np.ndarray | slice = slice(None)
    for find in (_by_their_words, _by_their_gaps):
        if len(table) < 2:
            break
        rows, reason = find(table, used, searched, numbers, [numbers[p] for p in summed])
        if len(rows):
            more = f" So are {counted(len(rows) - 1, 'more row')} like it." * (len(rows) > 1)
            table.remarks.warn(
                f"{table.place(rows[0])} is a totals row, and is left out: {reason}.{more}"
            )
            kept = ~np.isin(np.arange(len(table)), rows, kind="table")
            table.keep(kept)
            remaining = np.flatnonzero(kept) if isinstance(remaining, slice) else remaining[kept]
            numbers.update({position: values[kept] for position, values in numbers.items()})
    _warn_of_a_bare_sum(table, [numbers[p] for p in summed])
    return remaining


def _is_text(table: Table, position: int, numbers: Mapping[int, np.ndarray]) -> bool:
    if position in numbers and not np.isnan(numbers[position].min()):
        return False
    # The type of a pandas column of objects depends on the cells that are asked for.
    sample = slice(-100 if len(table) > _FEW_ROWS else None, None)
    return table.fetch(position, sample).dtype in (pl.String, pl.Enum)


def _by_their_words(
    table: Table,
    used: Mapping[str, int],
    searched: list[int],
    numbers: Mapping[int, np.ndarray],
    summed: list[np.ndarray],
) -> tuple[np.ndarray, str]:
    found: dict[int, str] = {}
    for position in (p for p in searched if _is_text(table, p, numbers)):
        cells = table.column(position).cast(pl.String)
        rows = cells.str.contains(_MENTION).arg_true().to_numpy().astype(np.int64)
        if 0 < len(rows) < len(table):
            words = stripped(cells[rows])
            sure = _judged(table, used, position, rows, words, searched, summed)
            found |= dict(zip(rows[sure].tolist(), words.filter(sure), strict=True))
    return np.array(sorted(found), dtype=int), f"it says {quoted(found.get(min(found, default=0)))}"


def _judged(
    table: Table,
    used: Mapping[str, int],
    position: int,
    rows: np.ndarray,
    words: pl.Series,
    searched: list[int],
    summed: list[np.ndarray],
) -> np.ndarray:
    """Which rows with such a word in that column are summaries. Doubtful ones get a warning."""

    def says(pattern: str) -> np.ndarray:
        return words.str.contains(pattern).to_numpy()

    evidence = _Evidence.of(summed, rows, says(rf"(?i)\b(?:{_AVERAGES})\b"))
    leads, lacks = np.ones(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
    for other in searched:
        blank = is_blank(table.column(other)).to_numpy()
        leads &= blank[rows] | (other >= position)
        lacks |= blank[rows] & (blank.sum() == blank[rows].sum())
    roles = [role for role, own in used.items() if own == position]
    is_factor = any(role.startswith("factor") for role in roles)
    leads |= bool(roles) and not is_factor
    is_plain, is_worded = says(_WORD_ALONE), says(_WORD_ALONE) | says(_SUBTOTAL)
    # A level such as "Total loss" comes many times, and adds up only now and then.
    seen = pl.DataFrame({"word": words, "fits": evidence.every | lacks})
    is_level = seen.select((pl.len() > 1).over("word") & (pl.mean("fits").over("word") < 0.9))
    open_to_doubt = ~is_level.to_series().to_numpy()
    sure = open_to_doubt & evidence.telling & (evidence.every | (is_worded & leads))
    if (sure & is_worded).any():  # the other subtotals may be of one row, or of no claim
        sure |= open_to_doubt & is_worded & evidence.every
    sure |= is_plain & leads & (lacks | (evidence.some & evidence.every & open_to_doubt))
    for _ in range(8):  # Total, Average, Maximum: the rows of one block
        sure |= is_plain & leads & (np.isin(rows - 1, rows[sure]) | np.isin(rows + 1, rows[sure]))
    doubtful = ~sure & is_worded & leads & ((open_to_doubt & (not is_factor)) | (roles == ["risk"]))
    if doubtful.any():
        first = int(doubtful.argmax())
        table.remarks.warn(
            f"{table.place(int(rows[first]))} says {quoted(words[first])} but does not add up the "
            "rows beside it, so it is kept. If it is a totals row, remove it."
        )
    return sure


def _by_their_gaps(
    table: Table,
    used: Mapping[str, int],
    searched: list[int],
    numbers: Mapping[int, np.ndarray],
    summed: list[np.ndarray],
) -> tuple[np.ndarray, str]:
    """Rows without a label that the others have, if all of them add up."""
    for position in (p for p in searched if p not in numbers):
        if len(table) > _FEW_ROWS and table.cell(-1, position) is not None:
            continue  # spares a pass over a long table, whose subtotals would end with one
        rows = np.flatnonzero(is_blank(table.column(position)).to_numpy())
        if 0 < 2 * len(rows) < len(table):
            evidence = _Evidence.of(summed, rows, np.zeros(len(rows), dtype=bool))
            fits = evidence.every | (evidence.some & (position in used.values()))
            if fits.all() and evidence.telling.any():
                return rows, f"it has no {quoted(table.names[position])}, and adds up other rows"
    return np.zeros(0, dtype=int), ""


def _warn_of_a_bare_sum(table: Table, summed: list[np.ndarray]) -> None:
    lasts = [values[-1] for values in summed if len(values) > 3]
    # Small counts add up by chance.
    if (len(lasts) > 1 and min(lasts) > 0) or max(lasts, default=0) > 20:
        sums = [values[:-1].sum() for values in summed]
        if np.allclose(lasts, sums, rtol=1e-3, atol=0):
            table.remarks.warn(
                f"{table.place(-1)} is the sum of the rows above. It is kept, since nothing marks "
                "it as a totals row. If it is one, remove it."
            )
