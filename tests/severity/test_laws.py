"""Each size law, and the payment on a claim, against SciPy and numerical integration."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

from bayesprem.loss.payment import Payment
from bayesprem.severity.exponential import ExponentialLaw
from bayesprem.severity.gamma_law import GammaLaw
from bayesprem.severity.lognormal import LognormalLaw
from bayesprem.severity.pareto import ParetoLaw

LAWS = {
    "exponential": (ExponentialLaw(0.4), stats.expon(scale=2.5)),
    "gamma": (GammaLaw(0.6, 0.3), stats.gamma(0.6, scale=1 / 0.3)),
    "lognormal": (LognormalLaw(0.5, 0.9), stats.lognorm(0.9, scale=math.exp(0.5))),
    "Pareto": (ParetoLaw(3.5, 4), stats.lomax(3.5, scale=4)),
}
each_law = pytest.mark.parametrize(("law", "peer"), LAWS.values(), ids=LAWS)
TERMS = [(0, 0, math.inf), (0, 2, 5), (1, 0, math.inf), (1, 0, 4), (1, 0, 0.5), (1, 3, math.inf)]


def expected(peer, f, threshold, deductible, limit):
    def integrand(x):
        return f(min(max(x - deductible, 0), limit)) * peer.pdf(x)

    cuts = sorted(
        {threshold, max(deductible, threshold), max(deductible + limit, threshold), np.inf}
    )
    pieces = (integrate.quad(integrand, a, b, epsabs=0)[0] for a, b in zip(cuts, cuts[1:]))  # noqa: B905, RUF007
    return sum(pieces) / peer.sf(threshold)


@each_law
def test_density_tail_and_quantile(law, peer):
    x = np.array([0.01, 1, 7, 60])
    assert law.log_pdf(x) == pytest.approx(peer.logpdf(x))
    assert law.log_sf(x) == pytest.approx(peer.logsf(x))
    assert law.isf(peer.logsf(x)) == pytest.approx(x)


@each_law
@pytest.mark.parametrize("terms", TERMS)
def test_moments_of_the_payment(law, peer, terms):
    payment = Payment(law, *terms)
    for order in (1, 2):
        assert payment.moment(order) == pytest.approx(expected(peer, lambda y: y**order, *terms))  # noqa: B023
    assert payment.layer_mean(0, 0.7) + payment.layer_mean(0.7, np.inf) == pytest.approx(
        payment.moment(1)
    )


@pytest.mark.parametrize(
    ("name", "terms"),
    [(k, t) for k in LAWS for t in TERMS if t[2] < math.inf or k in ("exponential", "gamma")],
)
def test_exponential_moments_of_the_payment(name, terms):
    law, peer = LAWS[name]
    gain, slope = Payment(law, *terms).mgf(0.1)
    assert gain == pytest.approx(expected(peer, lambda y: math.expm1(0.1 * min(y, 3e3)), *terms))
    assert slope == pytest.approx(expected(peer, lambda y: y * math.exp(0.1 * min(y, 3e3)), *terms))


@pytest.mark.parametrize("shape", [0.3, 1, 2])
def test_a_limited_pareto_has_moments_at_any_shape(shape):
    payment, peer = Payment(ParetoLaw(shape, 4), 0, 2, 50), stats.lomax(shape, scale=4)
    second = integrate.quad(lambda y: 2 * y * peer.sf(2 + y), 0, 50)[0]
    assert payment.moment(2) == pytest.approx(second)


def test_a_gamma_tail_beyond_underflow():
    truth = mp.log(mp.gammainc(2.5, 2_000, regularized=True))
    assert GammaLaw(2.5, 1).log_sf(2_000.0) == pytest.approx(float(truth), rel=1e-12)


@pytest.mark.parametrize(("shape", "above"), [(0.003, 0.2), (0.6, 9), (4, 12), (4, 2), (2, 0)])
def test_gamma_draws_above_an_amount(shape, above):
    law, peer = GammaLaw(np.full(20_000, shape), 1), stats.gamma(shape)
    draws = law.draw_tail(law.log_sf(above), above, np.random.default_rng(1))
    assert stats.kstest(peer.sf(draws) / peer.sf(above), "uniform").pvalue > 1e-3
