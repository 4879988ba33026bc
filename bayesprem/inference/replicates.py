"""The groups of ArviZ data that describe the observations."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from bayesprem.inference.sampled import Chains, SampledPosterior

MOST_REPLICATED = 1_000


def _selection(observed: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A row for each policy or claim; of too many, evenly spaced ones in order of size."""
    total = int(weights.sum())
    if total <= MOST_REPLICATED:
        return np.repeat(np.arange(len(weights)), weights.astype(int))
    order = np.argsort(observed.reshape(len(weights), -1).sum(axis=1), kind="stable")
    places = (np.arange(MOST_REPLICATED) + 0.5) * total / MOST_REPLICATED
    return order[np.searchsorted(np.cumsum(weights[order]), places)]


def groups(posterior: SampledPosterior) -> dict[str, Chains]:
    found: dict[str, Chains] = defaultdict(dict)
    rng, chains = posterior._generator(), posterior.points.chains

    def by_chain(values: np.ndarray) -> np.ndarray:
        return values.reshape(chains, -1, *values.shape[1:])

    for kind in posterior.model.observations(posterior.data):
        values, rows = (
            posterior.points.part(kind.prefix).values,
            _selection(kind.observed, kind.weights),
        )
        found["observed_data"][kind.name] = kind.observed[rows]
        blocks = np.array_split(rows, len(rows) // 50 + 1)
        replicates = np.concatenate([kind.draw(values, block, rng) for block in blocks], axis=1)
        found["posterior_predictive"][kind.name] = by_chain(replicates)
        if len(rows) == kind.weights.sum():
            distinct, place = np.unique(rows, return_inverse=True)
            logs = kind.log_likelihood(values, distinct)
            found["log_likelihood"][kind.name] = by_chain(logs[:, place])
    return found
