"""One variable at a time: the sampler of Scollnik's paper."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bayesprem.inference.sampling.density import Density
from bayesprem.inference.sampling.graph import Advice
from bayesprem.inference.sampling.native import Native
from bayesprem.inference.sampling.run import Chains, Run
from bayesprem.inference.sampling.start import starting_point

if TYPE_CHECKING:
    from bayesprem.progress import Progress

_MOST_CHOICES = 25  # of a discrete variable, weighed at one step
_BEST_ACCEPTANCE = 0.44  # for one variable


class Metropolis:
    """Normal proposals, whose sd is tuned in the warm-up, and exact draws of discrete variables."""

    def __init__(self, density: Density, advice: Advice) -> None:
        self._density, self._start = density, density.position
        names = [x.name for x, value in density.start.items() for _ in range(value.size)]
        self._choices = [advice.choices.get(name) for name in names]
        self._first_steps = [advice.steps.get(name, 1.0) for name in names]
        self._native = Native(density.outputs, density.start, gradient=False)
        self._position = self._start.copy()
        self._result = np.zeros(density.width)
        # What is recorded at the current position is left in the rest of the result.
        self._logp = self._native.values_into(self._result, self._position)

    def _draw_discrete(self, i: int, choices: np.ndarray, rng: np.random.Generator) -> float:
        """From its conditional; of many choices, within a random run that holds the present one."""
        if len(choices) > _MOST_CHOICES:
            first = np.searchsorted(choices, self._position[i]) - rng.integers(_MOST_CHOICES)
            choices = choices[max(first, 0) : first + _MOST_CHOICES]
        logs = np.empty(len(choices))
        for k, self._position[i] in enumerate(choices.tolist()):
            logs[k] = self._logp()
        drawn = np.argmax(logs + rng.gumbel(size=len(logs)))
        self._position[i] = choices[drawn]
        return logs[drawn]

    def _chain(self, run: Run, rng: np.random.Generator, progress: Progress) -> np.ndarray:
        continuous = np.array([choices is None for choices in self._choices])
        self._position[:] = starting_point(self._native, self._start, continuous, rng)
        position, steps, logp = self._position, list(self._first_steps), self._logp()
        kept = np.empty((run.draws, len(self._result)))
        for iteration in range(run.tune + run.draws):
            for i, choices in enumerate(self._choices):
                if choices is not None:
                    logp = self._draw_discrete(i, choices, rng)
                    continue
                before = position[i]
                position[i] += steps[i] * rng.standard_normal()
                proposed = self._logp()
                if accepted := proposed - logp > -rng.standard_exponential():
                    logp = proposed
                else:
                    position[i] = before
                if iteration < run.tune:
                    steps[i] *= math.exp((accepted - _BEST_ACCEPTANCE) / (1 + iteration / 5) ** 0.5)
            if iteration >= run.tune:
                self._logp()
                kept[iteration - run.tune] = self._result
            progress.advance()
        return kept

    def sample(self, run: Run, progress: Progress) -> tuple[Chains, Chains]:
        """The draws, and no statistics. The chains run one after another."""
        generators = np.random.default_rng(run.seed).spawn(run.chains)
        chains = [self._chain(run, rng, progress) for rng in generators]
        return self._density.split(np.array(chains)), {}
