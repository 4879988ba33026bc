"""`RiskClasses`: Poisson claims in each class, on known sums at risk."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.errors import DataWarning, InputError, warn
from bayesprem.frequency.poisson import Poisson, PoissonLaw
from bayesprem.inference.observations import Observations, less_one
from bayesprem.inference.row_groups import RowGroups, group
from bayesprem.loss.portfolio import PortfolioRisk
from bayesprem.loss.sums_at_risk import SumsAtRisk
from bayesprem.loss.terms import Terms
from bayesprem.model import POSITIVE, Model
from bayesprem.numerics.weighted_points import Points, Values, WeightedPoints
from bayesprem.priors import Parameter, describe
from bayesprem.risk_classes import arguments
from bayesprem.risk_classes.posterior import ClassesPosterior, Rates, SampledClassesPosterior
from bayesprem.wording import counted, listing, option, quoted

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, kw_only=True, repr=False)
class RiskClasses(Model):
    """Classes of lives with known sums at risk, and an unknown claim rate each (Hürlimann 1993).

    The claims of the lives of a class with one sum are Poisson(rate × lives). In the data,
    ``risk`` is the class's label or position and ``exposure`` is in life-years. In a prediction,
    ``exposure`` counts years of the whole portfolio.

    Args:
        units: ``units[i][k]`` lives of class i have the sum ``amounts[k]``. A dict or a frame
            also gives the labels.
        amounts: The sums at risk, in money; they may be negative. One list, or one for each class.
        rates: A prior for each class, in a list or by label; a number is a known rate. A class
            with None needs data, and takes the default of `frequency.Poisson`.
        labels: The classes' names; by default their positions.

    >>> from bayesprem.priors import Gamma
    >>> model = RiskClasses(units=[[200, 100]], amounts=[1e5, 2e5], rates=Gamma(shape=5, rate=1e3))
    >>> posterior = model.exact(Experience(counts=[4], exposure=[1000]))
    >>> round(posterior.bayes_premium())  # (5 + 4)/(1000 + 1000) of 40 million
    180000
    """

    units: Any
    amounts: Any
    rates: Any = None
    labels: Any = None

    def __post_init__(self) -> None:
        rows, labels = arguments.labelled(self.units, self.labels)
        units, amounts = arguments.tables(rows, self.amounts, labels)
        rates = tuple(
            None if rate is None else POSITIVE.check(f"The rate of class {quoted(label)}", rate)
            for label, rate in zip(
                labels, arguments.by_class("rates", self.rates, labels), strict=True
            )
        )
        vars(self).update(units=units, amounts=amounts, rates=rates, labels=labels)

    @classmethod
    def from_life_table(
        cls, *, units: Any, amounts: Any, q: Any, table_exposure: Any, labels: Any = None
    ) -> RiskClasses:
        """With priors from the rates ``q`` of a table that rests on ``table_exposure`` life-years.

        The prior is Gamma(shape=β·q, rate=β) with β = table_exposure/(1 − q).

        Args:
            units, amounts, labels: As in `RiskClasses`.
            q: One rate, or one for each class.
            table_exposure: Likewise; ``math.inf`` takes q as known.

        Returns:
            The model.
        """
        model = cls(units=units, amounts=amounts, labels=labels)
        return replace(model, rates=arguments.from_life_table(q, table_exposure, model.labels))

    @classmethod
    def from_census(
        cls,
        source: Any,
        *,
        amounts: str,
        risk: str | None = None,
        units: str | None = None,
        rates: Any = None,
        q: Any = None,
        table_exposure: Any = None,
        decimal: str | None = None,
        delimiter: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> RiskClasses:
        """From a file or frame with one row a life, in any form that `bayesprem.read` takes.

        Args:
            source: The file's path, or the frame.
            amounts: The column of sums at risk.
            risk: The column of classes; without it there is one class.
            units: If a row stands for several lives, the column that says how many.
            rates: The priors, by label. Or, as in `from_life_table`:
            q: The life table's rates: a column, one number, or a dict by label.
            table_exposure: The life-years behind them, given in any of the same ways.
            decimal, delimiter, encoding, sheet: As in `bayesprem.read`.

        Returns:
            The model.
        """
        from bayesprem.data.readers.table import Format
        from bayesprem.risk_classes.census import read_census

        if (q is None) != (table_exposure is None) or (q is not None and rates is not None):
            raise InputError("Give either rates, or both q and table_exposure.")
        table = {"q": q, "table_exposure": table_exposure}
        named = {k: v for k, v in {"risk": risk, "units": units}.items() if v is not None}
        named |= {"amounts": amounts} | {k: v for k, v in table.items() if isinstance(v, str)}
        format = Format(decimal, delimiter, encoding, sheet=sheet)
        found = read_census(source, {k: (v, option(k)) for k, v in named.items()}, format)[0]
        return cls(**found, rates=rates) if q is None else cls.from_life_table(**table | found)

    @cached_property
    def sums_at_risk(self) -> SumsAtRisk:
        ragged = bool(self.amounts) and isinstance(self.amounts[0], tuple)
        amount = np.concatenate(self.amounts if ragged else [self.amounts] * len(self.units))
        owner = np.arange(len(self.units)).repeat([len(row) for row in self.units])
        units = np.concatenate(self.units)
        return SumsAtRisk(owner[units > 0], amount[units > 0], units[units > 0], len(self.units))

    def priors(self) -> dict[str, Parameter]:
        return dict(zip(arguments.parameter_names(self.labels), self.rates, strict=True))

    def with_priors(self, changes: Mapping[str, Parameter]) -> Model:
        return replace(self, rates=list((self.priors() | dict(changes)).values()))

    def posterior_class(self, sampled: bool) -> type[Any]:
        return SampledClassesPosterior if sampled else ClassesPosterior

    def _rows(self, data: Experience) -> tuple[np.ndarray, RowGroups]:
        """The rows that say something, and the class of each."""
        if data.counts is None:
            return np.zeros(0, dtype=int), RowGroups.of(data, None)
        used = (data.row_weights > 0) & (data.volumes > 0)
        owner = arguments.positions(data, self.labels)
        weights, owner, counts, exposure = group(
            *(column[used] for column in (data.row_weights, owner, data.counts, data.volumes))
        )
        return owner, RowGroups(counts, exposure, np.zeros(len(owner), dtype=bool), weights)

    def groups_by_class(self, data: Experience) -> list[RowGroups]:
        owner, groups = self._rows(data)
        return [groups[owner == i] for i in range(len(self.labels))]

    def _resolve(self, data: Experience) -> Self:
        unused = {
            "totals": data.totals,
            "amounts": data.amounts,
            "threshold": data.threshold or None,
        }
        unused |= {"an open class": data.is_open, "pairs of counts": data.second_counts}
        for name, value in unused.items():
            if value is not None:
                raise InputError(
                    f"RiskClasses learns from each class's claims and exposure, and cannot use "
                    f"{name}: the sums at risk are known. Leave that out."
                )
        if len(data) and (data.counts is None or data.exposure is None):
            raise InputError(
                f"RiskClasses needs {option('counts')} and {option('exposure')}: each row's "
                "claims, and its life-years (the class's lives × the years observed)."
            )
        groups = self.groups_by_class(data)
        rows = list(zip(self.labels, self.rates, groups, strict=True))
        if unknown := [label for label, rate, own in rows if rate is None and not len(own)]:
            raise InputError(
                f"Class {listing(unknown, 5)} has neither a prior nor any exposure in the data, so "
                "nothing is known of its rate. Give a prior or a life table."
            )
        if None not in self.rates:
            return self
        return replace(
            self, rates=[rate or Poisson().default_priors(own)["rate"] for _, rate, own in rows]
        )

    def exact_points(self, data: Experience) -> WeightedPoints:
        pairs = zip(self.priors().items(), self.groups_by_class(data), strict=True)
        return Rates({name: Poisson(rate=prior).update(groups) for (name, prior), groups in pairs})

    def add_to(self, graph: Graph, data: Experience) -> None:
        import pymc as pm

        # The sums of a class's claims and exposure say all that its rows do.
        claims, exposure = np.array(
            [(rows.total, rows.volume) for rows in self.groups_by_class(data)]
        ).T
        labels = list(map(str, self.labels))
        graph = graph.given(claims.astype(int), dim="class", labels=labels, exposure=exposure)
        rates = graph.parameters("rates", list(self.priors()), "class")
        if exposure.any():
            graph.observe("counts", pm.Poisson.dist(rates * graph.data("exposure")))

    def risk(self, points: WeightedPoints, data: Experience, terms: Terms) -> Any:
        counts = []
        parts = self.priors().items(), self.groups_by_class(data), self.sums_at_risk.lives
        for (name, prior), groups, lives in zip(*parts, strict=True):
            own = Points({"rate": points.values[name]}) if points.chains else points.part(name)
            seen = Experience(counts=[0], exposure=[groups.volume])  # all that bears on its tail
            exposure = terms.exposure * terms.risks * lives
            counts.append(Poisson(rate=prior).risk(own, seen, Terms(exposure)))
        error = points.standard_error if points.chains else None
        paid = self.sums_at_risk.paid(terms.deductible, terms.limit)
        return PortfolioRisk(paid, counts, list(map(quoted, self.labels)), error)

    def observations(self, data: Experience) -> list[Observations]:
        (owner, groups), names = self._rows(data), list(self.priors())

        def law(values: Values, rows: np.ndarray) -> PoissonLaw:
            rates = np.column_stack([values[names[i]] for i in owner[rows]])
            return PoissonLaw(rates * groups.exposure[rows])

        def left_out(row: int) -> float:
            model, own = Poisson(rate=self.rates[owner[row]]), owner == owner[row]
            rest = replace(groups, weights=less_one(groups.weights, row))
            without = model.update(rest[own & (rest.weights > 0)])
            return model.update(groups[own]).log_evidence - without.log_evidence

        found = Observations(
            "counts",
            groups.observed,
            groups.weights,
            lambda values, rows: law(values, rows).log_pmf(groups.observed[rows]),
            lambda values, rows, rng: law(values, rows).draw(rng),
            left_out,
        )
        return [found] if len(groups) else []

    def review(self, points: WeightedPoints, data: Experience) -> None:
        squares = freedom = noise = 0.0
        for groups in self.groups_by_class(data):
            if groups.total > 1 and (rows := groups.weights.sum()) > 1:
                expected = groups.exposure * groups.total / groups.volume
                squares += groups.weights @ ((groups.observed - expected) ** 2 / expected)
                freedom += rows - 1
                # Unequal small counts give the chi-square a longer tail.
                noise += 2 * (rows - 1) + groups.weights @ (1 / expected) - rows**2 / groups.total
        if (
            squares > 1.5 * freedom
            and special.gammaincc(freedom**2 / noise, squares * freedom / noise) < 1e-3
        ):
            warn(
                f"Within their classes the counts vary {squares / freedom:,.1f} times as much as "
                "one rate for each class allows, so the tail prices are too low. Split the "
                "classes, or check the exposures.",
                DataWarning,
            )

    def __repr__(self) -> str:
        if sum(map(len, self.units)) <= 30 and len(self.units) <= 6:
            plain = self.labels == tuple(range(len(self.labels)))
            return describe(self, self.keywords() | ({"labels": None} if plain else {}))
        sums = self.sums_at_risk
        return (
            f"RiskClasses({sums.units.sum():,.10g} lives in "
            f"{counted(sums.classes, 'class', 'classes')}, with sums from "
            f"{sums.amount.min():,.10g} to {sums.amount.max():,.10g})"
        )
