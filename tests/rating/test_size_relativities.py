import numpy as np
import pytest

import bayesprem as bp
from bayesprem import severity


def book(link=0.0, risks=2500, threshold=0, seed=0):
    """Single amounts over three years. The young have claims half as large again."""
    rng = np.random.default_rng(seed)
    effect, young = rng.gamma(1.5, 1 / 1.5, risks).repeat(3), (rng.random(risks) < 0.3).repeat(3)
    counts = rng.poisson(0.8 * effect)
    size = 1000 * np.where(young, 1.5, 1) * effect**link
    rows = np.arange(3 * risks).repeat(counts)
    return bp.Experience(
        counts=counts,
        amounts=threshold + rng.exponential(size[rows]),
        amount_rows=rows,
        threshold=threshold,
        risk=np.arange(risks).repeat(3),
        factors={"young": young},
    )


def test_a_factor_acts_on_sizes_and_no_link_is_invented():
    tariff = bp.calibrate(book())
    sizes = tariff.relativities.loc["young", "severity_relativity"]
    # Its standard error is 2.8 %, from 1,800 and 4,200 exponential claims.
    assert sizes["True"] / sizes["False"] == pytest.approx(1.5, rel=0.09)
    assert "severity_link" not in tariff.parameters


@pytest.mark.parametrize(
    "keywords", [{}, {"sizes": severity.Exponential}, {"sizes": severity.Gamma}]
)
def test_the_link_is_found_and_a_new_risk_pays_what_a_risk_costs(keywords):
    data = book(link=-0.5).replace(factors=None)
    tariff = bp.calibrate(data, **keywords)
    assert tariff.parameters["severity_link"] == pytest.approx(-0.5, abs=0.08)
    assert tariff.collective_premium() == pytest.approx(data.amounts.sum() / len(data), rel=0.02)


@pytest.mark.parametrize("threshold", [0, 500])
def test_the_bonus_malus_table_balances_and_agrees_with_the_premiums(threshold):
    tariff = bp.calibrate(book(link=-0.5, threshold=threshold).replace(factors=None))
    table = tariff.bonus_malus(3, 3)
    averages = (table * tariff.bonus_malus(3, 3, values="share")).sum(axis=1)
    np.testing.assert_allclose(averages, tariff.collective_premium())
    with pytest.warns(bp.DataWarning, match="collective mean size"):
        rated = tariff.rate(bp.Experience(counts=[0, 2], exposure=3, threshold=threshold))
    assert rated["premium"].tolist() == pytest.approx(table.loc[3, [0, 2]].tolist())


@pytest.mark.parametrize("keywords", [{}, {"cap": 2500}])
@pytest.mark.parametrize("threshold", [0, 500])
def test_premiums_add_up_to_the_losses(keywords, threshold):
    data = book(link=-0.3, risks=600, threshold=threshold)
    premiums = bp.calibrate(data, **keywords).rate(data)["premium"]
    assert 3 * premiums.sum() == pytest.approx(data.amounts.sum())


def test_what_lies_above_the_cap_is_spread_over_all_in_proportion():
    data = book(risks=600)
    rated = []
    for largest in (1e4, 1e6):
        changed = data.replace(amounts=[largest, *data.amounts[1:]], amount_rows=data.amount_rows)
        rated.append(bp.calibrate(changed, cap=5000).rate(changed)["premium"])
    others = data.amounts[1:].sum()
    np.testing.assert_allclose(rated[1] / rated[0], (others + 1e6) / (others + 1e4), rtol=1e-6)


def test_a_change_of_currency_only_rescales_the_premiums():
    data = book(link=-0.5, risks=600)
    cents = data.replace(amounts=100 * data.amounts, amount_rows=data.amount_rows)
    rated = [bp.calibrate(x, cap=cap).rate(x) for x, cap in ((data, 4e3), (cents, 4e5))]
    for column in ("premium", "lower", "upper"):
        np.testing.assert_allclose(rated[1][column], 100 * rated[0][column], rtol=1e-4)


@pytest.mark.parametrize("totals", [False, True])
def test_one_risks_posterior_has_the_premium_that_the_tariff_gives_it(totals):
    data = book(link=-0.5, risks=600)
    tariff = bp.calibrate(data, sizes=severity.Exponential, cap=3000)
    one = bp.Experience(
        amounts=[[500, 9000], [], [70]],
        risk=[1, 1, 1],
        exposure=[1, 0.5, 1],
        factors={"young": [True, True, False]},
    )
    one = one.replace(amounts=None, totals=[9500, 0, 70]) if totals else one
    premium = tariff.rate(one)["premium"].item()
    assert float(tariff.posterior(one).bayes_premium()) == pytest.approx(premium, rel=1e-6)
    with pytest.raises(bp.InputError, match="has 600"):
        tariff.posterior(data)
