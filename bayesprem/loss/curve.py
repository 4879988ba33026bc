"""An exceedance curve, built segment by segment as far out as it is asked about."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayesprem.loss.segments import FittedTail, IntegrationRule, Segment, fitted_tail
from bayesprem.progress import Progress

# Given the rows so far, the next segment of each curve; None once nothing more can be computed.
Grow = Callable[[Sequence[Sequence[Segment]]], Sequence[Segment] | None]

# So that 0.3 is found on a grid of step 0.1.
_SLACK = 1e-13


class Rows:
    """The segments that a curve and its replicates share: in each row, one for each of them."""

    def __init__(self, rows: Sequence[Sequence[Segment]], grow: Grow | None) -> None:
        self._rows, self._grow = list(rows), grow

    def get(self, number: int) -> Sequence[Segment] | None:
        if number == len(self._rows) and self._grow:
            with Progress("Computing the loss distribution's tail"):
                if row := self._grow(self._rows):
                    self._rows.append(row)
                else:
                    self._grow = None
        return self._rows[number] if number < len(self._rows) else None


class Curve:
    """P(S > x) for every x up to ``highest``. Moments of order ``index`` and up are infinite."""

    def __init__(self, rows: Rows, replicate: int, index: float, highest: float) -> None:
        self._rows, self._replicate, self._index, self.highest = rows, replicate, index, highest
        self._tail: Segment | None = None

    @staticmethod
    def replicated(
        rows: Sequence[Sequence[Segment]], index: float, highest: float, grow: Grow | None = None
    ) -> list[Curve]:
        """A curve and its jackknife replicates, from their first rows of segments."""
        shared = Rows(rows, grow)
        return [Curve(shared, i, index, highest) for i in range(len(rows[0]))]

    def segments(self) -> Iterator[Segment]:
        """From the lowest loss up. Each is computed only when the caller gets to it."""
        seen: list[Segment] = []
        while row := self._rows.get(len(seen)):
            seen.append(row[self._replicate])
            yield seen[-1]
        if math.isfinite(seen[-1].end):
            self._tail = self._tail or self._extrapolate(seen)
            yield self._tail

    def _extrapolate(self, seen: list[Segment]) -> FittedTail:
        last = seen[-1]
        if last.end >= self.highest * (1 - _SLACK):
            return FittedTail(last.end, 0.0)
        near = [p.rule(p.start, p.end) for p in seen if p is last or p.last < 1e4 * last.after]
        tail = fitted_tail(_joined(near), last.end, last.after, self._index)
        if last.beyond and tail.height:
            area = tail.area(np.array(tail.start))
            tail = replace(tail, scale=tail.scale * last.beyond / float(area))
        return tail

    @property
    def start(self) -> float:
        """The curve is 1 below it."""
        return next(self.segments()).start

    @property
    def tail(self) -> FittedTail:
        *_, tail = self.segments()
        assert isinstance(tail, FittedTail)
        return tail

    def extrapolates(self, x: float) -> bool:
        """Whether x lies in the fitted tail."""
        return isinstance(next((p for p in self.segments() if x <= p.end), None), FittedTail)

    def _by_segment(self, x: np.ndarray) -> Iterator[tuple[Segment, np.ndarray]]:
        for segment in self.segments():
            if (inside := (x >= segment.start) & (x < segment.end)).any():
                yield segment, inside
            if not ((x >= segment.end) & (x < self.highest)).any():
                return

    def sf(self, x: np.ndarray) -> np.ndarray:
        x = x * (1 + _SLACK * np.sign(x))
        values = (x < self.start).astype(float)
        for segment, inside in self._by_segment(x):
            values[inside] = segment.sf(x[inside])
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
        for segment in self.segments():
            if (inside := left & (sf >= segment.last)).any():
                values[inside] = segment.isf(sf[inside])
            if not (left := left & ~inside).any():
                break
        return np.minimum(values, self.highest)

    def _beyond(self, segment: Segment) -> float:
        """The area after a segment."""
        total = 0.0
        for later in self.segments():
            if later.start >= segment.end:
                total += float(later.area(np.array(later.start)))
            if later.start >= segment.start and later.beyond is not None:
                return total + later.beyond
        return total

    def stop_loss(self, x: np.ndarray) -> np.ndarray:
        """E[(S − x)₊], for a loss with a finite mean."""
        at = np.maximum(x, self.start)
        values = np.zeros(x.shape)
        for segment, inside in self._by_segment(at):
            values[inside] = segment.area(at[inside]) + self._beyond(segment)
        return np.where(x < self.highest, values + (at - x), 0.0)

    def mean(self) -> float:
        origin = min(self.start, 0.0)
        return origin + float(self.stop_loss(np.array([origin]))[0])

    def area(self, lower: np.ndarray, upper: float) -> np.ndarray:
        """Under the curve between the two, with lower ≤ upper."""
        if upper >= self.highest or math.isinf(upper):
            return self.stop_loss(lower)
        if lower.size == 1:
            rule = self.rule(lower.item(), upper)
            return np.full(lower.shape, rule.weight @ rule.sf)
        values = np.maximum(min(self.start, upper) - lower, 0)
        for segment in self.segments():
            top = np.array(max(min(upper, segment.end), segment.start))
            at = np.clip(lower, segment.start, top)
            if isinstance(segment, FittedTail):  # its area may be infinite
                parts = (segment.rule(x, float(top)) for x in at.ravel())
                return values + np.reshape([c.weight @ c.sf for c in parts], at.shape)
            values = values + np.maximum(segment.area(at) - segment.area(top), 0)
            if upper <= segment.end:
                break
        return values

    def rule(self, lower: float, upper: float) -> IntegrationRule:
        upper, parts = min(upper, self.highest), []
        if (width := min(self.start, upper) - lower) > 0:
            parts.append(IntegrationRule(*np.array([[lower + width / 2], [width], [width], [1.0]])))
        for segment in self.segments():
            if max(lower, segment.start) < min(upper, segment.end):
                parts.append(segment.rule(max(lower, segment.start), min(upper, segment.end)))
            if upper <= segment.end:
                break
        return _joined(parts)


def _joined(parts: list[IntegrationRule]) -> IntegrationRule:
    if len(parts) == 1:
        return parts[0]
    return IntegrationRule(
        *map(np.concatenate, zip(IntegrationRule(*np.zeros((4, 0))), *parts, strict=True))
    )
