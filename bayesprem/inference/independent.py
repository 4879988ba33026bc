"""The posterior of a compound model whose counts and sizes were observed apart."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from bayesprem.inference.quadrature import Likelihood, update
from bayesprem.numerics.weighted_points import Exponent, Values, WeightedPoints, strip
from bayesprem.priors import Prior


class Independent(WeightedPoints):
    """Two posteriors that the data do not tie together. Names take their part's prefix."""

    def __init__(self, parts: dict[str, WeightedPoints]) -> None:
        self._parts = parts

    @property
    def log_evidence(self) -> float:  # type: ignore[override]
        return sum(part.log_evidence for part in self._parts.values())

    @property
    def names(self) -> list[str]:
        return [prefix + name for prefix, part in self._parts.items() for name in part.names]

    @property
    def log_weights(self) -> np.ndarray:
        first, second = self._parts.values()
        return np.add.outer(first.log_weights, second.log_weights).ravel()

    def part(self, prefix: str) -> WeightedPoints:
        return self._parts[prefix]

    def owner(self, name: str) -> tuple[WeightedPoints, str]:
        prefix = next(prefix for prefix in self._parts if name.startswith(prefix))
        return self._parts[prefix], name.removeprefix(prefix)

    def moments(self, name: str) -> tuple[float, float]:
        part, short = self.owner(name)
        return part.moments(short)

    def cdf(self, name: str, x: float) -> float:
        part, short = self.owner(name)
        return part.cdf(short, x)

    def quantile(self, name: str, p: float) -> float:
        part, short = self.owner(name)
        return part.quantile(short, p)

    def thinned(self, level: int) -> WeightedPoints:
        return Independent({prefix: part.thinned(level) for prefix, part in self._parts.items()})

    def without(self, name: str) -> WeightedPoints:
        return Independent({k: p.without(name.removeprefix(k)) for k, p in self._parts.items()})

    def _as_one(self) -> WeightedPoints | None:
        """Both parts in one quadrature, the second outermost, if each has one free parameter."""
        sources = {
            k: part.priors_and_likelihood
            for k, part in reversed(self._parts.items())
            if part.priors_and_likelihood
        }
        free = [
            sum(isinstance(p, Prior) for p in priors.values()) for priors, _ in sources.values()
        ]
        if free != [1, 1]:
            return None

        def log(values: Values) -> np.ndarray:
            return np.add(*(fit.log(strip(values, k)) for k, (_, fit) in sources.items()))

        priors = {k + name: p for k, (own, _) in sources.items() for name, p in own.items()}
        return update(priors, Likelihood(log, sum(fit.cost for _, fit in sources.values())))

    def adapted_to(self, exponent: Exponent) -> WeightedPoints:
        """Jointly if that is possible. Otherwise each part in turn, averaged over the other."""
        if joint := self._as_one():
            return joint.adapted_to(exponent)
        parts, (first, second) = dict(self._parts), self._parts

        def adapt(prefix: str, partner: WeightedPoints) -> WeightedPoints:
            def averaged(points: WeightedPoints) -> np.ndarray:
                pair = Independent({k: points if k == prefix else partner for k in parts})
                size = len(partner.weights)
                logs = exponent(pair)
                logs = logs.reshape(-1, size) if prefix == first else logs.reshape(size, -1).T
                return special.logsumexp(logs + partner.log_weights, axis=1)

            return self._parts[prefix].adapted_to(averaged)

        for prefix, other in ((first, second), (second, first), (first, second)):
            parts[prefix] = adapt(prefix, parts[other].thinned(0))
        adapted = Independent(parts)
        crowded = math.prod(len(part.weights) for part in parts.values()) > 10**7
        return adapted.thinned(1) if crowded else adapted
