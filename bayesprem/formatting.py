"""Numbers and money for people.

>>> number(0.000123456), number(1234.5678), money(43179250.4), percent(0.0325)
('0.00012346', '1,234.6', '43,179,250', '3.25%')
"""

import datetime
import math
import numbers
import re
from collections.abc import Callable, Sequence
from typing import Any

MISSING = "–"
# A name below, a format specification such as ".2f", or a function.
Format = str | Callable[[Any], str] | None

_DIGITS = 5
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Text with control characters spelled out, so that they cannot steer a terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def _decimals(x: float, digits: int) -> int:
    """How many decimals show ``digits`` significant ones."""
    return max(digits - 1 - int(f"{x:.{digits - 1}e}".partition("e")[2]), 0)


def number(x: float, digits: int = _DIGITS) -> str:
    """At least ``digits`` significant digits, and every digit before the point."""
    if not math.isfinite(x):
        return MISSING if math.isnan(x) else str(float(x))
    if x == 0:
        return "0"
    if not 1e-5 <= abs(x) < 1e15:
        return f"{x:.{min(digits, 3) - 1}e}" if abs(x) < 1 else f"{x:.{digits - 1}e}"
    return f"{x:,.0f}" if x == round(x) else f"{x:,.{_decimals(x, digits)}f}"


def money(x: float) -> str:
    """Whole units for large sums, cents below them, and more where the unit is a million."""
    if not 100 <= abs(x) < 1e15:
        return number(x)
    return f"{x:,.0f}" if abs(x) >= 100_000 else f"{x:,.2f}"


def percent(x: float) -> str:
    """A share, 0.05, as ``5%``; with the digits that keep 99.95% from being 100%."""
    if not math.isfinite(x):
        return number(x)
    if 1 - 1e-6 < x < 1:
        return ">99.9999%"
    digits = 2 + _decimals(100 * (1 - x), 2) if 0.9 < x < 1 else 3
    return f"{_trimmed(number(100 * x, digits))}%"


def tick(x: float, position: int | None = None) -> str:
    """An axis label: ``ax.xaxis.set_major_formatter(tick)``.

    >>> tick(0.25), tick(12_500), tick(2_500_000)
    ('0.25', '12,500', '2.5m')
    """
    for size, suffix in ((1e9, "bn"), (1e6, "m")):
        if size <= abs(x) < 1e15:
            return _trimmed(number(x / size, 8)) + suffix
    return _trimmed(number(x, 8))


def _trimmed(text: str) -> str:
    return re.sub(r"\.?0*(?=e|$)", "", text, count=1) if "." in text else text


def is_missing(value: Any) -> bool:
    """None, NaN, and pandas' NA and NaT."""
    return value is None or ((value != value) is not False and str(value) in ("nan", "<NA>", "NaT"))


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def cell(value: Any, format: Format = None) -> str:
    """Any one value. ``format`` applies to numbers; "plain" suits years and ids."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if is_missing(value):
        return MISSING
    if callable(format):
        return printable(format(value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(cell(item, format) for item in value)
    if isinstance(value, dict):
        return ", ".join(f"{cell(k, 'plain')}: {cell(v, format)}" for k, v in value.items())
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if not is_number(value):
        return printable(str(value))
    if format == "plain":
        return f"{value:.15g}" if isinstance(value, float) else str(value)
    if format in (None, "number"):
        return f"{value:,}" if isinstance(value, int) else number(value)
    named = {"money": money, "percent": percent}
    return named[format](value) if format in named else f"{value:{format}}"


def column(values: Sequence[Any], format: Format = None) -> list[str]:
    """A table's column, with its decimal points in line where its values are of like size."""
    cells = [cell(value, format) for value in values]
    sizes = [abs(v) for v in values if isinstance(v, float) and math.isfinite(v) and v]
    if format not in (None, "number", "money") or not sizes:
        return cells
    low, high = min(sizes), max(sizes)
    if format == "money" and low >= 100 and 100_000 <= high < 1e15:
        return [cell(value, ",.0f") for value in values]
    if low < 1e-5 or high >= 1e15 or high > 1000 * low or all(v == round(v) for v in sizes):
        return cells
    decimals = max(_decimals(high, _DIGITS), _decimals(low, _DIGITS - 1))
    if format == "money":
        decimals = max(decimals, 2)
    return [
        f"{value + 0:,.{decimals}f}" if isinstance(value, float) and math.isfinite(value) else text
        for value, text in zip(values, cells, strict=True)
    ]
