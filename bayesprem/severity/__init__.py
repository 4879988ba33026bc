"""Models of the size of a claim."""

from typing import Any

from bayesprem.severity.exponential import Exponential
from bayesprem.severity.gamma import Gamma
from bayesprem.severity.generalized_pareto import GeneralizedPareto
from bayesprem.severity.lognormal import Lognormal
from bayesprem.severity.pareto import Pareto
from bayesprem.severity.single_parameter_pareto import SingleParameterPareto
from bayesprem.severity.weibull import Weibull

__all__ = [
    "Exponential",
    "Gamma",
    "GeneralizedPareto",
    "Lognormal",
    "Pareto",
    "SingleParameterPareto",
    "TwoStream",
    "Weibull",
]


def __getattr__(name: str) -> Any:
    """`TwoStream` lives with the rest of the two streams, which build on this package."""
    if name != "TwoStream":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from bayesprem.two_streams.severity import TwoStream

    return TwoStream


def __dir__() -> list[str]:
    return __all__
