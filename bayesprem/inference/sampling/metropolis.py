"""One variable at a time, by PyMC's steps: the sampler of Scollnik's paper."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from bayesprem.errors import InputError
from bayesprem.inference import compat
from bayesprem.inference.sampled import Chains, Run
from bayesprem.inference.sampling.graph import assemble
from bayesprem.inference.sampling.plan import Plan

if TYPE_CHECKING:
    from bayesprem.inference.sampling.samplers import Progress


def _of_point(model: pm.Model, outputs: list[Any]) -> Any:
    """A compiled function of the sampler's point."""
    values = model.replace_rvs_by_values(outputs)
    return model.compile_fn(values, inputs=model.value_vars, on_unused_input="ignore")


class DiscreteStep(BlockedStep):
    """An exact conditional draw under a flat prior; otherwise a proposal from the prior."""

    name = "discrete"

    def __init__(
        self, variable: Any, values: Any, log_joint: Any, log_prior: Any, flat: Any, **_: Any
    ) -> None:
        """``log_joint`` and ``log_prior`` have an entry for each of ``values``."""
        model = pm.modelcontext(None)
        self.vars = [model.rvs_to_values[variable]]
        self._log_joint, self._data = _of_point(model, [log_joint]), (values, log_prior, flat)
        self.rng = np.random.default_rng()

    def reset_tuning(self) -> None:
        self._values, self._log_prior, self._flat = (x.get_value() for x in self._data)

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        name, (joint,) = self.vars[0].name, self._log_joint(point)
        noise = self.rng.gumbel(size=len(joint))
        new = np.argmax((joint if self._flat else self._log_prior) + noise)
        if not self._flat:
            fit, old = joint - self._log_prior, np.searchsorted(self._values, point[name])
            new = new if fit[new] - fit[old] > -self.rng.exponential() else old
        return point | {name: np.array(self._values[new])}, []


class Metropolis:
    """Chains run one after another in this process, which works under any start method."""

    def __init__(self, plan: Plan, names: list[str]) -> None:
        self.model, graph = assemble(plan)
        model = self.model
        self._start = pm.initial_point.make_initial_point_fn(model=model, jitter_rvs=set())
        self._log_density = model.compile_logp()
        point, self._steps = self._start(0), []
        with model:
            for rv in model.free_RVs:
                own = graph.steps.get(rv.name, 1.0)
                self._steps.append(
                    own()
                    if callable(own)
                    else pm.Metropolis([rv], scaling=own, initial_point=point)
                )
        self._names = [rv.name for rv in model.unobserved_RVs if rv.name in names]
        self._record = _of_point(model, [model[name] for name in self._names])

    def _scattered(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """A start near the prior's centre, apart from the other chains' so that R-hat can tell."""
        centre = self._start(0)
        for reach in 0.7 ** np.arange(60):
            point = {
                name: np.array(x + reach * rng.uniform(-1, 1)) if x.dtype.kind == "f" else x
                for name, x in centre.items()
            }
            if np.isfinite(self._log_density(point)):
                return point
        raise InputError(
            "The sampler found no start: the data are all but impossible under the priors."
        )

    def run(self, plan: Plan, run: Run, progress: Progress) -> tuple[Chains, Chains]:
        chains = []
        for chain, rng in enumerate(np.random.default_rng(run.seed).spawn(run.chains), 1):
            for step in self._steps:
                compat.start_chain(step, rng.spawn(1)[0], run.tune, run.draws)
            point, kept = self._scattered(rng), []
            for iteration in range(-run.tune, run.draws):
                for step in self._steps:
                    step.tune = iteration < 0
                    with np.errstate(over="ignore"):  # PyMC's acceptance rate, after a huge gain
                        point, _ = step.step(point)
                if iteration >= 0:
                    kept.append(self._record(point))
                progress.tick(lambda: f"Chain {chain} of {run.chains}: {len(kept):,} draws.")  # noqa: B023
            chains.append([np.array(series) for series in zip(*kept, strict=True)])
        return dict(zip(self._names, map(np.array, zip(*chains, strict=True)), strict=True)), {}
