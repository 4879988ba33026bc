import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from bayesprem.distributions import STSP
from tests.distributions.evaluation import PLAIN, UNCOMPILED, at

POINTS = np.array([0, 1e-12, 0.1, 0.3, 0.75, 1 - 1e-12, 1])


@pytest.mark.parametrize(
    ("mode", "power", "peer"),
    [
        (0.3, 1, stats.uniform()),
        (0.3, 2, stats.triang(0.3)),
        (1, 7, stats.beta(7, 1)),
        (0, 7, stats.beta(1, 7)),
        (0, 0.5, stats.beta(1, 0.5)),
    ],
)
def test_special_cases(mode, power, peer):
    with np.errstate(divide="ignore", invalid="ignore"):
        assert_allclose(at(pm.logp, STSP, POINTS, mode, power), peer.logpdf(POINTS), atol=1e-12)
        assert_allclose(np.exp(at(pm.logcdf, STSP, POINTS, mode, power)), peer.cdf(POINTS))
        assert_allclose(at(pm.icdf, STSP, POINTS, mode, power), peer.ppf(POINTS), rtol=1e-9)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    mode=st.sampled_from([0, 1]) | st.floats(1e-6, 1 - 1e-6),
    power=st.floats(0.7, 200),
    p=st.floats(1e-4, 1 - 1e-4),
)
def test_icdf_inverts_the_cdf(mode, power, p):
    x = at(pm.icdf, STSP, p, mode, power)
    assert np.exp(at(pm.logcdf, STSP, x, mode, power)) == pytest.approx(p)


def test_icdf_of_no_probability_is_nan():
    with np.errstate(invalid="ignore"):
        assert np.isnan(at(pm.icdf, STSP, [-0.1, 1.1], 0.3, 2)).all()


@pytest.mark.parametrize(("mode", "sign"), [(0.0, 1), (1.0, -1)])
def test_gradients_with_the_mode_at_an_end(mode, sign):
    symbols = x, a, b = pt.dscalars("x", "a", "b")
    slopes = pytensor.grad(pm.logp(STSP.dist(a, b), x), symbols)
    slopes = pytensor.function(symbols, slopes, mode=PLAIN)
    assert_allclose(slopes(0.5, mode, 3), [-4 * sign, 2 * sign, 1 / 3 + np.log(0.5)])
    assert_allclose(slopes(mode, mode, 3), [-2 * sign, 2 * sign, 1 / 3])


def test_log_odds_reach_further_than_the_value_can():
    with pm.Model() as model:
        STSP("x", mode=0.5, power=0.2)
    logp = model.compile_logp(mode=UNCOMPILED)({"x_logodds__": 50.0})
    assert logp == pytest.approx(np.log(0.2) - 0.8 * (np.log(2) - 50) - 50)
