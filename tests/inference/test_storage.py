import json
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesprem as bp
from bayesprem import frequency, priors, severity

KEPT = Path(__file__).parent / "saved"
GAMMA = priors.Gamma(shape=4, rate=6)
DATED = bp.Experience(
    amounts=[[120, 80], [], [145]],
    threshold=50,
    exposure=[1, 0.5, 1],
    risk=["007", "=Zürich", "007"],
    period=np.array(["2020-01-01", "2021-01-01", "2022-01-01"], dtype="datetime64[D]"),
    notes=["A note."],
)
MIXTURE = priors.Mixture(components=[0.5, GAMMA], weights=[0.5, 0.5])
CASES = {
    "quarters": (
        frequency.Poisson(),
        bp.Experience(counts=[1, 2], period=pd.period_range("2020Q3", periods=2, freq="Q")),
    ),
    "no data": (frequency.Poisson(rate=MIXTURE), None),
    "open table": (
        frequency.TruncatedGeneralizedPoisson(m=priors.Poisson(mean=3)),
        bp.Experience.from_table({0: 9, "1+": 4}),
    ),
    "labels": (bp.Compound(frequency.NegativeBinomial(), severity.Gamma()), DATED),
    "totals": (
        bp.Compound(frequency.PoissonLindley(), severity.Exponential()),
        bp.Experience(totals=[0, 2.5]),
    ),
    "streams": (
        severity.TwoStream(nu=0.8, mu=1, delta=2, sigma=1),
        bp.Experience(amounts=[0.4, 3]),
    ),
    "a threshold and a limit for each claim": (
        severity.Exponential(rate=GAMMA),
        bp.Experience(amounts=[3, 5, 9], threshold=[1, 4, 2], censored=[False, False, True]),
    ),
    "indexed, with a trend": (
        bp.Compound(frequency.Poisson(rate=GAMMA, trend=0.02), severity.Exponential(rate=GAMMA)),
        bp.Experience(amounts=[[3, 5], [], [4]], period=[2021, 2022, 2023], threshold=2)
        .indexed(0.05, to=2025)
        .above(3),
    ),
    "pairs": (
        frequency.BivariateTruncatedGeneralizedPoisson(theta=1, lam=0),
        bp.Experience(counts=[(0, 1), (2, 1)]),
    ),
    "classes": (
        bp.RiskClasses(
            units={"young": [20, 10], "old": [5, 0]}, amounts=[1e5, 2e5], rates=[GAMMA, 0.01]
        ),
        None,
    ),
}


@pytest.mark.parametrize(("model", "data"), CASES.values(), ids=CASES)
@pytest.mark.filterwarnings("ignore:A default prior")
def test_an_exact_posterior_comes_back_whole(model, data, tmp_path):
    posterior = model.exact(data)
    posterior.save(tmp_path / "it.nc")
    loaded = bp.load(tmp_path / "it.nc")
    assert type(loaded) is type(posterior)
    assert (loaded.model, loaded.data) == (posterior.model, posterior.data)
    assert loaded.data.notes == posterior.data.notes
    assert loaded.bayes_premium() == posterior.bayes_premium()


@pytest.mark.parametrize("name", ["format-1-pymc5.nc", "format-1-pymc6.nc"])
def test_files_of_each_format_and_stack_keep_their_premiums(name):
    posterior, draws = bp.load(KEPT / name), az.from_netcdf(KEPT / name).posterior
    assert posterior.model.severity == severity.Exponential(rate=GAMMA)
    assert posterior.data == DATED
    # The expected loss of each draw, as ArviZ reads it.
    expected = (draws["frequency_rate"] * (50 + 1 / draws["severity_rate"])).values.mean()
    assert posterior.bayes_premium() == pytest.approx(expected, rel=1e-12)
    assert posterior.seed == 7


# What release 0.1 itself read from the files that it wrote.
RELEASED = {
    "exact_gamma": 769.1334370363796,
    "exact_generalized_poisson": 0.5847951839314227,
    "exact_lindley": 0.5802359121080911,
    "exact_pareto": 6319.552440556161,
    "exact_risk_classes": 4429742.553057671,
    "exact_two_stream": 0.5904262552696394,
    "sampled_compound": 38728.31401458991,
    "sampled_metropolis": 0.5858177953924261,
}


@pytest.mark.filterwarnings("ignore::bayesprem.AccuracyWarning")  # they rest on seven claims
@pytest.mark.parametrize(("name", "premium"), RELEASED.items())
def test_the_files_of_the_first_release_keep_their_premiums(name, premium):
    assert bp.load(KEPT / f"{name}.nc").bayes_premium() == pytest.approx(premium, rel=1e-5)


def test_a_sampled_posterior_comes_back_whole(tmp_path):
    posterior = bp.load(KEPT / "format-1-pymc6.nc")
    posterior.save(tmp_path / "it.nc")
    loaded = bp.load(tmp_path / "it.nc")
    assert loaded.summary().equals(posterior.summary())
    assert loaded.predictive().stop_loss(300) == posterior.predictive().stop_loss(300)
    assert "diverging" in loaded.idata.sample_stats


@pytest.mark.parametrize(("censored", "format"), [(None, 1), ([False, True], 2)])
def test_the_oldest_format_that_will_do_is_written(censored, format, tmp_path):
    data = bp.Experience(amounts=[1, 2], censored=censored)
    severity.Exponential(rate=GAMMA).exact(data).save(tmp_path / "it.nc")
    with h5py.File(tmp_path / "it.nc") as file:
        assert json.loads(file["bayesprem"].attrs["description"])["format"] == format


def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(self, path, **_):
        Path(path).write_bytes(b"half")
        raise KeyboardInterrupt

    frequency.Poisson(rate=2).exact().save(tmp_path / "it.nc")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        frequency.Poisson(rate=3).exact().save(tmp_path / "it.nc")
    assert bp.load(tmp_path / "it.nc").bayes_premium() == 2
    assert len(list(tmp_path.iterdir())) == 1


@pytest.fixture
def copy(tmp_path):
    (tmp_path / "it.nc").write_bytes((KEPT / "format-1-pymc6.nc").read_bytes())
    return tmp_path / "it.nc"


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_file_cut_short(copy, share):
    copy.write_bytes(copy.read_bytes()[: int(share * copy.stat().st_size)])
    with pytest.raises(bp.InputError, match="damaged"):
        bp.load(copy)


def test_a_changed_draw(copy):
    with h5py.File(copy, "r+") as file:
        file["posterior/frequency_rate"][0, 0] = 9
    with pytest.raises(bp.InputError, match="checksum"):
        bp.load(copy)


def test_a_newer_format(copy):
    with h5py.File(copy, "r+") as file:
        file["bayesprem"].attrs["description"] = json.dumps({"format": 3})
    with pytest.raises(bp.InputError, match=r"format 3.*Upgrade"):
        bp.load(copy)


def test_other_files(tmp_path):
    xr.Dataset({"x": ("n", [1])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(bp.InputError, match="no bayesprem posterior"):
        bp.load(tmp_path / "other.nc")
    with pytest.raises(bp.InputError, match="No such file"):
        bp.load(tmp_path / "missing.nc")
