import io
import sys
import time

import pytest

import bayesprem as bp
from bayesprem import progress
from bayesprem.progress import Progress, track


class Screen(io.StringIO):
    terminal = False

    def isatty(self):
        return self.terminal

    def wait_for(self, text):
        for _ in range(3_000):
            if text in self.getvalue():
                return True
            time.sleep(0.01)
        return False


@pytest.fixture
def slow(monkeypatch):
    """Makes any work count as slow, and returns what installs a standard error to watch."""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    return lambda: monkeypatch.setattr(sys, "stderr", Screen()) or sys.stderr


def test_quick_work_is_silent(capsys):
    assert list(track("abc", "Reading")) == ["a", "b", "c"]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("terminal", "share"), [(False, "50 %"), (True, "50%")])
def test_slow_work_says_what_it_does_and_how_far_it_is(slow, monkeypatch, terminal, share):
    monkeypatch.setenv("TERM", "xterm")
    screen = slow()
    screen.terminal = terminal
    for item in track(range(4), "Rating [motor]"):
        if item == 2:
            assert screen.wait_for(share)
    assert "Rating [motor]" in screen.getvalue()


def test_only_the_outermost_work_that_wants_it_is_shown(slow):
    screen = slow()
    with Progress("Hidden", show=False), Progress("Outer"), Progress("Inner", show=True):
        assert screen.wait_for("Outer")
    with Progress("Next"):
        assert screen.wait_for("Next")
    assert "Hidden" not in screen.getvalue()
    assert "Inner" not in screen.getvalue()


def test_a_wrong_choice_is_refused():
    with pytest.raises(bp.InputError, match="progress must be"):
        Progress("Reading", show="yes")
