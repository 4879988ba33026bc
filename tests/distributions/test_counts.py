import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from bayesprem import InputError
from bayesprem.distributions import BivariateTruncatedGeneralizedPoisson as Bivariate
from bayesprem.distributions import PoissonLindley
from bayesprem.distributions import TruncatedGeneralizedPoisson as Generalized
from bayesprem.distributions.truncated_generalized_poisson import log_term
from tests.distributions.evaluation import PLAIN, assert_shares, at, draws, evaluate, gradient


def generalized_pmf(theta, lam, m):
    theta, lam = mp.mpf(theta), mp.mpf(lam)
    terms = [
        theta * (theta + n * lam) ** (n - 1) * mp.exp(-theta - n * lam) / mp.factorial(n)
        for n in range(m + 1)
    ]
    total = sum(terms)
    return [term / total for term in terms]


def logs(values):
    return [float(mp.log(value)) for value in values]


def test_terms_are_those_of_the_paper():
    terms = np.exp(evaluate(log_term(np.arange(4), 1.6, -0.75)))
    assert_allclose(terms, [0.2019, 0.6839, 0.0724, 0], atol=5e-5)


def test_terms_at_and_beyond_the_wall_have_no_gradient():
    theta, lam = pt.dscalars("theta", "lam")
    terms = log_term(np.array([2, 3, 50]), theta, lam)
    outputs = [terms, *pytensor.grad(terms.sum(), [theta, lam])]
    terms, *slopes = pytensor.function([theta, lam], outputs, mode=PLAIN)(1.0, -0.5)
    assert (terms == -np.inf).all()
    assert slopes == [0, 0]


@pytest.mark.parametrize(
    "parameters", [(1.6, -0.75, 2), (0.5, 0.01, 60), (900, 0.3, 40), (2, 1.5, 30), (1e-8, 0, 1)]
)
def test_generalized_poisson_against_mpmath(parameters):
    m = parameters[-1]
    with mp.workdps(200):
        pmf = generalized_pmf(*parameters)
        below = logs(sum(pmf[: n + 1]) for n in range(m))
        above = logs(sum(pmf[n + 1 :]) for n in range(m))
    mass = at(pm.logp, Generalized, np.arange(m + 2), *parameters)
    assert_allclose(mass, [*logs(pmf), -np.inf], rtol=1e-10, atol=1e-12)
    assert_allclose(at(pm.logcdf, Generalized, np.arange(m), *parameters), below, rtol=1e-10)
    assert_allclose(at(pm.logccdf, Generalized, np.arange(m), *parameters), above, rtol=1e-10)


def test_each_element_has_its_own_m():
    theta, lam, m = [1.6, 0.7], [-0.75, 0.3], [2, 9]  # the first would be invalid with m = 9
    expected = np.zeros((10, 2))
    expected[:3, 0], expected[:, 1] = map(generalized_pmf, theta, lam, m)
    counts = np.arange(10)[:, None]
    assert_allclose(np.exp(at(pm.logp, Generalized, counts, theta, lam, m)), expected)
    assert_shares(draws(Generalized, theta, lam, m, size=(50_000, 2))[:, None] == counts, expected)
    assert np.isfinite(gradient(pm.logp, Generalized, counts, theta, lam, m)).all()


@settings(derandomize=True, deadline=None, max_examples=25)
@given(theta=st.floats(1e-3, 300), room=st.floats(1e-9, 30), m=st.integers(1, 80))
def test_generalized_poisson_sums_to_one_up_to_the_wall(theta, room, m):
    parameters = (theta, (room - 1) * theta / m, m)
    assert np.exp(at(pm.logp, Generalized, np.arange(m + 1), *parameters)).sum() == pytest.approx(1)
    assert np.isfinite(gradient(pm.logp, Generalized, np.arange(m + 1), *parameters)).all()


def test_without_lam_it_is_a_poisson():
    counts = np.arange(15)
    assert_allclose(at(pm.logp, Generalized, counts, 2, 0, 80), stats.poisson.logpmf(counts, 2))


@pytest.mark.parametrize(
    ("theta", "exposure"), [(0.5, 1), (0.88, 0.01), (1e-4, 1), (1 - 1e-9, 1), (0.3, 5000)]
)
def test_poisson_lindley_against_sankarans_form(theta, exposure):
    counts = [0, 1, 2, 10, 30, 400]
    with mp.workdps(60):
        delta, t = mp.mpf(theta) / (1 - mp.mpf(theta)), mp.mpf(exposure)
        pmf = [
            delta**2 * t**k * (delta + t + k + 1) / ((1 + delta) * (delta + t) ** (k + 2))
            for k in range(800)
        ]
        cdf = [sum(pmf[: k + 1]) for k in counts]
        # Where the cdf rounds to 1, its log is minus the remaining terms.
        below = [
            float(mp.log(c) if 1 - c > 1e-30 else -sum(pmf[k + 1 :]))
            for k, c in zip(counts, cdf, strict=True)
        ]
        mass = logs(pmf[k] for k in counts)
    assert_allclose(at(pm.logp, PoissonLindley, counts, theta, exposure), mass, 1e-12, 1e-15)
    assert_allclose(at(pm.logcdf, PoissonLindley, counts, theta, exposure), below, rtol=1e-9)


def test_poisson_lindley_without_exposure_has_no_claims():
    assert at(pm.logp, PoissonLindley, [0, 1], 0.5, 0).tolist() == [0, -np.inf]
    assert at(pm.logcdf, PoissonLindley, [0, 1], 0.5, 0).tolist() == [0, 0]
    assert not draws(PoissonLindley, 0.5, 0, size=100).any()
    assert np.isfinite(gradient(pm.logp, PoissonLindley, [0, 1], 0.5, 0.0)).all()


class TestBivariate:
    parameters = ([1.2, 0.5, 0.8], [-0.25, 0.2, 0.0], [4, 2, 3])
    grid = np.stack(np.meshgrid(np.arange(8), np.arange(7), indexing="ij"), axis=-1)

    @pytest.fixture
    def pmf(self):
        return np.exp(at(pm.logp, Bivariate, self.grid, *self.parameters))

    def test_sums_to_one(self, pmf):
        assert pmf.sum() == pytest.approx(1, rel=1e-13)

    def test_margins_and_covariance(self, pmf):
        first, common, last = (np.array(p, float) for p in map(generalized_pmf, *self.parameters))
        assert_allclose(pmf.sum(axis=1), [*np.convolve(first, common), 0])
        assert_allclose(pmf.sum(axis=0), [*np.convolve(common, last), 0])
        covariance = np.cov(self.grid.reshape(-1, 2).T, aweights=pmf.ravel(), ddof=0)[0, 1]
        assert covariance == pytest.approx(np.cov(np.arange(3), aweights=common, ddof=0))

    def test_matches_its_draws(self, pmf):
        sample = draws(Bivariate, *self.parameters, size=100_000)
        assert_shares((sample[:, None, None] == self.grid).all(axis=-1), pmf)

    def test_cdf_adds_up_the_pmf(self, pmf):
        cdf = np.exp(at(pm.logcdf, Bivariate, self.grid, *self.parameters))
        assert_allclose(cdf, pmf.cumsum(axis=0).cumsum(axis=1))

    def test_one_number_serves_all_three_parts(self):
        expected = at(pm.logp, Bivariate, self.grid, [1, 1, 1], [0, 0, 0], [3, 3, 3])
        assert_allclose(at(pm.logp, Bivariate, self.grid, 1, 0, 3), expected)

    def test_other_lengths_are_refused(self):
        with pytest.raises(InputError, match="theta has length 2"):
            Bivariate.dist([1, 1], 0, 3)
        with pytest.raises((ValueError, AssertionError), match="shape"):
            at(pm.logp, Bivariate, [1, 1, 1], *self.parameters)
