import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, priors, severity
from tests import reference

COUNTS = frequency.TwoStream(p=0.5929959, alpha1=97.55820446, alpha2=30.14706672, beta=0.01978072)
SIZES = severity.TwoStream(nu=0.8343595, mu=0.9925845, delta=2.219456, sigma=1.159886)


def test_the_two_stream_path_is_the_corrected_table_6():
    with pytest.warns(bp.DataWarning, match="vary"):
        table = bp.premium_path(bp.Compound(COUNTS, SIZES), bp.datasets.load("two_streams")).table
    rows = [row for row in reference.rows("two_streams") if row["quantity"] == "premium"]
    own = table.loc["two streams"]
    assert own["premium"].tolist() == pytest.approx([float(r["recomputed"]) for r in rows], 1e-6)
    assert own["severity_unforeseeable"][1] == pytest.approx(0.003, abs=5e-4)
    assert table.index.unique("model").tolist() == ["two streams", "exponential", "Pareto"]
    assert (table["lower"] < table["premium"]).all() & (table["premium"] < table["upper"]).all()


def test_the_interval_is_that_of_the_expected_loss():
    model = bp.Compound(
        frequency.Poisson(rate=priors.Gamma(shape=3, rate=1)),
        severity.Exponential(rate=priors.Gamma(shape=4, rate=6)),
    )
    data = bp.Experience(counts=[2, 1, 4], totals=[3, 1, 5], period=[2021, 2020, 2021])
    table = bp.premium_path({"it": model}, data, level=0.8).table.loc["it"]
    assert table.index.tolist() == [2020, 2021]
    assert table["observed"].tolist() == [1, 4]
    # A ratio of two Gammas is a scaled beta prime.
    truth = stats.betaprime(10, 11, scale=15 / 4)
    ends = table.loc[2021, ["lower", "upper"]].to_numpy(dtype=float)
    assert np.abs(ends - truth.ppf([0.1, 0.9])).max() < 1e-3 * truth.std()


def test_a_heavy_tail_and_totals_of_1e14_do_not_overflow():
    sizes = severity.TwoStream(nu=0.9, mu=1, delta=0.3, sigma=0.5)
    model = bp.Compound(COUNTS, sizes)
    with pytest.warns(bp.InfinitePremiumWarning):
        assert model.exact().bayes_premium() == np.inf
    premium = model.exact(bp.Experience(counts=[4964], totals=[3.4e14])).bayes_premium()
    assert premium == pytest.approx(4963.8138 * (3.4e14 + 0.5) / (4964 + 0.3 - 1), rel=1e-7)


def test_periods_in_words_keep_their_order():
    quarters = ["summer", "autumn", "winter", "spring"]
    model = frequency.Poisson(rate=priors.Gamma(shape=2, rate=1))
    table = bp.premium_path(model, bp.Experience(counts=[0, 5, 1, 3], period=quarters)).table
    assert table["premium"].tolist() == pytest.approx([2 / 2, 7 / 3, 8 / 4, 11 / 5])


def test_a_table_has_no_path():
    with pytest.raises(bp.InputError, match="history"):
        bp.premium_path(frequency.Poisson(), bp.datasets.load("shunters"))


@pytest.mark.parametrize(
    "labels", [["Q1 2021", "Q3 2020", "Q4 2020"], ["2022/23", "2020/21", "2021/22"], [10, 8, 9]]
)
def test_periods_are_put_in_the_order_of_time(labels):
    model = frequency.Poisson(rate=priors.Gamma(shape=2, rate=1))
    table = bp.premium_path({"it": model}, bp.Experience(counts=[1, 0, 5], period=labels)).table
    assert table.loc["it"].index.tolist() == [*labels[1:], labels[0]]
    assert table["premium"].tolist() == pytest.approx([2 / 2, 7 / 3, 8 / 4])
