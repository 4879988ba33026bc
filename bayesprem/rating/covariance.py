"""The covariance of a tariff's coefficients, of which there may be very many."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

# So many coefficients keep their correlations. Those beyond are taken to be independent.
MOST_CORRELATED = 1000


@dataclass(frozen=True)
class Covariance:
    """A full ``matrix`` among the coefficients listed in ``core``, plus a ``diagonal`` for all."""

    core: np.ndarray
    matrix: np.ndarray
    diagonal: np.ndarray

    @classmethod
    def from_precision(cls, information: Any, prior: np.ndarray, core: np.ndarray) -> Covariance:
        """The inverse of the sparse ``information`` plus the diagonal precision ``prior``."""
        block = information[core][:, core].toarray() + np.diag(prior[core])
        lower = linalg.lapack.dpotri(linalg.cholesky(block, lower=True), lower=True)[0]
        diagonal = 1 / (information.diagonal() + prior)
        diagonal[core] = 0
        return cls(core, lower + np.tril(lower, -1).T, diagonal)

    @classmethod
    def from_draws(cls, draws: np.ndarray, exposure: np.ndarray) -> Covariance:
        """From a row for each draw. The coefficients with most ``exposure`` form the core."""
        core = np.sort(np.argsort(-exposure, kind="stable")[:MOST_CORRELATED])
        diagonal = draws.var(axis=0)
        diagonal[core] = 0
        return cls(core, _compact(np.atleast_2d(np.cov(draws[:, core].T))), diagonal)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        product = self.diagonal * vector
        product[self.core] += self.matrix @ vector[self.core]
        return product

    def variances(self) -> np.ndarray:
        variances = self.diagonal.copy()
        variances[self.core] += self.matrix.diagonal()
        return variances

    def transformed(self, matrix: Any) -> Covariance:
        """Of ``matrix`` times the coefficients."""
        part = sparse.csr_array(matrix[:, self.core])
        core = np.flatnonzero(np.diff(part.indptr))
        full = part[core] @ (part[core] @ self.matrix).T
        return Covariance(core, _compact(full), matrix**2 @ self.diagonal)

    def of_rows(self, rows: sparse.csr_array) -> np.ndarray:
        """The variance of each row times the coefficients."""
        variances = rows**2 @ self.diagonal
        rows = rows[:, self.core]
        lengths = np.diff(rows.indptr)
        # A row has few entries, so picking theirs from the matrix beats multiplying by all of it.
        for length in np.unique(lengths[lengths > 0]):
            alike = np.flatnonzero(lengths == length)
            for batch in np.array_split(alike, 1 + len(alike) * int(length) ** 2 // 2**18):
                entries = rows.indptr[batch, None] + np.arange(length)
                places, weights = rows.indices[entries], rows.data[entries]
                picked = self.matrix.take(places[:, :, None] * len(self.core) + places[:, None])
                variances[batch] += np.einsum("ri,rij,rj->r", weights, picked, weights)
        return np.maximum(variances, 0)


def _compact(matrix: np.ndarray) -> np.ndarray:
    """Exactly symmetric and in single precision, as a saved tariff holds it."""
    return (np.tril(matrix) + np.tril(matrix, -1).T).astype(np.float32)
