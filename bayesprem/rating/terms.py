"""The terms of a tariff: factors, curves and pairs of them, as columns of a design matrix.

Every term is a table. A factor has an entry for each level. A curve has one for each of its
knots, and is a straight line between them. A pair has one for each combination.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesprem.data import labels

KNOTS, KNOTS_IN_A_PAIR = 30, 9
TIMES = " × "

# For each row, the entries of a table that it uses and the weight of each: two (rows, k) arrays.
Entries = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Factor:
    """A categorical column. After its levels comes one more entry, for any level never seen."""

    name: str
    levels: tuple[str, ...]

    @classmethod
    def of(cls, name: str, values: Any) -> Factor:
        levels = set(labels.spellings(pd.unique(values)))
        return cls(name, tuple(sorted(levels, key=_natural_order)))

    @property
    def labels(self) -> list[str]:
        return [*self.levels, "(new)"]

    def entries(self, values: Any) -> Entries:
        codes, distinct = pd.factorize(values)
        places = labels.places(self.levels, distinct)
        places = np.where(places < 0, len(self.levels), places).astype(np.int32)
        return places[codes][:, None], np.ones((len(codes), 1))

    def priors(self) -> dict[str, Any]:
        return {"levels": sparse.eye_array(len(self.labels))}

    def prior_in_a_pair(self) -> Any:
        return self.priors()["levels"]


@dataclass(frozen=True)
class Curve:
    """A numeric column. Beyond its first and last knots the curve is flat.

    With an ``origin``, distances are measured in log(value − origin).
    """

    name: str
    knots: tuple[float, ...]
    origin: float | None

    @classmethod
    def of(cls, name: str, values: np.ndarray, most: int = KNOTS) -> Curve:
        distinct, rows = np.unique(values, return_counts=True)
        origin = _least_skewed_origin(distinct, rows)
        if len(distinct) > most:
            # Half by distance and half by rank: close where the rows are, yet none far apart.
            scale = _scaled(distinct, origin)
            places = (scale - scale[0]) / np.ptp(scale) + (rows.cumsum() - rows / 2) / rows.sum()
            wanted = np.linspace(places[0], places[-1], most)
            picked = np.interp(wanted, places, np.arange(len(places))).round().astype(int)
            distinct = _rounded(distinct[np.unique(picked)])
        return cls(name, tuple(distinct.tolist()), origin)

    @property
    def labels(self) -> list[str]:
        return [labels.spelling(knot) for knot in self.knots]

    @property
    def positions(self) -> np.ndarray:
        """Of the knots, from 0 to 1."""
        scale = _scaled(np.array(self.knots), self.origin)
        return (scale - scale[0]) / np.ptp(scale)

    def entries(self, values: np.ndarray) -> Entries:
        knots = np.array(self.knots)
        inside = _scaled(np.clip(values, knots[0], knots[-1]), self.origin)
        place = np.interp(inside, _scaled(knots, self.origin), np.arange(len(knots)))
        left = np.minimum(place.astype(np.int32), len(knots) - 2)
        return np.column_stack([left, left + 1]), np.column_stack([left + 1 - place, place - left])

    def is_far_outside(self, values: np.ndarray) -> np.ndarray:
        """Beyond the knots by more than a tenth of their range."""
        ends = _scaled(np.array(self.knots)[[0, -1]], self.origin)
        ends = ends + np.array([-0.1, 0.1]) * np.ptp(ends)
        low, high = ends if self.origin is None else self.origin + np.exp(ends)
        return (values < low) | (values > high)

    def priors(self) -> dict[str, Any]:
        """A straight line, and bends about it: a slope that wanders, as in a smoothing spline."""
        x = self.positions
        line = np.column_stack([np.ones(len(x)), x - x.mean()])
        priors = {"slope": 4 * line[:, 1:]}
        if len(x) > 2:
            bends = np.maximum(x[:, None] - x[1:-1], 0) * np.sqrt((x[2:] - x[:-2]) / 2)
            priors["bends"] = _principal(bends - line @ np.linalg.lstsq(line, bends)[0])
        return priors

    def prior_in_a_pair(self) -> Any:
        """A random walk from knot to knot, about its own mean."""
        x = self.positions
        steps = (x[:, None] > x[:-1]) * np.sqrt(np.diff(x))
        return _principal(steps - steps.mean(axis=0))


@dataclass(frozen=True)
class Term:
    """One column, or a pair of them."""

    columns: tuple[Factor | Curve, ...]

    @property
    def name(self) -> str:
        return TIMES.join(str(column.name) for column in self.columns)

    @property
    def labels(self) -> list[str]:
        return list(map(TIMES.join, itertools.product(*(c.labels for c in self.columns))))

    def __len__(self) -> int:
        return math.prod(len(column.labels) for column in self.columns)

    def entries(self, values: Mapping[str, Any]) -> Entries:
        first, *others = self.columns
        places, weights = first.entries(values[first.name])
        for other in others:
            more, shares = other.entries(values[other.name])
            shape = len(places), places.shape[1] * more.shape[1]
            places = (places[:, :, None] * len(other.labels) + more[:, None]).reshape(shape)
            weights = (weights[:, :, None] * shares[:, None]).reshape(shape)
        return places, weights

    def priors(self) -> dict[str, Any]:
        """Matrices that turn independent normal effects into the table's log relativities.

        The effects of one matrix share a spread, which is learnt from the data.
        """
        if len(self.columns) == 1:
            return self.columns[0].priors()
        return {"levels": sparse.kron(*(column.prior_in_a_pair() for column in self.columns))}


def design(terms: Sequence[Term], values: Mapping[str, Any], rows: int) -> sparse.csr_array:
    """A row for each row of ``values``. Its columns are the base rate, then each term's table."""
    parts, start = [(np.zeros((rows, 1), np.int32), np.ones((rows, 1)))], 1
    for term in terms:
        places, weights = term.entries(values)
        parts.append((places + start, weights))
        start += len(term)
    places, weights = (np.hstack(arrays) for arrays in zip(*parts, strict=True))
    ends = np.arange(rows + 1) * places.shape[1]
    ends = ends.astype(np.int32) if places.size < 2**31 else ends
    matrix = sparse.csr_array((weights.ravel(), places.ravel(), ends), (rows, start))
    matrix.eliminate_zeros()
    return matrix


def _natural_order(level: str) -> tuple[str, int, str]:
    """Usage2 before Usage10."""
    return level.rstrip("0123456789"), len(level), level


def _scaled(values: np.ndarray, origin: float | None) -> np.ndarray:
    return values if origin is None else np.log(values - origin)


def _least_skewed_origin(distinct: np.ndarray, rows: np.ndarray) -> float | None:
    """None, unless the values have a long tail to the right, as sums insured do."""
    sample = distinct[np.searchsorted(rows.cumsum(), np.linspace(0, rows.sum(), 2000))]
    if len(distinct) < 3 or pd.Series((sample - distinct[0]) / np.ptp(distinct)).skew() < 1:
        return None
    if distinct[0] > 0:
        return 0.0
    return float(2 * distinct[0] - distinct[max(len(distinct) // 100, 1)])


def _rounded(knots: np.ndarray) -> np.ndarray:
    """The inner knots with no more digits than it takes to keep them well apart."""
    gaps = np.minimum(np.diff(knots)[1:], np.diff(knots)[:-1])
    digits = -np.floor(np.log10(gaps / 2)).astype(int)
    inner = [round(float(knot), int(n)) for knot, n in zip(knots[1:-1], digits, strict=True)]
    return np.array([knots[0], *inner, knots[-1]])


def _principal(shapes: np.ndarray) -> np.ndarray:
    """The same prior in orthogonal shapes, smoothest first, with a mean variance of 1."""
    directions, sizes, _ = np.linalg.svd(shapes, full_matrices=False)
    return directions * sizes * np.sqrt(len(shapes) / (sizes @ sizes))
