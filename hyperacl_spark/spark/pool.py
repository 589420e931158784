"""Runs tasks on several cores: in the calling thread, and in helper processes once tasks have had to wait.

Threads would not do, as a search spends much of its time in Python. `multiprocessing` would either fork a process that
has threads, or import the user's script again in each child. And a helper needs most of a second to start, which a
small run must not wait for. So the caller always works itself, and a helper takes tasks only when it is ready.

A helper reads pickled calls from its standard input and writes pickled outcomes to its standard output. It ends as soon
as its input closes, so none outlives the driver.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import IO, Any, NamedTuple, TypeVar

import cloudpickle
import pyarrow as pa

from ..errors import HyperACLError
from ..progress import log
from .workers import ENVIRONMENT

T = TypeVar("T")
Task = Callable[[], Any]

PATIENCE_SECONDS = 0.4
"""A helper starts once tasks have waited so long in all, which is about half of what its start takes."""
HELPER_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve()"
)
"""Ctrl-C reaches all processes of a terminal. Only the driver reacts, and ends its helpers."""


class Outcome(NamedTuple):
    """What a task returned, or else what it raised."""

    result: Any = None
    error: Exception | None = None


class Pool:
    """The calling thread, and up to `helpers` processes."""

    def __init__(self, helpers: int) -> None:
        self._max_helpers = helpers
        self._helpers: list[_Helper] = []
        weakref.finalize(self, _stop_all, self._helpers)

    def run(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Return the tasks' results in order. If some fail, raise the error of the first, once no task runs."""
        job = _Job(tasks)
        wanted = max(min(self._max_helpers, len(tasks) - 1), 0)
        try:
            while len(self._helpers) < wanted:
                self._helpers.append(_Helper())
            for helper in self._helpers[:wanted]:
                helper.jobs.put(job)
            job.work(_outcome_of)
            job.wait()
        except BaseException:
            job.all_taken.set()
            self.close()
            raise
        return job.results()

    def close(self) -> None:
        """End the helpers, also in the middle of a task."""
        _stop_all(self._helpers)


class _Job:
    """Some tasks, which several threads take one by one."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.tasks = tasks
        self.all_taken = threading.Event()
        """Set when no further task is to begin: none is left, or one has failed."""
        self._changed = threading.Condition()
        self._taken = 0
        self._outcomes: dict[int, Outcome] = {}

    def work(self, run: Callable[[Task], Outcome]) -> None:
        """Take tasks and `run` them, until none is left."""
        while (index := self._take()) is not None:
            outcome = run(self.tasks[index])
            with self._changed:
                self._outcomes[index] = outcome
                if outcome.error is not None:
                    self.all_taken.set()
                self._changed.notify_all()

    def _take(self) -> int | None:
        """Return the index of the next task, or None."""
        with self._changed:
            if self.all_taken.is_set() or not self.tasks:
                return None
            self._taken += 1
            if self._taken == len(self.tasks):
                self.all_taken.set()
            return self._taken - 1

    def wait(self) -> None:
        """Wait until every task that was taken has ended."""
        with self._changed:
            self._changed.wait_for(lambda: len(self._outcomes) == self._taken)

    def results(self) -> list[Any]:
        """Return the results in order, or raise the first error."""
        outcomes = [self._outcomes[index] for index in range(self._taken)]
        for outcome in outcomes:
            if outcome.error is not None:
                raise outcome.error
        return [outcome.result for outcome in outcomes]


class _Helper:
    """A thread of the driver that hands tasks to one process, which it starts when that seems worth while."""

    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._process: subprocess.Popen | None = None
        self._patience = PATIENCE_SECONDS
        self._owner = os.getpid()
        self._stopped = False
        self._starting = threading.Lock()
        threading.Thread(target=self._feed, daemon=True).start()

    def stop(self) -> None:
        """End the process and the thread. A fork of the driver leaves them alone."""
        if os.getpid() != self._owner:
            return
        with self._starting:
            self._stopped = True
        self.jobs.put(None)
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def _feed(self) -> None:
        """Work on each job. If the process cannot start, leave the tasks to the others."""
        while (job := self.jobs.get()) is not None:
            if self._process is None and self._has_waited_enough(job):
                self._start(job.tasks[-1])
            if self._process is not None and self._process.poll() is None:
                job.work(self._call)
        if self._process is not None:
            with contextlib.suppress(OSError), self._process:  # closes the pipes
                pass

    def _has_waited_enough(self, job: _Job) -> bool:
        """Wait while the job has tasks left, and return whether that has used up the patience."""
        began = time.monotonic()
        if not job.all_taken.wait(max(self._patience, 0)):
            return True
        self._patience -= time.monotonic() - began
        return False

    def _start(self, example: Task) -> None:
        """Start the process, and wait until it has imported all that a task like `example` needs."""
        command = [sys.executable, "-c", HELPER_PROGRAM, *map(str, sys.path)]
        pipe = subprocess.PIPE
        try:
            with self._starting:
                if self._stopped:
                    return
                self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=ENVIRONMENT | os.environ)
            error = self._call(partial(callable, example)).error  # this unpickles the task, and does not run it
        except OSError as failure:
            error = failure
        if error is not None and not self._stopped:
            log.warning("A helper process did not start, so one core less is used: %s", error)
            self.stop()

    def _call(self, task: Task) -> Outcome:
        """Run a task in the process."""
        process = self._process
        assert process is not None and process.stdin is not None and process.stdout is not None
        try:
            call = cloudpickle.dumps(task)
            try:
                _send(process.stdin, call)
                reply = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                process.kill()
                raise _ended(process.wait()) from None
            return Outcome(*pickle.loads(reply))
        except Exception as error:
            return Outcome(error=error)


def _ended(status: int) -> Exception:
    """Return the error for a helper that ended in the middle of a task."""
    if status < 0:
        return ChildProcessError(f"A helper process was ended by signal {-status}, as when memory runs out")
    return ChildProcessError(f"A helper process ended with status {status}")


def _stop_all(helpers: list[_Helper]) -> None:
    """Stop the helpers, and empty their list."""
    while helpers:
        helpers.pop().stop()


def _outcome_of(task: Task) -> Outcome:
    """Run a task in this process."""
    try:
        return Outcome(task())
    except Exception as error:
        return Outcome(error=error)
    finally:
        pa.default_memory_pool().release_unused()


def _send(pipe: IO[bytes], content: bytes) -> None:
    """Write one message, which `pickle.load` reads whole even if its content cannot be unpickled."""
    pickle.dump(content, pipe)
    pipe.flush()


def serve() -> None:
    """Be a helper: answer each call on standard input with its outcome."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a task prints must not get among the replies
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(calls,), daemon=True).start()
    while True:
        outcome = _outcome_of(partial(_run_pickled, calls.get()))
        if outcome.error is not None and not isinstance(outcome.error, HyperACLError):
            outcome.error.add_note("In a helper process:\n" + "".join(traceback.format_tb(outcome.error.__traceback__)))
        try:
            _send(replies, cloudpickle.dumps(tuple(outcome)))
        except BrokenPipeError:
            os._exit(0)


def _run_pickled(call: bytes) -> Any:
    """Unpickle a task and run it."""
    return pickle.loads(call)()


def _receive(calls: queue.SimpleQueue[bytes]) -> None:
    """Pass on the driver's calls, and end this process when the driver is gone."""
    with contextlib.suppress(EOFError, pickle.UnpicklingError), open(0, "rb", closefd=False) as requests:
        while True:
            calls.put(pickle.load(requests))
    os._exit(0)
