"""The likelihood of a frequency table with m summed out, as one PyTensor operation.

It makes `fit` many times quicker than PyMC is on the model with m in it: see docs/benchmarks.md.
"""

import math
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import pytensor.tensor as pt
from numba.extending import register_jitable
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key


@register_jitable(error_model="numpy")
def _added(total: tuple[float, float, float], term: tuple[float, float, float]) -> Any:
    """The sum of two numbers, each given as its log and that log's slopes in θ and λ."""
    if term[0] == -np.inf:
        return total
    high, low = (total, term) if total[0] > term[0] else (term, total)
    ratio = math.exp(low[0] - high[0])
    share = ratio / (1 + ratio)
    by_theta, by_lam = high[1] + share * (low[1] - high[1]), high[2] + share * (low[2] - high[2])
    return high[0] + math.log1p(ratio), by_theta, by_lam


@numba.njit(error_model="numpy")
def _evaluate(
    theta: Any, lam: Any, score: Any, first: Any, top: Any, log_prior: Any, table: Any
) -> Any:
    """`Summed`, from the arguments of `summed` as arrays."""
    theta, lam, score, first, top = theta.item(), lam.item(), score.item(), first.item(), top.item()
    nothing, joint = (-np.inf, 0.0, 0.0), np.empty(len(log_prior))
    whole, tail, smooth, exact = nothing, nothing, nothing, nothing
    seen, seen_theta, seen_lam, policies, open_policies = 0.0, 0.0, 0.0, 0.0, 0.0
    log_theta, log_factorial = math.log(theta), 0.0
    for n in range(first + len(joint)):
        rate, term = theta + n * lam, nothing
        log_factorial += math.log(max(n, 1))
        if rate > 0:
            log_term = log_theta + (n - 1) * math.log(rate) - n * lam - log_factorial
            term = log_term, 1 / theta + (n - 1) / rate, n * (n - 1) / rate - n
        whole, policies = _added(whole, term), policies + table[n]
        if n >= top:
            tail, open_policies = _added(tail, term), open_policies + table[n]
        elif table[n]:
            seen += table[n] * term[0]
            seen_theta, seen_lam = seen_theta + table[n] * term[1], seen_lam + table[n] * term[2]
        if n < first:
            continue
        fit = log_prior[n - first] + seen - policies * whole[0]
        by_theta = seen_theta - policies * whole[1] + open_policies * tail[1]
        by_lam = seen_lam - policies * whole[2] + open_policies * tail[2]
        fit += open_policies * tail[0] if open_policies else 0.0
        joint[n - first] = fit if rate > 0 else -np.inf
        exact = _added(exact, (joint[n - first], 0.0, 0.0))
        ramp = -theta / lam - n + 0.5 if lam < 0 and n > first else 1.0
        if ramp >= 1:
            smooth = _added(smooth, (fit, by_theta, by_lam))
        elif ramp > 0:
            slopes = by_theta - 1 / (lam * ramp), by_lam + theta / (lam * lam * ramp)
            smooth = _added(smooth, (fit + math.log(ramp), slopes[0], slopes[1]))
    m, left = first, math.erfc(-score / math.sqrt(2)) / 2
    for i in range(len(joint)):
        if left > 0 and joint[i] > -np.inf:
            m, left = first + i, left - math.exp(joint[i] - exact[0])
    return np.array(exact[0]), np.array(smooth[1]), np.array(smooth[2]), np.array(m)


class Summed(NamedTuple):
    """``logp`` jumps at each λ = −θ/m. No gradient foresees that, and NUTS would shrink its step to
    nothing. So its slopes are those of a version with ramps for steps. The value is exact, and so
    is the sampler: any force field gives a valid proposal."""

    logp: Any  # log Σ p(m)·p(table | θ, λ, m) over the m that θ + mλ > 0 allows
    by_theta: Any
    by_lam: Any
    m: Any  # drawn from its conditional distribution, by inverting a normal score


class _Table(Op):
    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        kinds = ("float64",) * 3 + ("int64", "int64", "float64", "int64")
        inputs = tuple(pt.as_tensor(x).astype(kind) for x, kind in zip(inputs, kinds, strict=True))
        return Apply(self, inputs, [*(pt.dscalar() for _ in range(3)), pt.lscalar()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        for output, value in zip(outputs, _evaluate(*map(np.asarray, inputs)), strict=True):
            output[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < 2, False, False, False] for i in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        slopes = [gradients[0] * outputs[1], gradients[0] * outputs[2]]
        return slopes + [DisconnectedType()() for _ in inputs[2:]]

    L_op = pullback  # its name before PyTensor 3


# PyTensor keeps compiled code on disk under this key, so it must change with the file.
_VERSION = zlib.crc32(Path(__file__).read_bytes())
register_funcify_and_cache_key(_Table)(lambda op, *_, **__: (_evaluate, f"{__name__} {_VERSION}"))


def summed(
    theta: Any, lam: Any, score: Any, first: Any, top: Any, log_prior: Any, table: Any
) -> Summed:
    """The likelihood of a table, and a draw of m.

    Args:
        theta, lam: The parameters.
        score: A standard normal variable, which draws m.
        first: The smallest m.
        top: The count from which on the policies are one open class.
        log_prior: Of each m, from the smallest on.
        table: The policies with 0, 1, … claims, up to the largest m.
    """
    return Summed(*_Table()(theta, lam, score, first, top, log_prior, table))
