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


@pytest.mark.parametrize(
    ("period", "message"),
    [(None, "give risk= and period="), ([1, 1], "two periods"), (["May", "June"], "is the last")],
)
def test_it_needs_periods_in_a_plain_order(period, message):
    with pytest.raises(bp.InputError, match=message):
        bp.backtest(bp.Experience(counts=[1, 2], risk=[1, 1], period=period))


@pytest.mark.parametrize(
    ("name", "columns", "factors", "flat", "target"),
    [
        (
            "fremotor2_panel_1999_2006.csv.gz",
            {"risk": "IDpol", "counts": "NbClaim", "exposure": "Expo"},
            ["Usage", "VehType", "VehPower"],
            0.6725,
            0.509,
        ),
        (
            "lgpif_bc_2006_2010.csv",
            {"risk": "PolicyNum", "counts": "Freq"},
            ["EntityType"],
            5.370,
            1.58,
        ),
    ],
)
def test_real_portfolios(shared_data, name, columns, factors, flat, target):
    scores = bp.backtest(bp.read(shared_data / name, period="Year", factors=factors, **columns))
    assert scores.loc["flat", "deviance"] == pytest.approx(flat, rel=1e-4)
    assert scores.loc["tariff", "deviance"] <= target
