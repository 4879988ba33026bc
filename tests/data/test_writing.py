import os

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from bayesprem import InputError, read
from bayesprem.data import xlsx_writer
from bayesprem.data.writing import check_output, write_table, write_workbook

IDS = ["007", "=1+1", "+41", "-x", "@sum", "'=a", '="7"', "Zürich, CH", "a\nb", "http://x", "NA"]
FRAME = pd.DataFrame(
    {"premium": np.arange(len(IDS)) / 8 + 0.5, "upper": np.inf, "lower": np.nan},
    index=pd.CategoricalIndex(IDS, name="risk"),
)
SUFFIXES = ["csv", "TSV", "csv.gz", "tsv.gz", "parquet", "xlsx"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.filterwarnings("ignore:.*may mark a missing value")
def test_what_is_written_reads_back(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    write_table(FRAME, path)
    data = read(path, risk="risk", totals="premium")
    assert (data.risk.tolist(), data.totals.tolist()) == (IDS, FRAME["premium"].tolist())
    assert list(tmp_path.iterdir()) == [path]
    long_ids = [123456789012345678, 123456789012345679]
    write_table(pd.DataFrame({"risk": long_ids}), path)
    assert read(path, risk="risk").risk.tolist() == long_ids


def test_text_stays_text_in_a_workbook(tmp_path):
    write_table(FRAME.rename(columns={"lower": "=A1"}), tmp_path / "out.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows())
    assert [(row[0].value, row[0].data_type) for row in rows[1:]] == [(id, "s") for id in IDS]
    assert rows[0][3].data_type == "s"
    assert [cell.value for cell in rows[1]] == ["007", 0.5, "inf", None]


def test_no_text_of_a_csv_file_starts_a_formula(tmp_path):
    write_table(FRAME.assign(**{"=change": -1.5}), tmp_path / "out.csv")
    back = pd.read_csv(tmp_path / "out.csv", keep_default_na=False)
    assert not back["risk"].str[0].isin(list("=+-@")).any()
    assert (back["'=change"] == -1.5).all()
    assert np.isinf(back["upper"]).all()


def test_an_unnamed_index_is_left_out(tmp_path):
    write_table(pd.DataFrame({"a": [1], "day": pd.to_datetime(["2024-01-31"])}), tmp_path / "o.csv")
    assert (tmp_path / "o.csv").read_text() == "a,day\n1,2024-01-31\n"


def test_refusals_come_before_any_work(tmp_path):
    source = tmp_path / "in.csv"
    source.write_text("kept")
    (tmp_path / "link.csv").symlink_to(source)
    for name, message in {
        "in.csv": "over the input",
        "link.csv": "over the input",
        "out.json": "End its name",
        "missing/out.csv": "does not exist",
    }.items():
        with pytest.raises(InputError, match=message):
            write_table(FRAME, tmp_path / name, inputs=[source])
    assert source.read_text() == "kept"
    assert check_output(tmp_path / "out.xlsx", rows=1_048_575)
    with pytest.raises(InputError, match="a sheet holds"):
        write_table(pd.DataFrame({"a": np.zeros(1_048_576)}), tmp_path / "out.xlsx")


@pytest.mark.parametrize(
    ("failure", "seen"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)]
)
def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch, failure, seen):
    def half(self, handle, **_):
        handle.write(b"half")
        raise failure

    monkeypatch.setattr(pl.DataFrame, "write_csv", half)
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(seen):
        write_table(FRAME, tmp_path / "out.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_workbook_of_several_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx_writer, "_BLOCK", 2)
    prices = pd.DataFrame(
        {
            "layer": ["a & <b>", " _x0041_ ", "bell\x07"],
            "premium": [1234.56789, 1e-30, np.nan],
            "attach": [0.25, 0.5, 1 / 3],
            "from": pd.to_datetime(["2024-01-31"] * 3),
            "signed": [True, False, True],
        }
    )
    path = tmp_path / "out.xlsx"
    write_workbook(path, {"Prices": prices, "None": prices[:0]}, {"attach": "0.0%"})
    book = openpyxl.load_workbook(path)
    assert (book.sheetnames, book["None"].max_row) == (["Prices", "None"], 1)
    sheet = book["Prices"]
    assert [cell.value for cell in sheet[2]] == list(prices.iloc[0])
    assert [cell.value for cell in sheet["B"][2:]] == [1e-30, None]
    assert (sheet["C4"].value, sheet["C4"].number_format, sheet.freeze_panes) == (
        1 / 3,
        "0.0%",
        "A2",
    )
    assert read(path, risk="layer", sheet="Prices").risk.tolist()[1:] == ["_x0041_", "bell\x07"]


@pytest.mark.parametrize("name", ["x" * 300 + ".csv", "new/", "pipe.csv", "loop.csv", "a\0.csv"])
def test_a_place_that_cannot_be_written_is_refused_before_the_work(tmp_path, name):
    os.mkfifo(tmp_path / "pipe.csv")
    (tmp_path / "loop.csv").symlink_to(tmp_path / "loop.csv")
    with pytest.raises(InputError, match="Cannot write"):
        check_output(f"{tmp_path}/{name}")


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_a_read_only_folder_is_refused_before_the_work(tmp_path):
    (tmp_path / "locked").mkdir(mode=0o555)
    with pytest.raises(InputError, match="Permission denied"):
        check_output(tmp_path / "locked" / "out.csv")
