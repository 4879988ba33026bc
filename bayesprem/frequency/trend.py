"""A log-linear trend: t periods before the next, the mean is exp(−trend·t) times next period's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesprem.data.experience import Experience
from bayesprem.data.periods import period_positions
from bayesprem.errors import InputError
from bayesprem.frequency.base import CountModel
from bayesprem.inference.row_groups import RowGroups
from bayesprem.model import REAL, Domain
from bayesprem.numerics.weighted_points import Values
from bayesprem.priors import Normal, Parameter, mean_of

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


class Trending(CountModel):
    """A count model with an optional field ``trend``: None, True for the default, or a prior."""

    trend: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        name, trend = f"{type(self).__name__}'s trend", None if self.trend is False else self.trend
        if trend is not None and trend is not True:
            trend = REAL.check(name, trend)
            if abs(mean_of(trend)) >= 1:
                raise InputError(
                    f"{name} is {trend!r}, a factor of e or more each period. It is the change in "
                    "the logarithm: write 0.04 for about 4 %, or True to learn it from the data."
                )
        object.__setattr__(self, "trend", trend)

    def keywords(self) -> dict[str, Any]:
        return {k: v for k, v in super().keywords().items() if k != "trend" or v is not None}

    def priors(self) -> dict[str, Any]:
        return self.keywords() | ({"trend": None} if self.trend is True else {})

    def domains(self) -> dict[str, Domain]:
        return super().domains() | ({} if self.trend is None else {"trend": REAL})

    def _defaults(self, groups: RowGroups) -> dict[str, Parameter]:
        # Many periods are short ones, such as months, and change less from one to the next.
        return {"trend": Normal(mean=0, sd=min(0.1, 1.5 / groups.lag.max(initial=1)))}

    def rows(self, data: Experience, observed: np.ndarray | None) -> RowGroups:
        if self.trend is None or not len(data):
            return super().rows(data, observed)
        if data.period is not None:
            positions = period_positions(data.period)
        elif data.risk is None and data.policies is None:
            positions = np.arange(float(len(data)))
        else:
            raise InputError(
                "A trend needs each row's period, and these rows are risks or classes of a table. "
                "Give period=, or leave the trend out."
            )
        return RowGroups.of(data, observed, positions.max() + 1 - positions)

    def exposures(self, values: Values, groups: RowGroups) -> Any:
        if self.trend is None:
            return groups.exposure
        assert groups.lag.all(), "the groups must come from rows(), which dates them"
        return groups.exposure * np.exp(-values["trend"] * groups.lag)


def trended_exposure(graph: Graph) -> Any:
    """`Trending.exposures` in PyMC."""
    import pymc as pm

    if graph.name("trend") not in graph.priors:
        return graph.data("exposure")
    graph.advise(dense=True)  # next period's rate moves with the trend
    return graph.data("exposure") * pm.math.exp(-graph.parameter("trend") * graph.data("lag"))
