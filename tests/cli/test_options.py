"""What all commands share: amounts, and options given twice."""

import pytest

from bayesprem import priors
from bayesprem.cli.parsing import as_amount, parse_prior

MODEL = "stop-loss --frequency Poisson(rate=2) --severity Exponential(rate=0.00001) --json"


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ("50k", 50_000),
        ("1.1M", 1_100_000),
        ("4.35m", 4_350_000),
        ("1 bn", 1e9),
        ("1e6", 1e6),
        ("2,500,000", 2.5e6),
        ("2,500", None),
        ("1,5m", None),
        ("Limit", None),
    ],
)
def test_amounts(text, amount):
    assert as_amount(text) == amount


def test_an_amount_inside_a_prior():
    assert parse_prior("Gamma(mean=2m, sd=500k)") == priors.Gamma(mean=2e6, sd=5e5)


def test_an_option_given_twice_warns_that_the_last_is_used(run):
    twice = run(f"{MODEL} --deductible 10k --deductible 50k --limit 1m --priority 0 --priority 1k")
    assert twice.err.count("Warning") == 1
    assert "--deductible takes one value, and is given 2 times. The last is used: 50k" in twice.err
    once = run(f"{MODEL} --deductible 50000 --limit 1000000 --priority 0 --priority 1000").json
    assert once["warnings"] == []
    aside = {"warnings": None, "command": None, "created": None}
    assert twice.json | aside == once | aside


def test_a_bad_amount_names_its_option(run):
    result = run(f"{MODEL} --limit 5x")
    assert (result.status, "--limit takes one amount" in result.err) == (2, True)
