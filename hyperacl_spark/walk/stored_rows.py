"""One block's rows of a factor, as they are stored: with the columns of the whole walk, so they are read in place."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..storage.arrays import joined, spans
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


class Csr(NamedTuple):
    """A sparse matrix by rows. Columns rise within a row. If `value` is empty, a row's entries share 1 evenly."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray

    def bounds(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where some rows begin, and their lengths."""
        first = self.start[rows].astype(np.int64)
        return first, self.start[rows + 1].astype(np.int64) - first

    def take(self, rows: np.ndarray | None = None) -> RowList:
        """Return some rows, or all."""
        every = np.arange(len(self.start) - 1) if rows is None else rows
        first, counts = self.bounds(every)
        at: Any = slice(None) if rows is None else spans(first, counts)
        return RowList(every, counts, self.column[at], self.value[at] if len(self.value) else self.value)

    def values(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the values of some entries, which must exist. All are found by one binary search."""
        at, counts = self.bounds(rows)
        if not len(self.value):
            return np.asarray(1 / counts)
        for _ in range(int(counts.max(initial=0)).bit_length()):
            half = counts >> 1
            at += half * (self.column[at + half].astype(np.int64) <= columns)
            counts -= half
        return np.asarray(self.value[at])


@dataclass(frozen=True)
class StoredRows:
    """The entries of a factor that live in block `index`."""

    shape: Shape
    index: int
    own: Csr
    shared: Csr
    """One row for each heavy row: its entries in this block's columns, where another block owns the row."""

    @classmethod
    def among(cls, arrays: Mapping[str, Any], name: str, shape: Shape, index: int) -> "StoredRows":
        """Return block `index`'s rows of the factor `name`, as views of the arrays of the stored block."""
        own, shared = (Csr(*(arrays[f"{name}_{part}{x}"] for x in Csr._fields)) for part in ("", "shared_"))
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
        return rows[owned].astype(np.int64) - self.first, np.flatnonzero(np.isin(self.shape.heavy, rows[~owned]))

    def sizes(self, rows: np.ndarray, heavy_sizes: np.ndarray) -> np.ndarray:
        """Return each row's number of entries over all blocks. Each row must be owned by this block or be heavy.

        A heavy row is one whose entries are spread over the blocks. `heavy_sizes` has the lengths of all such rows.
        """
        found, heavy = np.empty(len(rows), np.int64), np.isin(rows, self.shape.heavy)
        found[heavy] = heavy_sizes[self.shape.heavy.searchsorted(rows[heavy])]
        found[~heavy] = self.own.bounds(rows[~heavy] - self.first)[1]
        return found

    def count(self, rows: np.ndarray) -> int:
        """Count the entries that the block holds of some sorted rows."""
        own, shared = self._split(rows)
        return int(self.own.bounds(own)[1].sum() + self.shared.bounds(shared)[1].sum())

    def columns(self, rows: np.ndarray) -> np.ndarray:
        """Return the columns of the entries that the block holds of some sorted rows."""
        pairs = zip((self.own, self.shared), self._split(rows), strict=True)
        return np.concatenate([m.column[spans(*m.bounds(places))] for m, places in pairs])

    def take(self, rows: np.ndarray | None = None) -> RowList:
        """Return what the block holds of some sorted rows, or of all: first its own rows, then the shared ones."""
        places = (None, None) if rows is None else self._split(rows)
        own, shared = self.own.take(places[0]), self.shared.take(places[1])
        own = own._replace(row=own.row + self.first)
        return RowList.joined([own, shared._replace(row=self.shape.heavy[shared.row])]) if len(shared.column) else own

    def entries(self, rows: np.ndarray | None = None) -> Entries:
        """As `take`, with a row number and a value for every entry."""
        return self.take(rows).entries()

    def values(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the values of some entries that live in this block."""
        found, own = np.empty(len(rows)), self._owns(rows)
        found[own] = self.own.values(rows[own] - self.first, columns[own])
        found[~own] = self.shared.values(self.shape.heavy.searchsorted(rows[~own]), columns[~own])
        return found
