"""One table gives one `Experience`, whether it comes as CSV, xlsx, Parquet, pandas or Polars."""

import datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesprem as bp
from bayesprem import DataWarning, InputError, read


@pytest.fixture(scope="module")
def formats(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")

    def sources(**columns):
        frame, book = pd.DataFrame(columns), openpyxl.Workbook()
        frame.to_csv(folder / "t.csv", index=False)
        frame.to_parquet(folder / "t.parquet")
        for row in [list(columns), *zip(*columns.values(), strict=True)]:
            book.active.append([str(x) if isinstance(x, Decimal) else x for x in row])
        book.save(folder / "t.xlsx")
        files = [folder / f"t.{suffix}" for suffix in ("csv", "xlsx", "parquet")]
        return [frame, pl.DataFrame(columns), *files]

    return sources


LABELS = st.one_of(
    st.lists(kind, min_size=2, max_size=5)
    for kind in (
        st.integers(-5, 10**14),
        st.integers(0, 400).map(lambda n: n / 8),
        st.floats(0.001, 10**6).map(lambda x: float(f"{x:.14g}")),
        st.booleans(),
        st.integers(10**17, 10**30).map(Decimal),
        st.sampled_from(["007", "7", "1.0", "2.50", "TRUE", "é", 'a, "b"', "x, ", "a\nb", "1,000"]),
    )
)


@given(LABELS)
def test_labels(formats, labels):
    counts = list(range(len(labels)))
    first, *others = (
        read(source, risk="id", factors=["level"], counts="n")
        for source in formats(id=labels, level=labels, n=counts)
    )
    assert pd.factorize(first.risk)[0].tolist() == pd.factorize(pd.Series(labels))[0].tolist()
    assert all(other == first for other in others)


@given(LABELS)
def test_a_label_does_not_depend_on_the_other_rows(formats, labels):
    whole = read(formats(id=labels, n=[0] * len(labels))[2], risk="id")
    for source in formats(id=labels[:1], n=[0]):
        assert read(source, risk="id") == whole.select([0])


DAYS = st.lists(
    st.dates(datetime.date(2019, 7, 1), datetime.date(2022, 6, 30)), min_size=1, max_size=6
)
CALENDARS = {
    "years": (range(2019, 2023), lambda d: d.year - 2019),
    "treaty years": ("2019-07-01..2021-07-01", lambda d: d.year - 2019 - (d.month < 7)),
    "halves": ("2019H2..2022H1", lambda d: 2 * (d.year - 2019) - (d.month < 7)),
    "quarters": (range(20193, 20223), lambda d: 4 * (d.year - 2019) + (d.month - 7) // 3),
    "months": (range(201907, 202207), lambda d: 12 * (d.year - 2019) + d.month - 7),
    "pandas": (
        pd.period_range("2020", "2022", freq="Y-JUN"),
        lambda d: d.year - 2019 - (d.month < 7),
    ),
}


@given(DAYS, st.sampled_from(list(CALENDARS)))
def test_dated_claims_fall_in_their_periods(formats, days, calendar):
    periods, place = CALENDARS[calendar]
    for source in formats(day=days, paid=[2.5**i for i in range(len(days))]):
        data = read(source, amounts="paid", period="day", periods=periods)
        assert data.amount_rows.tolist() == list(map(place, days))
        assert len(data) == place(datetime.date(2022, 6, 30)) + 1


@pytest.mark.filterwarnings("ignore:The portfolio shows no overdispersion")
def test_a_tariff_knows_its_levels_in_any_spelling(file):
    rows = "".join(f"{level},{n}\n" for level, n in [("1.0", 1), ("TRUE", 2), ("2.50", 4)] * 200)
    tariff = bp.calibrate(read(file("Level,N\n" + rows), counts="N", factors=["Level"]))
    for level, rate in [(1, 1), (1.0, 1), (True, 2), ("true", 2), (2.5, 4), (Decimal("2.500"), 4)]:
        premium = tariff.rate(None, {"risk": ["new"], "Level": [level]})["premium"]
        assert premium.item() == pytest.approx(rate, rel=0.02)


def test_codes_that_differ_by_a_last_zero_stay_apart(file):
    with pytest.warns(DataWarning, match="kept apart"):
        assert read(file("x\n1.1\n1.10\n"), risk="x").risk.tolist() == ["1.1", "1.10"]


@pytest.mark.parametrize("marker", ["NA", "NULL", "n/a", "nan", "<NA>", r"\N"])
@pytest.mark.parametrize("role", ["risk", "factors"])
def test_a_marker_of_a_missing_value_is_pointed_out(file, marker, role):
    with pytest.warns(DataWarning, match=r"line 3.*may mark a missing value"):
        read(file(f"x,n\na,0\n{marker},1\n"), counts="n", **{role: "x"})


@pytest.mark.parametrize("role", ["risk", "factors", "period"])
def test_a_spreadsheets_error_is_no_label(file, role):
    with pytest.raises(InputError, match=r"line 3.*'#N/A', but every row needs"):
        read(file("x,n\na,0\n#N/A,1\n"), counts="n", **{role: "x"})


def test_ids_that_have_lost_digits_are_refused(workbook):
    ids = 202400000000000001.0 + np.arange(3)
    for source in (pd.DataFrame({"x": ids}), workbook(Book=[["x"], *ids[:, None].tolist()])):
        with pytest.raises(InputError, match="as text"):
            read(source, risk="x")


def test_quoted_cells_are_kept_as_they_are(file):
    data = read(file('n,x\n1,"a, ""b"""\n2, "c, d"\n3,"e,  ""f"""\n'), risk="x")
    assert data.risk.tolist() == ['a, "b"', "c, d", 'e,  "f"']
