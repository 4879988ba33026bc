"""Where a chain starts."""

import numpy as np

from bayesprem.errors import InputError
from bayesprem.inference.sampling.native import Native

_TRIES, _FEW_VARIABLES = 100, 10
_HOPELESS = 1_000  # a fall in log density from which a chain may never return


def starting_point(
    native: Native, centre: np.ndarray, free: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Near the priors' centre, and apart from the other chains so that R-hat can tell.

    Under a wide prior that centre may be all but impossible. The chain then starts at the best of
    some points further out. Only the ``free`` variables move.
    """
    position = centre.copy()
    logp = native.values_into(np.zeros(1), position)

    def tried(reach: float) -> tuple[float, np.ndarray]:
        position[:] = centre + reach * free * rng.uniform(-1, 1, len(centre))
        return logp(), position.copy()

    near = next((x for x in map(tried, 0.7 ** np.arange(60)) if x[0] > -np.inf), (-np.inf, centre))
    others = [tried(4) for _ in range(_TRIES * (len(centre) <= _FEW_VARIABLES))]
    best = max([near, *others], key=lambda x: x[0])
    if best[0] == -np.inf:
        raise InputError(
            "The sampler found no start: the data are all but impossible under the priors. Widen "
            "them, or check the units."
        )
    return near[1] if near[0] > best[0] - _HOPELESS else best[1]
