import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesprem as bp
from bayesprem.analysis.tail_diagnostics import survival

AMOUNTS = 100 * (1 + np.random.default_rng(1).pareto(2.5, 400))


def test_the_table_follows_the_definitions():
    table = bp.tail_diagnostics(bp.Experience(amounts=AMOUNTS, threshold=100)).table
    assert (table.index[0], table["claims"].iloc[-1]) == (100, 5)
    for u, row in table.iterrows():
        above = AMOUNTS[u < AMOUNTS]
        span = np.log(above / u).sum()
        ends = stats.chi2(2 * len(above)).ppf([0.05, 0.95]) / (2 * span)
        assert row.tolist() == pytest.approx(
            [len(above), above.mean() - u, len(above) / span, *ends]
        )


def test_thresholds_and_limits_do_not_bias_it():
    rng, n = np.random.default_rng(2), 20_000
    starts = rng.choice([100, 150, 300], n)
    amounts, limits = starts * (1 + rng.pareto(3, n)), rng.choice([400, np.inf], n)
    data = bp.Experience(
        amounts=np.minimum(amounts, limits), threshold=starts, censored=amounts >= limits
    )
    row = bp.tail_diagnostics(data, [200], level=0.9999).table.loc[200]
    assert row["lower"] < 3 < row["upper"]
    # The excess has a mean of 100 and an sd of 173, and over 2,000 claims are followed from 200.
    assert row["mean_excess"] == pytest.approx(100, abs=4 * 173 / 2_000**0.5)


@given(st.lists(st.tuples(st.integers(1, 20), st.booleans()), min_size=1, max_size=30))
def test_the_survival_curve_is_scipys(claims):
    amounts, censored = map(np.array, zip(*claims, strict=True))
    sizes, beyond = survival(bp.Experience(amounts=amounts, censored=censored))
    peer = stats.ecdf(stats.CensoredData.right_censored(amounts, censored)).sf
    assert beyond == pytest.approx(peer.evaluate(sizes))


def test_the_plot_shows_the_table():
    found = bp.tail_diagnostics(bp.Experience(amounts=AMOUNTS))
    left, right = found.plot().axes
    assert left.lines[0].get_ydata().tolist() == found.table["mean_excess"].tolist()
    assert right.lines[0].get_ydata().tolist() == found.table["tail_index"].tolist()


@pytest.mark.parametrize(
    ("data", "thresholds", "message"),
    [
        (bp.Experience(counts=[1, 2]), None, "single claims"),
        (bp.Experience(amounts=[1, 2, 3]), None, "fewer than 5"),
        (bp.Experience(amounts=AMOUNTS, threshold=100), [50], "at least 100"),
        (bp.Experience(amounts=AMOUNTS), [1e9], "No claim of known size"),
    ],
)
def test_bad_input(data, thresholds, message):
    with pytest.raises(bp.InputError, match=message):
        bp.tail_diagnostics(data, thresholds)
