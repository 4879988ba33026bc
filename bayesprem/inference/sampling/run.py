"""The settings of one run of a sampler."""

from __future__ import annotations

import secrets
from dataclasses import dataclass

import numpy as np

from bayesprem.errors import whole

Chains = dict[str, np.ndarray]  # chain × draw × any axes of the variable, by name


@dataclass(frozen=True)
class Run:
    """``draws`` and ``tune`` are for each chain."""

    sampler: str
    draws: int
    tune: int
    chains: int
    seed: int

    @classmethod
    def checked(
        cls, sampler: str, draws: int | None, tune: int | None, chains: int, seed: int | None
    ) -> Run:
        """From a user's arguments, with the defaults for those that are None."""
        usual = 2_000 if sampler == "nuts" else 3_000
        return cls(
            sampler,
            whole("draws", usual if draws is None else draws, at_least=10, at_most=10**7),
            whole("tune", 1_000 if tune is None else tune, at_least=1, at_most=10**7),
            whole("chains", chains, at_least=1, at_most=100),
            secrets.randbits(32) if seed is None else whole("seed", seed, at_most=2**63 - 1),
        )

    def __str__(self) -> str:
        return f"{self.chains} chains of {self.tune:,} + {self.draws:,} draws"
