"""A long weighted sum of a smooth function, replaced by a short one."""

import numpy as np
from numpy.polynomial import chebyshev


def condense(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Few points and weights with the same sum, to 12 digits, of any smooth function of log x.

    The function is interpolated at 16 Chebyshev nodes on each stretch of width 2.
    """
    if len(x) <= 32:
        return x, weights
    u, nodes = np.log(x), chebyshev.chebpts1(16)
    stretches = (u - u.min()) // 2
    points, masses = [], []
    for inside in (stretches == stretch for stretch in np.unique(stretches)):
        middle, half = (u[inside].max() + u[inside].min()) / 2, np.ptp(u[inside]) / 2
        if inside.sum() <= 16 or half == 0:
            points.append(x[inside])
            masses.append(weights[inside])
            continue
        sums = weights[inside] @ chebyshev.chebvander((u[inside] - middle) / half, 15)
        points.append(np.exp(middle + half * nodes))
        masses.append(np.linalg.solve(chebyshev.chebvander(nodes, 15).T, sums))
    return np.concatenate(points), np.concatenate(masses)
