"""Copy rows out of the blocks, and put those that were gathered into one matrix, in numbers of their own.

Contract: a number's place is its position among some sorted, distinct numbers, so places rise with the numbers.
Every number that is looked up must be among them. Nothing here checks a bound.
Cost: the numbers and entries given, whatever the size of the walk.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel_no_alloc, prefetch
from .sparse import frozen

BUCKETS_A_NUMBER = 4
"""The index has up to so many buckets for each number, so that most look-ups need no search within a bucket."""
SPANS_AHEAD = 8
"""A span is prefetched so many spans before it is copied, which hides the wait for memory."""


class Places(NamedTuple):
    """Sorted distinct numbers, with an index: those equal to b after `>> shift` begin at place bucket_start[b]."""

    numbers: np.ndarray
    bucket_start: np.ndarray
    shift: int

    @classmethod
    def among(cls, numbers: np.ndarray) -> "Places":
        """Index some sorted, distinct numbers."""
        largest = int(numbers[-1]) if len(numbers) else 0
        shift = (largest // (BUCKETS_A_NUMBER * len(numbers) + 1)).bit_length()
        buckets = (largest >> shift) + 1
        made = cls(frozen(numbers), np.empty(buckets + 1, np.uint32), shift)
        _fill_buckets(made)
        return made

    def of(self, numbers: np.ndarray) -> np.ndarray:
        """Return the place of each number."""
        found = np.empty(len(numbers), np.uint32)
        _find(self, frozen(numbers, self.numbers.dtype.type), found)
        return found


@kernel_no_alloc
def _fill_buckets(places: Places) -> None:
    """Count the numbers in each bucket, and sum the counts."""
    start = places.bucket_start
    for bucket in range(len(start)):
        start[bucket] = 0
    for number in places.numbers:
        start[(number >> places.shift) + 1] += 1
    for bucket in range(1, len(start)):
        start[bucket] += start[bucket - 1]


@inline
def _place(places: Places, number: int) -> int:
    """Find a number by a binary search within its bucket."""
    bucket = number >> places.shift
    low = np.int64(places.bucket_start[bucket])
    width = places.bucket_start[bucket + 1] - low
    while width > 1:  # without a branch that could be mispredicted
        half = width >> 1
        low += half * (places.numbers[low + half] <= number)
        width -= half
    return low  # type: ignore[return-value]


@kernel_no_alloc
def _find(places: Places, numbers: np.ndarray, found: np.ndarray) -> None:
    """Write the place of each number to `found`."""
    for i in range(len(numbers)):
        found[i] = _place(places, numbers[i])


class GrowingRows(NamedTuple):
    """A sparse matrix whose rows are being filled. If `value` is empty, it keeps no values."""

    row_end: np.ndarray
    """Where the next entry of each row goes."""
    column: np.ndarray
    value: np.ndarray


@kernel_no_alloc
def append_rows(
    matrix: GrowingRows, row: np.ndarray, length: np.ndarray, column: np.ndarray, value: np.ndarray
) -> None:
    """For each i in turn, append the next length[i] entries of `column` and `value` to row[i] of a matrix.

    If `value` is empty, the entries of each such part share 1 evenly.
    """
    first = 0
    for i in range(len(row)):
        end = matrix.row_end[row[i]]
        count = np.int64(length[i])
        for k in range(count):
            matrix.column[end + k] = column[first + k]
        if len(matrix.value):
            for k in range(count):
                matrix.value[end + k] = value[first + k] if len(value) else 1 / count
        matrix.row_end[row[i]] = end + count
        first += count  # type: ignore[assignment]


@kernel_no_alloc
def copy_spans(array: np.ndarray, first: np.ndarray, counts: np.ndarray, out: np.ndarray) -> None:
    """Write counts[i] elements of an array from first[i] on, for each i, end to end."""
    at = np.uint64(0)
    for i in range(len(first)):
        prefetch(array, first[min(i + SPANS_AHEAD, len(first) - 1)])
        begin = np.uint64(first[i])
        for k in range(np.uint64(counts[i])):
            out[at + k] = array[begin + k]
        at += np.uint64(counts[i])


@kernel_no_alloc
def subtract_sorted(numbers: np.ndarray, others: np.ndarray, out: np.ndarray) -> int:
    """Write those of some sorted, distinct numbers that are not among sorted others. Returns how many."""
    i = 0
    j = 0
    count = 0
    while i < len(numbers) and j < len(others):  # without a branch that could be mispredicted
        number = numbers[i]
        other = others[j]
        out[count] = number
        count += number < other
        i += number <= other
        j += other <= number
    for rest in range(i, len(numbers)):
        out[count] = numbers[rest]
        count += 1
    return count
