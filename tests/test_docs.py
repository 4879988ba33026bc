"""Runs the examples of the README and the manual, each page in an empty folder."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from bayesprem.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


# Pages show warnings on purpose, but no example may fail to converge.
@pytest.mark.filterwarnings("default::bayesprem.BayespremWarning")
@pytest.mark.filterwarnings("error::bayesprem.ConvergenceWarning")
@each_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in code.replace("\\\n", " ").splitlines() if language == "bash" else ():
            if line.startswith("bayesprem "):
                with pytest.raises(SystemExit) as ended:
                    main(shlex.split(line, comments=True)[1:])
                assert not ended.value.code, line
    plt.close("all")


@each_page
def test_the_links_lead_somewhere(page):
    text = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
