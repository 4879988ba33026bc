import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesprem as bp
from bayesprem import frequency, principles, priors, severity
from tests.rating.portfolios import experience, simulate

FRAME = simulate(regions=True, lindley=priors.Beta(alpha=8, beta=4))
FRAME["risk"] = FRAME["risk"].map("{:04d}".format).replace({"0001": "=1+1", "0002": "<b>"})
COLUMNS = "--risk Risk --period Period --counts Counts --exposure Exposure"
RATE = f"rate policies.csv {COLUMNS}"


@pytest.fixture(autouse=True)
def policies(tmp_path):
    FRAME.rename(columns=str.title).to_csv(tmp_path / "policies.csv", index=False)


def premiums(result):
    return pd.DataFrame(result.json["premiums"]["by_risk"]).set_index("risk")


@pytest.mark.parametrize(
    ("options", "more", "keywords"),
    [
        ("", (), {}),
        ("--method moments --factor region", ("region",), {"method": "moments"}),
        ("--totals totals --sizes gamma", ("totals",), {"sizes": severity.Gamma}),
        ("--totals totals --method buhlmann-straub", ("totals",), {"method": "buhlmann-straub"}),
        (
            "--family poisson-lindley --prior stsp",
            (),
            {"family": frequency.PoissonLindley, "prior": priors.STSP},
        ),
    ],
)
def test_it_gives_what_python_gives(run, options, more, keywords):
    data = experience(FRAME, *more)
    expected = bp.calibrate(data, **keywords).rate(data, level=0.8)
    found = premiums(run(f"{RATE} {options} --level 0.8 --json"))
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-5)


def test_ids_stay_text_in_every_output(run):
    for name in ("out.csv", "out.parquet", "out.xlsx"):
        assert run(f"{RATE} --output {name}").status == 0
    ids = ["0000", "=1+1", "<b>"]
    assert pd.read_parquet("out.parquet")["risk"][:3].tolist() == ids
    cells = openpyxl.load_workbook("out.xlsx").active["A"][1:4]
    assert [(c.value, c.data_type) for c in cells] == [(x, "s") for x in ids]
    assert pd.read_csv("out.csv", dtype=str)["risk"][:2].tolist() == ["0000", "'=1+1"]


def test_a_saved_tariff_prices_next_years_file(run):
    first = run(f"{RATE} --factor region --where Period=2020 --save-tariff t.json --json")
    later = run(f"{RATE} --tariff t.json --principle 'esscher(0.1)' --json")
    assert later.json["tariff"]["parameters"] == first.json["tariff"]["parameters"]
    expected = bp.load("t.json").rate(
        experience(FRAME, "region"), principle=principles.Esscher(0.1)
    )
    np.testing.assert_allclose(premiums(later)["premium"], expected["premium"])
    assert "without --exposure" in run("rate policies.csv --counts Counts --tariff t.json").err


def test_renewals_and_new_business(run):
    Path("next.csv").write_text("Risk,Exposure,Region\n0007,2,south\nnew,0.5,west\n")
    result = run(f"{RATE} --factor Region --renewals next.csv --save-tariff t.json --json")
    found, collective = premiums(result), result.json["premiums"]["collective"]
    assert found.index.tolist() == ["0007", "new"]
    assert found["past_claims"].tolist() == [FRAME.query("risk == '0007'")["counts"].sum(), 0]
    assert found["premium"]["new"] == pytest.approx(collective / 2)
    assert "never seen Region 'west'" in result.json["warnings"][0]["message"]
    unit = premiums(
        run(f"{RATE} --tariff t.json --renewals next.csv --renewal-exposure none --json")
    )
    np.testing.assert_allclose(unit["premium"] * [2, 0.5], found["premium"])
    alone = run("rate next.csv --risk Risk --exposure Exposure --tariff t.json --json")
    assert premiums(alone)["premium"]["new"] == found["premium"]["new"]
    assert "priced as new" in alone.err


def test_the_report_has_the_backtest_the_table_and_their_pictures(run):
    found = run(f"{RATE} --factor region --backtest --table-years 3 --report r.html --json").json
    averages = [row["average"] for row in found["bonus_malus"]["premiums"]]
    assert averages == pytest.approx([found["premiums"]["collective"]] * 3)
    scores = bp.backtest(experience(FRAME, "region"))["deviance"].to_dict()
    assert {row["method"]: row["deviance"] for row in found["backtest"]["scores"]} == pytest.approx(
        scores
    )
    page = Path("r.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 5
    assert "&lt;b&gt;" in page


def test_an_infinite_premium_is_shown_with_its_reason(run):
    result = run(
        f"{RATE} --totals totals --sizes exponential --principle 'esscher(1e-5)' "
        "--bonus-malus --backtest --report r.html --json"
    )
    assert set(premiums(result)["premium"]) == {"inf"}
    assert "lets the size rate fall below" in result.err


def test_a_claims_file_alone_rates_sizes(run):
    amounts = FRAME.query("counts == 1")["totals"]
    amounts.to_csv("claims.csv", index=False)
    assert "claims file alone" in run("rate claims.csv --amounts totals").err
    found = run("rate claims.csv --amounts totals --sizes exponential --json").json
    assert found["premiums"]["collective"] == pytest.approx(amounts.mean())


def test_two_streams_with_a_test_of_their_fit(run):
    rng = np.random.default_rng(0)
    rates = rng.gamma(np.where(rng.random(200) < 0.6, 100, 160), 10)
    pd.DataFrame({"n": rng.poisson(rates)}).to_csv("n.csv", index=False)
    line = "rate n.csv --counts n --family two-stream"
    found = run(
        f"{line} --method moments --goodness-of-fit --bonus-malus --table-exposure 0.001 --json"
    ).json
    assert [row["parameter"] for row in found["tariff"]["parameters"]] == [
        "p",
        "alpha1",
        "alpha2",
        "beta",
    ]
    assert len(found["goodness_of_fit"]["tests"]) == 3
    assert found["bonus_malus"]["premiums"][4]["average"] == pytest.approx(
        found["bonus_malus"]["collective"]
    )


def test_a_bundled_table_for_people(run):
    result = run("rate german_motor --bonus-malus")
    assert result.status == 0
    assert "23,589" in result.out and "4+" in result.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--output policies.csv", "over the input"),
        ("--output out.txt", "format of out.txt"),
        ("--output t.json --save-tariff t.json", "both named"),
        ("--save-tariff t.csv", "must end in .json"),
        ("--tariff policies.csv", "not valid JSON"),
        ("--tariff t.json --method ml --backtest", "leave out --method, --backtest"),
        ("--renewal-exposure x", "--renewals"),
        ("--principle 'tvar(0.9)'", "no two-step Bayes premium"),
        ("--draws 10", "no use for --draws"),
        ("--level 90", "below 1"),
        ("--method buhlmann-straub --bonus-malus --output out.csv", "no bonus-malus table"),
    ],
)
def test_bad_input_ends_with_one_message_and_no_file(run, options, message):
    result = run(f"{RATE} {options}")
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert [path.name for path in Path().iterdir()] == ["policies.csv"]


def test_maximum_likelihood_imports_neither_pymc_nor_matplotlib(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "bayesprem", *RATE.split()]
    imports = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stderr
    assert "polars" in imports
    assert "pytensor" not in imports and "matplotlib" not in imports


def test_curves_pairs_and_a_cap_in_the_workbook_and_the_report(run):
    options = "--totals totals --factor Region --covariate Age --interaction age,region --cap 4k"
    files = "--output p.xlsx --report r.html --save-tariff t.json"
    result = run(f"{RATE} {options} --own-exposure {files} --json")
    data = experience(FRAME, "region", "age", "totals")
    tariff = bp.calibrate(data, interactions=[("age", "region")], cap=4000)
    expected = tariff.rate(data, own_exposure=True)["premium"]
    sheets, latest = pd.read_excel("p.xlsx", sheet_name=None), FRAME.query("period == 2022")
    assert list(sheets) == ["Premiums", "Relativities", "Assumptions", "Backtest"]
    np.testing.assert_allclose(sheets["Premiums"]["premium"], expected, rtol=1e-5)
    np.testing.assert_allclose(sheets["Premiums"][["exposure", "Age"]], latest[["exposure", "age"]])
    assert len(sheets["Relativities"]) == len(tariff.relativities)
    assert sheets["Assumptions"]["value"].str.contains("capped at 4,000").any()
    assert list(result.json)[1:3] == ["premiums", "backtest"]
    assert Path("r.html").read_text(encoding="utf-8").count("data:image/png") == 6
    again = run(f"{RATE} --totals totals --tariff t.json --json")
    np.testing.assert_allclose(
        premiums(again)["premium"] * latest["exposure"].values, expected, 1e-5
    )
    assert "ONE unit of exposure" in again.json["premiums"]["basis"]


def test_a_hold_out_without_periods(run):
    found = run("rate policies.csv --counts Counts --factor Region --holdout 0.25 --json").json
    assert found["backtest"]["holdout"] == 0.25
    assert sum(row["exposure"] for row in found["actual_to_expected"]["by_factor"]) == 300
