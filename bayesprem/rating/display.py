"""A tariff in a notebook."""

from __future__ import annotations

from html import escape
from typing import Any

import pandas as pd

from bayesprem import formatting

_MOST_ROWS = 60


def to_html(tariff: Any) -> str:
    facts = {"method": tariff.method, "risks": tariff.portfolio.get("risks")}
    tables = {"Prior": tariff.summary(), "Relativities": tariff.relativities}
    for name, value in tariff.diagnostics.items():
        if is_table(value):
            tables[label(name)] = pd.DataFrame(value)
        else:
            facts[name] = value
    shown = (f"{label(k)}: {formatting.cell(v)}" for k, v in facts.items() if v is not None)
    blocks = [f"<p><b>Tariff: {escape(tariff.family)}</b><br>{escape(' · '.join(shown))}</p>"]
    for title, frame in tables.items():
        if len(frame):
            table = frame.to_html(max_rows=_MOST_ROWS, float_format=formatting.number, na_rep="–")
            blocks.append(f"<p><b>{escape(title)}</b></p>{table}")
    blocks += [f"<p>{escape(note)}</p>" for note in tariff.notes]
    return f"<div>{''.join(blocks)}</div>"


def is_table(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def label(name: str) -> str:
    return name.replace("_", " ").capitalize()
