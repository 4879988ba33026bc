"""From a posterior to next period's loss distribution, by the method asked for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from bayesprem.errors import InputError, choice, number, whole
from bayesprem.loss import closed_form, gridded, mixing, simulation
from bayesprem.loss.distribution import LossDistribution
from bayesprem.loss.risk import Risk

METHODS = ("draws", "fft", "recursive")


@dataclass(frozen=True)
class Options:
    """The checked arguments of ``predictive()``. ``method`` is None if nothing calls for one."""

    step: float | None
    discretization: str
    method: str | None
    seed: int | None

    @property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


def options(
    sampled: bool, step: object, discretization: object, method: object, seed: object
) -> Options:
    """Refuses an argument that the method has no use for."""
    size = None if step is None else number("step", step, above=0)
    rule = "mean" if step is None else "round"
    if discretization is not None:
        rule = choice("discretization", discretization, ("round", "mean"))
    gridded = step is not None or discretization is not None
    if method is None:
        # Asking for a grid is asking for the transform.
        name = "fft" if gridded else "draws" if sampled else None
    else:
        name = choice("method", method, METHODS)
    if name == "draws" and gridded:
        raise InputError(
            'method="draws" uses no grid, so it takes no step or discretization. '
            'Leave them out, or use method="fft".'
        )
    if seed is not None and name != "draws":
        raise InputError('Nothing is simulated, so leave the seed out, or use method="draws".')
    return Options(size, rule, name, None if seed is None else whole("seed", seed))


def predictive(
    risk: Risk,
    step: float | None = None,
    discretization: str | None = None,
    method: str | None = None,
    seed: int | None = None,
) -> LossDistribution:
    """The loss distribution of a risk. See docs/layers.md for the methods."""
    asked = options(bool(risk.points.chains), step, discretization, method, seed)
    at = cache(risk.scenarios)
    nodes = at(0)
    if asked.method == "recursive" and nodes.counts.panjer() is None:
        raise InputError(
            'method="recursive" needs Poisson or negative binomial counts. Use method="fft".'
        )
    if nodes.payments is None and (step not in (None, 1) or discretization is not None):
        raise InputError(
            "This model has no claim sizes, so its loss is a count and needs no grid. "
            "Leave out step and discretization."
        )
    if asked.method == "draws":
        outcome = simulation.outcome(risk, mixing.scenarios(risk, at), asked.rng)
    elif nodes.payments is None or (
        asked.method is None and closed_form.is_exponential(nodes, len(risk.points.names))
    ):
        outcome = closed_form.outcome(risk, at)
    else:
        nodes = mixing.scenarios(risk, at)
        name = asked.method or "fft"
        outcome = gridded.outcome(risk, nodes, asked.step, asked.discretization, name)
    outcome.draws = len(nodes.weights) if risk.points.chains else 0
    outcome.caution = risk.caution
    outcome.is_count = nodes.payments is None
    return LossDistribution(outcome)
