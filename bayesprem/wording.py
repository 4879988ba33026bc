"""Naming an argument as its user typed it: a keyword in Python, an option on the command line."""

from collections.abc import Iterable
from contextvars import ContextVar
from typing import SupportsInt

on_command_line = ContextVar("on_command_line", default=False)


def option(name: str, value: object = None) -> str:
    """``decimal=','`` in Python, and ``--decimal ','`` on the command line."""
    if not on_command_line.get():
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = f"--{name[:-1] if name in ('factors', 'covariates') else name.replace('_', '-')}"
    if isinstance(value, dict):
        return " ".join(f"{flag} '{key}={wanted}'" for key, wanted in value.items())
    return flag if value is None else f"{flag} {value!r}"


def listing(values: Iterable[object], most: int = 30) -> str:
    """The first few values, quoted, and how many more there are."""
    every = list(values)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + more


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(n: SupportsInt, one: str, many: str | None = None) -> str:
    return f"{int(n):,} {one if n == 1 else many or one + 's'}"


def public_name(kind: type) -> str:
    """A class as users write it, such as frequency.Poisson, wherever its file lies."""
    package, *modules = kind.__module__.split(".")
    if package != "bayesprem":
        return f"{kind.__module__}.{kind.__qualname__}"
    homes = [module for module in modules if module in ("frequency", "severity", "priors")]
    return ".".join([*homes, kind.__name__])
