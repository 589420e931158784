"""A columnar table as a DataFrame: by Spark's own reader for plain Parquet, and otherwise by Arrow in the tasks."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from ...errors import HyperACLError, counted
from .. import shipping
from ..archives import Member, MemoryFile
from ..arrow_types import with_leaves
from ..columns import IDS, PREVIEW_ROWS, ColumnChoice, TableRequest, choose, nested_fields, plain
from ..listing import Listing
from ..records import GRAPH, Records
from ..tables import Table, records
from ..text.scan import read_in_tasks
from .columnar import ColumnarPiece, ColumnarTable, FilePiece, conformed

PLAIN_TYPES = {"string", "bool", "int8", "int16", "int32", "int64", "float", "double", "date32[day]"}
"""The stored types that every supported Spark reads from Parquet as Arrow does."""


def read(spark: SparkSession, stored: ColumnarTable, found: Listing, wanted: TableRequest, source: str) -> Records:
    """Load only the columns in use, so that the others may have any type and may differ between the parts."""
    names = stored.names
    choice = choose(names, wanted, source, nested_fields(stored.parts[0].schema))
    types = [n for n, name in enumerate(names) if plain(name) == "type" and choice.kind == GRAPH]
    needed = {f"c{index}": names[index] for index in sorted({*choice.needed(names), *types})}
    schema, pieces = stored.schema(list(needed.values())), stored.pieces
    fills, notes = _for_absent_columns(stored, schema, choice, wanted)

    @cache
    def head() -> pa.Table:
        return stored.read(schema.names, PREVIEW_ROWS, fills).rename_columns(list(needed))

    def frame() -> DataFrame:
        size = sum(piece.size for piece in pieces)
        if wanted.preview or shipping.must_ship(spark, [part.at for part in stored.parts], size, source):
            rows = head().rename_columns(schema.names) if wanted.preview else stored.read(schema.names, None, fills)
            return _by_arrow(spark, [_in_memory(rows)], schema, fills).toDF(*needed)
        if _spark_reads(stored, schema, found):
            return _by_spark(spark, stored, schema, found).toDF(*needed)
        return _by_arrow(spark, pieces, schema, fills).toDF(*needed)

    result = records(Table(frame, names, source, notes=stored.notes + notes, head=head), wanted, choice)
    result.format = stored.format
    return result


def _for_absent_columns(
    stored: ColumnarTable, schema: pa.Schema, choice: ColumnChoice, wanted: TableRequest
) -> tuple[dict[str, int], list[str]]:
    """Return values for the columns that some parts lack, and notes. A weight is 1 there, and all else null."""
    fills, notes = {}, []
    roles = {choice.names[pick.column]: pick.part for pick in choice.picks}
    for each in schema:
        if not (lacking := stored.lacking(each.name)):
            continue
        role = roles.get(each.name, "weight" if plain(each.name) == "weight" else "")
        fact = f"The column {each.name!r} is absent from {counted(len(lacking), 'part')}, such as {lacking[0].at}"
        optional = role == "edge" and len(choice.spaces("edge")) > 1
        if role in IDS and not (optional or wanted.drop_missing):
            raise HyperACLError(f"{fact}. To leave out the records without an id, give --missing-ids drop.")
        if "weight" in role and not pa.types.is_nested(each.type):
            fills[each.name] = 1
        notes.append(f"{fact}, so it is read as {fills.get(each.name, 'null')} there.")
    return fills, notes


def _spark_reads(stored: ColumnarTable, schema: pa.Schema, found: Listing) -> bool:
    """Return whether Spark's own reader, which is faster, gives exactly these columns of exactly these files."""
    if stored.format != "parquet" or isinstance(stored.parts[0].at, Member):
        return False
    if any(re.search(r":|/[._][^/]*$|\._COPYING_$", part.at.text.rpartition("://")[2]) for part in stored.parts):
        return False
    if _partition_columns(stored, schema):
        below = {re.sub(r"=[^/]*", "=", part.at.parent.text.removeprefix(f"{found.folder}")) for part in stored.parts}
        if len(below) > 1 or not re.fullmatch(r"(/\w+=)+", below.pop()):
            return False

    def plain_or_null(leaf: pa.DataType) -> pa.DataType:
        return leaf if str(leaf) in PLAIN_TYPES else pa.null()

    schemas = {tuple((x.name, x.type) for x in part.schema if x.name in schema.names) for part in stored.parts}
    expected = {each.name: each.type for each in schema}
    distinct = len({name.lower() for name in stored.names}) == len(stored.names)
    return distinct and all({name: with_leaves(x, plain_or_null) for name, x in own} == expected for own in schemas)


def _partition_columns(stored: ColumnarTable, schema: pa.Schema) -> bool:
    """Return whether any of the columns comes from the names of folders."""
    return any(set(piece.keys) & set(schema.names) for piece in stored.pieces if isinstance(piece, FilePiece))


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


def _by_arrow(
    spark: SparkSession, pieces: Sequence[ColumnarPiece], schema: pa.Schema, fills: Mapping[str, int]
) -> DataFrame:
    """Read the columns with Arrow in the tasks, under the merged schema."""
    numbered = pa.schema([each.with_name(f"read{index}") for index, each in enumerate(schema)])

    def read_piece(index: int) -> Iterator[pa.RecordBatch]:
        for batch in pieces[index].batches(schema.names):
            yield pa.RecordBatch.from_arrays(conformed(batch, schema, fills).columns, schema=numbered)

    size = 4 * sum(piece.size for piece in pieces)  # about what the rows take once unpacked
    return read_in_tasks(spark, read_piece, len(pieces), size, from_arrow_schema(numbered, prefer_timestamp_ntz=True))


def _in_memory(rows: pa.Table) -> ColumnarPiece:
    """Pack rows as a compressed Arrow file that travels to the tasks."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, rows.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(rows)
    content = sink.getvalue().to_pybytes()
    return FilePiece(MemoryFile("the copy that the driver sent", content), "arrow", len(content))
