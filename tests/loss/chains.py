"""Made-up chains, whose truth is known."""

import math

import numpy as np
from scipy import signal, special

import bayesprem as bp
from bayesprem import priors
from bayesprem.inference.sampled import Run, SampledPosterior


def sampled(model, seed=1, draws=500, correlation=0.0):
    """Four chains that follow the priors, each draw with this correlation to the one before."""
    rng, chains = np.random.default_rng(seed), {}
    for name, prior in model.priors().items():
        if isinstance(prior, priors.Prior):
            noise = rng.normal(0, math.sqrt(1 - correlation**2), (4, draws + 200))
            scores = signal.lfilter([1], [1, -correlation], noise)[:, 200:]
            chains[name] = prior.quantile(special.ndtr(scores))
    return SampledPosterior(model, bp.Experience(), Run("nuts", draws, 1, 4, seed), chains, {})
