"""The quick fit against a GLM, a general optimiser, and dense algebra."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, sparse, stats

import bayesprem as bp
from bayesprem.rating import covariance, regression
from bayesprem.rating.terms import Curve, Factor, Term, design
from tests.rating.portfolios import experience, simulate

FRAME = simulate(risks=600, regions=True).assign(band=lambda x: x["age"] // 20 * 20.0)
TERMS = Term((Factor.of("region", FRAME["region"]),)), Term((Curve.of("band", FRAME["band"]),))
ROWS = design(TERMS, {name: FRAME[name].to_numpy() for name in FRAME}, len(FRAME))
# With a knot at every value and no pooling, a curve is a factor.
DUMMIES = (
    pd.get_dummies(FRAME[["region", "band"]].astype(str), drop_first=True).assign(base=1) * 1.0
)


def fit(events, exposure, **keywords):
    risk = FRAME["risk"].to_numpy()
    likelihood = regression.Likelihood(
        ROWS, events.to_numpy(), exposure.to_numpy(), risk, np.ones(600)
    )
    return regression.fit(likelihood, [term.priors() for term in TERMS], **keywords)


def test_without_pooling_or_risk_effects_it_is_a_poisson_glm():
    glm = sm.GLM(FRAME["counts"], DUMMIES, sm.families.Poisson(), exposure=FRAME["exposure"]).fit()
    estimate = fit(FRAME["counts"], FRAME["exposure"], dispersion=0, spread=100)
    np.testing.assert_allclose(ROWS @ estimate.coefficients, DUMMIES @ glm.params, atol=1e-4)
    variances = ((DUMMIES @ glm.cov_params()) * DUMMIES).sum(axis=1)
    np.testing.assert_allclose(estimate.covariance.of_rows(ROWS), variances, rtol=0.2)


def test_with_events_and_exposure_exchanged_it_is_a_gamma_glm():
    n, total = FRAME["counts"], FRAME["totals"]
    family = sm.families.Gamma(sm.families.links.Log())
    glm = sm.GLM((total / n)[n > 0], DUMMIES[n > 0], family, var_weights=n[n > 0]).fit()
    estimate = fit(n, total, dispersion=0, spread=100)
    np.testing.assert_allclose(-ROWS @ estimate.coefficients, DUMMIES @ glm.params, atol=1e-3)


def test_coefficients_and_risk_effects_are_fitted_together():
    """A risk's total is negative binomial, and falls among its rows as a multinomial."""
    n = FRAME["counts"].to_numpy().reshape(-1, 3)

    def cost(x):
        means = (FRAME["exposure"] * np.exp(DUMMIES @ x[1:])).to_numpy().reshape(-1, 3)
        shape, total = np.exp(x[0]), means.sum(axis=1)
        of_totals = stats.nbinom.logpmf(n.sum(axis=1), shape, shape / (shape + total))
        return -of_totals.sum() - (n * np.log(means / total[:, None])).sum()

    best = optimize.minimize(cost, np.zeros(1 + DUMMIES.shape[1])).x
    estimate = fit(FRAME["counts"], FRAME["exposure"], spread=100)
    assert estimate.converged and estimate.dispersion == pytest.approx(np.exp(-best[0]), rel=2e-3)
    np.testing.assert_allclose(ROWS @ estimate.coefficients, DUMMIES @ best[1:], atol=1e-3)


def test_the_information_is_the_slope_of_the_score():
    columns = (FRAME[name].to_numpy() for name in ("counts", "exposure"))
    risk = np.maximum(FRAME["risk"], FRAME.index - 1000).to_numpy()
    risk = pd.factorize(risk)[0]
    likelihood = regression.Likelihood(ROWS, *columns, risk, 1.0 + np.arange(risk.max() + 1) % 3)
    step = np.random.default_rng(0).normal(size=ROWS.shape[1])
    before, after = (likelihood.score(h * ROWS @ step, 0.7) for h in (-1e-6, 1e-6))
    found = likelihood.information(np.zeros(len(risk)), 0.7) @ step
    np.testing.assert_allclose(found, (before - after) / 2e-6, rtol=1e-5, atol=1e-6)


def test_variances_of_sparse_rows():
    rng = np.random.default_rng(0)
    core, root = np.array([0, 2, 3, 7]), rng.normal(size=(4, 4))
    known = covariance.Covariance(core, root @ root.T, rng.random(9))
    full = np.diag(known.diagonal)
    full[np.ix_(core, core)] += known.matrix
    rows = rng.normal(size=(50, 9)) * (rng.random((50, 9)) < 0.4)
    np.testing.assert_allclose(known.of_rows(sparse.csr_array(rows)), np.diag(rows @ full @ rows.T))


def test_leaving_out_the_thin_levels_correlations_changes_little(monkeypatch):
    postcode = (1000 + 200 * np.random.default_rng(0).random(600) ** 2).astype(int).repeat(3)
    data = experience(FRAME, "age").replace(factors={"region": FRAME["region"], "at": postcode})
    whole = bp.calibrate(data).rate(data)
    monkeypatch.setattr(regression, "MOST_CORRELATED", 60)
    np.testing.assert_allclose(bp.calibrate(data).rate(data), whole, rtol=0.05)
