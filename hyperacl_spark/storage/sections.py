"""Small sections of named arrays, held by column, so that each costs a slice and not a message or a file of its own.

They also have a form as bytes, which opens several times sooner than Arrow's. It begins with the length of a header,
in 8 bytes, and the header in JSON: the number of sections, and each column's name, type and bytes. Then come all cuts,
as integers of 64 bits, and each column. Text is in Arrow's format. Every part is padded to a multiple of `ALIGNMENT`.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from . import arrays
from .arrays import Section
from .remote import READ_WHOLE

MAX_SMALL_BYTES = READ_WHOLE // 2
"""With its header, a file of so many bytes is fetched from a remote store in one request. Larger ones are Arrow's."""
ALIGNMENT = 16
"""That of Python's bytes. numba compiles anew for an array that is not aligned."""
LENGTH_BYTES = 8
"""The header's length is written as an integer of 64 bits."""
BYTES_A_CUT = 40
"""What an integer in a list takes. It counts, as most sections may be empty."""
TEXT = "text"
"""In place of a dtype."""
ARROW_MARK = b"ARROW1"
"""What each file in Arrow's format begins with. As the length of a header it would be 50 TB."""


@dataclass(frozen=True)
class Sections:
    """Sections with the same names and types. Section j has values[name][cuts[name][j] : cuts[name][j + 1]]."""

    count: int
    values: dict[str, Any]
    cuts: dict[str, list[int]]

    @classmethod
    def of(cls, sections: Sequence[Section]) -> "Sections":
        """Copy some sections. Their arrays are flattened."""
        runs = {name: [_flat(section[name]) for section in sections] for name in sections[0]}
        return cls._of_runs(len(sections), runs)

    @classmethod
    def of_rows(cls, cuts: np.ndarray, columns: Mapping[str, Any], last: Section | None) -> "Sections":
        """Copy rows cuts[j] … cuts[j+1] of each column as section j, and then perhaps one `last` section.

        As in a slice, rows beyond a column's end are left out.
        """
        values = {}
        flat_cuts = {}
        for name, column in columns.items():
            row_length = 1 if isinstance(column, pa.Array) else math.prod(column.shape[1:])
            runs = [_flat(column[cuts[0] : cuts[-1]])]
            flat_cuts[name] = np.minimum((cuts - cuts[0]) * row_length, len(runs[0])).tolist()
            if last is not None:
                runs.append(_flat(last[name]))
                flat_cuts[name].append(len(runs[0]) + len(runs[1]))
            values[name] = _copy_of(runs)
        return cls(len(cuts) - 1 if last is None else len(cuts), values, flat_cuts)

    @classmethod
    def across(cls, many: "Sequence[Sections]", number: int) -> "Sections":
        """Return section `number` of each of many, which have the same `types`."""
        if len(many) == 1:
            return cls.around(many[0].section(number))
        return cls._of_runs(len(many), {name: [one.run(name, number) for one in many] for name in many[0].values})

    @classmethod
    def around(cls, section: Section) -> "Sections":
        """Hold one section, without a copy of the arrays that are contiguous."""
        values = {name: _flat(array) for name, array in section.items()}
        return cls(1, values, {name: [0, len(array)] for name, array in values.items()})

    @classmethod
    def _of_runs(cls, count: int, runs: dict[str, list]) -> "Sections":
        """Copy `count` flat arrays of each name."""
        values = {name: _copy_of(own) for name, own in runs.items()}
        cuts = {name: [0, *accumulate(map(len, own))] for name, own in runs.items()}
        return cls(count, values, cuts)

    def run(self, name: str, number: int) -> Any:
        """Return one array of one section."""
        cuts = self.cuts[name]
        return self.values[name][cuts[number] : cuts[number + 1]]

    def section(self, number: int) -> dict[str, Any]:
        """Return all arrays of one section, without a copy."""
        return {name: self.run(name, number) for name in self.values}

    def types(self) -> tuple:
        """Return the names and types of the columns, which must be equal where sections share a message."""
        return tuple((name, _type_of(column)) for name, column in self.values.items())

    @property
    def nbytes(self) -> int:
        """Return the memory that the sections take."""
        return sum(column.nbytes + BYTES_A_CUT * self.count for column in self.values.values())

    def to_bytes(self) -> bytes:
        """Return the sections in the form that this file's header describes."""
        contents = [
            arrays.to_bytes({TEXT: column}) if isinstance(column, pa.Array) else column.view(np.uint8)
            for column in self.values.values()
        ]
        columns = [(*named_type, len(content)) for named_type, content in zip(self.types(), contents, strict=True)]
        header = json.dumps([self.count, columns]).encode()
        cuts = np.array(list(self.cuts.values()), np.int64).tobytes()
        parts: list[Any] = []
        for part in [len(header).to_bytes(LENGTH_BYTES, "little") + header, cuts, *contents]:
            parts += [part, bytes(_aligned(len(part)) - len(part))]
        return b"".join(parts)

    @classmethod
    def from_bytes(cls, content: Any) -> "Sections":
        """Open what `to_bytes` made. The arrays are read-only views of the content."""
        view = memoryview(content).toreadonly()
        header_end = LENGTH_BYTES + int.from_bytes(view[:LENGTH_BYTES], "little")
        count, columns = json.loads(bytes(view[LENGTH_BYTES:header_end]))
        start = _aligned(header_end)
        cuts = np.frombuffer(view, np.int64, len(columns) * (count + 1), start).reshape(len(columns), count + 1)
        start += _aligned(cuts.nbytes)
        if start + sum(_aligned(size) for _, _, size in columns) > len(view):
            raise EOFError("A message or a work file is cut short.")
        values = {}
        for name, dtype, size in columns:
            part = view[start : start + size]
            values[name] = arrays.from_bytes(part)[TEXT] if dtype == TEXT else np.frombuffer(part, dtype)
            start += _aligned(size)
        return cls(count, values, dict(zip(values, cuts.tolist(), strict=True)))


def bytes_in(section: Section) -> int:
    """Return the size of a section's arrays."""
    return sum((array if hasattr(array, "nbytes") else np.asarray(array)).nbytes for array in section.values())


def is_arrow(file: pa.NativeFile) -> bool:
    """Return whether an open file is in Arrow's format, and not the bytes of `Sections`."""
    mark = file.read(len(ARROW_MARK))
    file.seek(0)
    return bool(mark == ARROW_MARK)


def _flat(array: Any) -> Any:
    """Return text as it is, and any numbers as a numpy array of one dimension."""
    if isinstance(array, np.ndarray):
        return array.ravel()
    if isinstance(array, pa.Array):
        return array if array.type == arrays.TEXT else arrays.to_numpy(array)
    return np.ravel(array)


def _copy_of(runs: list) -> Any:
    """Return flat arrays end to end, in new memory."""
    return pa.concat_arrays(runs) if isinstance(runs[0], pa.Array) else np.concatenate(runs)


def _type_of(column: Any) -> str:
    return TEXT if isinstance(column, pa.Array) else column.dtype.str


def _aligned(size: int) -> int:
    """Return the next multiple of `ALIGNMENT`."""
    return size + -size % ALIGNMENT
