import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesprem.formatting import cell, column, money, number, percent, tick


@pytest.mark.parametrize(
    ("format", "value", "text"),
    [
        (number, 0.58149779, "0.58150"),
        (number, 9.999999, "10.000"),
        (number, 43179250.4, "43,179,250"),
        (number, -0.0, "0"),
        (number, 3.21e-9, "3.21e-09"),
        (money, 1234.567, "1,234.57"),
        (money, -250_000.4, "-250,000"),
        (money, 0.012345, "0.012345"),
        (money, math.inf, "inf"),
        (money, math.nan, "–"),
        (percent, 0.9, "90%"),
        (percent, 1.0, "100%"),
        (percent, 0.995, "99.5%"),
        (percent, 0.99999, "99.999%"),
        (percent, 1 - 3e-16, ">99.9999%"),
        (tick, 0.1 + 0.2, "0.3"),
        (tick, 100.0, "100"),
        (tick, 1e-7, "1e-07"),
        (tick, 1.25e9, "1.25bn"),
        (cell, np.int64(12000), "12,000"),
        (cell, np.True_, "yes"),
        (cell, pd.NA, "–"),
        (cell, pd.NaT, "–"),
        (cell, "nan", "nan"),
        (cell, pd.Timestamp("2024-01-31"), "2024-01-31"),
        (cell, "\x1b[31mred", "\\x1b[31mred"),
    ],
)
def test_as_people_write(format, value, text):
    assert format(value) == text


def test_a_column_lines_up():
    assert column([1300.25, 99.1, math.inf], "money") == ["1,300.25", "99.10", "inf"]
    assert column([93_348.0, 0.0, 2e5], "money") == ["93,348", "0", "200,000"]
    assert column([2024, 2025], "plain") == ["2024", "2025"]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(1e-12, 1e20), min_size=1, max_size=4), st.sampled_from([None, "money"]))
def test_no_value_loses_its_leading_digits(values, format):
    shown = [float(text.replace(",", "")) for text in column(values, format)]
    assert shown == pytest.approx(values, rel=5e-3, abs=0)
