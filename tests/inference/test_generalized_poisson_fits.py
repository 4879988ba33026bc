"""Both samplers on the paper's model. All cases of one sampler share one compiled graph."""

import functools

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayesprem as bp
from bayesprem import priors
from bayesprem.frequency import TruncatedGeneralizedPoisson
from bayesprem.frequency.generalized_poisson_table import summed

SHUNTERS = bp.datasets.load("shunters")
PAPER = [
    *(priors.DiscreteUniform(lower=1, upper=most) for most in (6, 10, 25)),
    *(priors.Poisson(mean=mean) for mean in (2, 6, 10, 25)),
    *(6, 10, 25),
]


@functools.cache
def shunters(m):
    return TruncatedGeneralizedPoisson(m=m).fit(SHUNTERS, seed=1)


def assert_sound(posterior):
    check = posterior.check()
    assert check["ok"].all(), check
    assert posterior.summary()["r_hat"].max() <= 1.01
    assert posterior.divergences < 0.005 * 8_000


@pytest.mark.parametrize("m", PAPER, ids=repr)
def test_nuts_on_the_ten_shunters_cases(m):
    assert_sound(shunters(m))


@pytest.mark.parametrize(
    "table",
    [
        {0: 210, 1: 714, 2: 76},
        {0: 210_000, 1: 714_000, 2: 76_000},
        {0: 30, 1: 70},
        {0: 40},
        {1: 1},
        {0: 900_000, 1: 88_000, 2: 10_500, 3: 1_300, 4: 200},
    ],
    ids=["at the wall", "a million at the wall", "no twos", "all zero", "one policy", "a million"],
)
@pytest.mark.filterwarnings("ignore:A default prior")
def test_nuts_on_awkward_data(table):
    assert_sound(TruncatedGeneralizedPoisson().fit(bp.Experience.from_table(table), seed=1))


def test_nuts_with_an_open_class():
    data = bp.Experience.from_table({0: 121, 1: 85, "2+": 21})
    assert_sound(TruncatedGeneralizedPoisson().fit(data, seed=1))


@pytest.mark.parametrize("m", [PAPER[2], PAPER[4], 10], ids=repr)
def test_metropolis_with_each_kind_of_prior(m):
    posterior = TruncatedGeneralizedPoisson(m=m).fit(SHUNTERS, "metropolis", draws=3_000, seed=1)
    assert posterior.check()["ok"].all()


@pytest.mark.filterwarnings("ignore::bayesprem.ConvergenceWarning")
@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
@pytest.mark.filterwarnings("ignore:A default prior")
def test_the_same_seed_gives_the_same_draws(sampler):
    def draws(seed, data=SHUNTERS):
        posterior = TruncatedGeneralizedPoisson().fit(data, sampler, draws=50, tune=150, seed=seed)
        return posterior.idata.posterior["lam"].values, posterior.predictive().sf(0), posterior.seed

    first, chance, seed = draws(None)
    other = draws(seed, bp.Experience(counts=[0, 9]))[0]
    again = draws(seed)
    assert np.array_equal(first, again[0]) and chance == again[1]
    assert not np.array_equal(first, other) and not np.array_equal(first, draws(seed + 1)[0])


@pytest.mark.parametrize(("theta", "lam"), [(0.6, 0.05), (0.6, -0.13), (3.0, 1.4)])
@pytest.mark.parametrize("top", [2, 9], ids=["open", "closed"])
def test_the_summed_likelihood_is_that_of_the_distribution(theta, lam, top):
    m, table = np.arange(2, 9), np.array([12, 8, 3, 0, 0, 0, 0, 0, 0])

    def ours(theta, lam):
        return [x.eval(mode="FAST_COMPILE") for x in summed(theta, lam, 0, 2, top, 0 * m, table)]

    allowed = m[theta + m * lam > 0]
    law = bp.distributions.TruncatedGeneralizedPoisson.dist(theta, lam, allowed)
    pmf = np.exp(pm.logp(law, np.arange(9)[:, None]).eval(mode="FAST_COMPILE"))
    joint = table[:3] @ np.log([*pmf[:2], pmf[2:].sum(axis=0) if top == 2 else pmf[2]])
    logp, by_theta, by_lam, middle = ours(theta, lam)
    assert logp == pytest.approx(special.logsumexp(joint))
    assert middle == allowed[np.searchsorted(special.softmax(joint).cumsum(), 0.5)]
    if lam > 0:  # away from the ramps, the slopes are the true ones
        assert by_theta == pytest.approx((ours(theta + 1e-7, lam)[0] - logp) * 1e7, abs=1e-4)
        assert by_lam == pytest.approx((ours(theta, lam + 1e-7)[0] - logp) * 1e7, abs=1e-4)


def test_a_short_run_warns():
    with pytest.warns(bp.ConvergenceWarning, match="effective draws"):
        TruncatedGeneralizedPoisson().fit(SHUNTERS, draws=30, seed=1)


def test_arviz_takes_the_idata_as_it_is():
    idata = shunters(PAPER[2]).idata
    assert set(az.summary(idata).index) == {"theta", "lam", "m"}
    assert idata.posterior["m"].dtype.kind == "i"
    assert np.bincount(idata.observed_data["counts"]).tolist() == SHUNTERS.policies.tolist()
    replicates = idata.posterior_predictive["counts"].values
    assert replicates.shape == (4, 2_000, 227)
    assert replicates.mean() == pytest.approx(0.5848, abs=0.004)  # 4 standard errors
    az.plot_trace(idata)
    az.plot_ppc(idata, num_pp_samples=10) if hasattr(az, "plot_ppc") else az.plot_ppc_rootogram(
        idata
    )
    plt.close("all")


def test_sampled_leave_one_out_agrees_with_the_exact_one():
    sampled = shunters(PAPER[2])
    ranking = bp.compare({"sampled": sampled, "exact": sampled.model.exact(SHUNTERS)})
    assert ranking["elpd_diff"].max() < 0.1
    assert ranking["refits"]["sampled"] >= 1


def test_prior_draws_of_the_pymc_model_honour_the_joint_cut():
    model = TruncatedGeneralizedPoisson().build()
    theta, lam, m = pm.draw(
        [model[k] for k in ("theta", "lam", "m")], 2_000, random_seed=1, mode="FAST_COMPILE"
    )
    assert (theta + m * lam > 0).all()
    values = np.arange(1, 26)
    room = 0.5 + np.exp(0.02 * values**2) * stats.norm.sf(0.2 * values)
    assert m.mean() == pytest.approx(values @ room / room.sum(), abs=4 * m.std() / 2_000**0.5)
    exact = TruncatedGeneralizedPoisson().exact().summary()["mean"]
    for name, x in {"theta": theta, "lam": lam}.items():
        assert x.mean() == pytest.approx(exact[name], abs=4 * x.std() / 2_000**0.5)
