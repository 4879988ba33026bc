"""Count laws with very large arguments, against sums that start from a term by mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesprem.frequency.negative_binomial import NegativeBinomialLaw
from bayesprem.frequency.poisson import PoissonLaw
from bayesprem.numerics.special import gamma_cdf, gamma_quantile, gamma_sf

DEVIATIONS = [-30, -8, -4.75, -4.1, -1, 0.5, 4.1, 4.75, 8, 30]


def check(law, k, log_term, ratio):
    """The probability of k and the smaller tail, which is summed outwards by the terms' ratios."""
    steps = np.arange(int(12 * math.sqrt(law.variance())) + 200, dtype=np.longdouble)
    if upper := k > law.mean():
        tail = np.cumprod(ratio(k + steps)).sum()
    else:
        tail = 1 + np.cumprod(1 / ratio(k - 1 - steps[steps < k])).sum()
    with mp.workdps(40):
        log_term = float(log_term(mp.mpf(k)))
    tail = float(tail) * math.exp(log_term)
    assert law.log_pmf(k) == pytest.approx(log_term, abs=1e-8, rel=0)
    small, large = (law.sf(k), law.cdf(k)) if upper else (law.cdf(k), law.sf(k))
    assert small == pytest.approx(tail, rel=1e-8, abs=1e-290)
    assert large == pytest.approx(1 - tail, abs=1e-9)


@pytest.mark.parametrize("mean", [2e3, 9e4, 1.1e5, 1e7, 1e9])
def test_a_poisson_with_a_large_mean(mean):
    for z in DEVIATIONS:
        check(
            PoissonLaw(mean),
            round(mean + z * math.sqrt(mean)),
            lambda k: k * mp.log(mean) - mean - mp.loggamma(k + 1),
            lambda k: mean / (k + 1),
        )


@pytest.mark.parametrize(
    ("mean", "shape"),
    [(1e7, 1e7), (1e7, 1e10), (1e7, 1e14), (1e7, 1e5), (1e6, 500), (5e3, 1e9), (20, 1e7), (2e4, 9)],
)
def test_a_negative_binomial_with_a_large_mean_or_shape(mean, shape):
    def log_term(k):
        ways = mp.loggamma(k + shape) - mp.loggamma(shape) - mp.loggamma(k + 1)
        odds = mp.mpf(mean) / shape
        return ways + k * mp.log(odds) - (k + shape) * mp.log1p(odds)

    law = NegativeBinomialLaw(mean, shape)
    for z in DEVIATIONS:
        k = max(round(mean + z * math.sqrt(law.variance())), 0)
        check(law, k, log_term, lambda k: (k + shape) / (k + 1) * mean / (mean + shape))


def test_the_incomplete_gamma_function_against_mpmath():
    shape = 1e7 + 0.5
    x = shape - 4.75 * math.sqrt(shape)
    with mp.workdps(30):
        series = mp.hyp1f1(1, shape + 1, x, maxterms=10**6)
        expected = float(series * mp.exp(shape * mp.log(x) - x - mp.loggamma(shape + 1)))
    assert gamma_cdf(shape, x) == pytest.approx(expected, rel=1e-10)
    assert gamma_sf([1, shape], [0, x]) == pytest.approx([1, 1 - expected], rel=1e-14)


@given(st.floats(0, 12), st.floats(-200, -0.1))
def test_the_gamma_quantile_inverts_the_distribution_function(log_shape, log_p):
    shape, p = 10**log_shape, 10**log_p
    assert gamma_cdf(shape, gamma_quantile(shape, p)) == pytest.approx(p, rel=1e-7, abs=0)
