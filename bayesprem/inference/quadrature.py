"""The exact posterior of up to three free parameters, by nested quadrature."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesprem.errors import InputError, NoExactAnswerError
from bayesprem.inference.axis import Axis
from bayesprem.numerics.adaptive_quadrature import Rule, Subintervals, integrate
from bayesprem.numerics.peaks import LogDensity, Peaks, all_peaks, highest_peaks
from bayesprem.numerics.roots import invert
from bayesprem.numerics.weighted_points import (
    Exponent,
    Points,
    PointsMixture,
    Values,
    WeightedPoints,
)
from bayesprem.priors import Parameter, Prior, parts_of

# The log of what multiplies an axis's prior, on a table of parameter values of that shape.
Factor = Callable[[dict[str, np.ndarray], tuple[int, ...]], np.ndarray]


class Impossible(InputError):
    def __str__(self) -> str:
        return (
            "These data are impossible under every value that the priors allow. Widen the priors."
        )


@dataclass(frozen=True)
class Likelihood:
    """``log(values)`` broadcasts over arrays of parameters, at ``cost`` terms for each point.

    ``walls(name, others)`` gives, along a last axis, the values of one parameter at which it
    jumps, given the others.
    """

    log: Callable[[Values], np.ndarray]
    cost: int = 1
    walls: Callable[[str, Values], np.ndarray] | None = None


NO_DATA = Likelihood(lambda values: np.zeros(()))
_RULES = {1: Rule(12, 1e-8, 45), 2: Rule(10, 3e-6, 36), 3: Rule(8, 1e-4, 22)}  # by dimension
_BETWEEN_WALLS = Rule(6, 3e-4, 36)  # many walls make narrow subintervals, which need fewer nodes


def _flat(values: Values, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {name: np.broadcast_to(x, shape).ravel() for name, x in values.items()}


class Quadrature(WeightedPoints):
    """Prior times likelihood, integrated over each free parameter; the first is the outermost."""

    def __init__(self, priors: Mapping[str, Parameter], likelihood: Likelihood) -> None:
        self._priors, self._likelihood = dict(priors), likelihood
        self._axes = [Axis(k, v) for k, v in priors.items() if isinstance(v, Prior)]
        self._fixed = {k: np.array(v) for k, v in priors.items() if not isinstance(v, Prior)}
        self._nuisance = ""  # see `without`
        self._outer_peaks: Peaks | None = None
        if len(self._axes) > 3:
            raise NoExactAnswerError("Quadrature takes three free parameters at most. Use fit().")
        self._integrate([_RULES[len(self._axes)] for _ in self._axes])

    def _integrate(self, rules: list[Rule]) -> None:
        # Far out on an axis a term may overflow, where the density is 0 in any case.
        with np.errstate(all="ignore"):
            self._levels = self._nested({}, rules) if rules else []
            logs = self._levels[0].log_integrals if rules else self._evaluate({}, (1, 1))
            self.log_evidence = float(logs.item())
            self._lay_out()

    def _evaluate(self, values: dict[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """The log-likelihood on a table of points, a few rows at a time."""
        rows = max(2**17 // (self._likelihood.cost * shape[1]), 1)
        logs = np.empty(shape)
        for start in range(0, shape[0], rows):
            block = {name: x[start : start + rows] for name, x in values.items()}
            logs[start : start + rows] = self._likelihood.log(self._fixed | block)
        return logs

    def _integrand(self, given: Values, factor: Factor) -> LogDensity:
        """Along the first axis that is not ``given``, its prior times the factor."""
        axis = self._axes[len(given)]

        def log_density(owner: np.ndarray, u: np.ndarray) -> np.ndarray:
            x = axis.natural(u)
            values = {name: at[owner, None] for name, at in given.items()} | {axis.name: x}
            logs = axis.log_prior(u, x) + factor(values, u.shape)
            return np.where(np.isfinite(logs), logs, -np.inf)

        return log_density

    def _breaks(self, given: Values) -> np.ndarray:
        axis, size = self._axes[len(given)], len(next(iter(given.values()), [0]))
        breaks = np.tile(axis.prior.kinks(), (size, 1))
        if self._likelihood.walls and axis is self._axes[-1]:
            walls = self._likelihood.walls(axis.name, {**self._fixed, **given})
            breaks = np.hstack([breaks, np.broadcast_to(walls, (size, walls.shape[-1]))])
        return axis.position(breaks)

    def _sketch(self, values: dict[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """The log-likelihood, with any further axes integrated out roughly."""
        if len(values) == len(self._axes):
            return self._evaluate(values, shape)
        given, ends = _flat(values, shape), self._axes[len(values)].ends
        peaks = highest_peaks(self._integrand(given, self._sketch), self._breaks(given), ends)
        return peaks.log_areas.reshape(shape)

    def _nested(self, given: Values, rules: list[Rule]) -> list[Subintervals]:
        """A level for each axis that is not ``given``. Each has an integral for each node above."""
        axis, rule, breaks = self._axes[len(given)], rules[len(given)], self._breaks(given)
        if rule is _RULES[2] and breaks.shape[1] > 8:
            rule = _BETWEEN_WALLS
        inner: list[list[Subintervals]] = []

        def marginal(values: dict[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
            if axis is self._axes[-1]:
                return self._evaluate(values, shape)
            inner.append(self._nested(_flat(values, shape), rules))
            return inner[-1][0].log_integrals.reshape(shape)

        sketch = self._integrand(given, self._sketch)
        if given:
            peaks = highest_peaks(sketch, breaks, axis.ends)
        else:
            peaks = self._outer_peaks = self._outer_peaks or all_peaks(sketch, breaks, axis.ends)
        level = integrate(
            self._integrand(given, marginal),
            sketch,
            peaks,
            breaks,
            axis.ends,
            rule,
            growth=axis.growth if rule.depth > 30 else 0,
            vanishing=axis.lower == 0,
        )
        return [level, *(Subintervals.joined(list(same)) for same in zip(*inner, strict=True))]

    def _lay_out(self) -> None:
        """The nodes as flat arrays, and the weight of each level's integrals."""
        free: dict[str, np.ndarray] = {}
        self._shares, self._known = [np.ones(1)], {}  # type: ignore[var-annotated]
        for axis, level in zip(self._axes, self._levels, strict=True):
            if axis.name != self._nuisance:
                free = {name: x[level.owner, None] for name, x in free.items()}
                free = _flat(free | {axis.name: axis.natural(level.nodes)}, level.log_density.shape)
                self._shares.append((level.weights * self._shares[-1][level.owner, None]).ravel())
        values, kept = Points(self._fixed | free).values, self._shares[-1] > 0
        self.values = {name: values[name][kept] for name in self._priors if name != self._nuisance}
        self.weights = self._shares[-1][kept]

    def without(self, name: str) -> WeightedPoints:
        if name not in self._fixed and name not in [axis.name for axis in self._axes[-1:]]:
            return self
        if ("without", name) not in self._known:
            margin = self._known["without", name] = copy(self)
            margin._nuisance = name
            margin._lay_out()
        return self._known["without", name]

    def thinned(self, level: int) -> WeightedPoints:
        shown = len(self._shares) - 1
        if not shown:
            return self
        if ("thinned", level) not in self._known:
            rule = Rule(8 << level, 1e-3, 30) if shown == 1 else Rule(3 << level, 0.3, 14)
            thin = self._known["thinned", level] = copy(self)
            thin._integrate([_RULES[3] if a.name == self._nuisance else rule for a in self._axes])
        return self._known["thinned", level]

    def _cdf_along(self, axis: Axis) -> Callable[[float], float]:
        if ("cdf", axis.name) not in self._known:
            depth = self._axes.index(axis)
            level, shares = self._levels[depth], self._shares[depth]
            if depth and _on_a_ridge(level, shares):
                swapped = Quadrature({axis.name: axis.prior} | self._priors, self._likelihood)
                level, shares = swapped._levels[0], np.ones(1)
            self._known["cdf", axis.name] = level.cdf(shares)
        return self._known["cdf", axis.name]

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

    def adapted_to(self, exponent: Exponent) -> WeightedPoints:
        if len(self._shares) == 1:
            return self

        def log(values: Values) -> np.ndarray:
            shown = {name: x for name, x in values.items() if name != self._nuisance}
            shape = np.broadcast_shapes(*(x.shape for x in shown.values()))
            return self._likelihood.log(values) + exponent(Points(shown)).reshape(shape)

        likelihood = replace(self._likelihood, log=log, cost=self._likelihood.cost + 50)
        tilted = Quadrature(self._priors, likelihood)
        if not math.isfinite(tilted.log_evidence):
            return self
        return _Reweighted(tilted.without(self._nuisance), exponent, self.log_evidence)


def _on_a_ridge(level: Subintervals, shares: np.ndarray) -> bool:
    """If so, the outer nodes lie too far apart to trace an inner parameter's margin."""
    u, weights = level.nodes, level.weights
    means = np.bincount(level.owner, (weights * u).sum(axis=1), len(shares))
    within = shares[level.owner] @ (weights * (u - means[level.owner, None]) ** 2)
    return bool(shares @ (means - shares @ means) ** 2 > within.sum())


class _Reweighted(WeightedPoints):
    """A posterior on the nodes of its tilted self, as in importance sampling."""

    def __init__(self, tilted: WeightedPoints, exponent: Exponent, log_evidence: float) -> None:
        self._tilted, self._exponent, self.log_evidence = tilted, exponent, log_evidence
        self.values, self.weights = tilted.values, tilted.weights

    @cached_property
    def log_weights(self) -> np.ndarray:  # type: ignore[override]
        gain = self._tilted.log_evidence - self.log_evidence
        return self._tilted.log_weights + gain - self._exponent(self._tilted)

    def thinned(self, level: int) -> WeightedPoints:
        return _Reweighted(self._tilted.thinned(level), self._exponent, self.log_evidence)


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
