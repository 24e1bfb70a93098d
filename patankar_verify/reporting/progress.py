"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import sys
import time
from typing import Any

from patankar_verify.reporting.text import visible

_QUIET_SECONDS = 10


class Progress:
    def __init__(self, total: int) -> None:
        self._total, self._done, self._last_line = total, 0, time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        if sys.stderr.isatty():
            from rich import console, progress

            # Without a thread of its own, since subjects are forked from this process.
            self._bar = progress.Progress(
                progress.BarColumn(30),
                progress.MofNCompleteColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.description}", markup=False),
                console=console.Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._task = self._bar.add_task("", total=self._total)
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.stop()

    def advance(self, what: str, steps: int = 1, notable: bool = False) -> None:
        """A log gets a line for what is notable, and else one every few seconds."""
        self._done += steps
        if self._bar:
            self._bar.update(
                self._task, completed=self._done, description=visible(what), refresh=True
            )
        elif notable or time.monotonic() - self._last_line > _QUIET_SECONDS:
            percent = 100 * self._done // self._total
            print(f"[{percent:3}%] {visible(what)}", file=sys.stderr, flush=True)
            self._last_line = time.monotonic()
