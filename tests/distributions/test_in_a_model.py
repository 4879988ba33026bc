"""The distributions in a user's own model, sampled for real. All data are simulated."""

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytest
from scipy import special, stats

from bayesprem import distributions as d
from tests.distributions.evaluation import UNCOMPILED, draws


def assert_mean(sample, expected):
    sample = np.asarray(sample, dtype=float)
    assert abs(sample.mean() - expected) < 4 * float(np.ravel(az.mcse(sample))[0])


@pytest.mark.filterwarnings("error:.*object mode")
def test_regression_under_nutpie():
    x = np.linspace(-1, 1, 150)
    exposure = np.resize([0.5, 1, 2], 150)

    def likelihoods(slopes, exp, logistic):
        return {
            d.TruncatedGeneralizedPoisson: (exp(0.5 + slopes[0] * x), -0.02, 8),
            d.PoissonLindley: (logistic(slopes[1] * x), exposure),
            d.PoissonExponential: (exposure * exp(slopes[2] * x), 0.001),
            d.PoissonLindleyExponential: (logistic(slopes[3] * x), 0.001, exposure),
        }

    truth = np.array([0.6, -0.8, 0.7, 0.9])
    with pm.Model():
        slopes = pm.Normal("slopes", 0, 1, shape=4)
        simulated = likelihoods(truth, np.exp, special.expit)
        for distribution, parameters in likelihoods(slopes, pm.math.exp, pm.math.sigmoid).items():
            observed = draws(distribution, *simulated[distribution], size=None)
            distribution(distribution.__name__, *parameters, observed=observed)
        d.STSP("share", mode=1, power=4)
        compiled = nutpie.compile_pymc_model(pm.modelcontext(None))
    trace = nutpie.sample(compiled, draws=500, chains=2, cores=1, seed=1, progress_bar=False)
    slopes = trace.posterior["slopes"].to_numpy()
    spread = slopes.std(axis=(0, 1))
    assert (spread < 0.25).all()
    assert (np.abs(slopes.mean(axis=(0, 1)) - truth) < 4 * spread).all()
    assert_mean(trace.posterior["share"], 4 / 5)


def test_discrete_m_and_a_latent_total_under_pymcs_own_samplers():
    counts = np.array([0, 1, 2, 2])
    with pytensor.config.change_flags(mode=UNCOMPILED), pm.Model():
        m = pm.DiscreteUniform("m", 2, 5)
        d.TruncatedGeneralizedPoisson("counts", theta=2, lam=0, m=m, observed=counts)
        total = d.PoissonLindleyExponential("total", theta=0.6, severity_rate=0.01)
        trace = pm.sample(
            800,
            tune=200,
            step=[pm.Metropolis([m]), pm.Metropolis([total])],
            chains=1,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    weights = stats.poisson.cdf(np.arange(2, 6), 2) ** -len(counts)
    assert_mean(trace.posterior["m"], np.average(np.arange(2, 6), weights=weights))
    assert_mean(trace.posterior["total"] == 0, 0.6**2 * (2 - 0.6))
