"""The one module that knows how PyMC 5 with ArviZ 0 differs from PyMC 6 with ArviZ 1."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)
    import arviz as az

_OLD_ARVIZ = az.__version__.startswith("0.")


def _ess(chains: np.ndarray, method: str) -> float:
    if method == "tail":
        return float(az.ess(chains, method=method, prob=(0.05, 0.95)))
    return float(az.ess(chains, method=method))


def mean_error(chains: np.ndarray) -> float:
    """The standard error of the mean of a chain × draw array, allowing for autocorrelation."""
    scale = np.abs(chains - chains.flat[0]).max()
    if scale == 0 or chains.shape[1] < 4:
        return float(chains.std() / np.sqrt(chains.size))
    unit = (chains - chains.flat[0]) / scale  # ArviZ takes a small range for a constant
    return float(scale * unit.std(ddof=1) / np.sqrt(_ess(unit, "mean")))


def diagnose(parameters: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """R-hat and effective sizes, a row for each element. A constant counts as perfectly known."""
    scalars = {
        f"{name}{list(index) or ''}": x[(..., *index)]
        for name, x in parameters.items()
        for index in np.ndindex(x.shape[2:])
    }
    rows: dict[str, tuple[float, float, float]] = {}
    for name, chains in scalars.items():
        spread = np.ptp(chains)
        if spread == 0:
            rows[name] = 1.0, chains.size, chains.size
            continue
        unit = (chains - chains.min()) / spread if spread < 1e-6 else chains
        # One chain is judged by its two halves. A variable with two values has no folded R-hat.
        halves = unit if len(unit) > 1 else unit[:, : unit.shape[1] // 2 * 2].reshape(2, -1)
        method = "rank" if len(np.unique(unit[0, :100])) > 2 else "z_scale"
        with np.errstate(divide="ignore", invalid="ignore"):  # chains that never moved: inf
            r_hat = float(az.rhat(halves, method=method))
            rows[name] = (
                np.inf if np.isnan(r_hat) else r_hat,
                _ess(unit, "bulk"),
                _ess(unit, "tail"),
            )
    columns = ["r_hat", "ess_bulk", "ess_tail"]
    return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=float)


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """An `InferenceData`, or under ArviZ 1 a `DataTree`. Empty groups are left out."""
    given = {name: group for name, group in groups.items() if group.data_vars}
    return az.InferenceData(**given) if _OLD_ARVIZ else xr.DataTree.from_dict(given)


def smoothed_log_weights(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pareto-smoothed and normalised along the last axis, and each row's Pareto k."""
    if _OLD_ARVIZ:
        return az.psislw(log_weights.copy())
    from arviz_stats.base import array_stats

    return array_stats.psislw(log_weights * _psis_sign())


@cache
def _psis_sign() -> int:
    """Releases of ArviZ 1 differ on whether it takes log-weights or log-likelihoods."""
    from arviz_stats.base import array_stats

    smoothed = array_stats.psislw(np.linspace(0, 1, 1_000))[0]
    return 1 if smoothed[500] > smoothed[0] else -1


def dense_adaptation() -> dict[str, Any]:
    """nutpie's keyword for a mass matrix that learns correlations."""
    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def nuts_progress(progress: Any) -> dict[str, Any]:
    """nutpie's keywords that keep a `Progress` up to date. Older releases have none."""
    import nutpie

    def update(chains: list[Any]) -> None:
        progress.done = sum(chain.finished_draws for chain in chains)

    reports = "progress_callback" in inspect.signature(nutpie.sample).parameters
    return {"progress_callback": update, "progress_rate": 500} if reports else {}
