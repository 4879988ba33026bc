"""Scales on which a curved ridge of a posterior is straight, so that NUTS reaches its far end.

Each serves `Graph.straightened`, whose variable has its size and then the given values as inputs.
"""

from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform


class LogRatio(Transform):
    """log(value/of)."""

    name, ndim_supp = "log_ratio", 0

    def forward(self, value: Any, size: Any, of: Any, *_: Any) -> Any:
        return pt.log(value / of)

    def backward(self, value: Any, size: Any, of: Any, *_: Any) -> Any:
        return of * pt.exp(value)

    def log_jac_det(self, value: Any, size: Any, of: Any, *_: Any) -> Any:
        return value + pt.log(of)


class Natural(Transform):
    """(value − centre)/sigma², the natural parameter of a normal."""

    name, ndim_supp = "natural", 0

    def forward(self, value: Any, size: Any, centre: Any, sigma: Any, *_: Any) -> Any:
        return (value - centre) / sigma**2

    def backward(self, value: Any, size: Any, centre: Any, sigma: Any, *_: Any) -> Any:
        return centre + value * sigma**2

    def log_jac_det(self, value: Any, size: Any, centre: Any, sigma: Any, *_: Any) -> Any:
        return pt.full_like(value, 2 * pt.log(sigma))
