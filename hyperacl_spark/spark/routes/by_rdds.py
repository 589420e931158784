"""Messages through the shuffle of a classic session, where they stay from one job to the next.

Each stage ends in one shuffle, whose partition 0 is the driver's and whose partition i + 1 is task i's. What a lost
executor held, Spark computes again from the stages before. To bound that work and the executors' disks, the exchanges
that are still wanted are now and then stored as a checkpoint, and all earlier shuffles are dropped.
"""

import pickle
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from ...storage.locations import Location
from .. import messages, workers
from ..messages import DRIVER, FAILURE, PIECE, Message, Stage
from .route import Route

MOST_STAGES = 96
MOST_BYTES_A_TASK = 2 << 30
"""Between two checkpoints."""
SENT = "sent"
"""The topic under which a task tells the driver how many bytes it sent."""


class MessagePart(NamedTuple):
    """A part of a message's content, which has `size` bytes in all."""

    message: Message
    at: int
    size: int


class ByRdds(Route):
    """Runs each stage as a map over the shuffles of the stages that it reads from."""

    def __init__(self, context: Any) -> None:
        super().__init__()
        self._context = context
        self._shuffles: dict[str, tuple[Any, int]] = {}
        """By stage: its messages, and the number of partitions that they lie in."""
        self._sent: dict[int, int] = defaultdict(int)

    def run(self, stages: list[Stage]) -> Iterable[Message]:
        """Run the stages as RDDs joined by shuffles, and return the messages for the driver."""
        alike = defaultdict(list)
        for stage in stages:
            sources = {self.carried[topic].writer for topic in stage.brought}
            if sources:
                tasks = self._together(sources, stage.count + 1).mapPartitionsWithIndex(partial(_serve, stage, -1))
            else:
                tasks = self._context.parallelize([], stage.count).mapPartitionsWithIndex(partial(_serve, stage, 0))
            parts = max(stage.width, stage.count) + 1
            self._shuffles[stage.name] = tasks.partitionBy(parts, int), parts
            alike[parts].append(stage.name)
        told = [m for names in alike.values() for m in self._context.runJob(self._together(names), _values, [0])]
        for message in told:
            if message.topic == SENT:
                self._sent[message.sender] += message.section
        self.tidy()
        return told

    def _together(self, names: Iterable[str], fewest: int = 0) -> Any:
        """Some stages' messages. Spark unites RDDs of one partitioner partition by partition, without moving them."""
        shuffles = [self._shuffles[name] for name in sorted(names)]
        parts = max(fewest, *(own for _, own in shuffles))
        rdds = [rdd if own == parts else rdd.partitionBy(parts, int) for rdd, own in shuffles]
        united = rdds[0] if len(rdds) == 1 else self._context.union(rdds)
        if united.getNumPartitions() != parts:
            raise RuntimeError("This Spark does not unite shuffles by partition. Give --exchange files.")
        return united

    def make_room(self) -> None:
        """If too many stages or bytes have accumulated, run the waiting stages and store the messages still needed."""
        stages = len(self._shuffles) + len(self.waiting)
        if stages < MOST_STAGES and max(self._sent.values(), default=0) < MOST_BYTES_A_TASK:
            return
        self.finish()
        kept = [known for known in self.carried.values() if known.wanted and not known.stored]
        if kept:
            folders = {known.folder.text: known.folder.make() for known in kept}
            self._together({known.writer for known in kept}).foreachPartition(partial(_store, folders))
        for known in kept:
            known.stored = True
        self.tidy()

    def tidy(self) -> None:
        """While any shuffle is wanted, all that it was computed from must stay."""
        if any(known.wanted and not known.stored for known in self.carried.values()):
            return
        _drop([rdd for rdd, _ in self._shuffles.values()])
        self._shuffles.clear()
        self._sent.clear()
        self.forget_unwanted()


def _drop(shuffles: list[Any]) -> None:
    """Spark follows every path back from an RDD, and their number doubles with each round, until it meets one that is
    marked to persist. So all are marked meanwhile. Nothing is computed.
    """
    for rdd in shuffles:
        rdd.persist()
    for rdd in shuffles:
        rdd.cleanShuffleDependencies()
    for rdd in shuffles:
        rdd.unpersist()


def _serve(stage: Stage, offset: int, partition: int, pairs: Iterable[tuple[int, MessagePart]]) -> Iterator[tuple]:
    """Run a stage's task on a partition's messages, and yield what it sends in pieces, by partition."""
    sent = stage.run(partition + offset, _joined(pairs, {*stage.brought, FAILURE}))
    if sent:
        sent.append(Message(DRIVER, SENT, partition + offset, sum(len(message.content) for message in sent), b""))
    workers.shorten_next_task()
    sent.sort(key=lambda message: len(message.content))
    while sent:  # the largest first: pyspark packs up to 1,000 pieces in a row, and ever more after small ones
        to, topic, sender, section, content = sent.pop()
        for at in range(0, len(content) or 1, PIECE):
            yield to + 1, MessagePart(Message(to, topic, sender, section, content[at : at + PIECE]), at, len(content))


def _joined(pairs: Iterable[tuple[int, MessagePart]], topics: Container[str] | None = None) -> Iterator[Message]:
    """The messages on some topics, or on all, from their pieces in any order."""
    large: dict[tuple, Any] = {}
    for _, (message, at, size) in pairs:
        if topics is not None and message.topic not in topics:
            continue
        if size <= PIECE:
            yield message
            continue
        if message[:-1] not in large:
            large[message[:-1]] = message._replace(content=bytearray(size))  # type: ignore[arg-type]
        large[message[:-1]].content[at : at + PIECE] = message.content
    yield from large.values()


def _values(pairs: Iterable[tuple[int, MessagePart]]) -> list[Message]:
    """The whole messages of the driver's partition."""
    workers.shorten_next_task()
    return list(_joined(pairs))


def _store(folders: dict[str, Location], pairs: Iterable[tuple[int, MessagePart]]) -> None:
    """Write a partition's messages of some exchanges to their folders."""
    by_file = defaultdict(list)
    for message in _joined(pairs, folders):
        by_file[message.topic, message.to].append(message)
    for (topic, to), held in by_file.items():
        messages.store(folders[topic], to, map(pickle.dumps, held))
