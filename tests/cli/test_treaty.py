from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesprem as bp

COLUMNS = "--amounts Loss --period Year --periods 2010..2024"
TREATY = f"treaty losses.xlsx {COLUMNS} --threshold 500k --index 4% --to 2026 --above 1m"
QUICK = "--severity single-parameter-pareto --frequency poisson --no-trend"
CLAIMS = pd.read_csv(bp.datasets.path("simulated_large_losses"))


@pytest.fixture(autouse=True)
def losses(run):
    CLAIMS.rename(columns={"period": "Year", "amount": "Loss"}).to_excel("losses.xlsx", index=False)


def prices(result):
    return pd.DataFrame(result.json["prices"]["layers"]).set_index("layer")


def test_it_prices_as_python_does_beside_the_burning_cost(run):
    terms = "--layer '3m xs 2m' --layer '5m xs 5m' --reinstatements 1@100% --reinstatements none"
    table = prices(run(f"{TREATY} {QUICK} {terms} --share 50% --json"))
    data = bp.datasets.load("simulated_large_losses").indexed(0.04, to=2026).above(1e6)
    model = bp.Compound(bp.frequency.Poisson(), bp.severity.SingleParameterPareto())
    tower = [
        bp.Layer(attachment=2e6, limit=3e6, reinstatements=[1], share=0.5),
        bp.Layer(attachment=5e6, limit=5e6, reinstatements=[], share=0.5),
    ]
    assert list(table["premium"]) == pytest.approx(list(model.exact(data).price(tower)["premium"]))
    as_if = CLAIMS["amount"] * 1.04 ** (2026 - CLAIMS["period"])
    by_year = np.clip(as_if - 2e6, 0, 3e6).groupby(CLAIMS["period"]).sum().clip(upper=6e6)
    assert table["burning_cost"].iloc[0] == pytest.approx(by_year.sum() / 15 / 2)


def test_an_index_and_exposures_can_come_from_files(run):
    years = np.arange(2010, 2027)
    pd.DataFrame({"Year": years, "CPI": 1.04 ** (years - 2000)}).to_csv("cpi.csv", index=False)
    pd.DataFrame({"Year": years, "Income": 1 + (years > 2024)}).to_csv("income.csv", index=False)
    line = f"{TREATY} {QUICK} --layer '3m xs 2m' --json"
    filed = prices(run(line.replace("4%", "cpi.csv"), "--exposures", "income.csv"))
    for figure in ("expected_loss", "burning_cost"):
        assert filed[figure].item() == pytest.approx(2 * prices(run(line))[figure].item(), 1e-4)


def test_it_says_what_it_chose_and_the_report_leads_with_the_prices(run):
    outputs = "--report treaty.html --output treaty.xlsx --save treaty.nc --json"
    result = run(f"treaty losses.xlsx {COLUMNS} --layer '3m xs 2m' {outputs}")
    said = " ".join(result.json["assumptions"]["choices"])
    assert all(flag in said for flag in ("--above", "--index", "--severity", "--threshold"))
    page = Path("treaty.html").read_text(encoding="utf-8")
    order = ["Prices for", "past period would", "fitted tail", "moves with", "are not developed"]
    assert [page.index(words) for words in order] == sorted(map(page.index, order))
    premium = prices(result)["premium"].item()
    assert openpyxl.load_workbook("treaty.xlsx")["Layers"]["B2"].value == pytest.approx(premium)
    again = bp.load("treaty.nc").price(bp.Layer(attachment=2e6, limit=3e6))
    assert again["premium"].item() == pytest.approx(premium)


def test_years_can_be_left_out(run):
    line = f"{TREATY} {QUICK} --layer '3m xs 2m' --json".replace("2010..2024", "2010..2023")
    assert "leave such claims out with --where" in run(line).err
    assert len(run(line, "--where", "Year=2000..2023").json["experience"]["as_if"]) == 14


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("", "Say what to price"),
        ("--layer '1m xs 600k'", "below"),
        ("--layer 3m", "a limit and an attachment"),
        ("--layer '3m xs 2m' --reinstatements 1@-50%", "at least 0"),
        ("--layer '3m xs 2m' --share 25", "such as 25%"),
        ("--layer '3m xs 2m' --share 1% --share 2%", "once for each"),
        ("--layer '3m xs 2m' --limits 4m", "its limit is 4,000,000"),
        ("--layer '3m xs 2m' --threshold 600k", "the threshold is 600000"),
        ("--layer '3m xs 2m' --index short.csv", "no value for '2012'"),
    ],
)
def test_bad_terms_are_refused(run, more, words):
    Path("short.csv").write_text("Year,CPI\n2010,100\n2011,103\n")
    result = run(f"{TREATY} {more}")
    assert result.status == 2 and words in result.err
