"""Provides locks that do not hang a forked child, which inherits them but not the threads that hold them."""

import contextlib
import fcntl
import functools
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Hold a lock among the processes of this host."""
    with open(path, "w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            fcntl.flock(file, fcntl.LOCK_UN)  # closing alone would not release it while a child has the file open


def _renew_property_locks() -> None:
    """Give each `cached_property` of the package a new lock. Python 3.11 holds one while it computes a value."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(f"{__package__}.") and module]
    classes = [value for module in modules for value in vars(module).values() if isinstance(value, type)]
    for kind in classes:
        for attribute in vars(kind).values():
            if isinstance(attribute, functools.cached_property):
                attribute.lock = threading.RLock()  # type: ignore[attr-defined]


if sys.version_info < (3, 12):
    os.register_at_fork(after_in_child=_renew_property_locks)
