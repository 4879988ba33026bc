"""The full Bayesian fit: a PyMC model of the parameters, with every record's rate summed out."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayesprem.two_streams.climbing import ascend, principal_axes
from bayesprem.two_streams.counts import Counts
from bayesprem.two_streams.joint import Joint, tied_nu
from bayesprem.two_streams.mixture import Mixture
from bayesprem.two_streams.records import Records
from bayesprem.two_streams.sizes import Sizes


def build(mixture: Mixture, starts: Iterable[np.ndarray]) -> pm.Model:
    """The sampler moves along the posterior's principal axes at its mode, in units of their sd.

    The parameters themselves are so strongly correlated that it would crawl.
    """
    rows, means, sds = _normal_priors(mixture)

    def log_posterior(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = mixture.objective(z)
        scores = (rows @ z[1:] - means) / sds
        value -= scores @ scores / 2 + np.logaddexp(0, z[0]) + np.logaddexp(0, -z[0])
        return value, slope - np.array([2 * special.expit(z[0]) - 1, *(scores / sds @ rows)])

    peaks = (ascend(log_posterior, z, (mixture.low, mixture.high)) for z in starts)
    mode = max(peaks, key=lambda peak: (not mixture.collapsed(peak.z), peak.path[-1])).z
    bend, axes = principal_axes(log_posterior, mode, log_posterior(mode)[1], np.arange(len(mode)))
    with pm.Model() as model:
        steps = pt.stack([pm.Flat(f"axis_{i + 1}") for i in range(len(mode))])
        z = mode + _times(axes / np.sqrt(np.maximum(bend, 1)), steps)
        scores = (_times(rows, z[1:]) - means) / sds
        uniform = -pt.softplus(z[0]) - pt.softplus(-z[0])
        pm.Potential("prior", uniform - pt.sum(scores**2) / 2)
        if isinstance(mixture, Joint):
            nu = tied_nu(*_counts(mixture.counts, z))
            _sizes(mixture.sizes, nu, z[4:])
        elif isinstance(mixture, Counts):
            _counts(mixture, z)
        elif isinstance(mixture, Sizes):
            _sizes(mixture, pt.sigmoid(z[0]), z[1:])
    return model


def _times(matrix: np.ndarray, vector: Any) -> Any:
    return pt.sum(matrix * vector, axis=1)  # too small to be worth linking to BLAS


def _normal_priors(mixture: Mixture) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Combinations of z after its first coordinate, with their means and sds."""
    if isinstance(mixture, Joint):
        (a, *first), (b, *second) = map(_normal_priors, (mixture.counts, mixture.sizes))
        rows = np.block([[a, 0 * b], [0 * a, b]])
        return rows, np.append(first[0], second[0]), np.append(first[1], second[1])
    if isinstance(mixture, Counts):
        # Each stream's mean about the pooled rate, and log α₁ about 2.
        centre = 2 - math.log(mixture.rate * mixture.exposure)
        rows = np.array([[1.0, 0, 0], [0, 1, 0], [1, 0, -1]])
        return rows, np.array([0, 0, centre]), np.array([1.5, 1.5, 3])
    return np.eye(3), np.array([0, math.log(2), 0]), np.array([2.0, 1, 2])


def _averaged(records: Records, shape: Any, rate: Any) -> Any:
    """log E[R^events·e^(−R·span)] for R ~ Gamma(shape, rate)."""
    distinct, place = np.unique(records.events, return_inverse=True)
    rising = pt.gammaln(shape + distinct) - pt.gammaln(shape) - distinct * pt.log(rate)
    rising = rising[place if len(distinct) > 1 else 0]
    return rising - (shape + records.events) * pt.log1p(records.span / rate)


def _either(weight: Any, first: Any, second: Any) -> Any:
    """log(weight·e^first + (1 − weight)·e^second), where only ``first`` may be hugely negative."""
    rest = pt.log1p(-weight) + second
    return rest + pt.softplus(pt.log(weight) + first - rest)


def _counts(counts: Counts, z: Any) -> tuple[Any, Any, Any]:
    p = pm.Deterministic("p", pt.sigmoid(z[0]))
    scale = counts.rate * counts.exposure
    alpha1 = pm.Deterministic("alpha1", scale * pt.exp(z[1] - z[3]))
    alpha2 = pm.Deterministic("alpha2", scale * pt.exp(z[2] - z[3]))
    beta = pm.Deterministic("beta", counts.exposure * pt.exp(-z[3]))

    def logs(records: Records) -> Any:
        return _either(p, *(_averaged(records, a, beta) for a in (alpha1, alpha1 + alpha2)))

    value = pt.sum(counts.closed.weights * logs(counts.closed))
    for least, t, weight in zip(
        counts.open.events, counts.open.span, counts.open.weights, strict=True
    ):
        if least:
            n = np.arange(least)
            fewer = (
                logs(Records(n, np.full(len(n), t), n)) + n * math.log(t) - special.gammaln(n + 1)
            )
            value += weight * pt.log1p(-pt.sum(pt.exp(fewer)))
    pm.Potential("counts", value)
    return p, alpha1, alpha2


def _sizes(sizes: Sizes, nu: Any, z: Any) -> None:
    nu = pm.Deterministic("nu", nu)
    mu = pm.Deterministic("mu", pt.exp(z[0]) / sizes.scale)
    delta = pm.Deterministic("delta", pt.exp(z[1]))
    sigma = pm.Deterministic("sigma", sizes.scale * pt.exp(z[1] - z[2]))
    historical = sizes.few.events * pt.log(mu) - mu * sizes.few.span
    logs = _either(nu, historical, _averaged(sizes.few, delta, sigma))
    pm.Potential("sizes", pt.sum(sizes.weights * logs))
