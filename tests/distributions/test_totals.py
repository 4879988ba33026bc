import itertools
import warnings

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from bayesprem.distributions import BetaPrime, PoissonExponential, PoissonLindleyExponential
from tests.distributions.evaluation import PLAIN, at, draws, gradient

TOTALS = [1e-6, 0.02, 1, 40, 1e4, 1e9]
CLAIMS = [0.01, 1, 25, 10_000]
RATES = [1e-5, 1, 300]
GRID = np.array(list(itertools.product([0, *TOTALS], CLAIMS, RATES)))


def poisson_logp(s, lam, mu):
    if s == 0:
        return -lam
    return mp.log(mp.sqrt(lam * mu / s) * mp.besseli(1, 2 * mp.sqrt(lam * mu * s))) - lam - mu * s


def lindley_logp(s, theta, mu):
    if s == 0:
        return mp.log(theta**2 * (2 - theta))
    bracket = 3 - 2 * theta + (1 - theta) ** 2 * mu * s
    return mp.log(theta**2 * (1 - theta) * mu * bracket) - theta * mu * s


def theta_for(claims):
    """The root of (2 − θ)(1 − θ)/θ = claims."""
    return 4 / (3 + claims + np.sqrt((3 + claims) ** 2 - 8))


def with_slopes(logp, s, first, rate):
    with mp.workdps(50):
        s, first, rate = map(mp.mpf, (s, first, rate))
        slopes = (
            mp.diff(lambda x: logp(s, x, rate), first),
            mp.diff(lambda x: logp(s, first, x), rate),
        )
        return [float(x) for x in (logp(s, first, rate), first * slopes[0], rate * slopes[1])]


@pytest.mark.parametrize("mode", [PLAIN, "NUMBA"], ids=["plain", "numba"])
def test_logp_and_gradient_at_every_scale(mode):
    symbols = s, claims, theta, rate = pt.dvectors("s", "claims", "theta", "rate")
    outputs = []
    for distribution, first in ((PoissonExponential, claims), (PoissonLindleyExponential, theta)):
        logp = pm.logp(distribution.dist(first, rate), s)
        outputs += [logp, *(x * pytensor.grad(logp.sum(), x) for x in (first, rate))]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*object mode")
        function = pytensor.function(symbols, outputs, mode=mode)
    found = np.transpose(function(GRID[:, 0], GRID[:, 1], theta_for(GRID[:, 1]), GRID[:, 2]))
    expected = [
        with_slopes(poisson_logp, s, n, mu) + with_slopes(lindley_logp, s, theta_for(n), mu)
        for s, n, mu in GRID
    ]
    assert_allclose(found, expected, rtol=1e-10, atol=1e-10)


def tails_by_count(log_pmf, x):
    """The total in mean claims is at most x when a Poisson(x) count reaches the claim count."""
    arrivals = stats.poisson.logpmf(np.arange(len(log_pmf)), x)
    at_most = np.logaddexp.accumulate(log_pmf)
    more = np.logaddexp.accumulate(log_pmf[::-1])[::-1][1:]
    return special.logsumexp(arrivals + at_most), special.logsumexp(arrivals[:-1] + more)


def assert_tails(distribution, parameters, log_pmf, totals):
    below, above = np.transpose([tails_by_count(log_pmf, 2 * s) for s in totals])
    # The smaller tail is the one that the series knows to many digits.
    small, large = np.minimum(below, above), np.log1p(-np.exp(np.minimum(below, above)))
    for function, is_small in ((pm.logcdf, below < above), (pm.logccdf, below >= above)):
        found = at(function, distribution, totals, *parameters)
        assert_allclose(found, np.where(is_small, small, large), rtol=1e-7)


@pytest.mark.parametrize("claims", CLAIMS)
def test_poisson_tails(claims):
    totals = np.array([0, 1e-6, 0.1, 30, *(claims / 2 * np.array([0.5, 0.97, 1, 1.03, 1.5]))])
    log_pmf = stats.poisson.logpmf(np.arange(20_000), claims)
    assert_tails(PoissonExponential, (claims, 2), log_pmf, totals)


@pytest.mark.parametrize(("theta", "t"), [(0.99, 1), (0.5, 1e-3), (0.3, 7), (0.01, 1)])
def test_lindley_tails(theta, t):
    delta, k = theta / (1 - theta), np.arange(20_000)
    log_pmf = np.log(delta**2 * (delta + t + k + 1) / (1 + delta)) + k * np.log(t)
    log_pmf -= (k + 2) * np.log(delta + t)
    totals = np.array([0, 1e-6, 0.1, 3, 50, 900])
    assert_tails(PoissonLindleyExponential, (theta, 2, t), log_pmf, totals)


@pytest.mark.parametrize("function", [pm.logcdf, pm.logccdf])
def test_tails_and_their_gradients_are_finite_at_every_scale(function):
    s, claims, rate = GRID.T
    for distribution, first in (
        (PoissonExponential, claims),
        (PoissonLindleyExponential, theta_for(claims)),
    ):
        assert np.isfinite(at(function, distribution, s, first, rate)).all()
        assert np.isfinite(gradient(function, distribution, s, first, rate)).all()


@pytest.mark.parametrize(
    ("distribution", "parameters"),
    [(PoissonExponential, (0.0, 2.0)), (PoissonLindleyExponential, (0.5, 2.0, 0.0))],
)
def test_without_exposure_the_total_is_zero(distribution, parameters):
    assert at(pm.logp, distribution, [0.0, 1.0], *parameters).tolist() == [0, -np.inf]
    assert at(pm.logcdf, distribution, [0.0, 1.0], *parameters).tolist() == [0, 0]
    assert not draws(distribution, *parameters, size=100).any()
    assert np.isfinite(gradient(pm.logp, distribution, [0.0, 1.0], *parameters)).all()


@pytest.mark.parametrize(
    ("distribution", "parameters", "zero"),
    [
        (PoissonExponential, (0.7, 3), np.exp(-0.7)),
        (PoissonLindleyExponential, (0.5, 3, 2), 4 / 18),  # Sankaran's form at k = 0
    ],
)
def test_a_sampler_sees_the_mass_at_zero(distribution, parameters, zero):
    line = np.linspace(0, 120, 12_001)
    with pm.Model() as model:
        distribution("total", *parameters, shape=len(line))
    logp = model.compile_logp(sum=False, mode=PLAIN)
    left, right = (np.exp(logp({"total_zeromass__": x})[0]) for x in (-line, line + 1e-12))
    assert integrate.simpson(left, x=line) == pytest.approx(zero)
    assert integrate.simpson(right, x=line) == pytest.approx(1 - zero)
    assert left[0] == pytest.approx(right[0])


@pytest.mark.parametrize("alpha", [0.3, 1, 40])
def test_beta_prime_is_scipys(alpha):
    x = np.array([1e-9, 0.7, 30, 1e14])
    expected = stats.betaprime(alpha, 1.7, scale=3).logpdf(x)
    np.testing.assert_allclose(at(pm.logp, BetaPrime, x, alpha, 1.7, 3), expected, rtol=1e-12)


def test_one_claim_of_a_beta_prime_is_pareto_even_at_zero():
    expected = stats.lomax(1.7, scale=3).logpdf([0, 2])
    np.testing.assert_allclose(at(pm.logp, BetaPrime, [0.0, 2], 1, 1.7, 3), expected)
