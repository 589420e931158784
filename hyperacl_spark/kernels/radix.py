"""Sorting and selecting by radix, for integers that are not negative. Such doubles order as their bit patterns do.

Cost: a few passes, with no branch to mispredict. numpy's comparison sorts take several times as long, and on some
processors their vector code is slower still.
"""

import numpy as np

from .jit import kernel, kernel_helper

DIGIT = 11
"""The most bits that one pass sorts by."""
FEW = 24
"""So many places are sorted by insertion."""


@kernel_helper
def _bit_length(number: int) -> int:
    """Return the number of bits of an integer that is not negative."""
    length = 0
    while number >> length:
        length += 1
    return length


@kernel_helper
def _extremes(values: np.ndarray) -> tuple[int, int]:
    """Return the lowest and the highest value."""
    low = high = values[0]
    for i in range(len(values)):
        low, high = min(low, values[i]), max(high, values[i])
    return low, high


@kernel_helper
def _counting_pass(keys: np.ndarray, shift: int, counts: np.ndarray, out: np.ndarray) -> None:
    """Copy the keys in the order of their digit at `shift`, which has len(counts) values."""
    mask, total = np.uint64(len(counts) - 1), np.uint32(0)
    for digit in range(len(counts)):
        counts[digit] = 0
    for i in range(len(keys)):
        counts[np.uint64(keys[i] >> shift) & mask] += 1
    for digit in range(len(counts)):
        counts[digit], total = total, np.uint32(total + counts[digit])
    for i in range(len(keys)):
        own = np.uint64(keys[i] >> shift) & mask
        out[counts[own]] = keys[i]
        counts[own] += 1


@kernel
def sort_by(values: np.ndarray, places: np.ndarray) -> None:
    """Sort places by rising values[place]. Equals keep their order."""
    count = len(places)
    if count <= FEW:
        for i in range(1, count):
            while i and values[places[i - 1]] > values[places[i]]:
                places[i - 1], places[i] = places[i], places[i - 1]
                i -= 1
        return
    keys, spare, bits, done = np.empty(count, np.int64), np.empty(count, np.int64), _bit_length(len(values)), 0
    while True:  # a key holds a place and as much of its value as fits, which is nearly always all
        for i in range(count):
            keys[i] = values[places[i]]
        low, high = _extremes(keys)
        left = _bit_length(high - low) - done
        width = min(left, 63 - bits)
        for i in range(count):
            keys[i] = (keys[i] - low) >> done << bits | places[i]
        passes = -(-width // min(DIGIT, _bit_length(count) - 1))
        digit = -(-width // max(passes, 1))
        counts = np.empty(1 << digit, np.uint32)
        for turn in range(passes):
            _counting_pass(keys, bits + turn * digit, counts, spare)
            keys, spare = spare, keys
        for i in range(count):
            places[i] = keys[i] & ((1 << bits) - 1)
        if width == left:
            return
        done += width


@kernel
def sort_roughly(values: np.ndarray, places: np.ndarray) -> int:
    """Sort places by values[place] without as many low bits as two passes cannot resolve. Returns how many that is."""
    count = len(places)
    if count <= FEW:
        return 63
    low = high = values[places[0]]
    for place in places:
        low, high = min(low, values[place]), max(high, values[place])
    digit = min(DIGIT, _bit_length(count) - 2)
    dropped = max(_bit_length(high - low) - 2 * digit, 0)
    dropped += (high >> dropped) - (low >> dropped) >> 2 * digit
    keys, spare, counts = np.empty(count, np.int64), np.empty(count, np.int64), np.zeros(2 << digit, np.uint32)
    mask, upper = np.uint64((1 << digit) - 1), np.uint64(1 << digit)
    for i in range(count):
        cell = (values[places[i]] >> dropped) - (low >> dropped)
        keys[i] = cell << 32 | places[i]
        counts[np.uint64(cell) & mask] += 1
        counts[upper + np.uint64(cell >> digit)] += 1
    below = above = np.uint32(0)
    for at in range(upper):
        counts[at], below = below, np.uint32(below + counts[at])
        counts[upper + at], above = above, np.uint32(above + counts[upper + at])
    for key in keys:
        own = np.uint64(key >> 32) & mask
        spare[counts[own]] = key
        counts[own] += 1
    for key in spare:
        own = upper + np.uint64(key >> 32 + digit)
        places[counts[own]] = key & (2**32 - 1)
        counts[own] += 1
    return dropped  # type: ignore[no-any-return]


@kernel
def highest(values: np.ndarray, count: int) -> np.ndarray:
    """Return the places of the `count` highest values, in no order. There are more values than that."""
    chosen, found = np.empty(count, np.int64), 0
    places = np.empty(0, np.int64)  # of the values still in question, unless these are all
    while True:
        low, high = _extremes(values)
        if low == high:
            for i in range(count - found):
                chosen[found + i] = places[i] if len(places) else i
            return chosen
        shift, counts = max(_bit_length(high - low) - DIGIT, 0), np.zeros(1 << DIGIT, np.int64)
        for i in range(len(values)):
            counts[np.uint64((high - values[i]) >> shift)] += 1
        edge, above = 0, found
        while above + counts[edge] < count:
            above, edge = above + counts[edge], edge + 1
        kept, kept_places, at = np.empty(counts[edge], np.int64), np.empty(counts[edge], np.int64), 0
        for i in range(len(values)):
            if (high - values[i]) >> shift <= edge:
                place = places[i] if len(places) else i
                if (high - values[i]) >> shift < edge:
                    chosen[found], found = place, found + 1
                else:
                    kept[at], kept_places[at], at = values[i], place, at + 1
        values, places = kept, kept_places
