"""Tables in this process, Arrow's and pandas', handed to Spark with their exact types."""

import itertools
import uuid
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import __version__ as spark_version
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from ...errors import HyperACLError
from ..columns import PARTS, TableRequest, choose
from ..records import Records
from ..tables import NUMBER, TYPES_SAMPLED, Table, arc_types, records

BATCH_ROWS = 200_000


def read(spark: SparkSession, columns: Iterable[tuple[Any, Any]], wanted: TableRequest, source: str) -> Records:
    """Records from pairs of name and values. Only the columns in use are converted, so the others may hold anything."""
    pairs = list(columns)
    names = [str(name) for name, _ in pairs]
    choice = choose(names, wanted, source)
    types = arc_types(names, choice, lambda index: itertools.islice(pairs[index][1], TYPES_SAMPLED))
    needed = sorted({*choice.needed(names), *([] if types is None else [types])})
    arrays = {f"c{index}": array(pairs[index][1], f"{names[index]!r} of {source}") for index in needed}
    if PARTS[choice.kind][0] not in choice.paths:
        arrays[NUMBER] = np.arange(len(pairs[0][1]), dtype=np.int64)
    frame = to_spark(spark, pa.table(arrays))
    return records(Table(frame, names, source, numbered=lambda: frame, arc_types=types), wanted, choice)


def read_named(spark: SparkSession, columns: Mapping[str, Any], kind: str, source: str) -> Records:
    """Records from values that already go by the standard names."""
    return read(spark, columns.items(), TableRequest((kind,), source), source)


def array(values: Any, name: str) -> Any:
    """Values as an Arrow array of a type that Spark has. A mix of text and integers becomes text."""
    try:
        if not isinstance(values, pa.Array | pa.ChunkedArray):
            try:
                values = pa.array(values, from_pandas=True)
            except (pa.ArrowException, OverflowError, TypeError):
                values = pa.array([_text(value) for value in values])
        if "extension<arrow.uuid>" in str(values.type):
            values = pa.array([_text(value) for value in values.to_pylist()])
        if pa.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        try:
            return values.cast(_spark_type(values.type))
        except pa.ArrowInvalid:  # unsigned integers past 2⁶³
            return values.cast(pa.string())
    except (pa.ArrowException, TypeError) as error:
        raise HyperACLError(f"Cannot read the column {name}: {error}.") from None


def to_spark(spark: SparkSession, table: pa.Table) -> DataFrame:
    """Spark 3 takes no Arrow table, and its way through pandas turns integers with nulls into floats."""
    if not spark_version.startswith("3.") and len(table):
        return spark.createDataFrame(table)
    schema = table.schema
    packed = [(batch.serialize().to_pybytes(),) for batch in table.combine_chunks().to_batches(BATCH_ROWS)]

    def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield from (pa.ipc.read_record_batch(pa.py_buffer(one), schema) for one in batch[0].to_pylist())

    return spark.createDataFrame(packed, "batch binary").mapInArrow(unpack, from_arrow_schema(schema))


def _text(value: Any) -> Any:
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return [_text(member) for member in value]
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, Real):
        exact = isinstance(value, Integral) or float(value).is_integer()
        return None if value != value else str(int(value) if exact else value)  # type: ignore[call-overload]
    raise TypeError(f"{value!r:.60} is neither text nor a number")


def _spark_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(_spark_type(kind.value_type))
    if pa.types.is_dictionary(kind):
        return _spark_type(kind.value_type)
    if pa.types.is_struct(kind):
        return pa.struct([(each.name, _spark_type(each.type)) for each in kind])
    if pa.types.is_float16(kind):
        return pa.float32()
    if pa.types.is_unsigned_integer(kind):
        return pa.int64()
    if pa.types.is_null(kind) or pa.types.is_temporal(kind) or str(kind) in ("large_string", "string_view"):
        return pa.string()
    return kind
