"""Compounding by recursion: Panjer's, which is also the last stage of Hürlimann's."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesprem.errors import InputError
from bayesprem.loss.engines.discretization import DiscreteClaims, GridLoss

MOST_WORK = 5e10  # multiplications


def work(scenarios: int, size: int, length: int) -> float:
    """What a recursion costs, in multiplications; a step in Python is worth many."""
    return size * (scenarios * (length + 20.0) + 10_000)


def refuse_if_slow(scenarios: int, size: int, length: int) -> None:
    if work(scenarios, size, length) > MOST_WORK:
        mixed = f", for each of {scenarios:,} scenarios," if scenarios > 1 else ""
        raise InputError(
            f"A recursion over {size:,} points{mixed} would take too long. "
            'Use method="fft", or a larger step.'
        )


def _masses(log_first: np.ndarray, sloped: np.ndarray, size: int, flat: np.ndarray) -> np.ndarray:
    """Rows of masses, from log f(0) and f(y) = Σⱼ (flat[j − 1] + sloped[j − 1]/y)·f(y − j).

    The recursion is linear, so it starts from 1 and is scaled down as it grows: f(0) itself
    underflows from about 700 expected claims on.
    """
    rows, length = sloped.shape
    terms = np.ascontiguousarray(np.stack([sloped, flat] if flat.any() else [sloped], 1)[..., ::-1])
    masses, logs, halved = np.zeros((rows, size)), log_first, np.zeros(rows, dtype=int)
    masses[:, 0], finished = 1.0, 0
    for y in range(1, size):
        start = max(y - length, 0)
        sums = (terms[:, :, start - y :] @ masses[:, start:y, None])[..., 0]
        masses[:, y] = mass = sums[:, 0] / y + sums[:, 1] if len(sums[0]) > 1 else sums[:, 0] / y
        if mass.max() > 1e200:
            masses[:, finished:start] *= np.exp(logs)[:, None]
            # A power of two, which rounds nothing.
            halvings = np.maximum(np.frexp(mass)[1], 0)
            masses[:, start : y + 1] *= np.ldexp(1.0, -halvings)[:, None]
            halved += halvings
            logs, finished = log_first + halved * np.log(2), start
    # In two halves, as the factor alone may underflow.
    masses[:, finished:] *= np.exp(logs / 2)[:, None]
    masses[:, finished:] *= np.exp(logs / 2)[:, None]
    return np.maximum(masses, 0)


def exceedance(
    log_first: np.ndarray, sloped: np.ndarray, size: int, flat: Any = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of P(S > point) by the recursion of `_masses`, and the error in each row."""
    masses = _masses(log_first, sloped, size, np.asarray(flat))
    positive, found = -np.expm1(log_first), masses[:, 1:].sum(axis=1)
    rounding = 1e-15 * (10 - log_first) * positive
    # Where what is missing is no more than rounding, the last masses say more of what is beyond.
    guess = masses[:, -max(masses.shape[1] // 16, 1) :].sum(axis=1)
    whole = (np.abs(positive - found) < rounding) & (guess < rounding)
    sf = np.zeros(masses.shape)
    sf[:, :-1] = np.cumsum(masses[:, :0:-1], axis=1)[:, ::-1]
    sf *= np.divide(positive, found, out=np.ones(len(found)), where=whole & (found > 0))[:, None]
    sf += np.where(whole, 0, np.maximum(positive - found, 0))[:, None]
    return sf, np.where(whole, guess, rounding)


def compound(claims: DiscreteClaims) -> GridLoss:
    """P(S > point) on the grid, for paired scenarios whose counts have Panjer's a and b."""
    size = claims.grid.size
    refuse_if_slow(len(claims.nodes.weights), size, claims.length)
    sums, noise = np.zeros((len(claims.blocks), size)), 0.0
    for total, block in zip(sums, claims.blocks, strict=True):
        for nodes, sf in claims.chunks(block, size // 8):
            panjer = nodes.counts.panjer()
            assert panjer is not None
            a, b = (np.broadcast_to(x, len(sf))[:, None] for x in panjer)
            sizes = -np.diff(sf, append=0) / (1 - a + a * sf[:, :1])
            log_first = nodes.counts.log_pgf(-sf[:, 0])
            sloped = b * sizes * np.arange(1, sf.shape[1] + 1)
            rows, errors = exceedance(log_first, sloped, size, a * sizes)
            total += nodes.weights @ rows
            noise += nodes.weights @ errors
    return GridLoss(sums, noise)
