"""Shows progress and warnings on standard error: a bar with the time left on a terminal, and plain lines in a log."""

import codecs
import contextlib
import io
import logging
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

from ..progress import Step, display, duration, log, log_lines

PATIENCE_SECONDS = 0.5
"""A step that is over sooner gets no bar."""
POLL_SECONDS = 1.0
"""A bar asks its step at this interval and no more often, as the answer may take a listing of files."""

IN_ASCII = {"φ": "phi", "Φ": "Phi", "α": "alpha", "ε": "epsilon", "…": "...", "·": "*", "−": "-", "→": "->"}
"""These spellings are used where the output's encoding lacks a character."""

_one_bar = threading.Lock()


def writes_utf8() -> bool:
    """Tell whether standard output takes UTF-8."""
    return codecs.lookup(getattr(sys.stdout, "encoding", None) or "utf-8").name == "utf-8"


def escape_unwritable_characters() -> None:
    """Make both output streams spell out or escape a character that their encoding lacks, rather than fail."""

    def replacement(error: Any) -> tuple[str, int]:
        """Return the text that stands for the characters of an encoding error, and where to go on."""
        unwritable = error.object[error.start : error.end]
        return "".join(IN_ASCII.get(character, ascii(character)[1:-1]) for character in unwritable), error.end

    codecs.register_error("hyperacl", replacement)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="hyperacl")


class _Handler(logging.Handler):
    """Writes log records to the current standard error, which a progress bar redirects to above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        """Write a log message to standard error, marking warnings and ignoring a failure to write."""
        with contextlib.suppress(OSError):
            sys.stderr.write(f"{'Warning: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}\n")
            sys.stderr.flush()


def bar(current: Step, over: threading.Event) -> None:
    """Show a step as a progress bar until `over` is set, unless an enclosing step has one."""
    if over.wait(PATIENCE_SECONDS) or not _one_bar.acquire(blocking=False):
        return
    try:
        _draw(current, over)
    finally:
        _one_bar.release()


def _draw(current: Step, over: threading.Event) -> None:
    """Draw a step's bar, with the time left, and renew it each second until `over` is set."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    words = TextColumn("{task.description}", markup=False)
    columns = TextColumn(" "), BarColumn(24), TaskProgressColumn(), TimeElapsedColumn(), words
    console = Console(stderr=True)
    with Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=600,
    ) as shown:
        task = shown.add_task("", total=None)
        began = False
        while True:
            share = current.share()
            if share is not None and not began:  # what a resumed step had done before says nothing of the pace
                shown.reset(task, total=1, completed=share)  # type: ignore[arg-type]
                began = True
            shown.update(task, completed=share)
            left = shown.tasks[0].time_remaining
            shown.update(task, description=current.words() + (f", about {duration(left)} left" if left else ""))
            if over.wait(POLL_SECONDS):
                return


@contextlib.contextmanager
def on_standard_error(quiet: bool, debug: bool) -> Iterator[None]:
    """Show the package's progress and warnings while a command runs."""
    handler = _Handler(logging.WARNING if quiet else logging.INFO)
    level_before = log.level
    propagated_before = log.propagate
    watched = not quiet and not debug and sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
    token = display.set(bar if watched else log_lines)
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if debug else logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        display.reset(token)
        log.removeHandler(handler)
        log.setLevel(level_before)
        log.propagate = propagated_before
