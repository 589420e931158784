"""Opens tables of this process, such as Arrow's and pandas', with their exact types."""

import uuid
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import HyperACLError
from ...walk.ids import as_id
from ..arrow_types import for_spark
from ..records import Records
from ..rows import Rows
from ..tables.columns import ColumnChoice, nested_fields
from ..tables.request import PREVIEW_ROWS, TableRequest
from ..tables.table import Table, records
from .frames import listed

SAMPLED_FOR_FIELDS = 20
"""So many values of a column are searched for the nested fields that messages may advise."""


def read(columns: Iterable[tuple[Any, Any]], wanted: TableRequest, source: str) -> Records:
    """Return records from pairs of name and values. Only the columns in use are converted; others may hold anything."""
    pairs = list(columns)
    names = [str(name) for name, _ in pairs]

    def load(choice: ColumnChoice) -> Rows:
        """Convert the columns that a choice needs. Those that only the condition names keep their dates as dates."""
        used = choice.indices()
        converted = {}
        for index in choice.needed:
            _, values = pairs[index]
            converted[f"c{index}"] = array(values, f"{names[index]!r} of {source}", keep_times=index not in used)
        return Rows.of_table(pa.table(converted))

    def peek(index: int, count: int = PREVIEW_ROWS) -> list[Any]:
        """Return a column's first values."""
        _, values = pairs[index]
        by_position = getattr(values, "iloc", values)  # a Series would otherwise go by its index
        return listed(by_position[:count])

    nested = []
    for index, (name, (_, values)) in enumerate(zip(names, pairs, strict=True)):
        if isinstance(values, pa.Array | pa.ChunkedArray):
            nested += nested_fields({name: values.type})
        else:
            nested += nested_fields([{name: value} for value in peek(index, SAMPLED_FOR_FIELDS)])
    return records(Table(names, source, load, peek, nested, first_number=0), wanted)


def read_named(columns: Mapping[str, Any], kind: str, source: str) -> Records:
    """Return records from values that already go by the standard names."""
    return read(columns.items(), TableRequest((kind,), source), source)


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
        if value != value:  # NaN
            return None
        is_whole = isinstance(value, Integral) or float(value).is_integer()
        return str(int(value) if is_whole else value)  # type: ignore[call-overload]
    raise TypeError(f"{value!r:.60} is neither text nor a number")


def _digits(value: Decimal) -> str:
    """Return a decimal's exact text, without zeros at the end of its fraction."""
    text = f"{value:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
