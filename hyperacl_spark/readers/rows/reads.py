"""Defines the smallest parts of a source that can be read apart, and deals them out to tasks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ...storage.locations import Location

Batches = Iterable[pa.RecordBatch]
Piece = Callable[[], Batches]
"""Yields the batches of one task. It can be pickled."""

FEWEST_TASK_BYTES = 2**23
"""A task with less to read would spend much of its time on starting."""
MAX_TASK_BYTES = 2**26
"""A task with more would take long to repeat."""
TASKS_WANTED = 256
"""Between these two bounds a source is cut into so many tasks."""
BATCH_ROWS = 2**16
"""A table in memory is cut into batches of so many rows, so that several tasks can share it."""


@dataclass(frozen=True)
class Read:
    """A range of a file, some of its row groups, or a slice of a table in memory."""

    batches: Piece
    size: int
    """The bytes that it takes where it is stored."""
    file: Location | None = None
    """The file or folder that whoever reads it must see, or None if the read holds its data."""

    @classmethod
    def of_batches(cls, batches: Sequence[pa.RecordBatch]) -> "Read":
        """Return the read of some batches in memory."""
        return cls(InMemory(batches), sum(batch.nbytes for batch in batches))


@dataclass(frozen=True)
class InMemory:
    """Batches that travel with their task."""

    batches: Sequence[pa.RecordBatch]

    def __call__(self) -> Batches:
        return self.batches

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickling a slice would take along all the buffers of the table that it is cut from.
        sink = pa.BufferOutputStream()
        options = pa.ipc.IpcWriteOptions(compression="lz4")
        with pa.ipc.new_stream(sink, self.batches[0].schema, options=options) as writer:
            for batch in self.batches:
                writer.write_batch(batch)
        return _unpacked, (sink.getvalue().to_pybytes(),)


def _unpacked(content: bytes) -> InMemory:
    """Return the batches that `InMemory` pickled as a compressed stream."""
    return InMemory(list(pa.ipc.open_stream(content)))


def task_bytes(size: int) -> int:
    """Return how many bytes of a source of this size one task should read."""
    return min(max(FEWEST_TASK_BYTES, size // TASKS_WANTED), MAX_TASK_BYTES)


def by_task(reads: Sequence[Read]) -> list[list[Read]]:
    """Put consecutive reads together, so that many small files do not make many small tasks."""
    wanted = task_bytes(sum(read.size for read in reads))
    tasks: list[list[Read]] = []
    held = wanted
    for read in reads:
        if held + read.size // 2 >= wanted:  # the task is nearer to the wanted size without this read
            tasks.append([])
            held = 0
        tasks[-1].append(read)
        held += read.size
    return tasks


def batches_of(reads: Iterable[Read]) -> Iterator[pa.RecordBatch]:
    """Yield the batches of some reads, one read after another."""
    for read in reads:
        yield from read.batches()
