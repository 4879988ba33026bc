"""Each size law, and the payment on a claim, against SciPy and numerical integration."""

import math
from dataclasses import dataclass

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

from bayesprem.loss.payment import Payment
from bayesprem.severity.exponential import ExponentialLaw
from bayesprem.severity.gamma_law import GammaLaw
from bayesprem.severity.laws import QuadratureLaw
from bayesprem.severity.lognormal import LognormalLaw
from bayesprem.severity.pareto_law import GeneralizedParetoLaw


@dataclass(frozen=True, eq=False)
class Bare(QuadratureLaw):
    """SciPy's generalized gamma, with no more than a new law must give."""

    shape: np.ndarray
    power: np.ndarray

    def log_pdf(self, x):
        return stats.gengamma.logpdf(x, self.shape, self.power)

    def log_sf(self, x):
        return GammaLaw(self.shape, 1).log_sf(np.power(x, self.power))

    def isf(self, log_sf):
        return GammaLaw(self.shape, 1).isf(log_sf) ** (1 / self.power)


LAWS = {
    "exponential": (ExponentialLaw(0.4), stats.expon(scale=2.5)),
    "gamma": (GammaLaw(0.6, 0.3), stats.gamma(0.6, scale=1 / 0.3)),
    "lognormal": (LognormalLaw(0.5, 0.9), stats.lognorm(0.9, scale=math.exp(0.5))),
    "Pareto": (GeneralizedParetoLaw(1 / 3.5, 4 / 3.5, 0), stats.lomax(3.5, scale=4)),
    "xi = 0": (GeneralizedParetoLaw(0, 2.5, 0), stats.expon(scale=2.5)),
    "xi < 0": (GeneralizedParetoLaw(-0.1, 7, 0), stats.genpareto(-0.1, scale=7)),
    "by quadrature, heavy": (Bare(2, 0.5), stats.gengamma(2, 0.5)),
    "by quadrature, light": (Bare(3, 1.2), stats.gengamma(3, 1.2)),
}
HEAVY = ("lognormal", "Pareto", "by quadrature, heavy")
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
    [(k, t) for k in LAWS for t in TERMS if t[2] < math.inf or k not in HEAVY],
)
def test_exponential_moments_of_the_payment(name, terms):
    law, peer = LAWS[name]
    gain, slope = Payment(law, *terms).mgf(0.1)
    assert gain == pytest.approx(expected(peer, lambda y: math.expm1(0.1 * min(y, 3e3)), *terms))
    assert slope == pytest.approx(expected(peer, lambda y: y * math.exp(0.1 * min(y, 3e3)), *terms))


@pytest.mark.parametrize("xi", [-1.5, -1, -0.3, 0, 1e-9, 0.25, 0.5, 1, 3])
@pytest.mark.parametrize(("start", "width"), [(0, 0.5), (0, 50), (2, 1e-6), (2, 50), (30, 5)])
def test_a_layer_of_a_generalized_pareto_has_moments_at_any_xi(xi, start, width):
    law, peer = GeneralizedParetoLaw(xi, 4, 1), stats.genpareto(xi, 1, 4)
    kinks = [x - start for x in peer.support() if 0 < x - start < width]
    for order in (1, 2):
        moment = integrate.quad(
            lambda y, k: k * y ** (k - 1) * peer.sf(start + y),
            0,
            width,
            (order,),
            points=kinks,
            epsabs=0,
        )[0]
        found = law.excess_moment(start, width, order) * peer.sf(start)
        assert found == pytest.approx(moment, rel=1e-7, abs=0)


@pytest.mark.parametrize("order", [1, 2])
def test_quadrature_agrees_with_a_formula_from_thin_cells_to_infinite_moments(order):
    law = GeneralizedParetoLaw(np.array([-0.4, 0, 0.3, 0.9, 1.4])[:, None, None], 2, 0)
    above, limit = np.array([0, 0.01, 3, 200])[:, None], np.array([1e-3, 0.2, 9, 1e5, np.inf])
    found = QuadratureLaw.excess_moment(law, above, limit, order)
    assert found == pytest.approx(law.excess_moment(above, limit, order), rel=1e-7)


def test_a_gamma_tail_beyond_underflow():
    truth = mp.log(mp.gammainc(2.5, 2_000, regularized=True))
    assert GammaLaw(2.5, 1).log_sf(2_000.0) == pytest.approx(float(truth), rel=1e-12)


@pytest.mark.parametrize(("shape", "above"), [(0.003, 0.2), (0.6, 9), (4, 12), (4, 2), (2, 0)])
def test_gamma_draws_above_an_amount(shape, above):
    law, peer = GammaLaw(np.full(20_000, shape), 1), stats.gamma(shape)
    draws = law.draw_tail(law.log_sf(above), above, np.random.default_rng(1))
    assert stats.kstest(peer.sf(draws) / peer.sf(above), "uniform").pvalue > 1e-3
