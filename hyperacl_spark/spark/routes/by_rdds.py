"""Messages through the shuffle of a classic session, where they stay from one job to the next.

Each stage ends in one shuffle, whose partition 0 is the driver's and whose partition t + 1 is task t's. What a lost
executor held, Spark computes again from the stages before. To bound that work and the executors' disks, the exchanges
that are still wanted are now and then stored as a checkpoint, and all earlier shuffles are dropped.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from ...storage.locations import Location
from .. import messages, workers
from ..messages import Message
from ..stage import Report, Stage, Task
from .route import Route, reports

MAX_STAGES = 96
"""Between two checkpoints: what Spark may have to compute again after it has lost an executor."""
MAX_BYTES_AN_INDEX = 2 << 30
"""What one block may send between two checkpoints, all of which stays on the executors' disks."""

Pair = tuple[int, tuple]
"""A row of a shuffle: its partition, and the fields of a piece. A plain tuple is pickled sooner than a named one."""


class Shuffle(NamedTuple):
    """The messages of one stage."""

    rdd: Any
    partitions: int


class ByRdds(Route):
    """Runs each stage as a map over the shuffles of the stages that it reads from."""

    def __init__(self, context: Any, slots: Callable[[], int | None]) -> None:
        super().__init__(slots)
        self._context = context
        self._shuffles: dict[str, Shuffle] = {}
        """By the name of the stage."""
        self._bytes_an_index = 0
        """Sent since the last checkpoint."""

    def run(self, stages: list[Stage]) -> list[tuple[str, Report]]:
        names_by_partitions = defaultdict(list)
        for stage in stages:
            partitions = stage.addressed_tasks + 1
            self._shuffles[stage.name] = Shuffle(self._mapped(stage).partitionBy(partitions, int), partitions)
            names_by_partitions[partitions].append(stage.name)
        found = []
        for names in names_by_partitions.values():
            found += reports(self._context.runJob(self._together(names), _pieces_for_the_driver, [0]))
        most_sent: Counter[str] = Counter()
        for name, report in found:
            most_sent[name] = max(most_sent[name], report.bytes_an_index)
        self._bytes_an_index += most_sent.total()
        self.tidy()
        return found

    def _mapped(self, stage: Stage) -> Any:
        """Return the RDD of all that a stage's tasks send."""
        sources = {self.carried[topic].writer for topic in stage.brought}
        if not sources:
            return self._context.parallelize([], stage.tasks).mapPartitionsWithIndex(partial(_serve, stage, 0))
        return self._together(sources, stage.tasks + 1).mapPartitionsWithIndex(partial(_serve, stage, 1))

    def _together(self, names: Iterable[str], fewest_partitions: int = 0) -> Any:
        """Return some stages' messages. Spark unites RDDs of one partitioner by partition, without moving them."""
        shuffles = [self._shuffles[name] for name in sorted(names)]
        partitions = max(fewest_partitions, *(shuffle.partitions for shuffle in shuffles))
        rdds = [rdd if own == partitions else rdd.partitionBy(partitions, int) for rdd, own in shuffles]
        if len(rdds) == 1:
            return rdds[0]
        united = self._context.union(rdds)
        if united.getNumPartitions() != partitions:
            raise RuntimeError("This Spark does not unite shuffles by partition. Give --exchange files.")
        return united

    def make_room(self) -> None:
        """If too many stages or bytes have accumulated, run the waiting stages and store the messages still needed."""
        if len(self._shuffles) + len(self.waiting) < MAX_STAGES and self._bytes_an_index < MAX_BYTES_AN_INDEX:
            return
        self.finish()
        if kept := self.unstored():
            folders = {known.folder.text: known.folder.make() for known in kept}
            self._together({known.writer for known in kept}).foreachPartition(partial(_store, folders))
        for known in kept:
            known.stored = True
        self.tidy()

    def tidy(self) -> None:
        """Drop the shuffles if none is wanted. While any is, all that it was computed from must stay."""
        if self.unstored():
            return
        _drop([shuffle.rdd for shuffle in self._shuffles.values()])
        self._shuffles.clear()
        self._bytes_an_index = 0
        self.forget_unwanted()


def _drop(shuffles: list[Any]) -> None:
    """Delete the files of some shuffles.

    Spark follows every path back from an RDD, and their number doubles with each round, until it meets one that is
    marked to persist. So all are marked meanwhile. Nothing is computed.
    """
    for rdd in shuffles:
        rdd.persist()
    for rdd in shuffles:
        rdd.cleanShuffleDependencies()
    for rdd in shuffles:
        rdd.unpersist()


def _pieces(pairs: Iterable[Pair]) -> Iterator[Message]:
    return (Message._make(fields) for _, fields in pairs)


def _serve(stage: Stage, first_partition: int, partition: int, pairs: Iterable[Pair]) -> Iterator[Pair]:
    """Run the task of a partition, where task 0 has `first_partition`, and yield what it sends in pieces."""
    task = Task(stage, partition - first_partition)
    for piece in _pieces(pairs):
        task.take(piece)
    for message in task.run():
        for piece in message.pieces():
            yield piece.task + 1, tuple(piece)
    workers.shorten_next_task()


def _pieces_for_the_driver(pairs: Iterable[Pair]) -> list[Message]:
    workers.shorten_next_task()
    return list(_pieces(pairs))


def _store(folders: dict[str, Location], pairs: Iterable[Pair]) -> None:
    messages.store(folders, _pieces(pairs))
