"""Lets one run at a time write in an output. A run that was killed is no obstacle.

On a disk a run holds a file lock, which ends with its process. Other stores have no locks. There a run keeps a file of
its own in `runs/` and rewrites it at intervals. It writes the file first and looks for others' second, so of two runs
that start together at least one sees the other. A file that stops changing is a dead run's. No clocks are compared.
"""

import contextlib
import fcntl
import os
import socket
import threading
import time
import uuid
from pathlib import Path
from typing import Any

from ...errors import HyperACLError
from ...host import host_folder
from ...progress import log
from ..locations import Location
from ..retries import FAULTS, pauses

BEAT_SECONDS = 15.0
"""A run rewrites its lease at this interval: rarely enough to cost nothing, and soon enough to wait for."""
SILENT_BEATS = 4
"""A run that misses so many beats is taken for dead."""
LOOKS_PER_BEAT = 5
"""A waiting run looks so often in each interval, and so learns soon that the other is alive."""


class Lease:
    """The right to write in an output, whose private folder is `private`."""

    def __init__(self, private: Location) -> None:
        self._private = private
        self._token = uuid.uuid4().hex
        self._about = {"host": socket.gethostname(), "process": os.getpid()}
        self._own: Location | None = None
        """This is the lease's file, on a store without locks."""
        self._lock: int | None = None
        """This is the descriptor of the locked file: the output's own, or else one on this host."""
        self._over = threading.Event()
        self._lost = False
        self._rewriting = threading.Lock()
        """Held while the lease's file is rewritten, which on HDFS removes it for a moment."""
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)

    def acquire(self) -> None:
        """Take the lease, or refuse if a living run has it."""
        try:
            if not (self._private.store.maps and self._lock_on_disk()):
                self._announce()
        except BaseException:
            self.release()
            raise

    def is_held(self, ask: bool = False) -> bool:
        """Return False once another run took this one for dead. With `ask`, that is looked up now."""
        if ask and self._own is not None and not self._lost:
            with self._rewriting:
                self._lost = not self._own.exists()
        return not self._lost

    def remove_folder(self) -> None:
        """Remove the private folder, this lease last: a run that takes a new one must lose nothing of its own."""
        self._stop_beating()
        if self._own is not None:
            self._private.remove()
            self._own = None
            return
        for name in os.listdir(self._private.text):
            if name != "lock":
                (self._private / name).remove()
        os.unlink(f"{self._private}/lock")
        self.release()  # NFS keeps a deleted file in its folder for as long as it is open
        with contextlib.suppress(OSError):
            os.rmdir(self._private.text)

    def _stop_beating(self) -> None:
        """Stop the thread that renews the lease, and wait for it to end."""
        if self._thread.is_alive():
            self._over.set()
            self._thread.join()

    def release(self) -> None:
        """Give up the lease, and keep the private folder."""
        self._stop_beating()
        if self._own is not None:
            with contextlib.suppress(*FAULTS):
                self._own.remove()
        with contextlib.suppress(OSError):
            _host_lock_file(self._token).unlink()
        if self._lock is not None:
            with contextlib.suppress(OSError):  # a child that was forked meanwhile has the file open too
                fcntl.flock(self._lock, fcntl.LOCK_UN)
            os.close(self._lock)
        self._own = self._lock = None

    def _refusal(self, about: dict[str, Any] | None = None) -> HyperACLError:
        """Return the error for an output that another run, described by `about`, is writing."""
        who = f" (process {about['process']} on {about['host']})" if about else ""
        return HyperACLError(
            f"Another run{who} is writing to {self._private.parent}. Wait for it, stop it, or name another output."
        )

    def _lock_on_disk(self) -> bool:
        """Take the output's file lock, or refuse if another run has it. False if the file system has no locks."""
        path = f"{self._private}/lock"
        while True:
            self._private.make()
            with contextlib.suppress(FileNotFoundError):  # a run that was ending has just removed the folder
                self._lock = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
                try:
                    fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise self._refusal() from None
                except OSError:
                    self.release()
                    return False
                if os.path.samestat(os.stat(path), os.fstat(self._lock)):
                    return True
            self.release()

    def _announce(self) -> None:
        """Write this run's lease file, and keep it once no living run has another."""
        runs = (self._private / "runs").make()
        self._own = runs / self._token
        self._lock = os.open(_host_lock_file(self._token), os.O_RDWR | os.O_CREAT, 0o600)
        fcntl.flock(self._lock, fcntl.LOCK_EX)
        gone = {self._own}
        for _ in pauses():
            self._beat()
            others = [run for run in runs.children() if run not in gone and not run.name.startswith(".")]
            if not others:
                self._thread.start()
                return
            self._own.remove()
            for other in others:
                if self._wait_until_gone(other):
                    gone.add(other)
        raise self._refusal()

    def _wait_until_gone(self, other: Location) -> bool:
        """Watch another run's lease, and refuse if it is renewed. True if the run was dead, False if it withdrew."""
        first = _read(other)
        alive = _alive_on_this_host(other.name)
        if first is None:
            return False
        if alive:
            raise self._refusal(first)
        if alive is None:
            longest = SILENT_BEATS * BEAT_SECONDS
            log.info(
                "Waiting up to %.0f s to see whether another run still writes to %s", longest, self._private.parent
            )
            for _ in range(SILENT_BEATS * LOOKS_PER_BEAT):
                time.sleep(BEAT_SECONDS / LOOKS_PER_BEAT)
                if (now := _read(other)) is None:
                    return False
                if now != first:
                    raise self._refusal(now)
        other.remove()
        _host_lock_file(other.name).unlink(missing_ok=True)
        return True

    def _beat(self) -> None:
        """Rewrite the lease file with new content, which shows that this run is alive."""
        assert self._own is not None
        with self._rewriting:
            self._own.write_json(self._about | {"beat": uuid.uuid4().hex})

    def _keep_beating(self) -> None:
        """Rewrite the lease file at intervals, until the run ends or loses the lease."""
        while not self._over.wait(BEAT_SECONDS):
            with contextlib.suppress(*FAULTS):
                if not self.is_held(ask=True):
                    return
                self._beat()


def _read(run: Location) -> dict[str, Any] | None:
    """Return the content of a run's lease file, or None if it is gone."""
    try:
        return dict(run.read_json())
    except FileNotFoundError:
        return None
    except ValueError:  # half written, on a store that writes in place
        return {}


def _host_lock_file(token: str) -> Path:
    """Return a file that a run locks on its host, so that a successor there need not wait to learn of its death."""
    return host_folder() / f"run-{token}"


def _alive_on_this_host(token: str) -> bool | None:
    """Return whether a run of this host still holds its lock file, or None for a run of another host."""
    try:
        with open(_host_lock_file(token)) as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return None
    except BlockingIOError:
        return True
    return False
