"""The truncated generalized Poisson as a PyMC graph, for NUTS and for the paper's sampler."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import Interval

from bayesprem.distributions import BivariateTruncatedGeneralizedPoisson
from bayesprem.distributions import truncated_generalized_poisson as distribution
from bayesprem.errors import InputError
from bayesprem.inference.graph import BARRED, Graph, chosen, log_sum
from bayesprem.inference.metropolis import DiscreteStep


def _cut_prior(theta: Any, lam: Any, m: Any, log_prior: Any) -> Any:
    return pt.switch(theta + m * lam > 0, log_prior, BARRED)


def _accepted(rng: np.random.Generator, propose: Any, m: Any, log_prior: Any) -> tuple[float, float]:
    """A pair (θ, λ) by rejection, each kept with the prior probability of the m that it allows."""
    for _ in range(2_000):
        theta, lam = np.broadcast_arrays(*propose(rng.random((2, 32))))
        allowed = (theta[:, None] + np.ravel(m) * lam[:, None] > 0) @ np.exp(np.ravel(log_prior))
        kept = np.flatnonzero(rng.random(32) * np.exp(log_prior).sum() < allowed)
        if len(kept):
            return theta[kept[0]], lam[kept[0]]
    raise InputError("The priors almost never give theta + m·lam > 0. Allow a larger lam.")


def cut_pair(graph: Graph, m: Any, log_prior: Any, suffix: str = "") -> tuple[Any, Any]:
    """θ and λ. Their prior draws honour the cut, and NUTS samples log(λ + θ/m₀): no wall is left."""
    theta_prior, lam_prior = graph.prior(f"theta{suffix}"), graph.prior(f"lam{suffix}")
    split = len(theta_prior.numbers)

    def draw(
        which: int, theta: Any, m: Any, log_prior: Any, *numbers: Any, rng: Any, size: Any
    ) -> np.ndarray:
        of_theta, of_lam = theta_prior.quantile(numbers[:split]), lam_prior.quantile(numbers[split:])
        given = np.broadcast_to(theta, np.shape(theta) if size is None else size)

        def one(theta: float) -> float:
            def propose(u: np.ndarray) -> tuple[Any, Any]:
                return theta if which else of_theta(u[0]), of_lam(u[1])

            return _accepted(rng, propose, m, log_prior)[which]

        return np.vectorize(one, otypes=[float])(given)

    def variable(which: int, theta: Any, lower: Any) -> Any:
        short, prior = (("theta", theta_prior), ("lam", lam_prior))[which]
        if prior.is_fixed:
            return prior.numbers[0]
        own = slice(split, None) if which else slice(split)
        upper = graph.data(f"{short}_upper{suffix}") if graph.has(f"{short}_upper{suffix}") else None

        def start(rv: Any, size: Any, theta: Any, m: Any, log_prior: Any, *numbers: Any) -> Any:
            centre, low = support_point(prior.dist(*numbers[own])), lower(theta, m)
            inside = low + pt.abs(low) / 2 if upper is None else (low + upper) / 2
            return pt.switch(centre > low, centre, inside)

        return pm.CustomDist(
            graph.name(short + suffix),
            theta,
            m,
            log_prior,
            *theta_prior.numbers,
            *lam_prior.numbers,
            logp=lambda value, _, __, ___, *numbers: pm.logp(prior.dist(*numbers[own]), value),
            random=partial(draw, which),
            support_point=start,
            signature="(),(k),(k)" + ",()" * (split + len(lam_prior.numbers)) + "->()",
            default_transform=Interval(bounds_fn=lambda *inputs: (lower(*inputs[2:4]), upper))
            if graph.sampler == "nuts"
            else None,
        )

    theta_lower, lam_lower = graph.data(f"theta_lower{suffix}"), graph.data(f"lam_lower{suffix}")
    theta = variable(0, 0.0, lambda theta, m: theta_lower)
    return theta, variable(1, theta, lambda theta, m: pt.maximum(lam_lower, -theta / m[..., 0]))


def _log_joint(graph: Graph, counts: Any, theta: Any, lam: Any, m: Any, log_prior: Any) -> Any:
    """log p(m)·p(data | θ, λ, m) for each m, which run on from the smallest."""
    joint = _cut_prior(theta, lam, m, log_prior)
    if counts is None:
        return joint
    weights, n = graph.data("counts_weights"), pt.arange(m[-1] + 1)
    logs = pt.maximum(distribution.log_term(n, theta, lam), BARRED)
    logs -= logs.max()
    # The floor keeps a far-off proposal finite; such a point is rejected in any case.
    terms = pt.exp(logs) + 1e-300
    seen = weights * logs[counts]
    if graph.has("counts_open"):
        is_open = graph.data("counts_open")
        tails = pt.cumsum(terms * (n >= counts[:, None]), axis=1)[:, m]
        joint += pt.dot(weights * is_open, pt.log(tails))
        seen *= 1 - is_open
    return joint + seen.sum() - weights.sum() * pt.log(pt.cumsum(terms)[m])


def _draw_m(rng: np.random.Generator, theta: Any, lam: Any, m: Any, log_prior: Any) -> np.ndarray:
    theta, lam = np.asarray(theta)[..., None], np.asarray(lam)[..., None]
    logs = np.where(theta + m * lam > 0, log_prior, -np.inf)
    return np.ravel(m)[np.argmax(logs + rng.gumbel(size=logs.shape), axis=-1)]


def add_counts(graph: Graph) -> None:
    m, log_prior = graph.data("m_values"), graph.data("m_log_prior")
    theta, lam = cut_pair(graph, m, log_prior)
    counts = graph.data("counts_observed") if graph.has("counts_observed") else None
    joint = _log_joint(graph, counts, theta, lam, m, log_prior)
    if graph.sampler == "nuts":
        _summed_out(graph, counts, joint, theta, lam, m, log_prior)
    else:
        _discrete(graph, joint, theta, lam, m, log_prior)


def _summed_out(graph: Graph, counts: Any, joint: Any, *parameters: Any) -> None:
    """m is drawn from its conditional distribution, by inverting a normal score."""

    def log_score(value: Any, *parameters: Any) -> Any:
        # The prior's cut belongs to no one parameter, so this variable carries it.
        return pm.logp(pm.Normal.dist(), value) + log_sum(_cut_prior(*parameters))

    score = pm.CustomDist(
        graph.name("m_score"),
        *parameters,
        logp=log_score,
        random=lambda theta, *_, rng, size: rng.normal(size=np.shape(theta) if size is None else size),
        signature="(),(),(k),(k)->()",
    )
    pm.Deterministic(graph.name("m"), parameters[2][chosen(joint, score)])
    if counts is None:
        return

    def logp(value: Any, cells: Any, *parameters: Any) -> Any:
        return log_sum(_log_joint(graph, value, *parameters)) - log_sum(_cut_prior(*parameters))

    def draw(cells: Any, theta: Any, lam: Any, *m: Any, rng: Any, size: Any) -> np.ndarray:
        largest = _draw_m(rng, theta, lam, *m)
        return distribution.draw_counts(rng, theta, lam, largest, np.shape(cells))

    pm.CustomDist(
        graph.name("counts"),
        graph.data("counts_weights"),
        *parameters,
        logp=logp,
        random=draw,
        signature="(n),(),(),(k),(k)->(n)",
        dtype="int64",
        observed=counts,
    )


def _discrete(graph: Graph, joint: Any, theta: Any, lam: Any, m: Any, log_prior: Any) -> None:
    def logp(value: Any, theta: Any, lam: Any, m: Any, log_prior: Any) -> Any:
        allowed = (value >= m[0]) & (value <= m[-1]) & (theta + value * lam > 0)
        return pt.switch(allowed, log_prior[pt.clip(value, m[0], m[-1]) - m[0]], -np.inf)

    largest = pm.CustomDist(
        graph.name("m"),
        theta,
        lam,
        m,
        log_prior,
        logp=logp,
        random=lambda *parameters, rng, size: _draw_m(rng, *parameters),
        support_point=lambda rv, size, theta, lam, m, log_prior: m[0],
        signature="(),(),(k),(k)->()",
        dtype="int64",
    )
    graph.observe("counts", distribution.TruncatedGeneralizedPoisson.dist, theta, lam, largest)
    flat = graph.data("m_is_flat")
    graph.steps[largest.name] = partial(DiscreteStep, largest, m, joint, log_prior, flat)
    for name in ("theta", "lam"):
        graph.steps[graph.name(name)] = 0.05


def add_pairs(graph: Graph) -> None:
    m = [graph.data(f"m{i}_values") for i in "123"]
    pairs = [cut_pair(graph, m[i], pt.zeros(1), str(i + 1)) for i in range(3)]
    theta, lam = (pt.stack(three) for three in zip(*pairs, strict=True))
    largest = pt.stack([values[0] for values in m])
    if graph.sampler == "metropolis":
        pm.Potential(graph.name("cut"), pt.switch(theta + largest * lam > 0, 0, -np.inf).sum())
    if not graph.has("weights"):
        return
    make = BivariateTruncatedGeneralizedPoisson.dist
    pm.CustomDist(
        graph.name("counts"),
        theta,
        lam,
        largest,
        dist=lambda *arguments: make(*arguments[:-1], size=arguments[-1]),
        logp=lambda value, *given: graph.data("weights") * pm.logp(make(*given), value),
        signature="(k),(k),(k)->(2)",
        observed=graph.data("pairs"),
    )
