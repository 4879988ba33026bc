"""Evaluates graphs as written, with no compiler and no rewrite to mend a NaN."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode

PLAIN = Mode(linker="py", optimizer=None)
# For whole models, which rely on rewrites to turn a failed parameter check into −inf.
UNCOMPILED = Mode(linker="py", optimizer="fast_run")


def evaluate(graph):
    return pytensor.function([], graph, mode=PLAIN)()


def at(function, distribution, value, *parameters):
    return evaluate(function(distribution.dist(*parameters), np.asarray(value)))


def draws(distribution, *parameters, size):
    return pm.draw(distribution.dist(*parameters, size=size), random_seed=1, mode=PLAIN)


def gradient(function, distribution, value, *parameters):
    """Of the sum of the finite results, by each parameter that is not whole."""
    symbols = [pt.as_tensor(np.asarray(x)).type() for x in parameters]
    result = function(distribution.dist(*symbols), np.asarray(value))
    slopes = pytensor.grad(
        pt.switch(pt.isinf(result), 0.0, result).sum(), [x for x in symbols if "float" in x.dtype]
    )
    return pytensor.function(symbols, slopes, mode=PLAIN)(*map(np.asarray, parameters))


def assert_shares(hits, probabilities):
    """The share of draws (first axis) in each event, within 4.5 standard errors."""
    probabilities = np.asarray(probabilities)
    error = np.sqrt(probabilities * (1 - probabilities) / len(hits) + len(hits) ** -2.0)
    np.testing.assert_array_less(np.abs(hits.mean(axis=0) - probabilities), 4.5 * error)
