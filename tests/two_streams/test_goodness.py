import numpy as np
import pytest
from scipy import integrate, stats

import bayesprem as bp
from bayesprem import frequency, severity
from bayesprem.inference.marginal_likelihood import Events
from bayesprem.two_streams.count_likelihood import CountLikelihood
from bayesprem.two_streams.goodness_of_fit import distances, resampled, statistics
from bayesprem.two_streams.size_likelihood import SizeLikelihood
from tests.two_streams import paper
from tests.two_streams.paper import COUNTS, HEAVY, SMALL, SMALL_SIZES, STRAYS

pytestmark = pytest.mark.filterwarnings(STRAYS)


def test_without_jumps_the_statistics_are_the_usual_ones():
    u = np.random.default_rng(1).random(200) ** 1.2
    known = {"loc": 0, "scale": 1}
    anderson = stats.goodness_of_fit(stats.uniform, u, known_params=known, n_mc_samples=1)
    usual = stats.kstest(u, "uniform"), anderson, stats.cramervonmises(u, "uniform")
    assert statistics(u, u, np.ones(200)) == pytest.approx([test.statistic for test in usual])


def test_with_jumps_they_measure_the_interpolated_cdf():
    seen, cdf = np.array([30.0, 45, 15, 10]), np.array([0, 0.4, 0.7, 0.95, 1])
    gaps = np.append(0, seen.cumsum() / 100) - cdf

    def integral(weight):
        return integrate.quad(lambda u: np.interp(u, cdf, gaps) ** 2 * weight(u), 0, 1, points=cdf)[
            0
        ]

    expected = [0.1, 100 * integral(lambda u: 1 / (u * (1 - u))), 100 * integral(lambda u: 1)]
    assert statistics(cdf[:-1], cdf[1:], seen) == pytest.approx(expected)


def test_replicates_follow_the_fitted_cdf():
    rng, ones = np.random.default_rng(1), np.ones(20_000)
    mixed = np.resize([1.0, 3, 8], len(ones))
    top = np.arange(len(ones)) == 0
    for data, truth in (
        (CountLikelihood(Events.of(40 * top * 1.0, mixed, ones, top)), SMALL),
        (SizeLikelihood(Events.of(mixed, ones, ones)), HEAVY),
        (SizeLikelihood(Events.of(ones, ones, ones)), HEAVY),
    ):
        distance = distances(resampled(data, truth, rng), truth)[0]
        assert distance < stats.kstwo.isf(1e-4, len(ones))


def test_p_values_are_uniform_for_discrete_data_and_estimated_parameters():
    # The textbook p-values would all lie near 1.
    found = []
    for seed in range(40):
        data = paper.simulated(SMALL, periods=400, seed=seed)
        tariff = bp.calibrate(data, frequency.TwoStream, "moments")
        found.append(tariff.goodness_of_fit(data, replicates=19, seed=1000 + seed).p_value)
    assert np.mean(found, axis=0) == pytest.approx(0.525, abs=4 * np.sqrt(1 / 12 / 40))


def test_the_wrong_sizes_are_rejected():
    data = bp.Experience(amounts=np.random.default_rng(1).lognormal(0, 1.2, 1500))
    tariff = bp.calibrate(data, severity.TwoStream, "em", starts=2)
    assert (tariff.goodness_of_fit(data, replicates=19, seed=1).p_value == 1 / 20).all()


def test_the_wrong_counts_are_rejected():
    data = bp.Experience(counts=np.repeat([100, 400, 900], 50) + np.arange(150) % 9)
    tariff = bp.calibrate(data, frequency.TwoStream, "em")
    assert (tariff.goodness_of_fit(data, replicates=19, seed=1).p_value == 1 / 20).all()


def test_both_parts_are_tested_and_the_seed_repeats():
    data = paper.simulated(SMALL, SMALL_SIZES, periods=60)
    tariff = bp.calibrate(data, frequency.TwoStream)
    first, second = (tariff.goodness_of_fit(data, replicates=19, seed=1) for _ in range(2))
    assert first.equals(second)
    nu, mu, delta, sigma = (tariff.parameters[f"severity_{name}"] for name in HEAVY)
    y = data.amounts
    u = nu * stats.expon.cdf(y * mu) + (1 - nu) * stats.lomax.cdf(y / sigma, delta)
    expected = stats.kstest(u, "uniform").statistic
    assert first.statistic["sizes", "Kolmogorov-Smirnov"] == pytest.approx(expected, rel=1e-3)
    assert len(first.loc["counts"]) == 3


def test_other_data_and_options_are_refused():
    data = paper.simulated(COUNTS)
    tariff = bp.calibrate(data, frequency.TwoStream)
    with pytest.raises(bp.InputError, match="not the counts"):
        tariff.goodness_of_fit(paper.simulated(COUNTS, seed=2))
    with pytest.raises(bp.InputError, match="not draws"):
        tariff.goodness_of_fit(data, draws=5)
