"""Hands tables of this process, such as Arrow's and pandas', to Spark with their exact types."""

import itertools
import uuid
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import __version__ as spark_version
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from ...errors import HyperACLError
from ...walk.ids import as_id
from ..arc_types import TYPES_SAMPLED, arc_types
from ..arrow_types import for_spark
from ..columns import PARTS, TableRequest, choose, nested_fields
from ..records import NUMBER, Records
from ..tables import Table, records

BATCH_ROWS = 200_000


def read(spark: SparkSession, columns: Iterable[tuple[Any, Any]], wanted: TableRequest, source: str) -> Records:
    """Return records from pairs of name and values. Only the columns in use are converted; others may hold anything."""
    pairs = list(columns)
    names = [str(name) for name, _ in pairs]
    kinds = {name: getattr(values, "type", None) for name, (_, values) in zip(names, pairs, strict=True)}
    choice = choose(names, wanted, source, nested_fields(kinds))
    types = arc_types(names, choice, lambda index: itertools.islice(pairs[index][1], TYPES_SAMPLED))
    needed = sorted({*choice.needed(names), *([] if types is None else [types])})
    arrays = {
        f"c{index}": array(pairs[index][1], f"{names[index]!r} of {source}", keep_times=index not in choice.indices())
        for index in needed
    }
    if PARTS[choice.kind][0] not in choice.parts:
        arrays[NUMBER] = np.arange(len(pairs[0][1]), dtype=np.int64)
    frame = to_spark(spark, pa.table(arrays))
    return records(Table(frame, names, source, numbered=lambda: frame, arc_types=types), wanted, choice)


def read_named(spark: SparkSession, columns: Mapping[str, Any], kind: str, source: str) -> Records:
    """Return records from values that already go by the standard names."""
    return read(spark, columns.items(), TableRequest((kind,), source), source)


def array(values: Any, name: str, keep_times: bool = False) -> Any:
    """Return values as an Arrow array of a type that Spark has.

    A mix of text and integers becomes text, and so do integers beyond 64 bits and, without `keep_times`, dates.
    """
    try:
        if not isinstance(values, pa.Array | pa.ChunkedArray):
            try:
                values = pa.array(values, from_pandas=True)
            except (pa.ArrowException, OverflowError, TypeError):
                values = pa.array([_text(value) for value in values])
        return for_spark(values, keep_times)
    except (pa.ArrowException, TypeError) as error:
        raise HyperACLError(f"Cannot read the column {name}: {error}.") from None


def to_spark(spark: SparkSession, table: pa.Table) -> DataFrame:
    """Return an Arrow table as a DataFrame. Spark 3 takes none, and through pandas would make floats of integers."""
    if not spark_version.startswith("3.") and len(table):
        return spark.createDataFrame(table)
    schema = table.schema
    packed = [(batch.serialize().to_pybytes(),) for batch in table.combine_chunks().to_batches(BATCH_ROWS)]

    def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield from (pa.ipc.read_record_batch(pa.py_buffer(one), schema) for one in batch[0].to_pylist())

    return spark.createDataFrame(packed, "batch binary").mapInArrow(unpack, from_arrow_schema(schema, True))


def _text(value: Any) -> Any:
    """Return an id, a number or a list of them as text."""
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return [_text(member) for member in value]
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, uuid.UUID | bytes):
        return as_id(value, text=True)
    if isinstance(value, Decimal):
        return _digits(value)
    if isinstance(value, Real):
        exact = isinstance(value, Integral) or float(value).is_integer()
        return None if value != value else str(int(value) if exact else value)  # type: ignore[call-overload]
    raise TypeError(f"{value!r:.60} is neither text nor a number")


def _digits(value: Decimal) -> str:
    """Return a decimal's exact text, without zeros at the end of its fraction."""
    text = f"{value:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
