"""Two bases for a size law, which supply the moments of a layer: by quadrature, or by formula."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy import special

from bayesprem.loss.laws import SizeLaw

_DEEPEST = 700.0  # e^−700 is about the smallest chance that floating point holds
_STEPS = np.linspace(-3.9, 3.9, 79)
_GAUSS = special.roots_sh_legendre(3)


class QuadratureLaw(SizeLaw):
    """A law that gives only `log_pdf`, `log_sf` and `isf`. The rest is integrated from those."""

    def excess_moment(self, above: Any, limit: Any, order: int) -> np.ndarray:
        shape = np.broadcast_shapes(self.scenarios, np.shape(above), np.shape(limit))
        moment, bounded = np.zeros(shape), np.isfinite(limit)
        with np.errstate(over="ignore", invalid="ignore"):  # beyond the law's end: left to below
            start, width = self.log_sf(above), np.where(bounded, limit, 0.0)
            # The cells of a grid are many, but so narrow that three points serve.
            for share, weight in zip(*_GAUSS, strict=True):
                fall = start - self.log_sf(above + share * width)
                moment += weight * order * width * (share * width) ** (order - 1) * np.exp(-fall)
            wide = np.broadcast_to(~(bounded & (fall < 0.2) & (width <= above / 8)), shape)
        if wide.any():
            law = replace(self, **{k: np.broadcast_to(x, shape)[wide] for k, x in _arrays(self)})
            above, limit = (np.broadcast_to(x, shape)[wide] for x in (above, limit))
            moment[wide] = average(law, above, limit, lambda z: special.xlogy(order, z))
        return moment

    def excess_cumulant(self, above: float, h: float) -> tuple[np.ndarray, np.ndarray]:
        gain = average(self, above, np.inf, lambda z: h * z + special.xlogy(1, -np.expm1(-h * z)))
        slope = average(self, above, np.inf, lambda z: h * z + special.xlogy(1, z))
        return np.log1p(gain), slope / (1 + gain)


def _arrays(law: SizeLaw) -> list[tuple[str, np.ndarray]]:
    return [(field.name, getattr(law, field.name)) for field in fields(law)]


def average(law: SizeLaw, above: Any, limit: Any, log_f: Callable[[Any], Any]) -> np.ndarray:
    """E[f(min(X − above, limit)) | X > above], given log f; inf where it does not converge.

    It integrates over t = −log P(X > x | X > above), which is exponential under any law, by a
    double-exponential rule (Takahasi and Mori 1974).
    """
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        start, bounded = law.log_sf(above), np.isfinite(limit)
        end = np.where(bounded, law.log_sf(above + np.where(bounded, limit, 0)), -np.inf)
        depth = np.clip(start - end, 0, _DEEPEST)

        def term(t: np.ndarray) -> np.ndarray:
            return np.exp(log_f(np.clip(law.isf(start - t) - above, 0, limit)) - t)

        total, scale = 0.0, np.minimum(depth, 1)
        for step in _STEPS:
            t = 1 / (math.exp(-math.sinh(step)) / scale + 1 / depth)
            slope = np.where(depth > 0, t * (1 - t / depth), 0) * math.cosh(step)
            total = total + term(t) * slope * (_STEPS[1] - _STEPS[0])
        rest = np.where(bounded & (depth < _DEEPEST), np.exp(log_f(limit) - depth), term(depth))
    diverges = ~bounded & ~(rest <= 1e-9 * total)
    return np.where(np.isfinite(start), np.where(diverges, np.inf, total + rest), 0.0)


class PartialMoments(SizeLaw):
    """A law whose density times x^k is a multiple of another of its kind."""

    @abstractmethod
    def _biased(self, order: int) -> tuple[np.ndarray, SizeLaw]:
        """log E[X^order], and the law with density ∝ x^order times this one."""

    def excess_moment(self, above: Any, limit: Any, order: int) -> np.ndarray:
        bounded = np.isfinite(limit)
        width = np.where(bounded, limit, 0.0)

        def ends(law: SizeLaw) -> tuple[np.ndarray, np.ndarray]:
            start = law.log_sf(above)
            return start, np.where(bounded, law.log_sf(above + width) - start, -np.inf)

        base, drop = ends(self)
        moment = width**order * np.exp(drop) - (-above) ** order * np.expm1(drop)
        for power in range(1, order + 1):
            log_moment, law = self._biased(power)
            start, drop = ends(law)
            with np.errstate(divide="ignore", over="ignore"):  # an empty layer; a vast moment
                within = np.exp(log_moment + start - base + np.log(-np.expm1(np.minimum(drop, 0))))
            moment = moment + math.comb(order, power) * (-above) ** (order - power) * within
        return np.clip(moment, 0, np.power(limit, order, dtype=float))
