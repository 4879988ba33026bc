"""ArviZ takes `idata`, and a saved file, as they are: on both stacks."""

import pickle

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, priors, severity
from bayesprem.inference import arviz_groups, convergence

pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
HISTORY = bp.Experience(counts=[3, 6, 4], totals=[21_500, 74_000, 38_200])


def compound(shape):
    return bp.Compound(
        frequency.Poisson(rate=priors.Gamma(shape=shape, rate=1)),
        severity.Exponential(rate=priors.Gamma(shape=4, rate=30_000)),
    )


def elpd(idata, **options):
    found = az.loo(idata, **options)
    return found.elpd if hasattr(found, "elpd") else found.elpd_loo


def exact_elpd(posterior):
    return bp.compare({"it": posterior.model.exact(posterior.data)})["elpd_loo"].item()


@pytest.fixture(scope="module")
def posterior():
    return compound(4).fit(HISTORY, seed=1)


def test_loo_and_compare_take_a_compound(posterior):
    # Each of the six terms has a Monte Carlo error of about 0.01.
    assert elpd(posterior.idata) == pytest.approx(exact_elpd(posterior), abs=0.1)
    parts = [elpd(posterior.idata, var_name=name) for name in ("counts", "totals")]
    assert sum(parts) == pytest.approx(elpd(posterior.idata), abs=0.01)
    rivals = {"far": compound(60).fit(HISTORY, seed=1).idata, "near": posterior.idata}
    assert list(az.compare(rivals).index) == ["near", "far"]


def test_the_log_likelihood_is_that_of_each_row(posterior):
    rate = posterior.idata.posterior["frequency_rate"].values[..., None]
    seen = posterior.idata.observed_data["counts"].values
    logs = posterior.idata.log_likelihood["counts"].values
    assert logs == pytest.approx(stats.poisson.logpmf(seen, rate))


def test_a_saved_file_has_the_same_groups(posterior, tmp_path):
    posterior.save(tmp_path / "it.nc")
    for idata in (az.from_netcdf(tmp_path / "it.nc"), bp.load(tmp_path / "it.nc").idata):
        assert elpd(idata) == pytest.approx(elpd(posterior.idata))
        assert idata.posterior_predictive["totals"].shape == (4, 2_000, 3)


def test_the_priors_are_there_for_plots_and_for_power_scaling(posterior):
    idata, law = posterior.idata, stats.gamma(4)
    assert stats.kstest(idata.prior["frequency_rate"].values[0], law.cdf).pvalue > 1e-4
    logs = law.logpdf(idata.posterior["frequency_rate"])
    assert idata.log_prior["frequency_rate"].values == pytest.approx(logs)
    if hasattr(az, "psense_summary"):
        az.plot_prior_posterior(idata)
        assert (az.psense_summary(idata)["prior"].astype(float) > 0).all()
    else:
        az.plot_dist_comparison(idata)
        assert az.psens(idata, component="prior")["frequency_rate"] > 0
    plt.close("all")


def test_many_claims_are_all_scored_but_only_on_demand(monkeypatch):
    amounts = stats.expon(scale=7_500).ppf((np.arange(1_500) + 0.5) / 1_500)
    posterior = compound(4).severity.fit(bp.Experience(amounts=amounts), draws=500, seed=1)
    with monkeypatch.context() as patch:
        patch.setattr(arviz_groups, "_in_blocks", None)
        assert list(az.summary(posterior.idata).index) == ["rate"]
    assert posterior.idata.log_likelihood["amounts"].shape == (4, 500, 1_500)
    assert elpd(posterior.idata) == pytest.approx(exact_elpd(posterior), abs=0.25)


def test_idata_can_be_written_and_pickled(posterior, tmp_path):
    posterior.idata.to_netcdf(tmp_path / "idata.nc", engine="h5netcdf")
    for copy in (
        az.from_netcdf(tmp_path / "idata.nc"),
        pickle.loads(pickle.dumps(posterior.idata)),
    ):
        assert elpd(copy) == pytest.approx(elpd(posterior.idata))


def test_the_depth_of_the_tree_is_kept_and_checked(posterior, monkeypatch):
    kept = posterior.idata.sample_stats
    assert 1 <= kept["tree_depth"].max() < convergence.DEEPEST_TREE
    assert not kept["reached_max_treedepth"].any()
    monkeypatch.setattr("bayesprem.inference.sampling.nuts.DEEPEST_TREE", 1)
    with pytest.warns(bp.ConvergenceWarning, match="maximum tree depth"):
        compound(4).fit(HISTORY, seed=1)
