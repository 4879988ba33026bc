"""What a tariff says of a single risk: its model, its posterior, and its bonus-malus table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesprem.compound import Compound
from bayesprem.data.experience import Experience
from bayesprem.errors import DataWarning, InputError, warn
from bayesprem.numerics.special import negative_binomial_log_pmf
from bayesprem.principles import Net, Principle, as_principle
from bayesprem.rating.bonus_malus import bonus_malus
from bayesprem.rating.book import has_sizes
from bayesprem.rating.families.poisson import PoissonGamma
from bayesprem.rating.pricing import Pricer
from bayesprem.rating.rater import Rater
from bayesprem.rating.renewals import latest_rows
from bayesprem.rating.size_relativities import scaled


def model(pricer: Pricer, threshold: float) -> Any:
    """See `Tariff.model`."""
    counts, sizes = pricer.counts, pricer.sizes
    if sizes and threshold and (sizes.family.claim_shape(sizes.fit.thinned()) != 1).any():
        raise InputError(
            "No model has this tariff's sizes, which are Gamma in excess of the threshold. "
            "Calibrate with sizes=severity.Exponential."
        )
    models = [part.family.model(part.fit.parameters) for part in (counts, sizes) if part]
    return models[0] if len(models) == 1 else Compound(*models)


def posterior(rater: Rater, data: Experience) -> Any:
    """See `Tariff.posterior`. Prior and history are both restated at the latest relativities."""
    history, counts, sizes = rater.history(data), rater.pricer.counts, rater.pricer.sizes
    if len(history.risks) != 1 and (data.risk is not None or not len(data)):
        raise InputError(
            f"A posterior is that of one risk, and the history has {len(history.risks):,}. "
            "Pick one with history.select(history.risk == ...)."
        )
    if history.design is None or counts is None:
        return model(rater.pricer, rater.threshold).exact(data)
    if rater.counts.terms and not isinstance(counts.family, PoissonGamma):
        raise InputError(
            f"No model has the counts of {counts.family.serves} with relativities. "
            "Calibrate with the default family."
        )
    if data.risk is None:
        history = rater.history(data := data.replace(risk=np.zeros(len(data), int)))
    latest = history.design[latest_rows(data, history.risks)]
    relativity = np.exp(latest @ rater.counts.logs).item()
    exposure = (data.volumes if history.exposure is None else history.exposure) / relativity
    changes: dict[str, Any] = {"factors": None, "covariates": None, "exposure": exposure}
    if rater.sizes and sizes:
        size = rater.sizes.of(rater.sizes.design(latest, counts, history.book, seen=False)).item()
        sizes = scaled(sizes, size)
        if has_sizes(data):
            _, claims, excess, rows = rater.claims(history)
            levelled = rater.sizes.capped(claims, excess, rater.threshold) / rater.sizes.of(rows)
            changes |= _with_amounts(data, size * levelled + claims * rater.threshold)
    pricer = Pricer(scaled(counts, 1 / relativity), sizes)
    return model(pricer, rater.threshold).exact(data.replace(**changes))


def _with_amounts(data: Experience, amounts: np.ndarray) -> dict[str, Any]:
    """The changes that put these in place of the records that are tied to a row."""
    if data.amounts is None:
        assert data.counts is not None
        totals = np.zeros(len(data))
        totals[np.flatnonzero(data.counts)] = amounts
        return {"totals": totals}
    rows = np.zeros(0, int) if data.amount_rows is None else data.amount_rows
    return {"amounts": amounts, "amount_rows": rows[rows >= 0], "totals": None}


def bonus_malus_table(
    rater: Rater, years: int, claims: int, exposure: float, principle: Principle | None, values: str
) -> pd.DataFrame:
    """See `Tariff.bonus_malus`. A cell knows no amounts, but its claim rate tells of its sizes."""
    layout, counts = (rater.threshold, years, claims, exposure), rater.pricer.counts
    table = bonus_malus(rater.pricer, *layout, principle, values)
    if not (rater.sizes and rater.sizes.link and counts) or values == "share":
        return table
    if as_principle(principle) != Net():
        warn(
            "Only the net table lets claim size follow the claim rate. This one has a new risk's "
            "claim size in every cell.",
            DataWarning,
        )
        return table
    shape, rate = counts.fit.parameters["shape"], counts.fit.parameters["rate"]
    odds = table.index.to_numpy()[:, None] * exposure / rate

    def log_shares(shape: float) -> np.ndarray:
        closed = negative_binomial_log_pmf(np.arange(claims), np.array(shape), odds)
        top = special.betainc(claims, shape, odds / (1 + odds))
        return np.hstack([closed, np.log(np.maximum(top, 1e-300))])

    # To weigh risks by a power of their Gamma claim rate is to add that power to its shape.
    relativity = np.exp(log_shares(shape + 1 + rater.sizes.link) - log_shares(shape + 1))
    fixed = rater.threshold * shape / rate / rater.pricer.collective(rater.threshold, 1, Net())
    return table * (fixed + (1 - fixed) * relativity)
