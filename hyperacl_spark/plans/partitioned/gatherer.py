"""A holder's side of the hops: it tries its jobs on the rows that it has, and asks the servers for those that it lacks.

The jobs go into a work file. So does what each hop brings, with the results and the progress that came of it. A work
file is written once and mapped from then on. So the holder itself stays small, and no row travels twice.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...methods.local.workspace import RowsMissing, Workspace
from ...spark.exchange import Exchange
from ...storage.locations import Location
from ...storage.work_arrays import read_arrays, write_arrays
from .gathered import BYTES_PER_ENTRY, Delivery, GatheredWalk, distinct, without
from .servers import by_owner
from .serving import Hop, Request, packed

COPIES_OF_RESULTS = 4
"""A task holds a result about so many times: as objects, pickled, and in messages."""
LONGEST_EDGE_AHEAD = 4096
"""A job also names rows that it may need later. A longer edge than this is fetched only once it is needed."""
COPIES_OF_PROGRESS = 3
"""A task holds the jobs' progress about so many times. A job whose progress has no room starts again."""
FEW_JOBS = 100
"""Trying so many jobs again takes about as long as a hop's fixed cost. Fewer look far ahead, to spare hops."""
GROWTH_OF_DELIVERIES = 4
"""They do so only if there is room for so many times the last delivery, which is what the next may then bring."""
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
    """How many have ended since it took them, or since it last dropped its rows."""
    given_up: int
    needed: int
    """The bytes that the holder needs for all that it has gathered and found."""


class Lacking(NamedTuple):
    """What a holder's jobs lack, as sorted numbers of the walk."""

    vertex_rows: np.ndarray
    edge_rows: np.ndarray
    phi: np.ndarray
    """Vertices that need only a number and φ."""


class Outcome(NamedTuple):
    """What came of trying the jobs once. Results and progress are by job number."""

    results: dict[int, Any]
    progress: dict[int, Any]
    lacking: Lacking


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
    waiting: list[int] = field(default_factory=list)
    """The numbers of the jobs that are not done."""
    entries: int = 0
    result_bytes: int = 0
    done: int = 0
    given_up: list[int] = field(default_factory=list)

    def begin(self, jobs: dict[int, Job]) -> None:
        """Take new jobs, under any numbers, in place of the earlier ones and their results. The rows stay."""
        self.job_file = self._write({"jobs": _pickled(jobs)})
        self.waiting = list(jobs)
        self.result_files = []
        self.progress_file = None
        self.result_bytes = 0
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
        """Begin again without rows, as these have outgrown the task."""
        self.row_files = []
        self.progress_file = None
        self.entries = 0
        self.done = 0

    def hop(self, delivered: Exchange | None, hop: Hop) -> HopReport:
        """Take what the servers have delivered, try the jobs, and write the requests of the next hop.

        Before the first hop of some jobs nothing is delivered. If the rows take more than the hop's room, in the holder
        or in a server, nothing is tried; the driver learns that from the sizes.
        """
        nothing = np.zeros(0, hop.kind)
        new = None
        is_trying = bool(self.waiting)
        if is_trying and delivered is not None:
            new, is_complete = _received(delivered, self.index)
            self.entries += new.entries
            is_trying = is_complete and self._needed() <= hop.room
        if not is_trying:
            self._request(hop, Lacking(nothing, nothing, nothing), None)
            return self._report()

        gathered = self._gathered(new, hop)
        jobs = self._jobs(self.waiting)
        outcome = Outcome({}, {}, Lacking(nothing, nothing, nothing))
        if delivered is None:
            outcome = outcome._replace(lacking=_lacking_at_first(jobs, gathered, hop.kind))
        if gathered and not any(map(len, outcome.lacking)):
            outcome = self._try_jobs(jobs, gathered, hop.room - self._needed(), new.entries if new else self.entries)
        self._request(hop, outcome.lacking, gathered if self.waiting else None)
        del gathered  # writing a work file may copy the delivery
        if new or outcome.results or outcome.progress:
            self._store(new, outcome)
        return self._report()

    def _report(self) -> HopReport:
        return HopReport(len(self.waiting), self.done, len(self.given_up), self._needed())

    def _needed(self) -> int:
        """Estimate the bytes that the rows and the results take in a task."""
        return BYTES_PER_ENTRY * self.entries + COPIES_OF_RESULTS * self.result_bytes

    def _gathered(self, new: Delivery | None, hop: Hop) -> GatheredWalk | None:
        """Join the rows of the earlier hops and the new ones. Returns None if none have come yet."""
        deliveries = [Delivery.among(read_arrays(path, UNCHANGING)) for path in self.row_files]
        if new:
            deliveries.append(new)
        return GatheredWalk.of(deliveries, hop.servers.walk, hop.survey) if deliveries else None

    def _try_jobs(self, jobs: dict[int, Job], gathered: GatheredWalk, free: float, last_entries: int) -> Outcome:
        """Let every job go on, and keep the progress of those that still wait as far as it fits.

        The task has so many bytes `free`, and the last delivery had so many entries.
        """
        has_room_to_look_far = GROWTH_OF_DELIVERIES * BYTES_PER_ENTRY * last_entries <= free
        scope = replace(gathered.scope, looks_far=len(jobs) <= FEW_JOBS and has_room_to_look_far)
        room = free / COPIES_OF_PROGRESS
        space = Workspace()
        earlier = _unpickled(self.progress_file, "progress") if self.progress_file else {}
        asked = _AskedRows(gathered)
        results = {}
        progress = {}
        self.waiting = []
        for number, job in jobs.items():
            before = earlier.pop(number, None)
            try:
                result = job.work(scope, space, *job.arguments, before)
            except RowsMissing as missing:
                self.waiting.append(number)
                asked.add(missing)
                latest = missing.progress or before
                if latest and latest.size <= room:
                    progress[number] = latest
                    room -= latest.size
                continue
            self.done += 1
            if result is None:
                self.given_up.append(number)
            else:
                results[number] = result
        return Outcome(results, progress, asked.lacking())

    def _store(self, new: Delivery | None, outcome: Outcome) -> None:
        """Write a hop's rows, results and progress to a new work file."""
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

    def _request(self, hop: Hop, lacking: Lacking, gathered: GatheredWalk | None) -> None:
        """Send each server its part of what is lacking, and of the numbers of what has been gathered."""
        servers = hop.servers
        nothing = np.zeros(0, hop.kind)
        rows = servers.split_rows("leave", lacking.vertex_rows)
        vertices = by_owner(distinct([lacking.vertex_rows, lacking.phi], hop.kind), servers.vertex_cuts)
        edges = servers.split_rows("arrive", lacking.edge_rows)
        has_vertices = by_owner(gathered.vertices if gathered else nothing, servers.vertex_cuts)
        has_edges = servers.split_rows("arrive", gathered.edges if gathered else nothing)
        requests = map(Request, rows, vertices, edges, map(packed, has_vertices), map(packed, has_edges))
        hop.requests.post(self.index, [request._asdict() for request in requests])


class _AskedRows:
    """The rows that the jobs have missed in one try.

    RowsMissing names a vertex by its place in the gathered walk, and an edge by the number of vertices plus its place.
    """

    def __init__(self, gathered: GatheredWalk) -> None:
        self._gathered = gathered
        self._first_edge = len(gathered.vertices)
        self._is_asked = np.zeros(self._first_edge + len(gathered.edges), np.bool_)
        self._is_long = np.zeros(len(self._is_asked), np.bool_)
        incomplete, sizes = gathered.scope.source.partial
        self._is_long[self._first_edge + incomplete[sizes > LONGEST_EDGE_AHEAD]] = True

    def add(self, missing: RowsMissing) -> None:
        """Note the rows that a job needs now, and those that it may need later unless they are long."""
        self._is_asked[missing.names] = True
        self._is_asked[missing.later[~self._is_long[missing.later]]] = True

    def lacking(self) -> Lacking:
        """Return all that was noted, in the walk's numbers."""
        vertices = self._gathered.vertices[self._is_asked[: self._first_edge]]
        edges = self._gathered.edges[self._is_asked[self._first_edge :]]
        return Lacking(vertices, edges, vertices[:0])


def _lacking_at_first(jobs: dict[int, Job], gathered: GatheredWalk | None, kind: type[np.integer]) -> Lacking:
    """Return what some jobs need before their first call, but for what has been gathered."""
    rows = distinct([job.vertices for job in jobs.values()], kind)
    phi = distinct([job.excluded for job in jobs.values()], kind)
    if gathered:
        rows = without(rows, gathered.held)
        phi = without(phi, gathered.vertices)
    return Lacking(rows, rows[:0], phi)


def _received(delivered: Exchange, holder: int) -> tuple[Delivery, bool]:
    """Return what all servers have sent a holder, and whether each had room to send all that was asked."""
    sections = delivered.collect(holder)
    is_complete = all(section["complete"][0] for section in sections)
    return Delivery.joined([Delivery.among(section) for section in sections]), is_complete


def _pickled(value: Any) -> np.ndarray:
    return np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)


def _unpickled(path: Location | None, name: str) -> Any:
    """Read the value that a work file holds under a name."""
    assert path is not None
    return pickle.loads(read_arrays(path, UNCHANGING)[name].data)
