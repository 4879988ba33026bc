"""Which moments of a claim exist under a posterior, for a model that has no formula for it.

A moment can be infinite only through the ends of the priors. So it is tried at each corner: at
the bounds themselves, and far out where a prior has none, to see whether the posterior falls
faster there than the moment grows.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy import special

from bayesprem.inference.quadrature import Likelihood
from bayesprem.loss.laws import SizeLaw, SizeTail
from bayesprem.model import Domain
from bayesprem.numerics.weighted_points import WeightedPoints
from bayesprem.priors import Parameter, Prior, support_of
from bayesprem.severity.laws import average
from bayesprem.severity.likelihood import LawOf

_ORDERS = (1, 2, 3, 4)  # no premium, nor its Monte Carlo error, needs a higher moment
_FAR = np.array([20.0, 40.0])  # two distances from a typical value, in logs if it is positive


def _ends(prior: Parameter, domain: Domain, typical: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """For a typical value and each end: two values towards it, and the log of the prior there."""
    found = [(np.full(2, typical), np.zeros(2))]
    for side, end in zip((-1, 1), support_of(prior), strict=True):
        if not isinstance(prior, Prior) or not (math.isinf(end) or end == domain.lower == 0):
            found.append((np.full(2, float(end)), np.zeros(2)))
        elif prior.support[0] < 0:
            found.append((x := typical + side * _FAR, prior.log_pdf(x)))
        else:
            found.append((x := typical * np.exp(side * _FAR), prior.log_pdf(x) + np.log(x)))
    return found


def probed_tail(
    law_of: LawOf,
    priors: Mapping[str, Parameter],
    domains: Mapping[str, Domain],
    likelihood: Likelihood,
    points: WeightedPoints,
    threshold: float,
) -> SizeTail:
    ends = [_ends(priors[name], domains[name], points.moments(name)[0]) for name in priors]
    corners = np.array(list(itertools.product(*ends)))  # corner, parameter, value or log, distance
    values = {name: corners[:, i, 0] for i, name in enumerate(priors)}
    law, is_open = law_of(values), (corners[:, :, 0, 0] != corners[:, :, 0, 1]).any(axis=1)
    with np.errstate(all="ignore"):  # the corners are far beyond any value that the data allow
        posterior = corners[:, :, 1].sum(axis=1) + likelihood.log(values)
        logs = {
            k: np.log(average(law, threshold, np.inf, partial(special.xlogy, k))) for k in _ORDERS
        }

        def faults(figure: np.ndarray) -> np.ndarray:
            """The corners at which the posterior mean of exp(figure) diverges."""
            grows = np.diff(posterior + figure)[:, 0] > -1e-6
            return np.flatnonzero((figure == np.inf).any(axis=1) | (is_open & grows))

        moments = {k: faults(logs[k]) for k in _ORDERS}
        means = {k: faults(k * logs[1]) for k in _ORDERS}
        ratios = {
            k: faults(k * np.where(logs[2] < np.inf, logs[2] - logs[1], np.inf)) for k in _ORDERS
        }
        bounded = not is_open.any()
        reach = _lowest_hazard(law) if bounded else 0.0

    def reason(needed: float) -> str:
        if math.isinf(needed):
            return f"these {law.name()} claims have no such exponential moment. Set a limit."
        order = min(math.ceil(needed), _ORDERS[-1])
        corner = np.r_[moments[order], means[order], ratios[order]][0]
        far = {k: x[corner] for k, x in values.items() if x[corner, 0] != x[0, 0]} or {
            k: x[0] for k, x in values.items()
        }
        where = " and ".join(
            f"{name} {'is' if a == b else 'tends to'} "
            + (f"{a:g}" if a == b else f"{support_of(priors[name])[int(b > a)]:g}")
            for name, (a, b) in far.items()
        )
        return (
            f"{law.name()} claims have too heavy a tail where {where}, and the priors allow that. "
            "Bound them, or set a limit."
        )

    index, mean_index, ratio_index = (
        min((k for k, found in kind.items() if len(found)), default=math.inf)
        for kind in (moments, means, ratios)
    )
    return SizeTail(index, mean_index, ratio_index, reach, law[:, 0] if bounded else None, reason)


def _lowest_hazard(law: SizeLaw) -> float:
    """Far in the tail. Exponential moments exist below it, and there are none if it still falls."""
    far, farther = (depth / law.isf(-depth) for depth in (1e6, 1e12))
    return float(np.where(farther > 0.999 * far, farther, 0).min())
