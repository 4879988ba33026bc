"""Two correlated counts with a common part (section 6 of Scollnik, ASTIN Bulletin)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError, NoExactAnswerError, interval, whole
from bayesprem.frequency.base import CountModel
from bayesprem.frequency.finite import FiniteLaw
from bayesprem.frequency.generalized_poisson import LARGEST_M, check_room
from bayesprem.frequency.generalized_poisson_exact import GeneralizedPoissonLaw
from bayesprem.inference.observations import Observations, columns
from bayesprem.inference.posterior import Posterior
from bayesprem.inference.row_groups import RowGroups, group
from bayesprem.inference.sampled import SampledPosterior
from bayesprem.loss.premium import Premium
from bayesprem.model import POSITIVE, REAL, Model
from bayesprem.numerics.weighted_points import Points, Values, WeightedPoints
from bayesprem.priors import Gamma, Normal, Parameter, Prior

if TYPE_CHECKING:
    from bayesprem.inference.sampling.graph import Graph

_NAMES = ("theta", "lam", "m")


@dataclass(frozen=True, eq=False)
class PairLaw(FiniteLaw):
    """X = N₁ + N₂ and Y = N₂ + N₃. As a count, it is their sum."""

    theta1: np.ndarray
    theta2: np.ndarray
    theta3: np.ndarray
    lam1: np.ndarray
    lam2: np.ndarray
    lam3: np.ndarray
    m1: np.ndarray
    m2: np.ndarray
    m3: np.ndarray

    @cached_property
    def parts(self) -> list[GeneralizedPoissonLaw]:
        return [GeneralizedPoissonLaw(*(getattr(self, f"{k}{i}") for k in _NAMES)) for i in "123"]

    def largest(self) -> float:
        return float((self.m1 + 2 * self.m2 + self.m3).max())

    def _tabulate(self) -> np.ndarray:
        table = self.parts[0].table
        for part, stride in ((self.parts[1], 2), (self.parts[2], 1)):
            longer = np.zeros((len(table) + stride * (len(part.table) - 1), *self.scenarios))
            for n, p in enumerate(part.table):
                longer[stride * n : stride * n + len(table)] += p * table
            table = longer
        return table

    def joint_pmf(self, x: Any, y: Any) -> np.ndarray:
        first, common, last = self.parts
        total = np.zeros(())
        for n, p in enumerate(common.table):
            own = first.log_pmf(np.maximum(x - n, 0)) + last.log_pmf(np.maximum(y - n, 0))
            total = total + p * np.exp(own) * (n <= np.minimum(x, y))
        return total


class PairPosterior(Posterior):
    """`bayes_premium` and `predictive` are for the sum of the two counts."""

    @cached_property
    def _law(self) -> PairLaw:
        return PairLaw(**self.points.values)

    def joint_predictive(self) -> pd.DataFrame:
        """Next period's probabilities: a row for each first count, a column for each second."""
        first, common, last = (part.table for part in self._law.parts)
        joint = np.zeros((len(first) + len(common) - 1, len(last) + len(common) - 1))
        for n, p in enumerate(common):
            joint[n : n + len(first), n : n + len(last)] += (
                first * p * self.points.weights
            ) @ last.T
        return pd.DataFrame(joint).rename_axis(index="first", columns="second")

    def correlation(self, level: float = 0.9, *, pairs: int | None = None) -> pd.Series:
        """The correlation of the two counts: its posterior mean, sd and interval.

        With ``pairs``, that of a new sample of so many pairs, to set beside an observed one.
        """
        weights = self.points.weights
        if pairs is None:
            first, common, last = (part.variance() for part in self._law.parts)
            values = common / np.sqrt((first + common) * (common + last))
        else:
            rng, size = self._generator(), whole("pairs", pairs, at_least=3, at_most=100_000)
            picked = np.resize(np.arange(len(weights)), max(len(weights), 4_000))
            sums = np.zeros((5, len(picked)))
            parts = self._law[picked].parts
            for _ in range(size):
                first, common, last = (part.draw(rng) for part in parts)
                x, y = first + common, common + last
                sums += x, y, x * x, y * y, x * y
            x, y, xx, yy, xy = sums / size
            spread = np.sqrt(np.maximum((xx - x**2) * (yy - y**2), 0))
            # A sample in which one count never varies shows no correlation.
            values = np.divide(xy - x * y, spread, out=np.zeros(len(picked)), where=spread > 1e-12)
        points = Points({"correlation": values})
        ends = [points.quantile("correlation", p) for p in interval(level)]
        figures = [*points.moments("correlation"), *ends]
        return pd.Series(figures, ["mean", "sd", "lower", "upper"], name="correlation")

    def further_tables(self, level: float) -> dict[str, tuple[str, pd.DataFrame]]:
        return {"correlation": ("The two counts", self.correlation(level).to_frame().T)}

    def conditional_premium(
        self, *, first: int | None = None, second: int | None = None
    ) -> Premium:
        """The expected value of one count, given the other."""
        if (first is None) == (second is None):
            raise InputError("Give exactly one of the two counts: first= or second=.")
        seen = whole("The given count", second if first is None else first)
        own, common, other = self._law.parts[:: -1 if first is None else 1]
        n = np.arange(len(common.table))[:, None]
        joint = common.table * np.exp(own.log_pmf(np.maximum(seen - n, 0))) * (n <= seen)
        chance, moment = joint.sum(axis=0), (joint * (n + other.mean())).sum(axis=0)
        total = self.points.weights @ chance
        if total == 0:
            raise InputError(f"A count of {seen} is impossible under this model. Allow a larger m.")
        value = self.points.weights @ moment / total
        return Premium(value, self.points.standard_error((moment - value * chance) / total))


class SampledPairPosterior(PairPosterior, SampledPosterior):
    """`bayes_premium` and `predictive` are for the sum of the two counts."""


@dataclass(frozen=True, kw_only=True, repr=False)
class BivariateTruncatedGeneralizedPoisson(CountModel):
    """X = N₁ + N₂ and Y = N₂ + N₃, of three independent truncated generalized Poisson counts.

    Each argument is one value for all three, or a list of three. The posterior also has
    ``joint_predictive``, ``correlation`` and ``conditional_premium``. The common part N₂ is weakly
    identified in small samples, and there is no exact answer unless all parameters are fixed.

    Args:
        theta: By default Gamma(1, 0.5).
        lam: By default Normal(0, 0.1).
        m: Whole numbers. By default twice the largest count, and at least 10.
    """

    theta: Parameter | Sequence[Parameter] = Gamma(shape=1, rate=0.5)
    lam: Parameter | Sequence[Parameter] = Normal(mean=0, sd=0.1)
    m: int | Sequence[int] | None = None
    _has_exposure, takes_pairs = False, True

    def __post_init__(self) -> None:
        def largest(name: str, value: object) -> int:
            return whole(name, value, at_least=1, at_most=LARGEST_M)

        for name, check in zip(_NAMES, (POSITIVE.check, REAL.check, largest), strict=True):
            given = getattr(self, name)
            if given is None and name == "m":
                continue
            three = tuple(given) if isinstance(given, list | tuple | np.ndarray) else (given,) * 3
            if len(three) != 3:
                raise InputError(f"{name} takes one value or three, got {len(three)}.")
            checked = tuple(check(f"{name}{i}", x) for i, x in enumerate(three, 1))
            object.__setattr__(self, name, checked)

    def priors(self) -> dict[str, Parameter]:
        threes: dict[str, Any] = {k: getattr(self, k) or (None,) * 3 for k in _NAMES}
        return {f"{k}{i}": x for k, three in threes.items() for i, x in enumerate(three, 1)}

    def with_priors(self, changes: Mapping[str, Parameter]) -> Model:
        priors: dict[str, Any] = self.priors() | dict(changes)
        return replace(self, **{k: [priors[f"{k}{i}"] for i in "123"] for k in _NAMES})

    def posterior_class(self, sampled: bool) -> type[Any]:
        return SampledPairPosterior if sampled else PairPosterior

    def _pairs(self, data: Experience) -> tuple[np.ndarray, np.ndarray]:
        """The distinct pairs, and how often each was seen."""
        if data.counts is None or data.second_counts is None:
            return np.zeros((0, 2), dtype=int), np.zeros(0)
        weights, *pairs = group(data.row_weights, data.counts, data.second_counts, few=0)
        return np.column_stack(pairs)[weights > 0], weights[weights > 0]

    def resolve_counts(self, data: Experience, observed: np.ndarray | None) -> Self:
        super().resolve_counts(data, observed)
        if len(data) and (data.second_counts is None or data.is_open is not None):
            raise InputError(
                "Each row needs two exact counts: Experience(counts=[(0, 1), (2, 1)])."
            )
        pairs = self._pairs(data)[0]
        model = replace(self, m=self.m or min(max(2 * int(pairs.max(initial=0)), 10), LARGEST_M))
        priors: dict[str, Any] = model.priors()
        for i in "123":
            check_room(*(priors[k + i] for k in _NAMES))
        needed = (pairs - [priors["m1"], priors["m3"]]).max(axis=1)
        impossible = needed > np.minimum(pairs.min(axis=1), priors["m2"])
        if impossible.any():
            pair = tuple(pairs[impossible][0].tolist())
            raise InputError(f"The pair {pair} is impossible with m = {model.m}. Allow a larger m.")
        return model

    def _law(self, values: Values, exposure: Any) -> PairLaw:
        return PairLaw(**values)

    def update(self, groups: RowGroups) -> WeightedPoints:
        if any(isinstance(prior, Prior) for prior in self.priors().values()):
            raise NoExactAnswerError("The bivariate model has no exact posterior. Use fit().")
        return Points(self.priors())

    def observations(self, data: Experience) -> list[Observations]:
        pairs, weights = self._pairs(data)

        def log_likelihood(values: Values, rows: np.ndarray) -> np.ndarray:
            return special.xlogy(1, PairLaw(**columns(values)).joint_pmf(*pairs[rows].T))

        def draw(values: Values, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            parts = PairLaw(**values).parts
            three = np.array([[part.draw(rng) for part in parts] for _ in rows]).transpose(2, 0, 1)
            return three[..., :2] + three[..., 1:]

        return [Observations("counts", pairs, weights, log_likelihood, draw)] if len(pairs) else []

    def review(self, points: WeightedPoints, data: Experience) -> None:
        pairs, weights = self._pairs(data)
        if len(pairs):
            super().review(points, Experience(counts=pairs.sum(axis=1), policies=weights))

    def add_to(self, graph: Graph, data: Experience) -> None:
        pairs, weights = self._pairs(data)
        self._graph(graph.given(pairs, weights=weights))
        graph.advise(target_accept=0.95)  # the common part may all but vanish, and its λ is free

    def _graph(self, graph: Graph) -> None:
        import pymc as pm

        from bayesprem.distributions import BivariateTruncatedGeneralizedPoisson
        from bayesprem.frequency.generalized_poisson_priors import CutPriors

        m = graph.number(self.m)
        policies = graph.rows.weights.sum()
        pairs = [CutPriors(graph, policies, suffix=str(i + 1)).pair(m[i]) for i in range(3)]
        theta, lam = (pm.math.stack(three) for three in zip(*pairs, strict=True))
        pm.modelcontext(None).add_coord("count", ["first", "second"])
        counts = BivariateTruncatedGeneralizedPoisson.dist(theta, lam, m)
        graph.observe("counts", counts, dims=("count",))
