"""An exceedance curve, built piece by piece as far out as it is asked about."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from bayesprem.loss.pieces import Cells, Piece, Tail, fitted_tail

# Given the rows so far, the next piece of each curve; None once nothing more can be computed.
Grow = Callable[[list[list[Piece]]], list[Piece] | None]

# So that 0.3 is found on a grid of step 0.1.
_SLACK = 1e-13


class Rows:
    """The pieces of a curve and, after it in each row, those of its jackknife replicates."""

    def __init__(self, grow: Grow) -> None:
        self._grow, self._done = grow, False
        self._rows: list[list[Piece]] = []

    def get(self, number: int) -> list[Piece] | None:
        while number >= len(self._rows) and not self._done:
            if row := self._grow(self._rows):
                self._rows.append(row)
            else:
                self._done = True
        return self._rows[number] if number < len(self._rows) else None


class Curve:
    """P(S > x) for every x. Moments of order ``index`` and up are infinite."""

    def __init__(self, rows: Rows, replicate: int, index: float, highest: float) -> None:
        self._rows, self._replicate, self._index, self.highest = rows, replicate, index, highest
        self._tail: Piece | None = None

    def pieces(self) -> Iterator[Piece]:
        """From the lowest loss up. Each is computed only when the caller gets to it."""
        seen: list[Piece] = []
        for number in count():
            row = self._rows.get(number)
            if row is None:
                self._tail = self._tail or self._extrapolate(seen)
            seen.append(row[self._replicate] if row else self._tail)  # type: ignore[arg-type]
            yield seen[-1]
            if math.isinf(seen[-1].end):
                return

    def _extrapolate(self, seen: list[Piece]) -> Tail:
        last = seen[-1]
        if last.end >= self.highest * (1 - _SLACK):
            return Tail(last.end, 0.0)
        near = [p.cells(p.start, p.end) for p in seen if p is last or p.last < 1e4 * last.after]
        tail = fitted_tail(_joined(near), last.end, last.after, self._index)
        if last.beyond and tail.height:
            area = tail.area(np.array(tail.start))
            tail = replace(tail, scale=tail.scale * last.beyond / float(area))
        return tail

    @property
    def start(self) -> float:
        """The curve is 1 below it."""
        return next(self.pieces()).start

    @property
    def tail(self) -> Tail:
        *_, tail = self.pieces()
        assert isinstance(tail, Tail)
        return tail

    def extrapolates(self, x: float) -> bool:
        """Whether x lies in the fitted tail."""
        return isinstance(next((p for p in self.pieces() if x <= p.end), None), Tail)

    def _by_piece(self, x: np.ndarray) -> Iterator[tuple[Piece, np.ndarray]]:
        for piece in self.pieces():
            if (inside := (x >= piece.start) & (x < piece.end)).any():
                yield piece, inside
            if not ((x >= piece.end) & (x < self.highest)).any():
                return

    def sf(self, x: np.ndarray) -> np.ndarray:
        x = x * (1 + _SLACK * np.sign(x))
        values = (x < self.start).astype(float)
        for piece, inside in self._by_piece(x):
            values[inside] = piece.sf(x[inside])
        return np.where(x < self.highest, values, 0.0)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return 1 - self.sf(x)

    def pmf(self, x: np.ndarray) -> np.ndarray:
        below = np.nextafter(x * (1 - 2 * _SLACK * np.sign(x)), -math.inf)
        below = np.where(x == 0, -1e-300, below)
        before, at = self.sf(below), self.sf(x)
        # A smooth stretch falls by a trace over so short a way, which is no mass.
        return np.where(before - at > np.minimum(1e-9 * at, 3e-16), before - at, 0.0)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        values, left = np.full(p.shape, self.highest), p < 1
        # The allowance keeps rounding from carrying a quantile past the jump that it lies on.
        sf = np.minimum((1 - p) * (1 + 1e-12) + 1e-16, 1 - 1e-16)
        for piece in self.pieces():
            if (inside := left & (sf >= piece.last)).any():
                values[inside] = piece.isf(sf[inside])
            if not (left := left & ~inside).any():
                break
        return np.minimum(values, self.highest)

    def _beyond(self, piece: Piece) -> float:
        """The area after a piece."""
        total = 0.0
        for later in self.pieces():
            if later.start >= piece.end:
                total += float(later.area(np.array(later.start)))
            if later.start >= piece.start and later.beyond is not None:
                return total + later.beyond
        return total

    def stop_loss(self, x: np.ndarray) -> np.ndarray:
        """E[(S − x)₊], for a loss with a finite mean."""
        at = np.maximum(x, self.start)
        values = np.zeros(x.shape)
        for piece, inside in self._by_piece(at):
            values[inside] = piece.area(at[inside]) + self._beyond(piece)
        return np.where(x < self.highest, values + (at - x), 0.0)

    def area(self, lower: np.ndarray, upper: float) -> np.ndarray:
        """Under the curve between the two, with lower ≤ upper."""
        if upper >= self.highest or math.isinf(upper):
            return self.stop_loss(lower)
        if lower.size == 1:
            cells = self.cells(lower.item(), upper)
            return np.full(lower.shape, cells.weight @ cells.sf)
        values = np.maximum(min(self.start, upper) - lower, 0)
        for piece in self.pieces():
            top = np.array(max(min(upper, piece.end), piece.start))
            at = np.clip(lower, piece.start, top)
            if isinstance(piece, Tail):  # its area may be infinite
                parts = (piece.cells(x, float(top)) for x in at.ravel())
                return values + np.reshape([c.weight @ c.sf for c in parts], at.shape)
            values = values + np.maximum(piece.area(at) - piece.area(top), 0)
            if upper <= piece.end:
                break
        return values

    def cells(self, lower: float, upper: float) -> Cells:
        upper, parts = min(upper, self.highest), []
        if (width := min(self.start, upper) - lower) > 0:
            parts.append(Cells(*np.array([[lower + width / 2], [width], [width], [1.0]])))
        for piece in self.pieces():
            if max(lower, piece.start) < min(upper, piece.end):
                parts.append(piece.cells(max(lower, piece.start), min(upper, piece.end)))
            if upper <= piece.end:
                break
        return _joined(parts)


def _joined(parts: list[Cells]) -> Cells:
    if len(parts) == 1:
        return parts[0]
    return Cells(*map(np.concatenate, zip(Cells(*np.zeros((4, 0))), *parts, strict=True)))
