"""Files of named arrays, in Arrow's IPC format.

A file has one or more sections. Each is a record batch of one row, whose columns are lists: the arrays. A section is
read without the others, and without a copy where the file is local.
"""

import io
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .locations import Location

Section = Mapping[str, Any]
TEXT = pa.large_string()


def to_arrow(array: Any) -> pa.Array:
    """Numbers as an Arrow array, without the import of pandas that pyarrow's own conversions bring."""
    if isinstance(array, pa.Array):
        return array
    flat = np.ascontiguousarray(array).reshape(-1)
    return pa.Array.from_buffers(pa.from_numpy_dtype(flat.dtype), len(flat), [None, pa.py_buffer(flat)])


def to_numpy(array: pa.Array) -> np.ndarray:
    """A read-only view of Arrow numbers that have no nulls."""
    kind = "u" if pa.types.is_unsigned_integer(array.type) else "i"
    if pa.types.is_floating(array.type):
        kind = "f"
    dtype = np.dtype(f"{kind}{array.type.bit_width // 8}")
    view = np.frombuffer(
        array.buffers()[1] if len(array) else b"", dtype, len(array), len(array) and array.offset * dtype.itemsize
    )
    view.flags.writeable = False
    return view


def _batch(section: Section) -> pa.RecordBatch:
    """A section as a record batch of one row."""
    values = [to_arrow(array) for array in section.values()]
    lists = [pa.LargeListArray.from_arrays(to_arrow(np.array([0, len(array)])), array) for array in values]
    return pa.RecordBatch.from_arrays(lists, names=list(section))


def _write(file: Any, sections: Sequence[Section], compressed: bool = False) -> None:
    """Write sections to an open file as Arrow IPC, one record batch each, optionally compressed with zstd."""
    batches = [_batch(section) for section in sections]
    options = pa.ipc.IpcWriteOptions(compression=pa.Codec("zstd", 1), use_threads=False) if compressed else None
    with pa.ipc.new_file(file, batches[0].schema, options=options) as writer:
        for batch in batches:
            writer.write_batch(batch)


def write(path: Location, sections: Sequence[Section], compressed: bool = False) -> None:
    """Write sections that have the same names and types. Arrays are flattened. Each read unpacks `compressed` ones."""
    with path.create() as file:
        _write(file, sections, compressed)


def opened(file: Any, **options: Any) -> pa.ipc.RecordBatchFileReader:
    """A reader of a file's sections that uses only the calling thread, as a task has one core."""
    return pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False, **options))


def section_of(file: pa.ipc.RecordBatchFileReader, section: int) -> dict[str, Any]:
    """One section of an open file: numbers as read-only numpy arrays, text as Arrow arrays."""
    batch = file.get_batch(section)
    values = {name: column.values for name, column in zip(batch.schema.names, batch.columns, strict=True)}
    return {name: array if array.type == TEXT else to_numpy(array) for name, array in values.items()}


def read(path: Location, section: int = 0, without: Collection[str] = ()) -> dict[str, Any]:
    """One section of a file. The arrays of numbers named in `without` come empty, so they are not unpacked."""
    with path.open() as file:
        return section_without(file, section, without)


def section_without(file: Any, section: int, without: Collection[str]) -> dict[str, Any]:
    """What `read` returns, from a file that is open."""
    whole = opened(file)
    if not without:
        return section_of(whole, section)
    kept = [place for place, name in enumerate(whole.schema.names) if name not in without]
    empty = {name: to_numpy(pa.nulls(0, whole.schema.field(name).type.value_type)) for name in without}
    return section_of(opened(file, included_fields=kept), section) | empty


def to_bytes(section: Section) -> bytes:
    """A file of one section, in memory."""
    file = io.BytesIO()
    _write(file, [section])
    return file.getvalue()


def from_bytes(content: Any, without: Collection[str] = ()) -> dict[str, Any]:
    """The section that `to_bytes` made, as `read` would return it."""
    return section_without(pa.py_buffer(content), 0, without)


def joined(arrays: Sequence[Any]) -> Any:
    """Arrays of numbers or of text, end to end."""
    if len(arrays) == 1:
        return arrays[0]
    return pa.concat_arrays(arrays) if isinstance(arrays[0], pa.Array) else np.concatenate(arrays)


def starts(counts: Any) -> np.ndarray:
    """Where each of some runs begins, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def spans(first: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ranges first[i] … first[i] + counts[i], end to end."""
    begins = starts(counts)
    return np.repeat(first.astype(np.int64) - begins[:-1], counts) + np.arange(begins[-1])
