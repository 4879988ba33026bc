"""Losses that need no grid: the count itself, and a count of exponential claims."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesprem.loss import mixing, pointwise
from bayesprem.loss.laws import average
from bayesprem.loss.outcome import Outcome, leaving_out
from bayesprem.loss.risk import Risk, Scenarios

if TYPE_CHECKING:
    from bayesprem.numerics.weighted_points import WeightedPoints

Levels = Callable[[int], Scenarios]
_BANDS = (1, 16, 144)  # of Poisson means; up to the last, every term is summed
_MOST_FOLLOWED = 100
_STRIDES = np.arange(-48, 49)


def of_counts(nodes: Scenarios, kind: str, k: np.ndarray) -> np.ndarray:
    weights = mixing.count_weights(nodes)
    if kind == "pmf":
        return nodes.counts.average_pmf(k, weights)
    if math.isfinite(largest := nodes.counts.largest()):
        # One average table, where a table for each scenario could take gigabytes.
        pmf = nodes.counts.average_pmf(np.arange(int(largest) + 2), weights)
        sums = np.cumsum(pmf) if kind == "cdf" else np.cumsum(pmf[:0:-1])[::-1]
        return sums[np.minimum(k, largest).astype(int)]
    return average(nodes.counts, weights, lambda law: getattr(law, kind)(k), len(k))


class Exponentials:
    """Given the parameters, P(S > s) = P(N > M) with M ~ Poisson(rate·s)."""

    def __init__(self, nodes: Scenarios) -> None:
        assert nodes.payments is not None
        if nodes.payments.deductible > nodes.payments.threshold:
            # Above a deductible a claim is exponential again, so it only thins the count.
            nodes = mixing.paired(nodes)
            assert nodes.payments is not None
            thinned = nodes.counts.thinned(nodes.payments.sf(0.0))
            assert thinned is not None
            nodes = replace(nodes, counts=thinned)
        assert nodes.payments is not None
        self._nodes, self._rates = nodes, np.asarray(nodes.payments.law.exponential_rate())
        self._tables: dict[str, np.ndarray] = {}

    def _table(self, kind: str, terms: int) -> np.ndarray:
        """The count's probabilities at the first k: a column for each rate, or one for all."""
        if len(self._tables.get(kind, ())) < terms:
            k, nodes = np.arange(terms), self._nodes
            if nodes.count_weights is None:
                self._tables[kind] = getattr(nodes.counts, kind)(k[:, None])
            else:
                self._tables[kind] = of_counts(nodes, kind, k)[:, None]
        return self._tables[kind][:terms]

    def _near(self, kind: str, rows: np.ndarray, mean: np.ndarray) -> np.ndarray:
        top = _BANDS[np.searchsorted(_BANDS, mean.max())]
        table = self._table(kind, int(top + 12 * math.sqrt(top) + 12))
        total = np.zeros(len(mean))
        for k in range(len(table) - 1, -1, -1):
            total *= mean
            total *= 1 / (k + 1)
            total += table[k, rows] if table.shape[1] > 1 else table[k]
        return total * np.exp(-mean)

    def _at(self, kind: str, rows: np.ndarray, k: np.ndarray) -> np.ndarray:
        if self._nodes.count_weights is None:
            return getattr(self._nodes.counts[rows, None], kind)(k)
        points, places = np.unique(k, return_inverse=True)
        return of_counts(self._nodes, kind, points)[places].reshape(k.shape)

    def _far(self, kind: str, rows: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """The terms change smoothly, so one in every few gives their sum to full precision."""
        stride = 2 ** np.floor(np.log2(mean) / 2 - 1)[:, None]
        middle = np.round(mean[:, None] / stride)
        ends = self._at(kind, rows, np.maximum(stride * (middle + _STRIDES[[0, -1]]), 1))
        # Most scenarios lie wholly to one side, or weigh too little to be summed.
        values, spread = ends.mean(axis=1), np.ptp(ends, axis=1) * self._nodes.weights[rows]
        values[ends.min(axis=1) < ends.max(axis=1) / 2] = 0.0
        live = (spread > 1e-26) & (np.ptp(ends, axis=1) > 1e-13 * values)
        k = np.maximum(stride[live] * (middle[live] + _STRIDES), 1)
        gap = (mean[live, None] - k) / k
        logs = k * (np.log1p(gap) - gap) - np.log(k) / 2 - (1 - 1 / (30 * k**2)) / (12 * k)
        if live.any():
            values[live] = (special.softmax(logs, axis=1) * self._at(kind, rows[live], k)).sum(
                axis=1
            )
        return values

    def __call__(self, kind: str, s: np.ndarray) -> np.ndarray:
        values, size = np.empty(len(s)), max(2**15 // len(self._rates), 1)
        for start in range(0, len(s), size):
            means = np.minimum(np.outer(s[start : start + size], self._rates), 1e24)
            terms = np.empty(means.shape)
            bands = np.searchsorted(_BANDS, means)
            for band, method in enumerate([self._near] * len(_BANDS) + [self._far]):
                if (part := bands == band).any():
                    terms[part] = method(kind, np.nonzero(part)[1], means[part])
            values[start : start + size] = terms @ self._nodes.weights
        return values


def is_exponential(nodes: Scenarios, parameters: int) -> bool:
    """Whether each payment is exponential or nothing, and the count a mixed Poisson."""
    payments = nodes.payments
    if payments is None or payments.certain or math.isfinite(payments.limit):
        return False
    # With three uncertain parameters the formula can take minutes, and the transform seconds.
    if parameters > 2 and len(nodes.weights) > 1 and len(mixing.count_weights(nodes)) > 1:
        return False
    return payments.law.exponential_rate() is not None and bool(nodes.counts.thinned(1))


def _followed(risk: Risk, k: float) -> float:
    """A probability so small that it comes from far out in the posterior, by a rule of its own."""

    def log_pmf(points: WeightedPoints) -> np.ndarray:
        return risk.lay_out(points, False).counts.log_pmf(k)

    points = risk.points.adapted_to(log_pmf)
    return math.exp(special.logsumexp(points.log_weights + log_pmf(points)))


def _formula(risk: Risk, at: Levels) -> pointwise.Formula:
    """An exact posterior's probabilities. A count's are refined point by point, while cheap."""
    # A posterior with only one rule has none to compare it with, and may have millions of nodes.
    has_one_rule = risk.points.thinned(0) is risk.points
    nodes = at(0) if has_one_rule else mixing.full_or_finer(risk, at)
    exponentials = Exponentials(nodes) if nodes.payments else None
    first = 0 if has_one_rule else mixing.settled_level(at) + 1

    def formula(kind: str, x: np.ndarray) -> np.ndarray:
        if exponentials:
            return exponentials(kind, x)[None]
        values, left, level = of_counts(nodes, kind, x), np.arange(len(x)), first
        # Far out a rule's nodes lie further apart than each one's count is wide.
        while (
            len(left) and len(risk.points.names) == 1 and len(at(level).weights) > 8 and level < 8
        ):
            level += 1
            finer = of_counts(at(level), kind, x[left])
            changed = np.abs(finer - values[left]) > 1e-8 * finer + 1e-13
            left = left[changed]
            values[left] = finer[changed]
        if len(nodes.weights) > 8 and len(risk.points.names) == 1 and kind == "pmf":
            for i in np.flatnonzero((values < 1e-10) & (values > 1e-250))[:_MOST_FOLLOWED]:
                values[i] = _followed(risk, x[i])
        return values[None]

    return formula


def outcome(risk: Risk, at: Levels) -> Outcome:
    nodes, means = at(0), None
    runs = mixing.Runs(nodes.weights, bool(risk.points.chains))
    if risk.points.chains:

        def formula(kind: str, k: np.ndarray) -> np.ndarray:
            sums = [of_counts(mixing.pick(nodes, run), kind, k) for run in runs]
            return leaving_out(np.array(sums), runs.shares)

        means = runs.averages(nodes.counts.mean()) if risk.index() > 1 else None
    else:
        formula = _formula(risk, at)  # type: ignore[assignment]
        means = np.array([risk.net_premium()]) if risk.index() > 1 else None
    first, second = mixing.body_moments(nodes)
    typical = nodes.product(nodes.counts.mean(), first) + second / np.maximum(first, 1e-300)
    scale = float(np.quantile(typical, 0.5, weights=nodes.weights, method="inverted_cdf")) or 1.0
    panels = pointwise.Panels(formula, nodes.payments is None, scale, means)
    number = len(runs) + 1 if len(runs) > 1 else 1
    curves = pointwise.curves(panels, number, risk.index(), mixing.highest(nodes))
    result = Outcome(risk, curves, "exact")
    if number > 1 and risk.index() > 2:
        result.variances = mixing.variances(nodes, runs, 1.0, 1.0)
    return result
