import math
import re
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesprem as bp
from bayesprem import principles, priors
from tests import reference

UNIT = 500_000
UNITS = [[200, 150, 50, 50, 50], [100] * 5, [50, 50, 200, 100, 100]]
TABLE = {"units": UNITS, "amounts": UNIT * np.arange(1, 6), "q": [0.00051, 0.00114, 0.00344]}
CASES = defaultdict(list)
for row in reference.rows("stop_loss"):
    CASES[row["case"]].append((row["quantity"], float(row["recomputed"])))


def paper(case):
    if case == "compound Poisson":
        return bp.RiskClasses.from_life_table(**TABLE, table_exposure=math.inf).exact()
    years, *deaths = map(int, re.findall(r"\d+", case))
    data = bp.Experience(counts=deaths, exposure=500 * years, risk=[0, 1, 2])
    return bp.RiskClasses.from_life_table(**TABLE, table_exposure=10_000).exact(data)


def figure(loss, quantity):
    if " at " not in quantity:
        return loss.mean() if quantity == "mean" else loss.std()
    x = UNIT * int(quantity.split()[-2])
    return loss.cdf(x) if quantity.startswith("cdf") else loss.stop_loss(x)


@pytest.mark.parametrize("case", CASES)
def test_both_exact_engines_give_the_papers_tables(case):
    fft, recursive = (paper(case).predictive(method=m) for m in ("fft", "recursive"))
    for quantity, expected in CASES[case]:
        assert figure(fft, quantity) == pytest.approx(expected, rel=1e-6), quantity
        assert figure(recursive, quantity) == pytest.approx(expected, rel=1e-6), quantity
    x = UNIT * np.arange(80)
    assert fft.step == recursive.step == UNIT
    np.testing.assert_allclose(fft.pmf(x), recursive.pmf(x), rtol=1e-9, atol=1e-14)


def test_draws_agree_with_the_paper_within_their_error():
    case = "years=5 deaths=2/4/14"
    loss = paper(case).predictive(method="draws", seed=1)
    for quantity, expected in CASES[case]:
        if quantity != "sd" and "40 units" not in quantity:
            value = figure(loss, quantity)
            assert value.mcse > 0 and abs(value - expected) < 4 * value.mcse, quantity
    with pytest.warns(bp.AccuracyWarning, match="Only 0 of 100,000 simulated periods"):
        assert not loss.stop_loss(80 * UNIT).reliable


def test_a_sharper_life_table_tends_to_the_compound_poisson():
    sharp = bp.RiskClasses.from_life_table(**TABLE, table_exposure=1e12).exact().predictive()
    for quantity, expected in CASES["compound Poisson"]:
        assert figure(sharp, quantity) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["fft", "recursive"])
@pytest.mark.parametrize("claims", [2_000, 100_000])
def test_no_claim_may_be_too_unlikely_for_floating_point(method, claims):
    shape = 5.0 * claims
    for rate, law in (
        (0.01, stats.poisson(claims)),
        (priors.Gamma(shape=shape, rate=shape / 0.01), stats.nbinom(shape, 5 / 6)),
    ):
        if method == "recursive" and claims > 2_000 and rate != 0.01:
            continue  # one long recursion is enough
        model = bp.RiskClasses(units=[[100 * claims]], amounts=[250], rates=[rate])
        k = law.ppf([1e-4, 0.3, 0.9, 1 - 1e-5])
        loss = model.exact().predictive(method=method, step=250)
        np.testing.assert_allclose(loss.sf(250 * k), law.sf(k), rtol=1e-6)
        assert loss.mean() == pytest.approx(250 * claims, rel=1e-9)


def test_negative_sums_give_a_skellam():
    posterior = bp.RiskClasses(units=[[300, 500]], amounts=[-10, 10], rates=[0.01]).exact()
    loss, k, law = posterior.predictive(), np.arange(-30, 40), stats.skellam(5, 3)
    np.testing.assert_allclose(loss.pmf(10 * k), law.pmf(k), atol=1e-13)
    assert loss.mean() == pytest.approx(20)
    assert loss.std() == pytest.approx(10 * math.sqrt(8))
    assert loss.quantile(0.01) == 10 * law.ppf(0.01) < 0
    for priority in (-55, 0, 35):
        expected = np.maximum(10 * k - priority, 0) @ law.pmf(k)
        assert loss.stop_loss(priority) == pytest.approx(expected)
    assert loss.layer(-20, 50).mean() == pytest.approx(np.clip(10 * k + 20, 0, 50) @ law.pmf(k))
    tilt = np.exp(0.2 * k) * law.pmf(k)
    assert loss.premium(principles.Esscher(0.02)) == pytest.approx(10 * k @ tilt / tilt.sum())
    wang = 10 * (k[0] + stats.norm.cdf(stats.norm.ppf(law.sf(k)) + 0.3).sum())
    assert loss.premium(principles.Wang(0.3)) == pytest.approx(wang)
    drawn = posterior.predictive(method="draws", seed=1).cdf(-10)
    assert abs(drawn - law.cdf(-1)) < 4 * drawn.mcse
    with pytest.raises(bp.InputError, match=r'negative sums.*"fft"'):
        posterior.predictive(method="recursive")


def test_sums_of_both_signs_share_their_uncertain_rate():
    prior = priors.Gamma(shape=3, rate=300)
    loss = bp.RiskClasses(units=[[200, 400]], amounts=[-1, 1], rates=[prior]).exact().predictive()
    n = np.arange(200)[:, None]
    k = np.arange(-8, 20)
    given_n = np.where((n + k) % 2, 0, stats.binom.pmf((n + k) // 2, n, 2 / 3))
    np.testing.assert_allclose(
        loss.pmf(k), stats.nbinom.pmf(n[:, 0], 3, 1 / 3) @ given_n, atol=1e-13
    )


def test_only_negative_sums():
    loss = bp.RiskClasses(units=[[300]], amounts=[-2], rates=[0.01]).exact().predictive()
    assert loss.pmf([0, -2, 2]) == pytest.approx([math.exp(-3), 3 * math.exp(-3), 0])
    assert (loss.mean(), loss.stop_loss(0), loss.quantile(1)) == pytest.approx((-6, 0, 0))


@pytest.mark.parametrize(
    ("amounts", "unit"), [([0.1, 0.25, 1.3], 0.05), ([6e5, 9e5], 3e5), ([1 / 3, 1 / 2], 1 / 6)]
)
def test_the_common_unit_is_found(amounts, unit):
    model = bp.RiskClasses(units=[[10] * len(amounts)], amounts=amounts, rates=0.01)
    loss = model.exact().predictive()
    assert loss.step == pytest.approx(unit) and not loss.notes
    assert loss.pmf(amounts[0]) == pytest.approx(0.1 * math.exp(-0.1 * len(amounts)))


def test_sums_without_a_unit_keep_their_mean_and_say_so():
    amounts = [100_000.01, 123_456.78, 1e5 * math.pi]
    posterior = bp.RiskClasses(units=[[100, 50, 20]], amounts=amounts, rates=0.02).exact()
    with pytest.warns(bp.AccuracyWarning, match="170 lives were rounded .* keeping the mean"):
        loss = posterior.predictive()
    assert loss.mean() == pytest.approx(0.02 * np.dot([100, 50, 20], amounts), rel=1e-10)
    assert "rounded" in loss.notes[0] and loss.check()["ok"].all()
    with pytest.warns(bp.AccuracyWarning, match="the mean is 420,000, not 449,12"):
        assert posterior.predictive(step=100_000).mean() == pytest.approx(2e3 * (100 + 50 + 60))
    with pytest.raises(bp.InputError, match="8,388,608"):
        posterior.predictive(step=0.01)


def test_terms_apply_to_each_sum_and_exposure_counts_years():
    rates = [priors.Gamma(shape=2, rate=100)]
    loss = bp.RiskClasses(units=[[10, 20, 30]], amounts=[1, 3, 9], rates=rates).exact()
    same = bp.RiskClasses(units=[[30, 60, 90]], amounts=[0, 1, 5], rates=rates).exact()
    x = np.arange(60)
    np.testing.assert_allclose(
        loss.predictive(exposure=3, deductible=2, limit=5).cdf(x), same.predictive().cdf(x)
    )
    for method in ("fft", "recursive", "draws"):
        nothing = loss.predictive(deductible=9, method=method)
        assert (nothing.mean(), nothing.pmf(0), nothing.quantile(0.999)) == (0, 1, 0)


def test_a_prior_that_is_not_gamma():
    rates = [priors.Uniform(lower=0.01, upper=0.05), 0.02]
    posterior = bp.RiskClasses(units=[[100], [50]], amounts=[1], rates=rates).exact()
    k = np.arange(15)
    # The total rate is uniform on 2..6.
    expected = (stats.poisson.cdf(k, 2) - stats.poisson.cdf(k, 6)) / 4
    np.testing.assert_allclose(posterior.predictive().pmf(k), expected, rtol=1e-5)
    with pytest.raises(bp.InputError, match="one Gamma prior"):
        posterior.predictive(method="recursive")


@given(
    st.lists(st.lists(st.integers(0, 400), min_size=3, max_size=3), min_size=1, max_size=3),
    st.lists(st.integers(-5, 12), min_size=3, max_size=3),
    st.floats(0.5, 50),
    st.floats(0, 30),
)
def test_any_portfolio_is_coherent(units, amounts, shape, attachment):
    units[0][0] += 1
    rates = priors.Gamma(shape=shape, rate=100 * shape)
    loss = bp.RiskClasses(units=units, amounts=amounts, rates=rates).exact().predictive()
    assert loss.mean() == pytest.approx(np.sum(np.dot(units, amounts)) / 100, abs=1e-9)
    premiums = loss.stop_loss(np.linspace(-20, 200, 111))
    assert (np.diff(premiums) <= 1e-12).all() and (np.diff(premiums, 2) >= -1e-10).all()
    assert (loss.pmf(np.arange(-50, 300)) >= 0).all()
    parts = loss.layer(attachment, 7).mean() + loss.layer(attachment + 7).mean()
    assert parts == pytest.approx(loss.stop_loss(attachment), abs=1e-10)
    if min(amounts) >= 0:
        assert loss.stop_loss(0) == pytest.approx(loss.mean(), abs=1e-12)
