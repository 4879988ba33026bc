"""The paper's parameters, and its densities written with SciPy."""

import numpy as np
from scipy import special, stats

import bayesprem as bp
from bayesprem import frequency, severity

COUNTS = {"p": 0.5929959, "alpha1": 97.55820446, "alpha2": 30.14706672, "beta": 0.01978072}
NU = 0.9039196
LIGHT = {"nu": NU, "mu": 1, "delta": 2, "sigma": 1}
HEAVY = {"nu": NU, "mu": 1, "delta": 0.3, "sigma": 0.5}
# Not the paper's: a few claims a period, so that counts and sizes together stay small.
SMALL = {"p": 0.6, "alpha1": 6, "alpha2": 18, "beta": 1.5}
SMALL_SIZES = {"nu": 0.7, "mu": 1, "delta": 3, "sigma": 30}

# Whether a start strays to a lesser maximum is chance, and has a test of its own.
STRAYS = "ignore:The starts disagree"


def simulated(counts=None, sizes=None, periods=180, rates="independent", seed=1, **options):
    parts = [counts and frequency.TwoStream(**counts), sizes and severity.TwoStream(**sizes)]
    model = bp.Compound(*parts) if counts and sizes else parts[0] or parts[1]
    return bp.two_streams.simulate(model, periods, rates=rates, seed=seed, **options)


def count_parts(n, p, alpha1, alpha2, beta, exposure=1, of=stats.nbinom.logpmf):
    chance = beta / (beta + exposure)
    return np.log(p) + of(n, alpha1, chance), np.log1p(-p) + of(n, alpha1 + alpha2, chance)


def size_parts(y, nu, mu, delta, sigma):
    historical = stats.expon.logpdf(y, scale=1 / mu)
    return np.log(nu) + historical, np.log1p(-nu) + stats.lomax.logpdf(y, delta, scale=sigma)


def count_likelihood(n, **parameters):
    return special.logsumexp(count_parts(n, **parameters), axis=0).sum()


def size_likelihood(y, **parameters):
    return np.logaddexp(*size_parts(y, **parameters)).sum()
