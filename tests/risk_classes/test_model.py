import math

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayesprem as bp
from bayesprem import principles, priors
from bayesprem.loss.terms import Terms

GAMMAS = [priors.Gamma(shape=3, rate=400), priors.Gamma(shape=1.5, rate=100)]
UNITS, SUMS = np.array([[200, 100], [20, 80]]), np.array([1.0, 4.0])
MODEL = bp.RiskClasses(units=UNITS, amounts=SUMS, rates=GAMMAS, labels=["office", "site"])
DATA = bp.Experience(counts=[2, 1, 4], exposure=[300, 300, 200], risk=["office", "office", "site"])
POSTERIORS = [(6, 1000), (5.5, 300)]


def test_the_update_is_conjugate_and_the_rate_is_a_credibility_mean():
    table = MODEL.exact(DATA).credibility()
    assert list(table.index) == ["office", "site"]
    assert list(table["credibility"]) == pytest.approx([600 / 1000, 200 / 300])
    assert list(table["posterior_rate"]) == pytest.approx([a / b for a, b in POSTERIORS])
    z = table["credibility"]
    blend = z * table["observed_rate"] + (1 - z) * table["prior_rate"]
    np.testing.assert_allclose(blend, table["posterior_rate"])
    assert list(MODEL.exact().credibility()["credibility"]) == [0, 0]


def test_classes_go_by_label_or_position():
    by_position = DATA.replace(risk=[0, 0, 1])
    assert MODEL.exact(by_position).summary().equals(MODEL.exact(DATA).summary())
    assert list(MODEL.exact(DATA).summary().index) == ["rate_office", "rate_site"]
    rates = {"site": GAMMAS[1], "office": GAMMAS[0]}
    frame = pd.DataFrame(UNITS, index=["office", "site"])
    for units in (frame, {"office": UNITS[0], "site": UNITS[1]}):
        assert bp.RiskClasses(units=units, amounts=[1, 4], rates=rates) == MODEL


def test_labels_match_however_their_spaces_and_accents_were_typed():
    model = bp.RiskClasses(units={"café staff": [10]}, amounts=[1], rates=0.1)
    data = bp.Experience(counts=[3], exposure=[9], risk=["cafe\u0301\xa0staff "])
    assert model.exact(data).credibility()["claims"]["café staff"] == 3


def test_a_numbered_class_is_never_taken_for_a_position():
    model = bp.RiskClasses(units=UNITS, amounts=SUMS, rates=GAMMAS, labels=[1, 2])
    seen = model.exact(bp.Experience(counts=[4], exposure=[9], risk=[1])).credibility()
    assert list(seen["claims"]) == [4, 0]
    with pytest.raises(bp.InputError, match=r"class '0'.*'1', '2'"):
        model.exact(bp.Experience(counts=[4, 1], exposure=9, risk=[0, 1]))


def test_bayes_premiums_are_those_of_their_definitions():
    (x, wx), (y, wy) = (special.roots_genlaguerre(120, a - 1) for a, _ in POSTERIORS)
    weights = np.outer(wx / wx.sum(), wy / wy.sum())

    def total(f):
        first, second = UNITS @ f(SUMS)
        return first * x[:, None] / 1000 + second * y / 300

    def tilted(premium, tilt):
        return (weights * premium * tilt).sum() / (weights * tilt).sum()

    h, mean = 0.05, total(lambda m: m)
    modified, esscher = mean + total(np.square) / mean, total(lambda m: m * np.exp(h * m))
    exponential = math.log((weights * np.exp(total(lambda m: np.expm1(h * m)))).sum()) / h
    for principle, expected in (
        (principles.Net(), tilted(mean, 1)),
        (principles.ModifiedVariance(), tilted(modified, modified)),
        (principles.Esscher(h), tilted(esscher, np.exp(h * esscher))),
        (principles.Exponential(h), exponential),
    ):
        assert MODEL.exact(DATA).bayes_premium(principle) == pytest.approx(expected, rel=1e-6)


def test_the_interval_of_the_expected_loss():
    rng = np.random.default_rng(1)
    losses = sum(
        rng.gamma(a, 1 / b, 10**6) * m for (a, b), m in zip(POSTERIORS, UNITS @ SUMS, strict=True)
    )
    found = MODEL.exact(DATA).risk(Terms()).expected_loss_quantiles((0.05, 0.95))
    # Four standard errors of such a quantile are 0.012 standard deviations.
    assert found == pytest.approx(np.quantile(losses, [0.05, 0.95]), abs=0.02 * losses.std())


def test_too_strong_a_loading_is_infinite_and_names_the_class():
    with pytest.warns(bp.InfinitePremiumWarning, match="class 'site'"):
        assert MODEL.exact(DATA).bayes_premium(principles.Exponential(0.45)) == math.inf


def test_the_plug_in_is_the_compound_poisson_at_the_posterior_rates():
    posterior, rates = MODEL.exact(DATA), np.array([a / b for a, b in POSTERIORS])
    plain = posterior.plug_in().predictive()
    assert plain.std() ** 2 == pytest.approx(rates @ UNITS @ SUMS**2)
    assert plain.mean() == pytest.approx(posterior.predictive().mean())
    assert plain.stop_loss("200%") < posterior.predictive().stop_loss("200%")


def test_a_class_without_a_prior_learns_from_the_data_alone():
    model = bp.RiskClasses(units=UNITS, amounts=SUMS, labels=["office", "site"])
    assert model.exact(DATA).summary()["mean"]["rate_site"] == pytest.approx(4.5 / 200, rel=1e-5)
    with pytest.raises(bp.InputError, match="'site' has neither a prior nor any exposure"):
        model.exact(DATA.select([0, 1]))


def test_counts_that_one_rate_cannot_explain_are_warned_of():
    with pytest.warns(bp.DataWarning, match="vary"):
        MODEL.exact(bp.Experience(counts=[0, 30, 1, 25], exposure=300, risk=["site"] * 4))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units": [200, 100]}, "a list for each class"),
        ({"units": [[1, 2], [3]]}, r"units\[1\] has 1 number for 2 amounts"),
        ({"units": [[1, -2], [3, 4]]}, r"units\[0\]\[1\] is -2"),
        ({"units": [[0, 0], [0, 0]]}, "no lives"),
        ({"amounts": [1, math.nan]}, r"amounts\[1\] must be a finite number"),
        ({"amounts": [1, "2"]}, r"amounts\[1\] must be a finite number"),
        ({"amounts": 5}, "list of sums"),
        ({"rates": GAMMAS[:1]}, "1 value for 2 classes"),
        ({"rates": {0: 0.1}}, "nothing for class '1'"),
        ({"rates": [0.1, priors.Normal(mean=1, sd=1)]}, "rate of class '1' lies between"),
        ({"labels": ["a", "a"]}, "Two classes have the label 'a'"),
    ],
)
def test_a_bad_portfolio_is_refused(changes, message):
    with pytest.raises(bp.InputError, match=message):
        bp.RiskClasses(**{"units": UNITS, "amounts": SUMS, "rates": GAMMAS} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exposure": None}, "life-years"),
        ({"risk": None}, "which class"),
        ({"risk": ["office", "Office", "site"]}, "'Office' .*row 2"),
        ({"totals": [2, 4, 4]}, "cannot use totals"),
    ],
)
def test_data_that_it_cannot_use_are_refused(changes, message):
    with pytest.raises(bp.InputError, match=message):
        MODEL.exact(DATA.replace(**changes))


@pytest.fixture(scope="module")
def sampled():
    return MODEL.fit(DATA, seed=1, draws=1000, progress=False)


def test_the_sampler_agrees_with_the_closed_form(sampled):
    assert sampled.check()["ok"].all()
    exact = MODEL.exact(DATA)
    for principle in (
        principles.ModifiedVariance(),
        principles.Esscher(0.05),
        principles.Exponential(0.05),
    ):
        premium = sampled.bayes_premium(principle)
        assert abs(premium - exact.bayes_premium(principle)) < 4 * premium.mcse
    assert sampled.idata.posterior_predictive["counts"].shape == (4, 1000, 3)


def test_mixing_over_draws_prices_a_layer_that_simulation_never_reaches(sampled):
    fft, recursive = (sampled.predictive(method=m) for m in ("fft", "recursive"))
    exact = MODEL.exact(DATA).predictive()
    for priority in (10, 30):
        premium = fft.stop_loss(priority)
        assert abs(premium - exact.stop_loss(priority)) < 4 * premium.mcse
        assert recursive.stop_loss(priority) == pytest.approx(premium, rel=1e-9)
    assert 0 < fft.stop_loss(100) < 1e-6


def test_a_saved_posterior_gives_the_same_premiums(sampled, tmp_path):
    for posterior in (sampled, MODEL.exact(DATA)):
        posterior.save(tmp_path / "classes.nc")
        loaded = bp.load(tmp_path / "classes.nc")
        assert loaded.model == MODEL
        assert loaded.predictive().stop_loss(12) == posterior.predictive().stop_loss(12)
        assert loaded.credibility().equals(posterior.credibility())
