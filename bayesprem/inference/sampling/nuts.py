"""The No-U-Turn sampler of nutpie, on our own machine code."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import nutpie
import pyarrow as pa
from nutpie.compile_pymc import CompiledPyMCModel

from bayesprem.errors import InputError
from bayesprem.inference import compat
from bayesprem.inference.convergence import DEEPEST_TREE
from bayesprem.inference.sampling.density import Density
from bayesprem.inference.sampling.graph import Advice
from bayesprem.inference.sampling.native import Native, entry
from bayesprem.inference.sampling.run import Chains, Run
from bayesprem.inference.sampling.start import starting_point

if TYPE_CHECKING:
    from bayesprem.progress import Progress

_STATS = ("diverging", "energy", "logp", "n_steps", "step_size", "mean_tree_accept")


class Nuts:
    """Chains run side by side in nutpie's threads.

    `nutpie.compile_pymc_model` compiles afresh in every process, so we put its result together.
    """

    def __init__(self, density: Density, advice: Advice) -> None:
        self._density, self._advice = density.summed_out(advice.choices), advice
        self._native = Native(self._density.outputs, self._density.start, gradient=True)

    def _model(self) -> Any:
        centre, count = self._density.position, self._density.width

        free = np.full(len(centre), self._advice.jitter)

        def start(seed: int) -> np.ndarray:
            return starting_point(self._native, centre, free, np.random.default_rng(seed))

        start(0)  # an error inside nutpie's threads would lose its message

        given = {
            "compiled_logp_func": entry("slopes"),
            "compiled_expand_func": entry("values"),
            "user_data": self._native.table,
            "initial_point_func": start,
            "_n_dim": len(centre),
            "n_expanded": count,
            "shape_info": (["recorded"], None, [(count,)]),
        }
        fields = dataclasses.fields(CompiledPyMCModel)
        return CompiledPyMCModel(**{field.name: given.get(field.name) for field in fields})

    def sample(self, run: Run, progress: Progress) -> tuple[Chains, Chains]:
        """The draws, and the sampler's statistics."""
        sampler = nutpie.sample(
            self._model(),
            draws=run.draws,
            tune=run.tune,
            chains=run.chains,
            seed=run.seed,
            target_accept=self._advice.target_accept or 0.8,
            maxdepth=DEEPEST_TREE,
            progress_bar=False,
            return_raw_trace=True,
            blocking=False,  # else it swallows Ctrl-C, and returns half a sample
            **(compat.dense_adaptation() if self._advice.dense else {}),
            **compat.nuts_progress(progress),
        )
        draws, stats = _wait(sampler).get_arrow_trace()

        def column(chains: list[Any], name: str) -> np.ndarray:
            arrays = [pa.array(chain.column(name))[run.tune :] for chain in chains]
            flat = [x.flatten() if name == "recorded" else x for x in arrays]
            return np.array([x.to_numpy(zero_copy_only=False) for x in flat])

        flat = column(draws, "recorded").reshape(run.chains, run.draws, -1)
        kept = {name: column(stats, name) for name in _STATS}
        kept["tree_depth"] = column(stats, "depth")  # ArviZ's names
        kept["reached_max_treedepth"] = column(stats, "maxdepth_reached")
        return self._density.split(flat), kept


def _wait(sampler: Any) -> Any:
    try:
        while True:
            try:
                return sampler.wait(timeout=0.25)
            except TimeoutError:
                continue
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    except BaseException as error:
        if type(error).__name__ not in ("RuntimeError", "PanicException"):  # a class of Rust's
            raise
        raise InputError(
            f"The sampler could not run ({str(error).splitlines()[0]}). The data may be all but "
            "impossible under the priors: widen them, or check the units."
        ) from error
