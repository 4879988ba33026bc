"""The maximum of a smooth function of a few variables within bounds, by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# A value and its gradient.
Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
Bounds = tuple[np.ndarray, np.ndarray]

MOST_ITERATIONS = 500
# A search has converged when the next step promises less than this gain.
_SETTLED = 1e-7
# Or when it promises less than this, and rounding hides the rest.
ROUNDING = 1e-3


@dataclass(frozen=True)
class Maximum:
    """Where a search ended, and the objective at its start and after each iteration."""

    z: np.ndarray
    path: list[float]
    converged: bool


def maximise(
    f: Objective, start: np.ndarray, bounds: Bounds, first: Callable[..., np.ndarray] | None = None
) -> Maximum:
    """Each iteration is the step ``first``, if there is one, and then Newton's."""
    z = np.clip(start, *bounds)
    path = [f(z)[0]]
    for _ in range(MOST_ITERATIONS):
        z, value, promise = step(f, first(z) if first else z, bounds)
        path.append(value)
        if promise < _SETTLED or value <= path[-2]:
            return Maximum(z, path, promise < ROUNDING)
    return Maximum(z, path, False)


def step(f: Objective, z: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, float, float]:
    """One step, never downhill: the new point, its value, and the gain that was promised."""
    (value, slope), (low, high) = f(z), bounds
    free = np.flatnonzero(((z > low) | (slope > 0)) & ((z < high) | (slope < 0)) & (low < high))
    if not len(free):
        return z, value, 0.0
    nudges = 1e-6 * np.eye(len(z))[free]
    hessian = np.array([(f(z + nudge)[1] - slope)[free] for nudge in nudges]) / 1e-6
    curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    along = slope[free] @ axes
    # Uphill also where the surface is convex, and by at most 1 along any axis.
    lengths = along / np.maximum(np.maximum(abs(curvature), abs(along)), 1e-12)
    promise = float(along @ lengths / 2)
    for damping in (0, *np.linalg.norm(along) * 4.0 ** np.arange(-12, 16)):
        move = np.zeros(len(z))
        # Damping shortens the flat axes first, and ends as a short step up the gradient.
        move[free] = axes @ (lengths / (1 + damping * abs(lengths) / (abs(along) + 1e-300)))
        trial = np.clip(z + move, low, high)
        if (reached := f(trial)[0]) > value:
            return trial, reached, promise
        if promise < _SETTLED:
            break
    return z, value, promise
