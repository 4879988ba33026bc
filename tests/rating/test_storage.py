import functools
import json
import operator
from pathlib import Path

import pandas as pd
import pytest

import bayesprem as bp
from bayesprem import frequency, priors, severity
from tests.rating.portfolios import experience, simulate

FORMAT_1 = Path(__file__).with_name("tariff_format_1.json")
# Saved by the first release, from a simulated book, with the sums of the premiums that it gave.
RELEASED = Path(__file__).parents[1] / "released"
GIVEN = json.loads((RELEASED / "premiums.json").read_text())
GIVEN = {name: sums for name, sums in GIVEN.items() if name.startswith("tariff")}
FRAME = simulate(regions=True, lindley=priors.Beta(alpha=8, beta=4))
HISTORY = bp.Experience(counts=[3], totals=[50.0], factors={"region": ["south"]})


@pytest.mark.parametrize(
    ("more", "keywords"),
    [
        ((), {}),
        (("region", "totals"), {"sizes": severity.Gamma}),
        (("region", "age", "totals"), {"interactions": [("age", "region")], "cap": 4000}),
        ((), {"family": frequency.PoissonLindley, "prior": priors.STSP}),
        (("totals",), {"method": "buhlmann-straub"}),
        (("totals",), {"family": severity.Exponential}),
    ],
)
def test_a_saved_tariff_prices_the_same(tmp_path, more, keywords):
    data = experience(FRAME, *more)
    tariff = bp.calibrate(data, **keywords)
    tariff.save(tmp_path / "t.json")
    loaded = bp.load(tmp_path / "t.json")
    pd.testing.assert_frame_equal(loaded.rate(data), tariff.rate(data), check_exact=True)
    assert loaded._repr_html_() == tariff._repr_html_()


def test_format_1_stays_readable_and_is_strict_json(tmp_path):
    tariff = bp.Tariff.load(FORMAT_1)
    assert tariff.rate(HISTORY)["premium"].item() == pytest.approx(2 * (2 + 3) / (10 + 2) * 1000)
    tariff.save(tmp_path / "t.json")
    again = json.loads((tmp_path / "t.json").read_text(), parse_constant=pytest.fail)
    assert again["version"] == 2
    assert bp.load(tmp_path / "t.json").rate(HISTORY).equals(tariff.rate(HISTORY))


@pytest.mark.parametrize("name", GIVEN)
def test_tariffs_of_the_first_release_give_the_premiums_that_they_gave(name):
    more = {"totals": "Loss", "factors": ["Region"]} if "factors" in name else {}
    columns = {"risk": "Policy", "period": "Year", "counts": "Claims", "exposure": "Exposure"}
    history = bp.read(RELEASED / "simulated_book.csv", **columns, **more)
    rated = bp.load(RELEASED / name).rate(history)
    assert rated[["premium", "lower", "upper"]].sum().tolist() == pytest.approx(GIVEN[name], 1e-6)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (("relativities", "terms", 1, "columns", 0, "knots"), [2, 1], "knots of age"),
        (("relativities", "terms", 0, "entries"), [0, 1, 9], "damaged"),
        (("relativities", "terms", 0, "table", "relativity"), [1, 0, 1], "region north"),
        (("relativities", "covariance", "matrix"), "AAAA", "damaged"),
        (("relativities", "covariance", "diagonal"), [0], "covariance"),
        (("size_relativities", "loading"), -1, "loading"),
        (("sizes",), None, "do not go with the rest"),
    ],
)
def test_damaged_relativities_get_a_clear_error(tmp_path, place, value, message):
    bp.calibrate(experience(FRAME, "region", "age", "totals")).save(tmp_path / "t.json")
    record = json.loads((tmp_path / "t.json").read_text())
    functools.reduce(operator.getitem, place[:-1], record)[place[-1]] = value
    (tmp_path / "t.json").write_text(json.dumps(record))
    with pytest.raises(bp.InputError, match=message):
        bp.Tariff.load(tmp_path / "t.json")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "newer"),
        ("bayesprem tariff", "other", "not a tariff"),
        ('"factors": {', '"factors": ', "not valid JSON"),
        ('"threshold"', '"thresh"', "'threshold' is missing"),
        ('"shape": 2.0', '"shape": -2.0', "damaged: shape"),
        ('"shape": 2.0', '"shape": NaN', "damaged: shape"),
        ('"shape": 2.0', '"shape": {"float": "inf"}', "damaged"),
        ('"shape": 2.0, ', "", "damaged"),
        ('"shape": {"float": "inf"}, ', "", "damaged"),
        ('"relativity": 0.5', '"relativity": "x"', "relativity of region north"),
        ("frequency.Poisson", "severity.Gamma", "no such family"),
        ('"draws": null', '"draws": {"shape": [1, -1], "rate": [1, 1]}', "damaged"),
    ],
)
def test_a_bad_file_gets_a_clear_error(tmp_path, old, new, message):
    (tmp_path / "t.json").write_text(FORMAT_1.read_text().replace(old, new, 1))
    with pytest.raises(bp.InputError, match=message):
        bp.Tariff.load(tmp_path / "t.json")


def test_a_missing_file_or_folder(tmp_path):
    with pytest.raises(bp.InputError, match="Cannot read"):
        bp.Tariff.load(tmp_path / "none.json")
    with pytest.raises(bp.InputError, match="does not exist"):
        bp.Tariff.load(FORMAT_1).save(tmp_path / "none" / "t.json")
