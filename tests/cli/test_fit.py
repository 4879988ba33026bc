from pathlib import Path

import pytest

import bayesprem as bp

PAPER = (
    "--prior 'frequency_rate=Gamma(shape=3, rate=1)' --prior 'severity_rate=Gamma(shape=3, rate=3)'"
)


def test_an_exact_premium_from_a_file(run):
    Path("history.csv").write_text("Claims,Years\n0,1\n3,2.5\n1,0.5\n")
    line = "fit history.csv --counts claims --exposure years --prior 'rate=Gamma(shape=2, rate=7)'"
    found = run(f"{line} --exact --next-exposure 2 --json").json
    assert found["premium"]["premium"] == pytest.approx(2 * 6 / 11)
    assert found["posterior"]["parameters"][0]["mean"] == pytest.approx(6 / 11)
    assert "check" not in found


def test_a_compound_with_a_principle_and_contamination(run):
    Path("totals.csv").write_text("total\n0.2\n")
    line = f"fit totals.csv --totals total --severity exponential {PAPER} --exact --json"
    doubt = "--epsilon severity_rate=0.15 --contamination unimodal-above"
    found = run(f"{line} --principle modified-variance {doubt}").json
    # Figure 4 of the variance-premium paper, recomputed.
    assert found["premium"]["premium"] == pytest.approx(6.4534606)
    assert found["bounds"]["sensitivity"] == pytest.approx(6.091471, rel=1e-5)
    infinite = run(f"{line} --principle 'Esscher(0.1)'").json
    assert infinite["premium"]["premium"] == "inf"
    assert infinite["warnings"][0]["category"] == "InfinitePremiumWarning"


def test_a_principle_without_a_bayes_premium_prices_the_predictive_loss(run):
    premium = run("fit shunters --prior rate=3 --principle 'Variance(0.5)' --exact --json").json[
        "premium"
    ]
    assert (premium["kind"], premium["premium"]) == ("predictive", pytest.approx(4.5))


def test_a_sampled_fit_is_checked_saved_and_reported(run):
    result = run("fit german_motor --goodness-of-fit --save it.nc --report it.html --json")
    found = result.json
    assert "Sampling" in result.err
    assert found["check"]["ok"] and found["seed"] == 1
    assert found["goodness_of_fit"]["p_value"] < 1e-6
    assert bp.load("it.nc").bayes_premium() == found["premium"]["premium"]
    assert Path("it.html").read_text(encoding="utf-8").count("<figure") == 4


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("shunters --prior 'rate=__import__(\"os\").getcwd()'", "no prior"),
        ("shunters --prior 'theta=Beta(alpha=1, beta=1)'", "no parameter 'theta'"),
        ("shunters --frequency truncated-generalized-poisson --prior m=5", "count of 6"),
        ("shunters --exact --draws 100", "leave out --draws"),
        ("shunters --limit 5", "count model"),
        ("shunters --contamination any", "Give --epsilon"),
        ("shunters --epsilon much", "0.1 or NAME=0.1"),
        ("shunters --level 90", "below 1"),
        ("two_streams", "--severity"),
        (
            "two_streams --severity exponential --prior rate=1",
            "frequency_rate, frequency_trend, severity_rate",
        ),
        ("two_streams --severity pareto", "each claim's amount"),
    ],
)
def test_bad_input_is_refused_before_anything_compiles(run, line, words):
    result = run(f"fit {line}")
    assert (result.status, result.out) == (2, "")
    assert words in result.err and "Sampling" not in result.err
