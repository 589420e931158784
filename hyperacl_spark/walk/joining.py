"""A factor's blocks as one matrix, and that matrix in new numbers: for a walk that is prepared and for a stored one."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..kernels import renumbering
from ..kernels.sparse import Matrix, frozen, matrix

Allocate = Callable[[str, int, Any], np.ndarray]
"""Returns an array with any content, given the name of a field of `Matrix`, a size and a dtype."""


class Part(NamedTuple):
    """Some rows of a factor, or the share of them that one block holds."""

    entries: Matrix
    rows: np.ndarray
    """The whole walk's number of each row."""
    columns: np.ndarray
    """The whole walk's number of each column. It is empty if the entries have those numbers already."""


def joined(
    parts: Callable[[bool], Iterable[Part]],
    rows: int,
    allocate: Allocate,
    with_columns: bool = True,
    with_values: bool = True,
) -> Matrix:
    """Return all parts as one matrix of so many rows. `parts(False)` need give only the starts of the parts' rows."""
    # Row r is counted at r + 2. After the sums, start[r + 1] is its beginning, and filling moves that to its end.
    start = allocate("start", rows + 2, np.uint64)
    start[:] = 0
    for part in parts(False):
        start[part.rows + 2] += np.diff(part.entries.start)
    np.cumsum(start, out=start)
    count = int(start[-1])
    column = allocate("column", count if with_columns else 0, np.uint32)
    value = allocate("value", count if with_values else 0, np.float64)
    for part in parts(True):
        renumbering.append_rows(
            part.entries, frozen(part.rows, np.int64), frozen(part.columns, np.uint32), start[1:], column, value
        )
    return matrix(start[:-1], column, value)


def renumbered(m: Matrix, row_order: np.ndarray, column_number: np.ndarray, allocate: Allocate) -> Matrix:
    """Return a matrix whose row i is row row_order[i] of m, with each column j called column_number[j]."""
    start = allocate("start", len(m.start), m.start.dtype.type)
    column = allocate("column", len(m.column), m.column.dtype.type)
    value = allocate("value", len(m.value), m.value.dtype.type)
    renumbering.copy_rows(m, row_order, column_number, start, column, value)
    return matrix(start, column, value)


def transposed(m: Matrix, columns: int, allocate: Allocate) -> Matrix:
    """Return the transpose of a matrix of so many columns."""
    start = allocate("start", columns + 1, np.uint64)
    column = allocate("column", len(m.column), np.uint32)
    value = allocate("value", len(m.column), np.float64)
    renumbering.transpose(m, start, column, value)
    return matrix(start, column, value)
