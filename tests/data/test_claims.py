"""A claims file, joined to its policies or counted by itself."""

import pandas as pd
import pytest

from bayesprem import DataWarning, InputError, read

POLICIES = "Id,Year,N,E\n7,2020,2,1\n7,2021,0,1\n100000,2020,1,1\n"
JOINED = {"risk": "Id", "period": "Year", "amounts": "Paid"}
LOSSES = "Date,Loss\n2020-03-01,5\n2020-11-20,7\n2022-01-15,9\n"


@pytest.fixture
def joined(file):
    def joined(claims, policies=POLICIES, **arguments):
        arguments = JOINED | {"counts": "N"} | arguments
        return read(file(policies), claims=file(claims, "claims.csv"), **arguments)

    return joined


@pytest.mark.parametrize(
    "claims",
    [
        "Id,Year,Paid\n7,2020,10\n100000,2020,30\n7,2020,20\n",
        "id;year;paid\n7.0;2020;10,0\n1e+05;2020;30\n7;2020;20\n",
        "Id,Year,Paid\n7,2020-01-01,10\n100000,2020-12-31,30\n7,2020-06-30,20\n",
    ],
)
def test_each_amount_finds_its_row(joined, claims):
    data = joined(claims)
    assert (data.amounts.tolist(), data.amount_rows.tolist()) == ([10, 30, 20], [0, 2, 0])
    assert joined(claims, counts=None, exposure="E").counts.tolist() == [2, 0, 1]


def test_numeric_ids_join_text_ones(joined):
    data = joined("Id,Year,Paid\n1e+05,2020,30\n", "Id,Year,N\nA1,2020,0\n100000,2020,1\n")
    assert data.amount_rows.tolist() == [1]


def test_every_mismatch_is_reported_and_no_amount_is_made_up(joined):
    with pytest.warns(DataWarning) as caught:
        data = joined("Id,Year,Paid\n7,2020,10\n8,2020,1500\n7,2021,5\n")
    lost, fewer, more = (str(warning.message) for warning in caught)
    assert "without a policy: 1 in claims.csv, worth 1,500.00" in lost
    assert "2, in 2 rows, of which 1 with no amount at all" in fewer
    assert "1 more, in 1 row. The first is data.csv, line 3" in more
    assert data.notes == (lost, fewer, more)
    assert (data.counts.tolist(), data.amount_rows.tolist()) == ([2, 0, 1], [0, -1, 1])
    assert data.totals is None


def test_lost_leading_zeros_are_pointed_out(joined):
    with pytest.raises(InputError, match=r"No claim matches.*If it is the policy '007'"):
        joined("Id,Year,Paid\n7,2020,10\n", "Id,Year\n007,2020\n", counts=None)


@pytest.mark.parametrize(("cell", "message"), [("", "never read as 0"), ("0", "must cost")])
def test_a_bad_amount_is_named_in_its_own_file(joined, cell, message):
    with pytest.raises(InputError, match=rf"claims\.csv, line 3, column 'Paid'.*{message}"):
        joined(f"Id,Year,Paid\n7,2020,10\n7,2020,{cell}\n")


def test_columns_named_otherwise(joined):
    claims = "Id,When,Paid\n7,2020-02-01,10\n7,2020-03-01,20\n100000,2020-04-01,30\n"
    with pytest.raises(InputError, match="no column 'Year' to join on"):
        joined(claims)
    assert joined(claims, join={"Year": "When"}).amount_rows.tolist() == [0, 0, 2]


def test_rows_with_the_same_key_take_amounts_in_turn(joined):
    policies, claims = "Id,N\n1,1\n1,0\n2,0\n1,2\n", "Id,Paid\n1,10\n1,20\n1,30\n"
    assert joined(claims, policies, period=None).amount_rows.tolist() == [0, 3, 3]
    with pytest.raises(InputError, match="could belong to either"):
        joined(claims, policies, period=None, counts=None)


@pytest.mark.parametrize("dates", [("2020-07-01", "2021-07-01"), ("2021-06-30", "2022-06-30")])
def test_dated_claims_fall_in_policy_years(joined, dates):
    policies = "Id,Year,N\n" + "".join(f"1,{date},1\n" for date in dates)
    days = ["2020-06-30", "2021-06-30", "2021-07-01", "2022-07-01"]
    with pytest.warns(DataWarning, match="without a policy: 2"):
        data = joined("Id,Year,Paid\n" + "".join(f"1,{day},5\n" for day in days), policies)
    assert data.amount_rows.tolist() == [-1, 0, 1, -1]


@pytest.mark.parametrize("where", [{"Id": 100000}, {"N": 1}])
def test_where_takes_only_the_claims_of_its_rows(joined, where):
    data = joined("Id,Year,Paid\n7,2020,10\n100000,2020,30\n7,2020,20\n", where=where)
    assert (data.amounts.tolist(), data.amount_rows.tolist()) == ([30], [0])


@pytest.mark.parametrize("claims", ["Id,Year,Paid\n", "Id,Year,Paid\n7,2020,10\n"])
def test_a_risk_without_claims(joined, claims):
    data = joined(claims, "Id,Year,N\n7,2020,1\n8,2020,0\n", where={"Id": 8})
    assert (data.counts.tolist(), data.amounts.tolist()) == ([0], [])


def test_a_claims_file_alone_gives_no_counts(file):
    assert read(file(LOSSES), amounts="Loss").counts is None
    with pytest.warns(DataWarning, match="state the periods observed"):
        assert read(file(LOSSES), amounts="Loss", period="Date").counts is None


@pytest.mark.parametrize(
    ("periods", "counts"),
    [
        (3, [2, 0, 1]),
        (4, [0, 2, 0, 1]),
        (range(2020, 2024), [2, 0, 1, 0]),
        (["2022", "2020"], [2, 1]),
        (["2019-07-01", "2020-07-01", "2021-07-01"], [1, 1, 1]),
        (pd.period_range("2020Q1", "2022Q1", freq="Q"), [1, 0, 0, 1, 0, 0, 0, 0, 1]),
        (["2020-03", "2020-04", "2020-11", "2022-01"], [1, 0, 1, 1]),
    ],
)
def test_claim_free_periods_count_as_zero(file, periods, counts):
    data = read(file(LOSSES), amounts="Loss", period="Date", periods=periods)
    assert data.counts.tolist() == counts
    assert data.counts[data.amount_rows].all()


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        (2, "span 3 periods, 2020 to 2022"),
        ([2020, 2021], "line 4, column 'Date'"),
        (2020, "line 4, column 'Date'"),
        ([2020, 2020, 2022], "listed twice"),
        (2.5, "whole number"),
        ("three", "how many periods"),
    ],
)
def test_periods_must_cover_the_claims(file, periods, message):
    with pytest.raises(InputError, match=message):
        read(file(LOSSES), amounts="Loss", period="Date", periods=periods)


def test_months_mistaken_for_years_get_a_warning(file):
    with pytest.warns(DataWarning, match="to count by month"):
        read(file(LOSSES), amounts="Loss", period="Date", periods=36)


def test_without_dates_the_periods_are_exposure(file):
    data = read(file(LOSSES), amounts="Loss", periods=5)
    assert (data.counts.tolist(), data.exposure.tolist()) == ([3], [5])


def test_risks_known_only_by_their_claims(file):
    with pytest.warns(DataWarning, match="only risks that had a claim"):
        data = read(file("Id,Year,Paid\nb,2021,1\na,2020,2\n"), **JOINED, periods=2)
    rows = [[0, "b", 2020], [1, "b", 2021], [1, "a", 2020], [0, "a", 2021]]
    assert data.to_frame().values.tolist() == rows


def counts_of(labels, periods):
    claims = pd.DataFrame({"When": labels, "Paid": range(101, 101 + len(labels))})
    return read(claims, amounts="Paid", period="When", periods=periods).counts.tolist()


@pytest.mark.parametrize(
    ("labels", "periods", "counts"),
    [
        ([202111, 202202], range(202111, 202203), [1, 0, 0, 1]),
        ([202111, 202212], range(202111, 202301), [1, *[0] * 12, 1]),
        ([202111, 202202], "202111..202202", [1, 0, 0, 1]),
        ([202111, 202202], 5, [0, 1, 0, 0, 1]),
        ([202111, 202202], range(2021, 2023), [1, 1]),
        ([202112, 202114], range(202112, 202115), [1, 0, 1]),
        ([20214, 20222], range(20214, 20223), [1, 0, 1]),
        (["Q2 2022", "Q4 2021"], 3, [1, 0, 1]),
        (["Q2 2022", "Q4 2021"], "2021Q4..2022Q3", [1, 0, 1, 0]),
        (["2021/22", "2023/24"], "2020/21..2023/24", [0, 1, 0, 1]),
        (["2011/12", "2011/12"], ["2011-2012", "2012-2013"], [2, 0]),
        ([202122, 202324], range(202122, 202325), [1, 0, 1]),
        (["2021-W52", "2022-W02"], "2021W52..2022W02", [1, 0, 1]),
        (["2021-09-01", "2024-06-30"], ["2021-07-01", "2022-07-01", "2023-07-01"], [1, 0, 1]),
        (["2021-07-03", "2021-07-05"], ["2020-07-01", "2021-07-05"], [1, 1]),
        (["01MAR2021:10:00:00", "31DEC2022:23:59:59"], range(2021, 2023), [1, 1]),
        (["2021-03-01 10:00:00.123456+01", "2022-12-31T23:59:59-0330"], 2, [1, 1]),
        (["3/14/2021 1:05 PM", "12/31/2022 11:59 PM"], 2, [1, 1]),
    ],
)
def test_every_kind_of_period(labels, periods, counts):
    assert counts_of(labels, periods) == counts


@pytest.mark.parametrize(
    ("labels", "periods", "message"),
    [
        (["2020-09-01"], ["2019-01-01", "2021-01-01", "2022-01-01"], "List its period too"),
        (["2021-04-15"], ["2021-01-01", "2021-02-01", "2021-03-01"], "List its period too"),
        (["2021-09-01"], ["2021/22", "2022/23"], "on which day its year starts"),
        ([202140, 202205], range(202140, 202210), "which are not months"),
        (["2021Q1", "2022Q4"], 2, "span 8 periods"),
        (["2021Q1"], "2021Q3..2021Q1", "must run upwards"),
        (["2021Q1"], ["2021Q1", "Q1 2021"], "listed twice"),
        (["2021-02-30"], 1, "must be a date"),
        (["3 Brumaire 2021"], 1, "must be a date"),
        ([20210131, 20210132, 20210201], 1, "must be a date"),
    ],
)
def test_periods_that_would_miscount_are_refused(labels, periods, message):
    with pytest.raises(InputError, match=message):
        counts_of(labels, periods)


def test_claims_join_periods_that_are_written_otherwise(joined):
    policies = "Id,Year,N\n7,Q4 2020,1\n7,Q1 2021,1\n"
    for when in (("2021Q1", "2020Q4"), ("2021-02", "2020-12"), ("2021-03-31", "2020-10-01")):
        claims = "Id,Year,Paid\n7,{},10\n7,{},20\n".format(*when)
        assert joined(claims, policies).amount_rows.tolist() == [1, 0]


def test_rows_that_repeat_a_risk_and_period_need_an_exposure():
    rows = pd.DataFrame({"Id": "A", "Year": [2021, 2022, 2021], "N": [5, 3, 1], "E": [0.5, 1, 0.5]})
    columns = {"risk": "Id", "period": "Year", "counts": "N"}
    with pytest.warns(DataWarning, match="row 2 repeats the risk 'A' and the period '2021'"):
        read(rows, **columns)
    assert not read(rows, **columns, exposure="E").notes
