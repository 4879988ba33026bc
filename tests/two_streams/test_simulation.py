import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, severity
from bayesprem.distributions import TwoStreamWaitingTime
from tests.distributions.evaluation import assert_shares, at
from tests.two_streams import paper
from tests.two_streams.paper import COUNTS, HEAVY, SMALL, SMALL_SIZES


@pytest.mark.parametrize("rates", ["independent", "shared"])
def test_one_period_alone_is_the_same_on_both_levels(rates):
    counts = paper.simulated(SMALL, periods=1, risks=50_000, rates=rates, exposure=0.5).counts
    k = np.arange(15)
    assert_shares(counts[:, None] == k, np.exp(paper.count_parts(k, **SMALL, exposure=0.5)).sum(0))
    sizes = paper.simulated(sizes=HEAVY, periods=1, risks=50_000, rates=rates).amounts
    y = np.array([0.1, 1, 5, 1e3, 1e6])
    above = paper.NU * np.exp(-y) + (1 - paper.NU) * stats.lomax.sf(y, 0.3, scale=0.5)
    assert_shares(sizes[:, None] > y, above)


@pytest.mark.parametrize("rates", ["independent", "shared"])
def test_only_shared_rates_tie_a_risks_periods_together(rates):
    def twice(*parameters):
        return paper.simulated(*parameters, periods=2, risks=50_000, rates=rates)

    def few(periods):  # no claim in that many periods
        counts = np.exp(paper.count_parts(0, **SMALL, exposure=0.1 * periods)).sum()
        return counts, 0.7 * np.exp(-periods) + 0.3 * stats.lomax.sf(periods, 3, scale=30)

    counts = paper.simulated(SMALL, periods=2, risks=50_000, rates=rates, exposure=0.1)
    both = [
        (x.reshape(-1, 2)).all(axis=1)
        for x in (counts.counts == 0, twice(None, SMALL_SIZES).amounts > 1)
    ]
    assert_shares(np.transpose(both), few(2) if rates == "shared" else np.square(few(1)))
    assert (counts.risk is not None) == (rates == "shared")


def test_it_is_labelled_and_repeatable():
    data = paper.simulated(COUNTS, HEAVY, periods=3, exposure=[1, 0, 2])
    assert data.notes[0].startswith("Simulated")
    assert np.bincount(data.amount_rows).tolist() == data.counts.tolist()
    assert data.counts[1] == 0
    assert data == paper.simulated(COUNTS, HEAVY, periods=3, exposure=[1, 0, 2])


def test_waiting_times_follow_their_pymc_distribution():
    model = bp.Compound(frequency.TwoStream(**SMALL), severity.TwoStream(**SMALL_SIZES))
    pairs = bp.two_streams.simulate_waiting_times(model, 200_000, seed=1)
    assert pairs.attrs["notes"][0].startswith("Simulated")
    corners = np.array([[t, y] for t in (0.02, 0.1, 0.5, np.inf) for y in (0.3, 3, 30, np.inf)])
    cdf = at(pm.logcdf, TwoStreamWaitingTime, corners[:-1], *SMALL.values(), 1, 3, 30)
    assert_shares((pairs.to_numpy()[:, None] <= corners[:-1]).all(axis=-1), np.exp(cdf))


def test_waiting_times_refuse_an_untied_nu():
    model = bp.Compound(frequency.TwoStream(**SMALL), severity.TwoStream(**HEAVY))
    with pytest.raises(bp.InputError, match=r"Give nu=0\.7\."):
        bp.two_streams.simulate_waiting_times(model, 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rates": "both"}, "'independent', 'shared'"),
        ({"periods": 0}, "periods must be at least 1"),
        ({"exposure": [1, 2]}, "exposure has 2 values"),
        ({"exposure": -1}, "exposure"),
        ({"sizes": HEAVY, "periods": 100_000}, "the most is"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(bp.InputError, match=message):
        paper.simulated(COUNTS, **options)


def test_other_models_are_refused():
    with pytest.raises(bp.InputError, match="model must be"):
        bp.two_streams.simulate(frequency.Poisson(), 5, rates="shared")
