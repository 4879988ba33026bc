"""Which scenarios to mix over: all the draws, or a quadrature rule as fine as the loss needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from bayesprem.errors import AccuracyWarning, warn
from bayesprem.loss.laws import CountLaw
from bayesprem.loss.risk import Risk
from bayesprem.loss.scenarios import Scenarios, equally_likely

_MOST_NODES = 40_000
_FEW_NODES = 1_000  # rules up to this size are refined further, which costs little

# A mixture of normals that stands in for a rule: its weights, means and variances.
Normals = tuple[np.ndarray, np.ndarray, np.ndarray]


def _of_losses(nodes: Scenarios) -> Normals:
    first, second = nodes.capped_moments
    means, spreads = nodes.moments(first, second)
    # However few the claims, a loss is blurred by about the size of one.
    return nodes.weights, means, spreads + (second / np.maximum(first, 1e-300) / 2) ** 2


def _of_counts(nodes: Scenarios) -> Normals:
    return nodes.weights_of_counts, nodes.counts.mean(), nodes.counts.variance() + 0.25


def _distance(coarse: Normals, fine: Normals) -> float:
    """The largest difference between their distribution functions."""
    weights, means, spreads = fine
    order = np.argsort(means)
    places = np.searchsorted(np.cumsum(weights[order]), special.expit(np.linspace(-9, 9, 37)))
    rows = order[np.minimum(places, len(order) - 1)]
    x = (means[rows] + 0.7 * np.sqrt(spreads[rows]))[:, None]
    one, other = (special.ndtr((x - m) / np.sqrt(v + 1e-300)) @ w for w, m, v in (coarse, fine))
    return float(np.abs(one - other).max())


def settled_level(risk: Risk, normals: Callable[[Scenarios], Normals] = _of_losses) -> int:
    """The first level of quadrature that the next one agrees with."""
    coarse, level = normals(risk.scenarios(0)), 0
    while len(coarse[0]) > 1:
        fine = normals(risk.scenarios(level + 1))
        tolerance = 1e-6 if len(fine[0]) <= _FEW_NODES else 1e-4
        if len(fine[0]) == len(coarse[0]) or (distance := _distance(coarse, fine)) < tolerance:
            break
        coarse, level = fine, level + 1
        if len(fine[0]) > _MOST_NODES / 4 or level == 8:
            if distance > 1e-2:
                warn(
                    "With so many claims and so wide a posterior, the quadrature over the "
                    f"parameters is coarse: probabilities may be off by {distance / 4:.1g}. "
                    "Use fit(), or give more data or tighter priors.",
                    AccuracyWarning,
                )
            break
    return level


def for_formula(risk: Risk) -> Scenarios:
    """The posterior's own rule, which reaches furthest into the tails, unless it is too coarse."""
    full = risk.scenarios(None)

    def rule(normals: Callable[[Scenarios], Normals]) -> Scenarios:
        fine = risk.scenarios(settled_level(risk, normals) + 1)
        return full if _distance(normals(full), normals(fine)) < 2e-6 else fine

    nodes = rule(_of_losses)
    if nodes.count_weights is not None:
        counts = rule(_of_counts)
        nodes = replace(nodes, counts=counts.counts, count_weights=counts.count_weights)
    return nodes.pick(nodes.weights > 1e-22)


def for_engine(risk: Risk) -> Scenarios:
    """The scenarios to compound or to simulate: as few as will do."""
    nodes = risk.scenarios(0)
    if risk.draws or len(nodes.weights) == len(nodes.weights_of_counts) == 1:
        return replace(nodes, count_weights=None)
    nodes = risk.scenarios(settled_level(risk))
    if nodes.count_weights is not None:
        counts = risk.scenarios(settled_level(risk, _of_counts))
        laws, weights = counts.counts, counts.weights_of_counts
        if not laws.has_pmf:
            laws, weights = _representatives(
                laws, weights, 2**16 // (len(nodes.weights) + 32) + 128
            )
        elif len(nodes.weights) > 16:
            laws, weights = _fewer_counts(laws, weights)
        nodes = replace(nodes, counts=laws, count_weights=weights)
        nodes = nodes.paired() if len(weights) <= 2 else nodes
    elif risk.is_count and not nodes.counts.has_pmf:
        laws, weights = _representatives(nodes.counts, nodes.weights, 2048)
        nodes = Scenarios(laws, None, weights)
    return _matching_the_mean(risk, nodes.pick(nodes.weights > 1e-25))


def _representatives(
    counts: CountLaw, weights: np.ndarray, number: int
) -> tuple[CountLaw, np.ndarray]:
    """At most so many laws, each standing for those whose means are nearest to its own."""
    if len(weights) <= number:
        return counts, weights
    means = counts.mean()
    # A power of the weights spreads them into the tails.
    rows = equally_likely(means, weights**0.6, number)
    rows = rows[np.unique(means[rows], return_index=True)[1]]
    # Each weight is split between its two neighbours, which keeps the mean.
    place = np.interp(means, means[rows], np.arange(len(rows)))
    below, part = place.astype(int), place % 1
    shares = np.bincount(np.r_[below, below + 1], np.r_[weights * (1 - part), weights * part])
    return counts[rows], shares[: len(rows)]


def _fewer_counts(counts: CountLaw, weights: np.ndarray) -> tuple[CountLaw, np.ndarray]:
    """A few dozen of the laws, reweighted so that their mixture is the same to 6 digits or more."""
    if not 64 < len(weights) <= _MOST_NODES or math.isfinite(counts.largest()):
        return counts, weights
    from scipy.optimize import nnls  # slow to import

    means, sds = counts.mean(), np.sqrt(counts.variance())
    rows = np.r_[upper_strata(means + 3 * sds, weights)[0], upper_strata(-means, weights)[0]]
    marks = means[rows, None] + sds[rows, None] * np.array([-6, -3, -1, 0, 1, 3, 6, 12, 24])
    marks = np.unique(np.round(np.clip(np.r_[marks.ravel(), np.arange(24)], 0, 1e15)))
    k, unused = marks[::2], marks[1::2]
    if len(marks) < 100:
        k, unused = marks, marks[-1] + np.arange(1, 10)
    table = np.vstack(
        [np.exp(counts[:, None].log_pmf(k)).T * (1 + k[:, None]), means, 1 + 0 * means]
    )
    table /= (table @ weights + 1e-13)[:, None]
    norms = np.linalg.norm(table, axis=0)
    try:
        fitted = nnls(table / norms, table @ weights, maxiter=50 * len(table))[0] / norms
    except RuntimeError:  # it did not converge
        return counts, weights
    few, shares = counts[fitted > 0], fitted[fitted > 0] / fitted.sum()
    # The points that were not fitted show whether it holds in between.
    true, found = counts.average_pmf(unused, weights), few.average_pmf(unused, shares)
    if (np.abs(found - true) > 1e-5 * true + 1e-11 / (1 + unused)).any():
        return counts, weights
    return few, shares


def _matching_the_mean(risk: Risk, nodes: Scenarios) -> Scenarios:
    """Weights moved by a hair, so that the mean is the one that the posterior's own rule gives."""
    if risk.index() <= 1 or len(nodes.weights) == 1 or unseen_mean(risk, nodes):
        return nodes
    lean = nodes.means / (nodes.means + risk.mean + 1e-300)
    lean -= nodes.weights @ lean
    gap, effect = risk.mean - nodes.weights @ nodes.means, nodes.weights @ (lean * nodes.means)
    if not abs(gap) < 0.1 * effect:
        return nodes
    return replace(nodes, weights=nodes.weights * (1 + gap / effect * lean))


def unseen_mean(risk: Risk, nodes: Scenarios) -> float:
    """The expected loss in a heavy tail of the posterior, beyond the last of the scenarios."""
    if risk.draws or not 1 < risk.index("mean_index") < 10 or risk.index() <= 1:
        return 0.0
    gap = risk.mean - nodes.weights @ nodes.means
    return gap if gap > 1e-7 * risk.mean else 0.0


def upper_strata(key: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few scenarios that stand for all, erring high and keeping the tail; and their weights."""
    order = np.argsort(-key)
    above = np.cumsum(weights[order])
    levels = np.r_[0.1 ** np.arange(15, 1, -1), np.arange(1, 12) / 12]
    firsts = np.unique(np.minimum(np.searchsorted(above, levels), len(key) - 1))
    shares = np.add.reduceat(weights[order], firsts)
    return order[firsts], shares / shares.sum()
