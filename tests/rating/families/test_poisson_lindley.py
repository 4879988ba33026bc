import numpy as np
import pytest
from scipy import integrate

import bayesprem as bp
from bayesprem import frequency, priors
from tests.rating.portfolios import BELGIUM_LIKE, experience, simulate

TRUE = [priors.Beta(alpha=8, beta=4), priors.STSP(mode=0.7, power=5)]


def pmf(k, t, theta):
    d = theta / (1 - theta)
    return d**2 * t**k * (d + t + k + 1) / ((1 + d) * (d + t) ** (k + 2))


def mean(theta):
    return (2 - theta) * (1 - theta) / theta


def integral(f, prior, upper=1):
    kinks = [x for x in prior.kinks() if x < upper]
    return integrate.quad_vec(lambda x: f(x) * prior.pdf(x), 0, upper, points=kinks, epsrel=1e-11)[
        0
    ]


@pytest.mark.parametrize("kind", [priors.Beta, priors.STSP])
def test_the_estimate_is_a_peak_of_the_integrated_likelihood(kind):
    counts, policies = map(np.array, zip(*BELGIUM_LIKE.items(), strict=True))
    tariff = bp.calibrate(
        bp.Experience.from_table(BELGIUM_LIKE), frequency.PoissonLindley, prior=kind
    )

    def height(**changes):
        prior = kind(**tariff.parameters | changes)
        return policies @ np.log(integral(lambda x: pmf(counts, 1, x), prior))

    assert tariff.diagnostics["log_likelihood"] == pytest.approx(height(), abs=0.02)
    for name, value in tariff.parameters.items():
        assert max(height(**{name: value * f}) for f in (0.99, 1.01)) < height()


@pytest.mark.parametrize("method", ["ml", "moments"])
@pytest.mark.parametrize("true", TRUE)
def test_the_true_prior_is_recovered_and_its_intervals_cover(true, method):
    frame = simulate(risks=4000, years=6, lindley=true)
    data = experience(frame)
    tariff = bp.calibrate(data, frequency.PoissonLindley, method, prior=type(true))
    # The mean's standard error is under 0.003, and the sd's about 0.005 by moments.
    assert tariff.model.theta.mean == pytest.approx(true.mean, abs=0.012)
    assert tariff.model.theta.sd == pytest.approx(true.sd, abs=0.02)
    if method == "ml":
        rated, rate = tariff.rate(data), frame.groupby("risk")["rate"].first()
        assert rate.between(rated["lower"], rated["upper"]).mean() == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize("true", TRUE)
def test_pricing_agrees_with_quadrature(true):
    tariff = bp.calibrate(
        experience(simulate(lindley=true)), frequency.PoissonLindley, prior=type(true)
    )
    k, t, prior = np.array([0, 7, 2]), np.array([0.5, 1, 2]), type(true)(**tariff.parameters)
    rated = tariff.rate(bp.Experience(counts=k, exposure=t, risk=["a"] * 3)).loc["a"]

    def likelihood(theta):
        return pmf(k, t, theta).prod()

    evidence = integral(likelihood, prior)
    premium = integral(lambda x: mean(x) * likelihood(x), prior) / evidence
    assert rated["premium"] == pytest.approx(premium, rel=1e-7)
    for end, above in ((rated["lower"], 0.95), (rated["upper"], 0.05)):
        theta = (3 + end - np.sqrt((3 + end) ** 2 - 8)) / 2
        assert integral(likelihood, prior, theta) / evidence == pytest.approx(above, abs=1e-6)
    # Bühlmann's factor is the sum of the weights of the best linear predictor.
    collective = integral(mean, prior)
    between = integral(lambda x: mean(x) ** 2, prior) - collective**2
    noise = integral(lambda x: (2 - x**2) * ((1 - x) / x) ** 2, prior)
    weights = np.linalg.solve(between + np.diag(collective / t + noise), np.full(3, between))
    assert rated["credibility"] == pytest.approx(weights.sum(), rel=1e-6)


@pytest.mark.parametrize("kind", [priors.Beta, priors.STSP])
@pytest.mark.parametrize("method", ["ml", "moments"])
def test_the_german_motor_counts_need_no_prior(kind, method):
    """Their variance, 0.1639, is below that of one Poisson-Lindley with their mean."""
    table = bp.Experience.from_table({0: 20592, 1: 2651, 2: 297, 3: 41, 4: 7, 6: 1})
    with pytest.warns(bp.DataWarning, match="no overdispersion"):
        tariff = bp.calibrate(table, frequency.PoissonLindley, method, prior=kind)
    rated = tariff.rate(table)
    np.testing.assert_allclose(rated["premium"], 0.1442, rtol=1e-3)
    assert (rated["credibility"] == 0).all()


def test_an_open_class_is_priced_on_its_tail():
    table = bp.Experience.from_table({0: 7800, 1: 1300, 2: 240, "3+": 68})
    tariff = bp.calibrate(table, frequency.PoissonLindley)

    def tail(theta):
        return 1 - pmf(np.arange(3), 1, theta).sum()

    prior = tariff.model.theta
    expected = integral(lambda x: mean(x) * tail(x), prior) / integral(tail, prior)
    assert tariff.rate(table)["premium"].iloc[-1] == pytest.approx(expected, rel=1e-7)


def test_a_prior_without_a_mean_gives_a_new_risk_no_premium():
    data = experience(simulate(lindley=priors.Beta(alpha=0.7, beta=2), risks=300))
    with pytest.warns(bp.DataWarning, match="tail of order"):
        tariff = bp.calibrate(data, frequency.PoissonLindley)
    with pytest.warns(bp.InfinitePremiumWarning, match="for 1 risk"):
        rated = tariff.rate(data, [0, 999])
    assert np.isinf(rated["premium"]).tolist() == [False, True]
