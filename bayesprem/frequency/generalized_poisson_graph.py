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
from bayesprem.inference.graph import BARRED, Graph, chosen
from bayesprem.inference.metropolis import DiscreteStep


def _cut(theta: Any, lam: Any, m: Any, logs: Any) -> Any:
    return pt.switch(theta + m * lam > 0, logs, BARRED)


def _log_allowed(logs: Any, theta: Any, lam: Any, m: Any) -> Any:
    """log Σ exp(logs) over the m that θ + mλ > 0 allows.

    It jumps at each λ = −θ/m, which no gradient foresees, and NUTS then shrinks its step to
    nothing. So the gradient is taken from a version with ramps for steps. The value is exact, and
    so is the sampler: any force field gives a valid proposal.
    """
    room = theta / pt.maximum(-lam, theta / (m[-1] + 1))
    ramps = pt.switch(m > m[0], pt.clip(room - m + 0.5, 0, 1), 1)
    top = pt.floor(_cut(theta, lam, m, logs).max())
    terms = pt.exp(pt.minimum(logs - top, 50))
    smooth, exact = (pt.log((gates * terms).sum()) for gates in (ramps, theta + m * lam > 0))
    # Rounding has no gradient and, unlike `disconnected_grad`, survives PyMC's rewrites.
    return top + smooth + pt.floor((exact - smooth) * 2.0**44) / 2.0**44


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


def _log_joint(table: Any, theta: Any, lam: Any, m: Any, log_prior: Any, *top: Any) -> Any:
    """log p(m)·p(table | θ, λ, m) for each m, whether the cut allows it or not.

    The table has the policies with 0, 1, … claims; from the count ``top`` on they form one class.
    """
    n = pt.arange(table.shape[0])
    logs = pt.maximum(distribution.log_term(n, theta, lam), BARRED)
    logs -= pt.floor(logs.max())
    # The floor keeps a far-off proposal finite; such a point is rejected in any case.
    terms = pt.exp(logs) + 1e-300
    joint = log_prior - table.sum() * pt.log(pt.cumsum(terms)[m[0] :])
    if top:
        is_open = n >= top[0]
        joint += (table * is_open).sum() * pt.log(pt.cumsum(terms * is_open)[m[0] :])
        table = table * ~is_open
    return joint + (table * logs).sum()


def _draw_m(rng: np.random.Generator, theta: Any, lam: Any, m: Any, log_prior: Any) -> np.ndarray:
    theta, lam = np.asarray(theta)[..., None], np.asarray(lam)[..., None]
    logs = np.where(theta + m * lam > 0, log_prior, -np.inf)
    return np.ravel(m)[np.argmax(logs + rng.gumbel(size=logs.shape), axis=-1)]


def add_counts(graph: Graph) -> None:
    m, log_prior = graph.data("m_values"), graph.data("m_log_prior")
    theta, lam = cut_pair(graph, m, log_prior)
    top = [graph.data("open_class")] if graph.has("open_class") else []
    joint = log_prior
    if graph.has("table"):
        joint = _log_joint(graph.data("table"), theta, lam, m, log_prior, *top)
    joint = _cut(theta, lam, m, joint)
    if graph.sampler == "nuts":
        _summed_out(graph, joint, (theta, lam, m, log_prior), top)
    else:
        _discrete(graph, joint, theta, lam, m, log_prior)


def _summed_out(graph: Graph, joint: Any, parameters: tuple[Any, ...], top: list[Any]) -> None:
    """m is drawn from its conditional distribution, by inverting a normal score."""
    score = (
        pm.Normal(graph.name("m_score")) if graph.has("table") else _cut_score(graph, parameters)
    )
    pm.Deterministic(graph.name("m"), parameters[2][0] + chosen(joint, score))
    if not graph.has("table"):
        return

    def logp(value: Any, table: Any, *given: Any) -> Any:
        return _log_allowed(_log_joint(value, *given), *given[:3])

    def draw(table: Any, theta: Any, lam: Any, *given: Any, rng: Any, size: Any) -> np.ndarray:
        largest = _draw_m(rng, theta, lam, *given[:2])
        counts = distribution.draw_counts(rng, theta, lam, largest, (int(table.sum()),))
        return np.bincount(np.minimum(counts, min([largest, *given[2:]])), minlength=table.size)

    pm.CustomDist(
        graph.name("policies"),
        graph.data("table"),
        *parameters,
        *top,
        logp=logp,
        random=draw,
        signature="(n),(),(),(k),(k)" + ",()" * len(top) + "->(n)",
        dtype="int64",
        observed=graph.data("table"),
    )


def _cut_score(graph: Graph, parameters: tuple[Any, ...]) -> Any:
    """Without data, the score carries the prior's cut, which belongs to no one parameter."""

    def logp(value: Any, theta: Any, lam: Any, m: Any, log_prior: Any) -> Any:
        return pm.logp(pm.Normal.dist(), value) + _log_allowed(log_prior, theta, lam, m)

    def draw(theta: Any, *_: Any, rng: Any, size: Any) -> np.ndarray:
        return rng.normal(size=np.shape(theta) if size is None else size)

    name, signature = graph.name("m_score"), "(),(),(k),(k)->()"
    return pm.CustomDist(name, *parameters, logp=logp, random=draw, signature=signature)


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
