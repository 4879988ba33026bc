"""A period's total in an excess-of-loss layer: over the posterior, and given the parameters.

Claims that go through the layer make the exceedance curve jump at each multiple of its limit, and
between those it is smooth. So a coarse grid with points on the jumps will do, and it need not go
beyond the aggregate limit.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from bayesprem.loss.aggregate import AggregateLoss
from bayesprem.loss.cover import Cover
from bayesprem.loss.engines import gridded, grids, mixing, portfolio
from bayesprem.loss.engines.discretization import Grid, discretize
from bayesprem.loss.engines.fft import Frequencies, expm1
from bayesprem.loss.engines.options import Options
from bayesprem.loss.layer import Layer
from bayesprem.loss.portfolio import PortfolioRisk
from bayesprem.loss.risk import Risk
from bayesprem.loss.scenarios import Scenarios, equally_likely, median
from bayesprem.loss.segments import Steps
from bayesprem.progress import Progress

_FINEST = 4096  # steps to the limit, after the curve has been interpolated
_WORK = 2**14  # points times scenarios, up to which a finer grid costs next to nothing
_INTERVAL_WORK = 2**15  # points times scenarios spent on an interval


def _small_payment(nodes: Scenarios) -> float:
    """The lower quartile of a payment in a typical scenario; 0 if nothing is ever paid."""
    assert nodes.payments is not None
    share = nodes.payments.paid_share
    hits = nodes.weights * nodes.total(nodes.payments.sf(0.0))
    return median(nodes.payments.isf(np.log(0.75 * share)), hits) if hits.sum() > 1e-200 else 0.0


def _dividing(limit: float, step: float) -> float:
    """The largest step up to that one of which the limit is a power of 2."""
    return step if math.isinf(limit) else limit / 2.0 ** math.ceil(math.log2(limit / step) - 1e-9)


def _grid(nodes: Scenarios, layer: Layer) -> Grid:
    span, small = layer.aggregate_deductible + layer.aggregate_limit, _small_payment(nodes)
    if small and math.isfinite(layer.limit):
        if span > 8 * layer.limit:
            span = max(grids.Pilot(nodes).point(1e-10, span), layer.limit)
        free = max(span * len(nodes.weights) / _WORK, layer.limit / _FINEST)
        step = _dividing(layer.limit, min(layer.limit / 64, small / 8, 2 * free))
        size = math.ceil(span / step) + 4
        if size <= max(2**24 / (len(nodes.weights) + 64), 4096):
            return Grid(step, size)
    return grids.chosen(nodes, "mean", False)


def _interpolated(steps: Steps, limit: float, lift: float) -> Steps:
    """Finer steps along each step's slope, with the same area. ``lift`` corrects P(S > 0).

    On a grid that keeps the mean, a step's height is the curve's average over it.
    """
    y, step = steps.heights, steps.edges[1] - steps.edges[0]
    edges, heights = steps.edges, y
    points = round(limit / step) if limit < 2**20 * step else 2**20
    if points >= 16 and len(y) >= 16 and (parts := min(_FINEST // points, 2**17 // len(y))) > 1:
        slopes = np.gradient(y, edge_order=2)
        after, before = np.arange(points, len(y) - 2, points), np.arange(points - 1, len(y), points)
        slopes[after] = 2 * y[after + 1] - 1.5 * y[after] - y[after + 2] / 2
        slopes[before] = 1.5 * y[before] - 2 * y[before - 1] + y[before - 2] / 2
        slopes[after[-1] + points if len(after) else points :] = 0  # too few to show a slope
        fine = y[:, None] + np.clip(slopes, -y, 0)[:, None] * (
            (np.arange(parts) + 0.5) / parts - 0.5
        )
        heights = np.minimum.accumulate(np.minimum(fine.ravel(), 1))
        edges = np.arange(len(heights) + 1) / parts * step
    # The grid has moved the smallest payments to 0. A sliver puts their chance back.
    edges, first = np.insert(edges, 1, 1e-9 * edges[1]), min(max(lift * y[0], heights[0]), 1)
    return Steps(edges, np.r_[first, heights], min(steps.after, heights[-1]), steps.beyond)


def aggregate_loss(risk: Risk | PortfolioRisk, layer: Layer) -> AggregateLoss:
    """The total in the layer, before its aggregate terms."""
    with Progress(f"Pricing {layer}"):
        if isinstance(risk, PortfolioRisk):
            return portfolio.aggregate_loss(risk, Options())
        risk.count_tail.spread_caution()
        nodes = mixing.for_engine(risk)

        def finish(row: list[Steps]) -> list[Steps]:
            lift = nodes.chance_of_loss() / (row[0].heights[0] or 1)
            return [_interpolated(steps, layer.limit, lift) for steps in row]

        loss = gridded.checked(risk, nodes, _grid(nodes, layer), Options(), finish)
        edges = next(loss.curves[0].segments()).edges  # type: ignore[attr-defined]
        return replace(loss, step=float(edges[2]))


def expected_loss_quantiles(ceded: Cover, layer: Layer, levels: tuple[float, ...]) -> np.ndarray:
    """Posterior quantiles of the expected loss ceded, given the parameters."""
    risk, start = ceded.aggregate.risk, layer.aggregate_deductible
    assert isinstance(risk, Risk | PortfolioRisk)
    if not start and layer.reinstatements is None:
        return layer.share * risk.expected_loss_quantiles(levels)
    chance = ceded.sf(np.zeros(1))[0]
    if isinstance(risk, Risk):
        nodes = risk.parameter_scenarios.paired_sample()
        certain, small = len(nodes.weights) == 1, _small_payment(risk.scenarios(0))
    else:
        rates, sums = risk.equally_likely_claims(), risk.sums
        certain, small = not np.ptp(rates, axis=0).any(), sums.amount.max() / 32
    if certain or not chance or not small:
        return np.full(len(levels), ceded.mean_or_inf())
    # Without an aggregate limit, the part below the deductible is taken off the known mean.
    span = start
    if layer.reinstatements is not None:
        span += ceded.quantile(np.array([1 - max(1e-6 * chance, 1e-13)]))[0] / layer.share
    step = _dividing(layer.limit, max(min(layer.limit / 16, small / 2), span / 2**14))
    frequencies = Frequencies(2 * fft.next_fast_len(int(span / step / 2) + 1, True), 9.0)
    size, number = frequencies.size, int(np.clip(_INTERVAL_WORK // frequencies.size, 200, 2000))
    length, less_one = math.ceil(min(layer.limit / step, size)), frequencies.less_one(size // 2 + 1)
    if isinstance(risk, Risk):
        # The loss ceded rises with the loss in the layer, so ranking by that leaves little noise.
        nodes = nodes.pick(equally_likely(nodes.means, nodes.weights, number))
        assert nodes.payments is not None
        claims = discretize(nodes.payments, Grid(step, size), length)
        gains = frequencies.transform(claims, len(less_one)) * less_one
        logs, means = nodes.counts[:, None].log_pgf(gains), nodes.means
    else:
        means = rates @ sums.average(sums.amount)
        rows = equally_likely(means, np.full(len(means), 1 / len(means)), number)
        cells = [sums.average(np.clip(sums.amount / step - j, 0, 1)) for j in range(length)]
        gains = frequencies.transform(np.transpose(cells), len(less_one)) * less_one
        logs, means = rates[rows] @ gains, means[rows]
    sf = fft.irfft(expm1(logs) / less_one, size) / frequencies.damping(size)

    def limited_mean(at: float) -> np.ndarray:
        return means if math.isinf(at) else sf @ np.clip(at - step * np.arange(size), 0, step)

    expected = np.maximum(limited_mean(start + layer.aggregate_limit) - limited_mean(start), 0)
    return layer.share * np.quantile(np.minimum(expected, 1e300), levels, method="hazen")
