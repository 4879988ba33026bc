"""The closed-form update of a rate whose prior is any mixture of Gammas and point masses."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesprem.inference.marginal_likelihood import log_marginal
from bayesprem.inference.quadrature import NO_DATA, update
from bayesprem.inference.sampling.plan import Plan, Step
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
        thin = Conjugate(self.posterior, 0, 0)
        thin._nodes = self._nodes.thinned(level)
        return thin

    def adapted_to(self, exponent: Exponent) -> WeightedPoints:
        return self._nodes.adapted_to(exponent)


def plan_for_rate(
    sampler: str, step: Step, prior: Parameter, events: float, time: float, **inputs: Any
) -> Plan:
    """A plan for `Graph.observe_by_rate`.

    No sampler can step onto a point mass, or across a deep valley between two components. There
    each Gamma gets a variable of its own, with a pilot density near its posterior. Any pilot
    gives the same answer (Carlin and Chib 1995); a good one makes it quick.
    """
    parts = parts_of(prior)
    if not (isinstance(prior, Mixture) and is_conjugate(prior) and _apart(prior, events, time)):
        return Plan.of(sampler, step, {"rate": prior}, **inputs)
    gammas = [
        (math.log(weight), part.shape, part.rate, part.shape + events, part.rate + time)
        for weight, part in parts
        if isinstance(part, Gamma)
    ]
    points = [(math.log(weight), part) for weight, part in parts if not isinstance(part, Prior)]
    return Plan.of(sampler, step, {}, rate_gammas=gammas, rate_points=points, **inputs)


def _apart(prior: Parameter, events: float, time: float) -> bool:
    parts = Conjugate(prior, events, time).components
    gammas = [part for part in parts if isinstance(part, Gamma)]
    if len(gammas) < len(parts):
        return True
    centres, spreads = np.log([g.mean for g in gammas]), np.array([g.shape**-0.5 for g in gammas])
    return bool(np.ptp(centres) > 3.5 * spreads.min() or spreads.max() > 3 * spreads.min())
