"""Observations that each have a rate of their own, and their likelihood under a Gamma prior."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

# Fewer records than this are quick enough as they are.
_FEW = 2000
_BAND = 0.05


@dataclass(frozen=True)
class Records:
    """Each has the likelihood rate^events·e^(−rate·span), and stands for ``weights`` like it.

    For counts the span is the exposure. For sizes it is the total of the ``events`` claims.
    """

    events: np.ndarray
    span: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.events)

    def __getitem__(self, rows: np.ndarray) -> Records:
        return Records(self.events[rows], self.span[rows], self.weights[rows])

    def condensed(self) -> Records:
        """Far fewer records with all but the same likelihood.

        Those with equal events and nearly equal spans become two that keep their first three
        moments: a Gauss rule, whose error is of the fourth order in the band's width.
        """
        if len(self) <= _FEW:
            return self
        events, distinct = pd.factorize(self.events)
        # The more events, the more sharply the likelihood bends.
        logs = np.log(np.maximum(self.span, 1e-300)) * np.sqrt(np.maximum(self.events, 1))
        band = np.floor(logs / _BAND).astype(np.int64)
        codes, keys = pd.factorize(band * len(distinct) + events)
        if 2 * len(keys) >= len(self):
            return self
        total = np.bincount(codes, self.weights)
        centre = np.bincount(codes, self.weights * self.span) / total
        apart = self.span / np.maximum(centre, 1e-300)[codes] - (centre > 0)[codes]
        squares = self.weights * apart * apart
        variance, third = (np.bincount(codes, x) / total for x in (squares, squares * apart))
        spread = variance > 1e-18
        share, low, high = two_points(np.where(spread, variance, 1), third)
        share = np.where(spread, share, 1)
        points = Records(
            np.tile(distinct[keys % len(distinct)], 2),
            np.concatenate([centre * (1 + low * spread), centre * (1 + high * spread)]),
            np.concatenate([total * share, total * (1 - share)]),
        )
        return points[points.weights > 0]

    def gamma_marginal(self, shape: float, mean: float) -> tuple[np.ndarray, ...]:
        """The log likelihood averaged over a Gamma rate; its slopes in log shape and log mean."""
        n, used = self.events, mean * self.span / shape
        rising, digamma = _rising(shape, n)
        shrunk = np.log1p(used)
        value = rising + n * np.log(mean) - (shape + n) * shrunk
        by_mean = (n - shape * used) / (1 + used)
        return value, shape * (digamma - shrunk) - by_mean, by_mean


def two_points(variance: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, ...]:
    """The two-point law with mean 0 and these moments: its lower point's share, and both points."""
    middle = third / variance / 2
    half = np.sqrt(middle**2 + variance)
    return (middle + half) / (2 * half), middle - half, middle + half


def _rising(a: float, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log[Γ(a + n) / (Γ(a)·aⁿ)] and ψ(a + n) − ψ(a)."""
    b = a + n
    if a < 300:
        value = special.gammaln(b) - special.gammaln(a) - n * np.log(a)
        return value, special.digamma(b) - special.digamma(a)
    # Stirling's series, since the two functions' own values cancel as the shape grows.
    ratio, first = np.log1p(n / a), n / (a * b)
    value = (b - 0.5) * ratio - n - first / 12 + (a**-3 - b**-3) / 360
    return value, ratio + first / 2 + (a**-2 - b**-2) / 12 - (a**-4 - b**-4) / 120
