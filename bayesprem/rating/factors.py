"""Categorical rating factors: a multiplicative Poisson GLM, whose fit scales the exposure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from bayesprem.data.experience import Experience
from bayesprem.errors import ConvergenceWarning, DataWarning, InputError, warn
from bayesprem.rating.grouping import combine, text_of
from bayesprem.wording import counted, listing, option

MOST_LEVELS = 100_000
# Every level starts with this many claims, expected and seen, so that none is priced at zero.
_PRIOR_CLAIMS = 0.5


@dataclass(frozen=True)
class Relativities:
    """For each factor, by level: ``relativity``, ``exposure`` and what was ``observed``.

    Over the portfolio's exposure each factor's relativities average 1, which is the base rate.
    """

    tables: dict[str, pd.DataFrame]

    @classmethod
    def fit(cls, data: Experience, observed: np.ndarray, claim: float = 1.0) -> Relativities:
        """``claim`` is what one claim adds to ``observed``."""
        if not data.factors:
            return cls({})
        coded = {name: _levels(values) for name, values in data.factors.items()}
        for name, (_, levels) in coded.items():
            if len(levels) > MOST_LEVELS:
                raise InputError(
                    f"The factor {name!r} has {len(levels):,} levels; the limit is "
                    f"{MOST_LEVELS:,}. Band its values, or give your own GLM's fit as exposure."
                )
        cells, first = combine([codes for codes, _ in coded.values()])
        claims = np.bincount(cells, observed * data.row_weights)
        exposure = np.bincount(cells, data.volumes * data.row_weights)
        effects = _poisson_glm(
            [codes[first] for codes, _ in coded.values()], claims / claim, exposure
        )
        tables = {}
        for (name, (codes, levels)), effect in zip(coded.items(), effects, strict=True):
            volume, seen = (np.bincount(codes[first], x) for x in (exposure, claims))
            relativity = np.exp(effect) / np.average(np.exp(effect), weights=volume)
            columns = {"relativity": relativity, "exposure": volume, "observed": seen}
            table = pd.DataFrame(columns, index=pd.Index(levels, name="level"))[volume > 0]
            tables[name] = table.loc[sorted(table.index, key=_natural)]
            if len(table) > 20 and np.median(seen) < claim:
                warn(
                    f"Most of the {len(table):,} levels of {name!r} have no claim, so their "
                    "relativities are mostly noise. Group the levels into bands.",
                    DataWarning,
                )
        return cls(tables)

    def check(self, given: Any, where: str, complete: bool = True) -> None:
        """The factors ``given`` are the tariff's own and, if ``complete``, all of them."""
        if extra := [name for name in given if name not in self.tables]:
            own = f"only {listing(self.tables)}" if self.tables else "none"
            raise InputError(
                f"The tariff cannot use the factor {listing(extra)} of {where}: it has {own}. "
                "Leave it out, or calibrate with it."
            )
        if complete and (missing := [name for name in self.tables if name not in given]):
            raise InputError(
                f"The tariff needs the factor {listing(missing)} in {where}. "
                f"Give it with {option('factors')}."
            )

    def of(self, name: str, values: Any, where: str) -> np.ndarray:
        """Each row's relativity for one factor. A level never seen gets the base rate."""
        codes, levels = _levels(values)
        found = self.tables[name]["relativity"].reindex(levels).to_numpy()
        if (unseen := np.isnan(found)).any():
            warn(
                f"The tariff has never seen {name} {listing(np.array(levels)[unseen], 5)}, so "
                f"the base rate is used for {counted(int(unseen[codes].sum()), 'row')} of {where}.",
                DataWarning,
            )
        return np.where(unseen, 1.0, found)[codes]

    def product(self, data: Experience, where: str) -> np.ndarray | None:
        """Each row's relativity for all factors; None if there are none."""
        self.check(data.factors, where)
        product = None
        for name, values in data.factors.items():
            part = self.of(name, values, where)
            product = part if product is None else np.multiply(product, part, out=product)
        return product

    def to_frame(self) -> pd.DataFrame:
        if not self.tables:
            index = pd.MultiIndex.from_tuples([], names=["factor", "level"])
            return pd.DataFrame(
                index=index, columns=["relativity", "exposure", "observed"], dtype=float
            )
        return pd.concat(self.tables, names=["factor"])


def scaled(data: Experience, relativity: np.ndarray | None) -> np.ndarray | None:
    """Each row's exposure times its relativity; None stands for 1 in every row."""
    if relativity is None or data.exposure is None:
        return data.exposure if relativity is None else relativity
    return data.exposure * relativity


def _levels(values: Any) -> tuple[np.ndarray, list[str]]:
    codes, distinct = pd.factorize(values)
    merged, levels = pd.factorize(np.array([text_of(x) for x in distinct], dtype=object))
    return (codes if len(levels) == len(distinct) else merged[codes]), list(levels)


def _natural(level: str) -> tuple[str, int, str]:
    """Usage2 before Usage10."""
    return level.rstrip("0123456789"), len(level), level


def _poisson_glm(
    columns: list[np.ndarray], claims: np.ndarray, exposure: np.ndarray
) -> list[np.ndarray]:
    """Each factor's log effects, by Newton's method on the cells."""
    starts = np.cumsum([1] + [codes.max() + 1 for codes in columns])
    places = np.column_stack(
        [0 * columns[0], *(c + s for c, s in zip(columns, starts, strict=False))]
    )
    pointers = np.arange(0, places.size + 1, places.shape[1])
    design = sparse.csr_array((np.ones(places.size), places.ravel(), pointers))
    prior = np.append(0, np.full(starts[-1] - 1, _PRIOR_CLAIMS))
    base = exposure * claims.sum() / exposure.sum()
    effects, shape = np.zeros(len(prior)), (len(prior), len(prior))
    for _ in range(200):
        fitted, pull = base * np.exp(design @ effects), prior * np.exp(effects)
        score = design.T @ (claims - fitted) + prior - pull
        curvature = LinearOperator(
            shape, lambda d, w=fitted, p=pull: design.T @ (w * (design @ d)) + p * d
        )
        scaling = sparse.diags_array(1 / (design.T @ fitted + pull))
        step = cg(curvature, score, rtol=1e-8, maxiter=500, M=scaling)[0]
        longest = max(abs(step).max(), abs(design @ step).max())
        # A step that changes no fitted value by more than e-fold cannot overshoot.
        effects += step / max(longest, 1)
        if longest < 1e-7:
            break
    else:
        warn("The relativities did not settle. Use fewer factors or levels.", ConvergenceWarning)
    return np.split(effects, starts[:-1])[1:]
