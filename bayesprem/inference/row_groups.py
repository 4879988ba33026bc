"""Equal rows, grouped, so that a million policies cost what a hundred do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.inference.quadrature import NO_DATA, Likelihood
from bayesprem.numerics.chebyshev import condense
from bayesprem.numerics.weighted_points import Values

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph

_FEW = 500  # up to so many rows stay as they are, which keeps a PyMC model easy to read
MANY = 1_000  # distinct rows, beyond which a sampler too is given them condensed


def group(weights: np.ndarray, *columns: np.ndarray, few: int = _FEW) -> tuple[np.ndarray, ...]:
    """The summed weights, then the distinct rows of the columns."""
    if len(weights) <= few:
        return weights.astype(float), *columns
    sums = pd.Series(weights, dtype=float).groupby(list(columns)).sum()
    return sums.to_numpy(), *(
        sums.index.get_level_values(i).to_numpy() for i in range(len(columns))
    )


@dataclass(frozen=True, eq=False)
class RowGroups:
    """Observed counts or totals, with the number of policies that each stands for."""

    observed: np.ndarray
    exposure: np.ndarray
    is_open: np.ndarray
    weights: np.ndarray
    lag: Any = 0.0  # how many periods before the next one each lies, for a model with a trend

    def __post_init__(self) -> None:
        object.__setattr__(self, "lag", self.lag + np.zeros(len(self.weights)))

    @classmethod
    def of(
        cls, data: Experience, observed: np.ndarray | None, lag: np.ndarray | None = None
    ) -> RowGroups:
        """Rows without policies or without exposure say nothing, and are left out."""
        if observed is None:
            return cls(np.zeros(0, int), np.zeros(0), np.zeros(0, bool), np.zeros(0))
        is_open = np.zeros(len(data), bool) if data.is_open is None else data.is_open
        used = (data.row_weights > 0) & (data.volumes > 0) & ~(is_open & (observed == 0))
        columns = (x[used] for x in (observed, data.volumes, is_open, lag) if x is not None)
        weights, observed, exposure, is_open, *lags = group(data.row_weights[used], *columns)
        return cls(observed, exposure, is_open, weights, *lags)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Any) -> RowGroups:
        return RowGroups(*(column[rows] for column in vars(self).values()))

    @property
    def total(self) -> float:
        return float(self.weights @ self.observed)

    @property
    def volume(self) -> float:
        return float(self.weights @ self.exposure)

    def given_to(self, graph: Graph) -> Graph:
        """The graph with these rows as its data."""
        rows = self.condensed() if len(self) > MANY else self
        known = {"exposure": rows.exposure, "lag": rows.lag}
        return graph.given(rows.observed, weights=rows.weights, censored=rows.is_open, **known)

    def tabulated(self) -> RowGroups:
        """Grouped, however few they are."""
        columns = self.observed, self.exposure, self.is_open, self.lag
        if len(set(zip(*columns, strict=True))) == len(self):
            return self
        weights, observed, exposure, is_open, lag = group(self.weights, *columns, few=0)
        return RowGroups(observed, exposure, is_open, weights, lag)

    def condensed(self) -> RowGroups:
        """Far fewer groups with the same likelihood, where exposures or totals take many values."""
        if len(self) <= 32:
            return self
        distinct = {name: len(np.unique(getattr(self, name))) for name in ("observed", "exposure")}
        by_total = self.observed.dtype.kind == "f" and distinct["observed"] > distinct["exposure"]
        along, same = ("observed", "exposure") if by_total else ("exposure", "observed")
        keys = pd.DataFrame(np.c_[getattr(self, same), self.is_open, self.observed == 0, self.lag])
        pieces = []
        for rows in keys.groupby(list(keys)).indices.values():
            x, place = np.unique(getattr(self, along)[rows], return_inverse=True)
            weights = np.bincount(place, self.weights[rows])
            if not self.is_open[rows[0]]:
                x, weights = condense(x, weights)
            piece = replace(self[np.full(len(x), rows[0])], weights=weights, **{along: x})
            pieces.append(vars(piece).values())
        return RowGroups(*map(np.concatenate, zip(*pieces, strict=True)))

    def likelihood(self, log_terms: Callable[[Values, RowGroups], np.ndarray]) -> Likelihood:
        """From each group's log-probability, given parameters with a last axis for the groups."""
        if not len(self):
            return NO_DATA
        groups = self.condensed()

        def log(values: Values) -> np.ndarray:
            return log_terms({k: x[..., None] for k, x in values.items()}, groups) @ groups.weights

        return Likelihood(log, cost=len(groups))
