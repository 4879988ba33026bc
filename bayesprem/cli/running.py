"""What happens around every command: its two streams, its warnings, and how it ends."""

import functools
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TextIO

import typer

from bayesprem.errors import BayespremWarning, InputError, warn
from bayesprem.formatting import printable
from bayesprem.wording import on_command_line

BAD_INPUT, INTERRUPTED, CLOSED_PIPE, TERMINATED = 2, 130, 141, 143


@dataclass
class Run:
    """The real standard output, which only results reach, and the warnings so far."""

    results: TextIO
    command: str
    warnings: list[tuple[str, str]] = field(default_factory=list)
    interrupted: bool = False

    def interrupt(self, *_: Any) -> None:
        # Remembered, since a sampler may swallow the exception and return half a sample.
        self.interrupted = True
        raise KeyboardInterrupt

    def record(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        warning = (category.__name__, str(message).strip())
        if warning not in self.warnings:
            self.warnings.append(warning)
            say(f"Warning: {warning[1]}")


current: ContextVar[Run] = ContextVar("current")


def say(message: str) -> None:
    """A line of progress, on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def working(message: str) -> Iterator[None]:
    """A spinner while the block runs, if a person is watching."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(printable(message))):
        yield


@contextmanager
def _signals(run: Run) -> Iterator[None]:
    """Unwind on Ctrl-C and on SIGTERM, so that drafts of output files are removed."""
    handlers: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        handlers = {signal.SIGINT: run.interrupt, signal.SIGTERM: lambda *_: sys.exit(TERMINATED)}
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def guarded(command: Callable[..., None], typed: str, doubts: list[str]) -> Callable[..., None]:
    """``command``, ending in a status and a message.

    ``typed`` is the whole command line, and ``doubts`` the warnings that parsing it will give.
    """

    @functools.wraps(command)
    def run_command(**arguments: Any) -> None:
        run = Run(sys.stdout, typed)
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A Windows console has no Greek: a label is then escaped, and the results still print.
            sys.stdout.reconfigure(errors="backslashreplace")
        run_token, wording_token = current.set(run), on_command_line.set(True)
        try:
            # Samplers draw their progress bars on standard output, which would spoil the JSON.
            with _signals(run), redirect_stdout(sys.stderr), warnings.catch_warnings():
                warnings.showwarning = run.record
                for doubt in doubts:
                    warn(doubt, BayespremWarning)
                command(**arguments)
            run.results.flush()
        except BrokenPipeError:
            # Python flushes once more as it exits, and would complain then.
            os.dup2(os.open(os.devnull, os.O_WRONLY), run.results.fileno())
            raise typer.Exit(CLOSED_PIPE) from None
        except (KeyboardInterrupt, Exception) as error:
            # Compiled libraries turn a Ctrl-C into errors of their own.
            if run.interrupted or isinstance(error, KeyboardInterrupt):
                say("Interrupted.")
                raise typer.Exit(INTERRUPTED) from None
            if isinstance(error, InputError):
                say(f"Error: {error}")
                raise typer.Exit(BAD_INPUT) from None
            raise
        finally:
            current.reset(run_token)
            on_command_line.reset(wording_token)

    return run_command
