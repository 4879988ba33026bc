"""Claims on a grid, and what the transform and the recursion both start from and return."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from bayesprem.loss.jackknife import Blocks
from bayesprem.loss.payment import Payment
from bayesprem.loss.scenarios import Scenarios
from bayesprem.loss.segments import Steps

_CHUNK = 2**18  # numbers held at once, which keeps memory flat in the number of draws
_NODES = chebyshev.chebpts2(18)
_TO_TERMS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)).T


@dataclass(frozen=True)
class Grid:
    """The points 0, step, … (size − 1)·step. ``outside`` is about how much lies beyond them."""

    step: float
    size: int
    discretization: str = "mean"
    outside: float = 1.0


@dataclass
class GridLoss:
    """Each block's part of P(S > point). Its rounding grows along the grid by e^tilt."""

    sums: np.ndarray
    noise: float
    tilt: float = 0.0
    wrapped: float = 0.0

    def as_steps(self, blocks: Blocks, step: float, first: int = 0) -> list[Steps]:
        """The curve and its replicates, made monotone, and ended where rounding takes over."""
        sf = blocks.replicates(self.sums)
        size, least = sf.shape[1], 100 * self.noise
        low = np.flatnonzero(sf[0] <= least * math.exp(self.tilt))
        lost = low[sf[0, low] <= least * np.exp(self.tilt * low / size)]
        end = max(int(lost.min(initial=size - 1)), 1)
        for row in sf[:, : end + 1]:
            np.fmin.accumulate(np.clip(row, 0, 1, out=row), out=row)
        edges = np.arange(first, first + end + 1, dtype=float)
        edges *= step
        return [Steps(edges, row[:end], row[end]) for row in sf]


def chunks(block: slice, width: int) -> Iterator[slice]:
    """A block's scenarios, a few at a time. ``width`` numbers go with each."""
    size = max(_CHUNK // max(width, 1), 1)
    return (slice(i, min(i + size, block.stop)) for i in range(block.start, block.stop, size))


class DiscreteClaims:
    """The payments of every scenario, put on the grid a few at a time.

    A claim beyond the grid is held at its end. That changes no probability on the grid, and
    `moments` counts such a claim in full.
    """

    def __init__(self, nodes: Scenarios, blocks: Blocks, grid: Grid) -> None:
        assert nodes.payments is not None
        self.nodes, self.blocks, self.grid, self._payments = nodes, blocks, grid, nodes.payments
        share = nodes.payments.paid_share
        rare = np.log(share) - np.log1p(nodes.total(share)) - 40
        with np.errstate(over="ignore"):
            reach = nodes.payments.isf(rare).max() / grid.step
        self.length = math.ceil(min(reach + 1, grid.size))
        self._sums = np.zeros((2, len(nodes.weights)))

    def chunks(self, block: slice, width: int = 0) -> Iterator[tuple[Scenarios, np.ndarray]]:
        """Scenarios, and a row of P(payment > point) for each; ``width`` numbers go with a row."""
        odd = 2.0 * np.arange(self.length) + 1
        for rows in chunks(block, max(self.length, width)):
            sf = discretize(self._payments[rows], self.grid, self.length)
            self._sums[:, rows] = sf.sum(axis=1), sf @ odd
            yield self.nodes.pick(rows), sf

    def moments(self, order: int) -> np.ndarray:
        """Each scenario's moment of a payment on the grid, once all chunks have been drawn."""
        step, payments = self.grid.step, self._payments
        moment, end = self._sums[order - 1] * step**order, self.length * step
        if end >= payments.limit:
            return moment
        rest = replace(payments, deductible=payments.deductible + end, limit=payments.limit - end)
        first = rest.moment(1)
        return moment + (first if order == 1 else rest.moment(2) + 2 * end * first)


def discretize(payments: Payment, grid: Grid, length: int) -> np.ndarray:
    """P(payment > point) at the first points, for a flat list of scenarios: a row for each."""

    def exact(rows: Any, points: np.ndarray) -> np.ndarray:
        some, lower = payments[rows, None], grid.step * points
        if grid.discretization == "round":
            return some.sf(lower + grid.step / 2)
        # The average of sf over each cell keeps the mean, and every limited mean at the points.
        return some.layer_mean(lower, grid.step * (points + 1)) / grid.step

    every, sf = slice(None), np.empty((*payments.law.scenarios, length))
    if sf.size < 20_000 or length < 128:
        sf = exact(every, np.arange(length))
    else:
        # Special functions are the cost of mixing. Away from 0 a polynomial follows log sf to
        # ten digits, and a row that it fails for, as at a threshold, is done in full.
        edges = np.r_[2 ** np.arange(5, 14), np.arange(2**14, length, 2**13)]
        edges = np.r_[edges[edges < length - 18], length - 2]
        nodes = edges[:-1, None] + (np.diff(edges)[:, None] - 1) * (1 + _NODES) / 2
        values = exact(every, np.r_[np.arange(32), length - 2, length - 1, nodes.ravel()])
        sf[:, :32], sf[:, -2:] = values[:, :32], values[:, 32:34]
        logs = np.log(np.maximum(values[:, 34:], 1e-300)).reshape(len(sf), *nodes.shape)
        terms = logs @ _TO_TERMS
        rough = np.abs(terms[..., -2:]).sum(axis=-1) > 1e-10
        gone = logs[..., 0] < np.log(sf[:, :1] + 1e-250) - 70
        terms[gone | rough] = -700 * np.eye(len(_NODES))[0]
        for panel, (start, stop) in enumerate(pairwise(edges)):
            sf[:, start:stop] = np.exp(terms[:, panel] @ _basis(stop - start))
            if (rows := rough[:, panel] & ~gone[:, panel]).any():
                sf[rows, start:stop] = exact(rows, np.arange(start, stop))
    return np.minimum.accumulate(np.clip(sf, 0, 1, out=sf), axis=1, out=sf)


@lru_cache(maxsize=16)
def _basis(width: int) -> np.ndarray:
    return chebyshev.chebvander(np.linspace(-1, 1, width), len(_NODES) - 1).T.copy()
