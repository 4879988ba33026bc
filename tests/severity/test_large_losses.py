"""Thresholds and censoring claim by claim, and the two Paretos of reinsurance."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesprem as bp
from bayesprem import principles, priors, severity

AMOUNTS = np.array([1.2, 1.4, 1.5, 1.9, 2.2, 2.6, 3.1, 3.3, 4.0, 7.5])
THRESHOLDS = np.array([1, 1, 1.3, 1, 2, 1, 1, 3, 1, 2])
CENSORED = np.isin(AMOUNTS, [1.9, 4.0])
MIXED = bp.Experience(amounts=AMOUNTS, threshold=THRESHOLDS, censored=CENSORED)
FLAT = priors.Uniform(lower=1.2, upper=3)

# A model with flat priors, and SciPy's law at its parameters.
MODELS = {
    "exponential": (severity.Exponential(rate=FLAT), lambda a: stats.expon(scale=1 / a)),
    "gamma": (severity.Gamma(shape=FLAT, rate=FLAT), lambda a, b: stats.gamma(a, scale=1 / b)),
    "lognormal": (
        severity.Lognormal(mu=FLAT, sigma=FLAT),
        lambda a, b: stats.lognorm(b, scale=np.exp(a)),
    ),
    "Pareto": (severity.Pareto(shape=FLAT, scale=FLAT), lambda a, b: stats.lomax(a, scale=b)),
    "single": (severity.SingleParameterPareto(alpha=FLAT), stats.pareto),
    "generalized": (
        severity.GeneralizedPareto(xi=priors.Uniform(lower=-0.1, upper=0.8), scale=FLAT),
        lambda a, b: stats.genpareto(a, 1, b),
    ),
}
each_model = pytest.mark.parametrize(("model", "law"), MODELS.values(), ids=MODELS)


def log_terms(law, x, thresholds, censored):
    return np.where(censored, law.logsf(x), law.logpdf(x)) - law.logsf(thresholds)


@each_model
def test_the_evidence_and_leave_one_out_with_thresholds_and_censoring(model, law):
    nodes, weights = special.roots_sh_legendre(30)
    axes = [prior.quantile(nodes) for prior in model.priors().values()]
    grid = [x.reshape(-1, 1) for x in np.meshgrid(*axes)]
    weights = weights if len(axes) == 1 else np.outer(weights, weights).ravel()
    terms = log_terms(law(*grid), AMOUNTS, THRESHOLDS, CENSORED)
    evidence = special.logsumexp(terms.sum(axis=1), b=weights)
    posterior = model.exact(MIXED)
    assert posterior.log_marginal_likelihood() == pytest.approx(evidence, abs=1e-6)

    (seen,) = posterior.model.observations(MIXED)
    values = {name: x[:, 0] for name, x in zip(model.priors(), grid, strict=True)}
    assert seen.log_likelihood(values, np.arange(10)) == pytest.approx(terms)
    others = special.logsumexp(terms.sum(axis=1) - terms[:, 8], b=weights)
    assert seen.left_out(8) == pytest.approx(evidence - others, abs=1e-6)

    replicates = seen.draw(values, np.arange(10), np.random.default_rng(1))
    assert (replicates > THRESHOLDS).all()
    assert (replicates[:, CENSORED].max(axis=0) == AMOUNTS[CENSORED]).all()


@each_model
def test_many_claims_are_condensed_without_loss(model, law):
    rng = np.random.default_rng(2)
    thresholds = np.r_[1, rng.uniform(1, 3, 2_999)]
    amounts, limits = thresholds + 9 * rng.beta(0.7, 2, 3_000), rng.uniform(4, 15, 3_000)
    amounts, censored = np.minimum(amounts, limits), amounts > limits
    # The generalized Pareto ends just beyond the largest claim, where its density is least smooth.
    at = (-0.4, 0.4001 * (amounts.max() - 1)) if "xi" in model.priors() else (1.7, 2.1)
    values = dict(zip(model.priors(), at, strict=False))
    data = bp.Experience(amounts=amounts, threshold=thresholds, censored=censored)
    fixed, _ = model.with_priors(values).prepare(data)
    expected = log_terms(law(*values.values()), amounts, thresholds, censored).sum()
    assert fixed.exact_points(data).log_evidence == pytest.approx(expected, rel=1e-10)


def test_the_single_parameter_pareto_has_a_gamma_posterior():
    posterior = severity.SingleParameterPareto(alpha=priors.Gamma(shape=4, rate=2)).exact(MIXED)
    a, b = 4 + 8, 2 + np.log(AMOUNTS / THRESHOLDS).sum()
    assert list(posterior.summary().index) == ["alpha"]
    assert posterior.summary()["upper"]["alpha"] == pytest.approx(stats.gamma.ppf(0.95, a) / b)
    x = 5 + 5 * special.roots_sh_legendre(20)[0]
    layer = 5 * special.roots_sh_legendre(20)[1] @ (1 + np.log(x) / b) ** -a
    assert posterior.bayes_premium(deductible=5, limit=5) == pytest.approx(layer)
    assert posterior.plug_in().bayes_premium() == pytest.approx(a / (a - b))
    words = f"weight at or below 1 is {stats.gamma.cdf(b, a):.2g}"
    with pytest.warns(bp.InfinitePremiumWarning, match=words):
        assert posterior.bayes_premium() == math.inf


def test_an_exponential_rate_counts_only_the_claims_known_in_full():
    posterior = severity.Exponential(rate=priors.Gamma(shape=3, rate=2)).exact(MIXED)
    assert posterior.bayes_premium() == pytest.approx(1 + (2 + (AMOUNTS - THRESHOLDS).sum()) / 10)
    open_claims = bp.Experience(amounts=[5, 6], censored=[True, True])
    with pytest.warns(bp.InfinitePremiumWarning):
        premium = (
            severity.Exponential(rate=priors.Gamma(shape=1, rate=2))
            .exact(open_claims)
            .bayes_premium()
        )
    assert premium == math.inf


def test_a_generalized_pareto_that_ends_near_the_largest_claim():
    excess = stats.genpareto(-0.6).ppf((np.arange(25) + 0.5) / 25)
    model = severity.GeneralizedPareto(
        xi=priors.Uniform(lower=-1, upper=-0.1), scale=priors.Uniform(lower=0.1, upper=4)
    )
    posterior = model.exact(bp.Experience(amounts=10 + excess, threshold=10))
    nodes, weights = special.roots_sh_legendre(300)
    xi = (-1 + 0.9 * nodes)[:, None]
    wall = -xi * excess.max()
    scale = wall + (4 - wall) * nodes
    density = stats.genpareto.pdf(excess[:, None, None], xi, 0, scale).prod(axis=0)
    density *= np.outer(weights, weights) * (4 - wall)
    expected = (density * scale / (1 - xi)).sum() / density.sum()
    assert posterior.bayes_premium(deductible=10) == pytest.approx(expected, rel=1e-6)
    assert posterior.bayes_premium(deductible=60, limit=5) == 0


def test_which_premiums_of_a_generalized_pareto_exist():
    def premium(xi, principle=None):
        return severity.GeneralizedPareto(xi=xi, scale=2).exact().bayes_premium(principle)

    assert premium(0, principles.Esscher(0.1)) == pytest.approx(1 / (0.5 - 0.1))
    assert premium(-1, principles.Exponential(3)) == pytest.approx(math.log(math.expm1(6) / 6) / 3)
    assert premium(priors.Uniform(lower=-1, upper=0.5)) == pytest.approx(2 * math.log(4) / 1.5)
    assert premium(priors.Beta(alpha=2, beta=3)) == pytest.approx(2 * 4 / 2)
    for xi, principle in [
        (1, None),
        (priors.Uniform(lower=0, upper=1), None),
        (priors.Normal(mean=0, sd=0.1), None),
        (0.5, principles.ModifiedVariance()),
        (0, principles.Esscher(0.5)),
        (0.01, principles.Esscher(1e-3)),
    ]:
        with pytest.warns(bp.InfinitePremiumWarning):
            assert premium(xi, principle) == math.inf


@pytest.mark.parametrize("kind", [severity.SingleParameterPareto, severity.GeneralizedPareto])
def test_a_default_prior_gives_up_a_finite_mean_only_if_the_claims_do(kind, tmp_path):
    def data(alpha):
        return bp.Experience(
            amounts=stats.pareto(alpha).ppf((np.arange(300) + 0.5) / 300), threshold=1
        )

    assert kind().exact(data(3)).bayes_premium() == pytest.approx(1.5, rel=0.02)
    heavy = kind().exact(data(0.7))
    layer = (200**0.3 - 100**0.3) / 0.3
    assert heavy.bayes_premium(deductible=100, limit=100) == pytest.approx(layer, rel=0.1)
    with pytest.warns(bp.InfinitePremiumWarning):
        assert heavy.bayes_premium() == math.inf
    heavy.save(tmp_path / "heavy.nc")
    assert bp.load(tmp_path / "heavy.nc").model == heavy.model


def test_a_minimum_that_cannot_be_is_refused():
    with pytest.raises(bp.InputError, match="above an amount greater than 0"):
        severity.SingleParameterPareto().exact(bp.Experience(amounts=AMOUNTS))
    with pytest.raises(bp.InputError, match=r"1\.2 is below .* minimum, 2"):
        severity.SingleParameterPareto(minimum=2).exact(MIXED)
    with pytest.raises(bp.InputError, match="minimum must be a finite number"):
        severity.GeneralizedPareto(minimum=FLAT)


@pytest.fixture
def portfolio(shared_data):
    return lambda name: pd.read_csv(shared_data / f"{name}.csv")


def test_public_portfolios_against_an_independent_integration(portfolio):
    def check(model, data, expected, layer=None):
        posterior = model.exact(data)
        found = list(posterior.summary()["mean"])
        found += [posterior.bayes_premium(deductible=layer, limit=layer)] if layer else []
        assert found == pytest.approx(expected, rel=1e-5)

    motor = portfolio("secura_motor").query("Year <= 2000")["Loss"]
    model = severity.SingleParameterPareto(alpha=priors.Gamma(shape=4, rate=2))
    check(model, bp.Experience(amounts=motor).above(2.5e6), [3.393238])

    model = severity.GeneralizedPareto(
        xi=priors.Uniform(lower=0, upper=2), scale=priors.Gamma(shape=1, rate=0.1)
    )
    fire = bp.Experience(amounts=portfolio("danish_fire")["Loss"]).above(10)
    check(model, fire, [0.540301, 6.990782, 1.988956], 50)

    model = severity.Lognormal(
        mu=priors.Normal(mean=9, sd=3), sigma=priors.Uniform(lower=0.05, upper=3)
    )
    claims = portfolio("loss_alae")
    data = bp.Experience(amounts=claims["Loss"], censored=claims["Loss"] >= claims["Limit"])
    check(model, data, [9.392237, 1.669017, 3606.121], 5e5)
    claims = portfolio("lgpif_bc_claims").query("Claim > Deduct")
    check(
        model,
        bp.Experience(amounts=claims["Claim"], threshold=claims["Deduct"]),
        [6.623056, 2.044726],
    )
