import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from bayesprem import DataWarning, InputError, read

BOOK = pd.DataFrame({"Year": [2021, 2022, 2022], "Branch": ["007", "007", "12"], "N": [1, 2, 3]})
COLUMNS = {"period": "Year", "risk": "Branch", "counts": "N"}


@pytest.mark.parametrize("keys", [["Year"], ["Year", "Branch"]])
def test_a_partitioned_folder_has_its_keys_as_columns(file, keys):
    BOOK.to_parquet("book", partition_cols=keys)
    for stray in ("_SUCCESS", ".part.crc", "_temporary/part.parquet"):
        Path("book", stray).parent.mkdir(exist_ok=True)
        BOOK.to_parquet(Path("book", stray))
    assert read("book", **COLUMNS) == read(BOOK, **COLUMNS)


def test_parts_may_differ_in_their_types_but_none_is_lost(file):
    os.mkdir("book")
    pd.DataFrame({"Paid": [1, 2]}).to_parquet("book/a.parquet")
    pd.DataFrame({"Paid": [2.5, 0.25]}).to_parquet("book/b.parquet", row_group_size=1)
    assert read("book", amounts="Paid").amounts.tolist() == [1, 2, 2.5, 0.25]
    BOOK.to_parquet("book/b.parquet.bak")
    with pytest.warns(DataWarning, match=r"Left out of book.*b\.parquet\.bak"):
        read("book", amounts="Paid")
    Path("book/c.parquet").write_bytes(b"cut off")
    with pytest.raises(InputError, match="may be damaged"):
        read("book", amounts="Paid")


@pytest.mark.parametrize("freq", ["Y", "Q", "M", "W", "D"])
def test_pandas_periods(file, freq):
    frame = BOOK.assign(Year=pd.period_range("2021-03-01", periods=3, freq=freq))
    frame.to_parquet("book.parquet")
    data = read("book.parquet", **COLUMNS)
    assert data == read(frame, **COLUMNS)
    assert str(data.period[0]).startswith("2021")


@pytest.mark.parametrize("zone", ["+05:30", "-09:30", "Asia/Tokyo"])
def test_a_claim_keeps_its_local_day(file, zone):
    times = pd.to_datetime(["2021-12-31 23:50", "2022-01-01 00:10"]).tz_localize(zone)
    frame = pd.DataFrame({"When": times, "Paid": [5, 7]})
    frame.to_parquet("claims.parquet")
    frame.to_csv("claims.csv")
    for source in (frame, "claims.parquet", "claims.csv"):
        assert read(source, amounts="Paid", period="When", periods=2).counts.tolist() == [1, 1]


FORKED = """
import multiprocessing, pandas as pd, bayesprem as bp

def rows(_):
    return len(bp.read(pd.DataFrame({"n": ["1", "2"]}), counts="n"))

with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map(rows, [0]))
rows(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.map(rows, [0])
"""


@pytest.mark.skipif(os.name == "nt", reason="needs fork")
def test_a_forked_worker_reads_or_says_why_not():
    run = subprocess.run(
        [sys.executable, "-c", FORKED], capture_output=True, text=True, timeout=120
    )
    assert run.stdout == "[2]\n"
    assert "get_context('spawn')" in run.stderr
