"""The laws of the count and of the payment at each draw or quadrature node of a posterior."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesprem.loss.jackknife import Blocks
from bayesprem.loss.laws import CountLaw
from bayesprem.loss.payment import Payment


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Flat lists of laws, with weights that add up to 1.

    Without ``payments`` each claim costs 1. Without ``count_weights`` the i-th count law goes
    with the i-th payment law. With them the two lists are independent, and ``weights`` is the
    payments' alone. Draws come chain after chain, with equal weights.
    """

    counts: CountLaw
    payments: Payment | None
    weights: np.ndarray
    count_weights: np.ndarray | None = None

    @property
    def weights_of_counts(self) -> np.ndarray:
        return self.weights if self.count_weights is None else self.count_weights

    def pick(self, rows: Any, weights: np.ndarray | None = None) -> Scenarios:
        """Some of the scenarios. Independent counts all stay."""
        return replace(
            self,
            counts=self.counts[rows] if self.count_weights is None else self.counts,
            payments=self.payments and self.payments[rows],
            weights=self.weights[rows] if weights is None else weights,
        )

    def paired(self) -> Scenarios:
        """Each count law with each payment law, where the two lists are independent."""
        if self.count_weights is None:
            return self
        weights = np.outer(self.count_weights, self.weights)
        counts, payments = np.nonzero(weights > 1e-30)
        laws = self.payments and self.payments[payments]
        return Scenarios(self.counts[counts], laws, weights[counts, payments])

    def paired_sample(self) -> Scenarios:
        """Like `paired`, but only enough pairs for quantiles: those of a Fibonacci lattice."""
        if self.count_weights is None or min(len(self.count_weights), len(self.weights)) == 1:
            return self.paired()
        assert self.payments is not None
        size, stride = 17_711, 10_946
        counts = equally_likely(self.counts.mean(), self.count_weights, size)
        rows = equally_likely(self.mean_payment, self.weights, size)[
            np.arange(size) * stride % size
        ]
        pairs = Scenarios(self.counts[counts], self.payments[rows], np.full(size, 1 / size))
        vars(pairs)["mean_payment"] = self.mean_payment[rows]  # known already
        return pairs

    def product(self, of_counts: Any, of_payments: Any) -> np.ndarray:
        """A value for each of ``weights``: the product, independent counts being averaged."""
        if self.count_weights is not None:
            of_counts = self.count_weights @ np.broadcast_to(of_counts, self.count_weights.shape)
        return np.broadcast_to(of_counts * of_payments, self.weights.shape)

    def total(self, of_payments: Any) -> np.ndarray:
        """The expected sum over a period's claims, from the expectation for one claim."""
        return self.product(self.counts.mean(), of_payments)

    @cached_property
    def mean_payment(self) -> Any:
        return self.payments.moment(1) if self.payments else 1.0

    @cached_property
    def mean_square_payment(self) -> Any:
        return self.payments.moment(2) if self.payments else 1.0

    @cached_property
    def means(self) -> np.ndarray:
        """The expected loss for each of ``weights``."""
        return self.total(self.mean_payment)

    def moments(self, *payment: Any) -> tuple[np.ndarray, np.ndarray]:
        """The loss's mean and variance for each of ``weights``.

        ``payment`` is a mean and a mean square to use instead of the payments' own.
        """
        first, second = payment or (self.mean_payment, self.mean_square_payment)
        mean, variance = self.counts.mean(), self.counts.variance()
        if self.count_weights is not None:
            centre = self.count_weights @ mean
            mean, variance = centre, self.count_weights @ (variance + (mean - centre) ** 2)
        spread = mean * np.maximum(second - first**2, 0) + variance * first**2
        return np.broadcast_to(mean * first, self.weights.shape), spread + 0 * self.weights

    def variances(self, blocks: Blocks, *payment: Any) -> np.ndarray:
        """The variance of the mixture, and its replicates. See `moments`."""
        means, spreads = self.moments(*payment)
        means = means - self.weights @ means
        return blocks.averages(spreads + means**2) - blocks.averages(means) ** 2

    @cached_property
    def capped_moments(self) -> tuple[Any, Any]:
        """Two moments of a payment, capped where a period's largest claims begin: always finite."""
        if self.payments is None:
            return 1.0, 1.0
        share = self.payments.paid_share
        with np.errstate(over="ignore"):
            cap = self.payments.isf(np.log(share) - np.log(10 + 10 * self.total(share)))
        first, second = (self.payments.paid_moment(k, np.minimum(cap, 1e70)) for k in (1, 2))
        return share * first, share * second

    def typical_losses(self) -> np.ndarray:
        """About how large a loss is, if there is one, for each of ``weights``."""
        first, second = self.capped_moments
        return self.total(first) + second / np.maximum(first, 1e-300)

    def chance_of_loss(self) -> float:
        """P(S > 0)."""
        counts = self.counts if self.count_weights is None else self.counts[:, None]
        with np.errstate(divide="ignore"):  # where a loss is certain
            chances = -np.expm1(counts.log_pgf(-(self.payments.sf(0.0) if self.payments else 1.0)))
        if self.count_weights is not None:
            chances = self.count_weights @ chances
        return float(self.weights @ chances)

    def highest(self, step: float = 0.0) -> float:
        """The largest possible loss, with claims on a grid of that step."""
        most = self.payments.limit if self.payments else 1.0
        if step and math.isfinite(most):
            most = step * math.ceil(most / step - 1e-9)
        return self.counts.largest() * most if most and self.counts.largest() else 0.0


def equally_likely(key: np.ndarray, weights: np.ndarray, number: int) -> np.ndarray:
    """The rows at so many evenly spaced quantiles of the key, in ascending order."""
    order = np.argsort(key)
    reached = np.cumsum(weights[order])
    return order[np.searchsorted(reached, (np.arange(number) + 0.5) / number * reached[-1])]


def median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(values[equally_likely(values, weights, 1)[0]])
