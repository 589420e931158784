"""Local files on a cluster: the driver reads small ones for the executors, which must see large ones themselves."""

from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
from pyspark.sql import SparkSession

from ..errors import HyperACLError
from ..storage.locations import Location
from .archives import Member, MemoryFile

LARGEST_SHIPPED = 2**25
PROBING_TASKS = 16


def must_ship(spark: SparkSession, files: Sequence[Location], size: int, source: str) -> bool:
    """Return whether the driver is to read these files, of `size` bytes in all, because executors may not have them.

    Files too large for that are refused, unless the executors see them.
    """
    paths = [at.archive if isinstance(at, Member) else at for at in files if not isinstance(at, MemoryFile)]
    local = [at for at in paths if at.is_local]
    if not local or is_local(spark):
        return False
    if size > LARGEST_SHIPPED and not executors_see(spark, local[0]):
        raise HyperACLError(
            f"Only the driver has {local[0]}, and {source} is over the {LARGEST_SHIPPED >> 20} MiB that it sends to "
            "the executors. Copy it to storage that all machines share, such as s3a://, hdfs://, a Volume or a "
            "network mount, and give that path."
        )
    return size <= LARGEST_SHIPPED


def is_local(spark: SparkSession) -> bool:
    """Return whether all executors are known to run on the driver's machine."""
    return ".connect." not in type(spark).__module__ and str(spark.sparkContext.master).startswith("local")


def executors_see(spark: SparkSession, at: Location) -> bool:
    """Run one short job, whose tasks each compare the file's size with the driver's."""
    size = at.info().size

    def look(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for _ in batches:
            yield pa.record_batch([pa.array([at.info().size == size])], ["seen"])

    tasks = spark.range(0, PROBING_TASKS, 1, PROBING_TASKS)
    return all(row.seen for row in tasks.mapInArrow(look, "seen boolean").collect())
