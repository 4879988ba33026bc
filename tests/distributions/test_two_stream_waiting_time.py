import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from bayesprem.distributions import TwoStreamWaitingTime
from tests.distributions.evaluation import at, gradient

PARAMETERS = P, ALPHA1, ALPHA2, BETA, MU, DELTA, SIGMA = 0.6, 3.0, 2.0, 1.5, 0.8, 0.3, 4.0


def test_density_integrates_out_the_two_claim_rates():
    time, size = 0.4, 6.0
    first, second = stats.gamma(ALPHA1, scale=1 / BETA), stats.gamma(ALPHA2, scale=1 / BETA)
    f, g = stats.expon.pdf(size, scale=1 / MU), stats.lomax.pdf(size, DELTA, scale=SIGMA)
    rate = np.linspace(0, 40, 2001)
    one, two = (first.pdf(rate) * np.exp(-rate * time), second.pdf(rate) * np.exp(-rate * time))
    alone = integrate.simpson(one * rate * f, x=rate)
    both = np.outer(one, two) * np.add.outer(rate * f, rate * g)
    both = integrate.simpson(integrate.simpson(both, x=rate), x=rate)
    found = np.exp(at(pm.logp, TwoStreamWaitingTime, [time, size], *PARAMETERS))
    assert found == pytest.approx(P * alone + (1 - P) * both, rel=1e-6)


def test_margins_are_the_papers_mixtures():
    x, endless = np.array([0.01, 1, 50, 1e14]), np.full(4, np.inf)
    nu = P + (1 - P) * ALPHA1 / (ALPHA1 + ALPHA2)
    waits = stats.lomax.cdf(x[:, None], [ALPHA1, ALPHA1 + ALPHA2], scale=BETA) @ [P, 1 - P]
    sizes = nu * stats.expon.cdf(x * MU) + (1 - nu) * stats.lomax.cdf(x / SIGMA, DELTA)
    for columns, expected in (((x, endless), waits), ((endless, x), sizes)):
        found = at(pm.logcdf, TwoStreamWaitingTime, np.column_stack(columns), *PARAMETERS)
        assert_allclose(np.exp(found), expected)


@pytest.mark.parametrize("p", [0.0, 0.6, 1.0])
def test_no_overflow(p):
    values, parameters = [[0, 0], [1e-9, 1e14], [1e9, 1e-9]], (p, *PARAMETERS[1:])
    assert np.isfinite(at(pm.logp, TwoStreamWaitingTime, values, *parameters)).all()
    assert np.isfinite(gradient(pm.logp, TwoStreamWaitingTime, values, *parameters)).all()
