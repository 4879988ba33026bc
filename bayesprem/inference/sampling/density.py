"""A PyMC model as a sampler sees it: a log density, a start, and what to record at each draw."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pytensor.graph import graph_replace

from bayesprem.errors import InputError
from bayesprem.inference.sampling.native import evaluate

Tensor = Any


@dataclass(frozen=True)
class Density:
    """Everything is a function of the unconstrained variables, which are the keys of ``start``."""

    logp: Tensor
    start: dict[Tensor, np.ndarray]
    recorded: dict[str, Tensor]

    @classmethod
    def of(cls, model: pm.Model, names: Sequence[str]) -> Density:
        """``names`` are the variables and deterministics to record."""
        start = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
            return_transformed=True,
        )
        recorded = model.replace_rvs_by_values([model[name] for name in names])
        return cls(
            model.logp(),
            dict(zip(model.value_vars, evaluate(start), strict=True)),
            dict(zip(names, recorded, strict=True)),
        )

    @property
    def position(self) -> np.ndarray:
        """The start as one flat vector."""
        return np.concatenate([x.ravel() for x in self.start.values()]).astype(float)

    def summed_out(self, choices: Mapping[str, np.ndarray]) -> Density:
        """Without the discrete variables, each of which has a few ``choices``.

        A standard normal variable takes their place, and draws them from their conditional.
        """
        discrete = [x for x in self.start if not x.dtype.startswith("float")]
        if unknown := [x.name for x in discrete if x.name not in choices]:
            raise InputError(f"NUTS cannot sample the discrete {unknown[0]}. Use pymc.sample.")
        if not discrete:
            return self
        cases = np.array(list(itertools.product(*(choices[x.name] for x in discrete))))

        def given(outputs: list[Tensor], case: Any) -> list[Tensor]:
            values = {x: pt.cast(case[i], x.dtype) for i, x in enumerate(discrete)}
            return graph_replace(outputs, values, strict=False)

        logs = pt.stack([given([self.logp], case)[0] for case in cases])
        top, score = logs.max(), pt.dscalar("score")
        running = pt.cumsum(pt.exp(logs - top))
        drawn = (running[:-1] < running[-1] * pm.math.invprobit(score)).sum()
        recorded = given(list(self.recorded.values()), pt.constant(cases)[drawn])
        return Density(
            pt.logsumexp(logs) - score**2 / 2,
            {x: v for x, v in self.start.items() if x not in discrete} | {score: np.zeros(())},
            dict(zip(self.recorded, recorded, strict=True)),
        )

    @cached_property
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        """Of what is recorded."""
        arrays = {name: x for name, x in self.recorded.items() if x.ndim}
        values = dict(zip(arrays, evaluate(list(arrays.values()), self.start), strict=True))
        return {name: np.shape(values.get(name, 0)) for name in self.recorded}

    @property
    def outputs(self) -> list[Tensor]:
        """What is computed at each draw."""
        return [self.logp, *self.recorded.values()]

    @property
    def width(self) -> int:
        """How many numbers the outputs hold."""
        return 1 + sum(map(math.prod, self._shapes.values()))

    def split(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """What was recorded by name, from the outputs as chain × draw × `width`."""
        draws, start = {}, 1
        for name, shape in self._shapes.items():
            piece = flat[..., start : start + math.prod(shape)].reshape(*flat.shape[:2], *shape)
            draws[name], start = piece.astype(self.recorded[name].dtype), start + math.prod(shape)
        return draws
