"""A document as tables in a terminal or a pipe. No figure is ever cut short."""

import textwrap
from typing import TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text as Styled

from bayesprem.formatting import printable
from bayesprem.report.document import Column, Document, Fact, Figure, Table, Text

_MOST_ROWS = 60
_INDENT = _GAP = "  "
_UNLIMITED = 1_000_000


def print_document(document: Document, stream: TextIO) -> None:
    """Warnings are left out: they went to standard error as they arose."""
    console = Console(file=stream, markup=False, highlight=False, emoji=False)
    width = console.width - len(_INDENT) if console.is_terminal else _UNLIMITED
    lines = [Styled(printable(document.title), "bold")]
    for section in document.sections.values():
        blocks = [_block(block, width) for block in section.blocks()]
        if section.in_terminal and any(blocks):
            lines += [Styled(), Styled(printable(section.title), "bold cyan")]
            for position, block in enumerate(filter(None, blocks)):
                lines += [Styled()] * (position > 0)
                lines += [Styled(_INDENT if line else "") + line for line in block]
    if document.seed is not None:
        lines += [Styled(), Styled(f"Seed {document.seed}", "dim")]
    with console.capture() as captured:
        for line in lines:
            line.rstrip()
            console.print(line, soft_wrap=True)
    stream.write(_encodable(captured.get(), console.encoding))
    stream.flush()


def _encodable(text: str, encoding: str) -> str:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(str.maketrans("─–−×", "---x") | {ord("≥"): ">=", ord("≤"): "<="})
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _block(block: Text | Table | Figure | list[Fact], width: int) -> list[Styled]:
    match block:
        case Text():
            return [
                Styled(part)
                for line in block.lines()
                for part in textwrap.wrap(
                    line, width, break_long_words=False, break_on_hyphens=False
                )
            ]
        case Table():
            return _table(block, width)
        case Figure():
            return []
    labels = [printable(fact.label) for fact in block]
    room = max(map(cell_len, labels))
    return [
        Styled(_padded(label, room, False) + _GAP + fact.shown())
        for label, fact in zip(labels, block, strict=True)
    ]


def _padded(text: str, width: int, right: bool) -> str:
    text = text.replace("\n", " ").replace("\t", " ")
    space = " " * (width - cell_len(text))
    return space + text if right else text + space


def _width(column: Column) -> int:
    return max(cell_len(_padded(text, 0, False)) for text in (column.heading, *column.cells))


def _parts(columns: list[Column], width: int) -> list[list[Column]]:
    """A table too wide for the screen continues below, with its row labels again."""
    labels = [column for column in columns if column.is_label] or columns[:1]
    parts = [list(labels)]
    for column in columns[len(labels) :]:
        needed = sum(_width(c) + len(_GAP) for c in parts[-1]) + _width(column)
        if needed > width and len(parts[-1]) > len(labels):
            parts.append(list(labels))
        parts[-1].append(column)
    return parts


def _table(table: Table, width: int) -> list[Styled]:
    columns, note = table.shown(_MOST_ROWS)
    lines = [Styled(printable(table.title), "italic")] if table.title else []
    for position, part in enumerate(_parts(columns, width) if columns else []):
        padded = [
            [_padded(text, room, c.is_numeric) for text in (c.heading, "─" * room, *c.cells)]
            for c, room in zip(part, map(_width, part), strict=True)
        ]
        heading, rule, *rows = map(_GAP.join, zip(*padded, strict=True))
        lines += [Styled()] * (position > 0)
        lines += [Styled(heading, "bold"), Styled(rule, "dim"), *map(Styled, rows)]
    return [*lines, Styled(note, "dim")] if note else lines
