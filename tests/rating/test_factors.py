import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import bayesprem as bp
from tests.rating.portfolios import experience, simulate

FRAME = simulate(regions=True)
DATA = experience(FRAME, "region")


def test_relativities_are_those_of_a_poisson_glm():
    """With correlated factors, where one-way tables would count the same effect twice."""
    frame = simulate(risks=20_000, regions=True)
    rng = np.random.default_rng(1)
    frame["urban"] = rng.random(len(frame)) < np.where(frame["region"] == "south", 0.9, 0.1)
    design = pd.get_dummies(frame["region"]).assign(urban=frame["urban"]).astype(float)
    n, t = frame["counts"], frame["exposure"]
    effects = optimize.root(lambda b: design.T @ (n - t * np.exp(design @ b)), np.zeros(4)).x
    data = experience(frame).replace(factors={name: frame[name] for name in ("region", "urban")})
    table = bp.calibrate(data).relativities
    r = table["relativity"]
    assert r["urban", "True"] / r["urban", "False"] == pytest.approx(np.exp(effects[3]), rel=1e-3)
    ratio = r["region", "south"] / r["region", "north"]
    assert ratio == pytest.approx(np.exp(effects[2] - effects[1]), rel=1e-3)
    assert np.average(r["region"], weights=table["exposure"]["region"]) == pytest.approx(1)


def test_expected_claims_from_a_glm_work_as_exposure():
    tariff = bp.calibrate(DATA)
    relativity = FRAME["region"].map(tariff.relativities["relativity"]["region"])
    own = experience(FRAME.assign(exposure=FRAME["exposure"] * relativity * 0.37))
    renewals = {"risk": range(400), "exposure": relativity[::3] * 0.37}
    np.testing.assert_allclose(bp.calibrate(own).rate(own, renewals), tariff.rate(DATA), rtol=1e-5)


def test_an_unseen_level_gets_the_base_rate_and_a_warning():
    tariff = bp.calibrate(DATA)
    with pytest.warns(bp.DataWarning, match="never seen region 'west'.*1 row"):
        rated = tariff.rate(DATA, {"risk": [998, 999], "region": ["west", "south"]})
    south = tariff.relativities.loc[("region", "south"), "relativity"]
    assert rated["premium"].tolist() == pytest.approx(
        tariff.collective_premium() * np.array([1, south])
    )


def test_a_level_without_claims_is_cheap_but_not_free():
    frame = FRAME.assign(counts=FRAME["counts"].where(FRAME["region"] != "north", 0))
    north = bp.calibrate(experience(frame, "region")).relativities.loc[("region", "north")]
    assert 1e-4 < north["relativity"] < 0.02


def test_a_risk_keeps_the_factors_of_its_latest_period():
    tariff = bp.calibrate(DATA)
    moved = bp.Experience(
        counts=[0, 1, 0],
        risk=[1] * 3,
        period=[2021, 2023, 2022],
        factors={"region": ["north", "south", "east"]},
    )
    stated = tariff.rate(moved, {"risk": [1], "region": ["south"]})
    pd.testing.assert_frame_equal(tariff.rate(moved), stated)
    pd.testing.assert_frame_equal(tariff.rate(moved, [1]), stated)


def test_levels_match_as_numbers_or_text():
    codes = FRAME["region"].map({"north": 1, "east": 2, "south": 3})
    tariff = bp.calibrate(DATA.replace(factors={"zone": codes}))
    rated = [tariff.rate(None, {"zone": [x]})["premium"].item() for x in (3, 3.0, "3", 1)]
    assert rated[0] == rated[1] == rated[2] > rated[3]


def test_factors_must_be_the_tariffs_own():
    with pytest.raises(bp.InputError, match="needs the factor 'region' in the history"):
        bp.calibrate(DATA).rate(experience(FRAME))
    with pytest.raises(bp.InputError, match="needs the factor 'region' in the renewals"):
        bp.calibrate(DATA).rate(DATA, [1, 999])
    with pytest.raises(bp.InputError, match="cannot use the factor 'region'"):
        bp.calibrate(experience(FRAME)).rate(DATA)
