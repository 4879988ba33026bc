"""Each count law against SciPy or its defining formula, then against its own table."""

import math

import numpy as np
import pytest
from scipy import stats

from bayesprem.frequency.bivariate import PairLaw
from bayesprem.frequency.generalized_poisson_exact import GeneralizedPoissonLaw
from bayesprem.frequency.negative_binomial import NegativeBinomialLaw
from bayesprem.frequency.poisson import PoissonLaw
from bayesprem.frequency.poisson_lindley import PoissonLindleyLaw

K = np.arange(250)


def generalized(theta, lam, m):
    terms = [
        theta * (theta + n * lam) ** (n - 1) * math.exp(-theta - n * lam) / math.factorial(n)
        for n in range(m + 1)
    ]
    return np.r_[terms, np.zeros(len(K) - m - 1)] / sum(terms)


def lindley(theta, t):
    delta = theta / (1 - theta)
    return delta**2 * (t / (delta + t)) ** K * (delta + t + K + 1) / (1 + delta) / (delta + t) ** 2


def pair_sum():
    twice = np.zeros(len(K))
    twice[:8:2] = generalized(0.3, 0.1, 3)[:4]
    return np.convolve(np.convolve(generalized(1, 0.2, 4), twice), generalized(0.8, -0.1, 5))[:250]


LAWS = {
    "Poisson": (PoissonLaw([3.2]), stats.poisson.pmf(K, 3.2)),
    "negative binomial": (NegativeBinomialLaw([2], [0.7]), stats.nbinom.pmf(K, 0.7, 0.7 / 2.7)),
    "all but Poisson": (NegativeBinomialLaw([2], [1e13]), stats.poisson.pmf(K, 2)),
    "Lindley": (PoissonLindleyLaw([0.6], [2.5]), lindley(0.6, 2.5)),
    "underdispersed": (GeneralizedPoissonLaw([1.6], [-0.75], [2]), generalized(1.6, -0.75, 2)),
    "beyond lam = 1": (GeneralizedPoissonLaw([0.6], [1.3], [20]), generalized(0.6, 1.3, 20)),
    "pair": (PairLaw([1], [0.3], [0.8], [0.2], [0.1], [-0.1], [4], [3], [5]), pair_sum()),
}
each_law = pytest.mark.parametrize(("law", "pmf"), LAWS.values(), ids=LAWS)


@each_law
def test_probabilities(law, pmf):
    assert np.exp(law[:, None].log_pmf(K[:40]))[0] == pytest.approx(pmf[:40], rel=1e-8, abs=0)
    assert law.average_pmf(K[:40], np.ones(1)) == pytest.approx(pmf[:40], rel=1e-8, abs=0)
    tails = np.cumsum(pmf[::-1])[::-1][1:]
    assert law[:, None].sf(K[:40])[0] == pytest.approx(tails[:40], rel=1e-8, abs=0)


@each_law
def test_moments(law, pmf):
    mean = K @ pmf
    assert law.mean() == pytest.approx([mean])
    assert law.variance() == pytest.approx([(K - mean) ** 2 @ pmf])


@each_law
def test_generating_function(law, pmf):
    for z in (0.3, 1.1, 0.6 + 0.7j):
        assert np.exp(law.log_pgf(np.array(z - 1))) == pytest.approx([z**K @ pmf])
    assert law.log_pgf_slope(0.1) == pytest.approx([K * 1.1 ** (K - 1) @ pmf / (1.1**K @ pmf)])
    assert law.log_pgf(np.array(-1e-13)) == pytest.approx([-1e-13 * K @ pmf], rel=1e-9, abs=0)


@each_law
def test_draws(law, pmf):
    size = 40_000
    draws = law[np.zeros(size, dtype=int)].draw(np.random.default_rng(1))
    errors = np.sqrt(pmf[:5] * (1 - pmf[:5]) / size)
    assert (np.abs(np.bincount(draws, minlength=5)[:5] / size - pmf[:5]) <= 4 * errors).all()


def test_scenarios_that_share_theta_and_lam_keep_their_own_m():
    law = GeneralizedPoissonLaw([1, 1, 1, 2], [0.1, 0.1, 0.1, 0.1], [2, 3, 7, 3])
    tables = np.array([generalized(1, 0.1, m) for m in (2, 3, 7)] + [generalized(2, 0.1, 3)])
    weights = np.array([0.1, 0.2, 0.3, 0.4])
    assert law.mean() == pytest.approx(tables @ K)
    assert law.average_pmf(K, weights) == pytest.approx(weights @ tables)
