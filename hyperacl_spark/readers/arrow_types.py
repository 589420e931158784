"""Converts Arrow's types and values to those that Spark has, for files and for tables in memory alike."""

import uuid
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

WIDEST_DECIMAL = 38
"""Spark's decimals have at most so many digits."""
UUID_TYPE = "extension<arrow.uuid>"
"""The type is recognised by its name, as older versions of pyarrow do not have it."""
TRAILING_ZEROS = r"(\.\d*[1-9])0+$|\.0+$|^(0)\.?E-\d+$"
"""This matches the end of a decimal such as 7.50, 7.00 or 0E-8. Its groups are what is kept."""


def spark_type(kind: pa.DataType, as_text: Callable[[pa.DataType], bool] = pa.types.is_null) -> pa.DataType:
    """Return the type in which Spark gets values. The types within it for which `as_text` holds become text."""
    return with_leaves(kind, lambda leaf: pa.string() if as_text(leaf) else _spark_leaf(leaf))


def for_spark(values: Any, keep_times: bool = True) -> Any:
    """Convert a whole column to a type that Spark has. Unsigned integers become text if any is 2⁶³ or more."""

    def as_text(leaf: pa.DataType) -> bool:
        return bool(pa.types.is_null(leaf) or (pa.types.is_temporal(leaf) and not keep_times))

    try:
        return cast(values, spark_type(values.type, as_text))
    except pa.ArrowInvalid:
        return cast(values, spark_type(values.type, lambda leaf: as_text(leaf) or leaf == pa.uint64()))


def with_leaves(kind: pa.DataType, change: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """Return the type with plain lists, no dictionaries, and `change` applied to each type that holds no others."""
    if pa.types.is_dictionary(kind):
        return with_leaves(kind.value_type, change)
    if pa.types.is_map(kind):
        return pa.map_(with_leaves(kind.key_type, change), with_leaves(kind.item_type, change))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(with_leaves(kind.value_type, change))
    if pa.types.is_struct(kind):
        return pa.struct([(each.name, with_leaves(each.type, change)) for each in kind])
    return change(pa.string() if str(kind) in ("large_string", "string_view") else kind)


def _spark_leaf(kind: pa.DataType) -> pa.DataType:
    """Return the nearest type that Spark has to one that is not nested, or else text."""
    if str(kind) == UUID_TYPE:
        return pa.string()
    if isinstance(kind, pa.BaseExtensionType):
        return with_leaves(kind.storage_type, _spark_leaf)
    if pa.types.is_unsigned_integer(kind):
        return pa.int64()
    if pa.types.is_float16(kind):
        return pa.float32()
    if pa.types.is_decimal(kind):
        fits = 0 <= kind.scale <= kind.precision <= WIDEST_DECIMAL
        return pa.decimal128(kind.precision, kind.scale) if fits else pa.string()
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    if pa.types.is_temporal(kind):
        return pa.date32() if pa.types.is_date(kind) else pa.string()
    return pa.binary() if "binary" in str(kind) else kind


def cast(values: Any, kind: pa.DataType) -> Any:
    """Convert values to a type that `spark_type` gave. Only fractions of a microsecond may be lost."""
    if values.type == pa.null():
        return pa.nulls(len(values), kind)
    if UUID_TYPE in str(values.type):
        return pa.array(list(map(_uuids_as_text, values.to_pylist()))).cast(kind)
    converted = pc.cast(values, options=pc.CastOptions(kind, allow_time_truncate=True))
    if pa.types.is_decimal(values.type) and kind == pa.string():  # so that the id 7 is not 7.000…
        return pc.replace_substring_regex(converted, TRAILING_ZEROS, r"\1\2")
    return converted


def _uuids_as_text(value: Any) -> Any:
    """Replace each UUID in a value, which may be nested, by its text."""
    if isinstance(value, dict):
        return {key: _uuids_as_text(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_uuids_as_text, value))
    return str(value) if isinstance(value, uuid.UUID) else value
