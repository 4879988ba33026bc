"""Lets a sampler visit a total's mass at zero."""

from collections.abc import Callable

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesprem.distributions._common import Tensor


class ZeroMassTransform(Transform):
    """Spreads the mass at zero over the negative half-line, as an exponential density.

    Under a log transform an unobserved total could never be zero, and its parameters would be
    pulled towards more claims without any warning.

    Args:
        scales: From the distribution's parameters, the rate of a claim's size and the rate of
            that exponential. Any positive rate is valid; the best leaves no jump at zero.
    """

    name = "zeromass"
    ndim_supp = 0

    def __init__(self, scales: Callable[..., tuple[Tensor, Tensor]]) -> None:
        self.scales = scales

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        severity_rate, decay = self.scales(*inputs[2:])  # after the generator and the size
        return pt.switch(pt.eq(value, 0), -1 / decay, value * severity_rate)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        severity_rate, _ = self.scales(*inputs[2:])
        return pt.maximum(value, 0) / severity_rate

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        severity_rate, decay = self.scales(*inputs[2:])
        return pt.switch(value > 0, -pt.log(severity_rate), pt.log(decay) + decay * value)
