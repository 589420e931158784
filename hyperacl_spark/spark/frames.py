"""Stores a DataFrame in an output, and reads it from there."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from ..errors import HyperACLError
from ..host import is_on_this_host
from ..readers import Rows
from ..storage.arrays import to_numpy
from ..storage.locations import Location
from ..storage.parquet_parts import write_table
from .runner import Runner
from .spark_runner import SparkRunner
from .workers import NotSharedError

MAX_SENT_BYTES = 128 << 20
"""The driver reads up to so many bytes of Parquet for executors that cannot see them, as it must hold them all."""


def read_frame(spark: SparkSession, folder: Location) -> DataFrame:
    """Return a folder of Parquet files as a DataFrame. The driver reads one that the executors cannot see."""
    if folder.on_local_disk and not is_on_this_host(spark):
        sizes = {folder / name: size for name, size in folder.files().items() if not name.startswith((".", "_"))}
        probes = tuple(sizes)[:1]
        runner = SparkRunner(spark, probes)
        try:
            runner.map(abs, runner.slots() or 1)  # any task will do: each first looks for the probe
        except NotSharedError as error:
            if sum(sizes.values()) > MAX_SENT_BYTES:
                raise HyperACLError(f"{error} The table is too large to send from the driver.") from None
            table = pa.concat_tables(pq.ParquetFile(file.text).read() for file in sizes)
            rows = table.to_pylist() if pyspark.__version__.startswith("3.") else table  # only Spark 4 takes Arrow
            return spark.createDataFrame(rows, from_arrow_schema(table.schema))
    return spark.read.parquet(folder.for_spark)


def write_frame(frame: DataFrame, folder: Location) -> None:
    """Have Spark write Parquet files. Its writers take a path literally, so the escapes of `for_spark` go."""
    frame.write.mode("overwrite").parquet(re.sub(r"\\(.)", r"\1", folder.for_spark))


def write_parts(
    runner: Runner, frame: DataFrame, folder: Location, part: Column, *order: Column | str
) -> list[Location]:
    """Write one file for each value of `part`, with its rows in `order`. Returns the files.

    Unlike Spark's own, the names follow from the rows. So writing again replaces the files and need delete none.
    """
    parted = frame.select(part.cast("long").alias("part"), "*").repartition("part").sortWithinPartitions("part", *order)
    written = runner.scan(Rows.of_frame(parted), partial(_write, folder.make()))
    if not written:
        write_table(folder, 0, to_arrow_schema(frame.schema).empty_table())
    return [_path(folder, number) for number in written or [0]]


def _path(folder: Location, part: int) -> Location:
    """Return the file of a part, under the name that `write_table` gives it."""
    return folder / f"part-{part:09}.parquet"


def _write(folder: Location, batches: Iterable[pa.RecordBatch]) -> Iterator[int]:
    """Write each run of rows of one part to that part's file, and yield the part's number."""
    for part, same in groupby(_by_part(batches), lambda pair: pair[0]):
        _, first = next(same)
        with _path(folder, part).create() as stream, pq.ParquetWriter(stream, first.schema) as writer:
            writer.write_table(first)
            for _, table in same:  # noqa: B031
                writer.write_table(table)
        yield part


def _by_part(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, pa.Table]]:
    """Split sorted batches by their first column, and yield each value with its rows' other columns."""
    for batch in batches:
        parts = to_numpy(batch.column(0))
        table = pa.Table.from_batches([batch]).remove_column(0)
        _, firsts = np.unique(parts, return_index=True)
        for first, end in pairwise([*firsts.tolist(), len(parts)]):
            yield int(parts[first]), table[first:end]
