import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, priors, severity

GAMMA = priors.Gamma(shape=2, rate=3)


def test_one_policy_is_left_out_and_not_one_class():
    data = bp.datasets.load("shunters")
    ranking = bp.compare({"Poisson": frequency.Poisson(rate=GAMMA).exact(data)})
    terms = stats.nbinom.logpmf(data.counts, 2 + 132 - data.counts, (3 + 226) / (3 + 227))
    each = np.repeat(terms, data.policies)
    assert ranking["elpd_loo"]["Poisson"] == pytest.approx(each.sum(), rel=1e-9)
    assert ranking["se"]["Poisson"] == pytest.approx(np.sqrt(227 * each.var()))


def test_the_only_policy_at_the_top_is_left_out_exactly():
    model, table = frequency.TruncatedGeneralizedPoisson(), {0: 121, 1: 85, 2: 19, 3: 2, 6: 1}
    ranking = bp.compare({"it": model.exact(bp.Experience.from_table(table))})
    refitted = sum(
        n * np.log(model.exact(bp.Experience.from_table(table | {k: n - 1})).predictive().pmf(k))
        for k, n in table.items()
    )
    assert ranking["elpd_loo"]["it"] == pytest.approx(refitted, abs=1e-4)
    assert ranking["refits"]["it"] >= 1


def test_the_german_portfolio_is_not_poisson():
    data = bp.datasets.load("german_motor")
    models = {"Poisson": frequency.Poisson(), "Lindley": frequency.PoissonLindley()}
    ranking = bp.compare({name: model.exact(data) for name, model in models.items()})
    assert ranking.index.tolist() == ["Lindley", "Poisson"]
    # With so many policies, leave-one-out is the published log-likelihood less about 1.
    assert ranking["elpd_loo"]["Lindley"] == pytest.approx(-10223.88 - 1, abs=0.2)
    assert ranking["elpd_diff"]["Poisson"] > 4 * ranking["dse"]["Poisson"] > 0


def test_a_compound_leaves_out_each_count_and_each_claim():
    amounts, counts = np.array([1.0, 2.5, 0.3, 9]), np.array([3, 0, 1])
    model = bp.Compound(frequency.Poisson(rate=GAMMA), severity.Exponential(rate=GAMMA))
    ranking = bp.compare({"it": model.exact(bp.Experience(counts=counts, amounts=amounts))})
    expected = stats.nbinom.logpmf(counts, 6 - counts, 5 / 6).sum()
    expected += stats.lomax.logpdf(amounts, 5, scale=3 + amounts.sum() - amounts).sum()
    assert ranking["elpd_loo"]["it"] == pytest.approx(expected, rel=1e-7)


def test_different_data_are_refused():
    one, other = (frequency.Poisson().exact(bp.Experience(counts=[k])) for k in (1, 2))
    with pytest.raises(bp.InputError, match="different data"):
        bp.compare({"a": one, "b": other})
