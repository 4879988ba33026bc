"""Models of the size of a claim."""

from bayesprem.severity.exponential import Exponential
from bayesprem.severity.gamma import Gamma
from bayesprem.severity.lognormal import Lognormal
from bayesprem.severity.pareto import Pareto
from bayesprem.severity.two_stream import TwoStream

__all__ = ["Exponential", "Gamma", "Lognormal", "Pareto", "TwoStream"]
