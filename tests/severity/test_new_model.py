"""A model that gives only a law and a graph has all that the package's own models have."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import bayesprem as bp
from bayesprem import principles, priors, severity
from bayesprem.model import POSITIVE, parameter
from bayesprem.severity.base import SizeModel
from bayesprem.severity.laws import QuadratureLaw

DATA = bp.Experience(amounts=[1.2, 1.4, 1.5, 1.9, 2.2, 2.6, 3.1, 3.3, 4.8, 7.5], threshold=1)


@dataclass(frozen=True, eq=False)
class LomaxLaw(QuadratureLaw):
    shape: np.ndarray
    scale: np.ndarray

    def log_pdf(self, x):
        return np.log(self.shape / (self.scale + x)) + self.log_sf(x)

    def log_sf(self, x):
        return -self.shape * np.log1p(x / self.scale)

    def isf(self, log_sf):
        return self.scale * np.expm1(-log_sf / self.shape)


@dataclass(frozen=True, eq=False)
class MemorylessLaw(QuadratureLaw):
    rate: np.ndarray

    def log_pdf(self, x):
        return np.log(self.rate) - self.rate * x

    def log_sf(self, x):
        return -self.rate * x

    def isf(self, log_sf):
        return -log_sf / self.rate


class Unsampled(SizeModel):
    def _graph(self, graph):
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True, repr=False)
class Lomax(Unsampled):
    shape: priors.Parameter = parameter(POSITIVE)
    scale: priors.Parameter = parameter(POSITIVE)

    def _law(self, values):
        return LomaxLaw(**values)


@dataclass(frozen=True, kw_only=True, repr=False)
class Memoryless(Unsampled):
    rate: priors.Parameter = parameter(POSITIVE)

    def _law(self, values):
        return MemorylessLaw(**values)


def premiums(model, data):
    posterior = model.exact(data)
    rules = principles.Net(), principles.ModifiedVariance(), principles.Esscher(0.3)
    return [*map(posterior.bayes_premium, rules), posterior.bayes_premium(deductible=4, limit=6)]


@pytest.mark.filterwarnings("ignore::bayesprem.InfinitePremiumWarning")
@pytest.mark.parametrize(
    "shape", [3, 0.9, priors.Uniform(lower=1.5, upper=4), priors.Gamma(shape=30, rate=10)], ids=str
)
def test_a_power_tail_is_found_without_a_formula(shape):
    stated = {"shape": shape, "scale": priors.Gamma(shape=6, rate=3)}
    assert premiums(Lomax(**stated), DATA) == pytest.approx(
        premiums(severity.Pareto(**stated), DATA)
    )


@pytest.mark.filterwarnings("ignore::bayesprem.InfinitePremiumWarning")
@pytest.mark.parametrize("data", [None, DATA], ids=["prior", "posterior"])
@pytest.mark.parametrize(
    "rate",
    [
        priors.Gamma(shape=1, rate=2),
        priors.Gamma(shape=1.5, rate=2),
        priors.Uniform(lower=0.2, upper=2),
        priors.Uniform(lower=0.5, upper=2),
    ],
    ids=str,
)
def test_moments_that_rest_on_the_end_of_a_prior_are_found_without_a_formula(rate, data):
    expected = premiums(severity.Exponential(rate=rate), data)
    assert premiums(Memoryless(rate=rate), data) == pytest.approx(expected)


def test_an_infinite_premium_names_the_parameter_at_fault():
    posterior = Lomax(shape=priors.Gamma(shape=30, rate=10), scale=2).exact(DATA)
    with pytest.warns(bp.InfinitePremiumWarning, match="where shape tends to 0, and the priors"):
        assert posterior.bayes_premium() == math.inf


def test_a_parameter_without_any_prior_is_refused():
    with pytest.raises(bp.InputError, match="scale has no default prior"):
        Lomax(shape=2).exact(DATA)
