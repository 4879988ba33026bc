"""The default priors, and the warnings that a price is not to be trusted. On simulated data."""

import warnings

import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import priors, severity

KINDS = [getattr(severity, name) for name in severity.__all__ if name != "TwoStream"]


def typical(law, claims):
    return law.ppf((np.arange(claims) + 0.5) / claims)


@pytest.mark.parametrize("kind", KINDS)
def test_a_change_of_currency_only_rescales(kind):
    amounts = typical(stats.genpareto(0.1, 1), 40)

    def price(unit):
        data = bp.Experience(amounts=unit * amounts, threshold=unit, censored=np.arange(40) == 30)
        return kind().exact(data).bayes_premium(deductible=3 * unit, limit=3 * unit) / unit

    assert price(1e7) == pytest.approx(price(1e-3), rel=1e-6)


def test_the_default_pareto_prices_a_pareto_above_its_threshold():
    data = bp.Experience(amounts=typical(stats.pareto(1.5), 30), threshold=1)
    price = severity.Pareto().exact(data).bayes_premium(deductible=10, limit=10)
    assert 0.7 < price / (2 * (10**-0.5 - 20**-0.5)) < 1.5


def test_the_default_gamma_believes_that_claims_are_alike():
    amounts = np.tile([950, 970, 985, 1000, 1015, 1030, 1050, 960, 1040, 1000], 2)
    student = stats.t(19, amounts.mean(), amounts.std(ddof=1) * 1.05**0.5)
    price = severity.Gamma().exact(bp.Experience(amounts=amounts)).bayes_premium(deductible=1100)
    assert price == pytest.approx(student.expect(lambda x: x - 1100, lb=1100, ub=3e3), rel=0.35)


def test_seven_lognormal_claims_are_priced_near_their_average():
    amounts = typical(stats.lognorm(0.8, scale=1_500), 7)
    premium = severity.Lognormal().exact(bp.Experience(amounts=amounts)).bayes_premium()
    assert 1 < premium / amounts.mean() < 1.5


def test_a_pile_at_a_policy_limit_is_noticed_until_it_is_marked():
    law = stats.lognorm(1.5, scale=8_000)
    amounts = np.minimum(typical(law, 300), 25_000)
    with pytest.warns(bp.DataWarning, match="67 of the 300 amounts pile up at the largest, 25,000"):
        severity.Lognormal().exact(bp.Experience(amounts=amounts))
    posterior = severity.Lognormal().exact(bp.Experience(amounts=amounts, censored=amounts == 25e3))
    assert list(posterior.summary()["mean"]) == pytest.approx([np.log(8_000), 1.5], rel=0.01)


def test_rounding_is_no_pile():
    amounts = np.round(typical(stats.gamma(100), 2_000).clip(None, 124), -1)
    assert (amounts == amounts.max()).sum() > 100
    with warnings.catch_warnings(action="error"):
        severity.Gamma().exact(bp.Experience(amounts=amounts))


@pytest.mark.parametrize("declared", [0, 0.5])
@pytest.mark.parametrize("kind", [severity.Lognormal, severity.Pareto, severity.GeneralizedPareto])
def test_a_threshold_that_was_not_declared_is_noticed(kind, declared):
    data = bp.Experience(amounts=typical(stats.pareto(2), 200), threshold=declared)
    with pytest.warns(bp.BayespremWarning) as told:
        kind().exact(data)
    assert any(f"well above {declared:g}:" in str(warning.message) for warning in told)


@pytest.mark.parametrize("kind", [severity.Gamma, severity.Lognormal, severity.GeneralizedPareto])
def test_a_default_prior_that_sets_a_premium_says_so_and_a_stated_one_does_not(kind):
    data = bp.Experience(amounts=[1_200, 1_900, 2_300, 3_100])
    posterior = kind().exact(data)
    with pytest.warns(bp.AccuracyWarning, match="default prior, and not the data, sets this"):
        posterior.bayes_premium(deductible=20_000, limit=20_000)
    ranges = posterior.summary(0.999)[["lower", "upper"]]
    stated = {name: priors.Uniform(**ends) for name, ends in ranges.iterrows()}
    assert kind(**stated).exact(data).bayes_premium(deductible=20_000, limit=20_000) > 0


def test_a_half_normal_prior_on_sigma_bears_the_moments_below_its_inverse():
    def premium(scale):
        return (
            severity.Lognormal(mu=0, sigma=priors.HalfNormal(sigma=scale)).exact().bayes_premium()
        )

    assert premium(0.6) == pytest.approx((1 - 0.6**2) ** -0.5)
    with pytest.warns(bp.InfinitePremiumWarning):
        assert premium(1) == np.inf
