"""Root finding that needs no import of `scipy.optimize`, which takes a third of a second."""

from collections.abc import Callable


def invert(cdf: Callable[[float], float], p: float, lower: float, upper: float) -> float:
    """The smallest x at which a distribution function, jumps and all, reaches p."""
    below, above = cdf(lower) - p, cdf(upper) - p
    if below >= 0 or above < 0:
        return lower if below >= 0 else upper
    for step in range(200):
        # False position is quick where it is smooth; halving every third step bounds the rest.
        share = 0.5 if step % 3 == 0 else min(max(below / (below - above), 1e-3), 1 - 1e-3)
        x = lower + share * (upper - lower)
        if not lower < x < upper:
            break
        gap = cdf(x) - p
        if abs(gap) < 1e-11 * min(p, 1 - p):
            return x
        lower, below, upper, above = (lower, below, x, gap) if gap > 0 else (x, gap, upper, above)
    return upper
