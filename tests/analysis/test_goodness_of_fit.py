import math

import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, priors, severity

GERMAN = bp.datasets.load("german_motor")


def test_poisson_against_scipy():
    fit = bp.goodness_of_fit(frequency.Poisson(), GERMAN)
    peer = stats.poisson(3402 / 23589)
    expected = 23589 * np.r_[peer.pmf([0, 1, 2]), peer.sf(2)]
    test = stats.chisquare([20592, 2651, 297, 49], expected, ddof=1)
    log_likelihood = GERMAN.policies @ peer.logpmf(GERMAN.counts)
    assert fit.pooled.index.tolist() == ["0", "1", "2", "3+"]
    assert fit.pooled["expected"].tolist() == pytest.approx(expected)
    assert (fit.chi_square, fit.df) == (pytest.approx(test.statistic, 1e-5), 2)
    assert fit.p_value == pytest.approx(test.pvalue, rel=1e-3)
    assert fit.aic == pytest.approx(2 - 2 * log_likelihood)
    assert fit.bic == pytest.approx(math.log(23589) - 2 * log_likelihood)


def test_the_published_chi_square_of_the_poisson_lindley():
    posterior = frequency.PoissonLindley().exact(GERMAN)
    assert bp.goodness_of_fit(posterior, pool_from=4).chi_square == pytest.approx(4.40, abs=0.05)


def test_exposure_and_an_open_class():
    data = bp.Experience(counts=[0, 1, 4], exposure=[1, 2, 3])
    fit = bp.goodness_of_fit(frequency.Poisson(), data)
    assert fit.parameters["rate"] == pytest.approx(5 / 6)
    assert fit.table["expected"][0] == pytest.approx(np.exp(-5 / 6 * data.exposure).sum())
    assert fit.p_value is None
    fit = bp.goodness_of_fit(frequency.Poisson(), bp.Experience.from_table({0: 60, "1+": 40}))
    assert fit.table["expected"].tolist() == pytest.approx([60, 40])


def test_three_parameters_fit_three_classes_exactly():
    data = bp.Experience.from_table({0: 210, 1: 714, 2: 76})
    fit = bp.goodness_of_fit(frequency.TruncatedGeneralizedPoisson(), data)
    assert fit.table["expected"].tolist() == pytest.approx([210, 714, 76, 0], abs=1e-3)


def test_a_maximum_at_the_edge_is_flagged():
    with pytest.warns(bp.AccuracyWarning, match="no maximum"):
        bp.goodness_of_fit(
            frequency.NegativeBinomial(), bp.Experience.from_table({0: 20, 1: 70, 2: 9})
        )


def test_lognormal_sizes_against_scipy():
    amounts = np.random.default_rng(1).lognormal(7, 0.8, 200)
    fit = bp.goodness_of_fit(severity.Lognormal(), bp.Experience(amounts=amounts))
    sigma, _, scale = stats.lognorm.fit(amounts, floc=0)
    assert fit.parameters == pytest.approx({"mu": math.log(scale), "sigma": sigma}, rel=1e-4)
    assert fit.aic == pytest.approx(4 - 2 * stats.lognorm(sigma, 0, scale).logpdf(amounts).sum())
    assert fit.table["observed"].tolist() == pytest.approx(np.arange(200, 0, -1) / 200)


def test_the_band_is_that_of_the_conjugate_posterior():
    sizes = severity.Exponential(rate=priors.Gamma(shape=2, rate=100))
    data = bp.Experience(amounts=[[150, 400], [], [110, 190]], threshold=100)
    fit = bp.goodness_of_fit(bp.Compound(frequency.Poisson(), sizes).exact(data))
    excess, rate = fit.table.index.to_numpy() - 100, stats.gamma(6, scale=1 / 550)
    assert fit.table["fitted"].tolist() == pytest.approx((1 + excess / 550) ** -6.0)
    for end, p in (("lower", 0.95), ("upper", 0.05)):
        assert (-np.log(fit.table[end]) / excess).tolist() == pytest.approx(
            [rate.ppf(p)] * 4, rel=0.01
        )
    ax = fit.plot()
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_a_tail_that_is_too_light_is_rejected():
    amounts = 100 * np.random.default_rng(1).pareto(1.5, 300)
    assert bp.goodness_of_fit(severity.Exponential(), bp.Experience(amounts=amounts)).p_value < 1e-6


def test_sizes_need_single_amounts():
    with pytest.raises(bp.InputError, match="single amounts"):
        bp.goodness_of_fit(severity.Exponential(), bp.Experience(counts=[2], totals=[5]))
    with pytest.raises(bp.InputError, match="pool_from"):
        bp.goodness_of_fit(severity.Exponential(), bp.Experience(amounts=[1, 2]), pool_from=2)


def test_a_trend_that_fits_exactly():
    fit = bp.goodness_of_fit(frequency.Poisson(trend=True), bp.Experience(counts=[8, 12, 18, 27]))
    assert fit.parameters == pytest.approx({"rate": 40.5, "trend": math.log(1.5)}, rel=1e-4)
    expected = stats.poisson.pmf(10, [8, 12, 18, 27]).sum()
    assert fit.table["expected"][10] == pytest.approx(expected, rel=1e-3)


def test_thresholds_and_limits_leave_the_test_its_level():
    rng, sizes, p_values = np.random.default_rng(1), severity.SingleParameterPareto(alpha=2), []
    for _ in range(60):
        starts, limits = rng.choice([100, 200], 150), rng.choice([300, np.inf], 150)
        amounts = starts * (1 + rng.pareto(2, 150))
        data = bp.Experience(
            amounts=np.minimum(amounts, limits), threshold=starts, censored=amounts >= limits
        )
        p_values.append(bp.goodness_of_fit(sizes, data).p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.001
