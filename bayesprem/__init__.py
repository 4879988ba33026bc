"""Bayesian insurance pricing on PyMC, checked against the exact answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesprem.errors import (
    AccuracyWarning,
    BayespremWarning,
    ConvergenceWarning,
    DataWarning,
    InfinitePremiumWarning,
    InputError,
    NoExactAnswerError,
)

if TYPE_CHECKING:
    from bayesprem import datasets, distributions, frequency, principles, priors, severity
    from bayesprem.data.experience import Experience

# Loaded on first use, so that an exact premium never waits for PyMC or Polars.
_HOMES = {
    "Experience": "data.experience",
}
_MODULES = ("datasets", "distributions", "frequency", "principles", "priors", "severity")

__all__ = [
    "AccuracyWarning",
    "BayespremWarning",
    "ConvergenceWarning",
    "DataWarning",
    "Experience",
    "InfinitePremiumWarning",
    "InputError",
    "NoExactAnswerError",
    "datasets",
    "distributions",
    "frequency",
    "principles",
    "priors",
    "severity",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"bayesprem.{name}")
    if name in _HOMES:
        return getattr(import_module(f"bayesprem.{_HOMES[name]}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("bayesprem")
    raise AttributeError(f"module 'bayesprem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
