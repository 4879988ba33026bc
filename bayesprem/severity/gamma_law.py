"""The gamma law: of a gamma claim, and of a total of gamma or exponential claims."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesprem.numerics.special import gamma_cdf, gamma_sf, poisson_log_pmf
from bayesprem.severity.laws import PartialMoments


@dataclass(frozen=True, eq=False)
class GammaLaw(PartialMoments):
    shape: np.ndarray
    rate: np.ndarray

    def log_pdf(self, x: Any) -> np.ndarray:
        return poisson_log_pmf(self.shape - 1, self.rate * x) + np.log(self.rate)

    def log_sf(self, x: Any) -> np.ndarray:
        a, y = np.broadcast_arrays(self.shape, self.rate * x)
        # SciPy's cdf is many times quicker than its sf, and as good until little is left.
        logs, body = np.full(y.shape, -np.inf), y < a + 1
        logs[body] = special.log1p(-gamma_cdf(a[body], y[body]))
        tail = logs < -5
        logs[tail] = special.xlogy(1, gamma_sf(a[tail], y[tail]))
        far = (logs < -640) & ~body
        # Where the sf underflows, Legendre's continued fraction has long since converged.
        a, y = a[far], y[far]
        fraction = y + 41 - a
        for n in range(20, 0, -1):
            fraction = y + 2 * n - 1 - a - n * (n - a) / fraction
        logs[far] = a * np.log(y) - y - special.gammaln(a) - np.log(fraction)
        return logs

    def isf(self, log_sf: Any) -> np.ndarray:
        return special.gammainccinv(self.shape, np.exp(log_sf)) / self.rate

    def draw_tail(self, log_sf: np.ndarray, above: float, rng: np.random.Generator) -> np.ndarray:
        # Inverting is so slow that it pays to draw from the whole law a few times first.
        x = np.zeros(log_sf.shape)
        for _ in range(12 if above else 1):
            left = np.flatnonzero((x <= above) & (log_sf > -3))
            x[left] = rng.gamma(self.shape[left]) / self.rate[left]
        # Past the mode an exponential tail lies over the density, and rejection serves.
        left = np.flatnonzero((x <= above) & (self.rate * above > self.shape - 1) & (above > 0))
        for _ in range(40):
            power = self.shape[left] - 1
            bend = np.maximum(power, 0)
            step = rng.standard_exponential(len(left)) / (self.rate[left] * above - bend)
            kept = bend * step - power * np.log1p(step) < rng.standard_exponential(len(left))
            x[left[kept]], left = above * (1 + step[kept]), left[~kept]
        if above and len(left := np.flatnonzero(x <= above)):
            x[left] = self[left].isf(log_sf[left] - rng.standard_exponential(len(left)))
        return x

    def _biased(self, order: int) -> tuple[np.ndarray, GammaLaw]:
        log_moment = sum(np.log((self.shape + k) / self.rate) for k in range(order))
        return np.asarray(log_moment), GammaLaw(self.shape + order, self.rate)

    def excess_cumulant(self, above: float, h: float) -> tuple[np.ndarray, np.ndarray]:
        tilted = GammaLaw(self.shape, self.rate - h)
        passing = tilted.log_sf(above) - self.log_sf(above) - h * above
        return passing - self.shape * np.log1p(-h / self.rate), tilted.excess_moment(
            above, np.inf, 1
        )
