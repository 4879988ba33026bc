"""Progress on standard error, for work that lasts more than a few seconds."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sized
from typing import Any, Self, TypeVar

from bayesprem.errors import InputError

T = TypeVar("T")

QUIET_SECONDS = 3.0
_SECONDS_BETWEEN_LINES = 15.0
_display = threading.Lock()  # held by the work that is on show: one at a time


class Progress:
    """A context that shows how far its work has come, once that has taken a few seconds.

    A terminal gets a bar, which goes when the work ends. A log or a notebook gets a line now and
    then. Of nested work, the outermost is shown.

    Args:
        description: What is being done, such as "Writing premiums.xlsx".
        total: How many steps there are, if that is known.
        show: True to show it from the start, False never, None once it is slow.

    Example:
        >>> with Progress("Adding up", total=3) as progress:
        ...     for _ in range(3):
        ...         progress.advance()
    """

    def __init__(
        self, description: str, total: float | None = None, *, show: bool | None = None
    ) -> None:
        if show not in (None, True, False):
            raise InputError(f"progress must be True, False or None, got {show!r}.")
        self.description, self.total, self.done, self._show = description, total, 0.0, show
        self._finished = threading.Event()
        # A thread of its own, because the slow work is often one call that reports nothing.
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def advance(self, steps: float = 1) -> None:
        """Count steps as done."""
        self.done += steps

    def __enter__(self) -> Self:
        self._start = time.monotonic()
        if self._show is not False and _display.acquire(blocking=False):
            self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        if self._watcher.ident is not None:
            self._watcher.join()
            _display.release()

    def _watch(self) -> None:
        if not self._show and self._finished.wait(QUIET_SECONDS):
            return
        if sys.stderr is not None and sys.stderr.isatty():
            self._draw_bar()
        else:
            self._write_lines()

    def _write_lines(self) -> None:
        while True:
            share = f"{100 * self.done / self.total:.0f} %, " if self.total and self.done else ""
            seconds = time.monotonic() - self._start
            print(f"{self.description} ({share}{seconds:.0f} s)", file=sys.stderr, flush=True)
            if self._finished.wait(_SECONDS_BETWEEN_LINES):
                return

    def _draw_bar(self) -> None:
        from rich import progress as bars
        from rich.console import Console

        columns: list[Any] = [
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TextColumn("{task.fields[seconds]:.0f} s"),
        ]
        console = Console(stderr=True)
        with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(self.description, total=self.total, seconds=0)
            while not self._finished.wait(0.1):
                bar.update(
                    task,
                    description=self.description,
                    total=self.total,
                    completed=self.done,
                    seconds=time.monotonic() - self._start,
                )


def track(
    items: Iterable[T], description: str, total: float | None = None, *, show: bool | None = None
) -> Iterator[T]:
    """Go through a loop with `Progress`.

    Args:
        items: What the loop goes through.
        description: What is being done.
        total: How many items there are; by default their length, if they have one.
        show: As for `Progress`.

    Returns:
        The same items.

    Example:
        >>> sum(track(range(4), "Adding up"))
        6
    """
    if total is None and isinstance(items, Sized):
        total = len(items)
    with Progress(description, total, show=show) as progress:
        for item in items:
            yield item
            progress.advance()
