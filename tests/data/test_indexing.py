"""Thresholds by claim, censoring, indexing and the modelling threshold."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesprem import DataWarning, Experience, InputError

LOSSES = Experience(
    amounts=[[], [150, 400], [100]],
    censored=[[], [False, True], [False]],
    totals=[0, 550, 100],
    period=[2021, 2022, 2024],
    threshold=100,
    covariates={"age": [-1, 30.5, 40]},
)


def test_one_threshold_reads_back_as_that_number():
    assert LOSSES.threshold == LOSSES.common_threshold() == 100
    assert isinstance(LOSSES.threshold, float)
    assert LOSSES.thresholds.tolist() == [100] * 3


def test_indexing_raises_the_threshold_of_a_claim_free_year_too():
    data = LOSSES.indexed(0.1, to=2025)
    assert data.amounts == pytest.approx([199.65, 532.4, 110])
    assert data.threshold == pytest.approx([133.1, 133.1, 110])
    assert data.totals == pytest.approx([0, 732.05, 110])
    assert (data.lowest_threshold, data.highest_threshold) == pytest.approx((110, 146.41))
    with pytest.raises(InputError, match=r"only from 146\.41 up"):
        data.above(140)
    with pytest.raises(InputError, match=r"\.above\(146\.41\)"):
        data.common_threshold()
    kept = data.above(146.41)
    assert (kept.counts.tolist(), kept.censored.tolist()) == ([0, 2, 0], [False, True])
    assert kept.totals == pytest.approx([0, 732.05, 0])
    assert kept.common_threshold() == 146.41


def test_everything_survives_selection_replacement_and_pickling():
    data = LOSSES.indexed(0.1, to=2025)
    assert pickle.loads(pickle.dumps(data)) == data.replace(notes=()) == data != LOSSES
    assert data.select([1, 2]) == LOSSES.select([1, 2]).indexed(0.1, to=2025)
    assert data.select([0]).threshold == pytest.approx(146.41)
    assert data.select([1]).censored.tolist() == [False, True]
    assert data.replace(amounts=None).highest_threshold == data.highest_threshold
    assert data.to_frame()["age"].tolist() == [-1, 30.5, 40]
    assert data.claims_frame()["period"].tolist() == [2022, 2022, 2024]
    assert LOSSES.replace(censored=None) != LOSSES


@pytest.mark.parametrize(
    ("period", "to", "years"),
    [
        ([1, 3], 4, [3, 1]),
        (["2021Q1", "2021Q4"], "2022Q1", [1, 0.25]),
        ([202101, 202112], 202201, [1, 1 / 12]),
        (["2021Q1", "2021Q4"], 2022, [1.375, 0.625]),
        (["2020/21", "2022/23"], "2023/24", [3, 1]),
        (["2020/21", "2022/23"], 2023, [3, 1]),
        (np.array(["2020-07-01", "2022-07-01"], dtype="M8[D]"), 2023, [3, 1]),
        (np.array(["2020-07-01", "2022-07-01"], dtype="M8[D]"), "2023-01-01", [2.5, 0.5]),
    ],
)
def test_a_rate_is_yearly_whatever_the_periods(period, to, years):
    data = Experience(totals=[1, 1], period=period).indexed(0.04, to=to)
    assert data.totals == pytest.approx(1.04 ** np.array(years))


@pytest.mark.parametrize(
    "keys",
    [
        [2021, 2022, 2024, 2025],
        ["2021", "2022", "2024", "2025"],
        pd.PeriodIndex(["2021", "2022", "2024", "2025"], freq="Y"),
        pd.to_datetime(["2021-12-31", "2022-12-31", "2024-12-31", "2025-12-31"]),
    ],
)
def test_an_index_by_period(keys):
    data = LOSSES.indexed(pd.Series([50, 100, 160, 200], index=keys), to=2025)
    assert data.amounts.tolist() == [300, 800, 125]
    assert data.row_thresholds.tolist() == [400, 200, 125]


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: LOSSES.indexed({2021: 1, 2024: 2}, to=2025), "no value for '2022', '2025'"),
        (lambda: LOSSES.indexed({2021: 0, 2022: 1, 2024: 2}, to=2024), "2021 must be above 0"),
        (lambda: LOSSES.indexed(4, to=2025), "Write 4 % as 0.04"),
        (lambda: LOSSES.indexed(0.04, to=26), "Cannot tell how many years"),
        (lambda: Experience(amounts=[5]).indexed(0.04, to=2025), "each claim's period"),
        (lambda: Experience(counts=[5]).above(1), "single claims"),
        (lambda: Experience(counts=[1, 1], amounts=[2, 3]).above(2), "belong to no row"),
        (lambda: Experience(amounts=[5, 6], threshold=[1]), "one value for each amount"),
        (lambda: Experience(amounts=[5, 6], threshold=[1, 7]), r"amounts\[1\].*threshold is 7"),
        (lambda: Experience(amounts=[5], censored=[2]), "True or False"),
        (lambda: Experience(amounts=[[5], []], censored=[[], [True]]), "as long as"),
        (lambda: Experience(counts=[1], covariates={"age": ["old"]}), "must be a number"),
        (lambda: Experience(counts=[1], covariates={"age": [None]}), r"age\[0\].*missing"),
    ],
)
def test_bad_terms_are_named(work, message):
    with pytest.raises(InputError, match=message):
        work()


def test_claims_that_may_lie_above_are_not_dropped_in_silence():
    with pytest.warns(DataWarning, match="1 claim stopped at a policy limit"):
        LOSSES.above(400)
    with pytest.warns(DataWarning, match="2 claims with no known amount"):
        Experience(counts=[3], amounts=[5], amount_rows=[0]).above(1)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.lists(st.floats(10, 1e3), max_size=3), min_size=1, max_size=5))
def test_indexing_twice_is_indexing_once(amounts):
    data = Experience(amounts=amounts, period=2020 + np.arange(len(amounts)), threshold=10)
    twice, once = data.indexed(0.05, to=2022).indexed(0, to=2030), data.indexed(0.05, to=2022)
    assert twice == once
    assert once.highest_threshold == pytest.approx(10 * 1.05**2)
