"""PyMC distributions that work in any ``pm.Model``, as the built-in ones do."""

from bayesprem.distributions.beta_prime import BetaPrime
from bayesprem.distributions.bivariate_truncated_generalized_poisson import (
    BivariateTruncatedGeneralizedPoisson,
)
from bayesprem.distributions.generalized_pareto import GeneralizedPareto
from bayesprem.distributions.poisson_exponential import PoissonExponential
from bayesprem.distributions.poisson_lindley import PoissonLindley
from bayesprem.distributions.poisson_lindley_exponential import PoissonLindleyExponential
from bayesprem.distributions.power_law import LogUniform, PowerLaw
from bayesprem.distributions.stsp import STSP
from bayesprem.distributions.truncated_generalized_poisson import TruncatedGeneralizedPoisson
from bayesprem.distributions.two_stream_waiting_time import TwoStreamWaitingTime

__all__ = [
    "STSP",
    "BetaPrime",
    "BivariateTruncatedGeneralizedPoisson",
    "GeneralizedPareto",
    "LogUniform",
    "PoissonExponential",
    "PoissonLindley",
    "PoissonLindleyExponential",
    "PowerLaw",
    "TruncatedGeneralizedPoisson",
    "TwoStreamWaitingTime",
]
