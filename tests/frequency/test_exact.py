"""Exact posteriors of the count models, against independent integrals and identities."""

import math
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayesprem as bp
from bayesprem import frequency, principles, priors

LARGE = {0: 360_000, 1: 35_000, 2: 4_300, 3: 600, 4: 85, 5: 15}
GAMMA = priors.Gamma(shape=2, rate=7)


def lindley_average(table, prior, f):
    """By mpmath, on points that close in on the peak."""

    def density(x):
        logs = (n * mp.log(x**2 * (1 - x) ** k * (2 - x + (1 - x) * k)) for k, n in table.items())
        return float(prior.pdf(float(x))) * mp.exp(mp.fsum(logs) - offset)

    count, mean = sum(table.values()), sum(k * n for k, n in table.items()) / sum(table.values())
    peak, offset = 4 / (3 + mean + math.sqrt((3 + mean) ** 2 - 8)), 0
    offset = mp.log(density(mp.mpf(min(peak, 0.999))))
    near = peak + np.array([-8, -3, -1, 0, 1, 3, 8]) * 0.25 / math.sqrt(count)
    points = np.unique(np.clip([0, 0.8, 1, *near], 0, 1)).tolist()
    with mp.workdps(20):
        return float(mp.quad(lambda x: f(x) * density(x), points) / mp.quad(density, points))


@pytest.mark.parametrize("table", [{0: 1}, {40: 1}, LARGE], ids=["none", "forty", "large"])
@pytest.mark.parametrize("prior", [priors.Beta(alpha=1, beta=1), priors.STSP(mode=0.8, power=7)])
def test_poisson_lindley_on_one_period_and_on_400_000_policies(table, prior):
    posterior = frequency.PoissonLindley(theta=prior).exact(bp.Experience.from_table(table))
    theta = posterior.summary().loc["theta"]
    premium = lindley_average(table, prior, lambda x: (2 - x) * (1 - x) / x)
    variance = lindley_average(table, prior, lambda x: (x - theta["mean"]) ** 2)
    assert posterior.bayes_premium() == pytest.approx(premium, rel=1e-7)
    assert theta["sd"] == pytest.approx(math.sqrt(variance), rel=1e-6)


@pytest.mark.parametrize("alpha", [1.001, 1.05, 1.5, 2, 2.3])
@pytest.mark.parametrize("beta", [1e-6, 0.01, 0.4, 1e6])
def test_a_collective_premium_on_the_edge_of_existence(alpha, beta):
    premium = frequency.PoissonLindley(theta=priors.Beta(alpha=alpha, beta=beta)).exact()
    expected = 2 * beta / (alpha - 1) - beta / (alpha + beta)
    assert premium.bayes_premium() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("table", [{2: 1}, {0: 5, 1: 2, 7: 1}, LARGE], ids=["one", "few", "large"])
def test_negative_binomial_against_a_dense_grid(table):
    model = frequency.NegativeBinomial(mean=GAMMA, shape=priors.Gamma(shape=3, rate=1))
    summary = model.exact(bp.Experience.from_table(table)).summary()
    # The trapezoid rule converges geometrically on the log scale; the summary only centres it.
    reach = np.linspace(-24, 9, 700)[:, None] * (summary["sd"] / summary["mean"]).to_numpy()
    mean, shape = np.meshgrid(*(summary["mean"].to_numpy() * np.exp(reach)).T, indexing="ij")
    logs = stats.gamma.logpdf(mean, 2, scale=1 / 7) + stats.gamma.logpdf(shape, 3)
    for k, n in table.items():
        logs += n * stats.nbinom.logpmf(k, shape, shape / (shape + mean))
    weights = special.softmax(logs + np.log(mean * shape))
    for name, x, axis in (("mean", mean, 1), ("shape", shape, 0)):
        centre, margin = (weights * x).sum(), weights.sum(axis=axis)
        assert summary["mean"][name] == pytest.approx(centre, rel=1e-6)
        assert summary["sd"][name] ** 2 == pytest.approx((weights * (x - centre) ** 2).sum(), 1e-5)
        cdf = np.interp(summary["upper"][name], np.unique(x), margin.cumsum() - margin / 2)
        assert cdf == pytest.approx(0.95, abs=2e-4)


@given(st.floats(0.001, 500), st.floats(1e-3, 1e3), st.integers(0, 10**8), st.floats(1e-3, 1e7))
def test_quadrature_finds_the_conjugate_answer_however_sharp(shape, rate, claims, exposure):
    from bayesprem.inference.quadrature import Likelihood, Quadrature

    likelihood = Likelihood(lambda x: special.xlogy(claims, x["rate"]) - exposure * x["rate"])
    points = Quadrature({"rate": priors.Gamma(shape=shape, rate=rate)}, likelihood)
    truth = stats.gamma(shape + claims, scale=1 / (rate + exposure))
    assert points.moments("rate") == pytest.approx((truth.mean(), truth.std()), rel=1e-6)
    if shape + claims > 0.02:
        assert points.quantile("rate", 0.05) == pytest.approx(truth.ppf(0.05), rel=1e-5)


def test_poisson_gamma_premiums_have_their_closed_forms():
    data = bp.Experience(counts=[0, 3, 1], exposure=[1, 2.5, 0.5])
    posterior, a, b, t = frequency.Poisson(rate=GAMMA).exact(data), 6, 11, 2
    mean, square, tilt = t * a / b, t**2 * a * (a + 1) / b**2, t * math.exp(0.7)
    expected = {
        principles.Net(): mean,
        principles.ModifiedVariance(): (square + 2 * mean + 1) / (mean + 1),
        principles.Esscher(0.7): tilt * a / (b - 0.7 * tilt),
        principles.Exponential(0.7): -a * math.log1p(-(tilt - t) / b) / 0.7,
    }
    for principle, premium in expected.items():
        assert posterior.bayes_premium(principle, exposure=t) == pytest.approx(premium, rel=1e-8)
    peer = stats.nbinom(a, b / (b + t))
    assert posterior.predictive(exposure=t).pmf(range(9)) == pytest.approx(peer.pmf(range(9)))


def test_a_tilt_far_beyond_the_posterior_is_followed():
    posterior = frequency.Poisson(rate=priors.Gamma(shape=5_000, rate=1)).exact()
    tilt = math.exp(0.5)  # it moves the rate by 330 standard deviations
    premium = posterior.bayes_premium(principles.Esscher(0.5))
    assert premium == pytest.approx(tilt * 5_000 / (1 - 0.5 * tilt), rel=1e-8)


def test_an_open_class_adds_its_tail_probability():
    posterior = frequency.Poisson(rate=GAMMA).exact(bp.Experience.from_table({0: 9, 1: 4, "2+": 3}))

    def density(x):
        return x**5 * mp.exp(-20 * x) * (1 - mp.exp(-x) * (1 + x)) ** 3

    expected = mp.quad(lambda x: x * density(x), [0, 1, 9]) / mp.quad(density, [0, 1, 9])
    assert posterior.bayes_premium() == pytest.approx(float(expected), rel=1e-8)


def test_generalized_poisson_with_an_open_class_reduces_to_poisson():
    data, prior = bp.Experience.from_table({0: 121, 1: 85, "2+": 21}), priors.Gamma(shape=1, rate=2)
    truncated = frequency.TruncatedGeneralizedPoisson(lam=0, m=40).exact(data)
    plain = frequency.Poisson(rate=prior).exact(data)
    assert truncated.bayes_premium() == pytest.approx(plain.bayes_premium(), rel=1e-8)
    assert truncated.log_marginal_likelihood() == pytest.approx(plain.log_marginal_likelihood())


def test_the_generalized_poisson_prior_is_cut_jointly():
    summary = frequency.TruncatedGeneralizedPoisson().exact().summary()
    # P(θ + mλ > 0) for an exponential θ and a normal λ, in closed form.
    m = np.arange(1, 26)
    room = 0.5 + np.exp(0.02 * m**2) * stats.norm.sf(0.2 * m)
    assert summary["mean"]["m"] == pytest.approx(m @ room / room.sum(), rel=1e-7)


def test_generalized_poisson_on_400_000_policies_against_a_dense_grid():
    model = frequency.TruncatedGeneralizedPoisson(m=priors.DiscreteUniform(lower=1, upper=8))
    summary = model.exact(bp.Experience.from_table(LARGE)).summary()
    grid = summary["mean"].to_numpy() + np.linspace(-9, 9, 90)[:, None] * summary["sd"].to_numpy()
    theta, lam, n = grid[:, 0, None, None], grid[:, 1, None], np.arange(9)
    terms = theta * (theta + n * lam) ** (n - 1.0) * np.exp(-theta - n * lam) / special.factorial(n)
    logs = np.log(terms[..., :6]) @ list(LARGE.values()) - 2 * theta[..., 0] - 50 * lam.T**2
    weights = special.softmax(logs[..., None] - 400_000 * np.log(terms.cumsum(axis=-1)[..., 5:]))
    expected = [(weights * x).sum() for x in (theta, lam, n[5:])]
    assert summary["mean"].to_numpy() == pytest.approx(expected, rel=1e-6)


def test_a_large_table_is_not_lured_to_the_twin_of_its_peak():
    table = {0: 900_000, 1: 88_000, 2: 10_500, 3: 1_300, 4: 200}
    posterior = frequency.TruncatedGeneralizedPoisson().exact(bp.Experience.from_table(table))
    assert posterior.summary()["upper"]["lam"] < 0.1
    assert posterior.bayes_premium() == pytest.approx(0.1137, abs=5e-6)  # the table's mean


def test_twin_peaks_are_weighted_by_the_prior():
    table = {0: 700_000, 1: 160_000, 2: 70_000, 3: 40_000, 4: 30_000}
    flat = {"theta": priors.Uniform(lower=0, upper=9), "lam": priors.Uniform(lower=-1, upper=9)}
    model = frequency.TruncatedGeneralizedPoisson(**flat, m=4)
    summary = model.exact(bp.Experience.from_table(table)).summary()
    near = bp.goodness_of_fit(
        frequency.TruncatedGeneralizedPoisson(m=4), bp.Experience.from_table(table)
    )
    lam = near.parameters["lam"]
    twin = -special.lambertw(-lam * math.exp(-lam), -1).real
    # The Jacobian of the map between the twins.
    odds = (twin / lam) ** 2 * (1 - lam) / (twin - 1)
    assert summary["mean"]["lam"] == pytest.approx((lam + odds * twin) / (1 + odds), rel=1e-3)


def test_with_an_open_class_each_m_has_a_peak_of_its_own():
    data = bp.Experience.from_table({0: 900_000, 1: 88_000, "2+": 12_000})
    model = frequency.TruncatedGeneralizedPoisson(m=priors.DiscreteUniform(lower=2, upper=4))
    apart = [frequency.TruncatedGeneralizedPoisson(m=m) for m in (2, 3, 4)]
    # Each fixed m has its own prior's cut divided out, so put that back.
    cuts = 0.5 + np.exp(0.02 * np.arange(2, 5) ** 2) * stats.norm.sf(0.2 * np.arange(2, 5))
    weights = special.softmax(
        [one.exact(data).log_marginal_likelihood() for one in apart] + np.log(cuts)
    )
    assert weights.min() > 0.05
    summary = model.exact(data).summary()
    assert summary["mean"]["m"] == pytest.approx(weights @ [2, 3, 4], rel=1e-6)
    assert summary["upper"]["m"] == 4


def test_many_exposures_are_condensed_without_loss():
    rng = np.random.default_rng(3)
    exposure = np.exp(rng.uniform(-5, 3, 2_000))
    counts = rng.negative_binomial(1.5, 1.5 / (1.5 + 0.3 * exposure))
    model = frequency.NegativeBinomial(mean=0.3, shape=1.5)
    evidence = model.exact(bp.Experience(counts=counts, exposure=exposure))
    expected = stats.nbinom.logpmf(counts, 1.5, 1.5 / (1.5 + 0.3 * exposure)).sum()
    assert evidence.log_marginal_likelihood() == pytest.approx(expected, abs=1e-7)


@given(st.lists(st.integers(0, 2), min_size=1, max_size=8))
def test_a_table_says_what_its_rows_say(counts):
    table = bp.Experience.from_table(dict(enumerate(np.bincount(counts))))
    model = frequency.PoissonLindley(theta=priors.STSP(mode=0.8, power=7))
    rows = model.exact(bp.Experience(counts=counts)).bayes_premium()
    assert model.exact(table).bayes_premium() == pytest.approx(rows, rel=1e-9)


def test_any_mixture_of_gammas_updates_by_its_marginal_likelihoods():
    parts = [priors.Gamma(shape=2, rate=20), priors.Gamma(shape=50, rate=10), 1.0]
    prior = priors.Mixture(components=parts, weights=[0.6, 0.3, 0.1])
    posterior = frequency.Poisson(rate=prior).exact(bp.Experience(counts=[2]))
    fits = [stats.nbinom.pmf(2, 2, 20 / 21), stats.nbinom.pmf(2, 50, 10 / 11), 0.5 / math.e]
    odds = np.array(prior.weights) * fits
    assert posterior.log_marginal_likelihood() == pytest.approx(math.log(odds.sum()))
    assert posterior.component_weights()["posterior"].tolist() == pytest.approx(odds / odds.sum())
    assert posterior.bayes_premium() == pytest.approx(odds @ [4 / 21, 52 / 11, 1] / odds.sum())


def test_two_streams_with_a_million_claims():
    model = frequency.TwoStream(p=0.59, alpha1=97.6, alpha2=30.1, beta=0.0198)
    posterior = model.exact(bp.Experience(counts=[1_200_000], exposure=[200]))
    odds = [
        share * stats.nbinom.pmf(1_200_000, shape, 0.0198 / 200.0198)
        for share, shape in ((0.59, 97.6), (0.41, 127.7))
    ]
    active = posterior.component_weights()["posterior"]["rate", "unforeseeable"]
    assert active == pytest.approx(odds[1] / sum(odds), rel=1e-6)


MODELS = [
    frequency.Poisson(),
    frequency.NegativeBinomial(),
    frequency.PoissonLindley(),
    frequency.TruncatedGeneralizedPoisson(),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_all_zeros_cost_less_than_one_period_with_a_claim(model):
    with pytest.warns(bp.AccuracyWarning, match="default prior, and not the data, .* 0 were seen"):
        zeros = model.exact(bp.Experience(counts=[0] * 30))
    one = model.exact(bp.Experience(counts=[1]))
    assert 0 < zeros.bayes_premium() < 0.1 < one.bayes_premium() < 3
    assert zeros.predictive().mean() == pytest.approx(zeros.bayes_premium(), rel=1e-6)


def test_counts_that_vary_far_too_much_are_flagged():
    data = bp.datasets.load("two_streams").replace(totals=None)
    with pytest.warns(bp.DataWarning, match="vary"):
        frequency.Poisson().exact(data)
    assert frequency.NegativeBinomial().exact(data).bayes_premium() == pytest.approx(4566, 0.01)


def test_a_default_prior_without_data_is_flagged():
    with pytest.warns(bp.AccuracyWarning, match="arbitrary"):
        frequency.Poisson().exact()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: frequency.Poisson(rate=priors.Normal(mean=1, sd=1)), "stays within the range"),
        (lambda: frequency.PoissonLindley(theta=GAMMA), "between 0 and 1"),
        (lambda: frequency.Poisson(rate=priors.Poisson(mean=2)), "continuous"),
        (lambda: frequency.Poisson(rate=0), "above 0"),
        (lambda: frequency.TruncatedGeneralizedPoisson(m=GAMMA), "DiscreteUniform"),
        (lambda: frequency.TruncatedGeneralizedPoisson(m=5_000), "between 1 and 1,000"),
        (lambda: frequency.TruncatedGeneralizedPoisson(theta=1, lam=-0.5, m=2), "never is"),
        (lambda: frequency.TwoStream(p=1.5, alpha1=1, alpha2=1, beta=1), "at most 1"),
        (lambda: MODELS[3].fit(bp.Experience(counts=[26])), "count of 26"),
        (lambda: MODELS[3].fit(bp.Experience(counts=[1], exposure=[2])), "no exposure"),
        (lambda: MODELS[0].fit(bp.Experience(counts=[1], totals=[5])), "cannot use totals"),
        (lambda: MODELS[0].fit(bp.Experience(counts=[1], factors={"a": ["x"]})), "factors a"),
        (lambda: MODELS[0].fit(bp.Experience(counts=[(1, 2)])), "not pairs"),
        (lambda: MODELS[0].fit(bp.Experience(exposure=[1.0])), "no counts"),
        (lambda: MODELS[0].fit([1, 2]), "must be an Experience"),
        (lambda: MODELS[0].fit(bp.Experience(counts=[1]), sampler="gibbs"), "one of 'nuts'"),
        (lambda: MODELS[0].fit(bp.Experience(counts=[1]), draws=0), "at least 10"),
        (lambda: MODELS[3].exact().bayes_premium(exposure=2), "no exposure"),
        (lambda: frequency.Poisson(rate=1).exact().predictive(limit=5), "count model"),
        (lambda: frequency.Poisson(rate=1).exact().bayes_premium(principles.TVaR(0.9)), "two-step"),
    ],
)
def test_bad_input_is_refused_before_anything_compiles(call, words, capsys):
    with pytest.raises(bp.InputError, match=words):
        call()
    assert "Compiling" not in capsys.readouterr().err


def test_the_exact_path_never_imports_pymc():
    program = """
import sys, bayesprem as bp
posterior = bp.frequency.TruncatedGeneralizedPoisson().exact(bp.datasets.load("shunters"))
posterior.summary(), posterior.bayes_premium(), posterior.predictive().quantile(0.99)
sys.exit(any(name in sys.modules for name in ("pymc", "pytensor", "arviz", "matplotlib")))
"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
