import numpy as np
import pandas as pd
import pytest

import bayesprem as bp
from bayesprem import principles
from tests.rating.portfolios import experience, simulate

METHOD = "buhlmann-straub"


def test_a_case_small_enough_for_paper():
    """Means 2, 5 and 8; within = 2; between = 9 − 2/2 = 8; Z = 2/(2 + 2/8)."""
    data = bp.Experience(totals=[1, 3, 4, 6, 7, 9], risk=list("aabbcc"))
    tariff = bp.calibrate(data, method=METHOD)
    expected = {"collective": 5, "within": 2, "between": 8, "collective_variance": 3}
    assert tariff.parameters == pytest.approx(expected)
    rated = tariff.rate(data, list("abcd"))
    assert rated["credibility"].tolist() == pytest.approx([8 / 9] * 3 + [0])
    assert rated["premium"].tolist() == pytest.approx([5 - 8 / 3, 5, 5 + 8 / 3, 5])


def test_hachemeister_as_in_actuar(shared_data):
    data = bp.read(
        shared_data / "hachemeister.csv", risk="state", ratios="ratio", exposure="weight"
    )
    expected = [2055.165350, 1523.706278, 1793.443604, 1442.966549, 1603.285404]
    premiums = bp.calibrate(data, method=METHOD).rate(data)["premium"]
    assert premiums.tolist() == pytest.approx(expected, abs=1e-6)


def test_it_balances_and_estimates_the_true_variances():
    frame = simulate(risks=20_000)
    tariff = bp.calibrate(experience(frame), method=METHOD)
    assert tariff.parameters["within"] == pytest.approx(0.6, rel=0.05)
    assert tariff.parameters["between"] == pytest.approx(0.6**2 / 2, rel=0.1)
    premiums = tariff.rate(experience(frame))["premium"].to_numpy()
    assert premiums[frame["risk"]] @ frame["exposure"] == pytest.approx(frame["counts"].sum())


def test_rows_without_exposure_are_no_periods():
    rows = {"totals": [1, 3, 4, 6, 7, 9], "risk": list("aabbcc"), "exposure": [1] * 6}
    more = {k: [*v, *x] for (k, v), x in zip(rows.items(), ([0, 0], "az", [0, 0]), strict=True)}
    tariffs = [bp.calibrate(bp.Experience(**x), method=METHOD) for x in (rows, more)]
    assert tariffs[0].parameters == tariffs[1].parameters


def test_amounts_are_summed_only_if_all_are_known():
    amounts = [[1], [1, 2], [4], [6], [7], [9]]
    data = bp.Experience(amounts=amounts, risk=list("aabbcc"))
    assert bp.calibrate(data, method=METHOD).parameters["between"] == pytest.approx(8)
    with pytest.raises(bp.InputError, match="cannot be counted as zero"):
        bp.calibrate(data.replace(counts=[2] * 6), method=METHOD)


def test_what_needs_a_distribution_is_refused():
    data = experience(simulate())
    tariff = bp.calibrate(data, method=METHOD)
    for call in (
        lambda: tariff.rate(data, principle=principles.Esscher(0.1)),
        lambda: tariff.model,
        tariff.bonus_malus,
    ):
        with pytest.raises(bp.InputError, match="assumes no distribution"):
            call()
    with pytest.raises(bp.InputError, match="two periods"):
        bp.calibrate(bp.Experience(totals=np.arange(5)), method=METHOD)


@pytest.mark.parametrize("shape", [0.05, 0.3])
def test_intervals_hold_the_premium_and_the_truth_where_risks_differ_widely(shape):
    frame = simulate(risks=10_000, years=4, shape=shape, mean=1)
    data, true = experience(frame), frame.groupby("risk")["rate"].first()
    tariff = bp.calibrate(data, method=METHOD)
    for level in (0.5, 0.9):
        rated = tariff.rate(data, level=level)
        assert rated["premium"].between(rated["lower"], rated["upper"]).all()
    assert (true > rated["upper"]).mean() < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 10_000)


def test_every_wisconsin_premium_lies_within_its_interval(shared_data):
    frame = pd.read_csv(shared_data / "lgpif_bc_2006_2010.csv").query("Year < 2010")
    data = bp.read(frame, risk="PolicyNum", counts="Freq", period="Year")
    rated = bp.calibrate(data, method=METHOD).rate(data)
    assert len(rated.query("lower <= premium <= upper")) == 1211
