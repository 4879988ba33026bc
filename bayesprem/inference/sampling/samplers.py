"""Running a sampler. A plan is compiled once, and later fits swap their numbers in."""

from __future__ import annotations

import sys
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from bayesprem.errors import InputError
from bayesprem.inference import compat
from bayesprem.inference.convergence import faults_of, warn_of
from bayesprem.inference.sampled import Chains, Run
from bayesprem.inference.sampling.plan import Plan

_KEPT = 32  # compiled models
_compiled: OrderedDict[Hashable, Any] = OrderedDict()
_lock = threading.Lock()  # a compiled model holds the numbers of one fit at a time
_STATS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")


class Progress:
    """Lines on standard error: all, none, or (for None) only those about something slow."""

    def __init__(self, wanted: bool | None) -> None:
        if wanted not in (None, True, False):
            raise InputError(f"progress must be True, False or None, got {wanted!r}.")
        self._wanted, self._last = wanted, time.monotonic()

    def say(self, message: str, *, slow: bool = False) -> None:
        if self._wanted or (slow and self._wanted is None):
            print(message, file=sys.stderr, flush=True)
        self._last = time.monotonic()

    def tick(self, message: Callable[[], str]) -> None:
        if time.monotonic() - self._last > (5 if self._wanted else 15):
            self.say(message(), slow=True)


def _nuts(compiled: Any, run: Run, progress: Progress, **options: Any) -> Any:
    import nutpie

    # A blocking nutpie swallows Ctrl-C, and returns half a sample.
    start, sampler = (
        time.monotonic(),
        nutpie.sample(
            compiled,
            draws=run.draws,
            tune=run.tune,
            chains=run.chains,
            seed=run.seed,
            save_warmup=False,
            progress_bar=False,
            blocking=False,
            **options,
        ),
    )
    try:
        while True:
            try:
                return sampler.wait(timeout=0.25)
            except TimeoutError:
                progress.tick(lambda: f"Still sampling after {time.monotonic() - start:.0f} s.")
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    except RuntimeError as error:
        raise InputError(
            f"The sampler could not run ({str(error).splitlines()[0]}). The data may be all but "
            "impossible under the priors: widen them, or check the units."
        ) from error


class _Nuts:
    def __init__(self, plan: Plan, names: list[str]) -> None:
        import nutpie

        from bayesprem.inference.sampling.graph import build

        self.model = build(plan)
        unobserved = {rv.name for rv in self.model.unobserved_RVs}
        self._names = [name for name in names if name in unobserved]
        self._compiled = nutpie.compile_pymc_model(self.model, var_names=self._names)

    def run(self, plan: Plan, run: Run, progress: Progress) -> tuple[Chains, Chains]:
        compiled = self._compiled
        for name, value in plan.inputs.items():
            try:
                compiled = compiled.with_data(**{name: value})
            except KeyError:
                continue  # it shapes only the starting point, or prior draws
        options = compat.dense_adaptation() if plan.dense else {}
        trace = _nuts(compiled, run, progress, target_accept=plan.target_accept, **options)
        draws, stats = compat.arrays(trace, "posterior"), compat.arrays(trace, "sample_stats")
        kept = {name: draws[name].astype(self.model[name].dtype) for name in self._names}
        return kept, {k: stats[k] for k in _STATS if k in stats}


def sample(plan: Plan, run: Run, names: list[str], wanted: bool | None) -> tuple[Chains, Chains]:
    """The draws of those of ``names`` that are random, and the sampler's statistics."""
    progress = Progress(wanted)
    with _lock:
        if plan.key not in _compiled:
            progress.say("Compiling the model, which takes a while the first time.", slow=True)
            from bayesprem.inference.sampling.metropolis import Metropolis

            with compat.compiling():
                _compiled[plan.key] = (_Nuts if plan.sampler == "nuts" else Metropolis)(plan, names)
            if len(_compiled) > _KEPT:
                _compiled.popitem(last=False)
        _compiled.move_to_end(plan.key)
        sampler = _compiled[plan.key]
        for name, value in plan.inputs.items():
            if name in sampler.model.named_vars:
                sampler.model[name].set_value(value.astype(sampler.model[name].dtype))
        progress.say(f"Sampling {run.chains} chains of {run.tune:,} + {run.draws:,} draws.")
        return sampler.run(plan, run, progress)


def sample_model(
    model: Any,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    seed: int | None = None,
    progress: bool | None = None,
    *,
    target_accept: float = 0.8,
    dense: bool = False,
    jitter: bool = True,
) -> Any:
    """ArviZ data from NUTS on any PyMC model, with a warning if it has not converged."""
    import nutpie

    run, report = Run.checked("nuts", draws, tune, chains, seed), Progress(progress)
    names = [rv.name for rv in model.unobserved_RVs]
    report.say("Compiling the model, which takes a while.", slow=True)
    with compat.compiling():
        compiled = nutpie.compile_pymc_model(
            model, var_names=names, jitter_rvs=None if jitter else set()
        )
    report.say(f"Sampling {run.chains} chains of {run.tune:,} + {run.draws:,} draws.")
    options = compat.dense_adaptation() if dense else {}
    trace = _nuts(compiled, run, report, target_accept=target_accept, **options)
    drawn, stats = compat.arrays(trace, "posterior"), compat.arrays(trace, "sample_stats")
    scalars = {
        f"{name}{list(index) or ''}": drawn[name][(..., *index)]
        for name in names
        for index in np.ndindex(drawn[name].shape[2:])
    }
    warn_of(faults_of(compat.diagnose(scalars), stats))
    return compat.inference_data(
        {
            "posterior": {name: drawn[name] for name in names},
            "sample_stats": {name: stats[name] for name in _STATS if name in stats},
        }
    )
