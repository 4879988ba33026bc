"""The least value of a costly function of one or two variables, from a scan of it."""

import math
from collections.abc import Callable, Mapping

import numpy as np

Place = tuple[float, ...]


def refined(
    cost: Callable[[Place], float], scan: Mapping[Place, float], ridge: bool = False
) -> dict[Place, float]:
    """The scan, with the minima near its two best places.

    The search moves along one axis at a time, unless there may be a ``ridge`` across the axes.
    """
    found, axes = dict(scan), [np.unique(axis) for axis in zip(*scan, strict=True)]
    best, *others = sorted(scan, key=scan.__getitem__)[:2]
    # On one axis the best place's neighbour lies on a slope that is searched anyway.
    starts = [best, *(p for p in others if len(p) > 1 or p[0] not in _beside(axes[0], best[0]))]
    for start in starts:
        place, value = (_by_simplex if ridge else _by_axis)(cost, start, scan[start], axes)
        found[place] = value
    return found


def _beside(axis: np.ndarray, u: float) -> tuple[float, float]:
    """The scanned points on either side of ``u``."""
    below, above = int(axis.searchsorted(u, "left")) - 1, int(axis.searchsorted(u, "right"))
    return float(axis[max(below, 0)]), float(axis[min(above, len(axis) - 1)])


def _by_axis(
    cost: Callable[[Place], float], place: Place, value: float, axes: list[np.ndarray]
) -> tuple[Place, float]:
    from scipy import optimize

    for turn in range(1 if len(axes) == 1 else 40):
        i, before = turn % len(axes), value
        u, (low, high) = place[i], _beside(axes[i], place[i])

        def moved(x: float, place: Place = place, i: int = i) -> Place:
            return (*place[:i], float(x), *place[i + 1 :])

        # If the end of an axis is best, a search would only creep up to it.
        inward = moved(u + 1e-3 * (low + high - 2 * u))
        if u not in (low, high) or cost(inward) <= value + 1e-7 * abs(value):
            best = optimize.minimize_scalar(
                lambda x: cost(moved(x)), bounds=(low, high), options={"xatol": 2e-4 * (high - low)}
            )
            if best.fun < value:
                place, value = moved(best.x), best.fun
        if turn and before - value <= 1e-7 * abs(value):
            break
    return place, value


def _by_simplex(
    cost: Callable[[Place], float], place: Place, value: float, axes: list[np.ndarray]
) -> tuple[Place, float]:
    from scipy import optimize

    gaps = [max(np.subtract(_beside(x, u), u), key=abs) for x, u in zip(axes, place, strict=True)]
    simplex = np.vstack([place, place + np.diag(gaps) / 2])
    best = optimize.minimize(
        lambda x: cost(tuple(x.tolist())),
        place,
        method="Nelder-Mead",
        bounds=[(axis[0], axis[-1]) for axis in axes],
        options={"initial_simplex": simplex, "xatol": 1e-4, "fatol": math.inf, "maxfev": 300},
    )
    return tuple(best.x.tolist()), best.fun
