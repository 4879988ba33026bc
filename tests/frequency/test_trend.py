"""A trend in the counts: against dense grids, identities and the Danish fire losses."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesprem as bp
from bayesprem import frequency, principles, priors, severity

# 2021 is missing, so the first rows lie further back than their number says.
COUNTS, EXPOSURE = np.array([4, 9, 5, 14, 12]), np.array([1, 1.5, 1, 2, 1.2])
LAGS = np.array([6, 5, 4, 2, 1])
DATA = bp.Experience(counts=COUNTS, exposure=EXPOSURE, period=2024 - LAGS)
RATE, TREND = priors.Gamma(shape=2, rate=0.2), priors.Normal(mean=0, sd=0.2)
POISSON = frequency.Poisson(rate=RATE, trend=TREND)
SPREAD = frequency.NegativeBinomial(mean=RATE, shape=priors.Gamma(shape=4, rate=0.3), trend=TREND)


@pytest.fixture(scope="module")
def danish(shared_data):
    years = pd.to_datetime(pd.read_csv(shared_data / "danish_fire.csv")["Date"]).dt.year
    counts = years.value_counts().sort_index()
    return bp.Experience(counts=counts.to_numpy(), period=counts.index.to_numpy())


def test_the_danish_counts_match_the_reference(danish):
    rate, trend = priors.Gamma(shape=1, rate=0.01), priors.Normal(mean=0, sd=0.05)
    means = frequency.Poisson(rate=rate, trend=trend).exact(danish).summary()["mean"]
    assert means.to_dict() == pytest.approx({"rate": 244.6103, "trend": 0.03726138}, rel=1e-6)


@pytest.mark.parametrize("model", [frequency.Poisson(), frequency.NegativeBinomial()], ids=repr)
def test_the_danish_counts_clearly_trend(danish, model):
    with pytest.warns(bp.DataWarning, match=r"rises by 3\.9 % a period, .* 25 % above"):
        model.exact(danish)


def test_poisson_against_the_rate_integrated_out_by_hand():
    trend = np.linspace(-1, 1.2, 2_001)
    rate = 0.2 + np.exp(-np.outer(trend, LAGS)) @ EXPOSURE
    weights = special.softmax(-12.5 * trend**2 - trend * (COUNTS @ LAGS) - 46 * np.log(rate))
    posterior = POISSON.exact(DATA)
    assert posterior.summary()["mean"]["trend"] == pytest.approx(weights @ trend, rel=1e-8)
    assert posterior.bayes_premium(exposure=3) == pytest.approx(weights @ (138 / rate), rel=1e-8)
    tail = weights @ stats.nbinom.sf(60, 46, rate / (rate + 3))
    assert posterior.predictive(exposure=3).sf(60) == pytest.approx(tail, rel=1e-6)
    assert posterior.plug_in().bayes_premium() == pytest.approx(posterior.bayes_premium())


def test_negative_binomial_against_a_dense_grid():
    axes = np.geomspace(1, 90, 70), np.geomspace(0.1, 130, 50), np.linspace(-0.6, 0.8, 70)
    mean, shape, trend = np.meshgrid(*axes, indexing="ij", sparse=True)
    logs = 2 * np.log(mean) - 0.2 * mean + 4 * np.log(shape) - 0.3 * shape - 12.5 * trend**2
    for k, exposure, lag in zip(COUNTS, EXPOSURE, LAGS, strict=True):
        expected = mean * exposure * np.exp(-trend * lag)
        logs = logs + stats.nbinom.logpmf(k, shape, shape / (shape + expected))
    weights, posterior = special.softmax(logs), SPREAD.exact(DATA)
    means = [(weights * x).sum() for x in (mean, shape, trend)]
    assert posterior.summary()["mean"].tolist() == pytest.approx(means, rel=1e-6)
    tail = (weights * stats.nbinom.sf(20, shape, shape / (shape + mean))).sum()
    assert posterior.predictive().sf(20) == pytest.approx(tail, rel=1e-5)


def test_a_known_trend_only_rescales_the_exposure():
    plain = bp.Experience(counts=COUNTS, exposure=EXPOSURE * np.exp(-0.07 * LAGS))
    one, other = frequency.Poisson(rate=RATE, trend=0.07), frequency.Poisson(rate=RATE)
    for principle in (principles.Net(), principles.Esscher(0.3)):
        premium = other.exact(plain).bayes_premium(principle)
        assert one.exact(DATA).bayes_premium(principle) == pytest.approx(premium, rel=1e-8)


def test_a_last_period_without_exposure_moves_the_prediction_on():
    model = frequency.Poisson(trend=0.07)
    later = bp.Experience(counts=[*COUNTS, 0], exposure=[*EXPOSURE, 0], period=[*DATA.period, 2024])
    ratio = model.exact(later).bayes_premium() / model.exact(DATA).bayes_premium()
    assert ratio == pytest.approx(math.exp(0.07), rel=1e-5)


def test_many_policies_say_what_their_yearly_totals_say():
    rng = np.random.default_rng(1)
    years, exposure = rng.integers(4, size=3_000), rng.uniform(0.05, 1, 3_000)
    counts = rng.poisson(0.1 * exposure * 1.1**years)
    policies = bp.Experience(counts=counts, exposure=exposure, period=years)
    totals = bp.Experience(counts=np.bincount(years, counts), exposure=np.bincount(years, exposure))
    one, other = (POISSON.exact(data).summary() for data in (policies, totals))
    assert one.to_numpy() == pytest.approx(other.to_numpy(), rel=1e-6)


def test_an_exponential_premium_needs_a_bound_on_the_trend():
    aversion = principles.Exponential(0.3)  # e^0.3 − 1 exceeds the rate of the prior
    with pytest.warns(bp.InfinitePremiumWarning, match="trend"):
        assert POISSON.exact(DATA).bayes_premium(aversion) == math.inf
    trend, weights = np.polynomial.legendre.leggauss(40)
    rate = 0.2 + np.exp(-np.outer(0.2 * trend, LAGS)) @ EXPOSURE
    weights = weights * np.exp(-0.2 * trend * (COUNTS @ LAGS)) * rate**-46.0
    expected = math.log(np.average((1 - math.expm1(0.3) / rate) ** -46, weights=weights)) / 0.3
    bounded = frequency.Poisson(rate=RATE, trend=priors.Uniform(lower=-0.2, upper=0.2))
    assert bounded.exact(DATA).bayes_premium(aversion) == pytest.approx(expected, rel=1e-6)


def test_a_compound_is_saved_with_its_default_trend(tmp_path):
    counts = frequency.Poisson(trend=True)
    posterior = bp.Compound(counts, severity.Exponential(rate=0.01)).exact(DATA)
    assert posterior.bayes_premium() == pytest.approx(100 * counts.exact(DATA).bayes_premium())
    posterior.save(tmp_path / "trend.nc")
    again = bp.load(tmp_path / "trend.nc")
    assert again.model.frequency.trend == priors.Normal(mean=0, sd=0.1)
    assert again.predictive().quantile(0.9) == posterior.predictive().quantile(0.9)


def test_without_a_trend_there_is_no_such_parameter():
    for model in (frequency.Poisson(rate=RATE), frequency.Poisson(rate=RATE, trend=False)):
        assert model.exact(DATA).summary().index.tolist() == ["rate"]
        assert repr(model) == f"Poisson(rate={RATE!r})"


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (POISSON, DATA),
        (SPREAD, DATA),
        (
            bp.Compound(POISSON, severity.Exponential(rate=priors.Gamma(shape=20, rate=20))),
            DATA.replace(counts=None, totals=[3.1, 0, 6.5, 12.8, 14.0]),
        ),
    ],
    ids=["Poisson", "negative binomial", "totals alone"],
)
def test_the_two_paths_agree(model, data):
    assert model.fit(data, seed=1).check()["ok"].all()


def test_counts_that_only_vary_widely_are_seldom_taken_for_a_trend():
    from bayesprem.frequency import review

    samples = np.random.default_rng(1).negative_binomial(3, 3 / 53, (1_000, 12))
    with warnings.catch_warnings(action="ignore"):
        fired = sum(review.trend("Poisson", bp.Experience(counts=counts)) for counts in samples)
    assert fired < stats.binom.isf(0.001, 1_000, 0.01)


def test_a_trend_that_the_data_cannot_show_is_flagged():
    with pytest.warns(bp.AccuracyWarning, match="sets the trend"):
        frequency.Poisson(trend=True).exact(bp.Experience(counts=[2, 1, 2]))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: frequency.Poisson(trend=4), "write 0.04"),
        (lambda: frequency.NegativeBinomial(trend="yes"), "finite number"),
        (lambda: POISSON.exact(bp.Experience.from_table({0: 5, 1: 2})), "needs each row's period"),
        (lambda: POISSON.exact(bp.Experience(counts=[1, 2], period=["a", "b"])), "order"),
    ],
)
def test_a_trend_that_cannot_be_meant_is_refused(call, words):
    with pytest.raises(bp.InputError, match=words):
        call()
