import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesprem import datasets

EXAMPLE = "stop-loss group_life --portfolio group_life"
FILES = (
    "stop-loss deaths.csv --risk class --counts deaths --exposure years "
    "--portfolio lives.csv --sums sum_at_risk"
)
TABLE = "--q q --table-exposure 10000"


@pytest.fixture
def files(run, tmp_path):
    """The paper's example as a census, with its worst experience."""
    grouped = pd.read_csv(datasets.path("group_life_portfolio"))
    census = grouped.loc[grouped.index.repeat(grouped["lives"]), ["class", "sum_at_risk", "q"]]
    census.to_csv(tmp_path / "lives.csv", index=False, sep=";", decimal=",")
    (tmp_path / "deaths.csv").write_text(
        "class,deaths,years\nage 50,14,2500\nage 30,2,2500\nage 40,4,2500\n"
    )


def rows(result):
    return pd.DataFrame(result.json["stop_loss"]["priorities"])


@pytest.mark.parametrize("line", [EXAMPLE, f"{FILES} {TABLE}", f"{EXAMPLE} --method recursive"])
def test_the_papers_table(run, files, line):
    table = rows(run(f"{line} --priority 5m --priority 10000000 --priority 100% --json"))
    assert list(table["priority"]) == pytest.approx([5e6, 1e7, 4_429_742.6])
    assert list(table["premium"][:2]) == pytest.approx([914_391.21, 75_378.066], rel=1e-6)
    assert 1 - table["probability"][0] == pytest.approx(0.65212769, rel=1e-6)
    assert (table["plug_in"] < table["premium"]).all()


def test_without_experience_the_life_table_prices_alone(run):
    table = rows(run("stop-loss --portfolio group_life --priority 5m --json"))
    assert (table["premium"][0], table["plug_in"][0]) == pytest.approx(
        (703_125.53, 680_833.49), rel=1e-6
    )


def test_people_get_tables_and_reviewers_a_page(run, tmp_path):
    result = run(f"{EXAMPLE} --report out.html")
    assert result.status == 0 and "75,378" in result.out and "Credibility" in result.out
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert (
        "75,378" in page and "Accuracy of the distribution" in page and page.count("<figure") == 2
    )


def test_a_sampled_posterior_is_checked_and_mixed(run):
    result = run(f"{EXAMPLE} --sampler nuts --draws 1000 --priority 10m --json")
    premium, error = rows(result).loc[0, ["premium", "mcse"]]
    assert abs(premium - 75_378.066) < 4 * error
    assert result.json["check"]["ok"] and result.json["seed"] == 1


def test_a_class_may_have_a_prior_of_its_own(run, files):
    result = run(
        FILES, "--prior", "rates=0.001", "--prior", "age 50=Gamma(shape=6, rate=1500)", "--json"
    )
    rates = [row["posterior_rate"] for row in result.json["portfolio"]["classes"]]
    assert rates == pytest.approx([0.001, 0.001, 20 / 4000])


def test_a_file_of_claims(run, tmp_path):
    (tmp_path / "claims.csv").write_text("year,paid\n2021,3\n2021,1\n2023,5\n2024,2\n")
    line = "stop-loss claims.csv --amounts paid --period year --periods 2021..2024"
    line += " --severity exponential"
    priors = [
        "--prior",
        "frequency_rate=Gamma(shape=2, rate=2)",
        "--prior",
        "severity_rate=Gamma(shape=3, rate=4)",
    ]
    table = rows(run(f"{line} --priority 4 --cover 6 --json", *priors))
    n, x = np.arange(1, 80), np.linspace(4, 10, 601)
    sf = stats.nbinom.pmf(n, 6, 6 / 7) @ stats.betaprime.sf(x / 15, n[:, None], 7)
    assert table["premium"][0] == pytest.approx(np.trapezoid(sf, x), rel=1e-5)
    drawn = run(f"{line} --priority 4 --cover 6 --method draws --seed 3 --json", *priors)
    assert drawn.json["seed"] == 3
    assert abs(rows(drawn)["premium"][0] - table["premium"][0]) < 4 * rows(drawn)["mcse"][0]


def test_an_infinite_premium_is_printed_with_its_reason(run):
    result = run(
        "stop-loss --frequency 'Poisson(rate=2)' --severity 'Pareto(shape=0.9, scale=1)' --json"
    )
    assert set(rows(result)["premium"]) == {"inf"} and "shape is 0.9" in result.err


def test_the_danish_fire_layer(run, shared_data):
    line = "--amounts Loss --period Date --periods 1980..1990 --threshold 1 --severity pareto"
    found = run(
        "stop-loss",
        shared_data / "danish_fire.csv",
        *f"{line} --deductible 50 --limit 50 --priority 0 --json".split(),
    )
    rate, shape, scale = (row["mean"] for row in found.json["posterior"]["parameters"])
    ends = [(scale + x) ** (1 - shape) for x in (50, 100)]
    plug_in = rate * (scale + 1) ** shape * (ends[0] - ends[1]) / (shape - 1)
    assert rows(found)["plug_in"][0] == pytest.approx(plug_in, rel=1e-6)
    assert plug_in < rows(found)["premium"][0] < math.inf


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("stop-loss", "Give a file of claims, or --portfolio"),
        (f"{EXAMPLE} --priority 1,000", "one amount"),
        (f"{EXAMPLE} --priority lots%", "share of the expected loss"),
        (f"{EXAMPLE} --severity gamma", "Leave out --frequency and --severity"),
        (f"{EXAMPLE} --sums x", "bundled"),
        (f"{EXAMPLE} --seed 1", "Nothing is simulated"),
        (f"{EXAMPLE} --exact --sampler nuts", "draws nothing"),
        (f"{EXAMPLE} --method draws --step 5", "uses no grid"),
        (f"{EXAMPLE} --prior age=0.1", "The classes are 'age 30'"),
        (f"{FILES} --q q", "--table-exposure go together"),
        (f"{FILES} {TABLE} --units members", "no column 'members' for --units"),
        (f"{FILES} {TABLE} --report lives.csv", "over the input"),
        ("stop-loss --portfolio lives.csv", "--sums"),
        ("stop-loss --portfolio lives.csv --sums sum_at_risk", "neither a prior nor any exposure"),
        ("stop-loss --portfolio group_life --counts n", "no DATA file"),
        ("stop-loss deaths.csv --amounts deaths --severity gamma", "--periods"),
        ("stop-loss shunters --sums x", "--portfolio"),
    ],
)
def test_bad_input_gets_one_message(run, files, line, message):
    result = run(line)
    assert (result.status, result.out) == (2, "") and message in result.err
