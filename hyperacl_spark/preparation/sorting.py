"""Numbering, dealing out and sorting a task's entries by counting, in time linear in their number."""

import numpy as np

from ..kernels.jit import inline, kernel, prefetch
from ..kernels.radix import sort_by
from ..kernels.sparse import frozen, matrix
from ..spark.exchange import Exchange
from ..storage.arrays import starts
from ..walk.blocks import Block, Entries, Shape

FEW = 100_000
"""numpy sorts fewer than this sooner than the kernels load, let alone compile."""
SPARSEST_BITMAP = 128
"""Bits for each number. Numbers that lie further apart are sorted."""
SHORT_ROW = 32
AHEAD = 16


def distinct_numbers(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct numbers, and each number's place among them."""
    numbers = frozen(numbers, np.int64)
    if len(numbers) > FEW:
        low, high = int(numbers.min()), int(numbers.max())
        if high - low <= SPARSEST_BITMAP * len(numbers):
            return _by_bitmap(numbers, low, high)  # type: ignore[no-any-return]
        if high - low < 2**62:
            return _by_radix(numbers)  # type: ignore[no-any-return]
    values, places = np.unique(numbers, return_inverse=True)
    return values, places.astype(np.int32)


@inline
def _ones(word: np.uint64) -> np.uint64:
    """The number of bits set. The compiler makes one instruction of this."""
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)


@kernel
def _by_bitmap(numbers: np.ndarray, low: int, high: int) -> tuple[np.ndarray, np.ndarray]:
    """`distinct_numbers` of numbers from `low` to `high`, by counting the bits set in a bitmap."""
    one, total = np.uint64(1), np.uint64(0)
    words = np.zeros((((high - low) >> 6) + 1, 2), np.uint64)  # 64 bits, and how many are set before them
    for i in range(len(numbers)):
        at = np.uint64(numbers[i] - low)
        words[at >> np.uint64(6), 0] |= one << (at & np.uint64(63))
    for w in range(len(words)):
        words[w, 1], total = total, total + _ones(words[w, 0])
    values, places = np.empty(total, np.int64), np.empty(len(numbers), np.int32)
    for w in range(len(words)):
        word, place = words[w, 0], words[w, 1]
        while word:
            values[place] = low + 64 * w + np.int64(_ones(~word & (word - one)))
            word, place = word & (word - one), place + one
    for i in range(len(numbers)):
        at = np.uint64(numbers[i] - low)
        own = at >> np.uint64(6)
        places[i] = words[own, 1] + _ones(words[own, 0] & ((one << (at & np.uint64(63))) - one))
    return values, places


@kernel
def _by_radix(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`distinct_numbers`, by a radix sort."""
    order, values = np.arange(len(numbers)), numbers.copy()
    sort_by(values, order)
    places, count = np.empty(len(numbers), np.int32), 0
    for i in order:
        if count == 0 or numbers[i] != values[count - 1]:
            values[count], count = numbers[i], count + 1
        places[i] = count - 1
    return values[:count].copy(), places


def post_entries(sender: int, exchange: Exchange, shape: Shape, entries: Entries) -> None:
    """Send entries to the blocks where they live, keeping their order."""
    row, column, value = frozen(entries.row, np.int64), frozen(entries.column, np.int64), frozen(entries.value)
    kind = np.uint32 if max(shape.row_cuts[-1], shape.column_cuts[-1]) < 2**32 else np.int64
    if len(row) <= FEW:
        return exchange.post_rows(
            sender, shape.home(entries), row=row.astype(kind), column=column.astype(kind), value=value
        )
    home = shape.home(entries).astype(np.int32) if len(shape.heavy) else _owners(frozen(shape.row_cuts), row)
    cuts = starts(np.bincount(home, minlength=exchange.receivers))
    dealt = Entries(np.empty(len(row), kind), np.empty(len(row), kind), np.empty_like(value))
    _deal(home, cuts.copy(), row, column, value, *dealt)
    exchange.post_runs(sender, cuts, **dealt._asdict())


def gather_entries(receiver: int, exchange: Exchange) -> Entries:
    """All that `post_entries` sent to a receiver."""
    runs = exchange.runs(receiver)
    kinds = zip(Entries._fields, (np.int64, np.int64, np.float64), strict=True)
    return Entries(*(np.concatenate(runs[name], dtype=kind) for name, kind in kinds))


@kernel
def _owners(cuts: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The block that owns each number."""
    found = np.empty(len(numbers), np.int32)
    for i in range(len(numbers)):
        first, left = 0, len(cuts) - 1
        while left > 1:  # a binary search without a branch to mispredict
            half = left >> 1
            first, left = first + half * (cuts[np.uint64(first + half)] <= numbers[i]), left - half
        found[i] = first
    return found


@kernel
def _deal(
    home: np.ndarray,
    next_free: np.ndarray,
    row: np.ndarray,
    column: np.ndarray,
    value: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
) -> None:
    """Copy each entry to the next free place of its home."""
    for i in range(len(home)):
        at = np.uint64(next_free[home[i]])
        rows[at], columns[at], values[at] = row[i], column[i], value[i]
        next_free[home[i]] += 1


def block_of(shape: Shape, index: int, entries: Entries, adds: bool = True) -> Block:
    """From entries that live in this block, in any order. Repeated ones add, or else count as the greatest."""
    if len(entries.row) <= FEW:
        return Block.of(shape, index, entries.merged(np.add if adds else np.maximum))
    first, end = shape.row_cuts[index : index + 2]
    own, shared = entries, entries.where(slice(0))  # type: ignore[arg-type]
    if len(shape.heavy):
        mine = (entries.row >= first) & (entries.row < end)
        own, shared = entries.where(mine), entries.where(~mine)
    columns, slots = distinct_numbers(own.column)
    slot_cuts = np.searchsorted(columns, shape.column_cuts)
    columns -= np.repeat(shape.column_cuts[:-1], np.diff(slot_cuts))
    heavy_rows, heavy_columns = np.searchsorted(shape.heavy, shared.row), shared.column - shape.column_cuts[index]
    parts = (
        (own.row, first, end, slots.view(np.uint32), own.value),
        (heavy_rows, 0, len(shape.heavy), heavy_columns, shared.value),
    )
    by_own, by_heavy = (
        matrix(*_by_rows(frozen(row, np.int64), a, b, frozen(column, np.uint32), frozen(value, np.float64), adds))
        for row, a, b, column, value in parts
    )
    return Block(shape, index, by_own, frozen(slot_cuts, np.int64), frozen(columns, np.uint32), by_heavy)


@kernel
def _by_rows(row: np.ndarray, first: int, end: int, column: np.ndarray, value: np.ndarray, adds: bool) -> tuple:
    """The arrays of a matrix of rows `first` to `end`, with sorted columns and repeated entries combined."""
    start = np.zeros(end - first + 2, np.int64)
    for i in range(len(row)):
        start[row[i] - first + 2] += 1
    for r in range(2, len(start)):
        start[r] += start[r - 1]
    columns, values = np.empty(len(row), np.uint32), np.empty(len(row))
    for i in range(len(row)):  # start[r + 1] moves from the beginning of row r to its end
        later = start[row[min(i + AHEAD, len(row) - 1)] - first + 1]
        prefetch(columns, later)
        prefetch(values, later)
        at = start[row[i] - first + 1]
        columns[at], values[at], start[row[i] - first + 1] = column[i], value[i], at + 1
    kept = begin = 0
    for r in range(end - first):
        stop = start[r + 1]
        if stop - begin > SHORT_ROW:
            _sort_long_row(columns[begin:stop], values[begin:stop])
        for k in range(begin, stop):
            own, weight, at = columns[k], values[k], kept
            while at > start[r] and columns[at - 1] > own:
                at -= 1
            if at > start[r] and columns[at - 1] == own:
                values[at - 1] = values[at - 1] + weight if adds else max(values[at - 1], weight)
                continue
            for moved in range(kept, at, -1):
                columns[moved], values[moved] = columns[moved - 1], values[moved - 1]
            columns[at], values[at], kept = own, weight, kept + 1
        begin, start[r + 1] = stop, kept
    return start[:-1], columns[:kept], values[:kept]


@kernel
def _sort_long_row(columns: np.ndarray, values: np.ndarray) -> None:
    """Sort a row's entries by column, in place."""
    keys, order, before = columns.astype(np.int64), np.arange(len(columns)), values.copy()
    sort_by(keys, order)
    for k in range(len(order)):
        columns[k], values[k] = keys[order[k]], before[order[k]]
