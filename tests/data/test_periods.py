"""The calendar and the order of periods."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesprem import InputError
from bayesprem.data.periods import period_order, period_positions

SPELLINGS = {
    1: ["{y}", "FY{y}", "UY {y}", "{y}/{n}", "{y}-{nn}", "{yy}/{nn}", "{y}-07-01", "30.06.{y}"],
    2: ["{y}H{p}", "H{p} {y}", "{p}H{yy}", "{y}-S{p}"],
    4: ["{y}Q{p}", "Q{p} {y}", "{y}{p}", "{p}Q{yy}", "Q{p}/{yy}", "{y} q{p}"],
    12: ["{y}{p:02}", "{y}-{p:02}", "{p}/{y}", "{y}M{p:02}", "{name} {y}", "{name}-{yy}"],
}


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.sampled_from([(parts, form) for parts, forms in SPELLINGS.items() for form in forms]),
    st.lists(st.integers(0, 40), min_size=3, max_size=8, unique=True),
)
def test_positions_count_the_gaps_in_any_spelling(spelling, times):
    parts, form = spelling
    labels = []
    for time in times:
        y, p = 1995 + time // parts, time % parts + 1
        short = {"yy": f"{y % 100:02}", "nn": f"{(y + 1) % 100:02}"}
        labels.append(form.format(y=y, n=y + 1, p=p, name=f"{pd.Timestamp(y, p, 1):%b}", **short))
    assert period_positions(labels).tolist() == [time - min(times) for time in times]
    assert period_order(labels).tolist() == [sorted(times).index(time) for time in times]


@pytest.mark.parametrize(
    ("period", "positions"),
    [
        (np.array([7, 10, 8]), [0, 3, 1]),
        (["Year 10", "Year 9"], [1, 0]),
        (["2019P13", "2020P1"], [0, 1]),
        (["2020-W53", "2021-W02"], [0, 2]),
        (["2010/11", "2011/12"], [0, 1]),
        (["2011/10", "2011/12"], [0, 2]),
        (pd.to_datetime(["2021-03-31", "2021-06-30", "2021-12-31"]).to_numpy(), [0, 1, 3]),
        (pd.period_range("2021", periods=3, freq="Y-JUN")[[0, 2]], [0, 2]),
        (pd.Categorical(["late", "early"], ["early", "mid", "late"], ordered=True), [2, 0]),
    ],
)
def test_other_periods(period, positions):
    assert period_positions(period).tolist() == positions


def test_text_of_no_plain_order():
    assert period_order(["spring", "autumn"]) is None
    with pytest.raises(InputError, match="'spring', 'autumn'"):
        period_positions(["spring", "autumn"])
