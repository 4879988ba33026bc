import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayesprem as bp
from bayesprem import frequency, priors, severity
from bayesprem import principles as pr

K = np.arange(600)
PMF = stats.nbinom.pmf(K, 3, 1 / 3)
PRINCIPLES = [
    pr.Net(),
    pr.ExpectedValue(0.2),
    pr.Variance(0.1),
    pr.StandardDeviation(0.5),
    pr.ModifiedVariance(),
    pr.Esscher(0.08),
    pr.Exponential(0.08),
    pr.Percentile(0.93),
    pr.TVaR(0.93),
    pr.Wang(0.4),
    pr.ProportionalHazard(1.6),
]


def by_definition(x, p):
    """The premiums under PRINCIPLES, for masses p at the ascending points x."""
    mean, sf = p @ x, np.cumsum(p[::-1])[::-1][1:]
    variance, tilt, cdf = p @ (x - mean) ** 2, p * np.exp(0.08 * x), np.cumsum(p)
    return [
        mean,
        1.2 * mean,
        mean + 0.1 * variance,
        mean + 0.5 * variance**0.5,
        p @ x**2 / mean,
        tilt @ x / tilt.sum(),
        math.log(tilt.sum()) / 0.08,
        x[np.argmax(cdf >= 0.93)],
        x @ np.diff(np.maximum(cdf, 0.93), prepend=0.93) / 0.07,
        x[0] + np.diff(x) @ special.ndtr(special.ndtri(np.minimum(sf, 1)) + 0.4),
        x[0] + np.diff(x) @ sf ** (1 / 1.6),
    ]


def negative_binomial(way):
    """The same loss by four routes."""
    rate = priors.Gamma(shape=3, rate=0.5)
    if way == "count":
        return frequency.Poisson(rate=rate).exact().predictive()
    if way == "limit":  # every claim reaches it
        model = bp.Compound(frequency.Poisson(rate=rate), severity.Exponential(rate=1e-13))
        return model.exact().predictive(limit=1, step=1)
    posterior = bp.RiskClasses(units=[[1]], amounts=[1], rates=[rate]).exact()
    return (
        posterior.predictive(method="draws", seed=1) if way == "draws" else posterior.predictive()
    )


LAYERS = [None, (0, None), (4.5, None), (4.5, 6.25), (14, None), (0, 9)]


@pytest.mark.parametrize("way", ["count", "limit", "classes"])
@pytest.mark.parametrize("layer", LAYERS)
def test_every_principle_on_every_layer(way, layer):
    loss, x = negative_binomial(way), K
    if layer:
        loss, x = loss.layer(*layer), np.clip(K - layer[0], 0, layer[1])
    for principle, expected in zip(PRINCIPLES, by_definition(x, PMF), strict=True):
        premium = loss.premium(principle)
        assert premium == pytest.approx(expected, rel=1e-6), principle
        assert premium.mcse == 0 and premium.reliable


@pytest.mark.parametrize("layer", [None, (4.5, None), (4.5, 6.25)])
def test_draws_give_every_principle_within_its_error(layer):
    loss, x = negative_binomial("draws"), K
    if layer:
        loss, x = loss.layer(*layer), np.clip(K - layer[0], 0, layer[1])
    for principle, expected in zip(PRINCIPLES, by_definition(x, PMF), strict=True):
        premium = loss.premium(principle)
        assert abs(premium - expected) <= 4 * premium.mcse + 1e-9, principle


@pytest.mark.parametrize("method", [None, "fft"])
def test_principles_on_a_continuous_loss(method):
    """Geometric counts of exponential claims: 0, or else exponential with mean 4."""
    model = bp.Compound(frequency.NegativeBinomial(mean=3, shape=1), severity.Exponential(rate=1))
    loss, near = model.exact().predictive(method=method), 1e-4 if method else 1e-7
    for attachment in (0, 5, 40):
        layer, chance = loss.layer(attachment), 0.75 * math.exp(-attachment / 4)
        mgf = 1 - chance + chance / (1 - 0.4)
        wang = integrate.quad(
            lambda x, p=chance: special.ndtr(special.ndtri(p * math.exp(-x / 4)) + 0.5),
            0,
            400,
            epsabs=0,
        )
        assert layer.std() ** 2 == pytest.approx(32 * chance - 16 * chance**2, rel=near)
        assert layer.premium(pr.Exponential(0.1)) == pytest.approx(10 * math.log(mgf), rel=near)
        assert layer.premium(pr.Esscher(0.1)) == pytest.approx(4 * chance / 0.36 / mgf, rel=near)
        assert layer.premium(pr.Wang(0.5)) == pytest.approx(wang[0], rel=near)
        assert layer.premium(pr.ProportionalHazard(2)) == pytest.approx(8 * chance**0.5, rel=near)
    assert loss.tvar(0.99) == pytest.approx(4 * math.log(75) + 4, rel=near)
    assert loss.tvar([0, 0.2]) == pytest.approx([3, 3 / 0.8])
    with pytest.warns(bp.InfinitePremiumWarning):
        assert loss.layer(5).premium(pr.Esscher(0.25)) == math.inf


def test_principles_on_a_pareto():
    loss = severity.Pareto(shape=2.5, scale=1).exact().predictive()
    assert loss.premium(pr.ProportionalHazard(2)) == pytest.approx(1 / (2.5 / 2 - 1), rel=2e-3)
    chance, mean = 11**-2.5, 11**-1.5 / 1.5
    assert loss.layer(10).std() ** 2 == pytest.approx(chance * 2 * 121 / 0.75 - mean**2, rel=1e-4)
    for principle in (pr.Esscher(1e-3), pr.Exponential(1e-3), pr.ProportionalHazard(2.5)):
        with pytest.warns(bp.InfinitePremiumWarning, match="Pareto"):
            assert loss.premium(principle) == math.inf
        assert loss.layer(0, 50).mean() < loss.layer(0, 50).premium(principle) < 50


def test_a_premium_that_rests_on_extrapolation_says_so():
    loss = severity.Lognormal(mu=0, sigma=1).exact().predictive()
    with pytest.warns(bp.AccuracyWarning, match="extrapolated"):
        assert not loss.premium(pr.ProportionalHazard(8)).reliable
    with pytest.warns(bp.AccuracyWarning, match="extrapolated"):
        loss.layer(0, 1e5).premium(pr.Esscher(0.05))


def test_a_layer_is_a_loss_distribution():
    loss = negative_binomial("classes")
    layer = loss.layer(2.5, 4)
    masses = [PMF[:3].sum(), PMF[3], 0, PMF[6], PMF[7:].sum(), 0]
    assert layer.pmf([0, 0.5, 1, 3.5, 4, 4.5]) == pytest.approx(masses)
    assert layer.cdf([-1, 0, 3.9, 4]) == pytest.approx([0, masses[0], PMF[:7].sum(), 1])
    assert list(layer.quantile([0, 0.01, 0.99, 1])) == [0, 0, 4, 4]
    assert layer.layer(1, 10).mean() == pytest.approx(loss.layer(3.5, 3).mean())
    assert layer.stop_loss([1, 4, 9]) == pytest.approx([loss.layer(3.5, 3).mean(), 0, 0])
    for empty in (layer.layer(5), loss.layer(3, 0)):
        assert empty.pmf(0) == 1 and [empty.premium(p) for p in PRINCIPLES] == [0] * 11


def test_priorities_may_be_shares_of_the_expected_loss():
    loss = negative_binomial("count")
    assert loss.stop_loss(["150%", 9, " 50 % "]) == pytest.approx(loss.stop_loss([9, 9, 3]))
    assert loss.layer("100%", "50%").mean() == pytest.approx(loss.layer(6, 3).mean())
    with pytest.raises(bp.InputError, match="expected loss is inf"):
        severity.Pareto(shape=0.9, scale=1).exact().predictive().stop_loss("120%")


def test_arrays_keep_their_shape_and_their_errors():
    loss, x = negative_binomial("draws"), np.array([[1, 2, 3], [4, 5, 6]])
    for figure, at in (
        (loss.stop_loss, x),
        (loss.cdf, x),
        (loss.tvar, x / 7),
        (loss.quantile, x / 7),
    ):
        values, one = figure(at), figure(at[1, 2])
        assert values.shape == values.mcse.shape == (2, 3)
        assert (values[1, 2], values[1][2].mcse) == pytest.approx((one, one.mcse))
        assert type(2 * values) is np.ndarray and isinstance(values.sum(), float)
        assert figure([]).shape == (0,)
    assert list(loss.sf([-math.inf, math.inf])) == [1, 0] and loss.stop_loss(math.inf) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda loss: loss.quantile(99.5), "Write 99.5 % as 0.995"),
        (lambda loss: loss.tvar([0.5, 1]), "below 1, got 1"),
        (lambda loss: loss.cdf(math.nan), "must be a number"),
        (lambda loss: loss.sf(None), "must be a number"),
        (lambda loss: loss.stop_loss("a lot"), 'such as "120%"'),
        (lambda loss: loss.stop_loss("120"), 'such as "120%"'),
        (lambda loss: loss.layer(-1, 5), "at least 0"),
        (lambda loss: loss.layer(1, -5), "cannot be -5"),
        (lambda loss: loss.layer([1, 2], 5), "one attachment"),
        (lambda loss: loss.premium("net"), "Expected a principle"),
        (lambda loss: loss.plot(plug_in=True), r"plug_in\(\).predictive\(\)"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(bp.InputError, match=message):
        call(negative_binomial("count"))


def test_the_table_sets_the_plug_in_beside_the_same_amounts():
    posterior = frequency.Poisson(rate=priors.Gamma(shape=3, rate=0.5)).exact()
    loss, plain = posterior.predictive(), posterior.plug_in().predictive()
    table = loss.table(["150%", 12], limit=4, plug_in=plain)
    assert list(table.index) == pytest.approx([9, 12])
    paid = np.clip(K - np.array([[9], [12]]), 0, 4)
    assert list(table["premium"]) == pytest.approx(paid @ PMF)
    assert list(table["plug_in"]) == pytest.approx(paid @ stats.poisson.pmf(K, 6))
    assert list(table["share_of_mean"]) == pytest.approx([1.5, 2])
    assert loss.table().index.is_monotonic_increasing and loss.table().iloc[0][
        "premium"
    ] == pytest.approx(6)


def test_a_notebook_shows_the_figures_and_why_one_is_infinite():
    loss = severity.Pareto(shape=1.5, scale=1e6).exact().predictive()
    page = loss._repr_html_()
    assert "<td>2,000,000</td>" in page and "<td>inf</td>" in page and "shape is 1.5" in page
    assert "500,000 in excess of 1,000,000" in repr(loss.layer(1e6, 5e5))
    assert "±" in negative_binomial("draws")._repr_html_()
