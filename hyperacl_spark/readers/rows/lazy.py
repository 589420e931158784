"""Defines `Rows`, a table that is yet to be read, and what readers ask of whoever runs their tasks."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Protocol, TypeVar

import pyarrow as pa

from .. import arrays
from .reads import BATCH_ROWS, Batches, Piece, Read, batches_of, by_task

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

T = TypeVar("T")
Step = Callable[[pa.RecordBatch], pa.RecordBatch]
NUMBER = "number"
MAX_BATCH_BYTES = 2**23
"""About the most that goes through the steps at once."""


class NeedsSpark(Exception):
    """Only Spark can read a source, and whoever asked for it starts none.

    The text names what needs Spark. The cause, if any, is the error to report where Spark will never be asked.
    """


@dataclass(frozen=True)
class Rows:
    """A table that is read and converted batch by batch, in the tasks of any runner."""

    schema: pa.Schema
    reads: Sequence[Read] = ()
    origin: DataFrame | None = None
    """The DataFrame that takes the place of `reads`, where only Spark can read the source."""
    steps: tuple[Step, ...] = ()

    @classmethod
    def of_table(cls, table: pa.Table) -> Rows:
        """Return the rows of a table in memory."""
        return cls(table.schema, [Read.of_batches([batch]) for batch in table.to_batches(BATCH_ROWS)])

    @classmethod
    def of_frame(cls, frame: DataFrame) -> Rows:
        """Return the rows of a DataFrame."""
        from . import by_spark

        return cls(by_spark.schema_of(frame), origin=frame)

    @property
    def pieces(self) -> list[Piece] | None:
        """A function for each task, which yields its batches; or None if only Spark can read the rows."""
        if self.origin is not None:
            return None
        return [partial(_read, reads, self.steps) for reads in by_task(self.reads)]

    def map(self, step: Step, schema: pa.Schema | None = None) -> Rows:
        """Return the rows that a function makes of each batch. Without a schema, an empty batch shows it."""
        if schema is None:
            schema = step(arrays.empty_batch(self.schema)).schema
        return replace(self, schema=schema, steps=(*self.steps, step))

    def without(self, *names: str) -> Rows:
        """Return the rows without those of some columns that they have."""
        rest = [name for name in self.schema.names if name not in names]
        return self.map(partial(_selected, rest)) if len(rest) < len(self.schema) else self

    def head(self, count: int) -> pa.Table:
        """Read the first rows in this process."""
        batches: list[pa.RecordBatch] = []
        for batch in self.batches():
            batches.append(batch)
            if sum(map(len, batches)) >= count:
                break
        return pa.Table.from_batches(batches or [arrays.empty_batch(self.schema)]).slice(0, count)

    def at_once(self, step: Step) -> Rows:
        """Return what a step makes of all these rows as one batch, in one task. They must not be a DataFrame's."""
        size = sum(read.size for read in self.reads)
        return Rows(self.map(step).schema, [Read(partial(_as_one_batch, self, step), size, self.reads[0].file)])

    def with_content_ids(self) -> Rows:
        """Add the column `number` to a DataFrame's rows, which have no order: a text made of each row's content."""
        from . import by_spark

        assert self.origin is not None and not self.steps
        return Rows.of_frame(self.origin.withColumn(NUMBER, by_spark.content_id(self.origin)))

    def for_spark(self, spark: SparkSession) -> tuple[DataFrame, Callable[[Batches], Batches]]:
        """Return a DataFrame, and the function that makes these rows of the batches of one of its partitions."""
        from . import by_spark

        if self.origin is not None:
            return self.origin, partial(_converted, by_spark.with_plain_types, self.steps)
        frame, read = by_spark.frame_of_reads(spark, self.reads)
        return frame, partial(_converted, read, self.steps)

    def frame(self, spark: SparkSession) -> DataFrame:
        """Return the rows as a lazy DataFrame."""
        from . import by_spark

        if self.origin is not None and not self.steps:
            return self.origin
        frame, convert = self.for_spark(spark)
        return by_spark.mapped(frame, convert, self.schema)

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield all batches in this process. Those of a DataFrame are fetched a partition at a time."""
        if self.origin is None:
            return _read(self.reads, self.steps)
        from . import by_spark

        return _converted(by_spark.with_plain_types, self.steps, by_spark.fetched(self.origin))


class Scanner(Protocol):
    """Whoever runs the tasks that read rows."""

    @property
    def on_this_host(self) -> bool:
        """Whether all tasks are known to run on this machine."""

    def session(self, reason: str) -> SparkSession:
        """Return a Spark session, which is started if need be. `reason` names what needs it."""

    def scan(self, rows: Rows, task: Callable[[Batches], Iterable[T]]) -> list[T]:
        """Return all that `task` yields, when it is called with the batches of each task."""


@dataclass(frozen=True)
class InProcess:
    """Reads rows in the calling thread."""

    start: Callable[[str], SparkSession] | None = None
    """Returns a session, given the reason for it. Without this, a source that needs one raises `NeedsSpark`."""
    on_this_host: bool = True

    def session(self, reason: str) -> SparkSession:
        if self.start is None:
            raise NeedsSpark(reason)
        return self.start(reason)

    def scan(self, rows: Rows, task: Callable[[Batches], Iterable[T]]) -> list[T]:
        return list(task(rows.batches()))


def collect(scanner: Scanner, rows: Rows) -> pa.Table:
    """Return all the rows as one table in this process."""
    return pa.Table.from_batches(scanner.scan(rows, iter) or [arrays.empty_batch(rows.schema)])


def numbered(scanner: Scanner, rows: Rows, first: int = 1, closing: Callable[[int], Batches] | None = None) -> Rows:
    """Add the column `number` to rows that are no DataFrame's. All reads but the last are first counted, in a pass.

    The rows are numbered as they are read, so their steps must pass the column on, as the last one. `closing` is called
    with the last number, and may yield some more rows.
    """
    counting = [replace(read, batches=partial(_count, index, read)) for index, read in enumerate(rows.reads[:-1])]
    if all(read.file is None for read in counting):
        scanner = InProcess()
    schema = pa.schema([("read", pa.int64()), ("rows", pa.int64())])
    counts = collect(scanner, Rows(schema, counting)).to_pydict()
    in_order = [count for _, count in sorted(zip(counts["read"], counts["rows"], strict=True))]
    reads = []
    for read, start in zip(rows.reads, itertools.accumulate(in_order, initial=first), strict=False):
        is_last = read is rows.reads[-1]
        reads.append(replace(read, batches=partial(_with_numbers, read, start, closing if is_last else None)))
    return replace(rows, schema=rows.schema.append(pa.field(NUMBER, pa.int64())), reads=reads)


def _read(reads: Iterable[Read], steps: Sequence[Step]) -> Iterator[pa.RecordBatch]:
    """Yield the batches of some reads, after the steps."""
    return _converted(iter, steps, batches_of(reads))


def _converted(read: Callable[[Batches], Batches], steps: Sequence[Step], given: Batches) -> Iterator[pa.RecordBatch]:
    """Yield each batch that `read` makes of the given ones, after the steps. Empty batches are left out."""
    for batch in itertools.chain.from_iterable(map(_in_slices, read(given))):
        for step in steps:
            batch = step(batch)
        if len(batch):
            yield batch


def _in_slices(batch: pa.RecordBatch) -> list[pa.RecordBatch]:
    """Cut a batch whose rows hold long lists, since a row for each of their members takes several times the memory."""
    rows = max(len(batch) * MAX_BATCH_BYTES // max(batch.nbytes, MAX_BATCH_BYTES), 1)
    return [batch.slice(first, rows) for first in range(0, len(batch), rows)]


def _selected(names: list[str], batch: pa.RecordBatch) -> pa.RecordBatch:
    return batch.select(names)


def _as_one_batch(rows: Rows, step: Step) -> Batches:
    """Read all rows, and yield what a step makes of them as one batch."""
    if batches := list(rows.batches()):
        table = pa.Table.from_batches(batches)
        yield step(arrays.batch_of({name: arrays.whole(table[name]) for name in table.column_names}))


def _count(index: int, read: Read) -> Batches:
    """Yield one row, with a read's index and its number of rows."""
    count = sum(map(len, read.batches()))
    yield arrays.batch_of({"read": arrays.numbered(index, 1), "rows": arrays.numbered(count, 1)})


def _with_numbers(read: Read, start: int, closing: Callable[[int], Batches] | None) -> Batches:
    """Yield a read's batches with their rows numbered from `start`, and then any that `closing` adds."""

    def batches() -> Batches:
        """Yield the batches. `start` has passed all of the read's rows by the time that `closing` is called."""
        yield from read.batches()
        if closing:
            yield from closing(start - 1)

    for batch in batches():
        yield arrays.batch_of(arrays.columns_in(batch) | {NUMBER: arrays.numbered(start, len(batch))})
        start += len(batch)
