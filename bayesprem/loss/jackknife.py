"""Monte Carlo errors, from leaving out one block of consecutive draws at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

BLOCKS = 32  # each is long enough to forget the one before


class Blocks:
    """Weighted rows cut into ``number`` blocks, or one if they are not draws.

    A figure then comes as an array: its value, followed by its replicates, one without each block.
    ``together`` rows in turn belong to one draw, and stay in one block.
    """

    def __init__(self, weights: np.ndarray, number: int = 1, together: int = 1) -> None:
        self._weights, draws = weights, len(weights) // together
        self.edges = together * np.linspace(0, draws, min(number, draws) + 1).round().astype(int)
        self.shares = np.add.reduceat(weights, self.edges[:-1])

    def __len__(self) -> int:
        return len(self.shares)

    def __iter__(self) -> Iterator[slice]:
        return map(slice, self.edges[:-1], self.edges[1:])

    def replicates(self, sums: np.ndarray) -> np.ndarray:
        """An average and its replicates, from each block's part of it."""
        if len(sums) == 1:
            return sums
        values = np.empty((len(sums) + 1, *sums.shape[1:]))
        values[0] = sums.sum(axis=0)
        for block, share in enumerate(self.shares):
            values[block + 1] = (values[0] - sums[block]) / (1 - share)
        return values

    def averages(self, values: np.ndarray) -> np.ndarray:
        """The weighted average of a value for each row, and its replicates."""
        return self.replicates(np.add.reduceat(self._weights * values, self.edges[:-1]))


def jackknife(replicates: np.ndarray) -> np.ndarray:
    """The standard error, from the replicates along the first axis."""
    if len(replicates) < 2:
        return np.zeros(replicates.shape[1:])
    with np.errstate(invalid="ignore", over="ignore"):
        spread = (replicates - replicates[0]).std(axis=0)
    return np.nan_to_num(spread, nan=0.0) * math.sqrt(len(replicates) - 1)
