import numpy as np
import pytest
from scipy import special

import bayesprem as bp
from tests.rating.portfolios import experience, simulate


def test_scores_from_first_principles():
    frame = simulate(risks=3000, regions=True).query("risk >= 100 or period == 2022")
    past, last = frame.query("period < 2022"), frame.query("period == 2022")
    scores = bp.backtest(experience(frame.sample(frac=1, random_state=0), "region", "totals"))
    history = experience(past, "region")
    premium = bp.calibrate(history).rate(history, last[["risk", "exposure", "region"]])["premium"]
    n, t = last["counts"].to_numpy(), last["exposure"].to_numpy()
    flat = t * past["counts"].sum() / past["exposure"].sum()
    for name, m in (("flat", flat), ("tariff", premium.to_numpy())):
        deviance = 2 * np.mean(special.xlogy(n, n / m) - n + m)
        assert scores.loc[name, "deviance"] == pytest.approx(deviance, rel=1e-6)
        assert scores.loc[name, "actual_to_expected"] == pytest.approx(n.sum() / m.sum(), rel=1e-6)
    top = np.argsort(-premium.to_numpy() / t)
    top = top[t[top].cumsum() <= t.sum() / 10]
    lift = n[top].sum() / t[top].sum() / (n.sum() / t.sum())
    assert scores["lift"][["flat", "tariff"]].tolist() == pytest.approx([1, lift], rel=0.01)
    ranked = scores["deviance"][["tariff", "buhlmann-straub", "flat"]]
    assert ranked.is_monotonic_increasing and scores.attrs["period"] == 2022


def test_losses_are_scored_if_there_are_no_counts():
    data = experience(simulate(mean=20), "totals").replace(counts=None)
    scores = bp.backtest(data, method="buhlmann-straub")
    assert scores.loc["tariff", "deviance"] == scores.loc["buhlmann-straub", "deviance"]
    assert scores.loc["tariff", "gain"] > 0.5


def test_money_from_first_principles():
    frame = simulate(risks=1000, regions=True)
    past, last = frame.query("period < 2022"), frame.query("period == 2022")
    scores = bp.backtest(experience(frame, "region", "age", "totals"))
    history = experience(past, "region", "age", "totals")
    renewals = last[["risk", "exposure", "region", "age"]]
    m, y = bp.calibrate(history).rate(history, renewals)["premium"].to_numpy(), last["totals"]
    # Tweedie's unit deviance, at p = 1.5.
    deviance = 2 * (y**0.5 / (-0.5 * 0.5) - y * m**-0.5 / -0.5 + m**0.5 / 0.5)
    assert scores.loc["tariff", "loss_deviance"] == pytest.approx(deviance.mean())
    by_region = last.assign(m=m).groupby("region")[["totals", "m"]].sum()
    found = scores.by_factor.loc["region", "loss_actual_to_expected"]
    assert found.to_dict() == pytest.approx((by_region["totals"] / by_region["m"]).to_dict())
    for table in (scores.by_decile, scores.by_factor.loc["age"]):
        totals = table[["exposure", "actual", "loss_expected"]].sum().tolist()
        assert totals == pytest.approx([last["exposure"].sum(), last["counts"].sum(), m.sum()])
    assert scores.by_decile["loss_expected"].is_monotonic_increasing


def test_without_periods_whole_risks_are_held_out_at_random():
    data = experience(simulate(risks=1000, regions=True), "region").replace(period=None)
    data = data.replace(exposure=None)
    scores = bp.backtest(data, holdout=0.3, seed=5)
    assert scores.by_decile["exposure"].sum() == pytest.approx(3 * 300)
    assert scores.index.tolist() == ["flat", "tariff"] and scores.loc["tariff", "gain"] > 0.05
    assert scores.equals(bp.backtest(data, holdout=0.3, seed=5))
    assert not scores.equals(bp.backtest(data, holdout=0.3, seed=6))
    assert bp.backtest(data).attrs["holdout"] == 0.2


def test_unknown_amounts_are_not_scored_as_nothing():
    data = experience(simulate())
    rows = np.flatnonzero(data.counts)
    data = data.replace(amounts=np.arange(1, len(rows) + 1), amount_rows=rows)
    with pytest.warns(bp.DataWarning, match="scores counts alone"):
        assert "loss_deviance" not in bp.backtest(data)


@pytest.mark.parametrize(
    ("period", "message"),
    [(None, "leaves too few"), ([1, 1], "two periods"), (["wet", "dry"], "is the last")],
)
def test_it_needs_something_to_hold_out(period, message):
    with pytest.raises(bp.InputError, match=message):
        bp.backtest(bp.Experience(counts=[1, 2], risk=[1, 1], period=period))


def test_the_french_motor_panel(shared_data):
    columns = {"risk": "IDpol", "period": "Year", "counts": "NbClaim", "exposure": "Expo"}
    path = shared_data / "fremotor2_panel_1999_2006.csv.gz"
    data = bp.read(path, factors=["Usage", "VehType", "VehPower"], **columns)
    deviance = bp.backtest(data, interactions=True)["deviance"]
    assert deviance["flat"] == pytest.approx(0.6725, rel=1e-4) and deviance["tariff"] <= 0.504


def test_the_wisconsin_fund(shared_data):
    columns = {"risk": "PolicyNum", "period": "Year", "counts": "Freq", "totals": "BCClaim"}
    path = shared_data / "lgpif_bc_2006_2010.csv"
    data = bp.read(path, factors=["EntityType"], covariates=["BCcov", "Deduct"], **columns)
    scores, past = bp.backtest(data)[["deviance", "loss_deviance"]], data.select(data.period < 2010)
    assert scores.loc["flat"].tolist() == pytest.approx([5.370, 1142], rel=1e-3)
    assert (scores.loc["tariff"] <= [1.44, 900]).all()
    assert bp.backtest(past).loc["tariff", "loss_deviance"] <= 345
    for history in (past, past.replace(factors=None, covariates=None)):
        assert 100_000 < bp.calibrate(history).rate(history)["premium"][138109] < 350_000
