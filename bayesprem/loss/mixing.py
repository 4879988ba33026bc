"""Which scenarios to mix over, and the moments of their mixture."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayesprem.errors import AccuracyWarning, warn
from bayesprem.loss.laws import CountLaw
from bayesprem.loss.outcome import BLOCKS, blocks, leaving_out
from bayesprem.loss.payment import Payment
from bayesprem.loss.risk import Risk, Scenarios

_MOST_NODES = 40_000
_FEW_NODES = 1_000  # rules up to this size are refined further, which costs little


def count_weights(nodes: Scenarios) -> np.ndarray:
    return nodes.weights if nodes.count_weights is None else nodes.count_weights


def pick(nodes: Scenarios, rows: Any, weights: np.ndarray | None = None) -> Scenarios:
    """Some of the scenarios. Independent counts all stay."""
    return replace(
        nodes,
        counts=nodes.counts[rows] if nodes.count_weights is None else nodes.counts,
        payments=nodes.payments and nodes.payments[rows],
        weights=nodes.weights[rows] if weights is None else weights,
    )


def paired(nodes: Scenarios) -> Scenarios:
    """Each count law with each payment law, where the two lists are independent."""
    if nodes.count_weights is None:
        return nodes
    weights = np.outer(nodes.count_weights, nodes.weights)
    counts, payments = np.nonzero(weights > 1e-30)
    laws = nodes.payments and nodes.payments[payments]
    return Scenarios(nodes.counts[counts], laws, weights[counts, payments])


class Runs:
    """The scenarios in blocks for the jackknife; in one block if they are not draws."""

    def __init__(self, weights: np.ndarray, sampled: bool, most: int = BLOCKS) -> None:
        self._weights = weights
        self.edges = blocks(len(weights), most if sampled else 1)
        self.shares = np.add.reduceat(weights, self.edges[:-1])

    def __len__(self) -> int:
        return len(self.shares)

    def __iter__(self) -> Iterator[slice]:
        return map(slice, self.edges[:-1], self.edges[1:])

    def averages(self, values: np.ndarray) -> np.ndarray:
        """The weighted average of a value for each scenario, then its replicates."""
        return leaving_out(np.add.reduceat(self._weights * values, self.edges[:-1]), self.shares)


def conditional_moments(nodes: Scenarios, first: Any, second: Any) -> tuple[np.ndarray, np.ndarray]:
    """The loss's mean and variance for each of the weights, given two moments of a payment."""
    mean, variance = nodes.counts.mean(), nodes.counts.variance()
    if nodes.count_weights is not None:
        centre = nodes.count_weights @ mean
        mean, variance = centre, nodes.count_weights @ (variance + (mean - centre) ** 2)
    spread = mean * np.maximum(second - first**2, 0) + variance * first**2
    return np.broadcast_to(mean * first, nodes.weights.shape), spread + 0 * nodes.weights


def variances(nodes: Scenarios, runs: Runs, first: Any, second: Any) -> np.ndarray:
    means, spreads = conditional_moments(nodes, first, second)
    means = means - nodes.weights @ means
    return runs.averages(spreads + means**2) - runs.averages(means) ** 2


def paid_share(payments: Payment) -> np.ndarray:
    """The share of claims on which something is paid, kept above 0 for its logarithm."""
    return np.maximum(payments.sf(0.0), 1e-250)


def body_moments(nodes: Scenarios) -> tuple[Any, Any]:
    """Two moments of a payment, capped where a period's largest claims begin: always finite."""
    if nodes.payments is None:
        return 1.0, 1.0
    payments, share = nodes.payments, paid_share(nodes.payments)
    claims, sure = nodes.product(nodes.counts.mean(), share), payments.certain
    with np.errstate(over="ignore"):
        cap = np.minimum(payments.isf(np.log(share) - np.log(10 + 10 * claims)), 1e70)
    above = max(payments.deductible, payments.threshold)
    first, second = (payments.law.excess_moment(above, cap - sure, k) for k in (1, 2))
    return share * (sure + first), share * (sure * (sure + 2 * first) + second)


Sketch = tuple[np.ndarray, np.ndarray, np.ndarray]  # weights, means, variances


def _misfit(coarse: Sketch, fine: Sketch) -> float:
    """How far apart two rules put the loss, were it normal in each scenario."""
    weights, means, spreads = fine
    order = np.argsort(means)
    places = np.searchsorted(np.cumsum(weights[order]), special.expit(np.linspace(-9, 9, 37)))
    rows = order[np.minimum(places, len(order) - 1)]
    x = (means[rows] + 0.7 * np.sqrt(spreads[rows]))[:, None]
    one, other = (special.ndtr((x - m) / np.sqrt(v + 1e-300)) @ w for w, m, v in (coarse, fine))
    return float(np.abs(one - other).max())


def _of_sizes(nodes: Scenarios) -> Sketch:
    first, second = body_moments(nodes)
    means, spreads = conditional_moments(nodes, first, second)
    # However few the claims, a loss is blurred by about the size of one.
    return nodes.weights, means, spreads + (second / np.maximum(first, 1e-300) / 2) ** 2


def _of_counts(nodes: Scenarios) -> Sketch:
    return count_weights(nodes), nodes.counts.mean(), nodes.counts.variance() + 0.25


def settled_level(
    at: Callable[[int], Scenarios], sketch: Callable[[Scenarios], Sketch] = _of_sizes
) -> int:
    """The first level of quadrature that the next one agrees with."""
    coarse, level = sketch(at(0)), 0
    while len(coarse[0]) > 1:
        fine = sketch(at(level + 1))
        tolerance = 1e-6 if len(fine[0]) <= _FEW_NODES else 1e-4
        if len(fine[0]) == len(coarse[0]) or (misfit := _misfit(coarse, fine)) < tolerance:
            break
        coarse, level = fine, level + 1
        if len(fine[0]) > _MOST_NODES / 4 or level == 8:
            if misfit > 1e-2:
                warn(
                    "With so many claims and so wide a posterior, the quadrature over the "
                    f"parameters is coarse: probabilities may be off by {misfit / 4:.1g}. "
                    "Use fit(), or give more data or tighter priors.",
                    AccuracyWarning,
                )
            break
    return level


def full_or_finer(risk: Risk, at: Callable[[int], Scenarios]) -> Scenarios:
    """For a formula: the posterior's own rule, which reaches furthest, unless it is too coarse."""
    full, fine = risk.lay_out(risk.points, True), at(settled_level(at) + 1)
    nodes = full if _misfit(_of_sizes(full), _of_sizes(fine)) < 2e-6 else fine
    if nodes.count_weights is not None:
        fine = at(settled_level(at, _of_counts) + 1)
        counts = full if _misfit(_of_counts(full), _of_counts(fine)) < 2e-6 else fine
        nodes = replace(nodes, counts=counts.counts, count_weights=counts.count_weights)
    return pick(nodes, nodes.weights > 1e-22)


def fewer_counts(counts: CountLaw, weights: np.ndarray) -> tuple[CountLaw, np.ndarray]:
    """A few dozen of the laws, reweighted so that their mixture is the same to 6 digits or more."""
    if not 64 < len(weights) <= _MOST_NODES or math.isfinite(counts.largest()):
        return counts, weights
    from scipy.optimize import nnls  # slow to import

    means, sds = counts.mean(), np.sqrt(counts.variance())
    rows = np.r_[strata(means + 3 * sds, weights)[0], strata(-means, weights)[0]]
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


def scenarios(risk: Risk, at: Callable[[int], Scenarios]) -> Scenarios:
    """All the draws, or a quadrature rule as fine as the loss's distribution needs."""
    if risk.points.chains or len(at(0).weights) == len(count_weights(at(0))) == 1:
        return replace(at(0), count_weights=None)
    nodes = at(settled_level(at))
    if nodes.count_weights is not None:
        counts = at(settled_level(at, _of_counts))
        laws, weights = counts.counts, count_weights(counts)
        if len(nodes.weights) > 16:
            laws, weights = fewer_counts(laws, weights)
        nodes = replace(nodes, counts=laws, count_weights=weights)
        nodes = paired(nodes) if len(weights) <= 2 else nodes
    return _calibrated(risk, pick(nodes, nodes.weights > 1e-25))


def _calibrated(risk: Risk, nodes: Scenarios) -> Scenarios:
    """Weights moved by a hair, so that the mean is the one that the posterior's own rule gives."""
    if risk.index() <= 1 or len(nodes.weights) == 1 or unseen_mean(risk, nodes):
        return nodes
    means, exact = nodes.product(nodes.counts.mean(), nodes.moment(1)), risk.net_premium()
    lean = means / (means + exact + 1e-300)
    lean -= nodes.weights @ lean
    gap, effect = exact - nodes.weights @ means, nodes.weights @ (lean * means)
    if not abs(gap) < 1e-2 * effect:
        return nodes
    return replace(nodes, weights=nodes.weights * (1 + gap / effect * lean))


def unseen_mean(risk: Risk, nodes: Scenarios) -> float:
    """The expected loss in a heavy tail of the posterior, beyond the last of the scenarios."""
    if risk.points.chains or not 1 < risk.index("mean_index") < 10 or risk.index() <= 1:
        return 0.0
    exact = risk.net_premium()
    gap = exact - nodes.weights @ nodes.product(nodes.counts.mean(), nodes.moment(1))
    return gap if gap > 1e-7 * exact else 0.0


def strata(key: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few scenarios that stand for all, erring high and keeping the tail; and their weights."""
    order = np.argsort(-key)
    above = np.cumsum(weights[order])
    levels = np.r_[0.1 ** np.arange(15, 1, -1), np.arange(1, 12) / 12]
    firsts = np.unique(np.minimum(np.searchsorted(above, levels), len(key) - 1))
    shares = np.add.reduceat(weights[order], firsts)
    return order[firsts], shares / shares.sum()


def highest(nodes: Scenarios, step: float = 0.0) -> float:
    """The largest possible loss, with claims on a grid of that step."""
    most = nodes.payments.limit if nodes.payments else 1.0
    if step and math.isfinite(most):
        most = step * math.ceil(most / step - 1e-9)
    return nodes.counts.largest() * most if most and nodes.counts.largest() else 0.0
