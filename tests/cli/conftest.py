import json
import shlex
import warnings
from dataclasses import dataclass

import pytest

from bayesprem.cli import main


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder: ``run("fit shunters --exact")``."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ended:
            warnings.simplefilter("default", UserWarning)  # printed, as a user would see them
            main([*shlex.split(line), *map(str, more)])
        return Result(ended.value.code or 0, *capsys.readouterr())

    return run
