"""Losses that need no grid: the count itself, one claim, and a count of exponential claims."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import special

from bayesprem.loss.aggregate import AggregateLoss
from bayesprem.loss.engines import mixing
from bayesprem.loss.engines.interpolation import Formula, Interpolation
from bayesprem.loss.laws import average
from bayesprem.loss.risk import Risk
from bayesprem.loss.scenarios import Scenarios, median
from bayesprem.numerics.weighted_points import WeightedPoints

_BANDS = (1, 16, 144)  # of Poisson means; up to the last, every term is summed
_MOST_FOLLOWED, _MANY_SCENARIOS = 100, 500
_STRIDES = np.arange(-48, 49)


def of_counts(nodes: Scenarios, kind: str, k: np.ndarray) -> np.ndarray:
    weights = nodes.weights_of_counts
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
            nodes = nodes.paired()
            assert nodes.payments is not None
            thinned = nodes.counts.thinned(nodes.payments.sf(0.0))
            assert thinned is not None
            nodes = replace(nodes, counts=thinned)
        assert nodes.payments is not None
        self._nodes, self._rates = nodes, np.asarray(nodes.payments.law.exponential_rate())
        self._tables: dict[str, np.ndarray] = {}
        panjer = nodes.counts.panjer() if nodes.count_weights is None else None
        self._is_poisson = panjer is not None and not panjer[0].any()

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
        if self._is_poisson and len(self._rates) > _MANY_SCENARIOS:
            counts, weights = self._nodes.counts.mean()[rows], self._nodes.weights[rows]
            return _poisson_race(kind, counts, mean, weights)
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


def _poisson_race(kind: str, n: np.ndarray, m: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """P(N > M), or P(N ≤ M), for Poissons with those means: a noncentral chi-square's cdf."""
    a, b, side = np.sqrt(2 * m), np.sqrt(2 * n), 1 if kind == "sf" else -1
    density = np.exp(-((b - a) ** 2) / 2)
    # Temme's (1993) expansion errs by under 0.01/m^1.5, which serves a scenario of little weight.
    correction = density / (math.sqrt(math.tau) * (a + np.sqrt(a * b)))
    values = np.clip(special.ndtr(side * (b - a)) - side * correction, 0, 1)
    close = weights * density > 1e-13 * m**1.5
    n, m = n[close], m[close]
    if kind == "sf":
        values[close] = special.chndtr(2 * n, 2, 2 * m)
    else:
        equal = density[close] * special.i0e(2 * np.sqrt(n * m))
        values[close] = special.chndtr(2 * m, 2, 2 * n) + equal
    return values


def is_smooth_claim(risk: Risk) -> bool:
    """Whether the loss is one claim with neither a limit nor a largest size of its own."""
    payments = risk.scenarios(0).payments
    if not risk.is_one_claim or payments is None or math.isfinite(payments.limit):
        return False
    with np.errstate(over="ignore"):
        return bool((payments.law.isf(-700.0) >= 1.001 * payments.law.isf(-350.0)).all())


def _of_one_claim(nodes: Scenarios, kind: str, x: np.ndarray) -> np.ndarray:
    sf = average(nodes.payments, nodes.weights, lambda payments: payments.sf(x), len(x))
    return sf if kind == "sf" else 1 - sf


def is_exponential(risk: Risk) -> bool:
    """Whether each payment is exponential or nothing, and the count a mixed Poisson."""
    nodes, parameters = risk.scenarios(0), len(risk.points.names)
    payments = nodes.payments
    if payments is None or payments.certain or math.isfinite(payments.limit):
        return False
    # With three uncertain parameters the formula can take minutes, and the transform seconds.
    if parameters > 2 and len(nodes.weights) > 1 and len(nodes.weights_of_counts) > 1:
        return False
    return payments.law.exponential_rate() is not None and bool(nodes.counts.thinned(1))


def _followed(risk: Risk, k: float) -> float:
    """A probability so small that it comes from far out in the posterior, by a rule of its own."""

    def log_pmf(points: WeightedPoints) -> np.ndarray:
        return risk.at(points).counts.log_pmf(k)

    points = risk.points.adapted_to(log_pmf)
    return math.exp(special.logsumexp(points.log_weights + log_pmf(points)))


def _formula(risk: Risk) -> Formula:
    """An exact posterior's probabilities. A count's are refined point by point, while cheap."""
    # A posterior with only one rule has none to compare it with, and may have millions of nodes.
    has_one_rule = risk.points.thinned(0) is risk.points
    nodes = risk.scenarios(0) if has_one_rule else mixing.for_formula(risk)
    if risk.is_one_claim and not risk.is_count:
        return lambda kind, x: _of_one_claim(nodes, kind, x)[None]
    exponentials = Exponentials(nodes) if nodes.payments else None
    first = 0 if has_one_rule else mixing.settled_level(risk) + 1

    def formula(kind: str, x: np.ndarray) -> np.ndarray:
        if exponentials:
            return exponentials(kind, x)[None]
        values, left, level = of_counts(nodes, kind, x), np.arange(len(x)), first
        # Far out a rule's nodes lie further apart than each one's count is wide.
        while (
            len(left)
            and len(risk.points.names) == 1
            and len(risk.scenarios(level).weights) > 8
            and level < 8
        ):
            level += 1
            finer = of_counts(risk.scenarios(level), kind, x[left])
            changed = np.abs(finer - values[left]) > 1e-8 * finer + 1e-13
            left = left[changed]
            values[left] = finer[changed]
        if len(nodes.weights) > 8 and len(risk.points.names) == 1 and kind == "pmf":
            for i in np.flatnonzero((values < 1e-10) & (values > 1e-250))[:_MOST_FOLLOWED]:
                values[i] = _followed(risk, x[i])
        return values[None]

    return formula


def aggregate_loss(risk: Risk) -> AggregateLoss:
    nodes, blocks = risk.scenarios(0), risk.blocks()

    def of_draws(kind: str, k: np.ndarray) -> np.ndarray:
        return blocks.replicates(np.array([of_counts(nodes.pick(b), kind, k) for b in blocks]))

    means = None
    if risk.index() > 1:
        means = blocks.averages(nodes.means) if risk.draws else np.array([risk.mean])
    certain = nodes.payments.certain if nodes.payments else 0  # where the curve has a corner
    scale = certain or median(nodes.typical_losses(), nodes.weights) or 1.0
    formula = of_draws if risk.draws else _formula(risk)
    curves = Interpolation(formula, risk.is_count, scale, means).curves(
        len(blocks) + (len(blocks) > 1), risk.index(), nodes.highest()
    )
    variances = nodes.variances(blocks) if len(blocks) > 1 and risk.index() > 2 else None
    return AggregateLoss(risk, curves, "exact", variances=variances)
