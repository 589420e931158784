"""A sparse matrix by rows, and its product with a sparse vector: the half step that both plans are made of."""

from typing import NamedTuple

import numpy as np

from .jit import LANES, inline, kernel_no_alloc, prefetch

TRACE = 1e-290
"""Added to all that is touched, so that zero always means untouched, even after an underflow."""

AHEAD = 8
"""Memory is asked for so many rows before it is needed, which hides the wait for it."""
FETCHED_TARGETS = 32
"""Only so many columns of a row are asked for ahead, as the processor can wait for few cache lines at once."""


class Matrix(NamedTuple):
    """Row i holds value[k] in column[k] for start[i] ≤ k < start[i+1].

    In a stored walk, and for the kernels of this file, an empty `value` says that a row's entries share 1 evenly.
    A stored walk has indices of any width. `matrix` gives the types below, whose lack of a sign spares kernels a check.
    """

    start: np.ndarray  # uint64
    column: np.ndarray  # uint32
    value: np.ndarray  # float64


def frozen(array: np.ndarray, dtype: type | None = None) -> np.ndarray:
    """Return a read-only view. Memory-mapped arrays are read-only, and one array type means one compilation."""
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


def matrix(start: np.ndarray, column: np.ndarray, value: np.ndarray) -> Matrix:
    """Return a Matrix in the types that the kernels are compiled for."""
    return Matrix(frozen(start, np.uint64), frozen(column, np.uint32), frozen(value, np.float64))


NO_ROWS = matrix(np.zeros(1), np.zeros(0), np.zeros(0))


@inline
def owner_of(cuts: np.ndarray, count: int, number: int) -> int:
    """Return the place of the last of the first `count` rising cuts that is at most `number`, or 0.

    It is a binary search without a branch, which would be mispredicted half of the time.
    """
    low = 0
    while count > 1:
        half = count >> 1
        low += half * (cuts[low + half] <= number)
        count -= half
    return low


@inline
def unit_step(column: np.ndarray) -> np.uint64:
    """Return 1 if there are entries at all. LLVM cannot tell, and so does not unroll a loop that advances by this.

    Unrolled, a loop over a short row has two or three ends to mispredict in place of one.
    """
    return np.uint64(min(len(column), 1))


@inline
def fetch_row(m: Matrix, row: int) -> None:
    """Ask for the first entries of a row."""
    first = m.start[row]
    prefetch(m.column, first)
    if len(m.value):
        prefetch(m.value, first)
        prefetch(m.value, first + np.uint64(LANES - 1))  # the first values may lie in two cache lines


@inline
def even_share(m: Matrix, row: int) -> float:
    """Return the value of each entry of a row whose entries share 1 evenly."""
    return 1 / np.int64(m.start[row + 1] - m.start[row])  # type: ignore[return-value]


@inline
def look_ahead(m: Matrix, rows: np.ndarray, i: int, target: np.ndarray, width: int) -> None:
    """Fetch, in three steps, what later rows will need: their bounds, their entries, then what those point to.

    Column j points to place width · j of `target`.
    """
    if i + 3 * AHEAD < len(rows):
        prefetch(m.start, rows[i + 3 * AHEAD])
        fetch_row(m, rows[i + 2 * AHEAD])
        row = rows[i + AHEAD]
        for k in range(m.start[row], min(m.start[row + 1], m.start[row] + np.uint64(FETCHED_TARGETS))):
            prefetch(target, width * m.column[k])


@kernel_no_alloc
def row_entries(m: Matrix, rows: np.ndarray, count: int) -> int:
    """Return the number of entries in the first `count` of `rows`."""
    total = 0
    for i in range(count):
        total += int(m.start[rows[i] + 1] - m.start[rows[i]])
    return total


@kernel_no_alloc
def has_even_rows(m: Matrix) -> bool:
    """Return whether each row's entries share 1 evenly."""
    for row in range(len(m.start) - 1):
        for k in range(m.start[row], m.start[row + 1]):
            if m.value[k] != 1 / (m.start[row + 1] - m.start[row]):
                return False
    return True


@kernel_no_alloc
def spread(m: Matrix, rows: np.ndarray, amounts: np.ndarray, sums: np.ndarray, width: int) -> None:
    """Add amounts[i] · row rows[i] to every `width`th of `sums`, for each of the rows."""
    start, column, value = m
    stride = np.uint64(width)
    for i in range(len(rows)):
        if len(value):
            amount = amounts[i]
            for k in range(start[rows[i]], start[rows[i] + 1]):
                sums[column[k] * stride] += amount * value[k]
        else:
            amount = amounts[i] * even_share(m, rows[i])
            for k in range(start[rows[i]], start[rows[i] + 1]):
                sums[column[k] * stride] += amount


@kernel_no_alloc
def spread_into_zeros(
    m: Matrix, rows: np.ndarray, amounts: np.ndarray, sums: np.ndarray, touched: np.ndarray, outgrows_cache: bool
) -> int:
    """Spread into sums that are zero, and list their columns in `touched`. Returns how many there are.

    `touched` needs one spare place: each column is written to its end, and kept only if it is new, without a branch.
    """
    start, column, value = m
    found = np.uint64(0)
    for i in range(len(rows)):
        if outgrows_cache:
            look_ahead(m, rows, i, sums, 1)
        amount = amounts[i] if len(value) else amounts[i] * even_share(m, rows[i])
        for k in range(start[rows[i]], start[rows[i] + 1]):
            j = column[k]
            old = sums[j]
            sums[j] = old + ((amount * value[k] if len(value) else amount) + TRACE)
            touched[found] = j
            found += np.uint64(old == 0)
    return np.int64(found)  # type: ignore[return-value]


@kernel_no_alloc
def take_listed(sums: np.ndarray, touched: np.ndarray, count: int, amounts: np.ndarray) -> None:
    """Move the listed sums to `amounts`, leaving zeros."""
    for i in range(count):
        amounts[i] = sums[touched[i]]
        sums[touched[i]] = 0


@kernel_no_alloc
def take_all(sums: np.ndarray, touched: np.ndarray, amounts: np.ndarray) -> int:
    """List the sums that are not zero and move them to `amounts`, leaving zeros. Returns how many."""
    found = np.uint64(0)
    for j in range(len(sums)):
        amount = sums[j]
        touched[found] = j
        amounts[found] = amount
        found += np.uint64(amount != 0)
    sums[:] = 0
    return np.int64(found)  # type: ignore[return-value]
