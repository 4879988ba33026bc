"""Compounding by the Fourier transform, mixed over scenarios.

Exceedance probabilities are transformed, not masses: their generating function is
(pgf(z) − 1)/(z − 1). So a tail is never a long sum, and a rare claim keeps its digits.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from bayesprem.loss.engines.discretization import DiscreteClaims, GridLoss
from bayesprem.loss.laws import CountLaw, average
from bayesprem.loss.scenarios import Scenarios

NEGLIGIBLE = -42.0  # the log of a generating function that adds nothing
_EPS = 2.0**-52
_STRANDS = 16
_DROPS = 2.0 ** -np.arange(0.125, 40, 0.25)


def expm1(z: np.ndarray) -> np.ndarray:
    """e^z − 1 from real functions, which NumPy computes several times as fast."""
    rise, tangent = np.expm1(np.maximum(z.real, -100)), np.tan(z.imag / 2)
    part = 2 * (1 + rise) * tangent / (1 + tangent * tangent)
    values = np.empty(z.shape, dtype=complex)
    values.real, values.imag = rise - part * tangent, part
    return values


class Frequencies:
    """The points z at which a transform of an even ``size`` evaluates, drawn in by ``tilt``.

    What lies beyond the terms wraps around onto them, damped by e^(−tilt).
    """

    def __init__(self, size: int, tilt: float) -> None:
        self.size, self.points, self.tilt = size, size // 2 + 1, tilt
        self._less_one = np.zeros(0, dtype=complex)

    def less_one(self, points: int) -> np.ndarray:
        """z − 1 at the first points, to full precision near 1."""
        if points > len(self._less_one):
            turns = np.arange(points) * (-2j * math.pi / self.size)
            self._less_one = expm1(turns - self.tilt / self.size)
        return self._less_one[:points]

    def damping(self, length: int) -> np.ndarray:
        return np.exp(-self.tilt / self.size * np.arange(length))

    def transform(self, terms: np.ndarray, points: int) -> np.ndarray:
        """Σ terms[j]·z^j at the first points, for each row."""
        length = terms.shape[-1]
        damped = terms * self.damping(length)
        if 6 * (length + points) > self.size:
            return fft.rfft(damped, self.size)[..., :points]
        # Bluestein's convolution, whose cost does not grow with the size of the grid.
        j, size = np.arange(max(length, points)), fft.next_fast_len(length + points)
        chirp = np.exp((j * j % (2 * self.size)) * (-1j * math.pi / self.size))
        kernel = np.zeros(size, dtype=complex)
        kernel[:points], kernel[size - length + 1 :] = chirp[:points], chirp[length - 1 : 0 : -1]
        spectrum = fft.fft(damped * chirp[:length], size) * fft.fft(kernel.conj())
        return fft.ifft(spectrum, overwrite_x=True)[..., :points] * chirp[:points]

    def invert(self, values: np.ndarray, out: np.ndarray) -> None:
        """The first terms, from their transform at the first points. It is 0 at the others."""
        # With few points, every 16th term comes from a transform short enough for the cache.
        strands = _STRANDS if 4 * _STRANDS * len(values) <= self.size else 1
        if strands > 1:
            logs = (2j * math.pi * np.arange(len(values)) + self.tilt) / self.size
            values = values / strands * np.exp(np.outer(np.arange(strands), logs))
        terms = fft.irfft(np.atleast_2d(values), self.size // strands)
        out = out.reshape(-1, strands)
        undo = np.exp(self.tilt * strands / self.size * np.arange(len(out)))
        np.multiply(terms[:, : len(out)].T, undo[:, None], out=out)


def _power_series(coefficients: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Σ coefficients[k]·z^k, for a number of real coefficients that is a power of 2.

    One matrix product sums them in runs, so Horner's rule takes a step a run and not a term.
    """
    if len(coefficients) <= 16:
        runs, step = coefficients, z
    else:
        doublings, step = len(coefficients).bit_length() // 2, z
        powers = np.ones((2**doublings, len(z)), dtype=complex)
        for known in 2 ** np.arange(doublings):
            np.multiply(powers[:known], step, out=powers[known : 2 * known])
            step = step * step
        runs = (coefficients.reshape(-1, len(powers)) @ powers.view(float)).view(complex)
    total = np.zeros(len(z), dtype=complex)
    for run in runs[::-1]:
        total *= step
        total += run
    return total


class _MixedCounts:
    """E[(1 + u)^N] − 1 for many count laws at once, by their average's series where it is short."""

    def __init__(self, counts: CountLaw, weights: np.ndarray) -> None:
        self._counts, self._weights = counts, weights
        self._thins = counts.thinned(1) is not None
        self._tables: dict[float, np.ndarray] = {}

    def _series(self, share: float, terms: int) -> np.ndarray:
        """P(N > k) for the first k, of the claims that pass with that chance."""
        if terms > len(self._tables.get(share, ())):
            counts = self._counts.thinned(share) or self._counts
            pmf = counts.average_pmf(np.arange(1, terms), self._weights)
            last = self._weights @ counts.sf(terms - 1)
            sf = np.cumsum(np.r_[last, pmf[::-1]])[::-1]
            # A long sum is off in its 12th digit, which would pass for mass that wrapped around.
            self._tables[share] = sf * (self._weights @ counts.sf(0) / max(sf[0], 1e-300))
        return self._tables[share][:terms]

    def gain(self, u: np.ndarray, paid: float) -> np.ndarray:
        """At most a share ``paid`` of the claims cost anything. Without the rest it is shorter."""
        share = 2.0 ** math.ceil(math.log2(max(paid, 1e-200))) if self._thins else 1.0
        values, left, terms = np.empty_like(u), np.arange(len(u)), 4
        radius = np.abs(1 + u / share)
        while len(left) and terms <= min(256 * len(self._weights), 8192) and self._counts.has_pmf:
            sf = self._series(share, terms + 1)
            # Either factor of the first term left out can make the rest negligible.
            enough = radius[left] <= (1e-16 * sf[0] / max(sf[-1], 1e-300)) ** (1 / terms)
            done, left = left[enough | (sf[-1] == 0)], left[~enough & (sf[-1] > 0)]
            batch = 2**16 // math.isqrt(terms)  # points whose powers stay in the cache
            for start in range(0, len(done), batch):
                some = done[start : start + batch]
                values[some] = u[some] / share * _power_series(sf[:-1], 1 + u[some] / share)
            terms *= 2
        if len(rest := u[left]):
            values[left] = average(
                self._counts, self._weights, lambda law: expm1(law.log_pgf(rest)), len(rest)
            )
        return values


def _radii(nodes: Scenarios) -> np.ndarray:
    """For each count law or their mixture, the |z| below which its pgf is negligible."""
    if nodes.counts.has_pmf and math.isfinite(nodes.counts.largest()):
        return np.full(len(nodes.weights) if nodes.count_weights is None else 1, -1.0)
    if nodes.count_weights is None:
        dead = nodes.counts[:, None].log_pgf(-_DROPS) < NEGLIGIBLE
    else:
        mixed = average(nodes.counts, nodes.count_weights, _pgf_at_drops, len(_DROPS))
        dead = mixed[None] < math.exp(NEGLIGIBLE)
    return np.where(dead, 1 - _DROPS, -1.0).max(axis=1)


def _pgf_at_drops(counts: CountLaw) -> np.ndarray:
    return np.exp(counts.log_pgf(-_DROPS))


def _live_points(frequencies: Frequencies, sf: np.ndarray, radius: float) -> int:
    """How many of the first points can have |pgf of a claim| ≥ radius, in any of these rows."""
    if radius < 0.5:
        return frequencies.points
    shared = np.maximum(-np.diff(sf, prepend=1, append=0), 0).min(axis=0)
    damped = shared * frequencies.damping(len(shared))
    # A shorter transform will do: between its points the pgf moves no faster than the mean.
    mean = damped @ np.arange(len(damped))
    size = 2 * fft.next_fast_len(int(max(len(damped), 4 * mean / (1 - radius))) // 2 + 1, True)
    if 2 * size > frequencies.size and len(sf) < 4:
        return frequencies.points
    size, slack = (
        (size, math.pi * mean / size) if size < frequencies.size else (frequencies.size, 0.0)
    )
    bound = np.abs(fft.rfft(damped[:size], size)) + damped[size:].sum() + slack + 1 - shared.sum()
    last = np.flatnonzero(bound >= radius).max(initial=0)
    return min(math.ceil((last + 1) * frequencies.size / size), frequencies.points)


class _Mixer:
    """Mixes the exceedance curves of the scenarios, a block at a time."""

    def __init__(self, claims: DiscreteClaims, frequencies: Frequencies) -> None:
        self._claims, self._frequencies, nodes = claims, frequencies, claims.nodes
        self._mixed = None
        if nodes.count_weights is not None:
            self._mixed = _MixedCounts(nodes.counts, nodes.count_weights)
            self._radius = _radii(nodes)

    def _gain(self, nodes: Scenarios, u: np.ndarray, radii: np.ndarray, paid: float) -> np.ndarray:
        """E[z^S] − 1 from the rows of u = pgf of a claim − 1, weighted and summed."""
        if self._mixed is None and nodes.counts.largest() == 1:  # the count's pgf is linear
            return nodes.weights * nodes.counts.mean() @ u
        if radii.max() <= 0 and self._mixed is None:
            return nodes.weights @ expm1(nodes.counts[:, None].log_pgf(u))
        live = (1 + u.real) ** 2 + u.imag**2 >= np.maximum(radii, 0)[:, None] ** 2
        if self._mixed is None and live.all():
            return nodes.weights @ expm1(nodes.counts[:, None].log_pgf(u))
        gains = np.full(u.shape, -1.0, dtype=u.dtype)
        if self._mixed is None:
            rows = np.repeat(np.arange(len(u)), live.sum(axis=1)) if len(u) > 1 else 0
            gains[live] = expm1(nodes.counts[rows].log_pgf(u[live]))
        else:
            gains[live] = self._mixed.gain(u[live], paid)
        return nodes.weights @ gains

    def block(self, block: slice, sf_out: np.ndarray) -> float:
        """Write the block's part of P(S > point), and return its part of P(S > 0)."""
        frequencies, positive, ones, reached = self._frequencies, 0.0, 0.0, 0
        total = np.zeros(frequencies.points, dtype=complex)
        for nodes, sf in self._claims.chunks(block, 256):
            radii = _radii(nodes) if self._mixed is None else np.repeat(self._radius, len(sf))
            paid = float(sf[:, 0].max())
            positive -= self._gain(nodes, -sf[:, :1] + 0j, radii, paid)[0].real
            points = _live_points(frequencies, sf, radii.min())
            size, reached = max(2**16 // (points + sf.shape[1]), 1), max(reached, points)
            for start in range(0, len(sf), size):
                rows = slice(start, start + size)
                u = frequencies.transform(sf[rows], points) * frequencies.less_one(points)
                total[:points] += self._gain(nodes.pick(rows), u, radii[rows], paid)
            if points < frequencies.points:
                # With many claims the pgf is 0 at the other points. Leave its −1 out at all.
                total[:points] += nodes.weights.sum()
                ones += nodes.weights.sum()
        frequencies.invert(total[:reached] / frequencies.less_one(reached), sf_out)
        sf_out -= ones / math.expm1(-frequencies.tilt)
        return positive


def compound(claims: DiscreteClaims) -> GridLoss:
    """P(S > point) on the grid. It is padded and tilted only if something would wrap around."""
    size, outside = claims.grid.size, claims.grid.outside
    room = np.empty((len(claims.blocks), size + -size % _STRANDS))
    sums = room[:, :size]
    for attempt in range(3):
        padding, tilt = (1, 1.0) if outside < 1e-14 else (2, math.log(outside / _EPS) / 3)
        length = 2 * _STRANDS * fft.next_fast_len(math.ceil(padding * size / 2 / _STRANDS), True)
        mixer = _Mixer(claims, Frequencies(length, tilt * length / size))
        positive = sum(mixer.block(*pair) for pair in zip(claims.blocks, room, strict=True))
        # P(S > 0) is known outright, so its excess is exactly what has wrapped around.
        wrapped, end = abs(sums[:, 0].sum() - positive), sums[:, -1].sum()
        if attempt == 2 or wrapped <= max(1e-13 * positive, 1e-6 * end):
            break
        outside = min(max(1e3 * end / positive, 1e3 * outside, 1e-9), 1.0)
    # Rounding shows where the curve rises, which it cannot do.
    some = np.arange(0, size, size // 4096 + 1)
    sf = sums[:, some].sum(axis=0)
    rise = (np.maximum(sf - np.minimum.accumulate(sf), -sf) * np.exp(-tilt * some / size)).max()
    return GridLoss(sums, max(rise, wrapped / 4, _EPS * positive), tilt, wrapped)
