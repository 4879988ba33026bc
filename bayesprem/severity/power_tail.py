"""What the Pareto models share: a tail like x^−index, whose moments stop at that index."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayesprem.errors import InputError, number
from bayesprem.inference.quadrature import Likelihood
from bayesprem.loss.laws import SizeTail
from bayesprem.numerics.weighted_points import WeightedPoints
from bayesprem.priors import Prior, support_of
from bayesprem.severity.base import SizeModel
from bayesprem.severity.sizes import Sizes

_RULED_OUT = 0.05  # the posterior weight that a default prior's bound may cut off


@dataclass(frozen=True, repr=False)
class PowerTail(SizeModel):
    """Its first parameter is the tail index or its inverse, and any other is a scale."""

    _inverse: ClassVar[bool] = False

    @property
    def _shape(self) -> str:
        return next(iter(self.domains()))

    @property
    def _bound(self) -> float:
        """The end of the shape's prior at which the tail is heaviest."""
        return support_of(self.priors()[self._shape])[self._inverse]

    def _index(self, shape: Any) -> Any:
        """The tail index at a value of the shape, and the other way round."""
        return 1 / np.maximum(shape, 1e-300) if self._inverse else shape

    def _tail(self, points: WeightedPoints, sizes: Sizes) -> SizeTail:
        name, prior, lowest = self._shape, self.priors()[self._shape], self._index(self._bound)
        owner = f"the {type(self).__name__}'s {name}"

        def reason(needed: float) -> str:
            if math.isinf(needed):
                return "these Pareto claims have no such exponential moment. Set a limit."
            edge = self._index(1.0 if lowest <= 1 <= needed else needed)
            good, bad = ("below", "above") if self._inverse else ("above", "below")
            if not isinstance(prior, Prior):
                return f"{owner} is {prior:g}, and must be {good} {edge:g}. Set a limit."
            if self._is_drawn:
                return f"a draw of {owner} is {self._bound:g}, not {good} {edge:g}. Set a limit."
            share = (points.share_above if self._inverse else points.share_below)(name, edge)
            return (
                f"the prior {prior!r} lets {owner} reach {edge:g}. The posterior weight at or "
                f"{bad} {edge:g} is {share}, and any is too much. A limit on each claim, or a "
                f"prior bounded {good} {edge:g}, cures it."
            )

        worst = {k: support_of(v)[1] for k, v in self.priors().items()} | {name: self._bound}
        bounded = lowest > 0 and all(map(math.isfinite, worst.values()))
        return SizeTail(
            index=lowest if lowest < 1e100 else math.inf,
            mean_index=math.inf if lowest > 1 else 0.0,
            ratio_index=math.inf if lowest > 2 else 0.0,
            heaviest=self._law({k: np.array([x]) for k, x in worst.items()}) if bounded else None,
            reason=reason,
        )

    def _rests_on_bound(self, points: WeightedPoints, sizes: Sizes, power: float) -> str | None:
        lowest = self._index(self._bound)
        if not isinstance(self.priors()[self._shape], Prior) or not 1 < lowest < 2:
            return None
        means = points.weights * self._law(points.values).excess_moment(sizes.threshold, np.inf, 1)
        near = self._index(points.values[self._shape]) - 1 < 2 * (lowest - 1)
        if means @ near < means.sum() / 2:
            return None
        return (
            "Most of the expected claim comes from near the "
            f"{'upper' if self._inverse else 'lower'} bound {self._bound:g} "
            f"of the {type(self).__name__}'s {self._shape}"
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class LargeLosses(PowerTail):
    """A Pareto that starts at ``minimum``, and whose default prior makes room for any tail.

    A bound that kept the mean finite would halve the price of a high layer on the heaviest
    portfolios. So the default has that bound only where the claims themselves rule out more.
    """

    _finite_mean: ClassVar[Prior]  # the shape's default prior with the bound
    _any_tail: ClassVar[Prior]  # and without it
    minimum: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.minimum is not None:
            least = number(f"{type(self).__name__}'s minimum", self.minimum, at_least=0)
            object.__setattr__(self, "minimum", least)

    def keywords(self) -> dict[str, Any]:
        return self.priors() | {"minimum": self.minimum}

    def _has_standard_prior(self, name: str) -> bool:
        return name == self._shape and self.priors()[name] in (self._finite_mean, self._any_tail)

    def resolve_sizes(self, sizes: Sizes) -> Self:
        if self.minimum is None:
            return replace(self, minimum=sizes.threshold).resolve_sizes(sizes)
        if len(sizes) and sizes.totals.min() < self.minimum:
            raise InputError(
                f"The claim of {sizes.totals.min():,.10g} is below {type(self).__name__}'s "
                f"minimum, {self.minimum:,.10g}. Lower that, or use data.above(...)."
            )
        if self.priors()[self._shape] is not None:
            return super().resolve_sizes(sizes)
        bounded, unbounded = (
            replace(self, **{self._shape: prior}).resolve_sizes(sizes)  # type: ignore[arg-type]
            for prior in (self._finite_mean, self._any_tail)
        )
        if not len(sizes):
            return bounded
        below = unbounded.update(sizes).cdf(self._shape, bounded._bound)
        return bounded if (1 - below if self._inverse else below) < _RULED_OUT else unbounded

    def likelihood(self, sizes: Sizes) -> Likelihood:
        # A threshold below the minimum hides no claim.
        start = max(sizes.threshold, self.minimum or 0)
        if start > sizes.threshold:
            sizes = replace(sizes, threshold=start, thresholds=np.maximum(sizes.thresholds, start))
        return super().likelihood(sizes)
