"""However a file is saved, it gives what the clean one does, or a message that names the cause."""

import gzip
import io
import unicodedata
import warnings
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesprem import DataWarning, Experience, InputError, read
from bayesprem.data.readers import sources, table

CLEAN = """\
Policy,Year,Claims,Exposure,Paid,Region
007,2021,0,0.5,0,Zürich
007,2022,2,1,12345.5,Zürich
010,2021,1,0.25,800.25,Genève
011,2022,1,0.75,1800,Bern
"""
COLUMNS = {"risk": "Policy", "period": "Year", "counts": "Claims", "exposure": "Exposure"}
COLUMNS |= {"totals": "Paid", "factors": ["Region"]}
EXPECTED = Experience(
    risk=["007", "007", "010", "011"],
    period=[2021, 2022, 2021, 2022],
    counts=[0, 2, 1, 1],
    exposure=[0.5, 1, 0.25, 0.75],
    totals=[0, 12345.5, 800.25, 1800],
    factors={"Region": ["Zürich", "Zürich", "Genève", "Bern"]},
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FRAME = pd.read_csv(io.StringIO(CLEAN), dtype={"Policy": str})
ROWS = [list(FRAME.columns), *FRAME.values.tolist()]

SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "accents apart": unicodedata.normalize("NFD", CLEAN),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("12345", "12.345").replace("1800", "1.800"),
    "thousands spaces": EUROPEAN.replace("12345", "12\u202f345").replace("1800", "1\xa0800"),
    "thousands commas": CLEAN.replace("12345.5", '"12,345.5"').replace("1800", '"1,800"'),
    "swiss": CLEAN.replace("12345", "CHF 12'345").replace("1800", "1’800.–"),
    "reais": EUROPEAN.replace("12345", "R$ 12.345").replace("1800", "R$1.800"),
    "zloty": EUROPEAN.replace("12345,5", "12 345,5 zł").replace("1800", "1800zł"),
    "dollars": CLEAN.replace("12345", "US$12345"),
    "rupees": CLEAN.replace("12345.5", '"Rs. 12,345.5"'),
    "footnotes": CLEAN + "\nSource: claims system, May 2024\n* net of recoveries\n",
    "a count of rows": CLEAN + "(4 rows)\n",
    "a wide footnote": CLEAN + "Note: a, b, c, d, e, f and g, too, are left out\n",
    "percent": CLEAN.replace("0.75", "75%"),
    "counts with a point": CLEAN.replace(",2,", ",2.0,").replace("2021", "2021.0"),
    "dates": CLEAN.replace("2021", "15/03/2021").replace("2022", "01/07/2022"),
    "title": "Claims\nExported 3 May, by region\n\n" + CLEAN,
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "blank rows": CLEAN.replace("\n010", "\n\n  \n,,,,,\n010") + ",,,,,\n\n",
    "names": CLEAN.replace("Claims,Exposure", " CLAIMS ,exposure\xa0"),
    "spaces": CLEAN.replace(",", ", ").replace("Bern", '"Bern"'),
    "last delimiter": CLEAN.replace("\n", ",\n"),
    "last delimiter but in the header": CLEAN.replace("\n", ",\n").replace("Region,", "Region"),
    "ids guarded for excel": CLEAN.replace("007", '="007"'),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_as_the_clean_file(file, content):
    assert read(file(content), **COLUMNS) == EXPECTED


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index(["Policy", "Year"]),
        FRAME.astype({"Policy": "category", "Claims": "category", "Year": float}),
        FRAME.astype(str),
        FRAME.astype(object).assign(unused=[[1], {}, None, 2j]),
        FRAME.reindex([0, 1, 9, 2, 3]),
        pl.from_pandas(FRAME).cast({"Region": pl.Categorical, "Paid": pl.Decimal(12, 2)}),
        pl.from_pandas(FRAME).lazy(),
    ],
)
def test_frames(frame):
    assert read(frame, **COLUMNS) == EXPECTED


def test_later_edits_to_a_frame_do_not_reach_the_data():
    counts = np.array([1, 2])
    data = read(pd.DataFrame({"n": counts}, copy=False), counts="n")
    counts[0] = -5
    assert data.counts.tolist() == [1, 2]


def test_parquet_as_a_file_and_as_a_folder(tmp_path):
    FRAME.to_parquet(tmp_path / "_book [1].pq")
    FRAME[:2].to_parquet(tmp_path / "part.2.parquet")
    FRAME[2:].to_parquet(tmp_path / "part.10.parquet")
    assert read(tmp_path / "_book [1].pq", **COLUMNS) == read(tmp_path, **COLUMNS) == EXPECTED


def test_the_sheet_is_found_by_its_columns(workbook):
    path = workbook(Notes=[["Read me"]], Book=[["Title"], [], *([None, *row] for row in ROWS)])
    assert read(path, **COLUMNS) == EXPECTED


def test_like_sheets_need_a_choice(workbook):
    path = workbook(Old=ROWS[:2], New=ROWS)
    with pytest.raises(InputError, match="'Old', 'New' with sheet="):
        read(path, **COLUMNS)
    with pytest.raises(InputError, match="no sheet 'Newer'"):
        read(path, **COLUMNS, sheet="Newer")
    assert read(path, **COLUMNS, sheet="new") == EXPECTED


def test_a_workbooks_numbers_keep_their_digits_beside_numbers_as_text(workbook):
    path = workbook(Book=[["Paid"], [1 / 3], [1.234], ["1.234,5"], [1e-12]])
    assert read(path, totals="Paid").totals.tolist() == [1 / 3, 1.234, 1234.5, 1e-12]


def test_a_bad_cell_of_a_workbook_is_named_by_its_row(workbook):
    path = workbook(Book=[[], [], ["Id", "Claims"], ["a", 1], ["b", "#N/A"]])
    with pytest.raises(InputError, match="row 5, column 'Claims' is '#N/A'"):
        read(path, counts="Claims")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",2,", ",two,", "line 3, column 'Claims' is 'two', but it must be a number"),
        (",2,", ",2.5,", "line 3, column 'Claims' is 2.5, but it must be a whole number"),
        (",2,", ",-2,", "line 3, column 'Claims' is -2, but it cannot be negative"),
        ("1800", "", "line 5, column 'Paid' is empty, but a missing value is never read as 0"),
        ("1800", "NaN", "line 5, column 'Paid' is 'NaN'"),
        ("1800", "inf", "line 5, column 'Paid' is inf"),
        ("1800", "-", "line 5, column 'Paid' is '-'"),
        ("1800", "0", "line 5, column 'Paid' is 0, but it has claims"),
        (",0.25", ",0", "line 4, column 'Claims' is 1, but its exposure is 0"),
        ("010", " ", "line 4, column 'Policy' is empty"),
        ("010", "1.23457E+11", "line 4, column 'Policy'.*rounded that id"),
        ("010,2021", "010,n/a", "line 4, column 'Year' is 'n/a'"),
        (",0.25", ",0,25", "line 4 has 7 cells, but there are 6 column names"),
        (",0.25", ',"0,25"', "line 4, column 'Exposure' is '0,25', but line 2 has '0.5'"),
        ("Genève", '"Genève', "line 4.*never closed"),
        ("Genève\n011,2022,1,", '"Gen\nève"\n\n011,2022,x,', "line 7, column 'Claims' is 'x'"),
        ("Claims", "Claim", "no column 'Claims' for counts=. Its columns are 'Policy'.*'Claim'"),
        ("Region", "Claims", "2 columns named 'Claims'"),
        ("12345.5", "$12345.5\t€", "line 3, column 'Paid'"),
        ("12345.5", "12 M€", "line 3, column 'Paid'"),
        ("12345.5", "12 MIO", "line 3, column 'Paid'"),
        ("0,Zürich\n007,2022,2,1,", "$0,Zürich\n007,2022,2,1,€", "mixes the currencies"),
    ],
)
def test_a_fault_is_named_by_its_place(file, old, new, message):
    with pytest.raises(InputError, match=message):
        read(file(CLEAN.replace(old, new)), **COLUMNS)


def test_a_frames_fault_is_named_by_its_index():
    with pytest.raises(InputError, match="the frame, row b, column 'n' is empty"):
        read(pd.DataFrame({"n": [1, None, 2]}, index=list("abc")), counts="n")


def test_what_is_skipped_or_short_is_said(file):
    assert "1 blank row" in read(file("a,n\nx,1\n\ny,2\n"), counts="n").notes[0]
    with pytest.warns(DataWarning, match="line 3. If those are missing values"):
        assert len(read(file("n\n1\n\n2\n"), counts="n")) == 2
    with pytest.warns(DataWarning, match="line 3 has 2 of 3 cells"):
        read(file("a,n,b\nx,1,5\n2,7\nz,0,1\n"), counts="n")
    with pytest.warns(DataWarning, match="line 2 has a quoted cell that runs over"):
        read(file('n,a\n1,"x\n2,y\n3,z"\n'), counts="n")


def test_code_pages(file):
    polish = "Szkód,Miejscowość\n1,Łódź\n".encode("cp1250")
    with pytest.warns(DataWarning, match="'Łódź' only if the file is cp1250"):
        data = read(file(polish), counts="Szkód", risk="Miejscowość")
    with pytest.warns(DataWarning, match="'Zürich' only if the file is cp1252"):
        assert read(file(CLEAN.encode("cp1252")), **COLUMNS) == EXPECTED
    assert data.risk.tolist() == ["Łódź"]
    russian = file("n,city\n1,Москва\n0,Новосибирск\n".encode("cp1251"))
    assert "state its encoding=" in read(russian, counts="n").notes[0]  # it changes no count
    assert read(russian, risk="city", encoding="cp1251").risk[0] == "Москва"
    with pytest.raises(InputError, match="line 2 is not utf-8"):
        read(russian, counts="n", encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"n,m\n", "no rows"),
        (gzip.compress(CLEAN.encode())[:-12], "cut-off gzip"),
        (b"PAR1 and no more", "may be damaged"),
        (b"PK\x03\x04 and no more", "not a workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01", "not a CSV"),
        (b"BZh91AY", "not by gzip"),
    ],
)
def test_files_without_a_table(file, content, message):
    with pytest.raises(InputError, match=message):
        read(file(content), counts="n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Say which columns.*'Policy', 'Year'"),
        ({"counts": [0, 1]}, "counts= takes the name of a column"),
        ({"counts": "Claims", "exposure": "claims"}, "both name the column"),
        ({"ratios": "Paid"}, "ratios= needs exposure="),
        ({"counts": "Claims", "amounts": "Paid"}, "use totals="),
        ({"counts": "Claims", "periods": 3}, "periods= needs amounts="),
        ({"counts": "Claims", "sheet": "Book"}, "sheet= does not apply"),
        ({"counts": "Claims", "decimal": ";"}, "decimal must be one of"),
        ({"counts": "Claims", "encoding": "ansi-ish"}, "is unknown"),
        ({"counts": "Claims", "delimiter": "::"}, "one character"),
        ({"counts": "Claims", "where": "Year=2021"}, "takes a dict"),
        ({"counts": "Claims", "where": {"Region": "Basel"}}, "No row.*It has 'Zürich', 'Genève'"),
    ],
)
def test_arguments_are_never_ignored(file, arguments, message):
    with pytest.raises(InputError, match=message):
        read(file(CLEAN), **arguments)


def test_a_missing_file():
    with pytest.raises(InputError, match=r"Cannot read nowhere\.csv"):
        read("nowhere.csv", counts="n")


def test_where_picks_rows_says_so_and_keeps_line_numbers(file):
    data = read(file(CLEAN), **COLUMNS, where={"year": 2022, "Region": ["bern", "Genève"]})
    assert data == EXPECTED.select([3])
    assert "Kept 1 of the 4 rows" in data.notes[0]
    with pytest.raises(InputError, match="line 5, column 'Paid'"):
        read(file(CLEAN.replace("1800", "?")), **COLUMNS, where={"Year": 2022})


def test_ratios_times_exposure_are_totals(file):
    assert read(file("r,w\n1.5,10\n"), ratios="r", exposure="w").totals.tolist() == [15]


def test_limits_on_size(file, monkeypatch, workbook):
    small = workbook(Book=ROWS)
    with zipfile.ZipFile(small) as old, zipfile.ZipFile("sparse.xlsx", "w") as new:
        for part in old.namelist():
            new.writestr(part, old.read(part).replace(b'F5"', b'XFD1048576"'))
    with pytest.raises(InputError, match="16,384 columns, and the limit is"):
        read("sparse.xlsx", counts="Claims")
    monkeypatch.setattr(table, "MOST_ROWS", 3)
    with pytest.raises(InputError, match="4 rows, and the limit is 3"):
        read(FRAME, counts="Claims")
    monkeypatch.setattr(table, "MOST_BYTES", 10_000)
    monkeypatch.setattr(sources, "_CHUNK", 4096)
    many = b"n\n" + b"0\n" * 10**6
    # Cut off, so that unpacking all of it would give another message.
    for path in (file(many), file(gzip.compress(many)[:-12], "data.gz"), small):
        with pytest.raises(InputError, match="GB, and the limit is"):
            read(path, counts="n")


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.lists(st.tuples(st.integers(0, len(CLEAN)), st.sampled_from(',;"\n\r\t .-é0')), max_size=4)
)
def test_a_mistyped_file_gives_data_or_an_input_error(tmp_path_factory, typos):
    text, path = CLEAN, tmp_path_factory.getbasetemp() / "mistyped.csv"
    for place, typo in typos:
        text = text[:place] + typo + text[place + 1 :]
    path.write_bytes(text.encode())
    with warnings.catch_warnings(record=True, action="always") as caught, suppress(InputError):
        data = read(path, **COLUMNS)
        assert len(data) == len(EXPECTED) or caught
