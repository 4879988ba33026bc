"""A curve whose probabilities have a formula: no grid, only polynomials for its integrals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from bayesprem.loss.curve import Curve, Rows
from bayesprem.loss.segments import Polynomial, Segment, Steps

# Takes "sf", "cdf" or "pmf" and points x ≥ 0; gives a row for the curve and one for each replicate.
Formula = Callable[[str, np.ndarray], np.ndarray]

_NODES = chebyshev.chebpts2(17)
_END = 1e-14


class Interpolation:
    """Grows the segments of such curves. With ``whole`` the loss is a count."""

    def __init__(
        self, formula: Formula, whole: bool, scale: float, means: np.ndarray | None
    ) -> None:
        self._formula, self.whole, self._scale, self._means = formula, whole, scale, means
        self.positive = 0.0  # P(S > 0), known with the first segment
        self._last: tuple[tuple[str, bytes], np.ndarray] = (("", b""), np.zeros(0))

    def curves(self, number: int, index: float, highest: float) -> list[Curve]:
        rows = Rows([], self.grow)
        return [FormulaCurve(self, rows, i, index, highest) for i in range(number)]

    def at(self, kind: str, x: np.ndarray) -> np.ndarray:
        """The formula, remembered: the replicates ask for the same points one after another."""
        if self._last[0] != (key := (kind, x.tobytes())):
            self._last = key, np.clip(self._formula(kind, x), 0, 1)
        return self._last[1]

    def _fit(self, start: float, end: float, patient: bool) -> list[Segment] | None:
        """Segments over the stretch, or None if it must be halved."""
        if self.whole and end - start <= 64:
            edges = np.arange(start, end + 1)
            sf = np.minimum.accumulate(self.at("sf", edges), axis=1)
            return [Steps(edges, row[:-1], row[-1]) for row in sf]
        x = start + (end - start) * (1 + _NODES) / 2
        x = np.round(x) if self.whole else x
        logs = np.log(np.maximum(self.at("sf", x), 1e-300))
        terms = chebyshev.chebfit(2 * (x - start) / (end - start) - 1, logs.T, len(x) - 1)
        # A mixture is known less well the further out it is.
        allowed = max(1e-8, min(1e-15 * self.positive * math.exp(-logs[0, -1]), 1e-2))
        if patient and (np.abs(terms[-2:, 0]).sum() > allowed or logs[0, 0] - logs[0, -1] > 12):
            return None
        fits = [Chebyshev(column, [start, end]) for column in terms.T]
        if self.whole and end - start <= 2**14:
            edges = np.arange(start, end + 1)
            sf = np.minimum.accumulate([np.exp(np.minimum(fit(edges), 0)) for fit in fits], axis=1)
            return [Steps(edges, row[:-1], row[-1]) for row in sf]
        return [Polynomial(start, end, fit, self.whole) for fit in fits]

    def grow(self, rows: Sequence[Sequence[Segment]]) -> list[Segment] | None:
        if rows:
            last = rows[-1][0]
            start, width = last.end, 2 * (last.end - last.start)
            if last.after <= _END * self.positive or start > 1e100 or len(rows) > 400:
                return None
        else:
            start, self.positive = 0.0, float(self.at("sf", np.zeros(1))[0, 0])
            width = 32.0 if self.whole else self._scale
        for halvings in range(25):
            # Rounded nodes would coincide on a stretch of counts that is neither short nor long.
            width = 64.0 if self.whole and 64 < width < 256 and halvings else width
            width = 256.0 if self.whole and 64 < width < 256 else width
            if row := self._fit(start, start + width, halvings < 24 and self.positive > 0):
                break
            width /= 2
        assert row is not None
        before: Any = [segment.beyond for segment in rows[-1]] if rows else self._means
        if before is not None and before[0] is not None and self._means is not None:
            rests = [b - float(p.area(np.array(start))) for b, p in zip(before, row, strict=True)]
            # Subtracting from the mean is quick, and sees all of a heavy tail, while digits last.
            if rests[0] > 1e-4 * self._means[0]:
                for segment, rest in zip(row, rests, strict=True):
                    segment.beyond = rest
        return row


class FormulaCurve(Curve):
    def __init__(
        self, source: Interpolation, rows: Rows, replicate: int, index: float, highest: float
    ) -> None:
        super().__init__(rows, replicate, index, highest)
        self._source = source

    @property
    def start(self) -> float:
        return 0.0

    def _at(self, kind: str, x: np.ndarray, wanted: np.ndarray, others: np.ndarray) -> np.ndarray:
        values = others.astype(float)
        if (wanted := wanted & (x >= 0) & np.isfinite(x)).any():
            points = np.floor(x[wanted] * (1 + 1e-15)) if self._source.whole else x[wanted]
            values[wanted] = self._source.at(kind, points)[self._replicate]
        return values

    def sf(self, x: np.ndarray) -> np.ndarray:
        return self._at("sf", x, x < self.highest, x < 0)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._at("cdf", x, x < self.highest, x >= 0)

    def pmf(self, x: np.ndarray) -> np.ndarray:
        if self._source.whole:
            return self._at("pmf", x, (x == np.floor(x)) & (x <= self.highest), np.zeros(x.shape))
        return self._at("cdf", x, x == 0, np.zeros(x.shape))

    def quantile(self, p: np.ndarray) -> np.ndarray:
        values = super().quantile(p)
        if self._source.whole:
            # A polynomial is a hair off, which matters where p is itself a value of the cdf.
            values -= (self.cdf(values - 1) >= p * (1 - 1e-14)) & (values > 0) & (p < 1)
            values += self.cdf(values) < p * (1 - 1e-14)
            return values
        return np.where(p <= self.cdf(np.zeros(1)), 0.0, values)
