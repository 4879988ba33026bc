"""Vectorised premiums beside each model's own exact posterior, and intervals beside simulation."""

import warnings

import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, priors, severity
from bayesprem.inference.gamma_mixture import GammaMixture
from bayesprem.principles import Esscher, Exponential, ModifiedVariance, Net, TVaR
from tests.rating.portfolios import experience, simulate

FRAME = simulate().eval("totals = totals / 5000")
HISTORY = bp.Experience(counts=[0, 3, 1], exposure=[1, 0.5, 2], risk=[7] * 3, totals=[0, 0.9, 0.4])
PRINCIPLES = [Net(), ModifiedVariance(), Esscher(0.1), Exponential(0.1)]


def tariff_and_history(case):
    counts, money = experience(FRAME), experience(FRAME, "totals")
    lindley = experience(simulate(lindley=priors.Beta(alpha=12, beta=6)), "totals")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.DataWarning)
        if case == "threshold":
            money = money.replace(totals=money.totals + 0.2 * money.counts, threshold=0.2)
            return bp.calibrate(money), HISTORY.replace(threshold=0.2)
        tariff = {
            "poisson": lambda: bp.calibrate(counts),
            "one rate": lambda: bp.calibrate(bp.Experience(counts=[1, 2, 1])),
            "money": lambda: bp.calibrate(money),
            "gamma sizes": lambda: bp.calibrate(money, sizes=severity.Gamma),
            "one size rate": lambda: bp.calibrate(
                counts.replace(totals=counts.counts / 5), sizes=severity.Exponential
            ),
            "lindley": lambda: bp.calibrate(lindley.replace(totals=None), frequency.PoissonLindley),
            "one theta": lambda: bp.calibrate(
                bp.Experience(counts=[1, 2]), frequency.PoissonLindley
            ),
            "lindley money": lambda: bp.calibrate(
                lindley, frequency.PoissonLindley, prior=priors.STSP
            ),
        }[case]()
    return tariff, HISTORY if tariff.rater.in_money else HISTORY.replace(totals=None)


@pytest.mark.parametrize(
    "case",
    [
        "poisson",
        "one rate",
        "money",
        "threshold",
        "gamma sizes",
        "one size rate",
        "lindley",
        "one theta",
        "lindley money",
    ],
)
def test_premiums_are_those_of_the_fitted_model(case):
    tariff, history = tariff_and_history(case)
    posterior = tariff.model.exact(history)
    for principle in PRINCIPLES:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rated = tariff.rate(history, {"risk": [7], "exposure": [1.5]}, principle=principle)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bp.InfinitePremiumWarning)
            expected = float(posterior.bayes_premium(principle, exposure=1.5))
        assert rated["premium"].item() == pytest.approx(expected, rel=1e-6), principle
        assert [w.category for w in caught] == [bp.InfinitePremiumWarning] * int(np.isinf(expected))


@pytest.mark.parametrize("case", ["money", "threshold"])
@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
def test_intervals_with_uncertain_counts_and_sizes(case, level):
    tariff, history = tariff_and_history(case)
    a, b, c, d = tariff.parameters.values()
    u, rng = history.threshold, np.random.default_rng(0)
    rate, y = (
        rng.gamma(a + 4, 1 / (b + 3.5), 10**6),
        1 / rng.gamma(c + 4, 1 / (d + 1.3 - 4 * u), 10**6),
    )
    risk_premiums = {
        Net(): rate * (u + y),
        ModifiedVariance(): (rate + 1) * (u + y) + y**2 / (u + y),
    }
    for principle, draws in risk_premiums.items():
        ends = tariff.rate(history, principle=principle, level=level)[["lower", "upper"]]
        expected = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
        np.testing.assert_allclose(ends.iloc[0], expected, rtol=0.006)


def test_a_count_interval_follows_the_principle():
    tariff, history = tariff_and_history("poisson")
    net = tariff.rate(history)[["lower", "upper"]]
    expected = [net, net + 1, net * np.exp(0.1), net * np.expm1(0.1) / 0.1]
    for principle, ends in zip(PRINCIPLES, expected, strict=True):
        np.testing.assert_allclose(tariff.rate(history, principle=principle)[net.columns], ends)


def test_only_the_risks_without_a_premium_are_infinite():
    tariff = tariff_and_history("poisson")[0]
    history = bp.Experience(counts=[1, 60], exposure=[1, 100])
    with pytest.warns(bp.InfinitePremiumWarning, match="for 1 risk.*no exponential moment"):
        rated = tariff.rate(history, principle=Exponential(3))
    assert np.isinf(rated["premium"]).tolist() == [True, False]


@pytest.mark.parametrize("principle", PRINCIPLES)
def test_no_exposure_costs_nothing(principle):
    tariff, history = tariff_and_history("money")
    rated = tariff.rate(history, {"risk": [7], "exposure": [0]}, principle=principle)
    assert rated[["premium", "lower", "upper"]].to_numpy().tolist() == [[0, 0, 0]]


def test_a_principle_without_a_bayes_premium_is_refused():
    tariff, history = tariff_and_history("poisson")
    with pytest.raises(bp.InputError, match="no two-step Bayes premium"):
        tariff.rate(history, principle=TVaR(0.9))


def test_quantiles_of_a_mixture_with_a_point_mass():
    mixture = GammaMixture.of((0.3, 1.0, 0.2), (0.5, 2.0, np.inf), (0.2, 50.0, 400))
    small, large = stats.gamma(0.2, scale=5), stats.gamma(400, scale=1 / 8)
    expected = [small.ppf(0.05 / 0.3), 2, large.ppf(0.75)]
    np.testing.assert_allclose(
        mixture.quantile(np.array([0.05, 0.5, 0.95]))[0], expected, rtol=1e-5
    )
