import html
import io
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from bayesprem import Experience
from bayesprem.report.document import Document
from bayesprem.report.html import to_html, write_html
from bayesprem.report.terminal import print_document

TEXT = "[red]<img src=x.png onerror=\"document.title='ran'\"> :smile: $a_$ & {{ 1 }}"


def plot():
    axes = Figure(figsize=(3, 1)).subplots()
    axes.set_title(TEXT)
    return axes


@pytest.fixture
def document():
    document = Document(TEXT, seed=7, warnings=[("DataWarning", TEXT)], command=TEXT)
    document.add_data(Experience(counts=[0, 2], totals=[0, 1500.5], notes=[TEXT]), TEXT)
    section = document.section("prices", TEXT)
    section.fact("premium", np.float64("inf"), format="money")
    frame = pd.DataFrame({"mean": [43179250.0, np.inf], "sd": [np.nan, 1234567.0], "n": [1, 2]})
    section.table("table", frame.set_axis(pd.Index([TEXT, "007"], name="risk")), TEXT)
    section.figure("plot", plot, TEXT)
    return document


def test_json_is_valid_and_whole(document):
    document.section("long", "Long").table("rows", pd.DataFrame({"x": range(500)}), rows=5)
    found = json.loads(document.to_json(), parse_constant=pytest.fail)
    rows = [
        {"risk": TEXT, "mean": 43179250.0, "sd": None, "n": 1},
        {"risk": "007", "mean": "inf", "sd": 1234567.0, "n": 2},
    ]
    assert found["prices"] == {"premium": "inf", "table": rows}
    assert (found["data"]["total_loss"], found["seed"]) == (1500.5, 7)
    assert found["long"]["rows"][-1] == {"x": 499}
    assert found["versions"]["numpy"] == np.__version__


def test_long_ids_keep_their_digits(document):
    frame = pd.DataFrame({"n": [1, 2]}, pd.Index([7, 2**53 + 1], name="risk"))
    document.section("ids", "Ids").table("rows", frame)
    rows = json.loads(document.to_json())["ids"]["rows"]
    assert rows == [{"risk": "7", "n": 1}, {"risk": "9007199254740993", "n": 2}]


def test_a_key_is_used_once(document):
    with pytest.raises(KeyError):
        document.section("seed", "Seed")
    with pytest.raises(KeyError):
        document.sections["prices"].fact("premium", 1)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [io.StringIO, Terminal])
def test_no_figure_is_cut_and_no_text_is_markup(document, monkeypatch, stream):
    monkeypatch.setenv("COLUMNS", "20")
    document.sections["prices"].figure("lazy", pytest.fail, "Only a page draws it")
    print_document(document, out := stream())
    for whole in (TEXT, "43,179,250", "1,234,567", "1,500.50"):
        assert whole in out.getvalue()


def test_a_wide_table_continues_below_with_its_labels(monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setenv("TERM", "xterm")
    document = Document("Wide")
    frame = pd.DataFrame({name: [1_000_000] for name in "abcd"}, index=["rate"])
    document.section("wide", "Wide").table("table", frame)
    print_document(document, out := Terminal())
    assert out.getvalue().count("rate  1,000,000  1,000,000\n") == 2


def test_a_plain_encoding_is_no_obstacle(document):
    print_document(document, out := io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    assert b"-----" in out.buffer.getvalue()


def test_a_long_table_is_cut_with_a_note():
    document = Document("Long")
    document.section("long", "Long").table("rows", pd.DataFrame({"x": range(1500)}))
    page = to_html(document)
    assert page.count("<td") == 200
    assert "The first 200 of 1,500 rows" in page


def test_a_failed_plot_leaves_the_old_page(document, tmp_path):
    (tmp_path / "page.html").write_text("old")
    document.sections["prices"].figure("broken", lambda: 1 / 0, "")
    with pytest.raises(ZeroDivisionError):
        write_html(document, tmp_path / "page.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_page_asks_for_nothing_outside(document):
    page = to_html(document)
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert not re.search(r"<script|url\(|@import", page)


def test_in_a_browser_text_stays_text(document, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("Chromium is not on the PATH")
    write_html(document, tmp_path / "page.html")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    places = [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "page.html").as_uri()]
    dom = subprocess.run(
        [browser, *flags.split(), *places], capture_output=True, encoding="utf-8", timeout=120
    ).stdout
    for tag in ("title", "h1", "caption", "figcaption", "code"):
        assert f"<{tag}>{html.escape(TEXT, quote=False)}</{tag}>" in dom
    assert re.findall(r'<img src="(.{14})', dom) == ["data:image/png"]
    assert "43,179,250</td>" in dom
