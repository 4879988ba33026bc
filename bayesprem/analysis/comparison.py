"""Ranking models by how well they predict each policy from all the others."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayesprem.errors import AccuracyWarning, InputError, NoExactAnswerError, warn
from bayesprem.inference.observations import Observations
from bayesprem.inference.posterior import Posterior
from bayesprem.numerics.weighted_points import WeightedPoints

_MOST_REFITS = 200


def compare(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    """Posteriors of the same data, sampled or exact, ranked by leave-one-out.

    What is left out is one policy, period or claim: never a whole class of a table. Terms that
    importance sampling cannot be trusted with are computed exactly.

    Args:
        posteriors: Each one under a name.

    Returns:
        A row for each model, the best (rank 0) first: ``elpd_loo``, the sum of the log predictive
        probabilities, and its standard error ``se``; ``p_loo``, the effective number of
        parameters; ``elpd_diff``, how far it is behind the best, and that gap's error ``dse``;
        ``refits``, how many terms were computed exactly.
    """
    if not isinstance(posteriors, Mapping) or not posteriors:
        raise InputError('compare takes posteriors by name: compare({"Poisson": posterior, ...}).')
    terms, rows, weights, first = {}, {}, np.zeros(0), next(iter(posteriors))
    for name, posterior in posteriors.items():
        if not isinstance(posterior, Posterior):
            raise InputError(
                f"{name!r} is not a posterior. Pass model.fit(data) or model.exact(data)."
            )
        kinds = posterior.model.observations(posterior.data)
        if not kinds:
            raise InputError(f"{name!r} was given no data, so there is nothing to leave out.")
        if name != first and posterior.data != posteriors[first].data:
            raise InputError(f"{name!r} and {first!r} were fitted to different data. Use the same.")
        found = [
            _leave_one_out(
                name, posterior.points.part(k.prefix) if k.prefix else posterior.points, k
            )
            for k in kinds
        ]
        terms[name], within, refits = (
            np.concatenate(column) for column in zip(*found, strict=True)
        )
        if name != first and len(terms[name]) != len(weights):
            raise InputError(f"{name!r} and {first!r} describe different parts of the data.")
        weights = np.concatenate([kind.weights for kind in kinds])
        rows[name] = {
            "elpd_loo": weights @ terms[name],
            "se": _error_of_sum(terms[name], weights),
            "p_loo": weights @ (within - terms[name]),
            "refits": int(refits.sum()),
        }
    frame = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="model"))
    frame = frame.sort_values("elpd_loo", ascending=False, kind="stable")
    gaps = [terms[frame.index[0]] - terms[name] for name in frame.index]
    frame.insert(0, "rank", range(len(frame)))
    frame.insert(4, "elpd_diff", [weights @ gap for gap in gaps])
    frame.insert(5, "dse", [_error_of_sum(gap, weights) for gap in gaps])
    return frame


def _error_of_sum(terms: np.ndarray, weights: np.ndarray) -> float:
    return math.sqrt(weights @ (terms - weights @ terms / weights.sum()) ** 2)


def _importance(points: WeightedPoints, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of log-likelihoods, the leave-one-out term and whether to trust it."""
    log_weights = points.log_weights - logs
    log_weights -= special.logsumexp(log_weights, axis=1, keepdims=True)
    if points.chains:
        from bayesprem.inference.compat import smoothed_log_weights

        trusted = np.ones(len(logs), dtype=bool)
        rough = np.ptp(logs, axis=1) > 1  # milder weights have no tail to smooth
        if rough.any():
            log_weights[rough], pareto_k = smoothed_log_weights(-logs[rough])
            trusted[rough] = pareto_k < 0.5
    else:
        trusted = np.array([points.resolves(points.weights, row) for row in np.exp(log_weights)])
    return special.logsumexp(log_weights + logs, axis=1), trusted


def _leave_one_out(name: str, points: WeightedPoints, kind: Observations) -> tuple[np.ndarray, ...]:
    """Each observation's term, its log-probability in the sample, and whether it was refitted."""
    alike = np.arange(len(kind.weights)) if kind.kinds is None else kind.kinds
    _, distinct, place = np.unique(alike, axis=0, return_index=True, return_inverse=True)
    pieces = []
    for rows in np.array_split(
        distinct, min(len(distinct) * len(points.weights) // 10**6 + 1, len(distinct))
    ):
        logs = np.maximum(kind.log_likelihood(points.values, rows).T, -1e300)
        pieces.append(
            (*_importance(points, logs), special.logsumexp(points.log_weights + logs, axis=1))
        )
    terms, trusted, within = (np.concatenate(column) for column in zip(*pieces, strict=True))
    doubtful = np.flatnonzero(~trusted | np.isin(distinct, kind.pivotal))
    refitted = np.zeros(len(kind.weights), dtype=bool)
    try:
        for i in doubtful[np.argsort(terms[doubtful])][:_MOST_REFITS] if kind.left_out else ():
            assert kind.left_out is not None
            terms[i], refitted[distinct[i]] = kind.left_out(distinct[i]), True
    except NoExactAnswerError:
        pass  # the warning below says so
    if left := len(doubtful) - refitted.sum():
        warn(
            f"For {name!r}, {left:,} of the leave-one-out terms rest on unreliable importance "
            "weights, so its score may be too good.",
            AccuracyWarning,
        )
    return terms[place.ravel()], within[place.ravel()], refitted
