"""What is known of a model's parameters, as weighted points: draws, or quadrature nodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesprem.numerics.roots import invert

Values = Mapping[str, np.ndarray]
Exponent = Callable[["WeightedPoints"], np.ndarray]


class WeightedPoints:
    """Flat arrays of ``values`` by parameter, and ``weights`` that add up to 1."""

    values: Values
    chains = 0  # none unless sampled
    exhaustive = False  # whether no prior reaches beyond these points
    log_evidence = 0.0  # of the data, averaged over the prior
    priors_and_likelihood: Any = None  # if a quadrature made it from them

    @cached_property
    def weights(self) -> np.ndarray:
        size = len(next(iter(self.values.values())))
        return np.full(size, 1 / size)

    @property
    def names(self) -> list[str]:
        return list(self.values)

    @property
    def log_weights(self) -> np.ndarray:
        """Under the posterior itself, also where `adapted_to` has tilted ``weights``."""
        with np.errstate(divide="ignore"):
            return np.log(self.weights)

    def moments(self, name: str) -> tuple[float, float]:
        """The mean and the standard deviation."""
        x = self.values[name]
        if x.min() == x.max():
            return float(x[0]), 0.0
        mean = self.weights @ x
        return float(mean), math.sqrt(self.weights @ (x - mean) ** 2)

    def cdf(self, name: str, x: float) -> float:
        return float(self.weights @ (self.values[name] <= x))

    def quantile(self, name: str, p: float) -> float:
        x = self.values[name]
        return float(np.quantile(x, p, weights=self.weights, method="inverted_cdf"))

    def share_below(self, name: str, x: float) -> str:
        """The weight at or below x, in words that claim no more than is known."""
        return self._share(self.cdf(name, x))

    def share_above(self, name: str, x: float) -> str:
        return self._share(1 - self.cdf(name, x))

    def _share(self, share: float) -> str:
        least = 1 / len(self.weights) if self.chains else 1e-9
        return f"{share:.2g}" if share >= 0.999 * least else f"less than {least:.1g}"

    def thinned(self, level: int) -> WeightedPoints:
        """Few enough points to build a loss distribution at each; more at a higher level."""
        return self

    def without(self, name: str) -> WeightedPoints:
        """With a nuisance parameter integrated out, if that leaves fewer points."""
        return self

    def adapted_to(self, exponent: Exponent) -> WeightedPoints:
        """The same distribution, on points that suit the average of exp(exponent)."""
        return self

    def resolves(self, weights: np.ndarray, shares: np.ndarray) -> bool:
        """Whether these points can stand for a measure that gives them such shares."""
        return bool(shares[shares > 1e6 * weights].sum() < 1e-5)

    def standard_error(self, series: np.ndarray) -> float:
        """The Monte Carlo error in the mean of one value for each point."""
        return 0.0

    def part(self, prefix: str) -> WeightedPoints:
        """The parameters whose names begin so, under their short names."""
        part = Points(strip(self.values, prefix), self.weights)
        part.chains = self.chains
        return part


def strip(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}


class Points(WeightedPoints):
    """Given points; a single one fixes the parameters."""

    def __init__(self, values: Mapping[str, object], weights: np.ndarray | None = None) -> None:
        arrays = np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in values.values()))
        self.values = {name: array.ravel() for name, array in zip(values, arrays, strict=True)}
        if weights is not None:
            self.weights = weights


class PointsMixture(WeightedPoints):
    """The posterior under a mixture prior: each part updated, and reweighted by its evidence."""

    def __init__(self, parts: list[WeightedPoints], log_shares: np.ndarray) -> None:
        """``log_shares`` need not be normalised: their sum is the evidence."""
        self.log_evidence = float(special.logsumexp(log_shares))
        self._parts, self._log_shares = parts, log_shares - self.log_evidence
        self.shares = np.exp(self._log_shares)

    @property
    def names(self) -> list[str]:
        return self._parts[0].names

    @cached_property
    def values(self) -> Values:  # type: ignore[override]
        return {k: np.concatenate([p.values[k] for p in self._parts]) for k in self.names}

    @cached_property
    def weights(self) -> np.ndarray:
        pairs = zip(self.shares, self._parts, strict=True)
        return np.concatenate([share * part.weights for share, part in pairs])

    @property
    def log_weights(self) -> np.ndarray:
        pairs = zip(self._log_shares, self._parts, strict=True)
        return np.concatenate([log_share + part.log_weights for log_share, part in pairs])

    def cdf(self, name: str, x: float) -> float:
        return float(self.shares @ [part.cdf(name, x) for part in self._parts])

    def quantile(self, name: str, p: float) -> float:
        ends = [part.quantile(name, p) for part in self._parts]
        return invert(lambda x: self.cdf(name, x), p, min(ends), max(ends))

    def thinned(self, level: int) -> WeightedPoints:
        return PointsMixture([part.thinned(level) for part in self._parts], self._log_shares)

    def without(self, name: str) -> WeightedPoints:
        if name not in self.names:
            return self
        return PointsMixture([part.without(name) for part in self._parts], self._log_shares)

    def adapted_to(self, exponent: Exponent) -> WeightedPoints:
        adapted = PointsMixture(
            [part.adapted_to(exponent) for part in self._parts], self._log_shares
        )
        logs = adapted.log_weights + exponent(adapted)
        adapted.weights = np.exp(logs - special.logsumexp(logs))
        return adapted
