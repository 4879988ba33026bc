import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import severity
from tests.rating.portfolios import experience, simulate


def claims(draw, risks=3000, each=4):
    """Poisson-gamma counts, and sizes that are ``draw(rng, risk)``."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(2, each / 2, risks))
    rows = np.repeat(np.arange(risks), counts)
    return bp.Experience(
        counts=counts, risk=np.arange(risks), amounts=draw(rng, rows), amount_rows=rows
    )


def gamma_gamma(shape):
    return lambda rng, rows: rng.gamma(shape, 1 / rng.gamma(8, 1 / 7000, rows.max() + 1)[rows])


@pytest.mark.parametrize("method", ["ml", "moments"])
@pytest.mark.parametrize(("family", "shape"), [(severity.Exponential, 1), (severity.Gamma, 0.5)])
def test_the_true_prior_is_recovered(family, shape, method):
    data = claims(gamma_gamma(shape), risks=20_000)
    tariff = bp.calibrate(data, method=method, sizes=family)
    fitted, rated = tariff.parameters, tariff.rate(data)
    assert fitted["severity_shape"] == pytest.approx(8, rel=0.15)
    assert fitted.get("severity_claim_shape", 1) == pytest.approx(shape, rel=0.05)
    assert rated["severity"] @ data.counts == pytest.approx(data.amounts.sum(), rel=1e-9)
    z, n = rated["severity_credibility"], np.maximum(data.counts, 1)
    own = np.bincount(data.amount_rows, data.amounts, len(data)) / n
    collective = tariff.rate(None, ["new"])["severity"].item()
    np.testing.assert_allclose(rated["severity"], z * own + (1 - z) * collective)


def test_the_likelihood_of_single_claims_is_the_pareto_one():
    amounts = stats.lomax(4, scale=3000).rvs(2000, random_state=0)
    tariff = bp.calibrate(bp.Experience(amounts=amounts), severity.Exponential)
    shape, rate = tariff.parameters.values()

    def height(c):
        return stats.lomax(c, scale=amounts.mean() * (c - 1)).logpdf(amounts).sum()

    assert rate / (shape - 1) == pytest.approx(amounts.mean())
    assert tariff.diagnostics["log_likelihood"] == pytest.approx(height(shape), abs=1e-3)
    assert height(shape) > max(height(shape * 0.999), height(shape * 1.001))
    rated = tariff.rate(bp.Experience(amounts=[100, 5000]))
    assert rated["premium"].tolist() == pytest.approx([(rate + x) / shape for x in (100, 5000)])


def test_exponential_claims_get_the_exponential_family():
    assert isinstance(bp.calibrate(claims(gamma_gamma(1))).model.severity, severity.Exponential)
    assert "severity_claim_shape" not in bp.calibrate(experience(simulate(), "totals")).parameters


@pytest.mark.parametrize("each", [0.02, 0.1, 4])
def test_a_heavy_tail_common_to_all_is_not_charged_to_the_unlucky(each):
    data = claims(lambda rng, rows: rng.lognormal(7, 2, len(rows)), int(4000 / each), each)
    rated = bp.calibrate(data).rate(data)
    assert rated["severity"].max() < 1.5 * data.amounts.mean()
    assert (
        bp.calibrate(data, sizes=severity.Exponential).rate(data)["severity"].max()
        > 10 * data.amounts.mean()
    )


def test_an_unknown_amount_is_not_zero():
    data = claims(lambda rng, rows: np.full(len(rows), 500.0), 300)
    half = data.replace(amounts=data.amounts[::2], amount_rows=data.amount_rows[::2])
    tariff = bp.calibrate(half)
    counted = data.replace(amounts=None)
    expected = 500 * bp.calibrate(counted).rate(counted)["premium"]
    np.testing.assert_allclose(tariff.rate(half)["premium"], expected)
    assert f"No amount is known for {len(data.amounts) // 2:,} claims" in repr(tariff)


@pytest.mark.parametrize("sizes", [None, severity.Gamma])
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_a_change_of_currency_only_rescales(sizes, unit):
    data = experience(simulate(), "totals")
    other = data.replace(totals=data.totals * unit)
    first, second = (bp.calibrate(d, sizes=sizes).rate(d).iloc[:, :3] for d in (data, other))
    np.testing.assert_allclose(first * unit, second, rtol=2e-4)


def test_a_threshold_shifts_every_claim():
    data = claims(gamma_gamma(1), 300)
    shifted = data.replace(amounts=data.amounts + 900, amount_rows=data.amount_rows, threshold=900)
    first, second = (bp.calibrate(d).rate(d) for d in (data, shifted))
    np.testing.assert_allclose(second["severity"], first["severity"] + 900, rtol=1e-6)
    with pytest.raises(bp.InputError, match="recorded from 900"):
        bp.calibrate(shifted).rate(data)


def test_intervals_cover_the_true_premium():
    frame = simulate(risks=20_000, years=5)
    data, true = experience(frame, "totals"), frame.groupby("risk").first().eval("rate * size")
    rated = bp.calibrate(data).rate(data)
    assert true.between(rated["lower"], rated["upper"]).mean() == pytest.approx(0.9, abs=0.01)
