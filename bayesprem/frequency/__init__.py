"""Models of the number of claims."""

from bayesprem.frequency.bivariate import BivariateTruncatedGeneralizedPoisson
from bayesprem.frequency.generalized_poisson import TruncatedGeneralizedPoisson
from bayesprem.frequency.negative_binomial import NegativeBinomial
from bayesprem.frequency.poisson import Poisson
from bayesprem.frequency.poisson_lindley import PoissonLindley
from bayesprem.frequency.two_stream import TwoStream

__all__ = [
    "BivariateTruncatedGeneralizedPoisson",
    "NegativeBinomial",
    "Poisson",
    "PoissonLindley",
    "TruncatedGeneralizedPoisson",
    "TwoStream",
]
