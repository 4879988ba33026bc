import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayesprem as bp
from bayesprem import frequency, principles, priors, severity

VARIANCE = principles.ModifiedVariance()
COUNTS, SIZES = priors.Gamma(shape=3, rate=1), priors.Gamma(shape=3, rate=3)
THETA = priors.STSP(mode=0.8, power=7)
HISTORY = bp.Experience(totals=[0, 2.5, 0.7])
CLAIMS = bp.Experience(counts=[0, 2, 1], totals=[0, 2.5, 0.7])


def compound(counts=COUNTS, sizes=SIZES):
    return bp.Compound(frequency.Poisson(rate=counts), severity.Exponential(rate=sizes))


def mixed(prior, contaminant, epsilon=0.2):
    return priors.Mixture(components=[prior, contaminant], weights=[1 - epsilon, epsilon])


def contaminant(rng, kind, mode, top=math.inf):
    """A random member of the class. A unimodal one is a mixture of uniforms from the mode."""
    if top == 1:
        ends = rng.uniform(mode if kind == "unimodal_above" else 0.01, 0.999, 2)
    else:
        steps = rng.normal(0, 1.5, 2)
        ends = mode * np.exp(np.abs(steps) if kind == "unimodal_above" else steps)
    if kind == "any":
        parts = [float(ends[0]), priors.Uniform(lower=min(ends), upper=max(ends))]
    else:
        parts = [priors.Uniform(lower=min(x, mode), upper=max(x, mode)) for x in ends]
    share = rng.beta(0.3, 0.3)
    return priors.Mixture(components=parts, weights=[share, 1 - share])


@pytest.mark.parametrize("principle", [principles.Net(), VARIANCE])
@pytest.mark.parametrize("kind", ["any", "unimodal", "unimodal_above"])
def test_no_contaminant_of_both_priors_falls_outside(kind, principle):
    rng = np.random.default_rng(1)
    bounds = bp.premium_bounds(compound(), CLAIMS, principle, 0.2, kind)
    assert bounds.lower < bounds.premium < bounds.upper < math.inf
    for _ in range(25):
        counts, sizes = contaminant(rng, kind, 2), contaminant(rng, kind, 2 / 3)
        model = compound(mixed(COUNTS, counts), mixed(SIZES, sizes))
        assert bounds.lower <= model.exact(CLAIMS).bayes_premium(principle) <= bounds.upper


@pytest.mark.parametrize("kind", ["any", "unimodal", "unimodal_above"])
def test_no_contaminant_of_a_count_model_falls_outside(kind):
    rng, data = np.random.default_rng(2), bp.Experience(counts=[3, 1])
    bounds = bp.premium_bounds(
        frequency.PoissonLindley(theta=THETA), data, None, {"theta": 0.2}, kind
    )
    for _ in range(25):
        model = frequency.PoissonLindley(theta=mixed(THETA, contaminant(rng, kind, 0.8, top=1)))
        assert bounds.lower <= model.exact(data).bayes_premium() <= bounds.upper


def test_the_reported_contaminants_attain_the_bounds():
    bounds = bp.premium_bounds(compound(), HISTORY, VARIANCE, 0.2)
    for bound, where in (
        (bounds.lower, bounds.lower_contaminant),
        (bounds.upper, bounds.upper_contaminant),
    ):
        counts, sizes = (
            max(where[name].lower, 1e-12) for name in ("frequency_rate", "severity_rate")
        )
        model = compound(mixed(COUNTS, counts), mixed(SIZES, sizes))
        assert model.exact(HISTORY).bayes_premium(VARIANCE) == pytest.approx(bound, rel=1e-6)


@given(st.integers(0, 3_000), st.floats(0.01, 0.9))
def test_poisson_bounds_against_a_fine_search(claims, epsilon):
    model, exposure = frequency.Poisson(rate=COUNTS), 1 + claims / 5
    bounds = bp.premium_bounds(
        model, bp.Experience(counts=[claims], exposure=exposure), None, epsilon
    )
    rate = np.r_[
        1e-12, (claims + 1) / exposure * np.exp(np.linspace(-9, 9, 40_001) / (claims + 1) ** 0.5)
    ]
    own = (1 - epsilon) * stats.nbinom.pmf(claims, 3, 1 / (1 + exposure))
    other = epsilon * stats.poisson.pmf(claims, rate * exposure)
    premiums = (own * (3 + claims) / (1 + exposure) + other * rate) / (own + other)
    assert (bounds.lower, bounds.upper) == pytest.approx((premiums.min(), premiums.max()), rel=1e-6)


@pytest.mark.parametrize(
    ("shape", "rate", "claims", "exposure"), [(400, 4_000, 3_000, 10_000), (100, 1_000, 30, 10)]
)
def test_bounds_where_the_prior_and_the_data_conflict(shape, rate, claims, exposure):
    model = frequency.Poisson(rate=priors.Gamma(shape=shape, rate=rate))
    bounds = bp.premium_bounds(model, bp.Experience(counts=[claims], exposure=exposure))
    points = np.geomspace(0.01, 50, 400_000)
    own = math.log(0.9) + stats.nbinom.logpmf(claims, shape, rate / (rate + exposure))
    share = special.expit(math.log(0.1) + stats.poisson.logpmf(claims, points * exposure) - own)
    premiums = share * points + (1 - share) * (shape + claims) / (rate + exposure)
    assert (bounds.lower, bounds.upper) == pytest.approx((premiums.min(), premiums.max()), rel=1e-6)


def test_a_curve_against_the_loss_keeps_the_threshold():
    data = bp.Experience(amounts=[101], threshold=100)
    bounds = bp.premium_bounds(severity.Exponential(rate=SIZES), data)
    assert bounds.curve("loss", [101])["premium"][101] == pytest.approx(100 + 4 / 3)


@pytest.mark.parametrize("kind", ["any", "unimodal", "unimodal_above"])
def test_no_contamination_gives_the_premium_itself(kind):
    bounds = bp.premium_bounds(compound(), None, VARIANCE, {"severity_rate": 0}, kind)
    assert (bounds.lower, bounds.premium, bounds.upper) == pytest.approx([16.8] * 3)
    assert bounds.sensitivity == 0


@pytest.mark.parametrize(
    ("data", "name", "kind", "where"),
    [
        (bp.Experience(totals=[0.2]), "severity_rate", "any", (0, 0)),
        (bp.Experience(totals=[0.2]), "severity_rate", "unimodal", (0, 2 / 3)),  # like a logarithm
        (bp.Experience(counts=[1], totals=[0.2]), "severity_rate", "any", (0, 0)),
        (None, "frequency_rate", "any", (math.inf, math.inf)),
        (None, "frequency_rate", "unimodal_above", (2, math.inf)),
    ],
)
def test_infinite_bounds_are_reported_as_infinite(data, name, kind, where):
    with pytest.warns(bp.InfinitePremiumWarning, match=name):
        bounds = bp.premium_bounds(compound(), data, VARIANCE, {name: 0.1}, kind)
    assert bounds.upper == bounds.sensitivity == math.inf
    assert 0 < bounds.lower <= bounds.premium * (1 + 1e-9)
    found = bounds.upper_contaminant[name]
    assert (found.lower, found.upper) == pytest.approx(where)


def test_two_claims_or_a_limit_make_the_bound_finite():
    epsilon, one = {"severity_rate": 0.1}, bp.Experience(totals=[0.2])
    two = bp.Experience(counts=[2], totals=[0.2])
    assert bp.premium_bounds(compound(), two, VARIANCE, epsilon).upper < 100
    assert bp.premium_bounds(compound(), one, VARIANCE, epsilon, limit=5).upper < 100


def test_the_ridge_of_a_single_total_is_followed_to_its_end():
    # Many tiny claims that add up to just the total seen are infinitely likely, and cost that.
    bounds = bp.premium_bounds(compound(), bp.Experience(totals=[0.2]), None, 0.1)
    assert bounds.lower == pytest.approx(0.2, rel=1e-3)


def test_curves_pass_through_the_bounds():
    bounds = bp.premium_bounds(frequency.Poisson(rate=COUNTS), bp.Experience(counts=[2]), None, 0.1)
    by_epsilon, by_loss = bounds.curve("epsilon", [0, 0.1, 0.3]), bounds.curve("loss", [0, 2])
    assert by_epsilon["sensitivity"].is_monotonic_increasing
    assert by_epsilon["upper"][0.1] == pytest.approx(by_loss["upper"][2]) == bounds.upper
    assert by_loss["premium"][0] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("model", "keywords", "words"),
    [
        (compound(), {"epsilon": {"rate": 0.1}}, "frequency_rate, severity_rate"),
        (compound(), {"epsilon": 1.0}, "below 1"),
        (compound(), {"contamination": "symmetric"}, "one of 'any'"),
        (compound(), {"principle": principles.Esscher(0.1)}, "Net and ModifiedVariance"),
        (frequency.NegativeBinomial(mean=COUNTS, shape=COUNTS), {}, "cannot be contaminated"),
        (
            frequency.Poisson(rate=priors.Uniform(lower=0, upper=1)),
            {"contamination": "unimodal"},
            "mode",
        ),
    ],
)
def test_bad_input(model, keywords, words):
    with pytest.raises(bp.InputError, match=words):
        bp.premium_bounds(model, **keywords)
