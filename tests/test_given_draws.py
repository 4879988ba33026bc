import math
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, principles, severity

FAMILY = bp.Compound(frequency.Poisson(), severity.Exponential())
RNG = np.random.default_rng(1)
RATE = RNG.gamma(20, 0.1, (2, 100))
MEAN_CLAIM = 50 * RATE * RNG.uniform(0.9, 1.1, RATE.shape)  # so that pairing matters


@pytest.fixture(scope="module")
def posterior():
    return bp.from_draws(FAMILY, frequency_rate=RATE, severity_rate=1 / MEAN_CLAIM)


@pytest.mark.parametrize(
    "form",
    [
        np.ravel,
        np.ndarray.tolist,
        lambda x: x.reshape(-1, 1),
        lambda x: pd.Series(x.ravel()),
        lambda x: xr.DataArray(x.T, dims=("draw", "chain")),
        lambda x: xr.DataArray(x, dims=("chain", "draw")).stack(sample=("chain", "draw")),
    ],
)
def test_draws_stay_paired_in_every_form(form):
    posterior = bp.from_draws(FAMILY, frequency_rate=form(RATE), severity_rate=1 / MEAN_CLAIM)
    assert posterior.bayes_premium() == pytest.approx(np.mean(RATE * MEAN_CLAIM))


def test_each_principle_averages_over_the_draws(posterior):
    h, risk_premium = 1e-3, (RATE + 2) * MEAN_CLAIM
    log_mgf = RATE * (1 / (1 - h * MEAN_CLAIM) - 1)
    expected = {
        principles.ModifiedVariance(): np.mean(risk_premium**2) / np.mean(risk_premium),
        principles.Exponential(h): math.log(np.exp(log_mgf).mean()) / h,
    }
    for principle, premium in expected.items():
        assert posterior.bayes_premium(principle) == pytest.approx(premium)


@pytest.mark.parametrize("method", ["fft", "recursive", "draws"])
def test_each_engine_gives_the_mixture_of_compounds(posterior, method):
    n = np.arange(1, 40)[:, None, None]
    beyond = (stats.poisson.pmf(n, RATE) * stats.gamma.sf(501, n, scale=MEAN_CLAIM)).sum(0).mean()
    found = posterior.predictive(method=method, step=None if method == "draws" else 2).sf(501)
    assert found == pytest.approx(beyond, abs=4 * found.mcse if method == "draws" else 1e-4)


def test_the_threshold_is_where_claims_start():
    posterior = bp.from_draws(severity.Exponential(), rate=[0.1, 0.05], threshold=100)
    assert posterior.bayes_premium() == pytest.approx(115)
    assert posterior.plug_in().bayes_premium() == pytest.approx(100 + 1 / 0.075)


def test_numbers_alone_and_those_of_the_model():
    posterior = bp.from_draws(severity.Lognormal(sigma=1), mu=2)
    assert posterior.bayes_premium() == pytest.approx(math.exp(2.5))


def test_one_draw_makes_a_premium_infinite():
    shapes = np.r_[3 + stats.norm(0, 0.2).ppf(np.linspace(0.01, 0.99, 99)), 1.01]
    finite = bp.from_draws(severity.Pareto(), shape=shapes, scale=1)
    assert finite.bayes_premium() == pytest.approx(np.mean(1 / (shapes - 1)))
    shapes[-1] = 1
    posterior = bp.from_draws(severity.Pareto(), shape=shapes, scale=1)
    with pytest.warns(bp.InfinitePremiumWarning):
        assert posterior.bayes_premium() == math.inf
    assert posterior.bayes_premium(limit=10) < 1


def test_it_is_saved_pickled_and_drawn(posterior, tmp_path):
    posterior.save(tmp_path / "it.nc")
    for copy in (bp.load(tmp_path / "it.nc"), pickle.loads(pickle.dumps(posterior))):
        assert repr(copy) == repr(posterior)
        assert copy.predictive().quantile(0.99) == posterior.predictive().quantile(0.99)
        assert (copy.idata.posterior["frequency_rate"] == RATE).all()
        with pytest.raises(bp.NoExactAnswerError, match="made elsewhere"):
            copy.check()
    assert [ax.get_xlabel() for ax in posterior.plot().axes] == list(posterior.summary().index)


def test_a_whole_parameter():
    family = frequency.TruncatedGeneralizedPoisson(theta=1, lam=0)
    assert bp.from_draws(family, m=[1, 2]).bayes_premium() == pytest.approx((1 / 2 + 2 / 2.5) / 2)
    with pytest.raises(bp.InputError, match="whole number"):
        bp.from_draws(family, m=[1, 2.5])
    with pytest.raises(bp.InputError, match=r"lam = -0\.6, m = 2 together"):
        bp.from_draws(family, lam=[-0.6, -0.6], m=[1, 2])


def test_chains_that_disagree_are_flagged():
    with pytest.warns(bp.ConvergenceWarning, match="disagree about rate"):
        bp.from_draws(frequency.Poisson(), rate=RATE + np.array([[0], [3]]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "also needs frequency_rate"),
        ({"rate": 1}, "has no rate.*frequency_rate, severity_rate"),
        ({"frequency_rate": [1, -2, 3]}, "is -2 in 1 of its draws, the first at position 1"),
        ({"frequency_rate": [1, math.nan, 3]}, "is nan"),
        ({"frequency_rate": [1, math.inf, 3]}, "is inf"),
        ({"frequency_rate": [1, 2]}, "stay paired"),
        ({"frequency_rate": []}, "must be a number"),
        ({"frequency_rate": "3"}, "got str"),
        ({"frequency_rate": [[1, 2], [3]]}, "got list"),
        ({"frequency_rate": np.ones((2, 3, 4))}, r"shape \(2, 3, 4\)"),
        ({"frequency_rate": np.ones((100, 4))}, "more chains than draws"),
        ({"frequency_rate": xr.DataArray(np.ones((2, 3)), dims=("draw", "region"))}, "region"),
    ],
)
def test_bad_draws_are_refused(given, message):
    with pytest.raises(bp.InputError, match=message):
        bp.from_draws(FAMILY, severity_rate=[1, 2, 3], **given)
