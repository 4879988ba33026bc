"""The likelihood that all models share: any PyMC distribution, as the data were recorded.

PyMC's own `Truncated` and `Censored` take no weights, and lose a tail once it is below 1e-16.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.dist_math import normal_lccdf
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point, support_point
from pymc.logprob.abstract import MeasurableOp, _logprob
from pytensor.graph import graph_replace
from pytensor.graph.traversal import truncated_graph_inputs, walk

Tensor = Any


class Variant(SymbolicRandomVariable):
    """A variable that prints as a distribution does, but has draws and a density of its own.

    Its inputs are those draws, the distribution, and what else is ``known``.
    """

    shown: ClassVar[tuple[str, ...]] = ()  # which of those are printed, after the parameters
    known: tuple[str, ...]

    @classmethod
    def of(cls, kind: str, draws: Tensor, dist: Tensor, **known: Tensor) -> Tensor:
        """``kind`` goes before the distribution's name, as in TruncatedGamma."""
        inputs = [draws, dist, *known.values()]
        inner = [x.type() for x in inputs]
        name = kind + getattr(dist.owner.op, "_print_name", ["Distribution"])[0]
        ndim_supp = getattr(dist.owner.op, "ndim_supp", 0)
        op = cls(inputs=inner, outputs=[inner[0].copy()], ndim_supp=ndim_supp, name=name)
        op.known, op._print_name = tuple(known), (name, f"\\operatorname{{{name}}}")
        return op(*inputs)

    def dist_params(self, node: Any) -> list[Tensor]:
        dist, known = node.inputs[1].owner, dict(zip(self.known, node.inputs[2:], strict=True))
        own = dist.op.dist_params(dist) if isinstance(dist.op, MeasurableOp) else dist.inputs
        return [*own, *(known[name] for name in self.shown if name in known)]


class Recorded(Variant):
    """Rows with weights, a threshold or censoring."""

    shown = ("threshold",)


def likelihood(dist: Tensor, each: Tensor, *, replicates: bool, **known: Tensor) -> Tensor:
    """The variable of the rows. Its draws lie above the threshold, and are not censored.

    Args:
        dist: The distribution of a row.
        each: The same with an element for each row.
        replicates: Whether anything will be drawn from it. If not, it is quicker to build.
        **known: Any of ``weights``, ``censored`` and ``threshold``, as in `Graph.given`.
    """
    if not known and isinstance(each.owner.op, MeasurableOp):
        return each
    if replicates and "threshold" in known:
        each = _draws_above(dist, known["threshold"], each.shape)
    kind = "Censored" * ("censored" in known) + "Truncated" * ("threshold" in known)
    return Recorded.of(kind, each, dist, **known)


@_logprob.register(Recorded)
def _log_likelihood(
    op: Recorded, values: list[Tensor], _: Tensor, dist: Tensor, *inputs: Tensor, **__: Any
) -> Tensor:
    (value,), known = values, dict(zip(op.known, inputs, strict=True))
    logs = pm.logp(dist, value, warn_rvs=False)
    if "censored" in known:
        at_least = _log_open_class if dist.dtype.startswith("int") else _log_above
        logs = pt.switch(known["censored"], at_least(dist, value * known["censored"]), logs)
    if "threshold" in known:
        logs -= _log_above(dist, known["threshold"])
    return known.get("weights", 1) * logs


@_support_point.register(Recorded)
def _typical(op: Recorded, rv: Tensor, draws: Tensor, dist: Tensor, *inputs: Tensor) -> Tensor:
    return pt.full(
        draws.shape,
        support_point(dist) + dict(zip(op.known, inputs, strict=True)).get("threshold", 0),
    )


def _log_open_class(dist: Tensor, count: Tensor) -> Tensor:
    """log P(N ≥ count), from the probabilities below it: many counts have no quick `logcdf`."""
    below = pt.arange(count.max())[:, None]
    mass = pt.switch(below < count, pt.exp(pm.logp(dist, below, warn_rvs=False)), 0)
    return pt.log(pt.maximum(1 - mass.sum(axis=0), 1e-300))


def _log_above(dist: Tensor, x: Tensor) -> Tensor:
    """log P(X > x), which is 0 at x = 0."""
    positive = pt.switch(x > 0, x, x.max())  # at 0 the gradient may be NaN
    if x.ndim == 0 or dist.ndim > 0:
        return pt.switch(x > 0, _log_survival(dist, positive), 0)
    # A tail can be costly, and claims share a few limits and thresholds: each is taken once.
    ordered = pt.sort(positive)
    distinct = pt.concatenate([ordered[:1], ordered[1:][ordered[1:] > ordered[:-1]]])
    return pt.switch(x > 0, _log_survival(dist, distinct)[pt.searchsorted(distinct, positive)], 0)


# Far tails of PyMC's own distributions, by the parameters that PyMC stores.
_LOG_SURVIVALS: dict[str, Callable[..., Tensor]] = {
    "Exponential": lambda x, scale: -x / scale,
    "Gamma": lambda x, shape, scale: pt.log(pt.gammaincc(shape, x / scale)),
    "LogNormal": lambda x, mu, sigma: normal_lccdf(mu, sigma, pt.log(x)),
    "Pareto": lambda x, alpha, minimum: -alpha * pt.log(pt.maximum(x / minimum, 1)),
    "Weibull": lambda x, shape, scale: -((x / scale) ** shape),
}


def _log_survival(dist: Tensor, x: Tensor) -> Tensor:
    op = dist.owner.op
    name = getattr(op, "_print_name", [""])[0]
    if name in _LOG_SURVIVALS and isinstance(dist.owner.op, getattr(pm, name)):
        return _LOG_SURVIVALS[name](x, *op.dist_params(dist.owner))
    return pm.logccdf(dist, x, warn_rvs=False)


def _draws_above(dist: Tensor, threshold: Tensor, shape: Tensor) -> Tensor:
    """By bisection on the log of the amount, which serves any distribution however far out."""
    target = _log_above(dist, threshold) - pm.Exponential.dist(1, size=shape)
    x = target.type()
    too_small = _log_survival(dist, pt.exp(x)) > target

    def is_array(y: Tensor) -> bool:
        return isinstance(y, pt.TensorVariable)

    # Handed to the loop as inputs, so that the parameters and the target are drawn only once.
    frontier = [y for y in truncated_graph_inputs([too_small], [x]) if y is not x]
    found = walk(frontier, lambda y: y.owner.inputs if y.owner and not is_array(y) else None)
    fixed = list(filter(is_array, found))

    def halve(low: Tensor, high: Tensor, *_: Tensor) -> tuple[Tensor, Tensor]:
        middle = (low + high) / 2
        short = graph_replace(too_small, {x: middle})
        return pt.switch(short, middle, low), pt.switch(short, high, middle)

    ends = [pt.zeros_like(target) + np.float64(end) for end in (-200, 200)]
    _, highs = pytensor.scan(
        halve, outputs_info=ends, non_sequences=fixed, strict=True, n_steps=56, return_updates=False
    )
    return pt.maximum(pt.exp(highs[-1]), threshold)
