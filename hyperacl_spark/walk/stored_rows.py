"""Reads one block's rows of a factor in place. They are stored with the column numbers of the whole walk."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..kernels.gathering import copy_spans
from ..kernels.sparse import Matrix, frozen
from ..storage.arrays import joined
from .blocks import Entries, Shape


class RowList(NamedTuple):
    """Holds some rows of a sparse matrix: row[i] has the next length[i] elements of `column` and `value`.

    If `value` is empty, each entry is 1 divided by the length of its row.
    """

    row: np.ndarray
    length: np.ndarray
    column: np.ndarray
    value: np.ndarray

    @property
    def values(self) -> np.ndarray:
        """The value of every entry, computed as 1 / row length if no values are stored."""
        return self.value if len(self.value) else np.repeat(1 / np.maximum(self.length, 1), self.length)

    @classmethod
    def joined(cls, parts: "list[RowList]") -> "RowList":
        """Lay lists end to end. Values are left out only if all lists leave them out."""
        if any(len(part.value) for part in parts):
            parts = [part._replace(value=part.values) for part in parts]
        return cls(*map(joined, zip(*parts, strict=True)))

    def entries(self) -> Entries:
        """Return the rows with a row number and a value for every entry."""
        return Entries(np.repeat(self.row, self.length), self.column.astype(np.int64), self.values)


def _bounds(m: Matrix, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where some rows begin, and their lengths."""
    first = m.start[rows].astype(np.int64)
    return first, m.start[rows + 1].astype(np.int64) - first


def rows_of(m: Matrix, rows: np.ndarray | None = None) -> RowList:
    """Return some rows of a matrix, or all."""
    every = np.arange(len(m.start) - 1) if rows is None else rows
    first, counts = _bounds(m, every)
    if rows is None:
        return RowList(every, counts, m.column, m.value)
    value = _spans_of(m.value, first, counts) if len(m.value) else m.value
    return RowList(rows, counts, _spans_of(m.column, first, counts), value)


def _values_at(m: Matrix, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the values of some entries, which must exist, by one binary search. Columns rise within a stored row."""
    at, counts = _bounds(m, rows)
    if not len(m.value):
        return np.asarray(1 / counts)
    for _ in range(int(counts.max(initial=0)).bit_length()):
        half = counts >> 1
        in_upper_half = m.column[at + half].astype(np.int64) <= columns
        at += np.where(in_upper_half, half, 0)
        counts -= half
    return np.asarray(m.value[at])


def _spans_of(array: np.ndarray, first: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return counts[i] elements of an array from first[i] on, for each i, end to end."""
    found = np.empty(counts.sum(), array.dtype)
    copy_spans(frozen(array), first, counts, found)
    return found


@dataclass(frozen=True)
class StoredRows:
    """The entries of a factor that live in block `index`."""

    shape: Shape
    index: int
    own: Matrix
    shared: Matrix
    """One row for each spread row: its entries in this block's columns, where another block owns the row."""

    @classmethod
    def among(cls, arrays: Mapping[str, Any], name: str, shape: Shape, index: int) -> "StoredRows":
        """Return block `index`'s rows of the factor `name`, as views of the arrays of the stored block."""
        own = Matrix(*(arrays[f"{name}_{part}"] for part in Matrix._fields))
        shared = Matrix(*(arrays[f"{name}_shared_{part}"] for part in Matrix._fields))
        return cls(shape, index, own, shared)

    @property
    def first(self) -> int:
        """The number of the block's first row."""
        return int(self.shape.row_cuts[self.index])

    def _owns(self, rows: np.ndarray) -> np.ndarray:
        """Return a mask that is true for the rows in this block's range."""
        return (rows >= self.first) & (rows < self.shape.row_cuts[self.index + 1])

    def owned(self, rows: np.ndarray) -> np.ndarray:
        """Return those of some rows that the block owns."""
        return rows[self._owns(rows)]  # type: ignore[no-any-return]

    def _split(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where some sorted rows stand in `own`, and where in `shared`. Others are left out."""
        owned = self._owns(rows)
        in_own = rows[owned].astype(np.int64) - self.first
        if len(in_own) == len(rows):
            return in_own, in_own[:0]
        return in_own, np.flatnonzero(np.isin(self.shape.spread_rows, rows[~owned]))

    def sizes(self, rows: np.ndarray, spread_sizes: np.ndarray) -> np.ndarray:
        """Return each row's number of entries over all blocks, given those of all spread rows.

        Each row must be owned by this block, or be spread.
        """
        found = np.empty(len(rows), np.int64)
        is_spread = np.isin(rows, self.shape.spread_rows)
        found[is_spread] = spread_sizes[self.shape.spread_rows.searchsorted(rows[is_spread])]
        found[~is_spread] = _bounds(self.own, rows[~is_spread] - self.first)[1]
        return found

    def count(self, rows: np.ndarray) -> int:
        """Count the entries that the block holds of some sorted rows."""
        own, shared = self._split(rows)
        count = _bounds(self.own, own)[1].sum()
        return int(count + _bounds(self.shared, shared)[1].sum() if len(shared) else count)

    def columns(self, rows: np.ndarray) -> np.ndarray:
        """Return the columns of the entries that the block holds of some sorted rows."""
        own, shared = self._split(rows)
        columns = _spans_of(self.own.column, *_bounds(self.own, own))
        if len(shared):
            return np.concatenate([columns, _spans_of(self.shared.column, *_bounds(self.shared, shared))])
        return columns

    def take(self, rows: np.ndarray | None = None) -> RowList:
        """Return what the block holds of some sorted rows, or of all: first its own rows, then the shared ones."""
        places = (None, None) if rows is None else self._split(rows)
        own = rows_of(self.own, places[0])
        shared = rows_of(self.shared, places[1])
        own = own._replace(row=own.row + self.first)
        if not len(shared.column):
            return own
        return RowList.joined([own, shared._replace(row=self.shape.spread_rows[shared.row])])

    def entries(self, rows: np.ndarray | None = None) -> Entries:
        """As `take`, with a row number and a value for every entry."""
        return self.take(rows).entries()

    def values(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the values of some entries that live in this block."""
        found = np.empty(len(rows))
        own = self._owns(rows)
        found[own] = _values_at(self.own, rows[own] - self.first, columns[own])
        found[~own] = _values_at(self.shared, self.shape.spread_rows.searchsorted(rows[~own]), columns[~own])
        return found
