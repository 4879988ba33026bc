import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesprem import DataWarning, Experience, InputError, read

BOOK = "Policy,Year,Claims,Exposure,Cover\n1,2021,0,0.5,a\n2,2021,2,1,b\n3,2021,1,0.25,a\n"
COLUMNS = {"risk": "Policy", "period": "Year", "counts": "Claims", "exposure": "Exposure"}


@pytest.mark.parametrize(
    "footer",
    [
        "Total,,3,1.75,",
        "\nGrand total:,,3,1.75,\n",
        "SUMME,2021,3,1.75,",
        "Total,,3,,",
        "Total,,3,0.58,",
        "Total,,30,17.5,",
        "Total of all policies,,3,1.75,",
        ",,3,1.75,",
        ",,3,1.75,Total",
        "Total,,3,1.75,\nAverage,,1,0.58,\nMax,,2,1,",
        "Average,,1,0.58,\nTotal,,3,1.75,\n\nSource: claims system",
        "Subtotal,,3,1.75,\nTotal,,3,1.75,",
    ],
)
@pytest.mark.parametrize("columns", [COLUMNS, {"counts": "Claims", "exposure": "Exposure"}])
def test_a_totals_row_is_left_out_aloud(file, footer, columns):
    with pytest.warns(DataWarning, match="is a totals row, and is left out"):
        data = read(file(BOOK + footer), **columns)
    assert data == read(file(BOOK), **columns)


def test_a_totals_row_in_a_workbook_and_in_a_frame(workbook):
    rows = [["Id", "n"], [1, 4], [2, 5], ["Total", 9]]
    for source in (workbook(Book=rows), pd.DataFrame(rows[1:], columns=rows[0])):
        with pytest.warns(DataWarning, match="totals row"):
            assert read(source, risk="Id", counts="n") == Experience(risk=[1, 2], counts=[4, 5])


@pytest.mark.parametrize("last", ["4,2021,3,1,a", "4,2021,1,1,Total", "Total Oil,2021,1,1,"])
def test_a_last_policy_that_resembles_a_total_is_kept(file, last):
    assert len(read(file(BOOK + last), **COLUMNS)) == 4


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("Total,2021,1,1,a", "does not add up"),
        ("4,2021,3,1.75,a", "is the sum of the rows above"),
        ("North Total,2021,7,2,a\n5,2021,0,1,a", "does not add up"),
    ],
)
def test_a_doubtful_row_is_kept_aloud(file, last, message):
    with pytest.warns(DataWarning, match=message):
        assert len(read(file(BOOK + last), **COLUMNS)) >= 4


NORTH, SOUTH = "A1,North,300\nA2,North,500\n", "A3,South,400\nA4,South,150\nA5,South,50\n"


@pytest.mark.parametrize(
    "rows",
    [
        f"Total,,1400\n{NORTH}{SOUTH}",
        f"{NORTH}Subtotal,,800\n{SOUTH}Subtotal,,600\nTotal,,1400\n",
        f"{NORTH},North Total,800\n{SOUTH},South Total,600\n,Grand Total,1400\n",
        f"{NORTH}North Average,x,400\n{SOUTH}South Average,x,200\n",
        f"Total North,North,800\n{NORTH}Total South,South,600\n{SOUTH}",
        f"{NORTH},North,800\n{SOUTH},South,600\n",
        f"{NORTH}{SOUTH}Mean,x,280\nMedian,x,300\nCount,x,5\n",
    ],
)
def test_summary_rows_are_left_out_wherever_they_stand(file, rows):
    with pytest.warns(DataWarning, match="is a totals row, and is left out"):
        data = read(file("Ref,Area,Paid\n" + rows), amounts="Paid")
    assert data.amounts.tolist() == [300, 500, 400, 150, 50]


@given(st.integers(0, 10**6), st.sampled_from(["Total loss", "Total", "Average", "All"]))
def test_a_level_that_sounds_like_a_total_is_a_level(seed, word):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"Cover": rng.choice([word, "Fire"], 200), "N": rng.poisson(0.7, 200)})
    assert read(frame, counts="N", factors=["Cover"]).counts.tolist() == frame["N"].tolist()


def test_a_last_row_with_a_gap_is_no_footnote(file):
    with pytest.raises(InputError, match="line 3, column 'N' is empty"):
        read(file("Name,N\nAcme Ltd,3\nZenith Ltd,\n"), risk="Name", counts="N")
    with pytest.warns(DataWarning, match="If that is a row, fill in"):
        assert len(read(file("Name,N\nAcme Ltd,3\n\nChecked by audit\n"), counts="N")) == 1


@pytest.mark.parametrize("top", ["2+", "≥2", ">= 2", "2 or more"])
def test_an_open_class(file, workbook, top):
    expected = Experience.from_table({0: 20592, 1: 85, "2+": 21})
    path = file(f"claims;men\n0;20'592\n1;85\n{top};21\n")
    assert read(path, counts="claims", policies="men") == expected
    book = workbook(Table=[["claims", "men"], [0, 20592], [1, 85], [top, 21], ["Total", 20698]])
    with pytest.warns(DataWarning, match="totals row"):
        assert read(book, counts="claims", policies="men") == expected
    with pytest.raises(InputError, match=r"line 4.*policies="):
        read(path, counts="claims")


def test_only_the_top_class_is_open(file):
    with pytest.raises(InputError, match=r"line 3.*only the top class"):
        read(file("k,n\n0,5\n1+,3\n2,1\n"), counts="k", policies="n")


@pytest.mark.parametrize("name", ["Frequency", "No. of policies", "n_policies"])
def test_a_table_is_not_read_as_one_policy_a_row(file, name):
    with pytest.raises(InputError, match=f"policies='{name}'"):
        read(file(f"k,{name}\n0,50\n1,3\n"), counts="k")


def test_a_table_known_only_by_its_shape_gets_a_warning(file):
    with pytest.warns(DataWarning, match="policies='men'"):
        read(file("k,men\n0,50\n1,9\n2,3\n"), counts="k")


def test_stacked_tables(file):
    path = file("table,k,n\na,0,5\na,1,2\nb,0,7\nb,1,1\n")
    with pytest.warns(DataWarning, match="pick one with where="):
        read(path, counts="k", policies="n")
    picked = read(path, counts="k", policies="n", where={"table": "b"})
    assert picked == Experience.from_table({0: 7, 1: 1})


def test_pairs(file):
    data = read(file("x,y,n\n0,0,21\n0,1,18\n"), counts=("x", "y"), policies="n")
    assert data == Experience.from_table({(0, 0): 21, (0, 1): 18})
