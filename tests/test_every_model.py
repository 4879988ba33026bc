"""What must hold for each model alike."""

import pickle

import numpy as np
import pytest

import bayesprem as bp
from bayesprem import frequency, severity

COUNTS = bp.Experience(counts=[0, 2, 1, 0, 3, 1, 0, 1])
CLAIMS = bp.Experience(amounts=[110, 130, 150, 200, 320, 650, 125, 180, 240, 105], threshold=100)
YEARS = bp.Experience(counts=[3, 6, 4], totals=[21_500, 74_000, 38_200])
COUNT_MODELS = [
    frequency.Poisson(),
    frequency.NegativeBinomial(),
    frequency.PoissonLindley(),
    frequency.TruncatedGeneralizedPoisson(),
    frequency.TwoStream(p=0.6, alpha1=6, alpha2=3, beta=5),
]
SIZE_MODELS = [
    severity.Exponential(),
    severity.Gamma(),
    severity.Weibull(),
    severity.Lognormal(),
    severity.Pareto(),
    severity.SingleParameterPareto(),
    severity.GeneralizedPareto(),
]
COMPOUND = bp.Compound(frequency.Poisson(), severity.Exponential())
CASES = [
    *((model, COUNTS) for model in COUNT_MODELS),
    *((model, CLAIMS) for model in SIZE_MODELS),
    (COMPOUND, YEARS),
    (COMPOUND, YEARS.replace(counts=None)),
    (bp.datasets.portfolio(), bp.datasets.load("group_life")),
]
each_case = pytest.mark.parametrize(("model", "data"), CASES, ids=lambda x: type(x).__name__)
pytestmark = pytest.mark.filterwarnings("ignore:A default prior")


@each_case
def test_the_pymc_model_names_its_priors_and_its_likelihood(model, data):
    built = model.build(data)
    laws = [line for line in built.str_repr().splitlines() if " ~ " in line and "Data(" not in line]
    assert built.observed_RVs and len(laws) >= 2
    assert not [line for line in laws if "CustomDist" in line]


@each_case
def test_a_posterior_can_be_pickled_and_printed_on_a_windows_console(model, data):
    posterior = model.exact(data)
    copy = pickle.loads(pickle.dumps(posterior))
    assert repr(copy).encode("cp1252") == repr(posterior).encode("cp1252")


def test_so_can_a_loss_distribution_and_a_check():
    loss = COMPOUND.exact(YEARS).predictive(limit=20_000)
    assert pickle.loads(pickle.dumps(loss)).quantile(0.99) == loss.quantile(0.99)
    assert repr(loss).encode("cp1252")
    assert b"P(loss <= " in COMPOUND.fit(YEARS, seed=1).check().to_string().encode("cp1252")


@pytest.mark.parametrize("model", COUNT_MODELS, ids=lambda x: type(x).__name__)
def test_risks_are_independent_given_the_parameters(model):
    posterior = model.exact(COUNTS)
    values, weights = posterior.points.values, posterior.points.weights
    law = posterior.model.law(values, np.ones(1))
    means = law.mean()
    variance = 50 * weights @ law.variance() + 50**2 * weights @ (means - weights @ means) ** 2
    total = posterior.predictive(risks=50)
    assert total.mean() == pytest.approx(50 * weights @ means, rel=1e-5)
    assert total.std() ** 2 == pytest.approx(variance, rel=1e-4)

    one = posterior.plug_in().predictive().pmf(np.arange(12))
    two = posterior.plug_in().predictive(risks=2).pmf(np.arange(12))
    np.testing.assert_allclose(two, np.convolve(one, one)[:12], atol=1e-9)


@pytest.mark.parametrize("counts", [frequency.NegativeBinomial(), frequency.PoissonLindley()])
def test_a_book_of_policies_is_not_taken_for_one_risk_in_silence(counts):
    data = bp.datasets.load("german_motor")
    for model in (counts, bp.Compound(counts, severity.Exponential(rate=1))):
        posterior = model.exact(data)
        with pytest.warns(bp.AccuracyWarning, match="one risk.*risks="):
            one = posterior.predictive(exposure=1000)
        book = posterior.predictive(risks=1000)
        assert one.std() > 5 * book.std()
        # The net premium is the same either way, so it needs no warning.
        assert posterior.bayes_premium(exposure=1000) == pytest.approx(book.mean())
