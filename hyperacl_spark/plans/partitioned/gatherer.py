"""A holder's side of the hops: it tries its jobs on the rows that it has, and asks the servers for those that it lacks.

The jobs go into a work file. So does what each hop brings, with the results and the progress that came of it. A work
file is written once and mapped from then on, so the holder itself stays small. asking.py chooses the rows to ask for.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...methods.local.workspace import RowsMissing, Workspace
from ...spark.exchange import Exchange
from ...storage.locations import Location
from ...storage.work_arrays import read_arrays, write_arrays
from .asking import Asking, Lacking
from .gathered import BYTES_PER_ENTRY, Delivery, GatheredWalk, distinct, without
from .own_server import MAX_FIRST_ROWS_A_JOB, MAX_SHARE_WAITING, OwnStages
from .servers import by_owner
from .serving import Hop, Request, packed, serve

COPIES_OF_RESULTS = 4
"""A task holds a result about so many times: as objects, pickled, and in messages."""
COPIES_OF_PROGRESS = 3
"""A task holds the jobs' progress about so many times. A job whose progress has no room starts again."""
PILOTS = 32
"""So many jobs, evenly spaced, tell well enough how far a holder's jobs would come."""
JOBS_A_PILOT = 4
"""With fewer jobs for each pilot, scouts would spare too few tries."""
MAX_ENDED_PILOTS = PILOTS // 4
"""Once more have ended, all jobs are tried."""
UNCHANGING = "batch"
"""The version of the work files. Each is in a folder of its batch's, and a repeated task writes the same again."""


class Job(NamedTuple):
    """A call work(scope, workspace, *arguments, progress), which returns its result, or None to give up.

    It raises RowsMissing for more rows. `progress` is None, or that of the last such error that had one. Of a progress
    only its `size` in bytes is read here.
    """

    work: Callable[..., Any]
    arguments: tuple
    vertices: np.ndarray
    """The scope must hold their rows before the first call."""
    excluded: np.ndarray
    """The scope must have numbers for them, but need not hold their rows."""


class HopReport(NamedTuple):
    """What the driver learns of a holder in a hop."""

    waiting: int
    """How many jobs still want rows."""
    done: int
    """How many have ended since it took them, or since it last forgot its rows."""
    given_up: int
    needed: int
    """The bytes that the holder needs for all that it has gathered and found."""


class Received(NamedTuple):
    """What all servers have sent a holder, and whether each had room to send all that was asked."""

    delivery: Delivery
    is_complete: bool


class Asked(NamedTuple):
    """What a holder lacks, and the vertices and hyperedges that it has, which need not come again."""

    lacking: Lacking
    has_vertices: np.ndarray
    has_edges: np.ndarray

    @classmethod
    def beside(cls, gathered: GatheredWalk | None, lacking: Lacking) -> "Asked":
        """Ask for something beside what has been gathered, if anything has."""
        nothing = lacking.edge_rows[:0]
        return cls(lacking, gathered.vertices, gathered.edges) if gathered else cls(lacking, nothing, nothing)


class Outcome(NamedTuple):
    """What came of trying the jobs once, by job number."""

    results: dict[int, Any]
    progress: dict[int, Any]


@dataclass
class Gatherer:
    """The jobs of one holder that run in neighbourhoods, and the rows that it has gathered for them in this batch."""

    index: int
    folder: Location
    written: int = 0
    """How many work files it has written."""
    job_file: Location | None = None
    row_files: list[Location] = field(default_factory=list)
    result_files: list[Location] = field(default_factory=list)
    progress_file: Location | None = None
    """The work file that says how far the waiting jobs have come."""
    job_count: int = 0
    may_scout: bool = False
    """The jobs are searches of method auto, and only pilots of them have been tried."""
    waiting: list[int] = field(default_factory=list)
    """The numbers of the jobs that are not done."""
    entries: int = 0
    result_bytes: int = 0
    most_needed: int = 0
    """The most bytes that its jobs have needed for rows that it has dropped since, or as its own server."""
    done: int = 0
    given_up: list[int] = field(default_factory=list)

    def begin(self, jobs: dict[int, Job], may_scout: bool = False) -> None:
        """Take new jobs, under any numbers, in place of the earlier ones and their results. The rows stay."""
        self.job_file = self._write({"jobs": _pickled(jobs)})
        self.job_count = len(jobs)
        self.may_scout = may_scout and len(jobs) >= PILOTS * JOBS_A_PILOT
        self.waiting = list(jobs)
        self.result_files = []
        self.progress_file = None
        self.result_bytes = 0
        self.most_needed = 0
        self.done = 0
        self.given_up = []

    def jobs_without_result(self) -> dict[int, Job]:
        """Return the jobs that gave up or still wait."""
        return self._jobs(self.given_up + self.waiting)

    def _jobs(self, numbers: list[int]) -> dict[int, Job]:
        jobs = _unpickled(self.job_file, "jobs") if numbers else {}
        return {number: jobs[number] for number in numbers}

    def results(self) -> dict[int, Any]:
        """Return what the jobs that are done have found, by their numbers."""
        results: dict[int, Any] = {}
        for path in self.result_files:
            results |= _unpickled(path, "results")
        return results

    def forget_rows(self) -> None:
        """Begin again without rows and without progress, as the rows have outgrown the task."""
        self._drop_rows()
        self.progress_file = None
        self.most_needed = 0
        self.done = 0

    def _drop_rows(self) -> None:
        self.most_needed = max(self.most_needed, self._needed())
        self.row_files = []
        self.entries = 0

    def hop(self, delivered: Exchange | None, hop: Hop) -> HopReport:
        """Take what the servers have delivered, try the jobs, and write the requests of the next hop.

        Before the first hop of some jobs nothing is delivered. If the rows take more than the hop's room, in the holder
        or in a server, nothing is tried; the driver learns that from the sizes. The holder may be its own server
        for the seeds' rows, and once few jobs wait.
        """
        jobs = self._jobs(self.waiting)
        asked = self._advance(jobs, _received(delivered, self.index) if delivered else None, hop)
        if asked and hop.reads_blocks and not delivered and self._is_for_seeds(asked):
            asked = self._advance(jobs, self._served_by_itself(asked, hop), hop)
        while asked and hop.reads_blocks and len(self.waiting) <= MAX_SHARE_WAITING * self.job_count:
            asked = self._advance(jobs, self._served_by_itself(asked, hop), hop)
        _request(self.index, hop, asked)
        return HopReport(len(self.waiting), self.done, len(self.given_up), max(self.most_needed, self._needed()))

    def _is_for_seeds(self, asked: Asked) -> bool:
        """Return whether a first request has rows, but no more than a few seeds for each job have."""
        return 0 < len(asked.lacking.vertex_rows) <= MAX_FIRST_ROWS_A_JOB * self.job_count

    def _served_by_itself(self, asked: Asked, hop: Hop) -> Received:
        """Read what is asked from the blocks, in this task."""
        stages = OwnStages()
        own_hop = stages.alone(hop)
        _request(0, own_hop, asked)
        delivered, (needed,) = serve(stages, own_hop)
        self.most_needed = max(self.most_needed, needed)
        return _received(delivered, 0)

    def _advance(self, jobs: dict[int, Job], received: Received | None, hop: Hop) -> Asked | None:
        """Try those of some jobs that wait. Returns what to ask for, unless none waits or there is no room."""
        if not self.waiting or self.most_needed > hop.room:
            return None
        new = None
        if received:
            new = received.delivery
            self.entries += new.entries
            if not received.is_complete or self._needed() > hop.room:
                return None
        gathered = self._gathered(new, hop)
        jobs = {number: jobs[number] for number in self.waiting}
        if gathered is None or new is None:
            lacking = _lacking_at_first(jobs, gathered, hop.kind)
            if gathered is None or any(map(len, lacking)):
                return Asked.beside(gathered, lacking)

        free = hop.room - self._needed()
        asking = Asking(gathered, free)
        outcome = self._try_jobs(jobs, gathered, free, asking)
        drops_rows = bool(self.waiting) and hop.is_last_use and asking.are_few_in_use()
        asked = None
        if drops_rows:
            asked = Asked.beside(None, _with_first_rows(asking.anew(), [jobs[i] for i in self.waiting], hop.kind))
            new = None
        elif self.waiting:
            asked = Asked.beside(gathered, asking.further())
        del gathered, asking  # writing a work file may copy the delivery
        self._store(new, outcome)
        if drops_rows:
            self._drop_rows()
        return asked

    def _needed(self) -> int:
        """Estimate the bytes that the rows and the results take in a task."""
        return BYTES_PER_ENTRY * self.entries + COPIES_OF_RESULTS * self.result_bytes

    def _gathered(self, new: Delivery | None, hop: Hop) -> GatheredWalk | None:
        """Join the rows of the earlier hops and the new ones. Returns None if none have come yet."""
        deliveries = [Delivery.among(read_arrays(path, UNCHANGING)) for path in self.row_files]
        if new:
            deliveries.append(new)
        return GatheredWalk.of(deliveries, hop.servers.walk, hop.survey) if deliveries else None

    def _try_jobs(self, jobs: dict[int, Job], gathered: GatheredWalk, free: float, asking: Asking) -> Outcome:
        """Let the jobs go on, and keep the progress of those that still wait as far as it fits the `free` bytes.

        While few of the pilots end, the other jobs would not either, and scouts find their rows at less cost.
        """
        earlier = _unpickled(self.progress_file, "progress") if self.progress_file else {}
        tries = _Tries(gathered, asking, earlier, free / COPIES_OF_PROGRESS)
        untried = dict(jobs)
        if self.may_scout:
            spacing = self.job_count // PILOTS
            for number in jobs:
                if number % spacing == 0:
                    tries.run(number, untried.pop(number))
            have_few_ended = self.done + len(tries.ended) <= MAX_ENDED_PILOTS
            self.may_scout = have_few_ended and bool(untried) and asking.can_scout()
        if self.may_scout:
            asking.scout([job.vertices for job in untried.values()])
        else:
            for number, job in untried.items():
                tries.run(number, job)
        self.waiting = [number for number in jobs if number not in tries.ended]
        self.done += len(tries.ended)
        self.given_up += [number for number, result in tries.ended.items() if result is None]
        results = {number: result for number, result in tries.ended.items() if result is not None}
        return Outcome(results, tries.progress)

    def _store(self, new: Delivery | None, outcome: Outcome) -> None:
        """Write a hop's rows, results and progress to a new work file, if there are any."""
        if not (new or outcome.results or outcome.progress):
            self.progress_file = None
            return
        arrays = {"results": _pickled(outcome.results), "progress": _pickled(outcome.progress)}
        path = self._write(arrays | new.arrays() if new else arrays)
        if new:
            self.row_files.append(path)
        if outcome.results:
            self.result_files.append(path)
        self.progress_file = path if outcome.progress else None
        self.result_bytes += len(arrays["results"])

    def _write(self, arrays: dict[str, np.ndarray]) -> Location:
        """Write the next work file, and return its path."""
        path = self.folder.make() / f"gathered-{self.index}-{self.written}"
        write_arrays(path, arrays, UNCHANGING)
        self.written += 1
        return path


class _Tries:
    """Calls jobs on some gathered rows, each from its `earlier` progress. Their new progress has `room` bytes."""

    def __init__(self, gathered: GatheredWalk, asking: Asking, earlier: dict[int, Any], room: float) -> None:
        self._scope = gathered.scope
        self._space = Workspace()
        self._asking = asking
        self._earlier = earlier
        self._room = room
        self.ended: dict[int, Any] = {}
        """By job number, its result, or None if it gave up."""
        self.progress: dict[int, Any] = {}

    def run(self, number: int, job: Job) -> None:
        """Let one job go on until it ends or lacks rows."""
        before = self._earlier.pop(number, None)
        try:
            self.ended[number] = job.work(self._scope, self._space, *job.arguments, before)
        except RowsMissing as missing:
            self._asking.add(missing, self._space, job.vertices)
            latest = missing.progress or before
            if latest and latest.size <= self._room:
                self.progress[number] = latest
                self._room -= latest.size


def _request(holder: int, hop: Hop, asked: Asked | None) -> None:
    """Send each server its part of what is lacking, and of the numbers of what has been gathered."""
    servers = hop.servers
    nothing = np.zeros(0, hop.kind)
    lacking, has_vertices, has_edges = asked or Asked.beside(None, Lacking(nothing, nothing, nothing))
    requests = map(
        Request,
        servers.split_rows("leave", lacking.vertex_rows),
        by_owner(distinct([lacking.vertex_rows, lacking.phi], hop.kind), servers.vertex_cuts),
        servers.split_rows("arrive", lacking.edge_rows),
        map(packed, by_owner(has_vertices, servers.vertex_cuts)),
        map(packed, servers.split_rows("arrive", has_edges)),
    )
    hop.requests.post(holder, [request._asdict() for request in requests])


def _with_first_rows(lacking: Lacking, jobs: list[Job], kind: type[np.integer]) -> Lacking:
    """Add what some jobs need before each call, read or not."""
    rows = distinct([lacking.vertex_rows, *(job.vertices for job in jobs)], kind)
    return Lacking(rows, lacking.edge_rows, distinct([job.excluded for job in jobs], kind))


def _lacking_at_first(jobs: dict[int, Job], gathered: GatheredWalk | None, kind: type[np.integer]) -> Lacking:
    """Return what some jobs need before their first call, but for what has been gathered."""
    rows = distinct([job.vertices for job in jobs.values()], kind)
    phi = distinct([job.excluded for job in jobs.values()], kind)
    if gathered:
        rows = without(rows, gathered.held)
        phi = without(phi, gathered.vertices)
    return Lacking(rows, rows[:0], phi)


def _received(delivered: Exchange, holder: int) -> Received:
    """Join the servers' messages to a holder."""
    sections = delivered.collect(holder)
    is_complete = all(section["complete"][0] for section in sections)
    return Received(Delivery.joined([Delivery.among(section) for section in sections]), is_complete)


def _pickled(value: Any) -> np.ndarray:
    return np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)


def _unpickled(path: Location | None, name: str) -> Any:
    """Read the value that a work file holds under a name."""
    assert path is not None
    return pickle.loads(read_arrays(path, UNCHANGING)[name].data)
