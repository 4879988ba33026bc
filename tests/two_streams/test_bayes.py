import arviz as az
import numpy as np
import pytensor
from scipy import special, stats

import bayesprem as bp
from bayesprem import frequency
from bayesprem.inference.marginal_likelihood import Events
from bayesprem.two_streams.count_likelihood import CountLikelihood
from bayesprem.two_streams.pymc_model import pymc_model
from bayesprem.two_streams.size_likelihood import SizeLikelihood
from tests.distributions.evaluation import PLAIN
from tests.two_streams import paper
from tests.two_streams.paper import HEAVY, SMALL, SMALL_SIZES


def count_prior(rate, p, alpha1, alpha2, beta):
    """The documented priors, as a density of log-odds and logs."""
    means = sum(stats.norm.logpdf(np.log(a / beta), np.log(rate), 1.5) for a in (alpha1, alpha2))
    return np.log(p * (1 - p)) + means + stats.norm.logpdf(np.log(alpha1), 2, 3)


def size_prior(median, mu, delta, sigma):
    scales = sum(stats.norm.logpdf(np.log(x), np.log(median), 2) for x in (1 / mu, sigma / delta))
    return scales + stats.norm.logpdf(np.log(delta), np.log(2), 1)


def assert_density(mixture, expected):
    """The model's density is the expected one, up to a constant."""
    model = pymc_model(mixture, SMALL | HEAVY)
    outputs = [model.logp(), *model.replace_rvs_by_values([model[n] for n in mixture.names])]
    function = pytensor.function(model.value_vars, outputs, mode=PLAIN)
    gaps = []
    for point in np.random.default_rng(1).normal(size=(6, 4)):
        logp, *values = function(*point)
        gaps.append(logp - expected(**dict(zip(mixture.names, values, strict=True))))
    assert np.ptp(gaps) < 1e-7


def test_density_of_a_table_with_an_open_class():
    n, weights = np.arange(5.0), np.array([900.0, 200, 60, 25, 15])

    def expected(**parameters):
        logs = np.logaddexp(*paper.count_parts(n, **parameters, exposure=2))
        logs[4] = np.logaddexp(
            *paper.count_parts(3, **parameters, exposure=2, of=stats.nbinom.logsf)
        )
        return weights @ logs + count_prior(weights @ n / 2400, **parameters)

    assert_density(CountLikelihood(Events.of(n, np.full(5, 2.0), weights, n == 4)), expected)


def test_density_of_sizes_up_to_1e14():
    y = np.append(paper.simulated(sizes=HEAVY, periods=300).amounts, 1e14)

    def expected(nu, **rest):
        prior = np.log(nu * (1 - nu)) + size_prior(np.median(y), **rest)
        return paper.size_likelihood(y, nu=nu, **rest) + prior

    assert_density(SizeLikelihood(Events.of(np.ones(len(y)), y, np.ones(len(y)))), expected)


def test_nuts_agrees_with_importance_sampling_and_prices():
    data = paper.simulated(SMALL, SMALL_SIZES, periods=100)
    tariff = bp.calibrate(
        data, frequency.TwoStream, "nuts", joint=True, draws=1500, seed=1, progress=False
    )
    names = [*SMALL, "mu", "delta", "sigma"]
    draws = np.stack([tariff.idata.posterior[name] for name in names], axis=-1)
    z = np.concatenate([special.logit(draws[..., :1]), np.log(draws[..., 1:])], axis=-1)
    flat = z.reshape(-1, 7)
    proposal = stats.multivariate_t(flat.mean(axis=0), np.cov(flat.T), df=6, seed=1)
    x = proposal.rvs(6000)
    columns = np.column_stack([special.expit(x[:, 0]), np.exp(x[:, 1:])]).T[..., None]
    counts, sizes = columns[:4], columns[4:]
    nu = counts[0] + (1 - counts[0]) * counts[1] / (counts[1] + counts[2])
    logs = np.logaddexp(*paper.count_parts(data.counts, *counts)).sum(axis=1)
    logs += np.logaddexp(*paper.size_parts(data.amounts, nu, *sizes)).sum(axis=1)
    logs += (
        count_prior(data.counts.mean(), *counts) + size_prior(np.median(data.amounts), *sizes)
    )[:, 0]
    weights = special.softmax(logs - proposal.logpdf(x))
    expected = weights @ x
    errors = np.hypot(
        np.sqrt(weights**2 @ (x - expected) ** 2),
        [np.ravel(az.mcse(z[..., i]))[0] for i in range(7)],
    )
    assert (abs(flat.mean(axis=0) - expected) < 4 * errors).all()

    summary = tariff.summary()
    assert ((summary.lower < summary.estimate) & (summary.estimate < summary.upper)).all()
    rates = tariff.rate(data.select(slice(5)))
    assert ((rates.lower < rates.premium) & (rates.premium < rates.upper)).all()
