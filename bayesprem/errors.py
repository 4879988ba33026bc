"""The errors and warnings of the package."""

import inspect
import math
import numbers
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Bad input. The message names the value, its place and the remedy."""


class NoExactAnswerError(InputError):
    """The model can be sampled, but has neither a closed form nor a quadrature."""


class BayespremWarning(UserWarning):
    """Base of every warning of the package."""


class AccuracyWarning(BayespremWarning):
    """A figure is less accurate than it looks, or rests on an assumption."""


class ConvergenceWarning(BayespremWarning):
    """A sampler or an optimiser has not settled."""


class DataWarning(BayespremWarning):
    """The data are usable, but disagree with the model or with each other."""


class InfinitePremiumWarning(BayespremWarning):
    """The premium asked for does not exist."""


class InfinitePremium(Exception):
    """Carries the reason up to the public method, which warns and returns ``inf``."""


def warn(message: str, category: type[BayespremWarning]) -> None:
    """Warn at the caller's own line, however deep in the package the cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """``value`` as a finite float within the bounds, or an `InputError` that names it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}.")
    x = float(value)
    for words, bound, broken in (
        ("above", above, above is not None and x <= above),
        ("at least", at_least, at_least is not None and x < at_least),
        ("below", below, below is not None and x >= below),
        ("at most", at_most, at_most is not None and x > at_most),
    ):
        if broken:
            raise InputError(f"{name} must be {words} {bound:g}, got {x:g}.")
    return x


def whole(name: str, value: object, *, at_least: int = 0, at_most: int | None = None) -> int:
    """``value`` as an int within the bounds, or an `InputError` that names it."""
    x = number(name, value, at_least=at_least, at_most=at_most)
    if not x.is_integer():
        raise InputError(f"{name} must be a whole number, got {x:g}.")
    return int(value) if isinstance(value, numbers.Integral) else int(x)


def choice(name: str, value: object, options: tuple[str, ...]) -> str:
    """``value`` if it is one of the options, or an `InputError` that lists them."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")
    return value


def interval(level: float) -> tuple[float, float]:
    """The two probabilities that bound an equal-tailed interval."""
    tail = (1 - number("level", level, above=0, below=1)) / 2
    return tail, 1 - tail
