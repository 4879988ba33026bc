import numpy as np
import pytest
from scipy import optimize, stats

import bayesprem as bp
from tests.rating.portfolios import BELGIUM_LIKE, experience, simulate


def negative_binomial(shape, rate, exposure):
    return stats.nbinom(shape, rate / (rate + exposure))


def maximum(log_likelihood, start):
    settings = {"xatol": 1e-9, "fatol": 1e-11}
    found = optimize.minimize(
        lambda z: -log_likelihood(*np.exp(z)), np.log(start), method="Nelder-Mead", options=settings
    )
    return np.exp(found.x), -found.fun


@pytest.mark.parametrize(("shape", "mean"), [(2, 0.6), (0.05, 3), (400, 20_000)])
def test_maximum_likelihood_is_that_of_the_negative_binomial(shape, mean):
    frame = simulate(shape=shape, mean=mean)
    n, t = frame.groupby("risk")[["counts", "exposure"]].sum().to_numpy().T
    expected, height = maximum(
        lambda a, b: negative_binomial(a, b, t).logpmf(n).sum(), [shape, shape / mean]
    )
    tariff = bp.calibrate(experience(frame))
    assert list(tariff.parameters) == ["shape", "rate"]
    # With millions of claims, rounding in the log-likelihood blurs its peak by a few in 100,000.
    assert list(tariff.parameters.values()) == pytest.approx(expected, rel=1e-4)
    assert tariff.diagnostics["log_likelihood"] == pytest.approx(height, abs=1e-4)
    assert bp.calibrate(experience(frame), method="em").parameters == tariff.parameters


def test_an_open_class_adds_its_tail_probability():
    def log_likelihood(a, b):
        law = negative_binomial(a, b, 1)
        return law.logpmf([0, 1, 2]) @ [7800, 1300, 240] + 68 * law.logsf(2)

    table = bp.Experience.from_table({0: 7800, 1: 1300, 2: 240, "3+": 68})
    tariff = bp.calibrate(table)
    (a, b), _ = maximum(log_likelihood, [1, 4])
    assert list(tariff.parameters.values()) == pytest.approx([a, b], rel=1e-5)
    k = np.arange(3, 200)
    top = np.average((a + k) / (b + 1), weights=negative_binomial(a, b, 1).pmf(k))
    expected = [*((a + np.arange(3)) / (b + 1)), top]
    assert tariff.rate(table)["premium"].tolist() == pytest.approx(expected, rel=1e-5)
    with pytest.raises(bp.InputError, match="top class is open"):
        bp.calibrate(table, method="moments")


def test_moments_match_the_sample_mean_and_variance():
    counts = np.repeat(list(BELGIUM_LIKE), list(BELGIUM_LIKE.values()))
    a, b = bp.calibrate(bp.Experience(counts=counts), method="moments").parameters.values()
    assert negative_binomial(a, b, 1).stats() == pytest.approx((counts.mean(), counts.var(ddof=1)))


@pytest.mark.parametrize("method", ["ml", "moments", "buhlmann-straub"])
def test_a_table_is_its_policies(method):
    rows = bp.Experience(counts=np.repeat(list(BELGIUM_LIKE), list(BELGIUM_LIKE.values())))
    grouped = bp.calibrate(bp.Experience.from_table(BELGIUM_LIKE), method=method)
    assert grouped.parameters == pytest.approx(bp.calibrate(rows, method=method).parameters)


def test_premium_interval_and_credibility_are_the_conjugate_ones():
    frame = simulate()
    tariff = bp.calibrate(experience(frame))
    a, b = tariff.parameters.values()
    n, t = frame.groupby("risk")[["counts", "exposure"]].sum().to_numpy().T
    posterior = stats.gamma(a + n, scale=1 / (b + t))
    rated = tariff.rate(experience(frame), level=0.8)
    assert list(rated) == ["premium", "lower", "upper", "credibility"]
    expected = [posterior.mean(), *posterior.interval(0.8), t / (t + b)]
    np.testing.assert_allclose(rated.T, expected, rtol=1e-10)
    assert rated["premium"] @ t == pytest.approx(n.sum(), rel=1e-6)


@pytest.mark.parametrize("method", ["ml", "moments", "buhlmann-straub"])
@pytest.mark.parametrize("counts", [[1, 2] * 30, [3] * 60, [0] * 59 + [1], [10**9] * 60])
def test_no_overdispersion_gives_no_credibility(method, counts):
    data = bp.Experience(counts=counts)
    with pytest.warns(bp.DataWarning, match="no overdispersion"):
        tariff = bp.calibrate(data, method=method)
    rated = tariff.rate(data)
    assert (rated["credibility"] == 0).all()
    np.testing.assert_allclose(rated["premium"], np.mean(counts))
    assert "no overdispersion" in repr(tariff)


def test_rates_that_change_between_periods_are_remarked_on():
    assert not bp.calibrate(experience(simulate(mean=5))).notes
    changing = experience(simulate(mean=5, years=1, risks=1200)).replace(risk=np.arange(1200) // 3)
    assert "vary between periods" in repr(bp.calibrate(changing))


def test_intervals_cover_the_true_rate():
    frame = simulate(risks=40_000, regions=True)
    data = experience(frame, "region")
    rated, true = bp.calibrate(data).rate(data), frame.groupby("risk")["rate"].first()
    # Four standard errors of a proportion.
    for outside in (true < rated["lower"], true > rated["upper"]):
        assert outside.mean() == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 40_000))


@pytest.mark.parametrize(
    ("name", "columns", "shape", "rate"),
    [
        ("datacar.csv.gz", {"counts": "numclaims", "exposure": "exposure"}, 2.0368, 13.090),
        ("norberg_group_life.csv", {"counts": "Death", "exposure": "Exposure"}, 6.020, 1805.7),
    ],
)
def test_known_answers(shared_data, name, columns, shape, rate):
    fitted = bp.calibrate(bp.read(shared_data / name, **columns)).parameters
    assert fitted == pytest.approx({"shape": shape, "rate": rate}, rel=1e-4)


def test_the_negative_binomial_is_said_to_be_the_default():
    with pytest.raises(bp.InputError, match="already the default"):
        bp.calibrate(experience(simulate()), family=bp.frequency.NegativeBinomial)
