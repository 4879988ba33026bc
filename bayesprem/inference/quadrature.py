"""The exact posterior of one or two free parameters, by quadrature."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesprem.errors import InputError, NoExactAnswerError
from bayesprem.numerics.adaptive_quadrature import LogDensity, Panels, Rule, integrate, roughly
from bayesprem.numerics.roots import invert
from bayesprem.numerics.weighted_points import (
    Exponent,
    Points,
    PointsMixture,
    Values,
    WeightedPoints,
)
from bayesprem.priors import Parameter, Prior, mean_of, parts_of

Rest = Callable[[dict[str, np.ndarray], tuple[int, ...]], np.ndarray]


class Impossible(InputError):
    def __str__(self) -> str:
        return (
            "These data are impossible under every value that the priors allow. Widen the priors."
        )


class Axis:
    """A parameter on a scale where its density has no edge: linear, log or logit."""

    def __init__(self, name: str, prior: Prior) -> None:
        self.name, self.prior = name, prior
        self.lower, self.upper = prior.support
        self.linear, self.bounded = math.isinf(self.lower), math.isfinite(self.upper)
        self.centre, self.scale = mean_of(prior), prior.sd  # type: ignore[attr-defined]
        # Beyond 34 a logit runs out of digits; beyond 140 the fourth power of 1/x overflows.
        self.ends = (-1e7, 1e7) if self.linear else (-140.0, 34.0 if self.bounded else 60.0)
        if self.bounded and self.lower:
            room = math.log(min(abs(self.lower) / (self.upper - self.lower), 1))
            self.ends = (max(room - 24, -140), 34.0)

    def natural(self, u: np.ndarray | float) -> np.ndarray:
        if self.linear:
            return np.asarray(self.centre + self.scale * u)
        if self.bounded:
            return self.lower + (self.upper - self.lower) * special.expit(u)
        return self.centre * np.exp(u)

    def position(self, x: np.ndarray | float) -> np.ndarray:
        x = np.clip(x, self.lower, self.upper)
        if self.linear:
            return (x - self.centre) / self.scale
        with np.errstate(divide="ignore"):
            if self.bounded:
                return np.log(x - self.lower) - np.log(self.upper - x)
            return np.log(x / self.centre)

    def log_prior(self, u: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The prior's log-density along this axis."""
        if not self.bounded:
            stretch = math.log(self.scale) if self.linear else math.log(self.centre) + u
            return self.prior.log_pdf(x) + stretch
        width = self.upper - self.lower
        stretch = math.log(width) + 2 * special.log_expit(u) - u
        return self.prior.log_pdf_near(x, width * special.expit(-u)) + stretch


@dataclass(frozen=True)
class Likelihood:
    """``log(values)`` broadcasts over arrays of parameters, at ``cost`` terms for each point.

    ``walls(name, others)`` gives, along a last axis, the values of one parameter at which it
    jumps, given the others.
    """

    log: Callable[[Values], np.ndarray]
    cost: int = 1
    walls: Callable[[str, Values], np.ndarray] | None = None


def _no_data(values: Values) -> np.ndarray:
    return np.zeros(())


NO_DATA = Likelihood(_no_data)
_RULES = {1: Rule(12, 1e-8, 45), 2: Rule(10, 3e-6, 36)}


class Quadrature(WeightedPoints):
    """Prior times likelihood on nested panels; the first free parameter is the outer one."""

    def __init__(
        self, priors: Mapping[str, Parameter], likelihood: Likelihood, rule: Rule | None = None
    ) -> None:
        self._priors, self._likelihood = dict(priors), likelihood
        self._axes = [Axis(k, v) for k, v in priors.items() if isinstance(v, Prior)]
        self._fixed = {k: np.array(v) for k, v in priors.items() if not isinstance(v, Prior)}
        if len(self._axes) > 2:
            raise NoExactAnswerError("Quadrature takes two free parameters at most. Use fit().")
        self._rule = rule or _RULES[max(len(self._axes), 1)]
        self._inner: Panels | None = None
        self._cdfs: dict[str, Callable[[float], float]] = {}
        # Far out on an axis a term may overflow, where the density is 0 in any case.
        with np.errstate(all="ignore"):
            self._integrate()

    def _evaluate(self, values: dict[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """The log-likelihood on a table of points, a few rows at a time."""
        rows = max(2**17 // (self._likelihood.cost * shape[1]), 1)
        logs = np.empty(shape)
        for start in range(0, shape[0], rows):
            block = {name: x[start : start + rows] for name, x in values.items()}
            logs[start : start + rows] = self._likelihood.log(self._fixed | block)
        return logs

    def _integrand(self, axis: Axis, given: Values, rest: Rest) -> LogDensity:
        """Along one axis, its prior times ``rest``, for each of ``given``."""

        def log_density(owner: np.ndarray, u: np.ndarray) -> np.ndarray:
            x = axis.natural(u)
            values = {name: at[owner, None] for name, at in given.items()} | {axis.name: x}
            logs = axis.log_prior(u, x) + rest(values, u.shape)
            return np.where(np.isfinite(logs), logs, -np.inf)

        return log_density

    def _breaks(self, axis: Axis, given: Values) -> np.ndarray:
        size = len(next(iter(given.values()), [0]))
        breaks = np.tile(axis.prior.kinks(), (size, 1))
        if self._likelihood.walls and len(given) == len(self._axes) - 1:
            walls = self._likelihood.walls(axis.name, {**self._fixed, **given})
            breaks = np.hstack([breaks, np.broadcast_to(walls, (size, walls.shape[-1]))])
        return axis.position(breaks)

    def _panels(self, axis: Axis, given: Values, rest: Rest, rough: Rest | None = None) -> Panels:
        # Premiums involve powers of a parameter up to about the third, or of its exponential.
        growth = 3 * (min(axis.scale, 3) if axis.linear else 1)
        return integrate(
            self._integrand(axis, given, rest),
            self._breaks(axis, given),
            axis.ends,
            self._rule,
            growth=growth if self._rule.depth > 30 else 0,
            vanishing=axis.lower == 0,
            rough=rough and self._integrand(axis, given, rough),
        )

    def _nest(self, outer: Axis, inner: Axis) -> tuple[Panels, Panels]:
        """The outer panels, and the inner ones at each of their nodes."""
        batches: list[Panels] = []
        places: dict[float, int] = {}

        def marginal(values: dict[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
            x, done = values[outer.name].ravel(), sum(len(batch.peak) for batch in batches)
            places.update(zip(x.tolist(), itertools.count(done)))
            batches.append(self._panels(inner, {outer.name: x}, self._evaluate))
            return batches[-1].log_integrals.reshape(shape)

        def rough(values: dict[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
            given = {outer.name: values[outer.name].ravel()}
            integrand = self._integrand(inner, given, self._evaluate)
            return roughly(integrand, self._breaks(inner, given), inner.ends).reshape(shape)

        panels = self._panels(outer, {}, marginal, rough)
        nodes = outer.natural(panels.nodes).ravel().tolist()
        if len(set(nodes)) == len(nodes) and places.keys() >= set(nodes):
            return panels, Panels.gathered(batches, np.array([places[x] for x in nodes], dtype=int))
        return panels, self._panels(inner, {outer.name: np.array(nodes)}, self._evaluate)

    def _integrate(self) -> None:
        if not self._axes:
            self.values = Points(self._fixed).values
            self.log_evidence = float(self._evaluate({}, (1, 1))[0, 0])
            return
        outer, inner = self._axes[0], self._axes[-1]
        if outer is inner:
            self._outer = self._panels(outer, {}, self._evaluate)
        else:
            self._outer, self._inner = self._nest(outer, inner)
        self.log_evidence = float(self._outer.log_integrals[0])
        free = {outer.name: outer.natural(self._outer.nodes.ravel())}
        weights = self._outer.weights.ravel()
        if panels := self._inner:
            free[outer.name] = free[outer.name][panels.owner, None]
            free[inner.name] = inner.natural(panels.nodes)
            weights = (panels.weights * weights[panels.owner, None]).ravel()
        values, kept = Points(self._fixed | free).values, weights > 0
        self.values = {name: values[name][kept] for name in self._priors}
        self.weights = weights[kept]

    def _cdf_along(self, axis: Axis) -> Callable[[float], float]:
        if axis.name in self._cdfs:
            return self._cdfs[axis.name]
        if axis is self._axes[0] or self._inner is None:
            cdf = self._outer.cdf(np.ones(1))
        elif self._on_a_ridge(self._inner):
            swapped = dict(reversed(self._priors.items()))
            cdf = Quadrature(swapped, self._likelihood)._outer.cdf(np.ones(1))
        else:
            cdf = self._inner.cdf(self._outer.weights.ravel())
        return self._cdfs.setdefault(axis.name, cdf)

    def _on_a_ridge(self, inner: Panels) -> bool:
        """If so, the outer nodes lie too far apart to trace the inner parameter's margin."""
        shares, u = self._outer.weights.ravel(), inner.nodes
        means = np.bincount(inner.owner, (inner.weights * u).sum(axis=1), len(shares))
        within = shares[inner.owner] @ (inner.weights * (u - means[inner.owner, None]) ** 2)
        return bool(shares @ (means - shares @ means) ** 2 > within.sum())

    def cdf(self, name: str, x: float) -> float:
        axis = next((axis for axis in self._axes if axis.name == name), None)
        if axis is None:
            return super().cdf(name, x)
        return min(max(self._cdf_along(axis)(float(axis.position(x))), 0.0), 1.0)

    def quantile(self, name: str, p: float) -> float:
        axis = next((axis for axis in self._axes if axis.name == name), None)
        if axis is None:
            return super().quantile(name, p)
        u = np.clip(axis.position(self.values[name]), *axis.ends)
        mean = self.weights @ u
        # Chebyshev's inequality brackets it, unless much weight lies beyond the axis.
        reach = math.sqrt(self.weights @ (u - mean) ** 2 / min(p, 1 - p)) + 1e-9
        cdf = self._cdf_along(axis)
        lower = mean - reach if cdf(mean - reach) < p else -700.0
        return float(axis.natural(invert(cdf, p, lower, mean + reach)))

    def thinned(self, level: int) -> WeightedPoints:
        if not self._axes:
            return self
        rule = Rule(8 << level, 1e-3, 30) if len(self._axes) == 1 else Rule(3 << level, 0.3, 14)
        return type(self)(self._priors, self._likelihood, rule)

    def adapted_to(self, exponent: Exponent) -> WeightedPoints:
        if not self._axes:
            return self

        def log(values: Values) -> np.ndarray:
            shape = np.broadcast_shapes(*(x.shape for x in values.values()))
            return self._likelihood.log(values) + exponent(Points(values)).reshape(shape)

        likelihood = replace(self._likelihood, log=log, cost=self._likelihood.cost + 50)
        tilted = Quadrature(self._priors, likelihood)
        if not math.isfinite(tilted.log_evidence):
            return self
        return _Followed(tilted, exponent, self.log_evidence)


class _Followed(WeightedPoints):
    """A posterior on the nodes of its tilted self."""

    def __init__(self, tilted: WeightedPoints, exponent: Exponent, log_evidence: float) -> None:
        self._tilted, self._exponent, self.log_evidence = tilted, exponent, log_evidence
        self.values, self.weights = tilted.values, tilted.weights

    @cached_property
    def log_weights(self) -> np.ndarray:  # type: ignore[override]
        gain = self._tilted.log_evidence - self.log_evidence
        return self._tilted.log_weights + gain - self._exponent(self._tilted)

    def thinned(self, level: int) -> WeightedPoints:
        return _Followed(self._tilted.thinned(level), self._exponent, self.log_evidence)


def update(priors: Mapping[str, Parameter], likelihood: Likelihood) -> WeightedPoints:
    """The posterior. A mixture prior is integrated one component at a time."""
    parts: list[WeightedPoints] = []
    logs = []
    for choice in itertools.product(*(parts_of(prior) for prior in priors.values())):
        part = Quadrature({k: c[1] for k, c in zip(priors, choice, strict=True)}, likelihood)
        log_share = part.log_evidence + sum(math.log(weight) for weight, _ in choice)
        if log_share > -math.inf:
            parts.append(part)
            logs.append(log_share)
    if not parts:
        raise Impossible
    points = parts[0] if logs == [parts[0].log_evidence] else PointsMixture(parts, np.array(logs))
    points.priors_and_likelihood = priors, likelihood
    return points
