import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem.frequency import BivariateTruncatedGeneralizedPoisson as Bivariate

# With lam = 0 and a large m, the three parts are Poisson.
KNOWN = Bivariate(theta=[1.0, 0.4, 0.7], lam=0, m=25)


def test_it_reduces_to_the_bivariate_poisson():
    posterior = KNOWN.exact()
    joint = posterior.joint_predictive()
    assert joint.sum(axis=1)[:8].tolist() == pytest.approx(stats.poisson.pmf(range(8), 1.4))
    assert joint.sum(axis=0)[:8].tolist() == pytest.approx(stats.poisson.pmf(range(8), 1.1))
    assert joint[1][1] == pytest.approx(np.exp(-2.1) * (0.7 + 0.4))
    assert posterior.correlation()["mean"] == pytest.approx(0.4 / np.sqrt(1.4 * 1.1))
    assert posterior.bayes_premium() == pytest.approx(2.5)
    assert posterior.predictive().std() ** 2 == pytest.approx(1 + 4 * 0.4 + 0.7)
    assert posterior.conditional_premium(first=3) == pytest.approx(0.7 + 3 * 0.4 / 1.4)
    assert posterior.conditional_premium(second=2) == pytest.approx(1 + 2 * 0.4 / 1.1)


def test_a_sample_correlation_scatters_about_the_true_one():
    sample = KNOWN.exact().correlation(pairs=200)
    assert sample["mean"] == pytest.approx(0.322, abs=0.01)
    assert 0.05 < sample["sd"] < 0.08  # about (1 − ρ²)/√200


def test_simulated_pairs_are_fitted():
    parts = np.random.default_rng(1).poisson([1.0, 0.4, 0.7], (400, 3))
    pairs = parts[:, :2] + parts[:, 1:]
    posterior = Bivariate().fit(bp.Experience(counts=pairs), draws=1_000, seed=1)
    summary, correlation = posterior.summary(0.999), posterior.correlation(0.999)
    for name, truth in {"theta1": 1, "theta2": 0.4, "theta3": 0.7, "lam2": 0}.items():
        assert summary["lower"][name] < truth < summary["upper"][name]
    assert correlation["lower"] < 0.322 < correlation["upper"]
    assert posterior.idata.posterior_predictive["counts"].shape == (4, 1_000, 400, 2)
    with pytest.raises(bp.NoExactAnswerError):
        posterior.check()


def test_the_shunters_of_two_periods(shared_data):
    table = pd.read_csv(shared_data / "shunters_bivariate.csv")
    data = bp.Experience(counts=table[["x", "y"]].to_numpy(), policies=table["shunters"])
    correlation = Bivariate().fit(data, seed=1).correlation(pairs=122)
    assert correlation["lower"] < 0.259 < correlation["upper"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Bivariate(theta=[1, 2]), "one value or three"),
        (lambda: Bivariate().fit(bp.Experience(counts=[1, 2, 3])), "two exact counts"),
        (lambda: Bivariate(m=2).fit(bp.Experience(counts=[(3, 0)])), r"\(3, 0\) is impossible"),
        (lambda: KNOWN.exact().conditional_premium(), "exactly one"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(bp.InputError, match=words):
        call()
