"""Moves values between Python, numpy and Arrow.

pyarrow's own conversions import pandas, even for one scalar, and that takes longer than reading a small file.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..storage.arrays import starts, to_arrow, to_numpy


def texts(values: Iterable[str]) -> pa.Array:
    """Return Python strings as an Arrow array."""
    encoded = [value.encode() for value in values]
    offsets = starts(np.fromiter(map(len, encoded), np.int64, len(encoded)))
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers).cast(pa.string())


def text(value: str) -> pa.Scalar:
    """Return a Python string as an Arrow scalar."""
    return texts([value])[0]


def no_texts(count: int) -> pa.Array:
    """Return a column of text that holds only nulls."""
    return pa.nulls(count, pa.string())


def flags(marked: np.ndarray) -> pa.Array:
    """Return numpy's truth values as Arrow's."""
    return pa.Array.from_buffers(pa.bool_(), len(marked), [None, pa.py_buffer(np.packbits(marked, bitorder="little"))])


def whole(column: Any) -> pa.Array:
    """Return a column, which may be in chunks, as one array."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    if column.num_chunks == 0:
        return pa.nulls(0, column.type)
    return column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.chunks)


def is_true(column: Any) -> np.ndarray:
    """Return Arrow's truth values as numpy's. A null is false."""
    return filled(whole(column).cast(pa.uint8()), 0) != 0


def is_null(column: Any) -> np.ndarray:
    """Return which values are null."""
    return is_true(column.is_null()) if column.null_count else np.zeros(len(column), bool)


def matches(column: Any, pattern: str) -> np.ndarray:
    """Return which texts hold a match of a regular expression in RE2's syntax, which has no lookahead."""
    return is_true(pc.match_substring_regex(column, pattern))


def has_byte(column: pa.Array, character: str) -> bool:
    """Return whether any text may hold an ASCII character. It is quick, and may also look at texts sliced away."""
    data = column.buffers()[2]
    return data is not None and bool((np.frombuffer(data, np.uint8) == ord(character)).any())


def is_among(column: Any, values: Iterable[str]) -> np.ndarray:
    """Return which texts are one of some values."""
    return is_true(pc.is_in(column, texts(values).cast(column.type)))


def filled(column: Any, fill: float) -> np.ndarray:
    """Return Arrow's numbers as numpy's, with `fill` for each null. The result may be read-only."""
    column = whole(column)
    if not column.null_count:
        return to_numpy(column)
    values = to_numpy(column).copy()
    values[is_null(column)] = fill
    return values


def numbered(first: int, count: int) -> pa.Array:
    """Return so many consecutive integers."""
    return to_arrow(np.arange(first, first + count, dtype=np.int64))


def only(column: pa.Array, marked: np.ndarray) -> pa.Array:
    """Return the column with null wherever a row is not marked."""
    return column if marked.all() else taken(column, np.where(marked, np.arange(len(column)), -1))


def kept(values: Any, marked: np.ndarray) -> Any:
    """Return the marked rows of a column, a batch or a table."""
    return values if marked.all() else values.filter(flags(marked))


def taken(values: Any, places: np.ndarray) -> Any:
    """Return the rows of a column, a batch or a table at some places. A negative place gives null."""
    places = np.ascontiguousarray(places, np.int64)
    present = None  # Arrow's bitmap of the values that are not null
    if len(places) and places.min() < 0:
        present = flags(places >= 0).buffers()[1]
    return values.take(pa.Array.from_buffers(pa.int64(), len(places), [present, pa.py_buffer(places)]))


def placed_at(marked: np.ndarray, values: pa.Array) -> pa.Array:
    """Undo `kept`: return a column with the values at the marked rows, and null at the others."""
    if not len(values):
        return pa.nulls(len(marked), values.type)
    if marked.all():
        return values
    place_among_marked = np.cumsum(marked) - 1
    return taken(values, np.where(marked, place_among_marked, -1))


def first_of(*columns: pa.Array) -> pa.Array:
    """Return for each row the first of the columns' values that is not null."""
    used = [column for column in columns if column.null_count < len(column)] or [columns[0]]
    return used[0] if len(used) == 1 else pc.coalesce(*used)


def concatenated(*parts: str | pa.Array) -> pa.Array:
    """Join fixed texts and columns of text, row by row. A null in any column gives null."""
    return pc.binary_join_element_wise(*(text(part) if isinstance(part, str) else part for part in parts), text(""))


def lists_of(sizes: np.ndarray, members: pa.Array) -> pa.ListArray:
    """Return lists of some sizes, which hold the members in their order."""
    return pa.ListArray.from_arrays(to_arrow(starts(sizes).astype(np.int32)), members)


def sizes_of(lists: pa.Array) -> np.ndarray:
    """Return the length of each list, which is 0 for a null."""
    return filled(pc.list_value_length(lists), 0).astype(np.int64)


def with_members(lists: pa.Array, marked: np.ndarray) -> pa.ListArray:
    """Return the lists with only the marked ones of all their members."""
    list_starts = starts(sizes_of(lists))
    marked_before = starts(marked)[list_starts]
    return lists_of(np.diff(marked_before), kept(lists.flatten(), marked))


def compacted(lists: pa.Array) -> pa.Array:
    """Return the lists without their null members."""
    members = lists.flatten()
    return with_members(lists, ~is_null(members)) if members.null_count else lists


def places_within(sizes: np.ndarray) -> np.ndarray:
    """Return 0, 1, … for each of some runs, end to end."""
    begins = starts(sizes)
    return np.arange(begins[-1]) - np.repeat(begins[:-1], sizes)


def batch_of(columns: Mapping[str, pa.Array]) -> pa.RecordBatch:
    """Return named columns as a batch."""
    return pa.RecordBatch.from_arrays(list(columns.values()), list(columns))


def columns_in(batch: pa.RecordBatch) -> dict[str, pa.Array]:
    """Return a batch's columns by name."""
    return dict(zip(batch.schema.names, batch.columns, strict=True))


def empty_batch(schema: pa.Schema) -> pa.RecordBatch:
    """Return a batch without rows."""
    return pa.RecordBatch.from_arrays([pa.nulls(0, each.type) for each in schema], schema.names)


def codes(column: Any) -> np.ndarray:
    """Return a number for each value, from 1, that only equal values share. That of null is 0."""
    return filled(whole(column).dictionary_encode().indices, -1).astype(np.int64) + 1


def groups(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Group rows by two or more columns of `codes`.

    Returns each group's first row, in the order of the codes, and each row's group.
    """
    group = columns[0]
    for column in columns[1:]:
        pair = group * (column.max(initial=0) + 1) + column  # one number for the group so far and this code
        _, first, group = np.unique(pair, return_index=True, return_inverse=True)
    return first, group


def first_rows_of(columns: Sequence[pa.Array]) -> np.ndarray:
    """Return which rows are the first to have their values in two or more columns."""
    first, _ = groups([codes(column) for column in columns])
    is_first = np.zeros(len(columns[0]), bool)
    is_first[first] = True
    return is_first
