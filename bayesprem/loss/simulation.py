"""Posterior predictive simulation, in bounded memory."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesprem.errors import AccuracyWarning, InputError, warn
from bayesprem.formatting import number
from bayesprem.loss import mixing
from bayesprem.loss.curve import Curve, Rows
from bayesprem.loss.outcome import BLOCKS, Check, Moments, Outcome, blocks, jackknife, leaving_out
from bayesprem.loss.payment import Payment
from bayesprem.loss.pieces import Piece, Steps, Tail
from bayesprem.loss.risk import Risk, Scenarios

PERIODS = 100_000
_CLAIMS, _MOST_CLAIMS = 2e7, 2e9  # fewer periods are simulated beyond the first; none beyond both
_CHUNK = 2**17
_TOP = 20  # the largest periods, beyond which a heavy tail is computed and not simulated


def schedule(scenarios: int, sampled: bool, claims: float) -> int:
    """How many periods to simulate; as many for each draw, if there are draws."""
    wanted = min(PERIODS, _CLAIMS / max(claims, 1.0))
    return scenarios * math.ceil(wanted / scenarios) if sampled else max(int(wanted), 4000)


def _totals(
    payments: Payment, rows: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each period's loss and its largest claim, from its scenario and its number of claims."""
    share, totals = mixing.paid_share(payments), np.zeros(len(rows))
    counts, largest = rng.binomial(counts, np.minimum(share[rows], 1)), np.zeros(len(rows))
    rate = payments.law.exponential_rate()
    if rate is not None and math.isinf(payments.limit):
        return counts * payments.certain + rng.gamma(counts) / rate[rows], largest
    if (claims := counts.sum(dtype=float)) > _MOST_CLAIMS:
        raise InputError(
            f"Simulating {len(rows):,} periods takes {claims:,.0f} claims, and the most is "
            f'{_MOST_CLAIMS:,.0f}. Use method="fft".'
        )
    above = max(payments.deductible, payments.threshold)
    some, log_sf = np.flatnonzero(counts), payments.law.log_sf(above)
    ends = np.cumsum(counts[some])
    for start in range(0, int(claims), _CHUNK):
        stop = min(start + _CHUNK, int(claims))
        first, last = np.searchsorted(ends, [start, stop - 1], "right")
        cuts, periods = np.r_[0, ends[first:last] - start], some[first : last + 1]
        owner = np.repeat(rows[periods], np.diff(cuts, append=stop - start))
        with np.errstate(over="ignore"):
            sizes = payments.law[owner].draw_tail(log_sf[owner], above, rng)
        paid = np.clip(sizes - payments.deductible, payments.certain, min(payments.limit, 1e150))
        totals[periods] += np.add.reduceat(paid, cuts)
        largest[periods] = np.maximum(largest[periods], np.maximum.reduceat(paid, cuts))
    return totals, largest


def _averages(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    sums = np.add.reduceat(values, edges[:-1]) / len(values)
    return leaving_out(sums, np.diff(edges) / len(values))


def empirical(totals: np.ndarray, edges: np.ndarray, end: float = math.inf) -> list[Piece]:
    """The simulated exceedance curve up to ``end``, then the same without each block."""
    x, places, counts = np.unique(totals, return_inverse=True, return_counts=True)
    size = max(int(np.searchsorted(x, end)), 1)
    x = np.r_[x, x[-1] + max(abs(x[-1]), 1.0)][: size + 1]
    row: list[Piece] = []
    for start, stop in [(0, 0), *pairwise(edges)]:
        kept = len(totals) - (stop - start)
        below = np.cumsum(counts - np.bincount(places[start:stop], minlength=len(counts)))
        sf = np.r_[(kept - below) / kept, 0.0]
        row.append(Steps(x, sf[:size], sf[size]))
    return row


def _heavy_tails(
    risk: Risk,
    nodes: Scenarios,
    rows: np.ndarray,
    simulated: tuple[np.ndarray, np.ndarray],
    edges: np.ndarray,
) -> list[list[Piece]] | None:
    """Where single large claims make the tail, their expected excess replaces the simulated one.

    A sample of a heavy tail nearly always falls short of its mean.
    """
    (totals, largest), payments, index = simulated, nodes.payments, risk.index()
    end = float(np.partition(totals, -_TOP)[-_TOP])
    if payments is None or math.isfinite(payments.limit) or index <= 1 or end <= totals.min():
        return None
    near, far = (
        nodes.product(nodes.counts.mean(), payments.layer_mean(x, math.inf)) for x in (end, 2 * end)
    )
    expected = np.full(len(rows), nodes.weights @ near + mixing.unseen_mean(risk, nodes))
    rest = np.maximum(totals - end, 0) - np.maximum(largest - end, 0)
    areas = _averages(rest + (near[rows] if risk.points.chains else expected), edges)
    if not largest.any() or nodes.weights @ near < 0.1 * areas[0] or not far.any():
        return None
    shape = min(1 / (1 + math.log2((nodes.weights @ near) / (nodes.weights @ far))), 1 / index)
    body, tails = empirical(totals, edges, end), []
    for steps, area in zip(body, areas, strict=True):
        tail = Tail(end, max(steps.after, 0.1 / len(totals)), 1.0, shape, math.isfinite(index))
        tails.append(replace(tail, scale=area / float(tail.area(np.array(end)))))
    return [body, list(tails)]


def as_outcome(
    risk: Moments, pieces: list[list[Piece]], totals: np.ndarray, edges: np.ndarray, highest: float
) -> Outcome:
    """The simulated loss, checked against the analytic mean and spread."""
    rows = Rows(lambda done: pieces[len(done)] if len(done) < len(pieces) else None)
    curves = [Curve(rows, i, risk.index(), highest) for i in range(len(pieces[0]))]
    result = Outcome(risk, curves, "draws", periods=len(totals))
    if risk.index() > 1:
        mean, exact = result.means, float(risk.net_premium())
        tolerance = 6 * float(jackknife(mean[1:])) + 1e-9 * abs(exact)
        result.checks.append(Check("mean", mean[0], exact, tolerance))
        if not result.checks[0].ok:
            warn(
                f"The {len(totals):,} simulated periods average {number(mean[0])}, but the "
                f"expected loss is {number(exact)}: it lies in periods too rare to simulate. "
                'Use method="fft", or a limit.',
                AccuracyWarning,
            )
    if risk.index() > 4 and len(pieces) == 1:
        centred = totals - totals.mean()
        sd = np.sqrt(np.maximum(_averages(centred**2, edges) - _averages(centred, edges) ** 2, 0))
        exact = math.sqrt(risk.variance())
        tolerance = 6 * float(jackknife(sd[1:])) + 1e-9 * exact
        result.checks.append(Check("standard deviation", sd[0], exact, tolerance))
    return result


def period_blocks(periods: int, draws: int) -> np.ndarray:
    """The edges of the jackknife's blocks. The periods of one draw stay together."""
    return blocks(draws) * (periods // draws) if draws > 1 else blocks(periods, BLOCKS)


def outcome(risk: Risk, nodes: Scenarios, rng: np.random.Generator) -> Outcome:
    sampled, size, payments = bool(risk.points.chains), len(nodes.weights), nodes.payments
    claims = 0.0
    if payments and (payments.law.exponential_rate() is None or math.isfinite(payments.limit)):
        each = nodes.product(nodes.counts.mean(), payments.sf(0.0))
        claims = nodes.weights @ np.minimum(each, _MOST_CLAIMS)
    periods = schedule(size, sampled, claims)
    if sampled:
        rows = np.repeat(np.arange(size), periods // size)
    else:
        rows = rng.choice(size, periods, p=nodes.weights / nodes.weights.sum())
    count_rows = rows
    if (weights := nodes.count_weights) is not None:
        count_rows = rng.choice(len(weights), periods, p=weights / weights.sum())
    counts = np.concatenate(
        [nodes.counts[part].draw(rng) for part in np.array_split(count_rows, periods // 8192 + 1)]
    ).astype(np.int64)
    edges = period_blocks(periods, size * sampled)
    simulated = _totals(payments, rows, counts, rng) if payments else (counts * 1.0, counts * 0.0)
    totals = simulated[0]
    pieces = _heavy_tails(risk, nodes, rows, simulated, edges) or [empirical(totals, edges)]
    result = as_outcome(risk, pieces, totals, edges, mixing.highest(nodes))
    if sampled and size > 1 and risk.index() > 2:
        runs = mixing.Runs(nodes.weights, True)
        result.variances = mixing.variances(nodes, runs, nodes.moment(1), nodes.moment(2))
    return result
