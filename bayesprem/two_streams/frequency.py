"""Counts from a foreseeable stream and, perhaps, an unforeseeable one (Ni et al.)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesprem.errors import number
from bayesprem.frequency.poisson import Poisson, PoissonCounts
from bayesprem.priors import Gamma, Mixture, Parameter


@dataclass(frozen=True, kw_only=True, repr=False)
class TwoStream(PoissonCounts):
    """Poisson counts with ``rate`` ~ p·Gamma(alpha1, beta) + (1 − p)·Gamma(alpha1 + alpha2, beta).

    The arguments are numbers: the prior of the one rate that all of a risk's periods share.
    `bayesprem.calibrate` estimates them. ``posterior.component_weights()`` gives the probability
    that the unforeseeable stream is active.

    Args:
        p: The probability that the unforeseeable stream is absent.
        alpha1: The Gamma shape of the foreseeable stream's claim rate.
        alpha2: That of the unforeseeable stream's.
        beta: The Gamma rate of both, in units of exposure.

    >>> round(TwoStream(p=0.5, alpha1=3, alpha2=2, beta=2).exact().bayes_premium(), 6)
    2.0
    """

    p: float
    alpha1: float
    alpha2: float
    beta: float
    component_names = ("foreseeable", "unforeseeable")

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", number("TwoStream's p", self.p, at_least=0, at_most=1))
        for name in ("alpha1", "alpha2", "beta"):
            object.__setattr__(
                self, name, number(f"TwoStream's {name}", getattr(self, name), above=0)
            )

    def priors(self) -> dict[str, Parameter]:
        shapes = (self.alpha1, self.alpha1 + self.alpha2)
        components = [Gamma(shape=shape, rate=self.beta) for shape in shapes]
        return {"rate": Mixture(components=components, weights=[self.p, 1 - self.p])}

    def with_priors(self, changes: Mapping[str, Parameter]) -> Poisson:
        return Poisson(**(self.priors() | dict(changes)))

    def one_stream(self) -> Poisson:
        """The paper's simpler model: a single Gamma prior with the same mean and variance."""
        mixture: Any = self.priors()["rate"]
        return Poisson(rate=Gamma(mean=mixture.mean, sd=mixture.sd))
