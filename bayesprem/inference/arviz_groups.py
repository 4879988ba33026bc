"""A sampled posterior as ArviZ's groups. The large arrays are computed when they are first read."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from bayesprem.inference.observations import Observations
from bayesprem.inference.protocol import ClaimsModel
from bayesprem.numerics.weighted_points import WeightedPoints
from bayesprem.priors import Prior, parts_of

MOST_REPLICATED = 1_000
MOST_LOG_LIKELIHOODS = 250_000_000  # draws × observations, which take 2 GB
_DRAWS = ("chain", "draw")


class _OnDemand(xr.backends.BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: Any, compute: Callable[[], Any]) -> None:
        self.shape, self.dtype, self._compute = shape, np.dtype(dtype), compute

    def __getitem__(self, key: Any) -> np.ndarray:
        whole = np.asarray(self._compute(), self.dtype).reshape(self.shape)
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, whole.__getitem__)

    def __reduce__(self) -> Any:
        return _OnDemand, (self.shape, self.dtype, functools.partial(np.asarray, self._compute()))

    def __deepcopy__(self, _: Any) -> _OnDemand:
        return self  # it is never written to


def _lazy(shape: tuple[int, ...], dtype: Any, compute: Callable[[], Any]) -> Any:
    lazy = indexing.LazilyIndexedArray(_OnDemand(shape, dtype, functools.cache(compute)))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))


def _dataset(
    arrays: Mapping[str, Any], leading: tuple[str, ...] = _DRAWS, dims: Mapping[str, Any] = {}
) -> xr.Dataset:
    """Axes that ``dims`` does not name get the names that ArviZ would give."""

    def axes(name: str, count: int) -> list[str]:
        return [*leading, *dims.get(name, (f"{name}_dim_{i}" for i in range(count)))]

    found = xr.Dataset({k: (axes(k, x.ndim - len(leading)), x) for k, x in arrays.items()})
    return found.assign_coords({dim: np.arange(size) for dim, size in found.sizes.items()})


def of_sampler(
    draws: Mapping[str, Any],
    stats: Mapping[str, Any],
    dims: Mapping[str, Any] = {},
    coords: Mapping[str, Any] = {},
) -> dict[str, xr.Dataset]:
    """The draws and the sampler's statistics. ``dims`` and ``coords`` are a PyMC model's."""
    posterior = _dataset(draws, dims=dims)
    labels = {dim: list(x) for dim, x in coords.items() if x is not None and dim in posterior.dims}
    return {"posterior": posterior.assign_coords(labels), "sample_stats": _dataset(stats)}


def of_priors(
    model: ClaimsModel, draws: Mapping[str, np.ndarray], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Draws from the priors, and the log of each prior at the posterior's draws."""
    every = model.priors()
    priors = {name: prior for name, prior in every.items() if isinstance(prior, Prior)}
    if not priors:
        return {}
    number = 4_000
    values = {name: np.full(number, x) for name, x in every.items() if name not in priors}
    values |= {name: prior.quantile(rng.random(number)) for name, prior in priors.items()}
    allowed = np.ones(number, dtype=bool)
    for prefix, part in model.parts().items():
        allowed &= part.allows({name: values[prefix + name] for name in part.priors()})
    return {
        "prior": _dataset({k: values[k][allowed][None].astype(draws[k].dtype) for k in priors}),
        "log_prior": _dataset({k: _log_density(prior, draws[k]) for k, prior in priors.items()}),
    }


def _log_density(prior: Prior, x: np.ndarray) -> np.ndarray:
    logs = prior.log_pdf(x.astype(float))
    for weight, part in parts_of(prior):
        if not isinstance(part, Prior):  # a point mass
            logs = np.where(x == part, np.log(weight), logs)
    return logs


def of_data(
    kinds: list[Observations], points: WeightedPoints, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """The observations, their replicates, and their log-likelihood under each draw."""
    lead = (points.chains, len(points.weights) // points.chains)
    observed, replicates = {}, {}
    for kind, own in zip(kinds, rng.spawn(len(kinds)), strict=True):
        rows = _selection(kind.observed, kind.weights)
        seen = observed[kind.name] = kind.observed[rows]
        draw = functools.partial(_replicates, kind, points, rows, own)
        replicates[kind.name] = _lazy((*lead, *seen.shape), seen.dtype, draw)
    groups = {"observed_data": _dataset(observed, ()), "posterior_predictive": _dataset(replicates)}
    sizes = [int(kind.weights.sum()) for kind in kinds]
    if not 0 < sum(sizes) * len(points.weights) <= MOST_LOG_LIKELIHOODS:
        return groups
    each = {kind.name: functools.partial(_log_likelihood, kind, points) for kind in kinds}
    logs = _dataset(
        {k: _lazy((*lead, size), float, each[k]) for k, size in zip(each, sizes, strict=True)}
    )
    if len(kinds) > 1:
        # `loo` and `compare` want one variable. Its parts stay within reach as coordinates.
        whole = _lazy((*lead, sum(sizes)), float, lambda: np.hstack([f() for f in each.values()]))
        logs = _dataset({"observations": whole}).assign_coords(logs.variables)
    return groups | {"log_likelihood": logs}


def _selection(observed: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A row for each policy or claim; of too many, evenly spaced ones in order of size."""
    total = int(weights.sum())
    if total <= MOST_REPLICATED:
        return np.repeat(np.arange(len(weights)), weights.astype(int))
    order = np.argsort(observed.reshape(len(weights), -1).sum(axis=1), kind="stable")
    places = (np.arange(MOST_REPLICATED) + 0.5) * total / MOST_REPLICATED
    return order[np.searchsorted(np.cumsum(weights[order]), places)]


def _in_blocks(rows: np.ndarray, work: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return np.concatenate([work(x) for x in np.array_split(rows, len(rows) // 50 + 1)], axis=1)


def _replicates(
    kind: Observations, points: WeightedPoints, rows: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    values = points.part(kind.prefix).values
    return _in_blocks(rows, lambda block: kind.draw(values, block, rng))


def _log_likelihood(kind: Observations, points: WeightedPoints) -> np.ndarray:
    values, rows = points.part(kind.prefix).values, np.arange(len(kind.weights))
    logs = _in_blocks(rows, lambda block: kind.log_likelihood(values, block))
    return logs.repeat(kind.weights.astype(int), axis=1)
