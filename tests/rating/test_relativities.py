import numpy as np
import pandas as pd
import pytest

import bayesprem as bp
from tests.rating.portfolios import experience, simulate

FRAME = simulate(regions=True)
DATA = experience(FRAME, "region")


def test_expected_claims_from_a_glm_work_as_exposure():
    tariff = bp.calibrate(DATA)
    relativity = FRAME["region"].map(tariff.relativities["relativity"]["region"])
    own = experience(FRAME.assign(exposure=FRAME["exposure"] * relativity * 0.37))
    renewals = {"risk": range(400), "exposure": relativity[::3] * 0.37}
    found, expected = bp.calibrate(own).rate(own, renewals), tariff.rate(DATA)
    np.testing.assert_allclose(found["premium"], expected["premium"], rtol=1e-5)
    assert (expected["lower"] < found["lower"]).all() and (expected["upper"] > found["upper"]).all()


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
    assert 1e-4 < north["relativity"] < 0.05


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
    with pytest.raises(bp.InputError, match="cannot use the covariate 'age'"):
        bp.calibrate(DATA).rate(experience(FRAME, "region", "age"))


def young_drivers(age):
    return 1 + 2 * np.exp((18 - age) / 4)


def test_a_curve_follows_the_truth_and_is_flat_beyond_the_range_seen():
    rng = np.random.default_rng(0)
    age = np.clip(rng.normal(45, 14, 30_000).round(), 18, 99)
    counts = rng.poisson(0.3 * young_drivers(age) * rng.gamma(2, 0.5, len(age)))
    tariff = bp.calibrate(bp.Experience(counts=counts, covariates={"age": age}))
    curve = tariff.relativities.loc["age"]
    true = young_drivers(curve.index.astype(float)) / young_drivers(age).mean()
    error = np.log(curve["upper"] / curve["lower"]) / 3.29
    assert (abs(np.log(curve["relativity"] / true)) < 3.5 * error).all()
    # Neighbouring ages count too, so the error is well below that of one age's own claims.
    alone = np.bincount(age.astype(int), counts)[curve.index.astype(int)].clip(1) ** -0.5
    assert curve.index[0] == "18" and error.median() < np.median(alone) / 2
    with pytest.warns(bp.DataWarning, match="flat beyond.*2 rows"):
        premiums = tariff.rate(None, {"age": [0, 18, age.max(), 500]})["premium"]
    assert premiums[0] == premiums[1] and premiums[2] == premiums[3]
    assert premiums[1] == pytest.approx(tariff.collective_premium() * curve["relativity"]["18"])


def test_a_skewed_covariate_gives_the_same_premiums_in_any_unit():
    rng = np.random.default_rng(0)
    insured = rng.lognormal(0, 2, 3000)
    counts = rng.poisson(np.sqrt(insured) * rng.gamma(4, 0.25, 3000))
    found = []
    for unit in (1e-3, 1e6):
        tariff = bp.calibrate(bp.Experience(counts=counts, covariates={"sum": insured * unit}))
        found.append(tariff.rate(None, {"sum": np.array([0.1, 1, 50]) * unit}))
    np.testing.assert_allclose(*found, rtol=1e-4)
    np.testing.assert_allclose(found[0]["premium"], np.sqrt([0.1, 1, 50]), rtol=0.15)


@pytest.mark.parametrize("spread", [0, 0.5])
def test_many_levels_are_pooled_by_as_much_as_the_data_warrant(spread):
    rng = np.random.default_rng(0)
    true, postcode = rng.normal(0, spread, 300), rng.integers(300, size=9000)
    counts = rng.poisson(0.3 * np.exp(true[postcode]) * rng.gamma(2, 0.5, 9000))
    data = bp.Experience(counts=counts, factors={"postcode": 1000 + postcode})
    table = bp.calibrate(data).relativities
    true -= np.log(np.exp(true[postcode]).mean())
    raw = (table["observed"] + 0.5) / table["exposure"] / counts.mean()
    errors = [np.std(np.log(x) - true) for x in (table["relativity"], raw)]
    # Where there is no spread, its estimate stays within three standard errors of 0.
    chance = 3 * np.sqrt(2 / 300)
    assert errors[0] < (0.8 if spread else chance / (1 + chance)) * errors[1]
    held = (table["lower"] <= np.exp(true)) & (np.exp(true) <= table["upper"])
    assert held.mean() > 0.9 - 3 * np.sqrt(0.09 / 300)


def test_a_pair_is_found_where_there_is_one_and_pooled_away_where_not():
    rng = np.random.default_rng(0)
    a, b, c = rng.integers(4, size=(3, 20_000))
    counts = rng.poisson(np.where((a == 0) & (b == 0), 1.0, 0.5) * rng.gamma(3, 1 / 3, len(a)))
    data = bp.Experience(counts=counts, factors={"a": a, "b": b, "c": c})
    tariff = bp.calibrate(data, interactions=True)
    premiums = tariff.rate(None, {"a": [0, 0, 1], "b": [0, 1, 0], "c": [2, 2, 2]})["premium"]
    assert premiums.tolist() == pytest.approx([1, 0.5, 0.5], rel=0.12)
    assert abs(np.log(tariff.relativities.loc["a × c", "relativity"])).max() < 0.05
    assert tariff.rate(data)["premium"].sum() == pytest.approx(counts.sum())


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"factors": {"a": FRAME["region"], "b": FRAME["region"].str.upper()}}, "separate 'a'"),
        ({"factors": {"id": FRAME["risk"].map("P{}".format)}}, "from the risk's own effect"),
        ({"factors": {"age": FRAME["age"]}}, "name it in covariates="),
        ({"factors": {"a": ["x"] * len(FRAME)}}, "one level only"),
        ({"covariates": {"a": FRAME["age"], "b": np.log(FRAME["age"])}}, "separate 'a'"),
        (
            {
                "covariates": FRAME.eval("born = period - age")[["age", "period", "born"]].to_dict(
                    "list"
                )
            },
            "one follows from the rest",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The portfolio shows no overdispersion")  # ids absorb it
def test_terms_that_mean_little_are_reported(more, message):
    with pytest.warns(bp.DataWarning, match=message):
        bp.calibrate(experience(FRAME).replace(**more))


def test_a_table_of_classes_gives_the_relativities_of_its_policies():
    rows = FRAME[["counts", "region"]]
    classes = rows.value_counts().reset_index()
    tables = [
        bp.calibrate(bp.Experience(counts=x["counts"], factors={"region": x["region"]}, policies=n))
        for x, n in ((rows, None), (classes, classes["count"]))
    ]
    pd.testing.assert_frame_equal(*(tariff.relativities for tariff in tables), rtol=1e-4)
