import math

import numpy as np
import pytest
from scipy import integrate, stats

import bayesprem as bp
from bayesprem import priors

CONTINUOUS = [
    (priors.Gamma(shape=2.5, rate=3), stats.gamma(2.5, scale=1 / 3)),
    (priors.Gamma(mean=2, sd=0.5), stats.gamma(16, scale=1 / 8)),
    (priors.Beta(alpha=8, beta=1.5), stats.beta(8, 1.5)),
    (priors.Normal(mean=-1, sd=0.1), stats.norm(-1, 0.1)),
    (priors.Uniform(lower=1.1, upper=10), stats.uniform(1.1, 8.9)),
    (priors.Lognormal(mu=1, sigma=0.7), stats.lognorm(0.7, scale=math.e)),
    (priors.Lognormal(mean=2, sd=2), stats.lognorm(math.log(2) ** 0.5, scale=2**0.5)),
    (priors.HalfNormal(sigma=3), stats.halfnorm(scale=3)),
    (priors.LogUniform(lower=0.02, upper=50), stats.loguniform(0.02, 50)),
    (priors.PowerLaw(lower=1.1, upper=11, power=2), stats.truncpareto(1, 10, scale=1.1)),
    (priors.PowerLaw(lower=2, upper=50, power=1.75), stats.truncpareto(0.75, 25, scale=2)),
    (priors.PowerLaw(lower=2, upper=5, power=0), stats.uniform(2, 3)),
    (priors.TruncatedNormal(mu=1, sigma=2, lower=0, upper=5), stats.truncnorm(-0.5, 2, 1, 2)),
    (priors.STSP(mode=0.3, power=2), stats.triang(0.3)),
    (priors.STSP(mode=1, power=8), stats.beta(8, 1)),
    (priors.STSP(mode=0, power=3), stats.beta(1, 3)),
    (priors.STSP(mode=0.4, power=1), stats.uniform()),
]


@pytest.mark.parametrize(("prior", "peer"), CONTINUOUS)
def test_continuous_priors_match_scipy(prior, peer):
    p = np.array([0.001, 0.2, 0.5, 0.95])
    x = peer.ppf(p)
    assert (prior.mean, prior.sd) == pytest.approx((peer.mean(), peer.std()))
    assert prior.quantile(p) == pytest.approx(x)
    assert prior.cdf(x) == pytest.approx(p)
    assert prior.pdf(x) == pytest.approx(peer.pdf(x))
    assert (prior.pdf(-50), prior.cdf(-50), prior.cdf(1e9)) == (0, 0, 1)


@pytest.mark.parametrize(
    ("prior", "peer"),
    [
        (priors.DiscreteUniform(lower=2, upper=9), stats.randint(2, 10)),
        (priors.Poisson(mean=6), stats.poisson(6)),
    ],
)
def test_discrete_priors_match_scipy(prior, peer):
    x = np.arange(-1, 12, 0.5)
    assert prior.pdf(x) == pytest.approx(peer.pmf(x))
    assert prior.cdf(x) == pytest.approx(peer.cdf(x))
    assert prior.quantile([0.1, 0.6]) == pytest.approx(peer.ppf([0.1, 0.6]))
    assert prior.sd == pytest.approx(peer.std())


def test_a_mixture_with_a_point_mass():
    mixture = priors.Mixture(components=[2.0, priors.Gamma(shape=1, rate=1)], weights=[0.25, 0.75])
    assert mixture.mean == 1.25
    assert mixture.sd == pytest.approx(math.sqrt(0.25 * 4 + 0.75 * 2 - 1.25**2))
    assert mixture.quantile([0.3, 0.8]) == pytest.approx([-math.log(0.6), 2])


@pytest.mark.parametrize(("mode", "power"), [(0.8, 7), (0.2, 2.5), (1, 4)])
def test_the_matched_beta_has_the_same_mean_and_mode(mode, power):
    stsp = priors.STSP(mode=mode, power=power)
    beta = stsp.matched_beta()
    assert beta.mean == pytest.approx(integrate.quad(lambda x: x * stsp.pdf(x), 0, 1)[0])
    assert (beta.alpha - 1) / (beta.alpha + beta.beta - 2) == pytest.approx(mode)


@pytest.mark.parametrize("prior", [priors.STSP(mode=0.8, power=7), priors.Beta(alpha=3, beta=2)])
def test_the_divergence_from_the_uniform_is_its_integral(prior):
    integral = integrate.quad(lambda x: prior.pdf(x) * np.log(prior.pdf(x)), 0, 1, points=[0.8])
    assert prior.divergence_from_uniform() == pytest.approx(integral[0])


def test_priors_take_keywords_only():
    with pytest.raises(TypeError):
        priors.Gamma(2, 3)


@pytest.mark.parametrize(
    ("kind", "keywords", "words"),
    [
        (priors.Gamma, {"shape": 2, "sd": 1}, "either shape and rate"),
        (priors.Gamma, {"shape": 2, "rate": 0}, "rate must be above 0"),
        (priors.Beta, {"alpha": math.nan, "beta": 1}, "finite number"),
        (priors.STSP, {"mode": 1.2, "power": 2}, "at most 1"),
        (priors.Uniform, {"lower": 2, "upper": 2}, "above 2"),
        (priors.LogUniform, {"lower": 0, "upper": 2}, "lower must be above 0"),
        (priors.TruncatedNormal, {"mu": 0, "sigma": 1, "lower": 9, "upper": 10}, "Move mu"),
        (priors.HalfNormal, {"sigma": -1}, "sigma must be above 0"),
        (priors.Lognormal, {"mu": 2, "sd": 1}, "either mu and sigma"),
        (priors.Lognormal, {"mu": 2_000, "sigma": 1}, "mean of the logarithm"),
        (priors.DiscreteUniform, {"lower": 1, "upper": 2.5}, "whole number"),
        (priors.Mixture, {"components": [1, 2], "weights": [0.5, 0.6]}, "add up to 1"),
    ],
)
def test_bad_priors_are_refused(kind, keywords, words):
    with pytest.raises(bp.InputError, match=words):
        kind(**keywords)


def test_a_pymc_distribution_is_refused_with_the_way_on():
    import pymc as pm

    for given in (pm.Gamma.dist(2, 1), pm.Gamma):
        with pytest.raises(bp.InputError, match=r"bp\.priors.*build.*bp\.from_draws"):
            priors.Mixture(components=[given, 1], weights=[0.5, 0.5])
