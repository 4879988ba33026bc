"""Who is insured for how much, and those sums as multiples of one step."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class SumsAtRisk:
    """``units[i]`` lives of class ``owner[i]`` have the sum ``amount[i]``. Sorted by class."""

    owner: np.ndarray
    amount: np.ndarray
    units: np.ndarray
    classes: int

    @cached_property
    def lives(self) -> np.ndarray:
        """The lives in each class."""
        return np.bincount(self.owner, self.units, self.classes)

    @cached_property
    def shares(self) -> np.ndarray:
        """Each entry's part of its class."""
        return self.units / self.lives[self.owner]

    def average(self, values: np.ndarray) -> np.ndarray:
        """By class, of a value for each entry."""
        return np.bincount(self.owner, self.shares * values, self.classes)

    def of_class(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        """Its sums, and their shares."""
        rows = slice(*np.searchsorted(self.owner, [position, position + 1]))
        return self.amount[rows], self.shares[rows]

    def masses(self, position: int) -> tuple[int, np.ndarray]:
        """Of whole sums: a class's smallest (at most 0), and the chance of each from there up."""
        sums, shares = self.of_class(position)
        least = int(sums.min(initial=0))
        return least, np.bincount(sums.astype(int) - least, shares, 1 - least)

    def draw_totals(
        self, position: int, counts: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The cost of so many claims of a class: sum by sum or claim by claim, as is quicker."""
        sums, shares = self.of_class(position)
        work, totals, cumulative = min(len(sums), counts.mean()), [], np.cumsum(shares)[:-1]
        for part in np.array_split(counts, min(int(len(counts) * work) // 2**18 + 1, len(counts))):
            if work == len(sums):
                totals.append(rng.multinomial(part, shares / shares.sum()) @ sums)
            else:
                paid = sums[np.searchsorted(cumulative, rng.random(part.sum()), "right")]
                totals.append(np.bincount(np.arange(len(part)).repeat(part), paid, len(part)))
        return np.concatenate(totals)

    def mgf(self, h: float) -> tuple[np.ndarray, np.ndarray]:
        """E[e^(hY)] − 1 and E[Y e^(hY)] of one claim, by class."""
        gains = np.expm1(h * self.amount)
        return self.average(gains), self.average(self.amount * (1 + gains))

    def paid(self, deductible: float, limit: float) -> SumsAtRisk:
        """After the terms on each claim. A negative sum is under any deductible and any limit."""
        amount = np.maximum(self.amount - deductible, 0) if deductible else self.amount
        return replace(self, amount=np.minimum(amount, limit))

    def is_on(self, step: float) -> np.ndarray:
        ratios = self.amount / step
        return np.abs(ratios - np.round(ratios)) <= 1e-13 * np.abs(ratios)

    def common_unit(self, smallest: float) -> float | None:
        """The largest step of which every sum is a multiple, unless it is under ``smallest``."""
        sums = np.abs(self.amount[self.amount != 0])
        least, parts = float(sums.min(initial=sums.max(initial=0)) or 1.0), 1
        while least / parts >= smallest:
            if (fitting := self.is_on(least / parts)).all():
                return float(f"{least / parts:.15g}")
            ratio = Fraction(self.amount[fitting.argmin()] * parts / least)
            more = ratio.limit_denominator(int(least / parts / smallest) + 1).denominator
            if more == 1:
                break
            parts *= more
        return None

    def in_steps(self, step: float, discretization: str) -> SumsAtRisk:
        """Whole numbers of steps: the nearest, or a split between two that keeps the mean."""
        ratios = np.where(self.is_on(step), np.round(self.amount / step), self.amount / step)
        if discretization == "round":
            # Halfway goes down, as it does for a claim size.
            return replace(self, amount=np.ceil(ratios - 0.5))
        up = ratios - np.floor(ratios)
        amount = (np.floor(ratios)[:, None] + [0, 1]).ravel()
        units = (self.units[:, None] * np.column_stack([1 - up, up])).ravel()
        kept = units > 0
        return SumsAtRisk(self.owner.repeat(2)[kept], amount[kept], units[kept], self.classes)
