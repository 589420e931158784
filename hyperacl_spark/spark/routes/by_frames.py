"""Messages through the shuffle of DataFrames, for Spark Connect, which keeps nothing from one action to the next.

The stages that wait become one chain of `mapInArrow` and shuffles. Messages that a later stage reads are passed along
the chain. Its last link stores those that are still wanted, in one file for each receiver.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby, islice
from operator import itemgetter

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from ...storage.arrays import to_numpy
from ...storage.locations import Location
from .. import messages, workers
from ..messages import DRIVER, FAILURE, PIECE, Message, Stage
from .route import Route

MOST_STAGES = 8
"""In one chain. Each nests the plan three relations deeper, and protobuf refuses a deeply nested message."""
ROWS_A_BATCH = 256
COLUMNS = "receiver long, origin long, serial long, piece binary"
NAMES = [column.split()[0] for column in COLUMNS.split(",")]
WAKE = "wake"
"""The topic of a message that only makes its receiver run."""


class ByFrames(Route):
    """Runs the waiting stages as one chain of DataFrames."""

    def __init__(self, spark: SparkSession) -> None:
        super().__init__()
        self._spark = spark

    def make_room(self) -> None:
        """Run the waiting stages if there are `MOST_STAGES` of them, so that the query plan grows no deeper."""
        if len(self.waiting) >= MOST_STAGES:
            self.finish()

    def run(self, stages: list[Stage]) -> Iterable[Message]:
        """Run the stages in one Spark action, store the messages still needed, and return those for the driver."""
        kept = [known for known in self.carried.values() if known.wanted and not known.stored]
        folders = {known.folder.text: known.folder.make() for known in kept}
        frame = self._spark.range(0, stages[0].count, 1, stages[0].count)
        width = max(max(stage.width, stage.count) for stage in stages)
        for at, stage in enumerate(stages):
            later = stages[at + 1 :]
            wanted = {FAILURE, *folders}.union(*(one.brought for one in later))
            link = partial(_link, stage, wanted, later[0].count if later else 0)
            frame = _shuffled(frame.mapInArrow(link, COLUMNS), width)
        rows = frame.mapInArrow(partial(_end, folders), "message binary").collect()
        for known in kept:
            known.stored = True
        self.tidy()
        return [pickle.loads(row[0]) for row in rows]


def _shuffled(frame: DataFrame, width: int) -> DataFrame:
    """The rows of each receiver together and in order."""
    return frame.repartition(2 * width, "receiver").sortWithinPartitions("receiver", "origin", "serial")


def _by_receiver(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, list[Message]]]:
    """Each receiver in a partition, with its messages put together from their pieces."""

    def rows() -> Iterator[tuple[int, bytes]]:
        for batch in batches:
            pieces = batch.column(3).to_pylist() if batch.num_columns > 1 else [b""] * len(batch)
            yield from zip(to_numpy(batch.column(0)).tolist(), pieces, strict=True)

    for receiver, own in groupby(rows(), itemgetter(0)):
        yield receiver, list(messages.unpickled(b"".join(piece for _, piece in own)))


def _pieces(sent: list[Message]) -> Iterator[tuple[int, bytes]]:
    """Yield (receiver, bytes) for each chunk of each pickled message, emptying `sent` to free its memory."""
    while sent:
        to, content = sent[-1].to, pickle.dumps(sent.pop())
        for at in range(0, len(content), PIECE):
            yield to, content[at : at + PIECE]


def _link(stage: Stage, wanted: set[str], woken: int, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Run a stage's tasks on their messages, and yield as rows the messages for the driver or of `wanted` topics.

    Each of the next stage's `woken` tasks is also sent an empty message, so that it runs even without other input.
    """
    for index, arrived in _by_receiver(batches):
        sent = [m for m in arrived + stage.run(index, arrived) if m.to == DRIVER or m.topic in wanted]
        if 0 <= index < stage.count:
            sent += [Message(to, WAKE, index, 0, b"") for to in range(index, woken, stage.count)]
        rows = enumerate(_pieces(sent))
        while batch := [(to, index, serial, piece) for serial, (to, piece) in islice(rows, ROWS_A_BATCH)]:
            yield pa.RecordBatch.from_arrays(list(map(pa.array, zip(*batch, strict=True))), NAMES)
    workers.shorten_next_task()


def _end(folders: dict[str, Location], batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yield the driver's messages, and store those of the exchanges that have `folders`."""
    for receiver, arrived in _by_receiver(batches):
        if receiver == DRIVER:
            yield pa.RecordBatch.from_arrays([pa.array(map(pickle.dumps, arrived), pa.binary())], ["message"])
            continue
        by_topic = defaultdict(list)
        for message in arrived:
            by_topic[message.topic].append(message)
        for topic in by_topic.keys() & folders.keys():
            messages.store(folders[topic], receiver, map(pickle.dumps, by_topic[topic]))
    workers.shorten_next_task()
