"""From a risk to its aggregate loss, by the method asked for or the best that applies."""

from __future__ import annotations

import numpy as np

from bayesprem.errors import InputError
from bayesprem.loss.aggregate import AggregateLoss
from bayesprem.loss.engines import closed_form, gridded, portfolio, simulation
from bayesprem.loss.engines.options import Options
from bayesprem.loss.portfolio import PortfolioRisk
from bayesprem.loss.risk import Risk
from bayesprem.progress import Progress


def aggregate_loss(risk: Risk | PortfolioRisk, asked: Options) -> AggregateLoss:
    """See docs/layers.md for the methods."""
    with Progress("Computing the loss distribution"):
        if isinstance(risk, PortfolioRisk):
            return portfolio.aggregate_loss(risk, asked)
        if asked.method == "recursive" and risk.scenarios(0).counts.panjer() is None:
            raise InputError(
                'method="recursive" needs Poisson or negative binomial counts. Use method="fft".'
            )
        if risk.is_count and (asked.step not in (None, 1) or asked.discretization_given):
            raise InputError(
                "This model has no claim sizes, so its loss is a count and needs no grid. "
                "Leave out step and discretization."
            )
        risk.count_tail.spread_caution()
        if asked.method == "draws":
            return simulation.aggregate_loss(risk, np.random.default_rng(asked.seed))
        has_formula = risk.is_count or (
            asked.method is None
            and (closed_form.is_exponential(risk) or closed_form.is_smooth_claim(risk))
        )
        if has_formula and risk.scenarios(0).counts.has_pmf:
            return closed_form.aggregate_loss(risk)
        return gridded.aggregate_loss(risk, asked)
