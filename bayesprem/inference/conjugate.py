"""The closed-form update of a rate whose prior is any mixture of Gammas and point masses."""

from __future__ import annotations

import math
from copy import copy
from functools import cached_property

import numpy as np
from scipy import special

from bayesprem.inference.marginal_likelihood import log_marginal
from bayesprem.inference.quadrature import NO_DATA, update
from bayesprem.numerics.weighted_points import Exponent, Values, WeightedPoints
from bayesprem.priors import Gamma, Mixture, Parameter, Prior, mean_of, parts_of


def is_conjugate(prior: Parameter) -> bool:
    return all(
        isinstance(part, Gamma) or not isinstance(part, Prior) for _, part in parts_of(prior)
    )


class Conjugate(WeightedPoints):
    """The posterior of ``rate`` under the likelihood constant·rate^events·exp(−rate·time).

    Each component is updated and reweighted by its marginal likelihood (Ni et al., Theorem 4.1).
    """

    def __init__(
        self, prior: Parameter, events: float, time: float, log_constant: float = 0.0
    ) -> None:
        self.components: list[Parameter] = []
        logs = []
        for weight, part in parts_of(prior):
            shape = math.inf
            if isinstance(part, Gamma):
                shape = part.shape
                self.components.append(Gamma(shape=shape + events, rate=part.rate + time))
            else:
                self.components.append(part)
            logs.append(math.log(weight) + log_marginal(mean_of(part), shape, events, time))
        self.shares = special.softmax(logs)
        self.log_evidence = float(special.logsumexp(logs)) + log_constant
        self.posterior = Mixture(components=self.components, weights=self.shares.tolist())
        self.priors_and_likelihood = {"rate": self.posterior}, NO_DATA

    @cached_property
    def _nodes(self) -> WeightedPoints:
        return update(*self.priors_and_likelihood)

    @property
    def values(self) -> Values:  # type: ignore[override]
        return self._nodes.values

    @property
    def weights(self) -> np.ndarray:  # type: ignore[override]
        return self._nodes.weights

    def moments(self, name: str) -> tuple[float, float]:
        return self.posterior.mean, self.posterior.sd

    def cdf(self, name: str, x: float) -> float:
        return float(self.posterior.cdf(x))

    def quantile(self, name: str, p: float) -> float:
        return float(self.posterior.quantile(p))

    def thinned(self, level: int) -> WeightedPoints:
        thin = copy(self)
        thin._nodes = self._nodes.thinned(level)
        return thin

    def adapted_to(self, exponent: Exponent) -> WeightedPoints:
        return self._nodes.adapted_to(exponent)
