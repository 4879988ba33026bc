"""A long weighted sum of a smooth function, replaced by a short one."""

import numpy as np
from numpy.polynomial import chebyshev


def condense(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Few points and weights with the same sum, to 12 digits, of any smooth function of log x.

    The points in each stretch of width 2 give way to their own 8-point Gauss rule (Golub and
    Welsch 1969). Its weights are positive, so it is a data set like any other.
    """
    if len(x) <= 32:
        return x, weights
    u = np.log(x)
    stretches = ((u - u.min()) // 2).astype(int)
    points, masses = [], []
    for inside in (stretches == stretch for stretch in np.flatnonzero(np.bincount(stretches))):
        logs, w = u[inside], weights[inside]
        middle, half = (logs.max() + logs.min()) / 2, np.ptp(logs) / 2
        if len(logs) <= 8 or half == 0:
            points.append(x[inside])
            masses.append(w)
            continue
        t = (logs - middle) / half
        basis = np.linalg.qr(np.sqrt(w)[:, None] * chebyshev.chebvander(t, 7))[0]
        nodes, vectors = np.linalg.eigh(basis.T * t @ basis)
        points.append(np.exp(middle + half * nodes))
        masses.append(w.sum() * vectors[0] ** 2)
    return np.concatenate(points), np.concatenate(masses)
