"""The priors of the truncated generalized Poisson in PyMC, cut jointly to θ + mλ > 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point, support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import Interval
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.raise_op import Assert

from bayesprem.inference.sampling.graph import Graph
from bayesprem.inference.sampling.likelihood import Variant
from bayesprem.priors import Parameter, Prior, support_of

Tensor = Any
_CANDIDATES = 4_096  # for each draw from the priors


class Cut(Variant):
    """A prior between two bounds. Unlike PyMC's `Truncated`, it is not renormalised."""

    shown = ("wall",)


@_logprob.register(Cut)
def _log_density(op: Cut, values: list[Tensor], *inputs: Tensor, **_: Any) -> Tensor:
    (value,), (dist, lower, upper) = values, inputs[1:4]
    inside = (value >= lower) & (value <= upper)
    return pt.switch(inside, pm.logp(dist, value, warn_rvs=False), -np.inf)


@_support_point.register(Cut)
def _start(op: Cut, rv: Tensor, *inputs: Tensor) -> Tensor:
    dist, lower, upper, guess = inputs[1:5]
    if rv.dtype.startswith("int"):
        return guess.astype(rv.dtype)
    inside = pt.switch(pt.isinf(upper), lower + pt.abs(lower) / 2, (lower + upper) / 2)
    return pt.switch(support_point(dist) > lower, support_point(dist), inside)


class _Softplus(Transform):
    """The identity well above the lower bound, and a logarithm within about ``scale`` of it.

    log(λ + θ/m) would remove the wall too, but it ties λ to θ and m even far from the wall.
    """

    name, ndim_supp = "softplus", 0

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        lower, _, scale = inputs[2:5]
        return value / scale + pt.log1mexp((lower - value) / scale)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        lower, _, scale = inputs[2:5]
        return lower + scale * pt.softplus(value - lower / scale)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        lower, _, scale = inputs[2:5]
        return pt.log(scale) - pt.softplus(lower / scale - value)


@dataclass(frozen=True)
class CutPriors:
    """Adds m, θ and λ to a model. Each is bounded by those before it, so no sampler meets a wall.

    Attributes:
        graph: The model's graph.
        policies: How many were observed.
        suffix: Of the parameters' names, where a model has several sets of them.
    """

    graph: Graph
    policies: float
    suffix: str = ""

    def largest(self, allowed: np.ndarray) -> Tensor:
        """m, of which the data allow these values."""
        most, least_slope = support_of(self._prior("theta"))[1], -support_of(self._prior("lam"))[1]
        upper = np.ceil(most / least_slope) - 1 if least_slope > 0 else math.inf
        wall = self.graph.number(1) if support_of(self._prior("m"))[0] < 1 else None
        return self._variable("m", wall, upper, allowed[0], None)

    def pair(self, m: Tensor) -> tuple[Tensor, Tensor]:
        """θ and λ, given m."""
        most_theta, most_lam = (support_of(self._prior(name))[1] for name in ("theta", "lam"))
        above = Interval(bounds_fn=lambda *inputs: (inputs[2], None))
        between = Interval(bounds_fn=lambda *inputs: inputs[2:4])
        wall = -m * self.graph.number(most_lam) if most_lam < 0 else None
        transform = above if math.isinf(most_theta) else between
        theta = self._variable("theta", wall, most_theta, 0, transform)
        spread = (getattr(self._prior("lam"), "sd", 1) ** -2 + 2 * self.policies) ** -0.5
        transform = _Softplus() if math.isinf(most_lam) else between
        return theta, self._variable("lam", -theta / m, most_lam, spread, transform)

    def _prior(self, name: str) -> Parameter:
        return self.graph.priors[self.graph.name(name + self.suffix)]

    def _variable(
        self, name: str, wall: Tensor | None, upper: float, guess: float, transform: Any
    ) -> Tensor:
        """``guess`` is where m starts, or about the posterior sd of λ."""
        graph, prior = self.graph, self._prior(name)
        if not isinstance(prior, Prior):
            return graph.number(prior)
        dist, lower = graph.prior(prior), graph.number(prior.support[0])
        known = {"lower": lower, "upper": graph.number(upper), "guess": graph.number(guess)}
        if wall is not None:
            known |= {"lower": pt.maximum(lower, wall), "wall": wall}
        draw = dist if graph.fitting else self._joint_draw[name]
        return pm.modelcontext(None).register_rv(
            Cut.of("Cut" * (wall is not None), draw, dist, **known),
            graph.name(name + self.suffix),
            # The paper's sampler proposes θ and λ as they are.
            default_transform=None if graph.sampler == "metropolis" else transform,
        )

    @cached_property
    def _joint_draw(self) -> dict[str, Tensor]:
        """The first of many independent draws of the three that lies within the cut."""
        drawn = {
            name: change_dist_size(self.graph.prior(prior), (_CANDIDATES,))
            if isinstance(prior := self._prior(name), Prior)
            else pt.full(_CANDIDATES, np.float64(prior))
            for name in ("theta", "lam", "m")
        }
        allowed = (drawn["theta"] + drawn["m"] * drawn["lam"] > 0) & (drawn["m"] > 0)
        check = Assert("The priors almost never give theta + m·lam > 0. Allow a larger lam.")
        first = check(allowed.argmax(), allowed.any())
        return {name: candidates[first] for name, candidates in drawn.items()}
