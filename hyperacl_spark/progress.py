"""Progress and warnings. Both go to the logger `hyperacl_spark`."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

log = logging.getLogger("hyperacl_spark")
HEARTBEAT_SECONDS = 15


@dataclass
class Step:
    state: str | Callable[[], str] = "working"
    """How far the step has come."""


@contextlib.contextmanager
def step(title: str) -> Iterator[Step]:
    """Announce a step, and say how far it has come while it lasts."""
    current, over, began = Step(), threading.Event(), time.monotonic()

    def beat() -> None:
        while not over.wait(HEARTBEAT_SECONDS):
            state = current.state() if callable(current.state) else current.state
            log.info("  %s, %.0f s", state, time.monotonic() - began)

    log.info("%s", title)
    thread = threading.Thread(target=beat, daemon=True)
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
