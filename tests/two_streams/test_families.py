"""Pricing after NUTS, on made-up draws. Estimation is tested in tests/two_streams."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, severity
from bayesprem.principles import ModifiedVariance
from bayesprem.rating.families import families
from bayesprem.rating.families.base import Fit
from bayesprem.two_streams import families as two_stream
from bayesprem.two_streams import pymc_model
from bayesprem.two_streams.joint_likelihood import tied_nu
from tests.two_streams import paper

DATA = paper.simulated(paper.SMALL, paper.SMALL_SIZES, periods=30)
# Many small claims, or few large ones.
COUNTS = {"p": [0.9, 0.2], "alpha1": [12, 2], "alpha2": [3, 1], "beta": [1.5, 2]}
SIZES = {"mu": [2, 0.1], "delta": [6, 5], "sigma": [4, 90]}


def calibrated(monkeypatch, draws, data, family, **options):
    draws = {name: np.array(values, dtype=float) for name, values in draws.items()}
    fit = Fit(**Fit.summarised(draws), idata=SimpleNamespace(posterior=draws))
    monkeypatch.setattr(two_stream, "sampled", lambda *_: fit)
    monkeypatch.setattr(pymc_model, "pymc_model", lambda *_: None)
    return bp.calibrate(data, family, "nuts", **options)


def test_a_joint_fit_keeps_its_draws_in_pairs(monkeypatch, tmp_path):
    nu = tied_nu(*(np.array(COUNTS[name]) for name in ("p", "alpha1", "alpha2")))
    draws = COUNTS | SIZES | {"nu": nu}
    tariff = calibrated(monkeypatch, draws, DATA, frequency.TwoStream, joint=True)
    tariff.save(tmp_path / "tariff.json")
    tariff = bp.load(tmp_path / "tariff.json")
    models = [
        bp.Compound(
            frequency.TwoStream(**{name: x[i] for name, x in COUNTS.items()}),
            severity.TwoStream(nu=nu[i], **{name: x[i] for name, x in SIZES.items()}),
        ).exact()
        for i in range(2)
    ]
    expected = np.mean([model.bayes_premium() for model in models])
    new = tariff.rate(None, ["new"]).iloc[0]
    assert new["premium"] == pytest.approx(expected)
    table = tariff.bonus_malus(years=2) * tariff.bonus_malus(years=2, values="share")
    np.testing.assert_allclose(table.sum(axis=1), expected)

    rng, size = np.random.default_rng(0), 400_000
    d = SimpleNamespace(**{name: np.resize(x, size) for name, x in draws.items()})
    rate = rng.gamma(d.alpha1 + d.alpha2 * (rng.random(size) > d.p)) / d.beta
    mean = np.where(rng.random(size) < d.nu, 1 / d.mu, d.sigma / rng.gamma(d.delta))
    below = [(rate * mean < new[end]).mean() for end in ("lower", "upper")]
    assert below == pytest.approx([0.05, 0.95], abs=0.003)
    risk = (rate + 2) * mean
    error = np.std(risk**2 - risk * (risk @ risk) / risk.sum()) / risk.mean() / np.sqrt(size)
    found = tariff.collective_premium(ModifiedVariance())
    assert found == pytest.approx(risk @ risk / risk.sum(), abs=4 * error)


def sizes_with(monkeypatch, delta):
    draws = {"nu": 0.5 + 0 * delta, "mu": 1 + 0 * delta, "delta": delta, "sigma": 1 + 0 * delta}
    return calibrated(monkeypatch, draws, bp.Experience(amounts=DATA.amounts), severity.TwoStream)


def test_the_prior_of_delta_is_cut_above_1(monkeypatch):
    levels = (np.arange(1000) + 0.5) / 1000
    delta = stats.lognorm.ppf(levels, 0.4, scale=3)
    assert delta.min() < 1
    expected = 0.5 + np.mean(0.5 / (delta[delta > 1.1] - 1))
    assert sizes_with(monkeypatch, delta).collective_premium() == pytest.approx(expected)
    with pytest.warns(bp.AccuracyWarning, match="rest on that cut"):
        sizes_with(monkeypatch, delta / 2)
    with pytest.warns(bp.InfinitePremiumWarning):
        assert sizes_with(monkeypatch, delta / 4).collective_premium() == np.inf


def test_every_family_can_be_pickled():
    for family in families().values():
        assert pickle.loads(pickle.dumps(family)).serves == family.serves
    tariff = bp.calibrate(DATA, frequency.TwoStream, "moments")
    assert pickle.loads(pickle.dumps(tariff)).rate(DATA).equals(tariff.rate(DATA))
