"""Calibration by NUTS. One fit is sampled; the other graphs are evaluated without compiling."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesprem as bp
from bayesprem import frequency, priors, severity
from bayesprem.rating import estimation
from bayesprem.rating.families.base import Fit
from tests.rating.families.test_poisson_lindley import integral, mean, pmf
from tests.rating.portfolios import experience, simulate

FRAME = simulate(risks=40)
DATA = experience(FRAME)
N, T = FRAME.groupby("risk")[["counts", "exposure"]].sum().to_numpy().T


@pytest.fixture(scope="module")
def tariff():
    return bp.calibrate(DATA, method="nuts", draws=1000, chains=4, seed=1, progress=False)


def test_premiums_and_intervals_are_those_of_the_full_posterior(tariff):
    log_mean, variation = np.meshgrid(np.linspace(-2, 1, 121), np.arange(0.01, 3, 0.02))
    a, b = variation.ravel() ** -2, (variation**-2 / np.exp(log_mean)).ravel()
    logs = stats.nbinom(a, b / (b + T[:, None])).logpmf(N[:, None]).sum(axis=0)
    prior = stats.norm(np.log(N.sum() / T.sum()), 3).logpdf(log_mean)
    prior += stats.gamma(2, scale=0.5).logpdf(variation)
    weights = special.softmax(logs + prior.ravel())
    rated, risks = tariff.rate(DATA), stats.gamma(a + N[:, None], scale=1 / (b + T[:, None]))

    def agrees(found, values, draws):
        centre = values @ weights
        error = np.sqrt((values - centre[:, None]) ** 2 @ weights / draws)
        return (abs(found - centre) < 4 * error).all()

    assert agrees(rated["premium"], risks.mean(), min(tariff.diagnostics["least_ess"], 1000))
    assert agrees(0.05, risks.cdf(rated[["lower"]].to_numpy()), 200)
    assert agrees(0.95, risks.cdf(rated[["upper"]].to_numpy()), 200)
    plug_in = bp.calibrate(DATA).rate(DATA)
    assert (rated["upper"] - rated["lower"]).mean() > (plug_in["upper"] - plug_in["lower"]).mean()


def test_the_table_balances_and_the_draws_are_saved(tariff, tmp_path):
    averages = (tariff.bonus_malus() * tariff.bonus_malus(values="share")).sum(axis=1)
    np.testing.assert_allclose(averages, tariff.collective_premium())
    tariff.save(tmp_path / "t.json")
    pd.testing.assert_frame_equal(bp.load(tmp_path / "t.json").rate(DATA), tariff.rate(DATA))
    assert tariff.diagnostics["converged"] and tariff.idata.posterior["shape"].shape == (4, 1000)
    assert tariff.summary().eval("lower < estimate < upper").all()


@pytest.fixture
def two_points(monkeypatch):
    """In place of sampling, two draws; their log-likelihoods in the graph are collected."""
    heights = []

    def sampled(model, names, options):
        rng, draws = np.random.default_rng(0), []
        outputs = model.replace_rvs_by_values(
            [sum(x.sum() for x in model.potentials), *(model[n] for n in names)]
        )
        evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
        centre = {"variation_log__": -1.0, "claim_shape_log__": 0.0}
        for _ in range(2):
            start = {v.name: centre.get(v.name, -0.6) for v in model.value_vars}
            height, *values = evaluate({k: x + rng.normal(0, 0.2) for k, x in start.items()})
            heights.append(float(height))
            draws.append(values)
        columns = dict(zip(names, np.array(draws, dtype=float).T, strict=True))
        return Fit(parameters={k: float(x.mean()) for k, x in columns.items()}, draws=columns)

    monkeypatch.setattr(estimation, "sampled", sampled)
    return heights


def draws_of(tariff):
    return pd.DataFrame(tariff.rater.pricer.parts[""].fit.draws).to_dict("records")


def test_the_poisson_graph_with_large_counts_and_an_open_class(two_points):
    table = bp.Experience.from_table({0: 50, 2: 20, 700: 1, "800+": 1})
    expected = []
    for draw in draws_of(bp.calibrate(table, method="nuts")):
        law = stats.nbinom(draw["shape"], draw["rate"] / (draw["rate"] + 1))
        tail = special.logsumexp(law.logpmf(np.arange(800, 2000)))
        expected.append(law.logpmf([0, 2, 700]) @ [50, 20, 1] + tail)
    assert np.diff(two_points) == pytest.approx(np.diff(expected), rel=1e-8)


@pytest.mark.parametrize("kind", [priors.Beta, priors.STSP])
def test_the_lindley_graph_and_pricing_over_draws(two_points, kind):
    table = bp.Experience.from_table({0: 50, 1: 20, 4: 3})
    tariff = bp.calibrate(table, frequency.PoissonLindley, "nuts", prior=kind)
    drawn = [kind(**draw) for draw in draws_of(tariff)]
    marginals = np.array([integral(lambda x: pmf(table.counts, 1, x), p) for p in drawn])
    assert np.diff(two_points) == pytest.approx(
        np.diff(np.log(marginals) @ table.policies), abs=0.01
    )
    means = np.array([integral(lambda x: mean(x) * pmf(table.counts, 1, x), p) for p in drawn])
    np.testing.assert_allclose(
        tariff.rate(table)["premium"], (means / marginals).mean(axis=0), rtol=1e-3
    )


@pytest.mark.filterwarnings("ignore:The fitted claim sizes")
@pytest.mark.parametrize("family", [severity.Exponential, severity.Gamma])
def test_the_graph_of_sizes(two_points, family):
    data = bp.Experience(counts=[1, 3, 2], totals=[0.2, 2.5, 0.9])
    expected = [
        stats.betaprime(d.get("claim_shape", 1) * data.counts, d["shape"], scale=d["rate"])
        .logpdf(data.totals)
        .sum()
        for d in draws_of(bp.calibrate(data, family, "nuts"))
    ]
    assert np.diff(two_points) == pytest.approx(np.diff(expected), rel=1e-8)
