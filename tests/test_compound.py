import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayesprem as bp
from bayesprem import frequency, principles, priors, severity

A, B, C, D = 3, 1, 3, 3
POISSON = bp.Compound(
    frequency.Poisson(rate=priors.Gamma(shape=A, rate=B)),
    severity.Exponential(rate=priors.Gamma(shape=C, rate=D)),
)
LINDLEY = bp.Compound(
    frequency.PoissonLindley(theta=priors.STSP(mode=0.8, power=7)),
    severity.Exponential(rate=priors.Gamma(shape=4, rate=6)),
)
VARIANCE = principles.ModifiedVariance()


def by_series(totals, exposure, most):
    """Net and variance premiums, summing over the unseen counts, given which all is conjugate."""
    n, ways = np.arange(most), np.r_[0.0, np.full(most - 1, -np.inf)]
    for s, t in zip(totals, exposure, strict=True):
        if s:
            own = n * math.log(t * s) - special.gammaln(n + 1) - special.gammaln(np.maximum(n, 1))
            own[0] = -np.inf
            if np.isneginf(ways[1:]).all():
                ways = own
            else:
                ways = np.array([special.logsumexp(ways[: k + 1] + own[k::-1]) for k in n])
    a, b, c, d = A + n, B + sum(exposure), C + n, D + sum(totals)
    weights = special.softmax(ways + special.gammaln(a) + special.gammaln(c) - n * math.log(b * d))
    first = weights @ ((a / b + 2) * d / (c - 1))
    second = weights @ ((a * (a + 1) / b**2 + 4 * a / b + 4) * d**2 / (c - 1) / (c - 2))
    return weights @ (a / b * d / (c - 1)), second / first


@pytest.mark.parametrize(
    ("totals", "exposure", "most"),
    [
        ([0, 2.5, 0.7], [1, 1, 1], 150),
        ([1e-6, 40, 0, 7], [0.5, 2, 1, 3], 400),
        ([1e9], [1], 400),
        ([9_000], [3_000], 1_500_000),
    ],
)
def test_poisson_exponential_from_totals_alone(totals, exposure, most):
    posterior = POISSON.exact(bp.Experience(totals=totals, exposure=exposure))
    premiums = posterior.bayes_premium(), posterior.bayes_premium(VARIANCE)
    assert premiums == pytest.approx(by_series(totals, exposure, most), rel=1e-6)


def test_poisson_lindley_exponential_from_totals_alone():
    def weighted(x, power):
        # The size rate integrates out: the density is a polynomial in it times an exponential.
        polynomial = np.polymul(*([(1 - x) ** 2 * s, 3 - 2 * x] for s in (2.5, 0.7)))[::-1]
        rate, order = 6 + 3.2 * x, 6 - power
        sizes = sum(p * mp.gamma(order + j) / rate ** (order + j) for j, p in enumerate(polynomial))
        counts = x**6 * (2 - x) * (1 - x) ** 2 * ((2 - x) * (1 - x) / x) ** power
        return float(LINDLEY.frequency.theta.pdf(float(x))) * counts * sizes

    above, below = (mp.quad(lambda x: weighted(x, k), [0, 0.8, 1]) for k in (1, 0))  # noqa: B023
    posterior = LINDLEY.exact(bp.Experience(totals=[0, 2.5, 0.7]))
    assert posterior.bayes_premium() == pytest.approx(float(above / below), rel=1e-7)


def test_the_density_of_a_lindley_total_with_exposure_is_its_series():
    model = bp.Compound(frequency.PoissonLindley(theta=0.4), severity.Exponential(rate=0.7))
    k, delta, t = np.arange(400), 0.4 / 0.6, 2.5
    pmf = delta**2 * (t / (delta + t)) ** k * (delta + t + k + 1) / (1 + delta) / (delta + t) ** 2
    density = pmf[1:] @ stats.gamma.pdf(6, k[1:], scale=1 / 0.7)
    posterior = model.exact(bp.Experience(totals=[6, 0], exposure=t))
    assert posterior.log_marginal_likelihood() == pytest.approx(math.log(density * pmf[0]))


def test_many_totals_are_condensed_without_loss():
    totals = np.r_[np.zeros(500), np.exp(np.random.default_rng(1).uniform(-8, 4, 1_500))]
    model = bp.Compound(frequency.Poisson(rate=2), severity.Exponential(rate=0.7))
    k = np.arange(1, 80)[:, None]
    densities = (stats.poisson.pmf(k, 2) * stats.gamma.pdf(totals[500:], k, scale=1 / 0.7)).sum(0)
    evidence = model.exact(bp.Experience(totals=totals)).log_marginal_likelihood()
    assert evidence == pytest.approx(np.log(densities).sum() - 1_000, abs=1e-7)


def test_counts_with_totals_or_with_amounts_say_the_same():
    by_total = POISSON.exact(bp.Experience(counts=[2, 0, 1], totals=[5, 0, 4]))
    by_claim = POISSON.exact(bp.Experience(amounts=[[2, 3], [], [4]]))
    assert by_total.bayes_premium() == pytest.approx(6 / 4 * 12 / 5)
    assert by_claim.bayes_premium(VARIANCE) == pytest.approx(by_total.bayes_premium(VARIANCE))
    assert by_claim.summary().index.tolist() == ["frequency_rate", "severity_rate"]


@pytest.mark.parametrize("esscher", [False, True])
def test_exponential_premiums_with_both_parts_uncertain(esscher):
    h, limit = 0.15, 4
    posterior = POISSON.exact(bp.Experience(counts=[2, 0, 1], totals=[5, 0, 4]))

    def average(f):
        def integrand(rate):
            mgf = (rate - h * mp.exp((h - rate) * limit)) / (rate - h)
            slope = mp.diff(lambda x: (rate - x * mp.exp((x - rate) * limit)) / (rate - x), h)
            return f(mgf, slope) * rate**5 * mp.exp(-12 * rate) * 12**6 / 120

        return float(mp.quad(integrand, [0, 0.1, 0.4, 1, 9]))

    # The count's rate is Gamma(6, 4), and integrates out.
    if esscher:
        above = average(lambda mgf, slope: slope * 1.5 * (1 - h * slope / 4) ** -7)
        expected = above / average(lambda mgf, slope: (1 - h * slope / 4) ** -6)
    else:
        expected = math.log(average(lambda mgf, slope: (1 - (mgf - 1) / 4) ** -6)) / h
    principle = principles.Esscher(h) if esscher else principles.Exponential(h)
    assert posterior.bayes_premium(principle, limit=limit) == pytest.approx(expected, rel=1e-6)


def test_a_tilt_that_raises_a_second_peak():
    model = bp.Compound(
        frequency.Poisson(rate=priors.Gamma(shape=3_000, rate=3)),
        severity.Exponential(rate=priors.Gamma(shape=100, rate=100)),
    )
    h, limit, rate = 0.002, 300, np.geomspace(1e-5, 3, 200_001)
    gain = h * limit * special.exprel((h - rate) * limit)
    logs = stats.gamma.logpdf(rate, 100, scale=0.01) + np.log(rate * math.log(rate[1] / rate[0]))
    expected = special.logsumexp(logs - 3_000 * np.log1p(-gain / 3)) / h
    premium = model.exact().bayes_premium(principles.Exponential(h), limit=limit)
    assert premium == pytest.approx(expected, rel=1e-6)


def test_a_tiny_aversion_gives_the_net_premium():
    flat = {
        "mean": priors.Uniform(lower=0.01, upper=1),
        "shape": priors.Uniform(lower=0.1, upper=10),
    }
    posterior = frequency.NegativeBinomial(**flat).exact(bp.datasets.load("german_motor"))
    assert posterior.bayes_premium(principles.Exponential(1e-9)) == pytest.approx(
        posterior.bayes_premium()
    )


@pytest.mark.filterwarnings("ignore:.*rests on that bound")
@settings(max_examples=3)
@given(unit=st.floats(-6, 9).map(lambda x: 10**x))
@pytest.mark.parametrize(
    "sizes", [severity.Exponential(), severity.Gamma(), severity.Lognormal(), severity.Pareto()]
)
def test_a_change_of_currency_only_rescales_premiums(sizes, unit):
    def premiums(unit):
        amounts = unit * np.array([1.2, 1.4, 1.5, 1.9, 2.2, 2.6, 3.1, 3.3, 4.8, 7.5])
        data = bp.Experience(counts=[4, 6], amounts=amounts, threshold=unit)
        posterior = bp.Compound(frequency.Poisson(), sizes).exact(data)
        cover = {"deductible": 2 * unit, "limit": 5 * unit}
        return np.array([posterior.bayes_premium(), posterior.bayes_premium(VARIANCE, **cover)])

    assert premiums(unit) / unit == pytest.approx(premiums(1.0), rel=1e-6)


@settings(max_examples=5)
@given(unit=st.floats(-6, 9).map(lambda x: 10**x))
def test_a_change_of_currency_only_rescales_a_premium_from_totals(unit):
    model = bp.Compound(POISSON.frequency, severity.Exponential())
    plain, other = (model.exact(bp.Experience(totals=[0, 2.5 * x, 0.7 * x])) for x in (1, unit))
    assert other.bayes_premium(VARIANCE) == pytest.approx(unit * plain.bayes_premium(VARIANCE))


def with_size_shape(shape):
    return bp.Compound(
        POISSON.frequency, severity.Exponential(rate=priors.Gamma(shape=shape, rate=1))
    )


@pytest.mark.parametrize(
    ("model", "data", "principle"),
    [
        (frequency.PoissonLindley(theta=priors.Beta(alpha=1, beta=1)), None, None),
        (frequency.PoissonLindley(theta=priors.STSP(mode=0, power=5)), None, None),
        (frequency.PoissonLindley(theta=priors.Beta(alpha=2, beta=1)), None, VARIANCE),
        (with_size_shape(1), None, None),
        (with_size_shape(2), None, VARIANCE),
        (with_size_shape(1), bp.Experience(totals=[0, 3]), VARIANCE),
        (POISSON.frequency, None, principles.Exponential(math.log(2))),
    ],
)
def test_a_premium_that_does_not_exist_is_infinite_with_the_reason(model, data, principle):
    with pytest.warns(bp.InfinitePremiumWarning, match="is infinite: .{40}"):
        assert model.exact(data).bayes_premium(principle) == math.inf


def test_a_premium_just_within_existence():
    premium = with_size_shape(2.01).exact().bayes_premium(VARIANCE)
    assert premium == pytest.approx((12 + 12 + 4) / 5 / 0.01, rel=1e-6)


def test_the_plug_in_fixes_parameters_at_their_means():
    plug_in = POISSON.exact(bp.Experience(counts=[2, 0, 1], totals=[5, 0, 4])).plug_in()
    assert plug_in.bayes_premium() == pytest.approx(1.5 / 0.5)
    assert plug_in.summary()["sd"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("counts", "sizes", "data", "words"),
    [
        (frequency.NegativeBinomial(), severity.Exponential(), {"totals": [3]}, "count too"),
        (frequency.Poisson(), severity.Gamma(), {"totals": [3]}, "count too"),
        (frequency.Poisson(), severity.Pareto(), {"counts": [2], "totals": [3]}, "each claim's"),
        (frequency.Poisson(), severity.Exponential(), {"totals": [3], "threshold": 1}, "threshold"),
        (
            frequency.Poisson(),
            severity.Gamma(),
            {"counts": [2], "totals": [3], "threshold": 1},
            "amount",
        ),
        (frequency.Poisson(), severity.Lognormal(), {"counts": [2]}, "money scale"),
        (
            frequency.Poisson(),
            severity.Exponential(),
            {"counts": [0], "totals": [0]},
            "money scale",
        ),
        (frequency.Poisson(), severity.Lognormal(), {"amounts": [2, 3]}, "no counts"),
        (
            frequency.Poisson(),
            severity.Exponential(),
            {"counts": [2], "totals": [3], "amounts": [1]},
            "only one",
        ),
        (severity.Gamma(), frequency.Poisson(), {}, "a count model and then"),
    ],
)
def test_what_cannot_be_fitted_says_what_it_needs(counts, sizes, data, words):
    with pytest.raises(bp.InputError, match=words):
        bp.Compound(counts, sizes).fit(bp.Experience(**data))
