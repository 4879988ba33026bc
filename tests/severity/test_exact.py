import math

import numpy as np
import pytest
from scipy import special, stats

import bayesprem as bp
from bayesprem import principles, priors, severity

AMOUNTS = np.array([1.2, 1.4, 1.5, 1.9, 2.2, 2.6, 3.1, 3.3, 4.8, 7.5])
POSITIVE, WIDE = priors.Gamma(shape=6, rate=3), stats.gamma(6, scale=1 / 3)


def on_a_grid(first, second, law, amounts, threshold, f):
    """The posterior mean of f and the evidence, by Gauss–Legendre over the priors' ranges."""
    nodes, weights = special.roots_legendre(300)
    axes = []
    for prior in (first, second):
        low, high = prior.ppf([1e-14, 1 - 1e-14])
        x = (high + low) / 2 + nodes * (high - low) / 2
        axes.append((x, np.log(weights * (high - low) / 2) + prior.logpdf(x)))
    (a, log_a), (b, log_b) = axes
    peer = law(a[:, None], b)
    logs = log_a[:, None] + log_b + sum(peer.logpdf(x) - peer.logsf(threshold) for x in amounts)
    return (special.softmax(logs) * f(a[:, None], b)).sum(), special.logsumexp(logs)


CASES = {
    "gamma": (
        severity.Gamma(shape=POSITIVE, rate=POSITIVE),
        (WIDE, WIDE, lambda a, b: stats.gamma(a, scale=1 / b)),
        lambda a, b, t: a / b * special.gammaincc(a + 1, b * t) / special.gammaincc(a, b * t),
    ),
    "lognormal": (
        severity.Lognormal(
            mu=priors.Normal(mean=1, sd=0.5), sigma=priors.Uniform(lower=0.2, upper=2.5)
        ),
        (
            stats.norm(1, 0.5),
            stats.uniform(0.2, 2.3),
            lambda a, b: stats.lognorm(b, scale=np.exp(a)),
        ),
        lambda a, b, t: np.exp(a + b**2 / 2) * (special.ndtr(a / b + b) / special.ndtr(a / b)) ** t,
    ),
    "Pareto": (
        severity.Pareto(shape=priors.Uniform(lower=1.2, upper=6), scale=POSITIVE),
        (stats.uniform(1.2, 4.8), WIDE, lambda a, b: stats.lomax(a, scale=b)),
        lambda a, b, t: t + (b + t) / (a - 1),
    ),
}


@pytest.mark.filterwarnings("ignore:.*rests on that bound")
@pytest.mark.parametrize("threshold", [0, 1])
@pytest.mark.parametrize(("model", "peer", "mean"), CASES.values(), ids=CASES)
def test_the_expected_claim_and_the_evidence(model, peer, mean, threshold):
    posterior = model.exact(bp.Experience(amounts=AMOUNTS, threshold=threshold))
    premium, evidence = on_a_grid(*peer, AMOUNTS, threshold, lambda a, b: mean(a, b, threshold))
    assert posterior.bayes_premium() == pytest.approx(premium, rel=1e-6)
    assert posterior.log_marginal_likelihood() == pytest.approx(evidence, abs=1e-6)


def test_an_exponential_forgets_its_threshold():
    model = severity.Exponential(rate=POSITIVE)
    above = model.exact(bp.Experience(amounts=AMOUNTS, threshold=1))
    excess = (3 + AMOUNTS.sum() - 10) / (6 + 10 - 1)
    assert above.bayes_premium() == pytest.approx(1 + excess)
    assert above.bayes_premium(deductible=1) == pytest.approx(excess)
    with pytest.raises(bp.InputError, match="below the data's threshold"):
        above.bayes_premium(deductible=0.5)


def test_gamma_totals_with_shape_one_are_exponential_totals():
    data = bp.Experience(counts=[3, 0, 5], totals=[4.0, 0, 9.5])
    gamma, plain = severity.Gamma(shape=1, rate=POSITIVE), severity.Exponential(rate=POSITIVE)
    assert gamma.exact(data).bayes_premium() == pytest.approx(16.5 / 13)
    assert gamma.exact(data).log_marginal_likelihood() == pytest.approx(
        plain.exact(data).log_marginal_likelihood()
    )


def test_the_interval_of_a_parameter_on_a_ridge():
    amounts = np.random.default_rng(1).gamma(400, 1, 50)
    model = severity.Gamma(shape=priors.Gamma(shape=1, rate=1e-3), rate=POSITIVE)
    summary = model.exact(bp.Experience(amounts=amounts)).summary()
    # The rate is conjugate given the shape, which leaves one integral.
    a, total = np.linspace(1, 2_000, 20_000), 3 + amounts.sum()
    logs = special.gammaln(6 + 50 * a) - 50 * special.gammaln(a) - 50 * a * np.log(total)
    weights = special.softmax(logs + a * np.log(amounts).sum() - 1e-3 * a)
    reached = weights @ special.gammainc(6 + 50 * a, total * summary["lower"]["rate"])
    assert reached == pytest.approx(0.05, abs=1e-6)


def test_a_pareto_prior_that_reaches_one_makes_the_mean_infinite():
    amounts = stats.lomax(3, scale=10).ppf((np.arange(400) + 0.5) / 400)
    model = severity.Pareto(shape=priors.Gamma(shape=2, rate=0.5))
    posterior = model.exact(bp.Experience(amounts=amounts))
    with pytest.warns(bp.InfinitePremiumWarning, match="weight at or below 1 is less than.*limit"):
        assert posterior.bayes_premium() == math.inf
    assert posterior.bayes_premium(limit=20) == pytest.approx(np.minimum(amounts, 20).mean(), 0.02)


def test_an_unbounded_lognormal_sigma_makes_the_mean_infinite():
    posterior = severity.Lognormal(sigma=POSITIVE).exact(bp.Experience(amounts=AMOUNTS))
    with pytest.warns(bp.InfinitePremiumWarning, match="posterior weight above.*bounded prior"):
        assert posterior.bayes_premium() == math.inf
    assert 2 < posterior.bayes_premium(limit=10) < 4


@pytest.mark.parametrize(
    "model",
    [
        severity.Pareto(shape=3, scale=1),
        severity.Lognormal(mu=0, sigma=1),
        severity.Exponential(rate=POSITIVE),
    ],
)
def test_heavy_tails_have_no_esscher_premium_without_a_limit(model):
    with pytest.warns(bp.InfinitePremiumWarning, match="exponential moment"):
        assert model.exact().bayes_premium(principles.Esscher(0.01)) == math.inf
    limited = [model.exact().bayes_premium(p, limit=3) for p in (None, principles.Esscher(0.01))]
    assert limited[0] < limited[1] < 1.05 * limited[0]


def test_a_posterior_at_the_bound_of_its_prior_warns():
    amounts = stats.lomax(0.8).ppf((np.arange(100) + 0.5) / 100)
    with pytest.warns(bp.AccuracyWarning, match="beyond the lower bound 1.1 of the Pareto's shape"):
        posterior = severity.Pareto().exact(bp.Experience(amounts=amounts))
    with pytest.warns(bp.AccuracyWarning, match="rests on that bound"):
        assert math.isfinite(posterior.bayes_premium())
    assert posterior.bayes_premium(limit=10) < 10


def test_a_variance_that_rests_on_the_bound_warns_though_the_mean_does_not():
    amounts = np.exp(7 + stats.norm.ppf((np.arange(20) + 0.5) / 20))
    posterior = severity.Lognormal().exact(bp.Experience(amounts=amounts))
    assert posterior.bayes_premium() < 2 * amounts.mean()
    with pytest.warns(bp.AccuracyWarning, match="variance rests on that bound"):
        posterior.bayes_premium(principles.ModifiedVariance())
    with pytest.warns(bp.AccuracyWarning, match="variance rests on that bound"):
        posterior.predictive(method="draws", seed=1).std()


@pytest.mark.filterwarnings("ignore:.*rests on that bound")
def test_a_prior_in_conflict_with_the_data_gives_two_peaks():
    logs = 9 + 0.1 * stats.norm.ppf((np.arange(40) + 0.5) / 40)
    flat = priors.Uniform(lower=0.005, upper=50)
    model = severity.Lognormal(mu=priors.Normal(mean=0, sd=0.5), sigma=flat)
    sigma = np.geomspace(0.005, 50, 100_000)
    fit = -38 * np.log(sigma) - 20 * logs.var() / sigma**2
    weights = special.softmax(fit + stats.norm.logpdf(9, 0, np.sqrt(0.25 + sigma**2 / 40)))
    summary = model.exact(bp.Experience(amounts=np.exp(logs))).summary()
    assert summary["mean"]["sigma"] == pytest.approx(weights @ sigma, rel=1e-6)


@pytest.mark.parametrize(("sigma", "limit"), [(0.01, 1e4), (0.05, 1e5)])
def test_the_exponential_premium_of_tight_sizes_under_a_far_limit(sigma, limit):
    z, weights = special.roots_hermitenorm(40)
    expected = 1e5 * math.log(weights @ np.exp(0.01 * np.exp(sigma * z)) / weights.sum())
    posterior = severity.Lognormal(mu=math.log(1_000), sigma=sigma).exact()
    premium = posterior.bayes_premium(principles.Exponential(1e-5), limit=limit)
    assert premium == pytest.approx(expected, rel=1e-8)


def test_one_gamma_claim_can_bear_an_unbounded_shape():
    posterior = severity.Gamma(shape=priors.Gamma(shape=4, rate=2), rate=1).exact()
    expected = -4 * math.log1p(math.log(0.9) / 2) / 0.1
    assert posterior.bayes_premium(principles.Exponential(0.1)) == pytest.approx(expected)
    with pytest.warns(bp.InfinitePremiumWarning):
        assert posterior.bayes_premium(principles.Exponential(0.87)) == math.inf


@pytest.mark.filterwarnings("ignore:The amounts start abruptly")
def test_a_tail_heavier_than_the_model_is_flagged():
    with pytest.warns(bp.DataWarning, match="heavier tail"):
        severity.Exponential().exact(bp.Experience(amounts=[*np.tile(AMOUNTS, 20), 500]))
