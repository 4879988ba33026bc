"""Compounding by the Fourier transform, mixed over scenarios.

Exceedance probabilities are transformed, not masses: their generating function is
(pgf(z) − 1)/(z − 1). So a tail is never a long sum, and a rare claim keeps its digits.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import fft

from bayesprem.loss.lattice import Claims, Compounded
from bayesprem.loss.laws import CountLaw, average
from bayesprem.loss.mixing import pick
from bayesprem.loss.risk import Scenarios

NEGLIGIBLE = -42.0  # the log of a generating function that adds nothing
_EPS = 2.0**-52
_DROPS = 2.0 ** -np.arange(0.125, 40, 0.25)


def expm1(z: np.ndarray) -> np.ndarray:
    """e^z − 1 from real functions, which NumPy computes several times as fast."""
    rise, tangent = np.expm1(np.maximum(z.real, -100)), np.tan(z.imag / 2)
    part = 2 * (1 + rise) * tangent / (1 + tangent * tangent)
    values = np.empty(z.shape, dtype=complex)
    values.real, values.imag = rise - part * tangent, part
    return values


class Circle:
    """The points z at which a transform of an even ``size`` evaluates, drawn in by ``tilt``.

    What lies beyond the terms wraps around onto them, damped by e^(−tilt).
    """

    def __init__(self, size: int, tilt: float) -> None:
        self.size, self._rate = size, tilt / size
        self._powers = np.zeros((0, 0))

    @cached_property
    def less_one(self) -> np.ndarray:
        """z − 1, to full precision near 1."""
        half = np.arange(self.size // 2 + 1) * (math.pi / self.size)
        sine, radius = np.sin(half), math.exp(-self._rate)
        values = np.empty(len(half), dtype=complex)
        values.real = math.expm1(-self._rate) - 2 * radius * sine**2
        values.imag = -2 * radius * sine * sine[::-1]
        return values

    def damping(self, length: int) -> np.ndarray:
        return np.exp(-self._rate * np.arange(length))

    def transform(self, terms: np.ndarray) -> np.ndarray:
        """Σ terms[j]·z^j at every point, for each row."""
        return fft.rfft(terms * self.damping(terms.shape[-1]), self.size)

    def first(self, terms: np.ndarray, points: int) -> np.ndarray:
        """The same at the first few points only, as a product of matrices."""
        length = terms.shape[-1]
        if len(self._powers) != length or self._powers.shape[1] < 2 * points:
            turns = np.outer(np.arange(length), np.arange(points + points // 4)) % self.size
            powers = np.exp(turns * (-2j * math.pi / self.size)) * self.damping(length)[:, None]
            self._powers = powers.view(float)
        return (terms @ self._powers[:, : 2 * points]).view(complex)


class _MixedCounts:
    """E[(1 + u)^N] − 1 for many count laws at once: by their average's series, where it is short."""

    def __init__(self, counts: CountLaw, weights: np.ndarray) -> None:
        self._counts, self._weights, self._sf = counts, weights, np.zeros(0)

    def _series(self, terms: int) -> np.ndarray:
        """P(N > k) for the first k."""
        if terms > len(self._sf):
            last = self._weights @ self._counts.sf(terms - 1)
            pmf = self._counts.average_pmf(np.arange(1, terms), self._weights)
            self._sf = np.cumsum(np.r_[last, pmf[::-1]])[::-1]
        return self._sf[:terms]

    def gain(self, u: np.ndarray) -> np.ndarray:
        values, left = np.empty_like(u), np.arange(len(u))
        radius, terms = np.abs(1 + u), 4
        while len(left) and terms <= 32 * len(self._weights):
            sf = self._series(terms + 1)
            # Either factor of the first term left out can make the rest negligible.
            enough = radius[left] <= (1e-17 * sf[0] / max(sf[-1], 1e-300)) ** (1 / terms)
            done, left = left[enough], left[~enough]
            z, total = 1 + u[done], np.zeros(len(done), dtype=complex)
            for coefficient in sf[-2::-1] if len(done) else ():
                total *= z
                total += coefficient
            values[done], terms = u[done] * total, 2 * terms
        rest = u[left]
        if len(rest):
            rows = max(2**17 // len(rest), 1)
            values[left] = sum(
                self._weights[i : i + rows] @ expm1(self._counts[i : i + rows, None].log_pgf(rest))
                for i in range(0, len(self._weights), rows)
            )
        return values


def _radii(nodes: Scenarios) -> np.ndarray:
    """For each count law or their mixture, the |z| below which its pgf is negligible."""
    if nodes.count_weights is None:
        dead = nodes.counts[:, None].log_pgf(-_DROPS) < NEGLIGIBLE
    else:
        mixed = average(nodes.counts, nodes.count_weights, _pgf_at_drops, len(_DROPS))
        dead = mixed[None] < math.exp(NEGLIGIBLE)
    return np.where(dead, 1 - _DROPS, -1.0).max(axis=1)


def _pgf_at_drops(counts: CountLaw) -> np.ndarray:
    return np.exp(counts.log_pgf(-_DROPS))


def _live_points(circle: Circle, sf: np.ndarray, radius: float) -> int:
    """How many of the first points can have |pgf of a claim| ≥ radius, in any of these rows."""
    shared = np.maximum(-np.diff(sf, prepend=1, append=0), 0).min(axis=0)[: circle.size]
    bound = np.abs(circle.transform(shared)) + 1 - shared.sum()
    return int(np.flatnonzero(bound >= radius).max(initial=0)) + 1


class _Mixer:
    """Adds up E[z^S] − 1 over scenarios."""

    def __init__(self, claims: Claims, circle: Circle) -> None:
        self._claims, self._circle, nodes = claims, circle, claims.nodes
        self._mixed = None
        if nodes.count_weights is not None:
            self._mixed = _MixedCounts(nodes.counts, nodes.count_weights)
            self._radius = _radii(nodes)

    def _gain(self, nodes: Scenarios, u: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """For the rows of u = pgf of a claim − 1, weighted and summed."""
        if radii.max() <= 0 and self._mixed is None:
            return nodes.weights @ expm1(nodes.counts[:, None].log_pgf(u))
        live = (1 + u.real) ** 2 + u.imag**2 >= np.maximum(radii, 0)[:, None] ** 2
        gains = np.full(u.shape, -1.0, dtype=u.dtype)
        if self._mixed is None:
            rows = np.repeat(np.arange(len(u)), live.sum(axis=1)) if len(u) > 1 else 0
            gains[live] = expm1(nodes.counts[rows].log_pgf(u[live]))
        else:
            gains[live] = self._mixed.gain(u[live])
        return nodes.weights @ gains

    def block(self, run: slice) -> tuple[np.ndarray, float]:
        """The block's part of E[z^S] − 1 at every point, and of P(S > 0)."""
        circle, less_one = self._circle, self._circle.less_one
        total, positive = np.zeros(len(less_one), dtype=complex), 0.0
        for nodes, sf in self._claims.chunks(run, 256):
            radii = _radii(nodes) if self._mixed is None else np.repeat(self._radius, len(sf))
            positive -= self._gain(nodes, -sf[:, :1] + 0j, radii)[0].real
            points = len(less_one)
            if len(sf) > 3 and radii.min() > 0:
                points = _live_points(circle, sf, radii.min())
            # With many claims all but the first few points are dead, and need no transform.
            few = 4 * points < len(less_one) and points * sf.shape[1] < min(40 * circle.size, 2**22)
            size = max(2**16 // (points if few else len(less_one)), 1)
            for start in range(0, len(sf), size):
                rows = slice(start, start + size)
                u = (
                    circle.first(sf[rows], points)
                    if few
                    else circle.transform(sf[rows])[:, :points]
                )
                u *= less_one[:points]
                total[:points] += self._gain(pick(nodes, rows), u, radii[rows])
            total[points:] -= nodes.weights.sum()
        return total, positive


def compound(claims: Claims) -> Compounded:
    """P(S > point) on the grid. It is padded and tilted only if something would wrap around."""
    size, outside = claims.grid.size, claims.grid.outside
    for attempt in range(3):
        padding, tilt = (1, 1.0) if outside < 1e-14 else (2, math.log(outside / _EPS) / 3)
        length = 2 * fft.next_fast_len(math.ceil(padding * size / 2), real=True)
        circle = Circle(length, tilt * length / size)
        mixer, undo = _Mixer(claims, circle), 1 / circle.damping(size)
        sums, positive = np.empty((len(claims.runs), size)), 0.0
        for block, run in enumerate(claims.runs):
            gain, part = mixer.block(run)
            gain /= circle.less_one
            np.multiply(fft.irfft(gain, length)[:size], undo, out=sums[block])
            positive += part
        # P(S > 0) is known outright, so its excess is exactly what has wrapped around.
        sf = sums.sum(axis=0)
        wrapped = abs(sf[0] - positive)
        if attempt == 2 or wrapped <= max(1e-13 * positive, 1e-6 * sf[-1]):
            break
        outside = min(max(1e3 * sf[-1] / positive, 1e3 * outside, 1e-9), 1.0)
    # Rounding shows where the curve rises, which it cannot do.
    rise = ((sf - np.minimum.accumulate(sf)) / undo).max()
    return Compounded(sums, max(rise, _EPS * positive) * undo + wrapped, wrapped)
