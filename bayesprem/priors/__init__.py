"""Priors: plain values, with keywords only so that nobody takes a rate for a scale.

>>> Gamma(mean=2, sd=1)
Gamma(shape=4, rate=2)
>>> STSP(mode=1, power=8).matched_beta()
Beta(alpha=8, beta=1)
"""

# Besides the priors, the helpers of `base` are here for whoever writes a model.
from bayesprem.priors.base import Parameter as Parameter
from bayesprem.priors.base import Prior
from bayesprem.priors.base import decay_of as decay_of
from bayesprem.priors.base import describe as describe
from bayesprem.priors.base import mean_of as mean_of
from bayesprem.priors.base import order_at_zero as order_at_zero
from bayesprem.priors.base import parts_of as parts_of
from bayesprem.priors.base import refuse_pymc as refuse_pymc
from bayesprem.priors.base import support_of as support_of
from bayesprem.priors.discrete import DiscreteUniform, Poisson
from bayesprem.priors.mixture import Mixture
from bayesprem.priors.unbounded import Gamma, HalfNormal, Lognormal, Normal
from bayesprem.priors.uniform import LogUniform, PowerLaw, TruncatedNormal, Uniform
from bayesprem.priors.unit_interval import STSP, Beta

__all__ = [
    "STSP",
    "Beta",
    "DiscreteUniform",
    "Gamma",
    "HalfNormal",
    "LogUniform",
    "Lognormal",
    "Mixture",
    "Normal",
    "Poisson",
    "PowerLaw",
    "Prior",
    "TruncatedNormal",
    "Uniform",
]
