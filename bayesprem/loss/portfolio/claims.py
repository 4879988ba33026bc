"""The numbers of claims in all classes, under an exact posterior or under draws.

Both kinds give the same four things: the cumulant function that bounds the loss, its transform,
the terms of its recursion, and simulated counts. The sums at risk are whole numbers of steps.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from bayesprem.errors import InputError
from bayesprem.loss import recursion
from bayesprem.loss.fft import NEGLIGIBLE, Circle, expm1
from bayesprem.loss.mixing import Runs
from bayesprem.loss.portfolio.holdings import Holdings
from bayesprem.loss.risk import Scenarios


def _masses(steps: Holdings, position: int) -> tuple[int, np.ndarray]:
    """A class's smallest sum (at most 0), and the chance of each sum from there up."""
    sums, shares = steps.of_class(position)
    least = int(sums.min(initial=0))
    return least, np.bincount(sums.astype(int) - least, shares, 1 - least)


def _transform(steps: Holdings, position: int, circle: Circle) -> np.ndarray:
    """E[z^Y] − 1 for one claim of a class, by way of its tails, which keeps the digits near 1."""
    least, masses = _masses(steps, position)
    terms, above = np.zeros(circle.size), np.cumsum(masses[::-1])[::-1]
    terms[: len(masses) + least - 1] = above[1 - least :]
    terms[circle.size + least :] -= np.cumsum(masses[:-least])
    return fft.rfft(terms) * circle.less_one(circle.points)


@dataclass(frozen=True, eq=False)
class IndependentClaims:
    """Each class has a mixture of count laws of its own."""

    classes: list[Scenarios]

    @property
    def runs(self) -> Runs:
        return Runs(np.ones(1), False)

    def means(self) -> np.ndarray:
        return np.array([nodes.weights @ nodes.counts.mean() for nodes in self.classes])

    def cumulants(self, gains: np.ndarray) -> np.ndarray:
        """log E[e^(hS)] from each class's E[e^(hY)] − 1, a column for each h. NaN if infinite."""
        each = [
            special.logsumexp(nodes.counts[:, None].log_pgf(gain), b=nodes.weights[:, None], axis=0)
            for nodes, gain in zip(self.classes, gains, strict=True)
        ]
        return np.sum(each, axis=0)

    def transforms(self, steps: Holdings, circle: Circle) -> Iterator[np.ndarray]:
        """E[z^S] − 1."""
        logs = np.zeros(circle.points, dtype=complex)
        for position, nodes in enumerate(self.classes):
            live = logs.real > NEGLIGIBLE
            u = _transform(steps, position, circle)[live]
            if len(nodes.weights) == 1:
                logs[live] += nodes.counts[0].log_pgf(u)
                continue
            gain = sum(
                weight * expm1(nodes.counts[i].log_pgf(u)) for i, weight in enumerate(nodes.weights)
            )
            logs[live] += special.log1p(np.where(gain == -1, 1e-16 - 1, gain))
        yield expm1(logs)

    def recursions(
        self, steps: Holdings, size: int
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Stages 1 and 2 in closed form: log f(0), and j·c(j) summed over the classes.

        The paper gets c from each class's distribution, by differences that cancel badly. Here
        Σ j·c(j)·z^j = (a + b)·z·φ′(z)/(1 − a·φ(z)), with φ the pgf of one claim: all terms add.
        """
        from scipy.signal import lfilter  # slow to import

        log_first, slopes = 0.0, np.zeros(size)
        for position, nodes in enumerate(self.classes):
            panjer = nodes.counts.panjer()
            if panjer is None or len(nodes.weights) > 1:
                raise InputError(
                    'method="recursive" needs one Gamma prior, or a known rate, in each class. '
                    'Use method="fft".'
                )
            a, b, masses = panjer[0].item(), panjer[1].item(), _masses(steps, position)[1]
            log_first += nodes.counts.log_pgf(-masses[1:].sum()).item()
            length = min(size, int(len(masses) * (2 - 50 / np.log(max(a, 1e-300)))))
            recursion.refuse_if_slow(len(self.classes), length, len(masses))
            weighted = np.zeros(length)
            weighted[: len(masses)] = (np.arange(len(masses)) * masses)[:length]
            slopes[:length] += lfilter([a + b], np.r_[1 - a * masses[0], -a * masses[1:]], weighted)
        slopes = slopes[1 : np.flatnonzero(slopes).max(initial=1) + 1]
        recursion.refuse_if_slow(1, size, len(slopes))
        yield 0, np.array([log_first]), slopes[None]

    def draw(self, position: int, periods: int, rng: np.random.Generator) -> np.ndarray:
        nodes = self.classes[position]
        rows = rng.choice(len(nodes.weights), periods, p=nodes.weights / nodes.weights.sum())
        return nodes.counts[rows].draw(rng)


@dataclass(frozen=True, eq=False)
class SampledClaims:
    """Poisson counts whose ``expected`` numbers have a row for each draw."""

    expected: np.ndarray

    @property
    def runs(self) -> Runs:
        return Runs(np.full(len(self.expected), 1 / len(self.expected)), True)

    def means(self) -> np.ndarray:
        return self.expected.mean(axis=0)

    def cumulants(self, gains: np.ndarray) -> np.ndarray:
        return special.logsumexp(self.expected @ gains, axis=0) - np.log(len(self.expected))

    def _parts(self, run: slice, width: int) -> list[np.ndarray]:
        rows = self.expected[run]
        return np.array_split(rows, min(len(rows) * width // 2**18 + 1, len(rows)))

    def transforms(self, steps: Holdings, circle: Circle) -> Iterator[np.ndarray]:
        """Each block's part of E[z^S] − 1."""
        classes, fewest, draws = range(steps.classes), self.expected.min(axis=0), len(self.expected)
        live = sum(fewest[i] * _transform(steps, i, circle).real for i in classes) > NEGLIGIBLE
        if np.sum(live) * max(draws, 100 * steps.classes) > 4e9:
            raise InputError(
                f"Mixing {draws:,} draws on {circle.size:,} points would take too long. "
                "Use a larger step, or exact()."
            )
        u = np.array([_transform(steps, i, circle)[live] for i in classes])
        for run, share in zip(self.runs, self.runs.shares, strict=True):
            total = np.full(circle.points, -share, dtype=complex)
            logs = ((part @ u.view(float)).view(complex) for part in self._parts(run, u.shape[1]))
            total[live] = sum(expm1(part).sum(axis=0) for part in logs) / draws
            yield total

    def recursions(
        self, steps: Holdings, size: int
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For a few draws at a time: their block, log f(0), and j·c(j)."""
        length = max(int(steps.amount.max()), 1)
        recursion.refuse_if_slow(len(self.expected), size, length)
        masses = np.zeros((steps.classes, length + 1))
        np.add.at(masses, (steps.owner, steps.amount.astype(int)), steps.shares)
        for block, run in enumerate(self.runs):
            for part in self._parts(run, size // 8):
                rates = part @ masses[:, 1:]
                yield block, -rates.sum(axis=1), rates * np.arange(1, length + 1)

    def draw(self, position: int, periods: int, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(self.expected[:, position].repeat(periods // len(self.expected)))
