import numpy as np
import pytest

import bayesprem as bp
from bayesprem import frequency, principles, priors
from tests.rating.portfolios import experience, simulate

FRAME = simulate(lindley=priors.Beta(alpha=8, beta=4))


@pytest.mark.parametrize("more", [(), ("totals", "region")])
@pytest.mark.parametrize(
    "keywords",
    [{}, *({"family": frequency.PoissonLindley, "prior": p} for p in (priors.Beta, priors.STSP))],
)
def test_every_year_balances(more, keywords):
    tariff = bp.calibrate(experience(FRAME, *more), **keywords)
    table, shares = (
        tariff.bonus_malus(12, 3, exposure=0.7, values=v) for v in ("premium", "share")
    )
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(
        (table * shares).sum(axis=1), tariff.collective_premium(exposure=0.7)
    )
    assert (np.diff(table, axis=0) < 0).all() and (np.diff(table, axis=1) > 0).all()


def test_the_relative_table_is_lemaires_formula():
    tariff = bp.calibrate(experience(FRAME))
    a, b = tariff.parameters.values()
    table = tariff.bonus_malus(values="relative")
    assert table.columns.tolist() == [0, 1, 2, 3, "4+"]
    years, claims = np.ogrid[1:6, 0:4]
    np.testing.assert_allclose(table.iloc[:, :4], b * (a + claims) / (a * (b + years)))


@pytest.mark.parametrize("family", [frequency.Poisson, frequency.PoissonLindley])
def test_a_cell_is_the_premium_of_a_risk_with_that_history(family):
    tariff, principle = bp.calibrate(experience(FRAME), family), principles.ModifiedVariance()
    rated = tariff.rate(bp.Experience(counts=[0, 1, 0], risk=[1] * 3), principle=principle)
    assert tariff.bonus_malus(principle=principle).loc[3, 1] == pytest.approx(
        rated["premium"].item()
    )
