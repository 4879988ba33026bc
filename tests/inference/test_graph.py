"""What `build` returns is an ordinary PyMC model. Evaluated in Python, so nothing compiles."""

import numpy as np
import pymc as pm
import pytest
from pytensor.compile import Mode
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, priors, severity

GAMMA = priors.Gamma(shape=3, rate=2)
COUNTS = bp.Experience(counts=[0, 2, 1])
ABOVE = bp.Experience(amounts=1 + np.arange(1, 41) / 10, threshold=1)
STREAMS = severity.TwoStream(nu=0.8, mu=1, delta=2, sigma=1)
CASES = [
    (frequency.NegativeBinomial(), bp.Experience.from_table({0: 5, "1+": 2})),
    (frequency.TwoStream(p=0.6, alpha1=90, alpha2=30, beta=70), COUNTS),
    (frequency.TruncatedGeneralizedPoisson(), COUNTS),
    (
        frequency.TruncatedGeneralizedPoisson(theta=1, lam=priors.Uniform(lower=-1, upper=0.5)),
        COUNTS,
    ),
    (frequency.TruncatedGeneralizedPoisson(lam=-0.4), COUNTS),
    (frequency.BivariateTruncatedGeneralizedPoisson(), bp.Experience(counts=[(0, 1), (2, 1)])),
    (bp.Compound(frequency.PoissonLindley(), severity.Exponential()), bp.Experience(totals=[0, 3])),
    (bp.Compound(frequency.Poisson(rate=2), STREAMS), bp.Experience(counts=[2], totals=[3])),
    (severity.Gamma(shape=GAMMA, rate=GAMMA), ABOVE),
    (severity.Lognormal(mu=priors.Normal(mean=1, sd=0.3)), ABOVE),
    (severity.Pareto(), ABOVE),
    (severity.Weibull(), ABOVE),
]


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
@pytest.mark.parametrize(("model", "data"), CASES, ids=[type(case[0]).__name__ for case in CASES])
def test_it_has_a_density_and_replicates_its_data(model, data, sampler):
    built = model.build(data, sampler)
    assert np.isfinite(built.compile_logp(mode="FAST_COMPILE")(built.initial_point()))
    for observed in built.observed_RVs:
        replicates = pm.draw(observed, 5, random_seed=1, mode="FAST_COMPILE")
        assert replicates.shape[1:] == built.rvs_to_values[observed].eval(mode="FAST_COMPILE").shape
        assert (replicates >= data.threshold).all()


@pytest.mark.parametrize(
    "name", ["Weibull", "Lognormal", "Pareto", "SingleParameterPareto", "GeneralizedPareto"]
)
def test_the_gradient_under_limits_and_thresholds_is_rewritten_without_a_traceback(name):
    amounts, thresholds = np.minimum(ABOVE.amounts + 0.5, 5), [1, 1.5] * 20
    data = bp.Experience(amounts=amounts, threshold=thresholds, censored=amounts == 5)
    built = getattr(severity, name)().build(data)
    # conftest.py makes an error of a rewrite that fails.
    slopes = built.compile_dlogp(mode=Mode(linker="py", optimizer="fast_run"))
    logp, point = built.compile_logp(mode="FAST_COMPILE"), built.initial_point()
    for slope, (key, value) in zip(slopes(point), point.items(), strict=True):
        rise = logp(point | {key: value + 1e-6}) - logp(point | {key: value - 1e-6})
        assert slope == pytest.approx(rise / 2e-6, rel=1e-5)


def test_the_density_is_prior_times_likelihood_of_every_policy():
    built = frequency.Poisson(rate=GAMMA).build(bp.Experience.from_table({0: 9, 1: 4, "3+": 2}))
    logp = built.compile_logp(jacobian=False, mode="FAST_COMPILE")({"rate_log__": np.log(0.7)})
    law = stats.poisson(0.7)
    expected = 9 * law.logpmf(0) + 4 * law.logpmf(1) + 2 * law.logsf(2)
    assert logp == pytest.approx(expected + stats.gamma.logpdf(0.7, 3, scale=0.5))


def test_a_count_that_pymc_would_wrap_around_is_refused():
    with pytest.raises(bp.InputError, match="Use exact"):
        frequency.Poisson().build(bp.Experience(counts=[3_000_000_000]))
