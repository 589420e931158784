"""Uses Spark's own Parquet reader, which skips the partitions and row groups that a condition rules out."""

import re

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from ..arrow_types import with_leaves
from ..files.archives import Member
from ..files.listing import Listing
from ..rows import Rows
from ..rows.by_spark import must_ship
from .columnar import ColumnarTable, FilePiece

PLAIN_TYPES = {"string", "bool", "int8", "int16", "int32", "int64", "float", "double", "date32[day]"}
"""The stored types that every supported Spark reads from Parquet as Arrow does."""
SKIPPED_BY_HADOOP = re.compile(r":|/[._][^/]*$|\._COPYING_$")
"""Hadoop cannot open a path with a colon, and passes over hidden and half-copied files."""


def frame_of(
    spark: SparkSession, stored: ColumnarTable, rows: Rows, schema: pa.Schema, found: Listing
) -> DataFrame | None:
    """Return the columns of `schema`, or None unless Spark gives just what Arrow gives as `rows`."""
    if not _spark_reads(stored, schema, found) or must_ship(spark, rows.reads):
        return None
    return _by_spark(spark, stored, schema, found)


def _spark_reads(stored: ColumnarTable, schema: pa.Schema, found: Listing) -> bool:
    """Return whether Spark's own reader gives exactly these columns of exactly these files."""
    if stored.format != "parquet" or isinstance(stored.parts[0].at, Member):
        return False
    if any(SKIPPED_BY_HADOOP.search(part.at.text.rpartition("://")[2]) for part in stored.parts):
        return False
    if _partition_columns(stored, schema) and not _is_evenly_partitioned(stored, found):
        return False
    if len({name.lower() for name in stored.names}) < len(stored.names):  # Spark does not tell case apart
        return False

    def plain_or_null(leaf: pa.DataType) -> pa.DataType:
        """Return null for a type that Spark may read otherwise, so that it matches no expected one."""
        return leaf if str(leaf) in PLAIN_TYPES else pa.null()

    expected = {each.name: each.type for each in schema}
    for part in stored.parts:
        types = {each.name: with_leaves(each.type, plain_or_null) for each in part.schema if each.name in expected}
        if types != expected:
            return False
    return True


def _is_evenly_partitioned(stored: ColumnarTable, found: Listing) -> bool:
    """Return whether all files lie in folders named `key=value`, with the same keys in the same order."""
    folders = (part.at.parent.text.removeprefix(f"{found.folder}") for part in stored.parts)
    without_values = {re.sub(r"=[^/]*", "=", folder) for folder in folders}
    return len(without_values) == 1 and bool(re.fullmatch(r"(/\w+=)+", without_values.pop()))


def _partition_columns(stored: ColumnarTable, schema: pa.Schema) -> bool:
    """Return whether any of the columns comes from the names of folders."""
    pieces = (piece for part in stored.parts for piece in part.pieces)
    return any(set(piece.keys) & set(schema.names) for piece in pieces if isinstance(piece, FilePiece))


def _by_spark(spark: SparkSession, stored: ColumnarTable, schema: pa.Schema, found: Listing) -> DataFrame:
    """Read the columns with Spark's own Parquet reader. No job runs, as it is given the schema."""
    partitioned = _partition_columns(stored, schema)
    reader = spark.read.schema(from_arrow_schema(schema)).option("recursiveFileLookup", not partitioned)
    places = [part.at for part in stored.parts]
    if found.folder and found.whole and len(places) == len(found.files):
        places = [found.folder]  # which Spark lists faster than it looks up each file
    elif found.folder and partitioned:
        reader = reader.option("basePath", found.folder.for_spark)
    frame = reader.parquet(*(at.for_spark for at in places))
    numbered = frame.toDF(*(f"read{index}" for index in range(len(frame.columns))))  # partition columns come last
    return numbered.select(*(f"read{frame.columns.index(name)}" for name in schema.names))
