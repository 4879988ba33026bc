"""The Bayes premium when priors are replaced by (1 − ε)·prior + ε·contaminant."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError
from bayesprem.loss.risk import Risk
from bayesprem.loss.terms import Terms
from bayesprem.model import Model
from bayesprem.principles import Principle
from bayesprem.priors import Beta, Gamma, Parameter, Uniform

# Positions on the log or logit scale that stand for the two ends of a parameter's range.
REACH = 28.0


@dataclass(frozen=True)
class Contaminant:
    """Uniform from ``lower`` to ``upper``, or a point mass where they are equal.

    An end at the edge of the parameter's range (0, 1 or inf) is a limit, approached and not met.
    """

    lower: float
    upper: float

    def __repr__(self) -> str:
        if self.lower == self.upper:
            return f"a point mass at {self.lower:.6g}"
        return f"uniform from {self.lower:.6g} to {self.upper:.6g}"


@dataclass(frozen=True)
class Contaminants:
    """One parameter's extreme contaminants, by the position of their one free end.

    Over all contaminants they are point masses. Over unimodal ones they are uniform, with the
    other end at the prior's ``mode``.
    """

    is_share: bool  # whether the parameter lies below 1
    centre: float
    mode: float | None
    above_only: bool

    def value(self, u: float) -> float:
        return float(special.expit(u)) if self.is_share else self.centre * math.exp(u)

    def position(self, x: float) -> float:
        u = special.logit(x) if self.is_share else special.xlogy(1, x / self.centre)
        return float(np.clip(u, -REACH, REACH))

    @property
    def ends(self) -> tuple[float, float]:
        return self.position(self.mode or 0) if self.above_only else -REACH, REACH

    def prior(self, u: float) -> Parameter:
        x = self.value(u)
        if self.mode is None or math.isclose(x, self.mode, rel_tol=1e-7):
            return x
        return Uniform(lower=min(x, self.mode), upper=max(x, self.mode))

    def named(self, u: float) -> Contaminant:
        x = self.value(u)
        if abs(u) >= REACH:
            x = 0.0 if u < 0 else 1.0 if self.is_share else math.inf
        other = x if self.mode is None else self.mode
        return Contaminant(min(x, other), max(x, other))

    def near_zero(self) -> Parameter | None:
        """A prior with infinite moments just where contaminants near 0 have unbounded ones."""
        if self.mode and self.above_only:
            return None
        if self.mode:
            return Uniform(lower=0, upper=self.mode)
        return (
            Beta(alpha=1e-6, beta=1) if self.is_share else Gamma(shape=1e-6, rate=1 / self.centre)
        )

    def vague(self) -> Parameter:
        """A prior that lets the data alone place the parameter."""
        return Beta(alpha=1, beta=1) if self.is_share else Gamma(shape=1, rate=1e-14 / self.centre)


class _Ratio:
    """Answers a principle with the numerator and denominator of its Bayes premium."""

    def __init__(self, risk: Risk) -> None:
        self._risk = risk

    def net_premium(self) -> tuple[float, float]:
        return self._risk.net_premium(), 1.0

    def modified_variance_premium(self) -> tuple[float, float]:
        return self._risk.modified_variance_moments()

    def esscher_premium(self, h: float) -> None:
        raise InputError("premium_bounds takes the principles Net and ModifiedVariance.")

    exponential_premium = esscher_premium


class Contaminated:
    """The premium is linear in each prior above and below its fraction bar, so each choice of
    prior or contaminant adds one term, weighted by its marginal likelihood."""

    def __init__(
        self,
        model: Model,
        data: Experience,
        principle: Principle,
        terms: Terms,
    ) -> None:
        self.model, self.data, self.principle, self.terms = model, data, principle, terms
        self._known: dict[Any, tuple[float, float, float]] = {}

    def term(self, changes: Mapping[str, Parameter]) -> tuple[float, float, float]:
        """The log marginal likelihood, the numerator and the denominator under those priors."""
        key = tuple(changes.items())
        if key not in self._known:
            model = self.model.with_priors(changes)
            points = model.exact_points(self.data)
            ratio: Any = _Ratio(model.risk(points, self.data, self.terms))
            parts: Any = self.principle.bayes_premium(ratio)
            self._known[key] = points.log_evidence, parts[0], parts[1]
        return self._known[key]

    def premium(self, epsilon: Mapping[str, float], contaminants: Mapping[str, Parameter]) -> float:
        terms = []
        for swapped in itertools.product((False, True), repeat=len(contaminants)):
            chosen = dict(zip(contaminants, swapped, strict=True))
            share = math.prod(epsilon[k] if swap else 1 - epsilon[k] for k, swap in chosen.items())
            log_evidence, *ratio = self.term({k: q for k, q in contaminants.items() if chosen[k]})
            terms.append((log_evidence + math.log(share), *ratio))
        logs, above, below = np.array(terms).T
        weights = special.softmax(logs)
        return float(weights @ above / (weights @ below))
