import pytest

from bayesprem import InputError, frequency, principles, priors, severity
from bayesprem.cli.parsing import (
    parse_class,
    parse_model,
    parse_principle,
    parse_prior,
    parse_priors,
)

GAMMA = priors.Gamma(shape=2, rate=3)


@pytest.mark.parametrize(
    "prior",
    [
        GAMMA,
        -2.5e-7,
        priors.STSP(mode=0.8, power=7),
        priors.Normal(mean=-1, sd=2),
        priors.Mixture(
            components=[priors.Mixture(components=[GAMMA, 1], weights=[0.5, 0.5]), 2],
            weights=[0.9, 0.1],
        ),
    ],
)
def test_a_prior_is_read_as_it_is_printed(prior):
    assert parse_prior(repr(prior)) == prior


def test_case_hyphens_and_underscores_do_not_matter():
    assert parse_prior(" discrete-uniform(LOWER=1, upper=9)").support == (1, 9)
    assert parse_prior("bp.priors.Gamma(mean=2, sd=1)") == priors.Gamma(shape=4, rate=2)
    assert parse_principle("modified_variance") == principles.ModifiedVariance()
    assert parse_principle("tvar(0.99)") == parse_principle("TVaR(p=0.99)") == principles.TVaR(0.99)
    assert (
        parse_class("poisson-lindley") is parse_class("PoissonLindley") is frequency.PoissonLindley
    )


def test_models_take_priors_from_the_text_and_from_pairs():
    assert parse_model("exponential(rate=Gamma(shape=2, rate=3))", "severity") == (
        severity.Exponential(rate=GAMMA)
    )
    pairs = parse_priors(["Shape = 4", "mean=Gamma(shape=2, rate=3)"])
    assert parse_model("negative-binomial", priors=pairs) == (
        frequency.NegativeBinomial(mean=GAMMA, shape=4)
    )


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (parse_prior, "Gamma(2, 3)", "name each value"),
        (parse_prior, "Gamma(shape=2, scale=3)", "no parameter 'scale'"),
        (parse_prior, "Gamma(shape=2, rate=0,5)", "a point for decimals"),
        (parse_prior, "Gamma(shape=2, rate=-3)", "above 0"),
        (parse_prior, "Beta(alpha=1)", "needs beta"),
        (parse_prior, "Gama(shape=2)", "Choose from .*Gamma"),
        (parse_prior, "Prior()", "no prior 'Prior'"),
        (parse_prior, "0,5", "one prior or number"),
        (parse_prior, "1/3", "Nothing is calculated"),
        (parse_prior, "True", "Expected one prior or number"),
        (parse_prior, "1e999", "finite"),
        (parse_prior, "9" * 400, "finite"),
        (parse_prior, "", "Cannot read"),
        (parse_prior, "[" * 500, "Cannot read"),
        (parse_prior, "1+" * 1000 + "1", "Cannot read|Nothing is calculated"),
        (parse_principle, "esscher", "needs h"),
        (parse_principle, "Esscher(0.1, h=0.2)", "given twice"),
        (parse_class, "Poisson(rate=1)", "a name alone"),
        (parse_priors, ["Gamma(shape=2, rate=3)"], "names no parameter"),
        (parse_priors, ["rate=1", "Rate=2"], "two priors"),
    ],
    ids=lambda value: str(value)[:20] if not callable(value) else "",
)
def test_mistakes_are_explained(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize("text", ["{}", "Gamma(shape={}, rate=1)", "Gamma(**{})"])
def test_nothing_is_evaluated(tmp_path, text):
    with pytest.raises(InputError):
        parse_prior(text.format(f"open({str(tmp_path / 'made')!r}, 'w')"))
    assert not list(tmp_path.iterdir())
