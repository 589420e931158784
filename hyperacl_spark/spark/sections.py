"""Many small sections of named arrays, held by column, so that each costs a slice and not a message of its own.

As bytes, they are: the length of the header in 8 bytes, the pickled header, and then each column of numbers, from a
multiple of `ALIGNMENT` on. The header has each column's cuts, with its dtype or, for text, with the text itself.
"""

import math
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from ..storage import arrays
from ..storage.arrays import Section

ALIGNMENT = 16
"""That of Python's bytes. numba compiles anew for an array that is not aligned."""
LENGTH_BYTES = 8
"""The header's length is written as an integer of 64 bits."""
BYTES_A_CUT = 40
"""What an integer in a list takes. It counts, as most sections may be empty."""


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
    def around(cls, section: dict[str, Any]) -> "Sections":
        """Hold one section of flat arrays, without a copy."""
        return cls(1, section, {name: [0, len(array)] for name, array in section.items()})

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
        described = {}
        numbers = []
        for name, column in self.values.items():
            if isinstance(column, pa.Array):
                described[name] = _copy_of([column])  # a slice would be pickled with all that it was cut from
            else:
                described[name] = column.dtype.str
                numbers += [column, _padding(column.nbytes)]
        header = pickle.dumps((self.count, described, self.cuts), pickle.HIGHEST_PROTOCOL)
        length = len(header).to_bytes(LENGTH_BYTES, "little")
        return b"".join([length, header, _padding(LENGTH_BYTES + len(header)), *numbers])

    @classmethod
    def from_bytes(cls, content: Any) -> "Sections":
        """Open what `to_bytes` made. Numbers are read-only views of the content."""
        view = memoryview(content).toreadonly()
        end = LENGTH_BYTES + int.from_bytes(view[:LENGTH_BYTES], "little")
        count, described, cuts = pickle.loads(view[LENGTH_BYTES:end])
        values = {}
        for name, dtype_or_text in described.items():
            if isinstance(dtype_or_text, str):
                start = end + len(_padding(end))
                values[name] = np.frombuffer(view, dtype_or_text, cuts[name][-1], start)
                end = start + values[name].nbytes
            else:
                values[name] = dtype_or_text
        return cls(count, values, cuts)


def _flat(array: Any) -> Any:
    """Return text as it is, and any numbers as a numpy array of one dimension."""
    if isinstance(array, np.ndarray):
        return array.reshape(-1)
    if isinstance(array, pa.Array):
        return array if array.type == arrays.TEXT else arrays.to_numpy(array)
    return np.ravel(array)


def _copy_of(runs: list) -> Any:
    """Return flat arrays end to end, in new memory."""
    return pa.concat_arrays(runs) if isinstance(runs[0], pa.Array) else np.concatenate(runs)


def _type_of(column: Any) -> str:
    return "text" if isinstance(column, pa.Array) else column.dtype.str


def _padding(size: int) -> bytes:
    """Return the zeros that lead from `size` bytes to the next multiple of `ALIGNMENT`."""
    return bytes(-size % ALIGNMENT)
