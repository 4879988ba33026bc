"""The quick fit of a tariff: Poisson regression with a Gamma effect for each risk.

A row's events are Poisson with mean exposure × exp(design · coefficients) × its risk's effect.
That effect is integrated out exactly. The coefficients are set at their posterior mode, and the
spreads of their normal priors at the mode of Laplace's approximation to their own posterior.

Gamma claim sizes have a likelihood of the same form, so they are fitted here too.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special
from scipy.sparse.linalg import LinearOperator, cg

from bayesprem.rating.covariance import MOST_CORRELATED, Covariance

# Each spread is half-normal with this scale, in log relativities.
SPREAD_SCALE = 1.0
# The log of the base rate is normal about that of the pooled rate.
BASE_SD = 3.0
_MOST_STEPS = 200


@dataclass(frozen=True)
class Likelihood:
    """Rows of events, with each risk's effect integrated out.

    ``dispersion`` is the variance of that effect, whose mean is 1.

    Args:
        design: A sparse row for each row. Its first column is all ones.
        events: In each row.
        exposure: Of each row.
        risk: Each row's risk: 0, 1, … without gaps.
        policies: How many like risks each risk stands for.
    """

    design: sparse.csr_array
    events: np.ndarray
    exposure: np.ndarray
    risk: np.ndarray
    policies: np.ndarray

    @functools.cached_property
    def _events_by_risk(self) -> np.ndarray:
        return np.bincount(self.risk, self.events)

    @functools.cached_property
    def _weights(self) -> np.ndarray:
        return self.policies[self.risk]

    @functools.cached_property
    def pooled_rate(self) -> float:
        return float(self._weights @ self.events / (self._weights @ self.exposure))

    def expected(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By row and by risk, before any risk's own effect, given each row's log relativity."""
        by_row = self.exposure * self.pooled_rate * np.exp(logs)
        return by_row, np.bincount(self.risk, by_row)

    def effects(self, by_risk: np.ndarray, dispersion: float) -> np.ndarray:
        """The posterior mean of each risk's effect."""
        return (1 + dispersion * self._events_by_risk) / (1 + dispersion * by_risk)

    def height(self, logs: np.ndarray, dispersion: float) -> float:
        """The log-likelihood, less what does not depend on the coefficients."""
        by_risk = self.expected(logs)[1]
        return (self._weights * self.events) @ logs - self._cost(by_risk, dispersion)

    def _cost(self, by_risk: np.ndarray, dispersion: float) -> float:
        if not dispersion:
            return self.policies @ by_risk
        shapes = 1 / dispersion + self._events_by_risk
        return self.policies @ (shapes * np.log1p(dispersion * by_risk))

    def score(self, logs: np.ndarray, dispersion: float) -> np.ndarray:
        by_row, by_risk = self.expected(logs)
        fitted = by_row * self.effects(by_risk, dispersion)[self.risk]
        return (self._weights * (self.events - fitted)) @ self.design

    def information(self, logs: np.ndarray, dispersion: float) -> sparse.csr_array:
        """Minus the second derivatives. What a risk's effect can absorb tells of no coefficient."""
        by_row, by_risk = self.expected(logs)
        effects = self.policies * self.effects(by_risk, dispersion)
        absorbed = effects * dispersion / (1 + dispersion * by_risk)
        # For a risk of one row the two parts merge, which saves a second large product.
        alone = (np.bincount(self.risk) == 1)[self.risk]
        weights = by_row * (effects[self.risk] - alone * by_row * absorbed[self.risk])
        rows = np.flatnonzero(~alone)
        summing = sparse.csr_array(
            (by_row[rows], (self.risk[rows], rows)), (len(effects), len(logs))
        )
        return _gram(self.design, weights) - _gram(summing @ self.design, absorbed)

    def likeliest_dispersion(self, logs: np.ndarray) -> float:
        by_risk, seen = self.expected(logs)[1], self._events_by_risk > 0
        codes, events = pd.factorize(self._events_by_risk[seen])
        risks = np.bincount(codes, self.policies[seen])

        def cost(log_dispersion: float) -> float:
            dispersion = np.exp(log_dispersion)
            rising = events * log_dispersion - special.betaln(1 / dispersion, events)
            return self._cost(by_risk, dispersion) - risks @ rising

        found = optimize.minimize_scalar(cost, bounds=(-12, 6), options={"xatol": 1e-3})
        return float(np.exp(found.x))


@dataclass(frozen=True)
class Estimate:
    """The coefficients' approximate posterior. The first is the log of the base rate."""

    coefficients: np.ndarray
    covariance: Covariance
    dispersion: float
    converged: bool


def fit(
    likelihood: Likelihood,
    priors: Sequence[Mapping[str, Any]],
    slopes: Sequence[float] = (),
    *,
    dispersion: float | None = None,
    spread: float | None = None,
) -> Estimate:
    """Newton's method on the coefficients, with the spreads and the dispersion learnt on the way.

    Args:
        likelihood: The data.
        priors: For each term, in the order of the design's columns, its `Term.priors`.
        slopes: The prior standard deviation of each further column at the design's end.
        dispersion: The variance of the risks' effects, if it is not to be learnt.
        spread: Of every prior, if they are not to be learnt. A large one turns the pooling off.
    """
    one = sparse.eye_array(1)
    blocks = [sparse.hstack([sparse.csr_array(m) for m in term.values()]) for term in priors]
    basis = sparse.block_diag([one, *blocks, *[one] * len(slopes)], format="csr")
    widths = [matrix.shape[1] for term in priors for matrix in term.values()]
    spreads = np.array([spread or BASE_SD, *[spread or 0.3] * len(widths), *slopes])
    group = np.repeat(np.arange(len(spreads)), [1, *widths, *[1] * len(slopes)])
    learnt = slice(1, 1 if spread else 1 + len(widths))
    effects, logs = np.zeros(len(group)), np.zeros(len(likelihood.events))
    variance, converged, logs_before = dispersion or 0.0, False, logs + np.inf
    for _ in range(_MOST_STEPS):
        variance_before = variance
        if dispersion is None:
            variance = likelihood.likeliest_dispersion(logs)
        # The information is the costly part, and an old one serves while the fit moves little.
        moved = abs(logs - logs_before)
        if moved.mean() > 0.03 or moved.max() > 0.5 or variance > 1.1 * variance_before + 1e-4:
            information = basis.T @ likelihood.information(logs, variance) @ basis
            information, logs_before = sparse.csr_array(information), logs
        score = likelihood.score(logs, variance) @ basis
        for _ in range(5):
            precision = spreads[group] ** -2.0
            step, covariance = _newton_step(information, precision, score - precision * effects)
            better = _next_spreads(spreads, group, effects + step, covariance)[learnt]
            if np.allclose(better, spreads[learnt], rtol=0.003, atol=0):
                break
            spreads[learnt] = better
        gain = step @ (score - precision * effects)
        if converged := gain < 1e-8:
            break
        change = likelihood.design @ (basis @ step)
        length = _step_length(likelihood, variance, logs, change, effects, step, precision)
        effects, logs = effects + length * step, logs + length * change
    coefficients = basis @ effects
    coefficients[0] += np.log(likelihood.pooled_rate)
    return Estimate(coefficients, covariance.transformed(basis), variance, converged)


def _gram(rows: sparse.csr_array, weights: np.ndarray) -> sparse.csr_array:
    """rowsᵀ · diag(weights) · rows, in blocks that stay in the processor's cache."""
    total = sparse.csr_array((rows.shape[1],) * 2)
    size = max(2**13, 4 * rows.shape[1])
    for start in range(0, rows.shape[0] if rows.nnz else 0, size):
        block = rows[start : start + size]
        weighted = block.T.tocsr()
        weighted.data *= weights[start : start + size][weighted.indices]
        total += weighted @ block
    return total


def _newton_step(
    information: sparse.csr_array, precision: np.ndarray, slope: np.ndarray
) -> tuple[np.ndarray, Covariance]:
    known = information.diagonal() / precision
    core = np.sort(np.argsort(-known, kind="stable")[: min(MOST_CORRELATED, (known > 0).sum())])
    covariance = Covariance.from_precision(information, precision, core)
    # One iteration is enough unless the covariance leaves correlations out.
    inverse = LinearOperator(information.shape, covariance.__matmul__, dtype=float)
    curvature = information + sparse.diags_array(precision)
    return cg(curvature, slope, rtol=1e-8, maxiter=300, M=inverse)[0], covariance


def _next_spreads(
    spreads: np.ndarray, group: np.ndarray, effects: np.ndarray, covariance: Covariance
) -> np.ndarray:
    """The update of Fellner and Schall, with the half-normal prior, towards the mode of the log.

    On that scale the mode is never 0, so no term's interval shrinks to nothing.
    """
    variances = spreads**2
    freedom = np.bincount(group, 1 - covariance.variances() / variances[group])
    squares = np.bincount(group, effects**2)
    return np.sqrt((squares + variances) / (freedom + variances / SPREAD_SCALE**2))


def _step_length(
    likelihood: Likelihood,
    dispersion: float,
    logs: np.ndarray,
    change: np.ndarray,
    effects: np.ndarray,
    step: np.ndarray,
    precision: np.ndarray,
) -> float:
    """The share of Newton's step to take: halved until the posterior rises."""

    def height(length: float) -> float:
        penalty = precision @ (effects + length * step) ** 2 / 2
        return likelihood.height(logs + length * change, dispersion) - penalty

    length, start = min(1, 3 / abs(change).max(initial=1)), height(0)
    while length > 1e-3 and height(length) < start - 1e-12 * abs(start):
        length /= 2
    return length
