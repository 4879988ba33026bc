"""Loss distributions from draws. The chains are made up, so that their truth is known."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, priors, severity
from bayesprem import principles as pr
from tests.loss.chains import sampled

RATE = priors.Gamma(shape=8, rate=2)
MODEL = bp.Compound(frequency.Poisson(rate=RATE), severity.Gamma(shape=2, rate=1))


def test_the_transform_mixes_the_exact_distribution_of_each_draw():
    posterior = sampled(MODEL, draws=50)
    rates, n = posterior.points.values["frequency_rate"][:, None], np.arange(1, 150)
    x = np.array([1, 10, 40, 95]) + 0.025
    expected = stats.poisson.pmf(n, rates).mean(axis=0) @ stats.gamma.sf(x, 2 * n[:, None])
    for method in ("fft", "recursive"):
        loss = posterior.predictive(step=0.05, method=method)
        np.testing.assert_allclose(loss.sf(x), expected, rtol=2e-3)
    assert expected[-1] < 1e-8  # far beyond what could be simulated


@pytest.mark.parametrize("options", [{"method": "draws"}, {"step": 0.25, "discretization": "mean"}])
def test_errors_are_right_for_correlated_draws_ratios_and_quantiles(options):
    def figures(loss):
        principles = pr.ModifiedVariance(), pr.TVaR(0.95), pr.Wang(0.3)
        layer = loss.layer(10, 5)
        return [
            loss.mean(),
            loss.stop_loss("150%"),
            loss.quantile(0.9),
            layer.std(),
            *map(loss.premium, principles),
        ]

    runs = [figures(sampled(MODEL, s, 500, 0.8).predictive(**options)) for s in range(20)]
    errors = np.sqrt(np.mean([[value.mcse**2 for value in run] for run in runs], axis=0))
    # Over 20 runs a standard deviation is known to 16 %. Ignoring the correlation would give 3.
    ratios = np.std(runs, axis=0, ddof=1) / errors
    assert (np.abs(np.log(ratios)) < 3.5 * 0.16).all(), ratios


@pytest.mark.parametrize(
    "sizes",
    [
        severity.Exponential(rate=priors.Gamma(shape=9, rate=9)),
        severity.Gamma(shape=priors.Uniform(lower=0.5, upper=3), rate=1),
        severity.Lognormal(mu=priors.Normal(mean=0, sd=0.3), sigma=1),
        severity.Pareto(shape=priors.Uniform(lower=0.8, upper=3), scale=1),
    ],
    ids=lambda sizes: type(sizes).__name__,
)
@pytest.mark.parametrize("deductible", [0.4, 3])
def test_the_three_routes_agree(sizes, deductible):
    model, terms = (
        bp.Compound(frequency.PoissonLindley(theta=0.3), sizes),
        {"deductible": deductible, "limit": 6},
    )
    exact = model.exact().predictive(**terms)
    for loss in (
        model.exact().predictive(**terms, method="draws", seed=1),
        sampled(model, draws=200).predictive(**terms),
        sampled(model, draws=200).predictive(**terms, step=0.02, discretization="mean"),
    ):
        premiums = loss.stop_loss([0, 2, 7])
        assert (np.abs(premiums - exact.stop_loss([0, 2, 7])) < 4 * premiums.mcse).all()


def test_counts_are_simulated_or_mixed():
    posterior, k = sampled(frequency.Poisson(rate=RATE)), np.arange(12)
    mixed = stats.poisson.pmf(k, posterior.points.values["rate"][:, None]).mean(axis=0)
    loss, drawn = posterior.predictive(method="fft"), posterior.predictive().pmf(k)
    np.testing.assert_allclose(loss.pmf(k), mixed)
    assert (np.abs(drawn - stats.nbinom.pmf(k, 8, 2 / 3)) < 4 * drawn.mcse).all()
    assert loss.mean().mcse == pytest.approx(RATE.sd / math.sqrt(2000), rel=0.4)


def test_the_seed_decides_the_draws():
    posterior = sampled(MODEL)
    means = [posterior.predictive(**seed).mean() for seed in ({}, {}, {"seed": 5}, {"seed": 5})]
    assert means[0] == means[1] != means[2] == means[3]


def test_what_is_infinite_is_infinite_from_draws_too():
    sizes = severity.Pareto(shape=priors.Uniform(lower=0.99, upper=9), scale=1)
    loss = sampled(bp.Compound(frequency.Poisson(rate=2), sizes)).predictive()
    for figure in (loss.mean, loss.std, lambda: loss.tvar(0.9), lambda: loss.stop_loss(3)):
        with pytest.warns(bp.InfinitePremiumWarning, match="shape"):
            assert figure() == math.inf
    assert 0 < loss.layer(1, 5).mean() < loss.quantile(0.99) < math.inf
    assert loss.layer(1, 5).mean().reliable


def test_draws_do_not_cut_off_a_heavy_tail():
    """A plain average of 100,000 such claims is typically a third too low."""
    loss = severity.Pareto(shape=1.1, scale=1).exact().predictive(method="draws", seed=1)
    for priority in (0, 100):
        premium = loss.stop_loss(priority)
        assert abs(premium - 10 * (1 + priority) ** -0.1) < 4 * premium.mcse < 1
        assert not premium.reliable


def test_a_loss_too_rare_to_simulate_is_not_passed_off_as_zero():
    posterior = bp.Compound(frequency.Poisson(rate=1e-9), severity.Gamma(shape=2, rate=1)).exact()
    with pytest.warns(bp.AccuracyWarning, match="too rare to simulate"):
        posterior.predictive(method="draws", seed=1)


def test_too_many_claims_to_simulate_are_refused():
    with pytest.raises(bp.InputError, match='Use method="fft"'):
        sampled(MODEL).predictive(exposure=1e6)


def test_memory_is_flat_in_the_draws_and_in_the_claims():
    def peak(posterior, **options):
        tracemalloc.start()
        posterior.predictive(**options)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    model = bp.Compound(frequency.Poisson(rate=RATE), severity.Exponential(rate=1))
    few, many = sampled(model, draws=500), sampled(model, draws=2500)
    many.bayes_premium()  # imports ArviZ
    grid = {"exposure": 100, "step": 0.1, "limit": 9}
    assert peak(many, **grid) < 1.5 * peak(few, **grid)
    assert peak(few, exposure=1000, limit=9) < 30e6  # 20 million claims would take 160 MB
