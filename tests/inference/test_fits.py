"""Sampled posteriors beside the exact ones. Cases with one graph share its compilation."""

import math
import os
import signal
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, principles, priors, severity

GERMAN = bp.datasets.load("german_motor")
HISTORY = bp.Experience(counts=[0, 2, 1], exposure=[1, 0.5, 2])
STSP, GAMMA = priors.STSP(mode=0.8, power=7), priors.Gamma(shape=3, rate=1)
VARIANCE = principles.ModifiedVariance()


def assert_agrees(posterior, *arguments, **cover):
    check = posterior.check(*arguments, **cover)
    assert check["ok"].all(), check
    assert len(check) > 3


def with_exponential(counts, shape=12):
    return bp.Compound(counts, severity.Exponential(rate=priors.Gamma(shape=shape, rate=6)))


@pytest.mark.parametrize("data", [GERMAN, HISTORY, bp.Experience(counts=[0])], ids=repr)
@pytest.mark.parametrize(
    "model",
    [
        frequency.Poisson(),
        frequency.PoissonLindley(theta=STSP),
        frequency.PoissonLindley(theta=priors.Beta(alpha=8, beta=1)),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:A default prior")
def test_count_models_by_nuts(model, data):
    assert_agrees(model.fit(data, seed=1), exposure=2)


def test_a_negative_binomial_with_an_open_class():
    data = bp.Experience.from_table({0: 20_592, 1: 2_651, 2: 297, "3+": 49})
    assert_agrees(frequency.NegativeBinomial().fit(data, seed=1), VARIANCE)


@pytest.mark.parametrize(
    "model", [frequency.NegativeBinomial(), frequency.PoissonLindley(theta=STSP)]
)
def test_count_models_by_metropolis(model):
    assert_agrees(model.fit(GERMAN, "metropolis", draws=2_500, seed=1))


def test_a_hundred_thousand_different_exposures():
    rng = np.random.default_rng(1)
    exposure = rng.uniform(0.01, 1, 100_000)
    data = bp.Experience(counts=rng.poisson(0.2 * exposure), exposure=exposure)
    premium = frequency.Poisson().fit(data, seed=1).bayes_premium()
    assert premium == pytest.approx(
        (data.counts.sum() + 0.5) / exposure.sum(), abs=4 * premium.mcse
    )


def test_a_million_policies_stay_a_table():
    data = bp.Experience(counts=np.repeat([0, 1, 2], [900_000, 95_000, 5_000]))
    assert frequency.Poisson().build(data)["counts_observed"].get_value().tolist() == [0, 1, 2]
    seen = frequency.Poisson().fit(data, seed=1).idata.observed_data["counts"]
    assert np.bincount(seen).tolist() == [900, 95, 5]


def test_the_check_fails_for_a_wrong_logp():
    @dataclass(frozen=True, kw_only=True, repr=False)
    class Wrong(frequency.Poisson):
        @classmethod
        def _graph(cls, graph):
            def counts(rate, exposure, size=None):
                return pm.Poisson.dist(1.005 * rate * exposure, size=size)

            graph.observe("counts", counts, graph.parameter("rate"), "exposure")

    check = Wrong().fit(GERMAN, seed=1).check()
    assert not check["ok"]["rate"] and not check["ok"]["premium"]


@pytest.mark.parametrize("totals", [[0.2], [0, 2.5, 0.7], [3_000, 2_800]], ids=str)
@pytest.mark.parametrize(
    "counts", [frequency.Poisson(rate=GAMMA), frequency.PoissonLindley(theta=STSP)], ids=repr
)
def test_the_papers_compounds_from_totals_alone(counts, totals):
    data = bp.Experience(totals=totals, exposure=1_000 if totals[0] > 100 else 1)
    posterior = with_exponential(counts).fit(data, seed=1)
    assert_agrees(posterior)
    assert posterior.check(VARIANCE)["ok"]["premium"]


def test_the_error_of_a_ratio_is_the_spread_of_repeated_fits():
    model, data = with_exponential(frequency.Poisson(rate=GAMMA)), bp.Experience(totals=[0, 2.5])
    exact = model.exact(data).bayes_premium(VARIANCE)
    premiums = [model.fit(data, seed=seed).bayes_premium(VARIANCE) for seed in range(40)]
    squares = sum(((premium - exact) / premium.mcse) ** 2 for premium in premiums)
    assert stats.chi2(40).ppf(0.0005) < squares < stats.chi2(40).ppf(0.9995)


def test_heavy_tails_are_owned_up_to_when_sampled():
    data = bp.Experience(totals=[0.2])
    check = (
        with_exponential(frequency.Poisson(rate=GAMMA), shape=3).fit(data, seed=1).check(VARIANCE)
    )
    assert "unreliable" in check["note"]["premium"]
    posterior = with_exponential(frequency.Poisson(rate=GAMMA), shape=1).fit(data, seed=1)
    with pytest.warns(bp.InfinitePremiumWarning, match="must exceed 2"):
        assert posterior.bayes_premium(VARIANCE) == math.inf


@pytest.mark.parametrize(
    "sizes",
    [
        severity.Gamma(),
        severity.Lognormal(),
        severity.Pareto(shape=priors.Uniform(lower=1.01, upper=30)),
    ],
    ids=repr,
)
def test_size_models_above_a_threshold(sizes):
    amounts = stats.gamma(1.3, scale=900).isf(0.8 * (np.arange(1_500) + 0.5) / 1_500)
    data = bp.Experience(amounts=amounts, threshold=math.floor(amounts.min()))
    assert_agrees(sizes.fit(data, seed=1), deductible=500, limit=2_000)


@pytest.mark.filterwarnings("ignore:The counts vary")
@pytest.mark.parametrize(
    "data",
    [
        bp.datasets.load("two_streams").select([0]),
        bp.datasets.load("two_streams"),
        bp.Experience(counts=[3], totals=[9.0], exposure=[5e-4]),
    ],
    ids=["one period", "ten", "in doubt"],
)
def test_two_streams(data):
    model = bp.Compound(
        frequency.TwoStream(p=0.593, alpha1=97.558, alpha2=30.147, beta=0.01978),
        severity.TwoStream(nu=0.834, mu=0.9926, delta=2.219, sigma=1.16),
    )
    posterior = model.fit(data, seed=1)
    assert_agrees(posterior, exposure=1e-3)
    shares = (p.component_weights()["posterior"].to_numpy() for p in (posterior, model.exact(data)))
    assert next(shares) == pytest.approx(next(shares), abs=4 * 0.5 / 2_000**0.5)


def test_a_mixture_whose_peaks_lie_far_apart():
    parts = [priors.Gamma(shape=200, rate=400), priors.Gamma(shape=200, rate=50)]
    model = frequency.Poisson(rate=priors.Mixture(components=parts, weights=[0.7, 0.3]))
    assert_agrees(model.fit(bp.Experience(counts=[2]), seed=1))


def test_a_point_mass_that_cannot_be_sampled_is_refused():
    prior = priors.Mixture(components=[0.5, STSP], weights=[0.5, 0.5])
    with pytest.raises(bp.InputError, match="Use exact"):
        frequency.PoissonLindley(theta=prior).fit(HISTORY)


def test_a_model_with_nothing_to_sample_still_predicts():
    loss = frequency.Poisson(rate=3).fit(seed=1).predictive()
    assert loss.pmf(2) == pytest.approx(stats.poisson.pmf(2, 3), abs=4 * loss.pmf(2).mcse)


SPAWNED = """
import multiprocessing, bayesprem as bp

def premium(sampler):
    data, model = bp.Experience(counts=[1, 3]), bp.frequency.Poisson()
    return model.fit(data, sampler, draws=2_000, seed=1).check()["ok"].all()

if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    with multiprocessing.Pool(1) as pool:
        raise SystemExit(pool.map(premium, ["nuts", "metropolis"]) != [True, True])
"""


def test_sampling_under_spawn(tmp_path):
    (tmp_path / "spawned.py").write_text(SPAWNED)
    assert subprocess.run([sys.executable, tmp_path / "spawned.py"], check=False).returncode == 0


@pytest.mark.skipif(os.name == "nt", reason="needs SIGINT")
def test_ctrl_c_while_sampling_leaves_nothing_behind(tmp_path):
    line = "fit german_motor --draws 3000000 --save fit.nc --report fit.html"
    command = [sys.executable, "-m", "bayesprem", *line.split()]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(said for said in process.stderr if said.startswith("Sampling"))
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert process.stderr.read().strip() == "Interrupted."
    assert not list(tmp_path.iterdir())
