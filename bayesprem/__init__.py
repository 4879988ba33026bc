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
    from bayesprem import (
        datasets,
        distributions,
        frequency,
        papers,
        principles,
        priors,
        severity,
        two_streams,
    )
    from bayesprem.analysis.comparison import compare
    from bayesprem.analysis.elicitation import elicit
    from bayesprem.analysis.goodness_of_fit import goodness_of_fit
    from bayesprem.analysis.premium_path import premium_path
    from bayesprem.analysis.robustness import premium_bounds
    from bayesprem.analysis.tail_diagnostics import tail_diagnostics
    from bayesprem.compound import Compound
    from bayesprem.data.experience import Experience
    from bayesprem.data.reading import read
    from bayesprem.given_draws import from_draws
    from bayesprem.loss.layer import Layer
    from bayesprem.rating.backtest import backtest
    from bayesprem.rating.calibration import calibrate
    from bayesprem.rating.tariff import Tariff
    from bayesprem.risk_classes import RiskClasses
    from bayesprem.storage import load

# Loaded on first use, so that an exact premium never waits for PyMC or Polars.
_HOMES = {
    "Compound": "compound",
    "Experience": "data.experience",
    "Layer": "loss.layer",
    "RiskClasses": "risk_classes",
    "Tariff": "rating.tariff",
    "backtest": "rating.backtest",
    "calibrate": "rating.calibration",
    "compare": "analysis.comparison",
    "elicit": "analysis.elicitation",
    "from_draws": "given_draws",
    "goodness_of_fit": "analysis.goodness_of_fit",
    "load": "storage",
    "premium_bounds": "analysis.robustness",
    "premium_path": "analysis.premium_path",
    "read": "data.reading",
    "tail_diagnostics": "analysis.tail_diagnostics",
}

__all__ = [
    "AccuracyWarning",
    "BayespremWarning",
    "Compound",
    "ConvergenceWarning",
    "DataWarning",
    "Experience",
    "InfinitePremiumWarning",
    "InputError",
    "Layer",
    "NoExactAnswerError",
    "RiskClasses",
    "Tariff",
    "backtest",
    "calibrate",
    "compare",
    "datasets",
    "distributions",
    "elicit",
    "frequency",
    "from_draws",
    "goodness_of_fit",
    "load",
    "papers",
    "premium_bounds",
    "premium_path",
    "principles",
    "priors",
    "read",
    "severity",
    "tail_diagnostics",
    "two_streams",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"bayesprem.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"bayesprem.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("bayesprem")
    raise AttributeError(f"module 'bayesprem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
