import json
from pathlib import Path

import pandas as pd
import pytest

import bayesprem as bp
from bayesprem import frequency, priors, severity
from tests.rating.portfolios import experience, simulate

FORMAT_1 = Path(__file__).with_name("tariff_format_1.json")
FRAME = simulate(regions=True, lindley=priors.Beta(alpha=8, beta=4))
HISTORY = bp.Experience(counts=[3], totals=[50.0], factors={"region": ["south"]})


@pytest.mark.parametrize(
    ("more", "keywords"),
    [
        ((), {}),
        (("region", "totals"), {"sizes": severity.Gamma}),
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
    assert again | {"written_by": ""} == json.loads(FORMAT_1.read_text()) | {"written_by": ""}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "newer"),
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
