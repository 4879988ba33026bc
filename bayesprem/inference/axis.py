"""The scale on which a quadrature runs over a parameter."""

import math

import numpy as np
from scipy import special

from bayesprem.priors import Prior, mean_of


class Axis:
    """A parameter on a scale where its density has no edge: linear, log or logit."""

    def __init__(self, name: str, prior: Prior) -> None:
        self.name, self.prior = name, prior
        self.lower, self.upper = prior.support
        self.linear, self.bounded = math.isinf(self.lower), math.isfinite(self.upper)
        self.centre, self.scale = mean_of(prior), prior.sd  # type: ignore[attr-defined]
        # Beyond 34 a logit runs out of digits; beyond 140 the fourth power of 1/x overflows.
        self.ends = (-1e7, 1e7) if self.linear else (-140.0, 34.0 if self.bounded else 60.0)
        if self.bounded and self.lower:
            room = math.log(min(abs(self.lower) / (self.upper - self.lower), 1))
            self.ends = (max(room - 24, -140), 34.0)
        # Premiums involve powers of a parameter up to about the third, or of its exponential.
        self.growth = 3 * (min(self.scale, 3) if self.linear else 1)

    def natural(self, u: np.ndarray | float) -> np.ndarray:
        if self.linear:
            return np.asarray(self.centre + self.scale * u)
        if self.bounded:
            return self.lower + (self.upper - self.lower) * special.expit(u)
        return self.centre * np.exp(u)

    def position(self, x: np.ndarray | float) -> np.ndarray:
        x = np.clip(x, self.lower, self.upper)
        if self.linear:
            return (x - self.centre) / self.scale
        with np.errstate(divide="ignore"):
            if self.bounded:
                return np.log(x - self.lower) - np.log(self.upper - x)
            return np.log(x / self.centre)

    def log_prior(self, u: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The prior's log-density along this axis."""
        if not self.bounded:
            stretch = math.log(self.scale) if self.linear else math.log(self.centre) + u
            return self.prior.log_pdf(x) + stretch
        width = self.upper - self.lower
        stretch = math.log(width) + 2 * special.log_expit(u) - u
        return self.prior.log_pdf_near(x, width * special.expit(-u)) + stretch
