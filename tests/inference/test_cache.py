"""The compiled code on disk: it is used again, and is never stale, half written or needed."""

import os
import subprocess
import sys
from pathlib import Path

import pytensor.tensor as pt
import pytest

from bayesprem.inference.sampling import native

# Prints a log density's value at 3, and whether it had to be compiled.
PROGRAM = """
import errno, sys, numba.core.caching as caching, numpy as np, pytensor, pytensor.tensor as pt
from bayesprem.inference.sampling import native
{setup}
compiled, jitted = [], native._jitted
native._jitted = lambda *given: compiled.append(1) or jitted(*given)
x = pt.dscalar()
code = native.Native([{formula}], {{x: np.zeros(())}}, gradient=False)
position, result = np.array([3.0]), np.zeros(1)
print(code.values_into(result, position)(), bool(compiled))
"""
READ_ONLY = """
def refuse(*_):
    raise OSError(errno.EROFS, "Read-only file system")
caching.IndexDataCacheFile._open_for_write = refuse
"""
KILLED = """
import os
caching.IndexDataCacheFile._save_data = lambda *_: os._exit(9)  # the index is written by then
"""


def start(folder, formula="x * pytensor.shared(2.0)", setup=""):
    program = PROGRAM.format(formula=formula, setup=setup)
    settings = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={folder}"}
    return subprocess.Popen([sys.executable, "-c", program], env=settings, stdout=subprocess.PIPE)


def result(process):
    return process.communicate(timeout=300)[0].decode().strip()


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """By two processes at once."""
    folder = tmp_path_factory.mktemp("cache")
    assert [result(p)[:3] for p in [start(folder), start(folder)]] == ["6.0", "6.0"]
    return folder


def test_whole_numbers_are_worked_out_as_compiled_code_would():
    halves = [pt.reciprocal(pt.constant(2)) for _ in range(2)]  # PyTensor prepares only the first
    assert native.evaluate(halves) == [0.5, 0.5]


def test_other_numbers_find_the_same_code(filled):
    assert result(start(filled, "x * pytensor.shared(5.0)")) == "15.0 False"


def test_an_edit_or_an_upgrade_finds_none(filled):
    edited = start(filled, "x + pytensor.shared(2.0)")
    upgraded = start(filled, setup="pytensor.__version__ = '99'")
    assert (result(edited), result(upgraded)) == ("5.0 True", "6.0 True")


def test_constants_and_our_own_operations_are_part_of_the_key(monkeypatch):
    x = pt.dscalar()
    assert native._fingerprint([x * 2], [x]) != native._fingerprint([x * 2.0000001], [x])
    ours = type("Ours", (pt.extra_ops.CumOp,), {"__module__": native.__name__})(0)
    before = native._described(ours)
    monkeypatch.setattr(native, "_source", lambda module: "edited")
    assert native._described(ours) != before


def test_a_killed_process_and_a_damaged_file_do_no_harm(tmp_path):
    assert result(start(tmp_path, setup=KILLED)) == ""
    assert result(start(tmp_path)) == "6.0 True"
    files = list(Path(tmp_path).rglob("*bayesprem_*.nb[ci]"))
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:50])
    assert result(start(tmp_path)) == "6.0 True"


def test_a_folder_that_cannot_be_written_is_done_without(tmp_path):
    assert result(start(tmp_path, setup=READ_ONLY)) == "6.0 True"
    assert not list(Path(tmp_path).rglob("*bayesprem_*.nb[ci]"))
