"""What every command shares, tried on a small command of the tests' own."""

import contextlib
import os
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import pytest

from bayesprem import DataWarning, cli
from bayesprem.cli.options import Data, Output, Reading, Without
from bayesprem.errors import warn
from bayesprem.files import replacing
from bayesprem.report.document import Document


def command(
    data: Data, reading: Annotated[Reading, Without("ratios")], output: Output, trouble: str = ""
):
    output.check([data, reading.claims])
    document = Document("Trial", seed=3)
    document.add_data(reading.load(data), data)
    print("progress of a sampler")
    if trouble == "warning":
        warn("Mind [bold]this[/bold]", DataWarning)
    if trouble == "swallowed":
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    if trouble.startswith("SIG"):
        with replacing("out.csv") as draft:
            draft.write_text("half")
            signal.raise_signal(getattr(signal, trouble))
    output.show(document)


@pytest.fixture
def trial(run, monkeypatch):
    monkeypatch.setattr(cli, "_commands", lambda: {"trial": command})
    return lambda line: run(f"trial {line}")


def test_version_and_help(run):
    assert run("--version").out == f"bayesprem {version('bayesprem')}\n"
    for name in cli._commands():
        assert name in run("--help").out
        assert "--json" in run(f"{name} --help").out


def test_json_is_alone_on_standard_output(trial):
    result = trial("shunters --json --trouble warning --report page.html")
    assert (result.json["data"]["policies"], result.json["seed"]) == (227, 3)
    message = "Mind [bold]this[/bold]"
    assert result.json["warnings"] == [{"category": "DataWarning", "message": message}]
    assert f"progress of a sampler\nWarning: {message}\n" in result.err
    assert message in Path("page.html").read_text(encoding="utf-8")


def test_reading_options(trial):
    Path("claims.csv").write_text("Year;Loss;Line\n2020;1,500;a\n2022;2,500;b\n2022;9;c\n")
    line = "claims.csv --amounts Loss --period Year --periods 2019..2022 --json"
    assert "Give --decimal '.' to read it as 1500" in trial(line).err
    data = trial(f"{line} --decimal , --where Line=a --where Line=b").json["data"]
    assert (data["rows"], data["claims"], data["sum_of_amounts"]) == (4, 2, 4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("shunter", "The bundled ones are"),
        ("shunters --counts x", "Leave out --counts"),
        ("absent.csv --counts x", "Cannot read absent.csv"),
        ("in.html --counts [/red]", "no column '[/red]' for --counts"),
        ("in.html --counts n --where n", "COLUMN=VALUE"),
        ("in.html --counts n --report in.html", "Will not write over the input"),
        ("absent.csv --counts n --report no/page.html", "folder no does not exist"),
        ("shunters --report page.pdf", "must end in .html"),
    ],
)
def test_bad_input_is_one_line_and_status_2(trial, line, message):
    Path("in.html").write_text("n\n1\n")
    result = trial(line)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_an_option_that_a_command_leaves_out_is_refused(trial):
    result = trial("shunters --ratios x")
    assert result.status == 2
    assert "No such option" in result.err


@pytest.mark.parametrize(
    ("trouble", "status"), [("SIGINT", 130), ("swallowed", 130), ("SIGTERM", 143)]
)
def test_a_stop_leaves_nothing_behind(trial, trouble, status):
    result = trial(f"shunters --report page.html --trouble {trouble}")
    assert (result.status, result.out, os.listdir()) == (status, "", [])


def in_a_process(line, afterwards="pass", **streams):
    script = (
        "import atexit, sys; from bayesprem import cli\n"
        "from bayesprem.cli.options import Output\n"
        "from bayesprem.report.document import Document\n"
        "def trial(output: Output): output.show(Document('Trial'))\n"
        "commands = cli._commands() | {'trial': trial}; cli._commands = lambda: commands\n"
        f"try: cli.main({line.split()})\nfinally: {afterwards}"
    )
    return subprocess.run([sys.executable, "-c", script], stderr=subprocess.PIPE, **streams)


@pytest.mark.parametrize("line", ["trial", "trial --json"])
def test_a_closed_pipe_is_quiet(line):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        result = in_a_process(line, stdout=pipe)
    assert (result.returncode, result.stderr) == (141, b"")


def test_starting_imports_nothing_heavy():
    loaded = in_a_process("trial", "print(*sys.modules)", stdout=subprocess.PIPE).stdout.split()
    assert b"typer" in loaded
    assert not set(b"pymc matplotlib jinja2 polars pandas scipy".split()) & set(loaded)
