"""Computes the lanes' PageRank vectors under either plan, and files their entries by block.

A task holds only some lanes at a time, so its memory does not grow with the number of classes.
"""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...kernels.jit import LANES
from ...kernels.pagerank import FLOOR
from ...progress import Step
from ...spark.exchange import Exchange
from ...spark.runner import Runner
from ...storage.locations import Location
from ...storage.outputs import Output
from ...storage.work_arrays import read_arrays, write_arrays
from ...walk.blocks import owners
from ...walk.stored import StoredWalk
from ..partitioned.batches import BATCH_SHARE, MAX_SETS_A_HOLDER, count_after_failure, count_after_success, even_count
from ..partitioned.rounds import BlockVectors, pagerank_by_rounds
from ..partitioned.stages import BatchStages, BatchTooLarge, Holders
from ..replicated import TASKS_PER_SLOT, UNKNOWN_SLOTS, close_walks, open_walk
from .lanes import Lanes

BYTES_AN_ENTRY = 400
"""A task sorts one entry at a time for so many bytes of `--worker-memory`. With all copies that takes a quarter."""
FIRST_BATCH = 128
"""Of lanes over blocks. A lane may reach the whole walk, so the first batch is small, and shows what one needs."""


class Scores(NamedTuple):
    """Entries of some lanes' vectors."""

    vertex: np.ndarray
    lane: np.ndarray
    value: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Scores]") -> "Scores":
        """Lay several end to end."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, chosen: Any) -> "Scores":
        """Return the entries that a mask, a slice or an array of places chooses."""
        return Scores(*(array[chosen] for array in self))

    def between(self, first: int, end: int) -> "Scores":
        """Return the entries of the vertices from `first` up to `end`, of entries that are sorted by vertex."""
        return self.where(slice(*np.searchsorted(self.vertex, [first, end])))


@dataclass(frozen=True)
class Scoring:
    """What all tasks of a run share."""

    walk: StoredWalk
    lanes: Lanes
    folder: Location
    worker_memory: int

    @property
    def most_entries(self) -> int:
        """The number of entries that a task may hold and sort."""
        return (self.worker_memory << 20) // BYTES_AN_ENTRY

    def read(self, block: int, name: str) -> Scores:
        """Return the entries in one of a block's files, sorted by vertex."""
        return Scores(**read_arrays(self.folder / f"{block}-{name}", ""))

    def write(self, blocks: range, vectors: Iterator[tuple[int, np.ndarray, np.ndarray]]) -> list[str]:
        """File what is needed of some (lane, vertices, values) for each of some blocks. Returns the files' names."""
        labelled = self.lanes.labelled()
        names = []
        held: list[Scores] = []
        count = 0
        for lane, vertices, values in vectors:
            # A push marks what it touches with a trace, which is no score.
            needed = values > FLOOR
            if lane >= self.lanes.classes:
                needed &= vertices == labelled.vertex[lane - self.lanes.classes]
            values = values[needed]
            held.append(Scores(vertices[needed].astype(np.int64), np.full(len(values), lane, np.uint32), values))
            count += len(values)
            if count >= self.most_entries:
                names.append(self._write_files(blocks, Scores.joined(held)))
                held = []
                count = 0
        if count:
            names.append(self._write_files(blocks, Scores.joined(held)))
        return names

    def _write_files(self, blocks: range, scores: Scores) -> str:
        """Write a file for each of some blocks, under a new name that no late copy of a task can alter."""
        name = uuid.uuid4().hex
        scores = scores.where(np.argsort(scores.vertex))
        cuts = self.walk.layout.vertex_cuts[blocks.start : blocks.stop + 1]
        for block, (first, end) in zip(blocks, pairwise(cuts), strict=True):
            write_arrays(self.folder / f"{block}-{name}", scores.between(first, end)._asdict(), "")
        return name


def score_replicated(runner: Runner, scoring: Scoring, output: Output, progress: Step) -> list[list[str]]:
    """Let each task map the whole walk and compute a share of the lanes. Returns the names of each block's files."""
    lanes = scoring.lanes
    fewest_a_task = 1 if lanes.of_a_class.epsilon else LANES  # so many dense lanes cost no more than one
    tasks = min(TASKS_PER_SLOT * (runner.slots() or UNKNOWN_SLOTS), -(-lanes.count // fewest_a_task))
    done = (output.work / "done").make()
    tasks = output.once("tasks", lambda: tasks)
    progress.total = tasks
    progress.done = lambda: len(done.children())
    progress.state = lambda: f"{len(done.children()):,} of {tasks:,} tasks"
    try:
        by_task = runner.map(_score_share, tasks, scoring, tasks, done, uneven=True)
    finally:
        close_walks()
    return [[name for names in by_task for name in names]] * scoring.walk.layout.blocks


def _score_share(index: int, scoring: Scoring, tasks: int, done: Location) -> list[str]:
    """Compute every `tasks`-th lane, which spreads the classes evenly. A finished share leaves a note in `done`."""
    if (done / index).exists():
        return list((done / index).read_json())
    own = range(index, scoring.lanes.count, tasks)
    vectors = open_walk(scoring.walk).joined.pageranks(list(scoring.lanes.passes(own)), scoring.worker_memory)
    entries = ((own[place], vector.vertices, vector.values) for place, vector in vectors)
    names = scoring.write(range(scoring.walk.layout.blocks), entries)
    (done / index).write_json(names)
    return names


def score_partitioned(runner: Runner, scoring: Scoring, output: Output, progress: Step) -> list[list[str]]:
    """Compute the lanes by rounds over all blocks, in batches that fit. Returns the names of each block's files."""
    total = scoring.lanes.count
    files: list[list[str]] = [[] for _ in range(scoring.walk.layout.blocks)]
    size = FIRST_BATCH
    first = 0
    progress.total = total
    while first < total:
        progress.done = first
        lanes = range(first, first + _batch_count(scoring.lanes, total - first, min(size, MAX_SETS_A_HOLDER)))
        batch = output.once(f"batch {first}", partial(_score_batch, runner, scoring, lanes, output.attempt, progress))
        for names, more in zip(files, batch["files"], strict=True):
            names += more
        first += batch["count"]
        size = count_after_success(batch["count"], batch["load"])
    return files


def _batch_count(lanes: Lanes, left: int, most: int) -> int:
    """Return the size of the next batch. Dense lanes are padded to whole cache lines, so a batch fills those."""
    if lanes.of_a_class.epsilon or most < LANES:
        return even_count(left, most)
    return min(left, most // LANES * LANES)


def _score_batch(runner: Runner, scoring: Scoring, lanes: range, work: Location, progress: Step) -> dict[str, Any]:
    """Compute some lanes, or as many of the first as fit. Returns their number, their files and the load of a task."""
    budget = (scoring.worker_memory << 20) * BATCH_SHARE

    def report(state: str) -> None:
        progress.state = f"vectors {lanes.start + 1:,} to {lanes.stop:,} of {scoring.lanes.count:,}, {state}"

    while True:
        # One holder, which is the range of lanes itself, sends all their starts.
        holders = Holders(1, _always(lanes))
        stages = BatchStages(runner, scoring.walk, work / uuid.uuid4().hex, holders, budget, can_shrink=len(lanes) > 1)
        try:
            seeds = stages.requests()
            stages.in_holders(_send_starts, scoring, seeds)
            passes = [asked for _, asked in scoring.lanes.passes(lanes)]
            vectors = pagerank_by_rounds(stages, passes, seeds, report)
            files = stages.in_blocks(_file_vectors, scoring, lanes, vectors)
            runner.finish()
            return {"count": len(lanes), "files": files, "load": stages.load}
        except BatchTooLarge as error:
            lanes = lanes[: count_after_failure(len(lanes), error)]
        finally:
            stages.close()


def _always(lanes: range) -> Callable[[int], range]:
    """Return a function that makes a batch's only holder."""
    return lambda _index: lanes


def _send_starts(lanes: range, scoring: Scoring, seeds: Exchange) -> None:
    """Send the vertices that each lane starts on, with their equal shares of its start, to their blocks."""
    starts = [start.vertices for start, _ in scoring.lanes.passes(lanes)]
    sizes = np.array([len(vertices) for vertices in starts])
    vertex = np.concatenate(starts)
    lane = np.repeat(np.arange(len(lanes)), sizes)
    cuts = np.array(scoring.walk.layout.vertex_cuts)
    block = owners(cuts, vertex)
    seeds.post_rows(0, block, row=vertex - cuts[block], lane=lane, mass=1 / sizes[lane])


def _file_vectors(index: int, walk: StoredWalk, scoring: Scoring, lanes: range, vectors: BlockVectors) -> list[str]:
    """File a block's entries of a batch's finished vectors. Returns the files' names."""
    first = np.int64(walk.layout.vertex_cuts[index])
    in_block = zip(lanes, vectors.lanes(index, range(len(lanes))), strict=True)
    entries = ((lane, rows.astype(np.int64) + first, values) for lane, (rows, values) in in_block)
    return scoring.write(range(index, index + 1), entries)
