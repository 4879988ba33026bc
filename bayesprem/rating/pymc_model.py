"""A tariff as a PyMC model, and the tariff that its draws give.

Each risk's own effect is integrated out by reading its rows in turn: given the rows before it, a
row's claims are negative binomial about the risk's credibility premium. So the sampler has only
the tariff's own parameters to move, however many risks there are.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from bayesprem.distributions import BetaPrime
from bayesprem.rating import estimation
from bayesprem.rating.book import size_records
from bayesprem.rating.covariance import Covariance
from bayesprem.rating.families.base import Fit
from bayesprem.rating.pricing import Part, Pricer
from bayesprem.rating.rater import History, Rater
from bayesprem.rating.regression import BASE_SD, SPREAD_SCALE, Estimate
from bayesprem.rating.relativities import Relativities, places_of
from bayesprem.rating.size_relativities import LEAST_LINK, LINK_SD
from bayesprem.rating.terms import Term


def build(rater: Rater, history: History) -> pm.Model:
    """See `Tariff.build`."""
    data, terms = history.data, rater.counts.terms
    assert data.counts is not None
    rows = np.flatnonzero(data.volumes > 0)
    rows = rows[np.argsort(history.risks.codes[rows], kind="stable")]
    risk, claims, exposure = history.risks.codes[rows], data.counts[rows], data.volumes[rows]
    coords = {_name(term) + "_level": _unique(term.labels) for term in terms}
    with pm.Model(coords={"row": rows, **coords}) as model:
        base_rate = pm.LogNormal(
            "base_rate", np.log(max(claims.sum(), 1) / exposure.sum()), BASE_SD
        )
        shape = pm.Deterministic("shape", estimation.variation() ** -2)
        pm.Deterministic("rate", shape / base_rate)
        expected = base_rate * exposure * _relativity("", rater.counts, history, rows)
        claims_before, expected_before = _before(claims, risk), _before(expected, risk)
        own_effect = (shape + claims_before) / (shape + expected_before)
        pm.NegativeBinomial(
            "claims",
            mu=expected * own_effect,
            alpha=shape + claims_before,
            observed=claims,
            dims="row",
        )
        if rater.pricer.sizes and (data.amounts is not None or data.totals is not None):
            expected_in_all = pt.zeros(len(history.book))[risk].inc(expected)
            _add_sizes(rater, history, shape, expected_in_all)
    return model


def _add_sizes(rater: Rater, history: History, count_shape: Any, expected: Any) -> None:
    """Gamma claims, of the quick fit's shape. ``expected`` is each risk's claims a priori."""
    assert rater.pricer.sizes is not None
    quick, sizes = rater.pricer.sizes.fit.parameters, rater.sizes
    rows, claims, excess = size_records(history.data)
    # A Gamma has no density at 0, where a claim equals the threshold.
    excess = np.maximum(excess, 1e-9 * excess.mean())
    # An amount that is tied to no row is a risk of its own.
    risk = np.where(rows < 0, -1 - np.arange(len(rows)), np.append(history.risks.codes, 0)[rows])
    records = np.argsort(risk, kind="stable")
    rows, claims, excess, risk = (x[records] for x in (rows, claims, excess, risk))
    pm.modelcontext(None).add_coord("record", records)

    size = pm.LogNormal("base_size", np.log(excess.sum() / claims.sum()), BASE_SD)
    if sizes:
        excess = replace(sizes, loading=1).capped(claims, excess, rater.threshold)
        relativity = _relativity("severity_", sizes.relativities, history, rows)
        if sizes.link:
            link = pm.TruncatedNormal("severity_link", 0, LINK_SD, lower=LEAST_LINK)
            own = np.maximum(risk, 0)
            seen = _log_moment(count_shape + np.maximum(history.book.claims[own], 1), link)
            logs = seen - _log_moment(count_shape + 1, link)
            relativity = relativity * pt.exp(logs) / (1 + expected[own] / count_shape) ** link
        size = size * pt.where(rows < 0, 1, relativity)
    k = quick.get("claim_shape", 1.0)
    if math.isinf(quick["shape"]):
        pm.Gamma("amounts", k * claims, k / size, observed=excess, dims="record")
        return
    shape = pm.Deterministic("severity_shape", 1 + pm.Gamma("severity_variation", 2, 2) ** -2)
    BetaPrime(
        "amounts",
        alpha=k * claims,
        beta=shape + k * _before(claims, risk),
        scale=size * ((shape - 1) / k + _before(excess / size, risk)),
        observed=excess,
        dims="record",
    )


def _relativity(prefix: str, fitted: Relativities, history: History, rows: np.ndarray) -> Any:
    """Add each term's table to the model. Returns the product of the tables for each row."""
    values = {k: v[rows] for k, v in (history.data.factors | history.data.covariates).items()}
    log_product = pt.zeros(len(rows))
    for term, table in zip(fitted.terms, fitted.tables, strict=True):
        name, logs = prefix + _name(term), pt.zeros(len(term))
        for part, shapes in term.priors().items():
            spread = pm.HalfNormal(f"{name}_{part}_spread", SPREAD_SCALE)
            effects = spread * pm.Normal(f"{name}_{part}", shape=shapes.shape[1])
            entries = sparse.coo_array(shapes)
            logs = logs[entries.row].inc(entries.data * effects[entries.col])
        if len(term.columns) == 1:
            shares = (table["exposure"] / table["exposure"].sum()).to_numpy()
            logs = logs - pt.log(pt.sum(shares * pt.exp(logs[: len(table)])))
        pm.Deterministic(f"{name}_relativity", pt.exp(logs), dims=_name(term) + "_level")
        places, weights = term.entries(values)
        for column in range(places.shape[1]):
            log_product = log_product + logs[places[:, column]] * weights[:, column]
    return pt.exp(log_product)


def _before(values: Any, risk: np.ndarray) -> Any:
    """The sum over the same risk's earlier rows. The rows are in order of risk."""
    running = values.cumsum() - values
    return running - running[np.searchsorted(risk, risk)]


def _log_moment(shape: Any, power: Any) -> Any:
    """Of a Gamma whose rate is 1."""
    return pt.gammaln(shape + power) - pt.gammaln(shape)


def _name(term: Term) -> str:
    """PyMC and netCDF take no slash in a name."""
    return term.name.replace("/", " per ").replace("::", ":")


def _unique(labels: list[str]) -> list[Any]:
    return labels if len(set(labels)) == len(labels) else list(range(len(labels)))


def sample(rater: Rater, history: History, options: dict[str, Any]) -> Rater:
    """The quick fit's ``rater``, with all that the model samples taken from its draws."""
    counts, sizes, size_part = rater.pricer.counts, rater.sizes, rater.pricer.sizes
    assert counts is not None
    fit = estimation.sampled(build(rater, history), counts.family.names, options)
    posterior = fit.idata.posterior

    def draws(name: str) -> np.ndarray:
        values = np.asarray(posterior[name], dtype=float)
        return values.reshape(values.shape[0] * values.shape[1], -1)

    def relativities(prefix: str, quick: Relativities, first: Any, *last: Any) -> Relativities:
        tables = [np.log(draws(f"{prefix}{_name(term)}_relativity")) for term in quick.terms]
        logs = np.hstack([first, *tables, *last])
        totals = np.zeros((2, logs.shape[1]))
        for table, entries in zip(quick.tables, places_of(quick.terms), strict=True):
            totals[:, entries][:, table.index] = table[["exposure", "observed"]].T
        covariance = Covariance.from_draws(logs, totals[0])
        estimate = Estimate(logs.mean(axis=0), covariance, math.nan, True)
        return Relativities.of(quick.terms, estimate, totals[0], totals[1], like=quick)

    # The family prices with the base rate's own draws, so its error is not counted here too.
    by_count = relativities("", rater.counts, 0 * draws("base_rate"))
    if sizes and size_part:
        links = [draws("severity_link")] if sizes.link else []
        by_size = relativities("severity_", sizes.relativities, np.log(draws("base_size")), *links)
        sizes = replace(sizes, relativities=by_size, link=float(np.mean(links or 0)), loading=1)
        parameters, size = dict(size_part.fit.parameters), float(np.median(draws("base_size")))
        k = parameters.get("claim_shape", 1.0)
        if "fixed_rate" in parameters:
            parameters["fixed_rate"] = k / size
        else:
            shape = float(np.median(draws("severity_shape")))
            parameters |= {"shape": shape, "rate": size * (shape - 1) / k}
        notes = (*size_part.fit.notes, "NUTS held the shape of one claim at the quick fit's value.")
        size_part = Part(size_part.family, Fit(parameters=parameters, notes=notes, idata=fit.idata))
    return Rater(Pricer(Part(counts.family, fit), size_part), rater.threshold, by_count, sizes)
