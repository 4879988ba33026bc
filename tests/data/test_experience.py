import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesprem import Experience, InputError


@pytest.mark.parametrize(
    "counts",
    [
        (0, 2, 1),
        [0.0, 2.0, 1.0],
        [Decimal(0), Decimal(2), Decimal(1)],
        np.array([0, 2, 1], dtype=np.uint8),
        pd.Series([0, 2, 1], index=[9, 8, 7], dtype="Int64"),
        pl.Series([0, 2, 1]),
    ],
)
def test_any_list_of_whole_numbers_gives_the_same_counts(counts):
    data = Experience(counts=counts)
    assert data.counts.tolist() == [0, 2, 1]
    assert data.counts.dtype == np.int64


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"counts": [0, -1, -2]}, r"counts\[1\] is -1 \(1 more like it\).*negative"),
        ({"counts": [0.5]}, "whole number"),
        ({"counts": [1, None]}, r"counts\[1\].*missing"),
        ({"counts": np.ma.array([1, 2], mask=[0, 1])}, r"counts\[1\].*missing"),
        ({"counts": [1, "2"]}, r"counts\[1\] is '2'"),
        ({"counts": [1e13]}, "limit"),
        ({"counts": {0: 3}}, "from_table"),
        ({"counts": [[1, 2, 3]]}, "flat list"),
        ({"totals": [np.inf]}, "finite"),
        ({"counts": [1, 2], "exposure": [1]}, "counts has 2, exposure has 1"),
        ({"counts": [1], "exposure": [0]}, "exposure is 0"),
        ({"counts": [0], "totals": [5]}, "its count is 0"),
        ({"counts": [1], "totals": [0]}, "unknown amount is not zero"),
        ({"counts": [2], "totals": [15], "threshold": 10}, "at least 10"),
        ({"amounts": [0]}, "must cost something"),
        ({"amounts": [5], "threshold": 10}, "threshold is 10"),
        ({"amounts": [[1], 2]}, r"amounts\[1\] is not a list"),
        ({"amounts": [[1]], "counts": [2]}, "another number of amounts"),
        ({"amounts": [[1]], "totals": [2]}, "add up to something else"),
        ({"amounts": [1], "amount_rows": [1], "counts": [1]}, "one of the 1 rows"),
        ({"counts": [1, 2], "risk": ["a", None]}, r"risk\[1\] is missing"),
        ({"counts": [1], "factors": ["area"]}, "factors must map"),
        ({"counts": [1], "policies": [3], "totals": [2]}, "cannot have totals"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Experience(**arguments)


def test_validated_data_cannot_change():
    counts = np.array([1, 2])
    data = Experience(counts=counts)
    counts[0] = -1
    assert data.counts[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        data.counts[0] = 5
    with pytest.raises(AttributeError, match="replace"):
        data.counts = counts
    assert data.replace(exposure=2) == Experience(counts=[1, 2], exposure=[2, 2]) != data


@pytest.mark.parametrize("top", ["2+", "≥2", ">= 2"])
def test_a_table_stays_grouped(top):
    data = Experience.from_table({0: 121, "1": 85, top: 21})
    assert data.to_frame().values.tolist() == [[0, 121, False], [1, 85, False], [2, 21, True]]


@pytest.mark.parametrize(
    ("table", "message"),
    [({}, "maps claims"), ({1: 2, "1": 3}, "twice"), ({"1+": 2, 3: 1}, "top class")],
)
def test_bad_tables(table, message):
    with pytest.raises(InputError, match=message):
        Experience.from_table(table)


def test_pairs_survive_selection_and_pickling():
    data = Experience(counts=[(0, 1), (2, 3)], risk=["007", "7"], factors={"area": ["a", "b"]})
    assert pickle.loads(pickle.dumps(data)) == data
    assert data.select([1]) == Experience(counts=[(2, 3)], risk=["7"], factors={"area": ["b"]})


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.lists(st.floats(1, 1e6), max_size=3), min_size=1, max_size=6), st.randoms())
def test_selected_rows_keep_their_own_amounts(amounts, random):
    rows = random.sample(range(len(amounts)), random.randint(1, len(amounts)))
    picked = Experience(amounts=amounts).select(rows)
    by_row = [picked.amounts[picked.amount_rows == row].tolist() for row in range(len(rows))]
    assert by_row == [amounts[row] for row in rows]
    assert picked.counts.tolist() == list(map(len, by_row))
