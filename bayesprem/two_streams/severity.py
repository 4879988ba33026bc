"""Claim sizes from a foreseeable stream or an unforeseeable one (Ni et al.)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from bayesprem.errors import number
from bayesprem.priors import Gamma, Mixture, Parameter
from bayesprem.severity.exponential import Exponential, ExponentialSizes


@dataclass(frozen=True, kw_only=True, repr=False)
class TwoStream(ExponentialSizes):
    """Exponential sizes whose ``rate`` is mu with probability nu, and else Gamma(delta, sigma).

    The arguments are numbers: the prior of the one rate that all of a risk's claims share.

    Args:
        nu: The probability of the foreseeable stream.
        mu: One over its mean claim.
        delta: The Pareto shape of an unforeseeable claim. Up to 1, such a claim has no mean.
        sigma: Its Pareto scale.

    >>> round(TwoStream(nu=0.5, mu=1, delta=3, sigma=10).exact().bayes_premium(), 6)
    3.0
    """

    nu: float
    mu: float
    delta: float
    sigma: float
    component_names = ("foreseeable", "unforeseeable")

    def __post_init__(self) -> None:
        object.__setattr__(self, "nu", number("TwoStream's nu", self.nu, at_least=0, at_most=1))
        for name in ("mu", "delta", "sigma"):
            object.__setattr__(
                self, name, number(f"TwoStream's {name}", getattr(self, name), above=0)
            )

    def priors(self) -> dict[str, Parameter]:
        components: list[Parameter] = [self.mu, Gamma(shape=self.delta, rate=self.sigma)]
        return {"rate": Mixture(components=components, weights=[self.nu, 1 - self.nu])}

    def with_priors(self, changes: Mapping[str, Parameter]) -> Exponential:
        return Exponential(**(self.priors() | dict(changes)))

    def each_stream(self) -> dict[str, Exponential]:
        """The paper's simpler models, by the law of their claims: each stream alone."""
        heavy = Gamma(shape=self.delta, rate=self.sigma)
        return {"exponential": Exponential(rate=self.mu), "Pareto": Exponential(rate=heavy)}
