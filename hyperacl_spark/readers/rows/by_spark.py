"""Carries rows between Spark and Python, by `mapInArrow` alone."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type
from pyspark.sql.types import DataType

from ...errors import HyperACLError
from ...host import is_on_this_host
from ...storage.locations import Location
from .. import arrays
from ..arrow_types import with_leaves
from .reads import Batches, Read, batches_of, by_task

LARGEST_SHIPPED = 2**25
"""The driver reads local files of up to so many bytes for executors on other machines."""
PROBING_TASKS = 16
"""So many tasks look for a file, so that they are likely to land on several machines."""
BYTES_PER_RANGE_ROW = 8
"""Spark estimates a row of `spark.range` at this size."""


def schema_of(frame: DataFrame) -> pa.Schema:
    """Return the schema of the batches that `with_plain_types` makes of a DataFrame's."""
    return pa.schema([(each.name, _arrow_type(each.dataType)) for each in frame.schema])


def _arrow_type(kind: DataType) -> pa.DataType:
    """Return Arrow's type for one of Spark's, or null if there is none."""
    try:
        return _plain(to_arrow_type(kind))
    except TypeError:  # a condition may name such a column, which then never leaves Spark
        return pa.null()


def with_plain_types(batches: Batches) -> Batches:
    """Yield Spark's batches with types that do not depend on the session's settings, and that may all hold null."""
    for batch in batches:
        columns = arrays.columns_in(batch)
        yield arrays.batch_of({name: column.cast(_plain(column.type)) for name, column in columns.items()})


def _plain(kind: pa.DataType) -> pa.DataType:
    """Return a type without the large kinds of list, text and bytes, which a session may be set to use."""
    return with_leaves(kind, lambda leaf: pa.binary() if leaf == pa.large_binary() else leaf)


def content_id(frame: DataFrame) -> Column:
    """Return an id for rows that have no order: equal rows stay apart, and each evaluation gives the same ids."""
    digest = F.md5(F.to_json(F.struct(*frame.columns)))
    nth_of_equal_rows = F.row_number().over(Window.partitionBy(digest).orderBy(digest))
    return F.concat_ws("-", digest, nth_of_equal_rows.cast("string"))


def mapped(frame: DataFrame, convert: Callable[[Batches], Batches], schema: pa.Schema) -> DataFrame:
    """Return the lazy frame of what `convert` makes of each partition."""
    return frame.mapInArrow(partial(_iterator, convert), from_arrow_schema(schema, prefer_timestamp_ntz=True))


def _iterator(convert: Callable[[Batches], Batches], batches: Batches) -> Iterator[pa.RecordBatch]:
    """Yield what `convert` returns, as `mapInArrow` takes only an iterator."""
    yield from convert(batches)


def fetched(frame: DataFrame) -> Batches:
    """Yield a DataFrame's batches in this process, one partition after another."""

    def pickled(batches: Batches) -> Iterator[pa.RecordBatch]:  # it is sent by value, so workers need only pyarrow
        for batch in batches:
            yield pa.record_batch([pa.array([pickle.dumps(batch)], pa.binary())], ["batch"])

    for (content,) in frame.mapInArrow(pickled, "batch binary").toLocalIterator():
        yield pickle.loads(content)


def frame_of_reads(spark: SparkSession, reads: Sequence[Read]) -> tuple[DataFrame, Callable[[Batches], Batches]]:
    """Return a frame with a row for each task, and the function that turns such rows into the tasks' batches."""
    if must_ship(spark, reads):
        reads = [Read.of_batches([batch]) for batch in batches_of(reads)]
    tasks = by_task(reads)
    if all(read.file is None for read in reads):  # each holds its data, which only its own task should be sent
        return spark.createDataFrame([(pickle.dumps(task),) for task in tasks], "reads binary"), _read_pickled
    # Spark estimates a result's size from that of the range, and would broadcast a huge file that looked tiny.
    stride = sum(read.size for read in reads) // (BYTES_PER_RANGE_ROW * len(tasks)) + 1
    frame = spark.range(0, stride * len(tasks), 1, len(tasks)).where(F.col("id") % stride == 0)
    return frame, partial(_read_numbered, tasks, stride)


def _read_pickled(batches: Batches) -> Batches:
    """Yield the batches of the reads that each row holds in pickled form."""
    for batch in batches:
        for content in batch[0]:
            yield from batches_of(pickle.loads(content.as_py()))


def _read_numbered(tasks: list[list[Read]], stride: int, batches: Batches) -> Batches:
    """Yield the batches of the task that each row names, by its number times `stride`."""
    for batch in batches:
        for start in batch[0].to_pylist():
            yield from batches_of(tasks[start // stride])


def must_ship(spark: SparkSession, reads: Sequence[Read]) -> bool:
    """Return whether the driver is to do the reading, because executors may not have its files.

    Files too large for that are refused, unless the executors see them.
    """
    local = [read.file for read in reads if read.file is not None and read.file.is_local]
    if not local or is_on_this_host(spark):
        return False
    if sum(read.size for read in reads) <= LARGEST_SHIPPED:
        return True
    if not executors_see(spark, local[0]):
        raise HyperACLError(
            f"Only the driver has {local[0]}, and the table is over the {LARGEST_SHIPPED >> 20} MiB that it sends to "
            "the executors. Copy it to storage that all machines share, such as s3a://, hdfs://, a Volume or a "
            "network mount, and give that path."
        )
    return False


def executors_see(spark: SparkSession, at: Location) -> bool:
    """Run one short job, whose tasks each compare the kind and size of what is at a path with the driver's."""
    expected = at.info().type, at.info().size

    def look(batches: Batches) -> Iterator[pa.RecordBatch]:
        for _ in batches:
            yield pa.record_batch([pa.array([(at.info().type, at.info().size) == expected])], ["seen"])

    tasks = spark.range(0, PROBING_TASKS, 1, PROBING_TASKS)
    return all(row.seen for row in tasks.mapInArrow(look, "seen boolean").collect())
