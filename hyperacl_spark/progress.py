"""Reports progress and warnings. Both go to the logger `hyperacl_spark`, unless a display shows the progress."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass

log = logging.getLogger("hyperacl_spark")
HEARTBEAT_SECONDS = 15
"""A long step logs a line at this interval, which shows life without filling a batch's log."""


@dataclass
class Step:
    """What a step says of itself. Another thread reads it, at most about once a second."""

    state: str | Callable[[], str] = "working"
    """How far the step has come, in words."""
    done: float | Callable[[], float] = 0
    total: float | None = None
    """With `done`, in any unit that grows evenly with time, this gives a bar and the time left."""

    def words(self) -> str:
        """Return the text that describes the step's current state."""
        return self.state() if callable(self.state) else self.state

    def share(self) -> float | None:
        """Return how much is done, from 0 to 1, if the step knows."""
        if not self.total:
            return None
        done = self.done() if callable(self.done) else self.done
        return min(max(done / self.total, 0.0), 1.0)


Display = Callable[[Step, threading.Event], None]
"""Shows a step until the event is set, in a thread of its own."""


def log_lines(current: Step, over: threading.Event) -> None:
    """Log a plain line now and then. The pace is taken between lines, as a resumed step does not begin at 0."""
    began = time.monotonic()
    first: tuple[float, float] | None = None
    while not over.wait(HEARTBEAT_SECONDS):
        seconds = time.monotonic() - began
        share = current.share()
        left = ""
        if share is not None:
            first = first or (seconds, share)
            first_seconds, first_share = first
            if first_share < share < 1:
                seconds_for_all = (seconds - first_seconds) / (share - first_share)
                left = f", about {duration((1 - share) * seconds_for_all)} left"
        log.info("  %s, %.0f s%s", current.words(), seconds, left)


display: ContextVar[Display] = ContextVar("display", default=log_lines)


def duration(seconds: float) -> str:
    """Return a rough time, as '40 s', '12 min' or '2.5 h'."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextlib.contextmanager
def step(title: str) -> Iterator[Step]:
    """Announce a step, and say how far it has come while it lasts."""
    current = Step()
    over = threading.Event()
    log.info("%s", title)
    thread = threading.Thread(target=display.get(), args=(current, over), daemon=True)
    thread.start()
    try:
        yield current
    finally:
        over.set()
        thread.join()


def warn(warnings: list[str]) -> list[str]:
    """Show warnings, and hand them back to be stored."""
    for warning in warnings:
        log.warning("%s", warning)
    return warnings
