"""Numbers, ids and periods, cell by cell."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesprem import DataWarning, InputError, read


def column(cells):
    return "x;n\n" + "".join(f"{cell};0\n" for cell in cells)


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_an_ambiguous_mark_needs_the_option(file, cell, point, comma):
    path = file(column(["850", cell]))
    with pytest.raises(
        InputError, match=rf"line 3, column 'x'.*decimal='\.' to read it as {point}"
    ):
        read(path, totals="x")
    assert read(path, totals="x", decimal=".").totals[1] == point
    assert read(path, totals="x", decimal=",").totals[1] == comma


def test_commas_between_columns_imply_a_decimal_point_but_settle_no_comma(file):
    assert read(file("x,n\n1.234,0\n"), totals="x").totals[0] == 1.234
    with pytest.raises(InputError, match="decimal="):
        read(file('x,n\n"1,234",0\n'), totals="x")


def test_other_columns_settle_the_mark_with_a_note(file):
    data = read(file("x;e\n1.234;0,5\n"), totals="x", exposure="e")
    assert data.totals[0] == 1234
    assert "read as 1234" in data.notes[0]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "1234.567"], [1.234, 1234.567]),
        (["12,34,567.5", "1e3", ".5"], [1234567.5, 1000, 0.5]),
        (["1,5E+03", "１２", "3,50 €"], [1500, 12, 3.5]),
    ],
)
def test_one_plain_cell_settles_its_column(file, cells, values):
    assert read(file(column(cells)), totals="x").totals.tolist() == values


@pytest.mark.parametrize("cell", ["1,2,3", "12 34", "1'23", "1.2.2020", "(5)", "5k", ",", "e5"])
def test_a_garbled_number_is_not_tidied_into_one(file, cell):
    with pytest.raises(InputError, match=r"line 2, column 'x'.*must be a number"):
        read(file(column([cell])), totals="x")


def test_a_stated_mark_is_held_to(file):
    with pytest.raises(InputError, match="with decimal=','"):
        read(file(column(["0.5"])), totals="x", decimal=",")


def test_a_lone_column_with_decimal_commas(file):
    assert read(file("Loss\n1,5\n2,25\n"), amounts="Loss").amounts.tolist() == [1.5, 2.25]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.integers(1, 10**12), min_size=1, max_size=3),
    st.sampled_from([(",", "."), (".", ","), ("'", "."), (" ", ","), ("", ",")]),
)
def test_money_in_any_convention(cents, marks):
    written = [f"{c / 100:,.2f}".translate(dict(zip(b",.", marks, strict=True))) for c in cents]
    data = read(pl.DataFrame({"x": written}), totals="x")
    assert data.totals.tolist() == [c / 100 for c in cents]


@pytest.mark.parametrize(
    ("cells", "ids"),
    [
        (["007", "7"], ["007", "7"]),
        (["7.0", "1e+05", "12"], [7, 100_000, 12]),
        (["1,50", "2", "2.5"], [1.5, 2, 2.5]),
        (["500", "1,000", "1.000"], ["500", "1,000", "1.000"]),
        (["12E3", "12000"], ["12E3", "12000"]),
        (["9" * 25, "9" * 24 + "8"], ["9" * 25, "9" * 24 + "8"]),
        (["b", " a ", "a"], ["b", "a", "a"]),
    ],
)
def test_ids_are_never_merged_or_changed(file, cells, ids):
    assert read(file(column(cells)), risk="x").risk.tolist() == ids


def test_levels_that_differ_only_in_case_are_pointed_out(file):
    with pytest.warns(DataWarning, match="both 'Bern' and 'BERN'"):
        read(file(column(["Bern", "BERN"])), counts="n", factors="x")


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%Y/%m/%d 12:30",
        "%Y-%m-%dT23:00:00+01:00",
        "%d.%m.%Y",
        "%d/%m/%y",
        "%m/%d/%Y",
        "%d %b %Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%d%b%Y",
        "%Y%m%d",
    ],
)
def test_dates_within_a_year_stay_dates(file, form):
    days = [datetime.date(2019, 1, 2), datetime.date(2019, 11, 25)]
    assert read(file(column(f"{d:{form}}" for d in days)), period="x").period.tolist() == days


def test_named_months(file):
    periods = read(file(column(["Jan 2019", "Feb-19"])), period="x").period
    assert periods.tolist() == [datetime.date(2019, 1, 1), datetime.date(2019, 2, 1)]


def test_an_ambiguous_date_needs_the_option(file):
    path = file(column(["01/01/2024", "01/04/2024"]))
    with pytest.raises(InputError, match=r"line 3.*dates='dmy'"):
        read(path, period="x")
    assert read(path, period="x", dates="dmy").period[1] == np.datetime64("2024-04-01")
    assert read(path, period="x", dates="mdy").period[1] == np.datetime64("2024-01-04")


@pytest.mark.parametrize("cell", ["2023-02-30", "soon", "31/31/2023"])
def test_a_bad_date(file, cell):
    with pytest.raises(InputError, match=r"line 3.*must be a date"):
        read(file(column(["2023-01-20", cell])), period="x")


@pytest.mark.parametrize("cells", [["2024Q1", "2024Q2"], ["2019/20", "2020/21"], ["2020-01"]])
def test_other_periods_are_labels(file, cells):
    assert read(file(column(cells)), period="x").period.tolist() == cells


def test_a_spreadsheets_day_numbers(file):
    with pytest.warns(DataWarning, match="45292 is 2024-01-01"):
        assert read(file(column([45292, 45658])), period="x").period.tolist() == [2024, 2025]


def test_dates_are_years_unless_a_risk_has_two_in_one():
    frame = pd.DataFrame({"d": pd.to_datetime(["2020-03-01", "2020-09-01", "2021-03-01"])})
    yearly = read(frame.assign(r=list("aba")), risk="r", period="d")
    assert yearly.period.tolist() == [2020, 2020, 2021]
    assert read(frame.assign(r=list("aab")), risk="r", period="d").period.dtype.kind == "M"
