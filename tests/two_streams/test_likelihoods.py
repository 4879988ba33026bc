import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from bayesprem.inference.marginal_likelihood import Events
from bayesprem.two_streams.count_likelihood import CountLikelihood
from bayesprem.two_streams.estimation import em_step
from bayesprem.two_streams.joint_likelihood import JointLikelihood, tied_nu
from bayesprem.two_streams.size_likelihood import SizeLikelihood
from tests.two_streams import paper
from tests.two_streams.paper import COUNTS, HEAVY, LIGHT, SMALL


def records(events, span, is_open=None):
    return Events.of(np.multiply(events, 1.0), np.multiply(span, 1.0), is_open=is_open)


@pytest.fixture(scope="module")
def counts():
    return CountLikelihood(records(paper.simulated(COUNTS).counts, 1))


@pytest.fixture(scope="module")
def sizes():
    return SizeLikelihood(records(1, paper.simulated(sizes=HEAVY, periods=500).amounts))


def test_tied_nu_is_the_papers():
    assert tied_nu(COUNTS["p"], COUNTS["alpha1"], COUNTS["alpha2"]) == pytest.approx(paper.NU)


@pytest.mark.parametrize("shape", [0.3, 299, 301, 1e6, 1e12])
def test_gamma_marginal_keeps_its_digits(shape):
    cases = [(0, 0.5), (1, 1e14), (5000, 2400), (1_000_000, 4e5)]

    def exact(n, x, log_shape, log_mean):
        a, b = mp.exp(log_shape), mp.exp(log_shape - log_mean)
        return mp.loggamma(a + n) - mp.loggamma(a) + a * mp.log(b) - (a + n) * mp.log(b + x)

    with mp.workdps(60):
        point = mp.log(shape), mp.log(2)
        expected = [
            [float(mp.diff(lambda *z, c=case: exact(*c, *z), point, order)) for case in cases]
            for order in ((0, 0), (0, 1), (1, 0))
        ]
    rows = records(*np.transpose(cases))
    found = rows.log_marginal(2, shape), *rows.slopes(2, shape)
    assert_allclose(found, expected, rtol=1e-9, atol=1e-8)


def test_open_class_and_exposure():
    data = CountLikelihood(records([0, 7, 20, 30], [0.1, 1, 2, 1], np.arange(4) == 3))
    closed = paper.count_likelihood([0, 7, 20], **SMALL, exposure=np.array([0.1, 1, 2]))
    tail = np.logaddexp(*paper.count_parts(29, **SMALL, of=stats.nbinom.logsf))
    assert data.log_likelihood(SMALL) == pytest.approx(closed + tail, rel=1e-12)


@pytest.mark.parametrize("truth", [LIGHT, HEAVY])
def test_condensing_keeps_the_likelihood(truth):
    amounts = paper.simulated(sizes=truth, periods=100_000).amounts
    data = SizeLikelihood(records(1, amounts))
    assert len(data.condensed) < 2000
    for parameters in (truth, truth | {"mu": 2, "sigma": 9}):
        found = data.objective(data.point(parameters))[0]
        assert found == pytest.approx(paper.size_likelihood(amounts, **parameters), abs=1e-3)


@given(z=st.lists(st.floats(-2, 2), min_size=7, max_size=7))
def test_slopes_are_those_of_the_likelihood(z, sizes):
    table = CountLikelihood(records([0, 1, 3, 4], [1, 0.5, 2, 1], np.arange(4) == 3))
    joint, z = JointLikelihood(table, sizes), np.array(z)
    up, down = (
        np.array([joint.log_likelihood(joint.parameters(z + step)) for step in h * np.eye(7)])
        for h in (1e-5, -1e-5)
    )
    assert_allclose(joint.objective(z)[1], (up - down) / 2e-5, rtol=1e-5, atol=1e-5)
    assert_allclose(joint.point(joint.parameters(z)), z, atol=1e-9)


@given(step=st.lists(st.floats(-3, 3), min_size=7, max_size=7))
def test_an_em_step_never_lowers_the_likelihood(step, counts, sizes):
    joint = JointLikelihood(counts, sizes)
    z = joint.point(COUNTS | HEAVY) + step
    before, after = (joint.log_likelihood(joint.parameters(x)) for x in (z, em_step(joint, z)))
    assert after >= before


def test_em_step_for_counts_solves_equations_5_4(counts):
    start, n = {"p": 0.5, "alpha1": 150, "alpha2": 20, "beta": 0.03}, counts.rows.count
    tau = special.softmax(paper.count_parts(n, **start), axis=0)[0]
    p, alpha1, alpha2, beta = counts.parameters(em_step(counts, counts.point(start))).values()
    assert p == pytest.approx(tau.mean(), rel=1e-5)
    assert beta == pytest.approx((alpha1 + alpha2 * (1 - tau).mean()) / n.mean(), rel=1e-5)
    for share, a in ((tau, alpha1), (1 - tau, alpha1 + alpha2)):
        digammas = np.average(special.digamma(n + a) - special.digamma(a), weights=share)
        assert digammas == pytest.approx(np.log1p(1 / beta), rel=1e-5)


def test_em_step_for_sizes_solves_equations_5_8(sizes):
    start, y = {"nu": 0.9, "mu": 1.5, "delta": 0.5, "sigma": 0.2}, sizes.rows.exposure
    tau = special.softmax(paper.size_parts(y, **start), axis=0)[0]
    nu, mu, delta, sigma = sizes.parameters(em_step(sizes, sizes.point(start))).values()
    assert (nu, mu) == pytest.approx((tau.mean(), tau.sum() / (tau @ y)), rel=1e-4)
    assert 1 / delta == pytest.approx(np.average(np.log1p(y / sigma), weights=1 - tau), rel=1e-4)
    expected = np.average(sigma / (sigma + y), weights=1 - tau)
    assert delta / (delta + 1) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("truth", "top"), [(COUNTS, 15_000), (SMALL, 200)])
def test_moments_of_the_counts_own_law_give_it_back(truth, top):
    n = np.arange(top * 1.0)
    pmf = np.exp(np.logaddexp(*paper.count_parts(n, **truth, exposure=0.5)))
    law = Events.of(n, np.full(top, 0.5), pmf)[pmf > 0]
    assert CountLikelihood(law).moments() == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize("truth", [LIGHT, HEAVY])
def test_moments_of_the_sizes_own_quantiles_give_them_back(truth):
    nu, mu, delta, sigma = truth.values()
    laws = (nu, stats.expon(scale=1 / mu)), (1 - nu, stats.lomax(delta, scale=sigma))
    counts = [round(weight * 500_000) for weight, _ in laws]
    y = [law.ppf((np.arange(n) + 0.5) / n) for (_, law), n in zip(laws, counts, strict=True)]
    assert SizeLikelihood(records(1, np.concatenate(y))).moments() == pytest.approx(truth, rel=0.01)
