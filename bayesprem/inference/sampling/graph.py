"""From a `Plan` to a PyMC model. Every number enters as `pymc.Data`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from bayesprem import distributions
from bayesprem.inference.sampling.plan import Kind, Plan
from bayesprem.priors import Mixture, Prior


def log_sum(logs: Any) -> Any:
    top = logs.max()
    return top + pt.log(pt.exp(logs - top).sum())


def chosen(logs: Any, score: Any) -> Any:
    """The position drawn with these log-odds, by a standard normal ``score``."""
    running = pt.cumsum(pt.exp(logs - logs.max()))
    return (running < running[-1] * pm.math.invprobit(pt.clip(score, -8, 8))).sum()


def _family(kind: type[Prior]) -> Any:
    return getattr(pm, kind.pymc_names[0], None) or getattr(distributions, kind.pymc_names[0])


def _keywords(kind: type[Prior], numbers: Sequence[Any]) -> dict[str, Any]:
    return dict(zip(kind.pymc_names[1:], numbers, strict=True))


@dataclass(frozen=True)
class GraphPrior:
    """A prior's kind, and its numbers as scalars: for a mixture, a weight and two a component."""

    kind: Kind
    numbers: list[Any]

    @property
    def is_fixed(self) -> bool:
        return self.kind is None

    def dist(self, *numbers: Any, name: str | None = None, **options: Any) -> Any:
        """With a name, a variable of the model."""
        assert self.kind is not None
        if isinstance(self.kind, tuple):
            parts = [
                _family(kind).dist(**_keywords(kind, numbers[3 * i + 1 : 3 * i + 3]))
                for i, kind in enumerate(self.kind)
            ]
            family, keywords = pm.Mixture, {"w": pt.stack(numbers[::3]), "comp_dists": parts}
        else:
            family, keywords = _family(self.kind), _keywords(self.kind, numbers)
        return family(name, **keywords, **options) if name else family.dist(**keywords)

    def quantile(self, arrays: Sequence[np.ndarray]) -> Callable[[np.ndarray], Any]:
        """The quantile function at given values of the numbers, for drawing in NumPy."""
        numbers = [float(np.ravel(x)[0]) for x in arrays]

        def made(kind: Any, values: list[float]) -> Prior:
            return kind(**{f.name: x for f, x in zip(fields(kind), values, strict=True)})

        if self.kind is None:
            return lambda u: np.full_like(u, numbers[0])
        if not isinstance(self.kind, tuple):
            return made(self.kind, numbers).quantile
        parts = [made(kind, numbers[3 * i + 1 : 3 * i + 3]) for i, kind in enumerate(self.kind)]
        return Mixture(components=parts, weights=numbers[::3]).quantile


@dataclass(frozen=True)
class Graph:
    """What a model's ``_graph`` builds with. Names are its own; the prefix is added here."""

    plan: Plan
    # For Metropolis: a variable's first proposal sd, or what makes a step of its own.
    steps: dict[str, float | Callable[[], Any]]
    prefix: str = ""

    @property
    def sampler(self) -> str:
        return self.plan.sampler

    def name(self, name: str) -> str:
        return self.prefix + name

    def within(self, prefix: str) -> Graph:
        return replace(self, prefix=self.prefix + prefix)

    def has(self, name: str) -> bool:
        return self.name(name) in self.plan.inputs

    def data(self, name: str) -> Any:
        model, name = pm.modelcontext(None), self.name(name)
        return model[name] if name in model.named_vars else pm.Data(name, self.plan.inputs[name])

    def prior(self, name: str) -> GraphPrior:
        kind = self.plan.kinds[self.name(name)]
        if kind is None:
            return GraphPrior(kind, [self.data(name)])
        numbers = self.data(f"{name}_prior")
        if not isinstance(kind, tuple):
            return GraphPrior(kind, [numbers[0], numbers[1]])
        return GraphPrior(kind, [numbers[i, j] for i in range(len(kind)) for j in range(3)])

    def parameter(self, name: str) -> Any:
        """A random variable with the parameter's prior, or its fixed value."""
        prior, options = self.prior(name), {}
        if prior.is_fixed:
            return prior.numbers[0]
        if isinstance(prior.kind, tuple):
            # PyMC finds no transform for components of different kinds or ranges.
            ends = [x if np.isfinite(x) else None for x in self.plan.ranges[self.name(name)]]
            options["default_transform"] = None if ends[0] is None else Interval(*ends)
        return prior.dist(*prior.numbers, name=self.name(name), **options)

    def straightened(self, name: str, kind: type[Prior], transform: Any, *given: Any) -> Any:
        """`parameter`, sampled through a transform of `ridges` if its prior is of that kind."""
        prior, split = self.prior(name), len(given)
        if prior.kind is not kind:
            return self.parameter(name)
        return pm.CustomDist(
            self.name(name),
            *given,
            *prior.numbers,
            dist=lambda *x: _family(kind).dist(**_keywords(kind, x[split:-1]), size=x[-1]),
            logp=lambda value, *x: pm.logp(prior.dist(*x[split:]), value),
            default_transform=transform,
        )

    def groups(self, name: str) -> list[Any]:
        """The weights of the data ``name``, and which of them are open classes, if any are."""
        return [self.data(x) for x in (f"{name}_weights", f"{name}_open") if self.has(x)]

    def observe(self, name: str, make: Any, *parameters: Any, logp: Any = None) -> None:
        """The data ``name`` follow ``make(*parameters)``, if there are any.

        A parameter that is a string names an input. ``logp(value, groups, *parameters)`` replaces
        `weighted`.
        """
        if not self.has(f"{name}_observed"):
            return
        groups, own = self.groups(name), logp or partial(weighted, make)
        split = len(groups)
        pm.CustomDist(
            self.name(name),
            *groups,
            *(self.data(p) if isinstance(p, str) else p for p in parameters),
            dist=lambda *given: make(*given[split:-1], size=given[-1]),
            logp=lambda value, *given: own(value, given[:split], *given[split:]),
            observed=self.data(f"{name}_observed"),
        )

    def observe_above(self, name: str, make: Any, log_sf: Any, *parameters: Any) -> None:
        """`observe` of values recorded only above the input "threshold", if it is there."""
        if not self.has("threshold"):
            self.observe(name, make, *parameters)
            return

        def above(threshold: Any, *given: Any, size: Any) -> Any:
            whole = pm.CustomDist.dist(*given, dist=lambda *x: make(*x[:-1], size=x[-1]))
            return pm.Truncated.dist(whole, lower=threshold, size=size)

        def logp(value: Any, groups: Any, threshold: Any, *given: Any) -> Any:
            return weighted(make, value, groups, *given) - groups[0] * log_sf(threshold, *given)

        self.observe(name, above, "threshold", *parameters, logp=logp)

    def observe_by_rate(self, name: str, make: Any, known: str) -> None:
        """`observe` with ``make(rate, known)``, for a plan from `conjugate.plan_for_rate`."""
        if self.name("rate") in self.plan.kinds:
            self.observe(name, make, self.parameter("rate"), known)
            return
        rates, log_odds = [], []
        for i in range(len(self.plan.inputs.get(self.name("rate_gammas"), ()))):
            log_weight, *numbers = (self.data("rate_gammas")[i, j] for j in range(5))
            rates.append(pm.Gamma(self.name(f"rate_{i}"), *numbers[2:]))
            prior, pilot = (
                pm.logp(pm.Gamma.dist(*p), rates[-1]) for p in (numbers[:2], numbers[2:])
            )
            log_odds.append(log_weight + prior - pilot)
        for i in range(len(self.plan.inputs.get(self.name("rate_points"), ()))):
            log_odds.append(self.data("rate_points")[i, 0])
            rates.append(self.data("rate_points")[i, 1])

        def joint(value: Any, groups: Any, known: Any, *both: Any) -> Any:
            fits = [weighted(make, value, groups, x, known).sum() for x in both[: len(rates)]]
            return pt.stack(fits) + pt.stack(both[len(rates) :])

        def logp(value: Any, groups: Any, rate: Any, *rest: Any) -> Any:
            return pt.full(value.shape, log_sum(joint(value, groups, *rest)) / value.size)

        odds = pt.stack(log_odds)
        if self.has(f"{name}_observed"):
            seen = self.data(f"{name}_observed"), self.groups(name), self.data(known)
            odds = joint(*seen, *rates, *log_odds)
        score = pm.Normal(self.name("rate_score"))
        rate = pm.Deterministic(self.name("rate"), pt.stack(rates)[chosen(odds, score)])

        def given_rate(rate: Any, known: Any, *_: Any, size: Any) -> Any:
            return make(rate, known, size=size)

        self.observe(name, given_rate, rate, known, *rates, *log_odds, logp=logp)


def weighted(make: Any, value: Any, groups: Sequence[Any], *parameters: Any) -> Any:
    """Each cell's log-probability times its number of policies."""
    logs = pm.logp(make(*parameters), value)
    if len(groups) > 1:
        top = value * (groups[1] > 0)
        below = pt.arange(top.max())[:, None]
        mass = pt.exp(pm.logp(make(*parameters), below)) * (below < top)
        logs = pt.switch(top > 0, pt.log(pt.maximum(1 - mass.sum(axis=0), 1e-300)), logs)
    return groups[0] * logs


def assemble(plan: Plan) -> tuple[pm.Model, Graph]:
    graph = Graph(plan, {})
    with pm.Model() as model:
        for step, prefix in plan.steps:
            step(graph.within(prefix))
    return model, graph


def build(plan: Plan) -> pm.Model:
    return assemble(plan)[0]
