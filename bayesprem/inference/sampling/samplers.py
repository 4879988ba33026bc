"""Building a model in PyMC, and sampling it or any other PyMC model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pymc as pm

from bayesprem.inference import compat
from bayesprem.inference.arviz_groups import of_sampler
from bayesprem.inference.convergence import faults_of, warn_of
from bayesprem.inference.sampling.density import Density
from bayesprem.inference.sampling.graph import Advice, Graph
from bayesprem.inference.sampling.metropolis import Metropolis
from bayesprem.inference.sampling.nuts import Nuts
from bayesprem.inference.sampling.run import Chains, Run
from bayesprem.progress import Progress

if TYPE_CHECKING:
    from bayesprem.data.experience import Experience
    from bayesprem.inference.protocol import ClaimsModel


def build(
    model: ClaimsModel, data: Experience, sampler: str | None, *, fitting: bool = False
) -> tuple[pm.Model, Advice]:
    """A prepared model in PyMC, apart from any that the caller is inside. See `Graph`."""
    graph = Graph(model.priors(), sampler, fitting)
    with pm.Model(model=None) as built:
        model.add_to(graph, data)
    return built, graph.advice


def _run(
    model: pm.Model, names: list[str], advice: Advice, run: Run, show: bool | None
) -> tuple[Chains, Chains]:
    with Progress("Preparing the model, which is compiled on its first use", show=show):
        kind = Nuts if run.sampler == "nuts" else Metropolis
        sampler = kind(Density.of(model, names), advice)
    with Progress(f"Sampling {run}", run.chains * (run.tune + run.draws), show=show) as progress:
        return sampler.sample(run, progress)


def sample(
    model: ClaimsModel, data: Experience, run: Run, progress: bool | None
) -> tuple[Chains, Chains]:
    """The draws of a prepared model's parameters that are not fixed, and the statistics."""
    built, advice = build(model, data, run.sampler, fitting=True)
    wanted = {*model.priors(), *advice.members}
    names = [rv.name for rv in built.unobserved_RVs if rv.name in wanted]
    draws, stats = _run(built, names, advice, run, progress)
    for vector, members in advice.members.items():
        draws |= dict(zip(members, draws.pop(vector).transpose(2, 0, 1), strict=True))
    return {name: draws[name] for name in model.priors() if name in draws}, stats


def sample_model(
    model: pm.Model,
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
    """Sample any PyMC model of continuous variables by NUTS, and warn if it has not converged.

    The compiled code is used again for a model that differs only in the values of its `pymc.Data`.

    Args:
        model: The model.
        draws, tune, chains, seed, progress: As in `Model.fit`.
        target_accept: Closer to 1 for smaller steps.
        dense: Whether to learn the correlations of the variables.
        jitter: Whether the chains start apart. If not, each starts at the initial values.

    Returns:
        ArviZ data with the model's dims. ``posterior.attrs`` has ``largest_r_hat``,
        ``least_ess``, ``divergences``, and ``faults``, which is empty if it has converged.
    """
    run = Run.checked("nuts", draws, tune, chains, seed)
    names = [rv.name for rv in model.unobserved_RVs]
    drawn, stats = _run(model, names, Advice(dense, target_accept, jitter), run, progress)
    table = compat.diagnose(drawn)
    faults = faults_of(table, stats)
    warn_of(faults)
    dims = model.named_vars_to_dims
    idata = compat.inference_data(of_sampler(drawn, stats, dims, model.coords))
    idata["posterior"].attrs.update(
        largest_r_hat=float(table["r_hat"].max()),
        least_ess=round(table[["ess_bulk", "ess_tail"]].to_numpy().min()),
        divergences=int(stats["diverging"].sum()),
        faults="; ".join(faults),
    )
    return idata
