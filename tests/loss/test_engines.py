import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesprem as bp
from bayesprem import frequency, priors, severity
from tests import reference

GAMMA = severity.Gamma(shape=2, rate=1)
COUNTS = {
    "poisson": frequency.Poisson(rate=3),
    "negative binomial": frequency.NegativeBinomial(mean=3, shape=0.7),
    "lindley": frequency.PoissonLindley(theta=0.4),
    "generalized": frequency.TruncatedGeneralizedPoisson(theta=1.6, lam=-0.2, m=5),
    "two streams": frequency.TwoStream(p=0.6, alpha1=3, alpha2=5, beta=1.5),
}
SIZES = {
    "exponential": (severity.Exponential(rate=0.5), stats.expon(scale=2)),
    "gamma": (GAMMA, stats.gamma(2)),
    "lognormal": (severity.Lognormal(mu=0.3, sigma=0.9), stats.lognorm(0.9, scale=math.exp(0.3))),
    "pareto": (severity.Pareto(shape=1.5, scale=2), stats.lomax(1.5, scale=2)),
}


def known(counts, sizes=GAMMA):
    return bp.Compound(counts, sizes).exact()


def poisson_gamma_sf(claims, x):
    """Given n claims the loss is Gamma(2n, 1)."""
    n = np.arange(max(int(claims - 12 * claims**0.5), 1), int(claims + 12 * claims**0.5) + 40)
    return stats.poisson.pmf(n, claims) @ stats.gamma.sf(np.asarray(x), 2 * n[:, None])


@pytest.mark.parametrize("method", ["fft", "recursive"])
def test_the_pmf_of_actuars_vignette(method):
    rows = reference.rows("actuar_aggregatedist_pmf")
    x, pmf = (np.array([float(row[name]) for row in rows]) for name in ("x", "pmf"))
    loss = known(frequency.Poisson(rate=10)).predictive(
        step=0.5, discretization="mean", method=method
    )
    np.testing.assert_allclose(loss.pmf(x), pmf, rtol=5e-4)  # four digits are printed


@pytest.mark.parametrize(
    ("mean", "quantile", "method"),
    [(5000, 43_179_250, "fft"), (100, 1_104_000, "fft"), (100, 1_104_000, "recursive")],
)
def test_the_quantiles_that_actuar_gemact_and_aggregate_agree_on(mean, quantile, method):
    counts = frequency.NegativeBinomial(mean=mean, shape=50)
    posterior = known(counts, severity.Lognormal(mu=8, sigma=1.2))
    assert posterior.predictive(limit=1e6, step=250, method=method).quantile(0.995) == quantile


@pytest.mark.parametrize("counts", COUNTS)
@pytest.mark.parametrize("sizes", SIZES)
def test_every_pair_is_the_sum_of_its_convolutions(counts, sizes):
    model, law = SIZES[sizes]
    step, x = 0.05, 0.05 * np.arange(300)
    passing = np.where(x < 4 - 1e-9, law.sf(0.5 + x + step / 2), 0)
    claim, power, expected = -np.diff(passing, prepend=1), np.eye(300)[0], 0
    for weight in COUNTS[counts].exact().predictive().pmf(np.arange(160)):
        expected, power = expected + weight * power, np.convolve(power, claim)[:300]
    terms = {"deductible": 0.5, "limit": 4, "step": step}
    posterior = known(COUNTS[counts], model)
    np.testing.assert_allclose(posterior.predictive(**terms).pmf(x), expected, atol=1e-12)
    if counts in ("lindley", "generalized"):
        with pytest.raises(bp.InputError, match="Poisson or negative binomial"):
            posterior.predictive(**terms, method="recursive")
    else:
        recursive = posterior.predictive(**terms, method="recursive")
        np.testing.assert_allclose(recursive.pmf(x), expected, atol=1e-12)


@pytest.mark.parametrize("claims", [1e-9, 0.01, 40, 3_000, 100_000])
def test_poisson_means_from_next_to_nothing_to_100_000(claims):
    loss = known(frequency.Poisson(rate=claims)).predictive()
    x = loss.step * (
        np.round((2 * claims + np.array([0.5, 2, 4]) * max(6 * claims, 4) ** 0.5) / loss.step) + 0.5
    )
    np.testing.assert_allclose(loss.sf(x), poisson_gamma_sf(claims, x), rtol=3e-3)
    assert loss.mean() == pytest.approx(2 * claims, rel=1e-9)
    assert loss.std() == pytest.approx(math.sqrt(6 * claims), rel=1e-9)
    assert loss.check()["ok"].all()


def test_the_recursion_survives_a_chance_of_no_claim_that_underflows():
    posterior = known(frequency.Poisson(rate=2_000))
    fft, recursive = (posterior.predictive(step=0.25, method=m) for m in ("fft", "recursive"))
    x = np.arange(3_400, 4_600, 0.25)
    np.testing.assert_allclose(recursive.cdf(x), fft.cdf(x), atol=1e-10)


@pytest.mark.parametrize("shape", [1.1, 1.5, 2.5])
def test_an_unlimited_pareto_loses_no_tail(shape):
    """With one claim for sure, the loss is the Pareto itself."""
    loss = severity.Pareto(shape=shape, scale=1).exact().predictive()
    x = np.array([0, 1, 30, 1e3, 1e5, 1e8, 1e13])
    np.testing.assert_allclose(loss.stop_loss(x), (1 + x) ** (1 - shape) / (shape - 1), rtol=2e-3)
    np.testing.assert_allclose(loss.quantile(1 - 1e-8), 1e8 ** (1 / shape) - 1, rtol=2e-3)


@pytest.mark.parametrize("options", [{}, {"step": 0.05}, {"method": "recursive"}])
def test_far_out_one_large_claim_makes_the_premium(options):
    loss = known(frequency.Poisson(rate=20), severity.Pareto(shape=1.5, scale=1)).predictive(
        **options
    )
    x = np.array([1e4, 1e6, 1e9])
    np.testing.assert_allclose(loss.stop_loss(x), 20 * 2 / np.sqrt(1 + x - 40), rtol=2e-3)
    assert loss.stop_loss(0) == pytest.approx(40, rel=2e-4)


def test_a_loss_without_a_mean_still_has_quantiles_and_layers():
    loss = severity.Pareto(shape=0.7, scale=1).exact().predictive()
    with pytest.warns(bp.InfinitePremiumWarning, match="shape is 0.7"):
        assert list(loss.stop_loss([0, 5])) == [math.inf] * 2
    assert loss.quantile(0.999) == pytest.approx(1000 ** (1 / 0.7) - 1, rel=1e-3)
    assert loss.layer(9, 990).mean() == pytest.approx((1000**0.3 - 10**0.3) / 0.3, rel=1e-5)


def mixed_tails(means, shape, rate, limit, terms, near):
    """P(S > x) by the engine and by SciPy, for a uniform mean count and a Gamma size rate."""
    counts = frequency.NegativeBinomial(mean=means, shape=shape)
    loss = known(counts, severity.Gamma(shape=2, rate=rate)).predictive(limit=limit)
    x, n = loss.step * (np.round(np.array(near) / loss.step) + 0.5), np.arange(1, terms)
    width = means.upper - means.lower
    pmf = integrate.quad_vec(
        lambda m: stats.nbinom.pmf(n, shape, shape / (shape + m)) / width, means.lower, means.upper
    )[0]
    return loss.sf(x), pmf @ stats.betaprime.sf(x / rate.rate, 2 * n[:, None], rate.shape)


def test_mixing_over_an_exact_posterior():
    """Negative binomial counts with an uncertain mean, and a size rate that is uncertain too."""
    means, rate = priors.Uniform(lower=1, upper=6), priors.Gamma(shape=9, rate=8)
    found, expected = mixed_tails(means, 2, rate, limit=1e4, terms=200, near=[2, 10, 60, 200])
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_a_long_series_of_mixed_counts_keeps_the_far_tail():
    """The count's series has thousands of terms, whose rounding must not cut the tail short."""
    means, rate = priors.Uniform(lower=150, upper=250), priors.Gamma(shape=30, rate=30)
    near = [100, 400, 2000, 6000]
    found, expected = mixed_tails(means, 3, rate, limit=1e3, terms=4000, near=near)
    assert expected[-1] < 1e-7
    np.testing.assert_allclose(found, expected, rtol=2e-3)


def test_many_claims_refine_the_quadrature():
    """Each size rate gives a spike 0.9 % wide, and the rate is uncertain by 20 %."""
    sizes = severity.Gamma(shape=2, rate=priors.Gamma(shape=25, rate=25))
    loss, n = known(frequency.Poisson(rate=20_000), sizes).predictive(), np.arange(19_000, 21_000)
    x = loss.step * (np.round(np.linspace(25e3, 70e3, 12) / loss.step) + 0.5)
    expected = stats.poisson.pmf(n, 20_000) @ stats.betaprime.sf(x / 25, 2 * n[:, None], 25)
    np.testing.assert_allclose(loss.sf(x), expected, atol=2e-4)


def test_a_threshold_makes_every_claim_cost_that_much():
    model = bp.Compound(
        frequency.Poisson(rate=2), severity.Exponential(rate=priors.Gamma(shape=1e7, rate=1e7))
    )
    loss, n = model.exact(bp.Experience(threshold=3)).predictive(), np.arange(1, 40)
    x = np.array([2.9, 4, 7.5, 20])
    expected = stats.poisson.pmf(n, 2) @ stats.gamma.sf(x - 3 * n[:, None], n[:, None])
    np.testing.assert_allclose(loss.sf(x), expected, rtol=1e-3)


def test_the_chosen_grid_has_a_point_on_the_limit():
    loss = known(frequency.Poisson(rate=0.5)).predictive(limit=math.pi)
    at_limit = stats.poisson.pmf(1, 0.5) * stats.gamma.sf(math.pi, 2)
    assert loss.pmf(math.pi) == pytest.approx(at_limit, rel=1e-3)


@settings(max_examples=15)
@given(st.sampled_from(list(COUNTS)), st.floats(1e-4, 1e7), st.sampled_from([None, 7.0]))
def test_another_currency_only_rescales(counts, unit, limit):
    one, other = (
        known(COUNTS[counts], severity.Pareto(shape=2.5, scale=2 * u)).predictive(
            limit=limit and limit * u
        )
        for u in (1, unit)
    )
    assert other.step == pytest.approx(unit * one.step, rel=1e-6)
    assert other.quantile(0.99) == pytest.approx(unit * one.quantile(0.99), rel=1e-6)
    assert other.stop_loss(5 * unit) == pytest.approx(unit * one.stop_loss(5), rel=1e-8)


@settings(max_examples=25)
@given(
    st.floats(-3, 5),
    st.sampled_from(list(SIZES)),
    st.sampled_from([None, 3.0]),
    st.floats(0, 3),
    st.floats(0.01, 3),
)
def test_layers_add_up_and_the_premium_is_convex(log_claims, sizes, limit, start, width):
    loss = known(frequency.Poisson(rate=10**log_claims), SIZES[sizes][0]).predictive(limit=limit)
    mean, scale = loss.mean(), loss.mean() + 2
    start, width = start * scale, width * scale
    assert loss.stop_loss(0) == pytest.approx(mean, rel=1e-12)
    parts = loss.layer(0, start), loss.layer(start, width), loss.layer(start + width)
    assert sum(part.mean() for part in parts) == pytest.approx(mean, rel=1e-9)
    x = np.r_[np.linspace(0, 3 * scale, 300), np.geomspace(3.01, 1e4, 200) * scale]
    slopes = np.diff(loss.stop_loss(x)) / np.diff(x)
    assert (slopes <= 0).all() and (slopes >= -1 - 1e-9).all() and (np.diff(slopes) > -1e-9).all()
    assert (np.diff(loss.sf(x)) <= 1e-12).all()


def test_a_coarse_step_is_warned_of_with_the_remedy():
    posterior = known(frequency.Poisson(rate=10))
    with pytest.warns(bp.AccuracyWarning, match='the mean is .*, not 20.*discretization="mean"'):
        assert not posterior.predictive(step=5).check()["ok"]["mean"]
    with pytest.warns(bp.AccuracyWarning, match="step 5, the standard deviation is"):
        assert posterior.predictive(step=5, discretization="mean").mean() == pytest.approx(20)


def test_a_deductible_that_no_claim_passes():
    loss = known(frequency.Poisson(rate=10)).predictive(deductible=1e4)
    assert (loss.mean(), loss.std(), loss.pmf(0), loss.quantile(0.999)) == (0, 0, 1, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "panjer"}, "method must be one of"),
        ({"step": 0}, "step must be above 0"),
        ({"discretization": "upper"}, "discretization must be one of"),
        ({"step": 1, "method": "draws"}, "uses no grid"),
        ({"seed": 1}, "Nothing is simulated"),
        ({"seed": -1, "method": "draws"}, "seed must be at least 0"),
        ({"step": 1e-7}, "the most is 8,388,608"),
        ({"step": 1e-4, "method": "recursive"}, "would take too long"),
    ],
)
def test_what_does_not_apply_is_refused(options, message):
    with pytest.raises(bp.InputError, match=message):
        known(frequency.Poisson(rate=10)).predictive(**options)


def test_a_count_needs_no_grid():
    with pytest.raises(bp.InputError, match="no claim sizes"):
        frequency.Poisson(rate=2).exact().predictive(step=0.5)
