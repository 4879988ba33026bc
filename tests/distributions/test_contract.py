"""What every distribution owes a PyMC user."""

import pickle
import warnings

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify

from bayesprem import distributions as d
from tests.distributions.evaluation import PLAIN, assert_shares, at, draws, evaluate, gradient

# Parameters, values inside the support, and for each parameter the values it must refuse.
CASES = {
    d.TruncatedGeneralizedPoisson: ((1.6, -0.2, 5), [0, 1, 3, 5], ([0], [-0.4], [0, 2.5, 8])),
    d.PoissonLindley: ((0.4, 1.5), [0, 1, 4, 12], ([0, 1], [-1])),
    d.STSP: ((0.3, 2.5), [0.05, 0.2, 0.5, 0.9], ([-0.1, 1.1], [0])),
    d.PowerLaw: ((0.5, 8.0, 1.75), [0.6, 1.0, 3.0, 7.0], ([0], [0.4], [])),
    d.LogUniform: ((0.5, 8.0), [0.6, 1.0, 3.0, 7.0], ([0], [0.4])),
    d.GeneralizedPareto: ((-0.2, 2.0, 1.0), [1.2, 2.0, 4.0, 7.0], ([], [0], [])),
    d.BetaPrime: ((2.5, 1.5, 2.0), [0.2, 1.0, 4.0, 70.0], ([0], [0], [-1])),
    d.PoissonExponential: ((2.0, 0.5), [0.0, 0.3, 5.0, 15.0], ([-1], [0])),
    d.PoissonLindleyExponential: ((0.4, 0.5, 1.5), [0.0, 0.3, 5.0, 25.0], ([0, 1], [0], [-1])),
    d.BivariateTruncatedGeneralizedPoisson: (
        ([1.2, 0.5, 0.8], [-0.1, 0.2, 0.0], [4, 2, 3]),
        [[0, 0], [2, 1], [1, 4], [6, 5]],
        ([[1, 0, 1]], [[0, 0, -0.3]], [[4, 0, 3]]),
    ),
    d.TwoStreamWaitingTime: (
        (0.6, 3.0, 2.0, 1.5, 1.0, 0.7, 4.0),
        [[0.1, 0.2], [0.3, 9.0], [2.0, 0.5], [1.0, 40.0]],
        ([-0.1, 1.1], *[[0]] * 6),
    ),
}
SCALAR = [case for case, (_, values, _) in CASES.items() if np.ndim(values) == 1]
every = pytest.mark.parametrize("distribution", CASES)
both = pytest.mark.parametrize("function", [pm.logp, pm.logcdf])


def test_every_exported_distribution_has_a_case():
    assert {case.__name__ for case in CASES} == set(d.__all__)


@pytest.fixture(scope="module", params=[PLAIN, "NUMBA"], ids=["plain", "numba"])
def samples(request):
    variables = [case.dist(*parameters, size=100_000) for case, (parameters, *_) in CASES.items()]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*object mode")
        drawn = pm.draw(variables, random_seed=1, mode=request.param)
    return dict(zip(CASES, drawn, strict=True))


@every
def test_compiled_draws_refuse_invalid_parameters(distribution):
    parameters, _, refused = CASES[distribution]
    draw = numba_core_rv_funcify(distribution.rv_op, None)[0].py_func
    for i, wrong_values in enumerate(refused):
        for wrong in wrong_values:
            arguments = (*parameters[:i], wrong, *parameters[i + 1 :])
            with pytest.raises(ValueError, match="it needs"):
                draw(np.random.default_rng(1), *(np.array(x, float)[()] for x in arguments))


@every
def test_draws_follow_the_cdf(distribution, samples):
    parameters, values, _ = CASES[distribution]
    below = samples[distribution][:, None] <= np.array(values)
    below = below if distribution in SCALAR else below.all(axis=-1)
    assert_shares(below, np.exp(at(pm.logcdf, distribution, values, *parameters)))


@every
def test_each_parameter_broadcasts(distribution):
    parameters, values, _ = CASES[distribution]
    alone = at(pm.logp, distribution, values, *parameters)
    for i, parameter in enumerate(parameters):
        column = np.broadcast_to(parameter, (400, 1, *np.shape(parameter)))
        arguments = (*parameters[:i], column, *parameters[i + 1 :])
        np.testing.assert_allclose(
            at(pm.logp, distribution, values, *arguments), np.tile(alone, (400, 1))
        )
        sample = draws(distribution, *arguments, size=None)
        assert sample.shape == (400, 1, *np.shape(values[0]))
        assert len(np.unique(sample)) > 3
        assert evaluate(support_point(distribution.dist(*arguments))).shape == sample.shape


@every
def test_dims_support_point_and_prior_draws(distribution):
    parameters, values, _ = CASES[distribution]
    coords = {"policy": list("abcde")} | ({} if distribution in SCALAR else {"part": ["x", "y"]})
    with pm.Model(coords=coords) as model:
        x = distribution("x", *parameters, dims=tuple(coords))
    point = evaluate(support_point(x))
    assert point.shape == (5, *np.shape(values[0]))
    assert np.isfinite(at(pm.logp, distribution, point, *parameters)).all()
    assert pm.draw(x, draws=3, mode=PLAIN).shape == (3, *point.shape)
    assert distribution.__name__ in model.str_repr()


@every
def test_pickles(distribution):
    parameters, values, _ = CASES[distribution]
    expected = at(pm.logp, distribution, values, *parameters)
    alone = pickle.loads(pickle.dumps(distribution.dist(*parameters)))
    np.testing.assert_array_equal(evaluate(pm.logp(alone, np.array(values))), expected)
    with pm.Model() as model:
        distribution("free", *parameters)
        distribution("seen", *parameters, observed=np.array(values))
    copy = cloudpickle.loads(cloudpickle.dumps(model))
    np.testing.assert_allclose(evaluate(pm.logp(copy["seen"], np.array(values))), expected)


@every
def test_invalid_parameters_are_refused(distribution):
    parameters, values, refused = CASES[distribution]
    for i, wrong_values in enumerate(refused):
        for wrong in wrong_values:
            arguments = (*parameters[:i], wrong, *parameters[i + 1 :])
            for function in (pm.logp, pm.logcdf):
                with pytest.raises(ParameterValueError), np.errstate(all="ignore"):
                    at(function, distribution, values, *arguments)
            with pytest.raises(ValueError, match="it needs"):
                draws(distribution, *arguments, size=2)


@every
@both
def test_gradients_match_differences(distribution, function):
    parameters, values, _ = CASES[distribution]
    slopes = gradient(function, distribution, values, *parameters)
    for i, slope in enumerate(slopes):
        steps = [
            (*parameters[:i], np.add(parameters[i], h), *parameters[i + 1 :]) for h in (1e-6, -1e-6)
        ]
        up, down = (at(function, distribution, values, *step).sum() for step in steps)
        assert slope.sum() == pytest.approx((up - down) / 2e-6, rel=1e-6, abs=1e-7)


@every
@both
def test_values_outside_the_support_leave_gradients_finite(distribution, function):
    parameters, values, _ = CASES[distribution]
    outside = np.full_like(values, -3)
    with np.errstate(invalid="ignore"):
        assert (at(function, distribution, outside, *parameters) == -np.inf).all()
        slopes = gradient(function, distribution, np.concatenate([values, outside]), *parameters)
    assert all(np.isfinite(slope).all() for slope in slopes)


@pytest.mark.parametrize("distribution", SCALAR)
def test_the_two_tails_add_up_to_one(distribution):
    parameters, values, _ = CASES[distribution]
    values = [-1, *values, np.inf if isinstance(values[0], float) else 10**15]
    below, above = (
        np.exp(at(f, distribution, values, *parameters)) for f in (pm.logcdf, pm.logccdf)
    )
    np.testing.assert_allclose(below + above, 1, rtol=1e-13)
    assert (below[0], below[-1]) == (0, 1)
