"""Models of the size of a claim."""

from bayesprem.severity.exponential import Exponential
from bayesprem.severity.gamma import Gamma
from bayesprem.severity.generalized_pareto import GeneralizedPareto
from bayesprem.severity.lognormal import Lognormal
from bayesprem.severity.pareto import Pareto
from bayesprem.severity.single_parameter_pareto import SingleParameterPareto
from bayesprem.severity.two_stream import TwoStream

__all__ = [
    "Exponential",
    "Gamma",
    "GeneralizedPareto",
    "Lognormal",
    "Pareto",
    "SingleParameterPareto",
    "TwoStream",
]
