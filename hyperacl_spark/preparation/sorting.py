"""Numbers, deals out and sorts a task's entries by counting, in time linear in their number."""

import numpy as np

from ..kernels.jit import inline, kernel, prefetch
from ..kernels.radix import sort_by
from ..kernels.sparse import Matrix, frozen, matrix, owner_of
from ..spark.exchange import Exchange
from ..storage.arrays import starts
from ..walk.blocks import Block, Entries, Shape

FEW = 100_000
"""numpy sorts fewer than this sooner than the kernels load, let alone compile."""
SPARSEST_BITMAP = 128
"""A bitmap may take so many bits for each number. Numbers that lie further apart are sorted."""
SHORT_ROW = 32
"""A row of up to so many entries is sorted by insertion, which is quicker there than a radix sort."""
AHEAD = 16
"""Memory is asked for so many entries before it is written, which hides the wait for it."""
BITS = 0
"""A bitmap has a row for each 64 numbers. This column has a bit for each of them."""
BEFORE = 1
"""This column has how many bits are set in all earlier rows."""


def distinct_numbers(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted distinct numbers, and each number's place among them."""
    numbers = frozen(numbers, np.int64)
    if len(numbers) > FEW:
        low = int(numbers.min())
        high = int(numbers.max())
        if high - low <= SPARSEST_BITMAP * len(numbers):
            return _by_bitmap(numbers, low, high)  # type: ignore[no-any-return]
        if high - low < 2**62:  # the radix sort subtracts the least number, which must not overflow
            return _by_radix(numbers)  # type: ignore[no-any-return]
    values, places = np.unique(numbers, return_inverse=True)
    return values, places.astype(np.int32)


@inline
def _ones(word: np.uint64) -> np.uint64:
    """Return the number of bits set, by adding ever wider fields. The compiler makes one instruction of this."""
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)


@kernel
def _by_bitmap(numbers: np.ndarray, low: int, high: int) -> tuple[np.ndarray, np.ndarray]:
    """Do as `distinct_numbers` for numbers from `low` to `high`: a number's place is the count of bits set below it."""
    one = np.uint64(1)
    words = np.zeros(((high - low) // 64 + 1, 2), np.uint64)
    for i in range(len(numbers)):
        word, bit = _word_and_bit(numbers[i] - low)
        words[word, BITS] |= bit

    total = np.uint64(0)
    for w in range(len(words)):
        words[w, BEFORE] = total
        total += _ones(words[w, BITS])

    values = np.empty(total, np.int64)
    for w in range(len(words)):
        bits = words[w, BITS]
        place = words[w, BEFORE]
        while bits:
            below_lowest_bit = ~bits & (bits - one)
            values[place] = low + 64 * w + np.int64(_ones(below_lowest_bit))
            place += one
            bits &= bits - one  # clear the lowest bit

    places = np.empty(len(numbers), np.int32)
    for i in range(len(numbers)):
        word, bit = _word_and_bit(numbers[i] - low)
        lower_bits = words[word, BITS] & (bit - one)
        places[i] = words[word, BEFORE] + _ones(lower_bits)
    return values, places


@inline
def _word_and_bit(offset: int) -> tuple[np.uint64, np.uint64]:
    """Return the row of a bitmap that holds an offset, and a word in which only that offset's bit is set."""
    at = np.uint64(offset)
    return at >> np.uint64(6), np.uint64(1) << (at & np.uint64(63))


@kernel
def _by_radix(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do as `distinct_numbers`, by a radix sort."""
    order = np.arange(len(numbers))
    values = numbers.copy()
    sort_by(values, order)
    places = np.empty(len(numbers), np.int32)
    count = 0
    for i in order:
        if count == 0 or numbers[i] != values[count - 1]:
            values[count] = numbers[i]
            count += 1
        places[i] = count - 1
    return values[:count].copy(), places


def post_entries(sender: int, exchange: Exchange, shape: Shape, entries: Entries) -> None:
    """Send entries to the blocks where they live, keeping their order."""
    row = frozen(entries.row, np.int64)
    column = frozen(entries.column, np.int64)
    value = frozen(entries.value)
    kind = np.uint32 if max(shape.row_cuts[-1], shape.column_cuts[-1]) < 2**32 else np.int64
    if len(row) <= FEW:
        return exchange.post_rows(
            sender, shape.home(entries), row=row.astype(kind), column=column.astype(kind), value=value
        )
    home = shape.home(entries).astype(np.int32) if len(shape.spread_rows) else _owners(frozen(shape.row_cuts), row)
    cuts = starts(np.bincount(home, minlength=exchange.receivers))
    dealt = Entries(np.empty(len(row), kind), np.empty(len(row), kind), np.empty_like(value))
    _deal(home, cuts.copy(), Entries(row, column, value), dealt)
    exchange.post_runs(sender, cuts, **dealt._asdict())


def gather_entries(receiver: int, exchange: Exchange) -> Entries:
    """Return all that `post_entries` sent to a receiver."""
    runs = exchange.runs(receiver)
    kinds = zip(Entries._fields, (np.int64, np.int64, np.float64), strict=True)
    return Entries(*(np.concatenate(runs[name], dtype=kind) for name, kind in kinds))


@kernel
def _owners(cuts: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return the block that owns each number."""
    found = np.empty(len(numbers), np.int32)
    for i in range(len(numbers)):
        found[i] = owner_of(cuts, len(cuts) - 1, numbers[i])
    return found


@kernel
def _deal(home: np.ndarray, next_free: np.ndarray, given: Entries, dealt: Entries) -> None:
    """Copy each entry to the next free place of its home."""
    for i in range(len(home)):
        at = np.uint64(next_free[home[i]])
        dealt.row[at] = given.row[i]
        dealt.column[at] = given.column[i]
        dealt.value[at] = given.value[i]
        next_free[home[i]] += 1


def block_of(shape: Shape, index: int, entries: Entries, adds: bool = True) -> Block:
    """Build a block from the entries that live in it, in any order. Repeated ones add, or else the greatest counts."""
    if len(entries.row) <= FEW:
        return Block.of(shape, index, entries.merged(np.add if adds else np.maximum))
    first, end = shape.row_cuts[index : index + 2]
    own = entries
    shared = entries.where(slice(0))  # type: ignore[arg-type]
    if len(shape.spread_rows):
        mine = (entries.row >= first) & (entries.row < end)
        own = entries.where(mine)
        shared = entries.where(~mine)

    # The columns of the block's own rows become slots, each of which knows its number within its owner's range.
    columns, slots = distinct_numbers(own.column)
    slot_cuts = np.searchsorted(columns, shape.column_cuts)
    columns -= np.repeat(shape.column_cuts[:-1], np.diff(slot_cuts))
    own = own._replace(column=slots.view(np.uint32))
    shared = Entries(
        np.searchsorted(shape.spread_rows, shared.row), shared.column - shape.column_cuts[index], shared.value
    )
    return Block(
        shape,
        index,
        own=_as_matrix(own, first, end, adds),
        slot_cuts=frozen(slot_cuts, np.int64),
        slot_column=frozen(columns, np.uint32),
        shared=_as_matrix(shared, 0, len(shape.spread_rows), adds),
    )


def _as_matrix(entries: Entries, first: int, end: int, adds: bool) -> Matrix:
    """Return entries as a matrix of the rows from `first` to `end` − 1, with repeated ones combined."""
    row = frozen(entries.row, np.int64)
    column = frozen(entries.column, np.uint32)
    value = frozen(entries.value, np.float64)
    start, columns, values = _group_by_row(row, first, end, column, value)
    kept = _sort_rows(start, columns, values, adds)
    return matrix(start, columns[:kept], values[:kept])


def places_by_row(row: np.ndarray, rows: int, value: np.ndarray) -> Matrix:
    """Return values by their rows, as a matrix in which the column of each is its place among those given."""
    place = frozen(np.arange(len(row), dtype=np.uint32))
    return matrix(*_group_by_row(frozen(row, np.int64), 0, rows, place, frozen(value, np.float64)))


@kernel
def _group_by_row(row: np.ndarray, first: int, end: int, column: np.ndarray, value: np.ndarray) -> tuple:
    """Sort entries by row, by counting. Return where each row starts, and the columns and values in that order."""
    start = np.zeros(end - first + 2, np.int64)
    for i in range(len(row)):  # row r is counted at r + 2, so that the sums leave its beginning at r + 1
        start[row[i] - first + 2] += 1
    for r in range(2, len(start)):
        start[r] += start[r - 1]

    columns = np.empty(len(row), np.uint32)
    values = np.empty(len(row))
    for i in range(len(row)):  # start[r + 1] moves from the beginning of row r to its end
        later = start[row[min(i + AHEAD, len(row) - 1)] - first + 1]
        prefetch(columns, later)
        prefetch(values, later)
        r = row[i] - first
        at = start[r + 1]
        columns[at] = column[i]
        values[at] = value[i]
        start[r + 1] = at + 1
    return start[:-1], columns, values


@kernel
def _sort_rows(start: np.ndarray, columns: np.ndarray, values: np.ndarray, adds: bool) -> int:
    """Sort each row by column and combine its repeated entries, all in place. Return how many entries are kept.

    Each entry is inserted among the kept ones of its row. A long row is sorted first, so that none has far to move.
    """
    kept = 0
    begin = 0
    for r in range(len(start) - 1):
        stop = start[r + 1]
        if stop - begin > SHORT_ROW:
            _sort_long_row(columns[begin:stop], values[begin:stop])
        for k in range(begin, stop):
            column = columns[k]
            value = values[k]
            at = kept
            while at > start[r] and columns[at - 1] > column:
                at -= 1
            if at > start[r] and columns[at - 1] == column:
                values[at - 1] = values[at - 1] + value if adds else max(values[at - 1], value)
                continue
            for moved in range(kept, at, -1):
                columns[moved] = columns[moved - 1]
                values[moved] = values[moved - 1]
            columns[at] = column
            values[at] = value
            kept += 1
        begin = stop
        start[r + 1] = kept
    return kept


@kernel
def _sort_long_row(columns: np.ndarray, values: np.ndarray) -> None:
    """Sort a row's entries by column, in place."""
    keys = columns.astype(np.int64)
    order = np.arange(len(columns))
    before = values.copy()
    sort_by(keys, order)
    for k in range(len(order)):
        columns[k] = keys[order[k]]
        values[k] = before[order[k]]
