"""Excess-of-loss layers. The known-parameter figures follow Sundt (1991); GEMAct gives the same."""

import ast
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesprem as bp
from bayesprem import frequency, priors, severity
from bayesprem import principles as pr
from bayesprem.loss.burning_cost import as_if_losses
from tests import reference
from tests.loss.chains import sampled

ROWS = reference.rows("layers")
SUNDT = bp.Compound(
    frequency.Poisson(rate=0.5), severity.SingleParameterPareto(alpha=1.2, minimum=100)
).exact()
RATE, ALPHA = priors.Gamma(shape=12, rate=4), priors.Gamma(shape=15, rate=10)
UNCERTAIN = bp.Compound(
    frequency.Poisson(rate=RATE), severity.SingleParameterPareto(alpha=ALPHA, minimum=1)
)
LAYER = bp.Layer(attachment=2, limit=3, aggregate_deductible=1, reinstatements=[0.5, 1])
STATED = bp.Compound(
    frequency.Poisson(rate=priors.Gamma(shape=1, rate=0.1)),
    severity.SingleParameterPareto(alpha=priors.Gamma(shape=4, rate=2)),
)


def assert_matches(posterior, prefix):
    rows = [row for row in ROWS if row["case"].startswith(prefix)]
    assert rows
    for row in rows:
        terms = re.search(r"(\S+) xs (\S+); aggregate deductible (\S+); \w+ (.*)", row["case"])
        limit, attachment, deductible, prices = map(ast.literal_eval, terms.groups())
        layer = bp.Layer(
            attachment=attachment,
            limit=limit,
            aggregate_deductible=deductible,
            reinstatements=prices,
        )
        found = posterior.price(layer)[row["quantity"]].item()
        assert found == pytest.approx(float(row["value"]), rel=1e-4), row


def test_sundts_example():
    assert_matches(SUNDT, "Poisson(0.5)")


@pytest.mark.filterwarnings("ignore:.*trend:bayesprem.DataWarning")
def test_the_secura_motor_tower(shared_data):
    claims = pd.read_csv(shared_data / "secura_motor.csv")
    by_year = [claims["Loss"][claims["Year"] == year] for year in range(1988, 2001)]
    assert_matches(STATED.exact(bp.Experience(amounts=by_year).above(2.5e6)), "secura")


@pytest.mark.filterwarnings("ignore::bayesprem.DataWarning")  # of the fit, which is prescribed
def test_layers_of_the_danish_fire_and_the_liability_claims(shared_data):
    expected = {row["quantity"]: float(row["value"]) for row in ROWS}
    fires = bp.read(
        shared_data / "danish_fire.csv",
        amounts="Loss",
        period="Date",
        periods=range(1980, 1991),
        threshold=1,
    )
    layer = bp.Layer(attachment=50, limit=50)
    year = STATED.exact(fires.indexed(0.05, to=1991).above(10)).ceded(layer)
    assert year.mean() == pytest.approx(expected["a year, 50 xs 50"], rel=1e-5)
    tail = severity.GeneralizedPareto(
        xi=priors.Uniform(lower=0, upper=2), scale=priors.Gamma(shape=1, rate=0.1)
    )
    table = tail.exact(fires.above(10)).price(layer)
    assert table["expected_loss"].item() == pytest.approx(expected["one claim, 50 xs 50"], rel=1e-5)
    paid = np.clip(fires.above(10).amounts - 50, 0, 50)
    assert table["burning_cost"].item() == pytest.approx(paid.mean())
    claims = pd.read_csv(shared_data / "loss_alae.csv")
    sizes = severity.Lognormal(
        mu=priors.Normal(mean=9, sd=3), sigma=priors.Uniform(lower=0.05, upper=3)
    )
    data = bp.Experience(amounts=claims["Loss"], censored=claims["Censored"] == 1)
    claim = sizes.exact(data).ceded(bp.Layer(attachment=5e5, limit=5e5))
    assert claim.mean() == pytest.approx(expected["one claim, 5e5 xs 5e5"], rel=1e-5)


def in_layer(rates, alphas, rng):
    """A year's total in 3 xs 2 for each pair of parameters, claim by claim."""
    year = np.repeat(np.arange(len(rates)), rng.poisson(rates))
    claims = rng.random(len(year)) ** (-1 / alphas[year])
    return np.bincount(year, np.clip(claims - 2, 0, 3), len(rates))


def test_the_fft_agrees_with_simulation():
    rng, years = np.random.default_rng(1), 1_000_000
    total = in_layer(rng.gamma(12, 1 / 4, years), rng.gamma(15, 1 / 10, years), rng)
    ceded, row = np.clip(total - 1, 0, 9), UNCERTAIN.exact().price(LAYER).iloc[0]
    income = 1 + 0.5 * np.clip(total - 1, 0, 3) / 3 + np.clip(total - 4, 0, 3) / 3
    loss = UNCERTAIN.exact().ceded(LAYER)
    for differences in (
        ceded - row["expected_loss"],
        ceded - row["premium"] * income,
        (ceded - row["expected_loss"]) ** 2 - row["sd"] ** 2,
        (ceded > 0) - row["attach"],
        (ceded == 9) - row["exhaust"],
        (ceded == 2) - loss.pmf(2),
        (ceded > loss.quantile(0.9)) - 0.1,
    ):
        assert abs(differences.mean()) < 4 * differences.std() / math.sqrt(years)
    assert row["rate_on_line"] == pytest.approx(row["premium"] / 3) and loss.check()["ok"].all()


def test_the_chances_at_the_jumps_of_the_curve():
    """Claims above 200 take the whole limit, and two smaller ones may add up to more."""
    full, part = 0.5 * 2**-1.2, 0.5 * (1 - 2**-1.2)
    layers = [
        bp.Layer(attachment=100, limit=100, aggregate_deductible=d, reinstatements=[])
        for d in (0, 100)
    ]
    table = SUNDT.price(layers)
    assert table["attach"].iloc[0] == pytest.approx(1 - math.exp(-0.5), rel=1e-9)
    exactly_one_limit = full * math.exp(-full - part)
    assert table["exhaust"].iloc[0] - table["attach"].iloc[1] == pytest.approx(
        exactly_one_limit, rel=2e-4
    )
    assert list(table.index) == ["100 xs 100", "100 xs 100 (2)"]
    for column in ("lower", "upper", "plug_in"):
        assert list(table[column]) == pytest.approx(list(table["expected_loss"]))


@pytest.mark.parametrize("terms", [{"reinstatements": []}, {"aggregate_deductible": 3}, {}])
def test_the_interval_is_that_of_the_expected_loss_given_the_parameters(terms):
    """Claims so heavy that each is a total loss to the layer, so that only their count matters."""
    sizes = severity.SingleParameterPareto(alpha=2, minimum=10)
    posterior = bp.Compound(frequency.Poisson(rate=RATE), sizes).exact()
    layer = bp.Layer(attachment=2, limit=3, share=0.5, **terms)
    n = np.arange(60)
    paid = 0.5 * np.clip(3 * n - layer.aggregate_deductible, 0, layer.aggregate_limit)
    expected = stats.poisson.pmf(n, stats.gamma.ppf([[0.05], [0.95]], 12, scale=1 / 4)) @ paid
    row = posterior.price(layer).iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx(expected, rel=4e-3)


def test_the_interval_over_two_uncertain_parameters():
    def share_below(x):
        def given(alpha):
            claim = (2 ** (1 - alpha) - 5 ** (1 - alpha)) / (alpha - 1)
            return stats.gamma.cdf(x / claim, 12, scale=1 / 4) * stats.gamma.pdf(
                alpha, 15, scale=0.1
            )

        return integrate.quad(given, 0.01, 6)[0]

    for prices in (None, [0] * 30):  # the second goes through the transform
        row = UNCERTAIN.exact().price(bp.Layer(attachment=2, limit=3, reinstatements=prices))
        shares = [share_below(row[end].item()) for end in ("lower", "upper")]
        assert shares == pytest.approx([0.05, 0.95], abs=1.5e-3)


def test_draws_give_the_exact_price_within_its_error():
    exact, drawn = (
        p.price(LAYER, pr.Wang(0.3)).iloc[0] for p in (UNCERTAIN.exact(), sampled(UNCERTAIN))
    )
    assert drawn["mcse"] > 0 and abs(drawn["premium"] - exact["premium"]) < 4 * drawn["mcse"]
    assert math.isnan(drawn["burning_cost"]) and "mcse" not in exact


@pytest.mark.parametrize(
    "principle",
    [pr.Variance(0.1), pr.Esscher(0.1), pr.Exponential(0.2), pr.TVaR(0.9), pr.Wang(0.3)],
    ids=repr,
)
def test_a_share_of_a_layer_under_any_principle(principle):
    """A quarter of a layer is the whole layer in a currency worth four times as much."""

    def model(unit):
        sizes = severity.SingleParameterPareto(alpha=1.5, minimum=unit)
        return bp.Compound(frequency.Poisson(rate=RATE), sizes).exact()

    def layer(unit, share=1):
        terms = {"attachment": 2 * unit, "limit": 3 * unit, "aggregate_deductible": unit}
        return bp.Layer(**terms, reinstatements=[0.5, 1], share=share)

    part, small = model(1).ceded(layer(1, 0.25)), model(0.25).ceded(layer(0.25))
    for figure in (
        lambda loss: loss.premium(principle),
        lambda loss: loss.layer(0.3, 1).std(),
        lambda loss: loss.pmf(2.25) + loss.sf(1) + loss.quantile(0.8) + loss.step,
    ):
        assert figure(part) == pytest.approx(figure(small), rel=1e-8)
    quarter, whole = model(1).price([layer(1, 0.25), layer(1)], principle).to_numpy()
    factors = [0.25] * 5 + [1] * 3 + [0.25, math.nan]
    np.testing.assert_allclose(quarter, whole * factors, rtol=1e-9)


@settings(max_examples=12)
@given(
    st.floats(-2, 2.5), st.floats(1, 30), st.floats(0.1, 100), st.floats(0, 2), st.integers(0, 3)
)
def test_any_layer_is_a_layer_of_the_predictive_total(log_rate, attachment, limit, kept, prices):
    sizes = severity.Lognormal(mu=1, sigma=1.3)
    posterior = bp.Compound(frequency.NegativeBinomial(mean=10**log_rate, shape=5), sizes).exact()
    terms = {"aggregate_deductible": kept * limit, "reinstatements": [1] * prices}
    layer = bp.Layer(attachment=attachment, limit=limit, **terms)
    total = posterior.predictive(deductible=attachment, limit=limit)
    expected, found = total.layer(kept * limit, layer.aggregate_limit), posterior.ceded(layer)
    assert found.mean() == pytest.approx(expected.mean(), rel=1e-3, abs=1e-8 * total.mean())


def test_an_unlimited_layer():
    layer = bp.Layer(attachment=200, limit=math.inf)
    with pytest.warns(bp.InfinitePremiumWarning, match="standard deviation"):
        row = SUNDT.price(layer).loc["Unlimited xs 200"]
    assert row["premium"] == pytest.approx(0.5 * 2**-1.2 * 200 / 0.2)
    assert row["attach"] == pytest.approx(1 - math.exp(-0.5 * 2**-1.2))
    assert row["sd"] == math.inf and row["exhaust"] == 0


def test_a_layer_that_no_claim_can_reach():
    sizes = severity.GeneralizedPareto(xi=-0.5, scale=priors.Uniform(lower=1, upper=2), minimum=1)
    table = (
        bp.Compound(frequency.Poisson(rate=RATE), sizes)
        .exact()
        .price(
            [bp.Layer(attachment=6, limit=3, reinstatements=[1]), bp.Layer(attachment=4.5, limit=3)]
        )
    )
    assert not table.iloc[0].drop("burning_cost").any()
    assert table["premium"].iloc[1] > table["plug_in"].iloc[1] == 0


def test_a_layer_of_each_life():
    scheme = bp.RiskClasses(
        units=[[100, 100]], amounts=[1, 9], rates=priors.Gamma(shape=4, rate=400)
    )
    row = scheme.exact().price(bp.Layer(attachment=2, limit=3, reinstatements=[])).iloc[0]
    assert row["expected_loss"] == pytest.approx(3 * (1 - 0.8**4))
    ends = 3 * -np.expm1(-stats.gamma.ppf([0.05, 0.95], 4, scale=1 / 4))
    assert [row["lower"], row["upper"]] == pytest.approx(ends, rel=0.01)


def test_the_burning_cost_scales_to_the_exposure_before_the_aggregate_terms():
    data = bp.Experience(
        amounts=[[9, 4], [], [3], [], [7, 7, 7]],
        exposure=[1, 2, 1, 0, 0.5],
        period=[2023, 2021, 2023, 2020, 2022],
    )
    past = as_if_losses(data, LAYER, exposure=2)["3 xs 2"]
    assert past.to_dict() == {2021: 0, 2022: 9, 2023: 5}
    with pytest.raises(bp.InputError, match="each claim's amount"):
        as_if_losses(bp.Experience(counts=[1], totals=[5]), LAYER)


def test_censored_claims_make_the_burning_cost_a_lower_bound():
    data = bp.Experience(amounts=[[4, 8], [1.5]], censored=[True, True, False], threshold=1)
    posterior = UNCERTAIN.exact(data)
    with pytest.warns(bp.DataWarning, match="3 xs 2 is a lower bound: it takes 1 censored claim "):
        assert posterior.price(LAYER)["burning_cost"].item() == 2
    assert posterior.price(bp.Layer(attachment=1, limit=3))["burning_cost"].item() == 3.25


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"attachment": -1}, "attachment must be at least 0"),
        ({"limit": 0}, "limit must be above 0"),
        ({"limit": "3m"}, "limit must be a finite number"),
        ({"aggregate_deductible": math.nan}, "aggregate_deductible must be a finite"),
        ({"share": 25}, "Write 25 % as 0.25"),
        ({"reinstatements": 2}, r"Two at 100 % are \[1, 1\]"),
        ({"reinstatements": [1, -1]}, "reinstatement 2 of 3 xs 2 must be at least 0"),
        ({"reinstatements": [100]}, "Write 100 % as 1"),
        ({"limit": math.inf, "reinstatements": [1]}, "no limit to reinstate"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(bp.InputError, match=message):
        bp.Layer(**{"attachment": 2, "limit": 3} | terms)


def test_what_cannot_be_priced():
    above = UNCERTAIN.exact(bp.Experience(amounts=[[4, 8]], threshold=3))
    for call, message in [
        (lambda: above.price(LAYER), "3 xs 2 attaches below the data's threshold of 3"),
        (lambda: above.ceded(bp.Layer(attachment=0, limit=9)), "attaches below"),
        (lambda: above.price([]), "empty"),
        (lambda: above.price("3 xs 4"), "Expected a layer"),
        (lambda: above.ceded([LAYER]), "one bp.Layer"),
        (lambda: SUNDT.price(LAYER, exposure=0), "exposure must be above 0"),
        (lambda: frequency.Poisson(rate=1).exact().price(LAYER), "Pair it with a size model"),
    ]:
        with pytest.raises(bp.InputError, match=message):
            call()


def test_a_ceded_loss_can_be_pickled_and_printed():
    loss = UNCERTAIN.exact().ceded(LAYER)
    assert pickle.loads(pickle.dumps(loss)).tvar(0.9) == loss.tvar(0.9)
    assert "ceded to 3 xs 2" in repr(loss)
