"""A prior that is one of several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesprem.errors import InputError, number
from bayesprem.priors.base import (
    Parameter,
    Prior,
    decay_of,
    mean_of,
    order_at_zero,
    parts_of,
    refuse_pymc,
    support_of,
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Mixture(Prior):
    """One of the continuous ``components``, chosen by ``weights``. A number is a point mass.

    Args:
        components: Priors and numbers.
        weights: The probability of each; they add up to 1.
    """

    components: Sequence[Parameter]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        try:
            components, weights = tuple(self.components), tuple(self.weights)
        except TypeError:
            raise InputError("Mixture takes a list of components and a list of weights.") from None
        if not components or len(components) != len(weights):
            raise InputError(
                f"Mixture has {len(components)} components and {len(weights)} weights. "
                "Give one weight for each component."
            )
        weights = tuple(number("A Mixture's weight", w, at_least=0) for w in weights)
        if abs(sum(weights) - 1) > 1e-9:
            raise InputError(f"Mixture's weights must add up to 1, got {sum(weights):.10g}.")
        for component in components:
            refuse_pymc("A Mixture's component", component)
        if any(isinstance(c, Prior) and c.discrete for c in components):
            raise InputError("Mixture takes continuous priors and numbers, not discrete priors.")
        components = tuple(
            c if isinstance(c, Prior) else number("A Mixture's component", c) for c in components
        )
        self._set(components=components, weights=weights)

    @property
    def support(self) -> tuple[float, float]:
        lowers, uppers = zip(*(support_of(part) for _, part in self.parts()), strict=True)
        return min(lowers), max(uppers)

    @property
    def mean(self) -> float:
        return sum(w * mean_of(part) for w, part in self.parts())

    @property
    def sd(self) -> float:
        spreads = (
            w * (getattr(part, "sd", 0) ** 2 + (mean_of(part) - self.mean) ** 2)
            for w, part in self.parts()
        )
        return math.sqrt(sum(spreads))

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        densities = [w * part.pdf(x) for w, part in self.parts() if isinstance(part, Prior)]
        return special.xlogy(1, sum(densities, np.zeros(np.shape(x))))

    def cdf(self, x: ArrayLike) -> Any:
        return sum(
            w * (part.cdf(x) if isinstance(part, Prior) else np.greater_equal(x, part))
            for w, part in self.parts()
        )

    def quantile(self, p: ArrayLike) -> Any:
        ends = [
            part.quantile(p) if isinstance(part, Prior) else np.full(np.shape(p), part)
            for _, part in self.parts()
        ]
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        for _ in range(80):
            middle = (low + high) / 2
            reached = self.cdf(middle) >= p
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high[()]

    def order_at_zero(self) -> float:
        return min(order_at_zero(part) for _, part in self.parts())

    def decay(self) -> float:
        return min(decay_of(part) for _, part in self.parts())

    def parts(self) -> list[tuple[float, Parameter]]:
        pairs = zip(self.weights, self.components, strict=True)
        return [(w * v, part) for w, component in pairs if w > 0 for v, part in parts_of(component)]
