"""The paper's EM, accelerated, and the direct search for the same maximum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesprem.two_streams.mixture import Mixture

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
Box = tuple[np.ndarray, np.ndarray]

MOST_ITERATIONS = 500
# A search has converged when Newton's method promises less than this gain in log-likelihood.
_SETTLED = 1e-7
# Or when it promises less than this, and rounding hides the rest.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Climb:
    """Where a search ended, and the objective at its start and after each iteration."""

    z: np.ndarray
    path: list[float]
    converged: bool


def climb(mixture: Mixture, start: np.ndarray, *, em: bool, box: Box | None = None) -> Climb:
    """Each iteration is an EM step, if asked for, and then a Newton step. Neither ever descends.

    Where the streams overlap, EM alone needs thousands of steps, each so small that it looks
    converged long before it is. Newton's step cures both: it also says how much is left to gain.
    """
    first = partial(em_step, mixture) if em else None
    return ascend(mixture.objective, start, box or (mixture.low, mixture.high), first)


def ascend(
    f: Objective, start: np.ndarray, box: Box, first: Callable[..., np.ndarray] | None = None
) -> Climb:
    z = np.clip(start, *box)
    path = [f(z)[0]]
    for _ in range(MOST_ITERATIONS):
        z, value, promise = _newton(f, first(z) if first else z, box)
        path.append(value)
        if promise < _SETTLED or value <= path[-2]:
            return Climb(z, path, promise < _ROUNDING)
    return Climb(z, path, False)


def em_step(mixture: Mixture, z: np.ndarray) -> np.ndarray:
    """Share each record between the components, then maximise Q: equations (5.3) and (5.7)."""
    logs = mixture.terms(z)[0]
    shares = np.exp(logs - np.logaddexp(*logs)) * mixture.weights

    def expected(z: np.ndarray) -> tuple[float, np.ndarray]:
        logs, slopes = mixture.terms(z)
        return float((logs * shares).sum()), np.einsum("dkn,kn->d", slopes, shares)

    for _ in range(10):
        z, _, promise = _newton(expected, z, (mixture.low, mixture.high))
        if promise < _ROUNDING:
            break
    return z


def principal_axes(
    f: Objective, z: np.ndarray, slope: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How sharply ``f`` bends downwards along each of them, and the axes as columns."""
    nudges = 1e-6 * np.eye(len(z))[free]
    bend = np.array([(slope - f(z + nudge)[1])[free] for nudge in nudges]) / 1e-6
    return np.linalg.eigh((bend + bend.T) / 2)


def _newton(f: Objective, z: np.ndarray, box: Box) -> tuple[np.ndarray, float, float]:
    """One step uphill within the box: the new point, its value, and the gain that was promised."""
    (value, slope), (low, high) = f(z), box
    free = np.flatnonzero(((z > low) | (slope > 0)) & ((z < high) | (slope < 0)) & (low < high))
    if not len(free):
        return z, value, 0.0
    curvature, axes = principal_axes(f, z, slope, free)
    along = slope[free] @ axes
    # Uphill also where the surface is convex, and by at most 1 along any axis.
    lengths = along / np.maximum(np.maximum(abs(curvature), abs(along)), 1e-12)
    promise = float(along @ lengths / 2)
    for damping in (0, *np.linalg.norm(along) * 4.0 ** np.arange(-12, 16)):
        step = np.zeros(len(z))
        # Damping shortens the flat axes first, and ends as a short step up the gradient.
        step[free] = axes @ (lengths / (1 + damping * abs(lengths) / (abs(along) + 1e-300)))
        trial = np.clip(z + step, low, high)
        if (reached := f(trial)[0]) > value:
            return trial, reached, promise
        if promise < _SETTLED:
            break
    return z, value, promise
