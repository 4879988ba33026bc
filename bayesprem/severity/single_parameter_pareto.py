"""The Pareto of the reinsurance market, with one parameter."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from bayesprem.errors import InputError
from bayesprem.model import POSITIVE, parameter
from bayesprem.numerics.weighted_points import Values
from bayesprem.priors import Parameter, Uniform
from bayesprem.severity.pareto_law import GeneralizedParetoLaw
from bayesprem.severity.power_tail import LargeLosses
from bayesprem.severity.sizes import Sizes

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph


@dataclass(frozen=True, kw_only=True, repr=False)
class SingleParameterPareto(LargeLosses):
    """Large losses with P(X > x) = (x/minimum)^(−alpha), fitted to single amounts.

    Args:
        alpha: The tail index. By default Uniform(0.3, 20), cut at 1.1 if the claims rule out less.
            Under any prior that reaches 1, such as a Gamma, the unlimited mean is infinite and
            every limited layer is finite.
        minimum: The smallest possible claim, a number. By default the data's lowest threshold.

    >>> known = SingleParameterPareto(alpha=2, minimum=100).exact()
    >>> round(known.bayes_premium(deductible=200, limit=200), 6)
    25.0
    """

    alpha: Parameter = parameter(POSITIVE)
    _finite_mean, _any_tail = Uniform(lower=1.1, upper=20), Uniform(lower=0.3, upper=20)

    def resolve_sizes(self, sizes: Sizes) -> Self:
        if not (sizes.threshold if self.minimum is None else self.minimum):
            raise InputError(
                "SingleParameterPareto describes the claims above an amount greater than 0. Give "
                "the data's threshold, take data.above(...), or state its minimum."
            )
        return super().resolve_sizes(sizes)

    def _law(self, values: Values) -> GeneralizedParetoLaw:
        xi, minimum = 1 / values["alpha"], np.asarray(self.minimum, dtype=float)
        return GeneralizedParetoLaw(xi, xi * minimum, minimum)

    def _graph(self, graph: Graph) -> None:
        import pymc as pm

        graph.observe(
            "amounts", pm.Pareto.dist(graph.parameter("alpha"), graph.number(self.minimum))
        )
