"""Special functions, where those of NumPy and SciPy lose digits."""

import math
from typing import Any

import numpy as np
from scipy import special

# From this shape on, log-gamma terms cancel and SciPy's series for P(a, x) stops too early.
_LARGE = 1e5


def log1p(z: Any) -> np.ndarray:
    """For real or complex z. NumPy's loses the digits of a small complex z, and SciPy's is slow."""
    if np.isrealobj(z) or np.size(z) < 256:
        return special.log1p(z)
    x, y, values = z.real, z.imag, np.empty(z.shape, dtype=complex)
    with np.errstate(over="ignore"):
        rise = x * (2 + x) + y * y
    values.real, values.imag = np.log1p(np.maximum(rise, -0.5)) / 2, np.arctan2(y, 1 + x)
    if (hard := (rise < -0.5) | (rise > 1e300)).any():
        values[hard] = special.log1p(z[hard])
    return values


def log_power(odds: np.ndarray, k: Any) -> np.ndarray:
    """k·log(odds/(1 + odds)), which keeps its digits however large both are."""
    return -np.log1p(1 / np.maximum(odds, 1e-308)) * k


def unbroadcast(x: np.ndarray) -> np.ndarray:
    """An array without the repeats of broadcasting, so that a costly function sees each once."""
    return x[tuple(slice(None, None if stride else 1) for stride in x.strides)]


def poisson_log_pmf(k: Any, mean: Any) -> np.ndarray:
    """log(mean^k·e^(−mean)/k!) for any real k > −1: also the log-density of a Gamma(k + 1, 1)."""
    logs = special.xlogy(k, mean) - mean - special.gammaln(k + 1)
    if np.max(k, initial=0) <= _LARGE:
        return logs
    n = np.maximum(k, _LARGE)
    gap = np.maximum(mean / n - 1, -0.5)
    stirling = n * (np.log1p(gap) - gap) - np.log(math.tau * n) / 2 - 1 / (12 * n)
    return np.where((k > _LARGE) & (gap > -0.5), stirling, logs)


def negative_binomial_log_pmf(k: Any, shape: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """For a count with mean shape·odds and variance shape·odds·(1 + odds)."""
    ways = -special.betaln(shape, k + 1) - np.log(shape + k)
    logs = np.asarray(ways + log_power(odds, k) - shape * np.log1p(odds))
    large = (k > 3) & (shape + k > 10 * _LARGE)
    if np.any(large):
        # As a ratio of Poisson probabilities nothing large cancels (Loader 2000).
        large = np.broadcast_to(large, logs.shape)
        k, shape, odds = (np.broadcast_to(x, logs.shape)[large] for x in (k, shape, odds))
        n = shape + k
        both = poisson_log_pmf(shape, n / (1 + odds)) + poisson_log_pmf(k, n * (odds / (1 + odds)))
        logs[large] = both - poisson_log_pmf(n, n) + np.log(shape / n)
    return logs


def gamma_cdf(shape: Any, x: Any) -> np.ndarray:
    """The regularised incomplete gamma function P(shape, x), in place of SciPy's ``gammainc``.

    That one is 4 % off at a shape of 10⁷, from 4.5 standard deviations below the mean. There this
    takes two terms of Temme's (1979) uniform expansion, which are good to 12 digits.
    """
    values = special.gammainc(shape, x)
    if np.max(shape, initial=0) <= _LARGE:
        return values
    shape, x, values = *np.broadcast_arrays(shape, x), np.array(values)
    low = (shape > _LARGE) & (x < shape - 4 * np.sqrt(shape)) & (x > shape / 2)
    a = shape[low].astype(float)
    gap = (x[low] - a) / a
    eta = -np.sqrt(2 * (gap - np.log1p(gap)))
    series = 1 / gap - 1 / eta + (1 / eta**3 - 1 / gap**3 - 1 / gap**2 - 1 / (12 * gap)) / a
    z = eta * np.sqrt(a)
    values[low] = special.ndtr(z) - series * np.exp(-(z**2) / 2) / np.sqrt(math.tau * a)
    return values[()]


def gamma_sf(shape: Any, x: Any) -> np.ndarray:
    """1 − `gamma_cdf`, with its digits in the upper tail; in place of SciPy's ``gammaincc``."""
    values = special.gammaincc(shape, x)
    if np.max(shape, initial=0) <= _LARGE:
        return values
    return np.where(values > 0.999, 1 - gamma_cdf(shape, x), values)[()]


def gamma_quantile(shape: Any, p: Any) -> np.ndarray:
    """The inverse of `gamma_cdf`, in place of SciPy's ``gammaincinv``."""
    x = special.gammaincinv(shape, p)
    if np.max(shape, initial=0) <= _LARGE:
        return x
    shape, p, x = *np.broadcast_arrays(shape, p), np.array(x)
    low = (shape > _LARGE) & (p < 1e-4) & (p > 1e-300)
    a, root = shape[low], x[low]
    for _ in range(4):  # Newton's method on the logarithm
        logs = np.log(gamma_cdf(a, root))
        root = root - (logs - np.log(p[low])) * np.exp(logs - poisson_log_pmf(a - 1, root))
    x[low] = root
    return x[()]


def beta_cdf(a: Any, b: Any, odds: Any) -> np.ndarray:
    """The regularised incomplete beta function at odds/(1 + odds), however near 1 that is."""
    values = special.betainc(a, b, odds / (1 + odds))
    if np.max(odds, initial=0) < 1e3:
        return values
    a, b, odds, values = *np.broadcast_arrays(a, b, odds), np.array(values)
    # SciPy's ``betaincc`` is slow, so it is kept for where a difference from 1 would lose digits.
    high = odds >= 1e3
    values[high] = 1 - special.betainc(b[high], a[high], 1 / (1 + odds[high]))
    high &= values < 1e-4
    values[high] = special.betaincc(b[high], a[high], 1 / (1 + odds[high]))
    return values[()]
