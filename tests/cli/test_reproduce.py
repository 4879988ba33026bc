import shutil
from dataclasses import replace

import pytest

from bayesprem import frequency, priors
from bayesprem.papers import tables
from tests import reference

# How many printed figures are wrong, by the account of docs/errata.md.
ERRATA = {
    "generalized_poisson": 0,
    "poisson_lindley": 1 + 5 + 16,
    "variance_premium": 0,
    "stop_loss": 2,
    "two_streams": 10,
}


def lines(section):
    return [line for key, table in section.items() if "notes" not in key for line in table]


@pytest.mark.parametrize("name", ERRATA)
def test_every_reference_figure_is_reproduced(run, name):
    result = run(f"reproduce {name} --json").json
    exact = {(line["case"], line["quantity"]): line["exact"] for line in lines(result[name])}
    for row in reference.rows(name):
        wanted = pytest.approx(float(row["recomputed"]), rel=1e-6)
        assert exact[row["case"], row["quantity"]] == wanted, row
    assert (result["summary"]["known_errata"], result["summary"]["differs"]) == (ERRATA[name], 0)
    # The quarters do vary more than the model allows, and nothing else is amiss.
    warned = [warning["category"] for warning in result["warnings"]]
    assert set(warned) == ({"DataWarning"} if name == "two_streams" else set())


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Change a copy of the stop-loss paper's figures."""
    folder = shutil.copytree(tables._FOLDER, tmp_path / "published")
    monkeypatch.setattr(tables, "_FOLDER", folder)

    def edit(old, new):
        text = (folder / "stop_loss.csv").read_text()
        assert text.count(old) == 1
        (folder / "stop_loss.csv").write_text(text.replace(old, new))

    return edit


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (",703125,", ",703128,", "The published value is more than 1.5 from the exact one."),
        (",2755165,", ",2755005,", "It is listed as an erratum, but agrees."),
        (",2755004.7", ",2755014.7", "The exact value is not the recomputed one, 2755014.7."),
    ],
)
def test_any_other_difference_is_a_failure(run, edit, old, new, reason):
    edit(old, new)
    result = run("reproduce stop-loss --table 1")
    assert result.status == 1
    assert result.out.count("DIFFERS") == 1
    assert reason in result.out
    assert "no known erratum: 1" in result.err


def test_one_table_for_people(run):
    result = run("reproduce poisson-lindley --table 3")
    assert (result.status, result.err) == (0, "")
    assert "Table 3" in result.out
    assert "Table 2" not in result.out
    assert "Tolerance: one unit in the last printed digit" in result.out
    row = next(line for line in result.out.splitlines() if "k=1" in line and "rise" in line)
    assert row.split()[-5:] == ["58.94", "121.0918", "0.001", "known", "erratum"]


def test_a_web_page(run, tmp_path):
    assert run("reproduce stop-loss --table 1 --report tables.html").status == 0
    assert "2,755,165" in (tmp_path / "tables.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("scollnik", "generalized-poisson"),
        ("--table 4", "needs a paper"),
        ("two-streams --table 4", "--table of two-streams"),
        ("--seed 3", "add --mcmc"),
        ("--mcmc --seed -1", "--seed"),
    ],
)
def test_bad_input(run, words, message):
    result = run(f"reproduce {words}")
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_sampled_values_are_held_to_the_exact_ones(run, monkeypatch):
    command = "reproduce poisson-lindley --table 3 --mcmc --json"
    result = run(command).json
    table = result["poisson_lindley"]["table_3"]
    assert result["summary"]["sampled"] == len(table) == 16
    premiums = [line for line in table if "premium" in line["quantity"]]
    assert all(0 < line["mcse"] < 0.05 * line["exact"] for line in premiums)
    assert all(line["sampled"] != line["exact"] for line in table)

    fit, wrong = frequency.PoissonLindley.fit, priors.Beta(alpha=7, beta=1)
    monkeypatch.setattr(
        frequency.PoissonLindley,
        "fit",
        lambda model, data, seed: fit(replace(model, theta=wrong), data, seed=seed),
    )
    failed = run(command)
    assert failed.status == 1
    assert "standard errors from the exact" in failed.out
