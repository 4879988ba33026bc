"""The truncated generalized Poisson as a PyMC graph, for NUTS and for the paper's sampler."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import Interval
from pymc.logprob.transforms import Transform

from bayesprem.distributions import BivariateTruncatedGeneralizedPoisson
from bayesprem.distributions import truncated_generalized_poisson as distribution
from bayesprem.errors import InputError
from bayesprem.frequency.generalized_poisson_table import summed
from bayesprem.inference.sampling.graph import Graph
from bayesprem.inference.sampling.metropolis import DiscreteStep


class _Softplus(Transform):
    """The identity well above the lower bound, and a logarithm within about ``scale`` of it.

    log(λ + θ/m₀) would remove the wall too, but with few data it bends λ into a ridge along log θ.
    """

    name, ndim_supp = "softplus", 0

    def forward(self, value: Any, rng: Any, size: Any, lower: Any, scale: Any, *_: Any) -> Any:
        gap = (value - lower) / scale
        return value / scale + pt.log1mexp(-gap)

    def backward(self, value: Any, rng: Any, size: Any, lower: Any, scale: Any, *_: Any) -> Any:
        return lower + scale * pt.softplus(value - lower / scale)

    def log_jac_det(self, value: Any, rng: Any, size: Any, lower: Any, scale: Any, *_: Any) -> Any:
        return pt.log(scale) - pt.softplus(lower / scale - value)


def _accepted(
    rng: np.random.Generator, propose: Any, m: Any, log_prior: Any
) -> tuple[float, float]:
    """A pair (θ, λ) by rejection, each kept with the prior probability of the m that it allows."""
    for _ in range(2_000):
        theta, lam = np.broadcast_arrays(*propose(rng.random((2, 32))))
        allowed = (theta[:, None] + np.ravel(m) * lam[:, None] > 0) @ np.exp(np.ravel(log_prior))
        kept = np.flatnonzero(rng.random(32) * np.exp(log_prior).sum() < allowed)
        if len(kept):
            return theta[kept[0]], lam[kept[0]]
    raise InputError("The priors almost never give theta + m·lam > 0. Allow a larger lam.")


def cut_pair(graph: Graph, m: Any, log_prior: Any, suffix: str = "") -> tuple[Any, Any]:
    """θ and λ. Prior draws honour the cut, and NUTS samples λ on a scale that has no wall."""
    priors = graph.prior(f"theta{suffix}"), graph.prior(f"lam{suffix}")
    numbers, split = [*priors[0].numbers, *priors[1].numbers], len(priors[0].numbers)
    own = slice(split), slice(split, None)

    def draw(which: int, *given: Any, rng: Any, size: Any) -> np.ndarray:
        (_, _, theta, m, log_prior), numbers = given[:5], given[5:]
        of_theta, of_lam = (p.quantile(numbers[part]) for p, part in zip(priors, own, strict=True))

        def one(theta: float) -> float:
            def propose(u: np.ndarray) -> tuple[Any, Any]:
                return theta if which else of_theta(u[0]), of_lam(u[1])

            return _accepted(rng, propose, m, log_prior)[which]

        return np.vectorize(one)(np.broadcast_to(theta, np.shape(theta) if size is None else size))

    def variable(which: int, name: str, theta: Any, lower: Any) -> Any:
        prior, bounded = priors[which], graph.has(f"{name}_upper{suffix}")
        if prior.is_fixed:
            return prior.numbers[0]

        def start(rv: Any, size: Any, lower: Any, upper: Any, *given: Any) -> Any:
            centre = support_point(prior.dist(*given[3:][own[which]]))
            inside = (lower + upper) / 2 if bounded else lower + pt.abs(lower) / 2
            return pt.switch(centre > lower, centre, inside)

        def bounds(rng: Any, size: Any, lower: Any, upper: Any, *_: Any) -> tuple[Any, Any]:
            return lower, upper if bounded else None

        transform, second = Interval(bounds_fn=bounds), 0.0
        if bounded:
            second = graph.data(f"{name}_upper{suffix}")
        elif name == "lam":
            transform, second = _Softplus(), graph.data(f"lam_scale{suffix}")
        return pm.CustomDist(
            graph.name(name + suffix),
            lower,
            second,
            theta,
            m,
            log_prior,
            *numbers,
            logp=lambda value, *given: pm.logp(prior.dist(*given[5:][own[which]]), value),
            random=partial(draw, which),
            support_point=start,
            signature="(),(),(),(k),(k)" + ",()" * len(numbers) + "->()",
            default_transform=transform if graph.sampler == "nuts" else None,
        )

    theta = variable(0, "theta", 0.0, graph.data(f"theta_lower{suffix}"))
    wall = pt.maximum(graph.data(f"lam_lower{suffix}"), -theta / m[0])
    return theta, variable(1, "lam", theta, wall)


def _draw_m(rng: np.random.Generator, theta: Any, lam: Any, m: Any, log_prior: Any) -> np.ndarray:
    theta, lam = np.asarray(theta)[..., None], np.asarray(lam)[..., None]
    logs = np.where(theta + m * lam > 0, log_prior, -np.inf)
    return np.ravel(m)[np.argmax(logs + rng.gumbel(size=logs.shape), axis=-1)]


def add_counts(graph: Graph) -> None:
    m, log_prior = graph.data("m_values"), graph.data("m_log_prior")
    given: Any = (
        *cut_pair(graph, m, log_prior),
        m,
        log_prior,
        graph.data("table"),
        graph.data("top"),
    )
    if graph.sampler == "metropolis":
        _discrete(graph, summed(*given).joint, *given[:4])
        return
    signature = "(),(),(k),(k),(n),()->"
    if graph.has("has_data"):
        score = pm.Normal(graph.name("m_score"))
        pm.CustomDist(
            graph.name("policies"),
            *given,
            logp=lambda value, theta, lam, m, log_prior, _, top: (
                summed(theta, lam, m, log_prior, value, top).logp
            ),
            random=_draw_table,
            signature=signature + "(n)",
            dtype="int64",
            observed=graph.data("table"),
        )
    else:
        # The prior's cut belongs to no one parameter, so the score carries it.
        score = pm.CustomDist(
            graph.name("m_score"),
            *given,
            logp=lambda value, *given: pm.logp(pm.Normal.dist(), value) + summed(*given).logp,
            random=lambda *_, rng, size: rng.normal(size=size),
            signature=signature + "()",
        )
    pm.Deterministic(graph.name("m"), summed(*given, score=score).m)


def _draw_table(theta: Any, lam: Any, *given: Any, rng: Any, size: Any) -> np.ndarray:
    m, log_prior, table, top = given
    largest = _draw_m(rng, theta, lam, m, log_prior)
    counts = distribution.draw_counts(rng, theta, lam, largest, (int(table.sum()),))
    return np.bincount(np.minimum(counts, top), minlength=table.size)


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
        graph.data("weights"),
        theta,
        lam,
        largest,
        dist=lambda weights, *given: make(*given[:-1], size=given[-1]),
        logp=lambda value, weights, *given: weights * pm.logp(make(*given), value),
        signature="(),(k),(k),(k)->(2)",
        observed=graph.data("pairs"),
    )
