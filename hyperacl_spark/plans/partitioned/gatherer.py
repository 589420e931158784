"""A holder's side of the hops: it tries its jobs on the rows that it has, and asks the blocks for those that it lacks.

What a hop brings, and the results that came of it, go into one work file, which is written once and mapped from then
on. So the holder itself stays small, and no row travels twice.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...methods.local.pushing import PushProgress
from ...methods.local.workspace import RowsMissing, Workspace
from ...spark.exchange import Exchange
from ...storage.locations import Location
from ...storage.work_arrays import read_arrays, write_arrays
from ...walk.stored import StoredWalk
from .gathered import BYTES_PER_ENTRY, Delivery, GatheredWalk, distinct, number_type, without
from .survey import Survey

COPIES_OF_RESULTS = 4
"""A task holds a result about so many times: as objects, pickled, and in messages."""
LONGEST_EDGE_AHEAD = 4096
"""A job also names rows that it may need later. A longer edge than this is fetched only once it is needed."""
COPIES_OF_PROGRESS = 3
"""A task holds the jobs' progress about so many times. A job whose progress has no room starts again."""
UNCHANGING = "batch"
"""The version of the work files. Each is in a folder of its batch's, and a repeated task writes the same again."""


class Job(NamedTuple):
    """A call work(scope, workspace, *arguments). It raises RowsMissing for more rows, or returns None to give up."""

    work: Callable[..., Any]
    arguments: tuple
    vertices: np.ndarray
    """The scope must hold their rows before the first call."""
    excluded: np.ndarray
    """The scope must have numbers for them, but need not hold their rows."""
    resumes: bool = False
    """Whether `work` takes one more argument: None, or the `progress` of the last RowsMissing that had one."""


class HopReport(NamedTuple):
    """What the driver learns of a holder in a hop."""

    waiting: int
    """How many jobs still want rows."""
    done: int
    """How many have ended since it took them, or since it last dropped its rows."""
    given_up: int
    needed: int
    """The bytes that the holder needs for all that it has gathered and found."""


class Request(NamedTuple):
    """What a holder asks of one block. All numbers are the walk's, and sorted."""

    rows: np.ndarray
    """The vertices whose rows it wants: those that the block owns, and hubs."""
    vertices: np.ndarray
    """The vertices whose φ it wants, beside those that the rows lead to."""
    edges: np.ndarray
    """The giant edges whose rows it wants whole."""
    has_vertices: np.ndarray
    """The block's vertices whose φ it has, `packed`."""
    has_edges: np.ndarray
    """The block's edges whose rows it has, whole or in part, `packed`."""


def by_block(numbers: np.ndarray, cuts: list[int], heavy: list[int] | None = None) -> list[np.ndarray]:
    """Split sorted numbers among the blocks that own them. Heavy rows, of which every block has a part, go to all."""
    runs = numbers.searchsorted(np.array(cuts, numbers.dtype))
    parts, spread = [numbers[a:b] for a, b in pairwise(runs)], np.array(heavy or [], numbers.dtype)
    if len(spread := without(spread, without(spread, numbers))):
        return [distinct([part, spread], numbers.dtype.type) for part in parts]
    return parts


def packed(numbers: np.ndarray) -> np.ndarray:
    """Compress sorted numbers to about a byte each: their count, and then their differences through zstd."""
    gaps = pa.compress(np.diff(numbers, prepend=numbers.dtype.type(0)).tobytes(), "zstd", asbytes=True)
    return np.frombuffer(len(numbers).to_bytes(8, "little") + gaps, np.uint8)


def unpacked(content: np.ndarray, kind: type[np.integer]) -> np.ndarray:
    """Return the numbers that were `packed`."""
    size = int.from_bytes(content[:8].tobytes(), "little") * np.dtype(kind).itemsize
    return np.frombuffer(pa.decompress(content[8:].tobytes(), size, "zstd"), kind).cumsum(dtype=kind)


def _pickled(values: dict[int, Any]) -> np.ndarray:
    """Return some jobs' values as an array of bytes."""
    return np.frombuffer(pickle.dumps(values, pickle.HIGHEST_PROTOCOL), np.uint8)


def _unpickled(path: Location, name: str) -> dict[int, Any]:
    """Read the jobs' values that a work file holds under a name."""
    return pickle.loads(read_arrays(path, UNCHANGING)[name].data)  # type: ignore[no-any-return]


@dataclass
class Gatherer:
    """The jobs of one holder that run in neighbourhoods, and the rows that it has gathered for them in this batch."""

    index: int
    walk: StoredWalk
    folder: Location
    jobs: dict[int, Job] = field(default_factory=dict)
    """Those that are not done, by any number that the holder gave them."""
    written: int = 0
    """How many work files it has written. Some hold its rows, and some the results of its present jobs."""
    row_files: list[Location] = field(default_factory=list)
    result_files: list[Location] = field(default_factory=list)
    progress_file: Location | None = None
    """The work file that says how far the waiting jobs have come."""
    entries: int = 0
    result_bytes: int = 0
    done: int = 0
    given_up: int = 0

    def begin(self, jobs: dict[int, Job]) -> None:
        """Take new jobs, in place of the earlier ones and their results. The rows stay."""
        self.jobs, self.result_files, self.result_bytes, self.done, self.given_up = jobs, [], 0, 0, 0
        self.progress_file = None

    def forget_rows(self) -> None:
        """Begin again without rows, as these have outgrown the task."""
        self.row_files, self.progress_file, self.entries, self.done = [], None, 0, 0

    def results(self) -> dict[int, Any]:
        """Return what the jobs that are done have found, by their numbers."""
        return {number: result for path in self.result_files for number, result in _unpickled(path, "results").items()}

    def hop(self, delivered: Exchange | None, survey: Survey, room: float, requests: Exchange) -> HopReport:
        """Take what the blocks delivered, try the jobs, and ask for the rows that they lacked.

        Before the first hop of some jobs nothing is delivered. If the rows take more than `room` bytes, in the holder
        or in a block, nothing is tried; the driver learns that from the sizes.
        """
        kind, new, gathered, fits = number_type(self.walk.layout), None, None, True
        results: dict[int, Any] = {}
        progress: dict[int, PushProgress] = {}
        rows = vertices = edges = np.zeros(0, kind)
        if self.jobs and delivered is not None:
            sections = delivered.collect(self.index)
            new = Delivery.joined([Delivery.among(section) for section in sections])
            self.entries += new.entries
            fits = self._needed() <= room and all(section["complete"][0] for section in sections)
        elif self.jobs:
            rows = distinct([job.vertices for job in self.jobs.values()], kind)
            vertices = distinct([job.excluded for job in self.jobs.values()], kind)
        if self.jobs and fits and (new or self.row_files):
            earlier = [Delivery.among(read_arrays(path, UNCHANGING)) for path in self.row_files]
            gathered = GatheredWalk.of(earlier + ([new] if new else []), self.walk, survey)
            rows, vertices = without(rows, gathered.held), without(vertices, gathered.vertices)
            if not len(rows) and not len(vertices):
                results, progress, rows, edges = self._try_jobs(gathered, (room - self._needed()) / COPIES_OF_PROGRESS)
        self._request(requests, rows, vertices, edges, gathered if self.jobs else None)
        del gathered
        if fits and (new or results or progress):
            self._store(new, results, progress)
        return HopReport(len(self.jobs), self.done, self.given_up, self._needed())

    def _needed(self) -> int:
        """Estimate the bytes that the rows and the results take in a task."""
        return BYTES_PER_ENTRY * self.entries + COPIES_OF_RESULTS * self.result_bytes

    def _try_jobs(
        self, gathered: GatheredWalk, room: float
    ) -> tuple[dict, dict[int, PushProgress], np.ndarray, np.ndarray]:
        """Let every job go on.

        Returns the results of those that are done; the others' progress, as far as it fits in `room` bytes; and the
        vertices and the edges that they ask for.
        """
        space, results, progress, n = Workspace(), {}, {}, len(gathered.vertices)
        earlier = _unpickled(self.progress_file, "progress") if self.progress_file else {}
        is_asked, is_long = np.zeros((2, n + len(gathered.edges)), bool)
        giants, sizes = gathered.scope.source.partial
        is_long[n + giants[sizes > LONGEST_EDGE_AHEAD]] = True
        for number, job in list(self.jobs.items()):
            before = earlier.pop(number, None)
            try:
                result = job.work(gathered.scope, space, *job.arguments, *([before] if job.resumes else []))
            except RowsMissing as missing:
                is_asked[missing.names] = is_asked[missing.later[~is_long[missing.later]]] = True
                stood = (missing.progress or before) if job.resumes else None
                if stood and stood.size <= room:
                    progress[number], room = stood, room - stood.size
                continue
            del self.jobs[number]
            self.done += 1
            if result is None:
                self.given_up += 1
            else:
                results[number] = result
        return results, progress, gathered.vertices[is_asked[:n]], gathered.edges[is_asked[n:]]

    def _store(self, new: Delivery | None, results: dict[int, Any], progress: dict[int, PushProgress]) -> None:
        """Write a hop's rows, results and progress to a new work file."""
        path = self.folder.make() / f"gathered-{self.index}-{self.written}"
        pickled = {"results": _pickled(results), "progress": _pickled(progress)}
        write_arrays(path, pickled | (new.arrays() if new else {}), UNCHANGING)
        self.written += 1
        self.row_files += [path] if new else []
        self.result_files += [path] if results else []
        self.progress_file = path if progress else None
        self.result_bytes += len(pickled["results"])

    def _request(
        self, requests: Exchange, rows: np.ndarray, vertices: np.ndarray, edges: np.ndarray, has: GatheredWalk | None
    ) -> None:
        """Send each block its part of a Request."""
        layout = self.walk.layout
        parts = (
            by_block(rows, layout.vertex_cuts, layout.hubs),
            by_block(distinct([rows, vertices], rows.dtype.type), layout.vertex_cuts),
            by_block(edges, layout.edge_cuts, layout.giants),
            map(packed, by_block(has.vertices if has else rows[:0], layout.vertex_cuts)),
            map(packed, by_block(has.edges if has else rows[:0], layout.edge_cuts, layout.giants)),
        )
        requests.post(self.index, [Request(*one)._asdict() for one in zip(*parts, strict=True)])
