"""Each method of estimating the two streams, and what it has to report."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bayesprem.errors import BayespremWarning, ConvergenceWarning, DataWarning, warn
from bayesprem.rating import estimation
from bayesprem.rating.families.base import Fit
from bayesprem.two_streams.mixture import Mixture, Parameters
from bayesprem.two_streams.search import STARTS, Search, other_points, search, starting_points
from bayesprem.wording import option

# About half the 5 % point of a likelihood-ratio test for two more parameters.
_CLEAR_GAIN = 3.0
# Where the streams overlap the posterior has long, curved arms. Draws cost little here.
_SAMPLER = {"draws": 4000, "tune": 1500, "target_accept": 0.95}


def fit(mixture: Mixture, method: str, **options: Any) -> Fit:
    if method == "nuts":
        found = _sampled(mixture, options)
    elif method == "moments":
        found = _by_moments(mixture)
    else:
        points = starting_points(mixture, options.get("starts", STARTS))
        found = _reported(mixture, search(mixture, points, em=method == "em"))
    return replace(
        found,
        log_likelihood=mixture.log_likelihood(found.parameters),
        notes=(*found.notes, *mixture.notes(found.parameters)),
    )


def quietly(mixture: Mixture, method: str, near: Parameters, starts: int) -> Parameters:
    """The estimate alone, for a test that needs many."""
    if method == "moments":
        return mixture.moments() or mixture.two_moments()
    points = {"near": mixture.point(near)} | other_points(mixture, starts)
    return search(mixture, points, em=False).parameters


def _warned(message: str, category: type[BayespremWarning]) -> str:
    warn(message, category)
    return message


def _by_moments(mixture: Mixture) -> Fit:
    if (parameters := mixture.moments()) is not None:
        rough = f"Moments give rough estimates; {option('method', 'em')} starts from them."
        return Fit(parameters=parameters, notes=(rough,))
    message = (
        "No two streams have the first four moments of these counts, so one stream was matched "
        "to their mean and variance: p is 1 and alpha2 has no effect. "
        f"Try {option('method', 'em')}."
    )
    return Fit(parameters=mixture.two_moments(), notes=(_warned(message, DataWarning),))


def _reported(mixture: Mixture, found: Search) -> Fit:
    what, notes = mixture.what, []
    outcomes = [row["outcome"] for row in found.table]
    agreeing = outcomes.count("best")
    rivals = any(
        row["outcome"] == "lower maximum" and row["log_likelihood"] > found.path[-1] - _CLEAR_GAIN
        for row in found.table
    )
    converged = found.best.converged or not found.gain
    if not converged:
        message = (
            f"The search for the two streams' {what} was still moving after "
            f"{len(found.path) - 1} iterations. The data hardly tell the streams apart: "
            f"use {option('method', 'nuts')} or one stream."
        )
        notes.append(_warned(message, ConvergenceWarning))
    elif not found.gain:
        message = (
            f"Two streams fit the {what} no better than one, so all the weight went to one and "
            "the other's parameters have no effect."
        )
        notes.append(_warned(message, DataWarning))
    elif agreeing < len(outcomes):
        notes.append(
            f"The starts disagree on the {what}: {agreeing} of {len(outcomes)} reached the highest "
            "likelihood, which was kept. The diagnostics show where each ended."
        )
        # A start that ends far below is no rival to a maximum that several others confirm.
        if rivals or agreeing == 1:
            warn(
                f"{notes[-1]} A larger {option('starts')} may find a higher one.",
                ConvergenceWarning,
            )
    if 0 < found.gain < _CLEAR_GAIN:
        notes.append(
            f"A second stream raises the log-likelihood of the {what} by only {found.gain:.2f}, "
            f"which could be chance. {option('method', 'nuts')} shows how little is known of it."
        )
    diagnostics = {
        "iterations": len(found.path) - 1,
        "starts_agree": agreeing == len(outcomes),
        "gain_over_one_stream": found.gain,
        "starts": found.table,
        "path": [{"iteration": i, "log_likelihood": x} for i, x in enumerate(found.path)],
    }
    return Fit(
        parameters=found.parameters,
        converged=converged,
        diagnostics=diagnostics,
        notes=tuple(notes),
    )


def _sampled(mixture: Mixture, options: dict[str, Any]) -> Fit:
    from bayesprem.two_streams.bayes import build

    starts = starting_points(mixture).values()
    names = tuple(mixture.parameters(next(iter(starts))))
    stated = {name: value for name, value in options.items() if value is not None}
    found = estimation.sampled(build(mixture, starts), names, _SAMPLER | stated)
    if "delta" not in names:
        return found
    heavy = np.asarray(found.idata.posterior["delta"]) <= 1
    note = (
        f"The prior allows delta ≤ 1, where a claim has no mean, and {heavy.sum():,} of the "
        f"{heavy.size:,} draws lie there. A finite premium for a risk without known claim sizes "
        "assumes delta > 1."
    )
    return replace(found, notes=(*found.notes, note))
