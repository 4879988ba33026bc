"""The truncated generalized Poisson in NumPy: its law, and its posterior with m summed out."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesprem.frequency.finite import FiniteLaw
from bayesprem.inference.quadrature import Impossible, Likelihood, update
from bayesprem.inference.row_groups import RowGroups
from bayesprem.numerics.weighted_points import Points, PointsMixture, Values, WeightedPoints
from bayesprem.priors import Parameter, Prior


def _log_terms(theta: np.ndarray, lam: np.ndarray, largest: int) -> np.ndarray:
    """Rows 0..largest for flat θ and λ, relative to the term of 0; −inf past the wall."""
    n = np.arange(1.0, largest + 1)[:, None]
    logs = np.zeros((largest + 1, len(theta)))
    shift = n * lam
    rate = shift + theta
    beyond = rate <= 0
    rate[beyond] = 1
    np.log(rate, out=rate)
    rate *= n - 1
    rate -= shift
    rate -= special.gammaln(n + 1)
    np.add(rate, np.log(theta), out=logs[1:])
    logs[1:][beyond] = -np.inf
    return logs


def _running_sum(terms: np.ndarray) -> np.ndarray:
    """In place, down the rows; several times quicker than `numpy.cumsum` on a wide array."""
    for row in range(1, len(terms)):
        terms[row] += terms[row - 1]
    return terms


def _log_running_sum(logs: np.ndarray, first: int) -> np.ndarray:
    """log Σ exp(logs[:n + 1]), for n from ``first`` on."""
    top = logs.max(axis=0)
    sums = _running_sum(np.exp(logs - top))[first:]
    faint = sums[0] < 1e-280
    sums = np.log(sums, out=sums)
    sums += top
    if faint.any():
        sums[:, faint] = np.logaddexp.accumulate(logs[:, faint], axis=0)[first:]
    return sums


@dataclass(frozen=True, eq=False)
class GeneralizedPoissonLaw(FiniteLaw):
    theta: np.ndarray
    lam: np.ndarray
    m: np.ndarray

    def largest(self) -> float:
        return float(self.m.max())

    def _tabulate(self) -> np.ndarray:
        logs = _log_terms(self.theta.ravel(), self.lam.ravel(), int(self.largest()))
        logs[np.arange(len(logs))[:, None] > self.m.ravel()] = -np.inf
        return special.softmax(logs, axis=0).reshape(len(logs), *self.scenarios)

    @cached_property
    def _runs(self) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray], np.ndarray]:
        """The terms of each run of equal θ and λ, each scenario's place in them, and its sum.

        An exact posterior lists every m at each node, and those share their terms.
        """
        theta, lam, m = self.theta.ravel(), self.lam.ravel(), self.m.ravel().astype(int)
        starts = np.r_[True, (theta[1:] != theta[:-1]) | (lam[1:] != lam[:-1])]
        logs = _log_terms(theta[starts], lam[starts], int(self.largest()))
        terms, place = np.exp(logs - logs.max(axis=0)), (m, np.cumsum(starts) - 1)
        return terms, place, _running_sum(terms.copy())[place]

    def _moment(self, order: int) -> np.ndarray:
        terms, place, sums = self._runs
        powers = np.arange(len(terms))[:, None] ** order
        if sums.min() < 1e-280:
            return np.tensordot(powers[:, 0], self.table, 1)
        return (_running_sum(terms * powers)[place] / sums).reshape(self.scenarios)

    def mean(self) -> np.ndarray:
        return self._moment(1)

    def variance(self) -> np.ndarray:
        return np.maximum(self._moment(2) - self._moment(1) ** 2, 0)

    def average_pmf(self, k: np.ndarray, weights: np.ndarray) -> np.ndarray:
        terms, place, sums = self._runs
        if sums.min() < 1e-280:
            return super().average_pmf(k, weights)
        spots = np.ravel_multi_index(place, terms.shape)
        shares = np.bincount(spots, weights / sums, terms.size).reshape(terms.shape)
        pmf = np.einsum("ij,ij->i", terms, _running_sum(shares[::-1])[::-1])
        return np.r_[pmf, 0][np.minimum(k, len(pmf)).astype(int)]


@dataclass(frozen=True, eq=False)
class Truncations:
    """The consecutive values ``m`` that the data allow, with their prior."""

    m: np.ndarray
    log_prior: np.ndarray
    groups: RowGroups

    @cached_property
    def _table(self) -> RowGroups:
        return self.groups.tabulated()

    def log_joint(self, theta: np.ndarray, lam: np.ndarray) -> np.ndarray:
        """log p(m)·p(data | θ, λ, m), a row for each m."""
        groups, first = self._table, int(self.m[0])
        logs = _log_terms(theta, lam, int(self.m[-1]))
        barred = np.isneginf(logs[first:])
        with np.errstate(divide="ignore", invalid="ignore"):  # only where m is barred
            joint = _log_running_sum(logs, first)
            joint *= -groups.weights.sum()
            joint += groups.weights[~groups.is_open] @ logs[groups.observed[~groups.is_open]]
            for k, weight in zip(
                *(x[groups.is_open] for x in (groups.observed, groups.weights)), strict=True
            ):
                joint += weight * _log_running_sum(logs[k:], first - k)
        joint += self.log_prior[:, None]
        joint[barred] = -np.inf
        return joint

    def each(self) -> list[Truncations]:
        rows = range(len(self.m))
        return [
            Truncations(self.m[i : i + 1], self.log_prior[i : i + 1], self.groups) for i in rows
        ]

    def likelihood(self, side: int = 0) -> Likelihood:
        """With a ``side``, only below λ = 1 (−1) or only above it (1)."""

        def log(values: Values) -> np.ndarray:
            theta, lam = np.broadcast_arrays(values["theta"], values["lam"])
            joint = self.log_joint(theta.ravel(), lam.ravel())
            top = np.maximum(joint.max(axis=0), -1e300)
            joint -= top
            logs = np.log(np.exp(joint, out=joint).sum(axis=0)) + top
            return np.where(np.where(lam > 1, 1, -1) == -side, -np.inf, logs.reshape(theta.shape))

        def walls(name: str, others: Values) -> np.ndarray:
            if name == "lam":
                jumps = -others["theta"][..., None] / self.m
                return np.concatenate([jumps, np.ones_like(jumps[..., :1])], axis=-1)
            return -others["lam"][..., None] * self.m

        return Likelihood(log, cost=4 * int(self.m[-1]), walls=walls)


class TruncatedPosterior(WeightedPoints):
    """A posterior of θ and λ, and at each of its nodes the conditional distribution of m."""

    def __init__(self, pair: WeightedPoints, truncations: Truncations) -> None:
        self._pair, self._truncations, self.log_evidence = pair, truncations, pair.log_evidence

    @property
    def names(self) -> list[str]:
        return ["theta", "lam", "m"]

    @cached_property
    def _joint(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes that matter, and a weight for each m (rows) at each node."""
        kept = self._pair.weights > 1e-17
        theta, lam = (self._pair.values[name][kept] for name in ("theta", "lam"))
        blocks = np.array_split(np.arange(len(theta)), len(theta) // 1500 + 1)
        joint = np.hstack([self._truncations.log_joint(theta[b], lam[b]) for b in blocks])
        joint -= joint.max(axis=0)
        np.exp(joint, out=joint)
        joint *= self._pair.weights[kept] / joint.sum(axis=0)
        return theta, lam, joint

    @cached_property
    def _expanded(self) -> WeightedPoints:
        theta, lam, joint = self._joint
        kept = joint.T > 1e-17
        repeats, m = kept.sum(axis=1), np.broadcast_to(self._truncations.m, kept.shape)[kept]
        values = {"theta": np.repeat(theta, repeats), "lam": np.repeat(lam, repeats), "m": m}
        weights = joint.T[kept]
        return Points(values, weights / weights.sum())

    @property
    def values(self) -> Values:  # type: ignore[override]
        return self._expanded.values

    @property
    def weights(self) -> np.ndarray:  # type: ignore[override]
        return self._expanded.weights

    def _margin(self, name: str) -> WeightedPoints:
        if name != "m":
            return self._pair
        weights = self._joint[2].sum(axis=1)
        return Points({"m": self._truncations.m}, weights / math.fsum(weights))

    def moments(self, name: str) -> tuple[float, float]:
        return self._margin(name).moments(name)

    def cdf(self, name: str, x: float) -> float:
        return self._margin(name).cdf(name, x)

    def quantile(self, name: str, p: float) -> float:
        return self._margin(name).quantile(name, p)


def share_above_one(lam: Parameter) -> float:
    """The prior probability of λ > 1, or where that is lost in rounding, a rough bound on it."""
    if not isinstance(lam, Prior):
        return float(lam > 1)
    share = 1 - lam.cdf(1)
    return share if share > 1e-14 or lam.support[1] <= 1 else min(lam.pdf(1) + 1e-300, 1e-14)


def posterior(theta: Parameter, lam: Parameter, truncations: Truncations) -> WeightedPoints:
    """Integrated in pieces that have one peak each.

    The law depends only on θ/λ and λe^(−λ), so each λ between 0 and 1 has a twin above 1 that
    fits just as well. And with an open class, each m fits best at a θ and λ of its own.
    """
    groups = truncations.groups.tabulated()
    parts: list[WeightedPoints] = []
    pieces = truncations.each() if groups.is_open.any() else [truncations]
    best_fit = special.xlogy(groups.weights, groups.weights / (groups.weights.sum() or 1)).sum()
    for side in (-1, 1):
        found = special.logsumexp([-np.inf, *(part.log_evidence for part in parts)])
        if side == 1 and special.xlogy(1, share_above_one(lam)) + best_fit < found - 21:
            break  # no fit could make up for the prior
        for piece in pieces:
            with contextlib.suppress(Impossible):
                pair = update({"theta": theta, "lam": lam}, piece.likelihood(side))
                parts.append(TruncatedPosterior(pair, piece))
    if not parts:
        raise Impossible
    logs = np.array([part.log_evidence for part in parts])
    kept: list[WeightedPoints] = [part for part in parts if part.log_evidence > logs.max() - 40]
    return kept[0] if len(kept) == 1 else PointsMixture(kept, logs[logs > logs.max() - 40])
