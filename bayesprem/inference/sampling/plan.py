"""A PyMC model as plain numbers and the steps that build it, so that it is compiled only once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesprem.errors import InputError
from bayesprem.priors import Mixture, Parameter, Prior, parts_of

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph

Step = Callable[["Graph"], None]
Kind = type[Prior] | tuple[type[Prior], ...] | None


@dataclass
class Plan:
    """A step is a plain function or a class method, so it can see no number but through `Graph`.

    Plans with the same `key` therefore differ in their ``inputs`` alone.
    """

    sampler: str
    steps: list[tuple[Step, str]] = field(default_factory=list)  # each with its names' prefix
    kinds: dict[str, Kind] = field(default_factory=dict)  # of prior; None for a fixed number
    inputs: dict[str, np.ndarray] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of mixture priors
    dense: bool = False  # whether the parameters may be strongly correlated
    target_accept: float = 0.8

    @classmethod
    def of(cls, sampler: str, step: Step, priors: Mapping[str, Parameter], **inputs: Any) -> Plan:
        """Inputs that are None or empty are left out, which a step sees by `Graph.has`."""
        plan = cls(sampler, [(step, "")])
        for name, prior in priors.items():
            plan.add_prior(name, prior)
        plan.inputs |= {k: np.asarray(v) for k, v in inputs.items() if v is not None and np.size(v)}
        for values in plan.inputs.values():
            if values.dtype.kind == "i" and values.max() >= 2**31:  # PyMC's data are 32-bit
                raise InputError(
                    f"A count of {values.max():,} is too large to sample. Use exact()."
                )
        return plan

    def add_prior(self, name: str, prior: Parameter) -> None:
        if not isinstance(prior, Prior):
            self.kinds[name], self.inputs[name] = None, np.array(float(prior))
        elif not isinstance(prior, Mixture):
            self.kinds[name], self.inputs[f"{name}_prior"] = type(prior), _numbers(prior)
        else:
            weights, parts = zip(*parts_of(prior), strict=True)
            if not all(isinstance(part, Prior) for part in parts):
                raise InputError(
                    f"A prior on {name} with a point mass cannot be sampled here: only the rate of "
                    "Poisson counts or of exponential sizes can, and not from totals alone. "
                    "Use exact(), or a narrow continuous component."
                )
            self.kinds[name] = tuple(type(part) for part in parts)
            self.inputs[f"{name}_prior"] = np.c_[weights, [_numbers(part) for part in parts]]
            self.ranges[name] = prior.support

    def include(self, other: Plan, prefix: str) -> Plan:
        self.steps += [(step, prefix + inner) for step, inner in other.steps]
        self.kinds |= {prefix + name: kind for name, kind in other.kinds.items()}
        self.inputs |= {prefix + name: value for name, value in other.inputs.items()}
        self.ranges |= {prefix + name: ends for name, ends in other.ranges.items()}
        self.dense |= other.dense
        self.target_accept = max(self.target_accept, other.target_accept)
        return self

    @property
    def key(self) -> Hashable:
        # The rows of a table may be the components of a prior, whose number shapes the graph.
        layout = [(k, v.dtype.kind, v.shape[: v.ndim // 2], v.ndim) for k, v in self.inputs.items()]
        return self.sampler, *self.steps, *self.kinds.items(), *self.ranges.items(), *layout


def _numbers(prior: Prior) -> np.ndarray:
    return np.array(list(prior.keywords().values()), dtype=float)
