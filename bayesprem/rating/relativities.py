"""A tariff's tables of relativities: how they are learnt for claim counts, and looked up."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from bayesprem.data.experience import Experience
from bayesprem.errors import ConvergenceWarning, DataWarning, InputError, warn
from bayesprem.rating import regression
from bayesprem.rating.covariance import Covariance
from bayesprem.rating.grouping import Grouping, combine
from bayesprem.rating.terms import Curve, Factor, Term, design
from bayesprem.wording import counted, listing, option

_SDS_TO_BOUND = special.ndtri(0.95)


@dataclass(frozen=True)
class Relativities:
    """For each term a table of ``relativity``, ``lower``, ``upper``, ``exposure`` and ``observed``.

    A table is indexed by the term's entries, and one that it leaves out has a relativity of 1.
    ``covariance`` is that of the log relativities, in the order of the design's columns. A tariff
    of format 1 has none, and no intervals in its tables.
    """

    terms: tuple[Term, ...] = ()
    tables: tuple[pd.DataFrame, ...] = ()
    covariance: Covariance | None = None
    converged: bool = True

    @classmethod
    def of(
        cls,
        terms: Sequence[Term],
        estimate: regression.Estimate,
        exposure: np.ndarray,
        observed: np.ndarray,
        like: Relativities | None = None,
    ) -> Relativities:
        """From a fit, and the ``exposure`` and what was ``observed`` in each column of the design.

        Each factor and curve is scaled to average 1 over the exposure, which sets the base rate.
        ``like`` has tables with the entries to list; by default, those that the data tell of.
        """
        covariance, tables = estimate.covariance, []
        variances = covariance.variances()
        for place, (term, entries) in enumerate(zip(terms, places_of(terms), strict=True)):
            logs, variance = estimate.coefficients[entries], variances[entries]
            kept = (exposure[entries] > 0) | (logs != 0)
            if len(term.columns) == 1:
                shares = np.zeros(len(variances))
                shares[entries] = exposure[entries] * np.exp(logs) / exposure[entries].sum()
                logs, shares = logs - np.log(shares.sum()), shares / shares.sum()
                with_average = covariance @ shares
                variance = variance - 2 * with_average[entries] + shares @ with_average
                kept = np.arange(len(term)) < len(term) - isinstance(term.columns[0], Factor)
            margin = _SDS_TO_BOUND * np.sqrt(np.maximum(variance, 0))
            columns = {
                "relativity": np.exp(logs),
                "lower": np.exp(logs - margin),
                "upper": np.exp(logs + margin),
                "exposure": exposure[entries],
                "observed": observed[entries],
            }
            tables.append(pd.DataFrame(columns).loc[like.tables[place].index if like else kept])
        if not estimate.converged:
            warn("The relativities did not settle. Use fewer terms.", ConvergenceWarning)
        return cls(tuple(terms), tuple(tables), covariance, estimate.converged)

    @functools.cached_property
    def logs(self) -> np.ndarray:
        """The log relativity of each column of the design. The base rate's is 0."""
        logs = np.zeros(1 + sum(map(len, self.terms)))
        for table, entries in zip(self.tables, places_of(self.terms), strict=True):
            logs[entries][table.index] = np.log(table["relativity"])
        return logs

    def names(self, kind: Any = object) -> list[str]:
        """Of the factors and covariates, or of those of one kind: `Factor` or `Curve`."""
        columns = [column for term in self.terms for column in term.columns]
        return list(dict.fromkeys(column.name for column in columns if isinstance(column, kind)))

    def check(self, data: Experience, where: str, complete: bool = True) -> None:
        """The data's factors and covariates are the tariff's own and, if ``complete``, all."""
        kinds = ("factor", Factor, data.factors), ("covariate", Curve, data.covariates)
        for word, kind, given in kinds:
            own = self.names(kind)
            if extra := [name for name in given if name not in own]:
                raise InputError(
                    f"The tariff cannot use the {word} {listing(extra)} of {where}: it has "
                    f"{f'only {listing(own)}' if own else 'none'}. "
                    "Leave it out, or calibrate with it."
                )
            if complete and (missing := [name for name in own if name not in given]):
                raise InputError(
                    f"The tariff needs the {word} {listing(missing)} in {where}. "
                    f"Give it with {option(word + 's')}."
                )

    def design(self, values: Mapping[str, Any], rows: int, where: str) -> sparse.csr_array:
        """The design of some rows to be priced, with a warning of what the tariff never saw."""
        for term in self.terms:
            if len(term.columns) == 1:
                _warn_of_unseen(term.columns[0], values[term.name], where)
        return design(self.terms, values, rows)

    def to_frame(self) -> pd.DataFrame:
        """All the tables, by ``factor`` and ``level``."""
        if not self.terms:
            index = pd.MultiIndex.from_tuples([], names=["factor", "level"])
            columns = ["relativity", "lower", "upper", "exposure", "observed"]
            return pd.DataFrame(index=index, columns=columns, dtype=float)
        tables = {
            term.name: table.set_axis(pd.Index(term.labels, name="level")[table.index])
            for term, table in zip(self.terms, self.tables, strict=True)
        }
        return pd.concat(tables, names=["factor"])


def places_of(terms: Sequence[Term]) -> list[slice]:
    """Each term's columns in the design."""
    ends = np.cumsum([1, *map(len, terms)])
    return list(map(slice, ends[:-1], ends[1:]))


def fit_counts(
    data: Experience,
    risks: Grouping,
    terms: Sequence[Term],
    rows: sparse.csr_array,
    observed: np.ndarray,
    claim: float = 1.0,
) -> Relativities:
    """The relativities of the claim rate. ``claim`` is what one claim adds to ``observed``."""
    covered = np.flatnonzero(data.volumes * data.row_weights > 0)
    risk, cells, first = risks.codes[covered], np.arange(len(covered)), covered
    if len(risks) < len(data):
        # A risk's rows with the same factors and covariates tell no more than their sum.
        columns = (data.factors | data.covariates).values()
        cells, picked = combine([risk, *(pd.factorize(x[covered])[0] for x in columns)])
        risk, first = risk[picked], covered[picked]
    risk = pd.factorize(risk)[0]
    likelihood = regression.Likelihood(
        design=rows if len(first) == len(data) else rows[first],
        events=np.bincount(cells, observed[covered]) / claim,
        exposure=np.bincount(cells, data.volumes[covered]),
        risk=risk,
        policies=np.ones(risk.max() + 1) if data.policies is None else data.policies[first] * 1.0,
    )
    estimate = regression.fit(likelihood, [term.priors() for term in terms])
    totals = ((x * data.row_weights) @ rows for x in (data.volumes, observed))
    return Relativities.of(terms, estimate, *totals)


def _warn_of_unseen(column: Factor | Curve, values: Any, where: str) -> None:
    if isinstance(column, Factor):
        distinct = pd.unique(values)
        if len(new := distinct[column.entries(distinct)[0][:, 0] == len(column.levels)]):
            rows = counted(int(pd.Series(values).isin(new).sum()), "row")
            warn(
                f"The tariff has never seen {column.name} {listing(new, 5)}, so the base rate is "
                f"used for {rows} of {where}.",
                DataWarning,
            )
    elif len(far := values[column.is_far_outside(values)]):
        warn(
            f"The tariff was learnt on {column.name} from {column.knots[0]:,.10g} to "
            f"{column.knots[-1]:,.10g}, and its curve is flat beyond. Far outside that range: "
            f"{counted(len(far), 'row')} of {where}, such as {far[0]:,.10g}.",
            DataWarning,
        )
