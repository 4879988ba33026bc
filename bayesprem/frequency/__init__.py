"""Models of the number of claims."""

from typing import Any

from bayesprem.frequency.bivariate import BivariateTruncatedGeneralizedPoisson
from bayesprem.frequency.generalized_poisson import TruncatedGeneralizedPoisson
from bayesprem.frequency.negative_binomial import NegativeBinomial
from bayesprem.frequency.poisson import Poisson
from bayesprem.frequency.poisson_lindley import PoissonLindley

__all__ = [
    "BivariateTruncatedGeneralizedPoisson",
    "NegativeBinomial",
    "Poisson",
    "PoissonLindley",
    "TruncatedGeneralizedPoisson",
    "TwoStream",
]


def __getattr__(name: str) -> Any:
    """`TwoStream` lives with the rest of the two streams, which build on this package."""
    if name != "TwoStream":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from bayesprem.two_streams.frequency import TwoStream

    return TwoStream


def __dir__() -> list[str]:
    return __all__
