"""Messages through the shuffle of DataFrames, for Spark Connect, which keeps nothing from one action to the next.

The stages that wait become one chain of `mapInArrow` and shuffles. Messages that a later stage reads are passed along
the chain. If some are still wanted at its end, one more link stores them.

A row is a `key` and a pickled `piece`. Spark chooses a row's partition by the hash of its key, so each task has a key
that leads to a partition of its own. The driver's pieces go with those of task 0.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import pyarrow as pa
from pyspark.sql import SparkSession

from ...storage.arrays import to_numpy
from ...storage.locations import Location
from .. import messages, workers
from ..messages import DRIVER, EVERY_INDEX, Message
from ..stage import FAILURE, Report, Stage, Task
from .route import Route, reports

MAX_STAGES = 8
"""In one chain. Each nests the plan deeper, and protobuf refuses a deeply nested message."""
ROWS_A_BATCH = 256
"""So many pieces are at most 16 MiB."""
COLUMNS = "key long, piece binary"
WAKE = "wake"
"""The topic of a message that only makes its task run."""
KEYS_TRIED_A_PARTITION = 32
"""With so many, the chance that no key leads to some partition is e⁻³². That partition's task would share another."""


class ByFrames(Route):
    """Runs the waiting stages as one chain of DataFrames."""

    def __init__(self, spark: SparkSession, slots: Callable[[], int | None]) -> None:
        super().__init__(slots)
        self._spark = spark
        self._keys: dict[int, list[int]] = {1: [0]}
        """By the number of partitions, a key for each."""

    def make_room(self) -> None:
        """Run the waiting stages if there are `MAX_STAGES` of them, so that the query plan grows no deeper."""
        if len(self.waiting) >= MAX_STAGES:
            self.finish()

    def run(self, stages: list[Stage]) -> list[tuple[str, Report]]:
        kept = self.unstored()
        folders = {known.folder.text: known.folder.make() for known in kept}
        keys = self._keys_for(max(stage.addressed_tasks for stage in stages))
        frame = self._spark.range(0, stages[0].tasks, 1, stages[0].tasks)
        for place, stage in enumerate(stages):
            later = stages[place + 1 :]
            wanted = set(folders).union(*(one.brought | {FAILURE} for one in later))
            link = _Link(stage, wanted, later[0].tasks if later else 0, keys)
            frame = frame.mapInArrow(link.run, COLUMNS)
            if later or folders:
                frame = frame.repartition(len(keys), "key")
        if folders:
            frame = frame.mapInArrow(partial(_store, folders), COLUMNS)
        rows = frame.collect()
        for known in kept:
            known.stored = True
        self.tidy()
        return reports(Message._make(pickle.loads(row.piece)) for row in rows)

    def _keys_for(self, partitions: int) -> list[int]:
        """Return a key for each of so many partitions, which Spark is asked for once."""
        if partitions not in self._keys:
            tried = self._spark.range(0, KEYS_TRIED_A_PARTITION * partitions, 1, 1)
            rows = tried.selectExpr(f"pmod(hash(id), {partitions}) AS partition", "id").collect()
            found = {row.partition: row.id for row in rows}
            self._keys[partitions] = [found.get(partition, 0) for partition in range(partitions)]
        return self._keys[partitions]


@dataclass(frozen=True)
class _Link:
    """One stage of a chain."""

    stage: Stage
    wanted: set[str]
    """The topics that go on along the chain, beside the reports."""
    next_tasks: int
    """Each of the next stage's tasks is sent an empty message, so that it runs even without other input."""
    keys: list[int]

    def run(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Run the tasks of a partition, and yield the rows that go on."""
        yield from _rows(self._pieces_that_go_on(batches), self.keys)
        workers.shorten_next_task()

    def _pieces_that_go_on(self, batches: Iterable[pa.RecordBatch]) -> Iterator[Message]:
        tasks: dict[int, Task] = {}
        for piece in _pieces(batches):
            if piece.task not in tasks:
                tasks[piece.task] = Task(self.stage, piece.task)
            tasks[piece.task].take(piece)
            if self._goes_on(piece):
                yield piece
        for number, task in tasks.items():
            for message in filter(self._goes_on, task.run()):
                yield from message.pieces()
            if 0 <= number < self.stage.tasks:
                yield from map(_waking, range(number, self.next_tasks, self.stage.tasks))

    def _goes_on(self, message: Message) -> bool:
        return message.task == DRIVER or message.topic in self.wanted


def _waking(task: int) -> Message:
    return Message(task, WAKE, EVERY_INDEX, 0, (), 0, b"")


def _pieces(batches: Iterable[pa.RecordBatch]) -> Iterator[Message]:
    """Yield the pieces in a partition. The rows that begin a chain have only the number of a task, which they wake."""
    for batch in batches:
        if batch.num_columns == 1:
            yield from map(_waking, to_numpy(batch.column(0)).tolist())
        else:
            yield from (Message._make(pickle.loads(piece.as_buffer())) for piece in batch.column(1))


def _rows(pieces: Iterator[Message], keys: list[int]) -> Iterator[pa.RecordBatch]:
    """Yield pieces as batches of rows."""
    while some := list(islice(pieces, ROWS_A_BATCH)):
        key = pa.array([keys[max(piece.task, 0)] for piece in some], pa.int64())
        pickled = pa.array([pickle.dumps(tuple(piece)) for piece in some], pa.binary())
        yield pa.RecordBatch.from_arrays([key, pickled], ["key", "piece"])


def _store(folders: dict[str, Location], batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Store a partition's pieces of the exchanges that have `folders`, and yield those for the driver."""
    for_the_driver = []

    def for_tasks() -> Iterator[Message]:
        for piece in _pieces(batches):
            if piece.task == DRIVER:
                for_the_driver.append(piece)
            else:
                yield piece

    messages.store(folders, for_tasks())
    yield from _rows(iter(for_the_driver), [0])
    workers.shorten_next_task()
