"""Posterior predictive simulation, in bounded memory."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesprem.errors import AccuracyWarning, InputError, warn
from bayesprem.formatting import number
from bayesprem.loss.aggregate import AggregateLoss, Check
from bayesprem.loss.curve import Curve
from bayesprem.loss.engines import mixing
from bayesprem.loss.jackknife import BLOCKS, Blocks, jackknife
from bayesprem.loss.payment import Payment
from bayesprem.loss.risk import BaseRisk, Risk
from bayesprem.loss.scenarios import Scenarios
from bayesprem.loss.segments import FittedTail, Segment, Steps

PERIODS = 100_000
_CLAIMS, _MOST_CLAIMS = 2e7, 2e9  # fewer periods are simulated beyond the first; none beyond both
_CHUNK = 2**17
_TOP = 20  # the largest periods, beyond which a heavy tail is computed and not simulated


def periods_for(risk: BaseRisk, claims: float) -> int:
    """How many periods of so many claims to simulate; as many for each draw, if there are draws."""
    wanted = min(PERIODS, _CLAIMS / max(claims, 1.0))
    return risk.draws * math.ceil(wanted / risk.draws) if risk.draws else max(int(wanted), 4000)


def rows_for(
    risk: BaseRisk, weights: np.ndarray, periods: int, rng: np.random.Generator
) -> np.ndarray:
    """Each period's scenario: the draws in turn, or a quadrature's nodes at random."""
    if risk.draws:
        return np.repeat(np.arange(risk.draws), periods // risk.draws)
    return rng.choice(len(weights), periods, p=weights / weights.sum())


def _blocks(risk: BaseRisk, periods: int) -> Blocks:
    together = periods // risk.draws if risk.draws > 1 else 1
    return Blocks(np.full(periods, 1 / periods), BLOCKS, together)


def _totals(
    payments: Payment, rows: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each period's loss and its largest claim, from its scenario and its number of claims."""
    share, totals = payments.paid_share, np.zeros(len(rows))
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


def _empirical(totals: np.ndarray, blocks: Blocks, end: float = math.inf) -> list[Segment]:
    """The simulated exceedance curve up to ``end``, then the same without each block."""
    x, places, counts = np.unique(totals, return_inverse=True, return_counts=True)
    size = max(int(np.searchsorted(x, end)), 1)
    x = np.r_[x, x[-1] + max(abs(x[-1]), 1.0)][: size + 1]
    row: list[Segment] = []
    for start, stop in [(0, 0), *pairwise(blocks.edges)]:
        kept = len(totals) - (stop - start)
        below = np.cumsum(counts - np.bincount(places[start:stop], minlength=len(counts)))
        sf = np.r_[(kept - below) / kept, 0.0]
        row.append(Steps(x, sf[:size], sf[size]))
    return row


def _heavy_tail(
    risk: Risk, nodes: Scenarios, rows: np.ndarray, totals: np.ndarray, largest: np.ndarray
) -> list[list[Segment]] | None:
    """Where single large claims make the tail, their expected excess replaces the simulated one.

    A sample of a heavy tail nearly always falls short of its mean.
    """
    payments, index, blocks = nodes.payments, risk.index(), _blocks(risk, len(totals))
    end = float(np.partition(totals, -_TOP)[-_TOP])
    if payments is None or math.isfinite(payments.limit) or index <= 1 or end <= totals.min():
        return None
    near, far = (nodes.total(payments.layer_mean(x, math.inf)) for x in (end, 2 * end))
    expected = np.full(len(rows), nodes.weights @ near + mixing.unseen_mean(risk, nodes))
    rest = np.maximum(totals - end, 0) - np.maximum(largest - end, 0)
    areas = blocks.averages(rest + (near[rows] if risk.draws else expected))
    if not largest.any() or nodes.weights @ near < 0.1 * areas[0] or not far.any():
        return None
    shape = min(1 / (1 + math.log2((nodes.weights @ near) / (nodes.weights @ far))), 1 / index)
    body, tails = _empirical(totals, blocks, end), []
    for steps, area in zip(body, areas, strict=True):
        tail = FittedTail(
            end, max(steps.after, 0.1 / len(totals)), 1.0, shape, math.isfinite(index)
        )
        tails.append(replace(tail, scale=area / float(tail.area(np.array(end)))))
    return [body, list(tails)]


def checked(
    risk: BaseRisk, totals: np.ndarray, highest: float, rows: list[list[Segment]] | None = None
) -> AggregateLoss:
    """The simulated loss, checked against the analytic mean and spread."""
    blocks = _blocks(risk, len(totals))
    curves = Curve.replicated(rows or [_empirical(totals, blocks)], risk.index(), highest)
    loss = AggregateLoss(risk, curves, "draws", periods=len(totals))

    def check(quantity: str, values: np.ndarray, exact: float) -> bool:
        tolerance = 6 * float(jackknife(values[1:])) + 1e-9 * abs(exact)
        loss.checks.append(Check(quantity, values[0], exact, tolerance))
        return loss.checks[-1].ok

    if risk.index() > 1 and not check("mean", loss.means, float(risk.mean)):
        warn(
            f"The {len(totals):,} simulated periods average {number(loss.means[0])}, but the "
            f"expected loss is {number(risk.mean)}: it lies in periods too rare to simulate. "
            'Use method="fft", or a limit.',
            AccuracyWarning,
        )
    if risk.index() > 4 and not rows:
        centred = totals - totals.mean()
        variances = np.maximum(blocks.averages(centred**2) - blocks.averages(centred) ** 2, 0)
        check("standard deviation", np.sqrt(variances), math.sqrt(risk.variance))
    return loss


def aggregate_loss(risk: Risk, rng: np.random.Generator) -> AggregateLoss:
    nodes, claims = mixing.for_engine(risk), 0.0
    payments = nodes.payments
    if payments and (payments.law.exponential_rate() is None or math.isfinite(payments.limit)):
        claims = nodes.weights @ np.minimum(nodes.total(payments.sf(0.0)), _MOST_CLAIMS)
    periods = periods_for(risk, claims)
    rows = count_rows = rows_for(risk, nodes.weights, periods, rng)
    if nodes.count_weights is not None:
        count_rows = rows_for(risk, nodes.count_weights, periods, rng)
    counts = np.concatenate(
        [nodes.counts[part].draw(rng) for part in np.array_split(count_rows, periods // 8192 + 1)]
    ).astype(np.int64)
    totals, largest = _totals(payments, rows, counts, rng) if payments else (counts * 1.0, counts)
    loss = checked(risk, totals, nodes.highest(), _heavy_tail(risk, nodes, rows, totals, largest))
    if risk.draws > 1 and risk.index() > 2:
        loss.variances = nodes.variances(risk.blocks())
    return loss
