"""What a model writes its PyMC form with: its priors as variables, and its data as a likelihood."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import Interval

from bayesprem import distributions
from bayesprem.errors import InputError
from bayesprem.inference.sampling.likelihood import likelihood
from bayesprem.priors import Gamma, Mixture, Parameter, Prior, parts_of

Tensor = Any


@dataclass
class Advice:
    """What a model knows about how it is best sampled."""

    dense: bool = False  # whether its parameters may be strongly correlated
    target_accept: float | None = None
    jitter: bool = True  # whether the chains start apart
    choices: dict[str, np.ndarray] = field(default_factory=dict)  # of each discrete variable
    steps: dict[str, float] = field(default_factory=dict)  # Metropolis's first proposal sd
    members: dict[str, list[str]] = field(default_factory=dict)  # the parameters in each vector


@dataclass(frozen=True)
class Rows:
    """The data of a likelihood. See `Graph.given`."""

    observed: np.ndarray
    weights: np.ndarray
    censored: np.ndarray
    threshold: np.ndarray
    dim: str
    columns: Mapping[str, np.ndarray]


_NO_ROWS = Rows(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0), "row", {})


@dataclass(frozen=True)
class Graph:
    """Adds variables to the current `pymc.Model`. Names are a model's own: it adds the prefix.

    Attributes:
        priors: Each parameter's prior or fixed value, by its full name.
        sampler: The sampler that the model is written for, or None for a reader.
        fitting: Whether the model is only for `fit`, which compiles it and draws nothing else.
    """

    priors: Mapping[str, Parameter]
    sampler: str | None = None
    fitting: bool = False
    advice: Advice = field(default_factory=Advice)
    prefix: str = ""
    rows: Rows = _NO_ROWS

    def name(self, name: str) -> str:
        """The full name of one of the model's variables."""
        return self.prefix + name

    def within(self, prefix: str) -> Graph:
        """The graph of a part of the model, whose names start with ``prefix``."""
        return replace(self, prefix=self.prefix + prefix)

    def advise(self, *, dense: bool = False, target_accept: float = 0.8) -> None:
        """Ask NUTS to learn correlations, or to take smaller steps. The strictest part decides."""
        self.advice.dense |= dense
        self.advice.target_accept = max(self.advice.target_accept or 0, target_accept)

    def number(self, value: Any, dtype: str = "float64") -> Tensor:
        """A number or an array, in a form that lets one compilation serve all its values.

        Outside `fit` it must be a constant: PyMC takes an unnamed shared variable for changed
        data, and would predict from the priors in place of the posterior.
        """
        array = np.array(value, dtype=dtype)
        return pytensor.shared(array) if self.fitting else pt.constant(array)

    def prior(self, prior: Prior, name: str | None = None, **options: Any) -> Tensor:
        """A prior as a PyMC distribution; with a ``name``, as a variable of the model."""
        if isinstance(prior, Mixture):
            weights, parts = zip(*parts_of(prior), strict=True)
            if not all(isinstance(part, Prior) for part in parts):
                raise InputError(
                    f"The prior {prior!r} has a point mass, which cannot be sampled here: only "
                    "the rate of Poisson counts or of exponential sizes can, and not from totals "
                    "alone. Use exact(), or a narrow continuous component."
                )
            family: Any = pm.Mixture
            numbers = {"w": self.number(weights), "comp_dists": list(map(self.prior, parts))}
            if name:  # PyMC finds no transform for components of different kinds or ranges.
                lower, upper = (x if np.isfinite(x) else None for x in prior.support)
                options["default_transform"] = None if lower is None else Interval(lower, upper)
        else:
            kind = type(prior).__name__
            family = getattr(pm, kind, None) or getattr(distributions, kind, None)
            if family is None:
                raise InputError(f"PyMC has no distribution for the prior {prior!r}. Use exact().")
            numbers = {key: self.number(x) for key, x in prior.keywords().items()}
        # Where PyMC has other names for them, as for a Gamma's shape and rate, it has our order.
        theirs = inspect.signature(family.dist).parameters
        if not numbers.keys() <= theirs.keys():
            numbers = dict(zip(theirs, numbers.values(), strict=False))
        return family(self.name(name), **numbers, **options) if name else family.dist(**numbers)

    def parameter(self, name: str, via: Callable[[Tensor], Tensor] | None = None) -> Tensor:
        """A random variable with the parameter's prior, or its fixed value.

        Args:
            name: The parameter.
            via: Its value as a function of a real number that starts at 0, and of other
                parameters. `fit` samples that number instead, which can straighten a curved ridge
                or remove a wall. It must reach every value that the posterior can have.
        """
        prior = self.priors[self.name(name)]
        if not isinstance(prior, Prior):
            return self.number(prior)
        if via is None or self.sampler != "nuts" or not self.fitting:
            return self.prior(prior, name)
        real = pm.Flat(self.name(f"{name}_rescaled"))
        value = via(real)
        log_jacobian = pt.log(pt.abs(pt.grad(value, real)))
        pm.Potential(self.name(f"{name}_prior"), pm.logp(self.prior(prior), value) + log_jacobian)
        return pm.Deterministic(self.name(name), value)

    def parameters(self, vector: str, names: Sequence[str], dim: str) -> Tensor:
        """Several parameters as one vector along ``dim``, which the model must have already."""
        priors: list[Any] = [self.priors[self.name(name)] for name in names]
        # One vector of Gammas compiles far sooner than a variable for each, but hides its numbers.
        if not all(isinstance(x, Gamma) for x in priors) or (len(names) <= 10 and not self.fitting):
            return pt.stack([self.parameter(name) for name in names])
        shapes, rates = (self.number([getattr(x, k) for x in priors]) for k in ("shape", "rate"))
        whole = pm.Gamma(self.name(vector), shapes, rates, dims=dim)
        self.advice.members[whole.name] = [self.name(name) for name in names]
        return whole

    def conjugate_rate(self, name: str, events: float, time: float) -> Tensor:
        """`parameter`, for a rate whose likelihood is about rate^events · e^(−rate·time).

        No sampler can step onto a point mass, or across a deep valley between two Gammas. So in
        such a mixture each component is a variable, and a discrete one picks among them. While a
        Gamma is not picked, a potential holds it near its own posterior, from where it can be
        picked again. That changes no answer (Carlin and Chib 1995).
        """
        prior = self.priors[self.name(name)]
        if not _lies_apart(prior, events, time):
            return self.parameter(name)
        weights, parts = zip(*parts_of(prior), strict=True)
        picked = pm.Categorical(self.name(f"{name}_component"), self.number(weights))
        self.advice.choices[picked.name] = np.arange(len(parts))
        rates, held = [], []
        for i, part in enumerate(parts):
            if not isinstance(part, Gamma):
                rates.append(self.number(part))
                continue
            posterior = Gamma(shape=part.shape + events, rate=part.rate + time)
            start = posterior.mean if self.fitting else None  # with one, PyMC cannot copy a model
            rates.append(self.prior(part, f"{name}_{i}", initval=start))
            own, other = (pm.logp(self.prior(x), rates[-1]) for x in (part, posterior))
            held.append(pt.switch(pt.eq(picked, i), 0, other - own))
        if held and time:
            pm.Potential(self.name(f"{name}_pseudo_priors"), pt.add(0, *held))
        return pm.Deterministic(self.name(name), pt.stack(rates)[picked])

    def given(
        self,
        observed: Any,
        *,
        weights: Any = 1,
        censored: Any = False,
        threshold: Any = 0,
        dim: str = "row",
        labels: Sequence[Any] | None = None,
        **columns: Any,
    ) -> Graph:
        """The graph with the data that `observe` and `data` use.

        Args:
            observed: A value for each row. There may be no rows.
            weights: How many policies or claims each row stands for.
            censored: Which values are only lower bounds: open classes, or claims at their limits.
            threshold: Below it no amount was recorded: one for all rows, or one for each.
            dim: What to call a row.
            labels: The rows' names; by default their positions.
            **columns: What else is known of each row, such as its exposure.
        """
        observed = np.asarray(observed)
        if observed.dtype.kind == "i" and observed.max(initial=0) >= 2**31:  # PyMC's are 32-bit
            raise InputError(f"A count of {observed.max():,} is too large to sample. Use exact().")
        weights, censored, threshold = (
            np.broadcast_to(x, len(observed)) for x in (weights, np.bool_(censored), threshold)
        )
        rows = Rows(observed, weights, censored, threshold, self.name(dim), columns)
        if len(observed):
            pm.modelcontext(None).add_coord(rows.dim, labels or range(len(observed)))
        return replace(self, rows=rows)

    def data(self, name: str) -> Tensor:
        """One of the columns that were given."""
        return self._column(name, self.rows.columns[name])

    def _column(self, name: str, values: np.ndarray, *dims: str) -> Tensor:
        model, name = pm.modelcontext(None), self.name(name)
        if not len(self.rows.observed):
            return pt.as_tensor(values)
        if name not in model.named_vars:
            pm.Data(name, np.array(values), dims=(self.rows.dim, *dims) if values.ndim else None)
        return model[name]

    def observe(self, name: str, dist: Any, *parameters: Any, dims: tuple[str, ...] = ()) -> None:
        """Add the likelihood of the data that were given, if there are any.

        Args:
            name: What was observed, such as "counts".
            dist: The distribution of one row before any threshold or censoring, such as
                ``pm.Poisson.dist(rate * graph.data("exposure"))``. Or a function that makes it
                from ``parameters`` and a keyword ``size``.
            *parameters: For that function. A string names a column.
            dims: If each row's value is a vector, the name of its axis.
        """
        rows, model = self.rows, pm.modelcontext(None)
        if not len(rows.observed):
            return
        known = {}
        if (rows.weights != 1).any():
            known["weights"] = self._column(f"{name}_weights", rows.weights * 1.0)
        if rows.censored.any():
            known["censored"] = self._column(f"{name}_censored", rows.censored * 1)
        if rows.threshold.any():
            threshold = rows.threshold if np.ptp(rows.threshold) else rows.threshold[0]
            known["threshold"] = self._column("threshold", threshold * 1.0)
        size = (model.dim_lengths[rows.dim],)
        if isinstance(dist, pt.TensorVariable):
            each = change_dist_size(dist, size)
        else:
            given = [self.data(x) if isinstance(x, str) else x for x in parameters]
            dist, each = dist(*given), dist(*given, size=size)
        model.register_rv(
            likelihood(dist, each, replicates=not self.fitting, **known),
            self.name(name),
            observed=self._column(f"{name}_observed", rows.observed, *dims),
            dims=(rows.dim, *dims),
        )


def _lies_apart(prior: Parameter, events: float, time: float) -> bool:
    """Whether it is a mixture of Gammas and points whose posterior a chain could not cross."""
    parts = [part for _, part in parts_of(prior)]
    gammas = [part for part in parts if isinstance(part, Gamma)]
    if not isinstance(prior, Mixture) or sum(isinstance(x, Prior) for x in parts) > len(gammas):
        return False
    if len(gammas) < len(parts):
        return True
    shapes, rates = np.array([(part.shape + events, part.rate + time) for part in gammas]).T
    centres, spreads = np.log(shapes / rates), shapes**-0.5
    return bool(np.ptp(centres) > 3.5 * spreads.min() or spreads.max() > 3 * spreads.min())
