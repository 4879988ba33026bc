import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import bayesprem as bp
from bayesprem import frequency, principles, priors, severity
from bayesprem.loss.engines import closed_form


@pytest.mark.parametrize("exposure", [1e-6, 1, 1e3, 1e8])
def test_a_conjugate_count_is_negative_binomial_at_any_exposure(exposure):
    posterior = frequency.Poisson(rate=priors.Gamma(shape=40, rate=5)).exact()
    loss, law = posterior.predictive(exposure), stats.nbinom(40, 5 / (5 + exposure))
    p = np.array([1e-12, 1e-4, 0.4, 0.995, 1 - 1e-9])
    k = np.r_[law.ppf(p), law.isf(1e-20)]
    for name in ("pmf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(loss, name)(k), getattr(law, name)(k), rtol=1e-6)
    assert list(loss.quantile(p[1:4])) == list(k[1:4])
    assert list(loss.quantile(loss.cdf(k[1:4]))) == list(k[1:4])
    assert loss.pmf(k[2] + 0.5) == 0 and loss.cdf(k[2] + 0.5) == loss.cdf(k[2])
    # E[N; N > k] is the mean times the tail of the next negative binomial.
    above = law.mean() * stats.nbinom.sf(k[2:4] - 1, 41, 5 / (5 + exposure))
    np.testing.assert_allclose(loss.stop_loss(k[2:4]), above - k[2:4] * law.sf(k[2:4]), rtol=1e-6)


@pytest.mark.parametrize("exposure", [1, 300, 1e5])
def test_a_count_mixed_by_quadrature(exposure):
    loss = frequency.Poisson(rate=priors.Uniform(lower=1, upper=3)).exact().predictive(exposure)
    k = np.round(exposure * np.array([1, 1.37, 2.5, 3]) + 3 * exposure**0.5)
    expected = (stats.poisson.cdf(k, exposure) - stats.poisson.cdf(k, 3 * exposure)) / (
        2 * exposure
    )
    np.testing.assert_allclose(loss.pmf(k), expected, rtol=1e-6)


def test_lindley_counts_under_a_beta_have_a_power_tail():
    loss = frequency.PoissonLindley(theta=priors.Beta(alpha=2.5, beta=2)).exact().predictive()
    k = np.array([0, 3, 100, 10**4, 10**8])
    parts = special.beta(4.5, 2 + k) + (k + 1) * special.beta(4.5, 3 + k)
    np.testing.assert_allclose(loss.pmf(k), parts / special.beta(2.5, 2), rtol=1e-6)
    with pytest.warns(bp.InfinitePremiumWarning):
        assert loss.premium(principles.ProportionalHazard(2.5)) == math.inf


@pytest.mark.parametrize("claims", [1e-7, 2, 150, 100_000])
def test_poisson_counts_of_exponential_claims(claims):
    loss = (
        bp.Compound(frequency.Poisson(rate=claims), severity.Exponential(rate=0.25))
        .exact()
        .predictive()
    )
    s = 4 * (claims + np.array([0, 1, 5]) * max(2 * claims, 1) ** 0.5)
    expected = stats.ncx2.cdf(2 * claims, 2, s / 2)
    assert loss.method == "exact" and loss.step is None
    np.testing.assert_allclose(loss.sf(s), expected, rtol=1e-8)
    np.testing.assert_allclose(loss.quantile(1 - expected[:2]), s[:2], rtol=1e-7, atol=1e-7)
    assert loss.pmf([0, s[1]]) == pytest.approx([math.exp(-claims), 0], rel=1e-9, abs=0)


def test_the_lindley_exponential_predictive_is_the_papers():
    model = bp.Compound(
        frequency.PoissonLindley(theta=priors.Beta(alpha=6, beta=2)),
        severity.Exponential(rate=priors.Gamma(shape=4, rate=6)),
    )
    loss = model.exact().predictive()

    def sf(s):
        def given(theta):  # with the size rate integrated out
            z = 6 / (6 + theta * s)
            rest = theta * (3 - 2 * theta) + (1 - theta) ** 2 * (1 + 4 * (1 - z))
            return (1 - theta) * z**4 * rest * 42 * theta**5 * (1 - theta)

        return integrate.quad(given, 0, 1, epsabs=0, epsrel=1e-11)[0]

    for s in (0, 0.3, 8, 500):
        assert loss.sf(s) == pytest.approx(sf(s), rel=1e-6)
    assert loss.pmf(0) == pytest.approx(1 - sf(0), rel=1e-7)
    for priority in (3, 200):
        expected = integrate.quad(sf, priority, np.inf, epsabs=0, epsrel=1e-8)[0]
        assert loss.stop_loss(priority) == pytest.approx(expected, rel=1e-6)


def test_a_posterior_from_totals_alone():
    """Given the unseen number of claims it is conjugate, so the predictive is a double series."""
    counts = frequency.Poisson(rate=priors.Gamma(shape=2, rate=1))
    model = bp.Compound(counts, severity.Exponential(rate=priors.Gamma(shape=4, rate=2)))
    loss, n, m = (
        model.exact(bp.Experience(totals=[3])).predictive(),
        np.arange(1, 150),
        np.arange(1, 250)[:, None],
    )
    weights = stats.nbinom.pmf(n, 2, 1 / 2) * stats.betaprime.pdf(3 / 2, n, 4)
    for s in (0.5, 6, 40):
        terms = stats.nbinom.pmf(m, 2 + n, 2 / 3) * stats.betaprime.sf(s / 5, m, 4 + n)
        assert loss.sf(s) == pytest.approx(terms.sum(axis=0) @ weights / weights.sum(), rel=1e-6)


def test_a_deductible_only_thins_the_count():
    sizes = severity.Exponential(rate=priors.Uniform(lower=0.5, upper=2))
    loss = (
        bp.Compound(frequency.PoissonLindley(theta=0.3), sizes).exact().predictive(deductible=1.5)
    )

    def sf(rate, s):
        odds = 0.7 / 0.3 * mpmath.exp(-1.5 * rate)
        p = 1 / (1 + odds)  # a geometric with probability 0.3, and otherwise the sum of two
        one = (1 - p) * mpmath.exp(-p * rate * s)
        return 0.3 * one + 0.7 * one * (1 + p + (1 - p) * p * rate * s)

    assert loss.method == "exact"
    for s in (0, 2, 15):
        expected = mpmath.quad(lambda rate, s=s: sf(rate, s), [0.5, 2]) / 1.5
        assert loss.sf(s) == pytest.approx(float(expected), rel=1e-7)


def test_the_grid_agrees_with_the_closed_form():
    counts = frequency.Poisson(rate=priors.Gamma(shape=6, rate=2))
    posterior = bp.Compound(
        counts, severity.Exponential(rate=priors.Gamma(shape=2.5, rate=2))
    ).exact()
    x = [0, 3, 30, 3000]
    for method in ("fft", "recursive"):
        on_grid = posterior.predictive(method=method).stop_loss(x)
        np.testing.assert_allclose(on_grid, posterior.predictive().stop_loss(x), rtol=3e-4)


@pytest.mark.parametrize("weight", [1, 1e-30])
@pytest.mark.parametrize("m", [150.0, 3_000.0])
def test_the_race_of_two_poissons_is_a_skellam_tail(m, weight):
    n = m + np.sqrt(2 * m) * np.array([-5, -1, 0, 2, 6])
    for kind in ("sf", "cdf"):
        found = closed_form._poisson_race(kind, n, np.full(5, m), np.full(5, weight))
        expected = getattr(stats.skellam(n, m), kind)(0)
        assert found == pytest.approx(expected, abs=1e-12 if weight == 1 else 0.01 / m**1.5)


def test_one_claim_has_the_predictive_law_of_its_posterior():
    sizes = bp.severity.SingleParameterPareto(alpha=bp.priors.Gamma(shape=20, rate=8), minimum=3)
    loss, x = sizes.exact().predictive(), np.array([2, 3, 4, 30, 3_000])
    assert loss.sf(x) == pytest.approx((1 + np.log(np.maximum(x / 3, 1)) / 8) ** -20, rel=1e-6)
    assert loss.quantile(0.9) == pytest.approx(3 * np.exp(8 * (10 ** (1 / 20) - 1)), rel=1e-6)
