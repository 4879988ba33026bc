"""The generalized Pareto law, of which the other two Paretos are cases."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesprem.numerics.special import unbroadcast
from bayesprem.severity.laws import QuadratureLaw


@dataclass(frozen=True, eq=False)
class GeneralizedParetoLaw(QuadratureLaw):
    """P(X > x) = (1 + xi·(x − minimum)/scale)^(−1/xi). With xi < 0 it has a largest value."""

    xi: np.ndarray
    scale: np.ndarray
    minimum: np.ndarray

    def __post_init__(self) -> None:
        # So small an xi gives the exponential law to every digit, and needs no case of its own.
        object.__setattr__(self, "xi", np.where(np.abs(self.xi) < 1e-100, 1e-100, self.xi))
        super().__post_init__()

    def _log_falling(self, excess: Any, scale: np.ndarray) -> np.ndarray:
        rise = np.maximum(self.xi / scale * excess, -1)
        with np.errstate(divide="ignore"):  # at and beyond the largest value
            return np.log1p(rise) * (-1 / self.xi)

    def log_sf(self, x: Any) -> np.ndarray:
        return self._log_falling(np.maximum(x - unbroadcast(self.minimum), 0), self.scale)

    def log_pdf(self, x: Any) -> np.ndarray:
        log_sf = self.log_sf(x)
        inside = (x >= unbroadcast(self.minimum)) & (log_sf > -np.inf)
        with np.errstate(invalid="ignore"):
            return np.where(inside, (1 + self.xi) * log_sf - np.log(self.scale), -np.inf)

    def isf(self, log_sf: Any) -> np.ndarray:
        with np.errstate(over="ignore"):  # a vast xi; any limit then cuts the claim
            return self.minimum + self.scale * np.expm1(-self.xi * log_sf) / self.xi

    def excess_moment(self, above: Any, limit: Any, order: int) -> np.ndarray:
        # Up to the minimum a layer is sure to be paid. Above it, the excess over any amount is
        # generalized Pareto again, with another scale.
        beyond = above - unbroadcast(self.minimum)
        sure = np.minimum(np.maximum(-beyond, 0), limit)
        xi, width = self.xi, limit - sure
        scale = np.maximum(self.scale + xi * np.maximum(beyond, 0), 0)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            depth = -self._log_falling(width, scale)

            def integral(rate: np.ndarray) -> np.ndarray:
                """Of e^(rate·t), from 0 to the depth."""
                rate = np.where(rate == 0, 1e-100, rate)
                return special.expm1(rate * depth) / rate

            first = np.where(scale > 0, scale * integral(xi - 1), 0.0)
            if order == 1:
                return sure + first
            # Each of three forms loses its digits somewhere: at xi = 0, at ½, in a thin layer.
            heavy = 2 * scale * (scale * integral(2 * xi - 1) - first) / xi
            top = np.where(depth < np.inf, width * (scale + xi * width) * np.exp(-depth), 0)
            light = 2 * (scale * first - top) / (1 - 2 * xi)
            share = width / scale
            thin = width**2 * (1 - 2 * share / 3 + (1 + xi) * share**2 / 4)
            second = np.where(xi > 0.25, heavy, light)
            second = np.where(share * (1 + np.abs(xi)) < 1e-4, thin, second)
            second = sure * (sure + 2 * first) + second
        return np.where(first < np.inf, second, np.inf)
