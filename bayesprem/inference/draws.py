"""A posterior given by draws, whose averages carry a Monte Carlo error."""

from collections.abc import Mapping

import numpy as np

from bayesprem.numerics.weighted_points import Points


class Draws(Points):
    """Markov chains, laid end to end."""

    def __init__(self, values: Mapping[str, object], chains: int) -> None:
        super().__init__(values)
        self.chains = chains

    def resolves(self, weights: np.ndarray, shares: np.ndarray) -> bool:
        return bool(shares @ shares < max(1 / 100, 2 / len(shares)))

    def standard_error(self, series: np.ndarray) -> float:
        from bayesprem.inference.compat import mean_error

        return mean_error(np.asarray(series, dtype=float).reshape(self.chains, -1))
