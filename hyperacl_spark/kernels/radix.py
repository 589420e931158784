"""Sorting and selecting by radix, for integers that are not negative. Such doubles order as their bit patterns do.

A sort moves places, which are indices into the values, and leaves the values where they are. It is the textbook's LSD
radix sort: one stable counting pass for each digit, from the lowest digit to the highest. A pass moves keys, and a key
is one int64 with some bits of the value in its high part and the place in its low part.

Cost: a few passes, with no branch to mispredict. numpy's comparison sorts take several times as long, and on some
processors their vector code is slower still.
"""

import numpy as np

from .jit import inline, kernel, kernel_helper

MAX_DIGIT_BITS = 11
"""The counts of a digit of so many bits still fit the processor's first cache."""
FEW = 24
"""Up to so many places are sorted sooner by insertion."""
KEY_BITS = 63
"""An int64 has so many bits beside its sign."""
PLACE_BITS = 32
"""A rough sort keeps the place in so many low bits of a key, as its places are uint32."""


@kernel_helper
def _bit_length(number: int) -> int:
    """Return the number of bits of an integer that is not negative."""
    length = 0
    while number >> length:
        length += 1
    return length


@inline
def _divide_rounding_up(number: int, divisor: int) -> int:
    return (number + divisor - 1) // divisor


@kernel_helper
def _extremes(values: np.ndarray) -> tuple[int, int]:
    """Return the lowest and the highest value."""
    low = values[0]
    high = values[0]
    for i in range(len(values)):
        low = min(low, values[i])
        high = max(high, values[i])
    return low, high


@inline
def _digit_of(key: int, shift: int, counts: np.ndarray) -> np.uint64:
    """Return the digit of a key that begins at bit `shift`. It has len(counts) values, which is a power of 2."""
    return np.uint64(key >> shift) & np.uint64(len(counts) - 1)


@inline
def _counts_to_starts(counts: np.ndarray) -> None:
    """Replace each digit's count by the sum of those before it, which is where the keys with that digit begin."""
    total = np.uint32(0)
    for digit in range(len(counts)):
        count = counts[digit]
        counts[digit] = total
        total = np.uint32(total + count)


@inline
def _distribute(keys: np.ndarray, shift: int, starts: np.ndarray, out: np.ndarray, kept_bits: int) -> None:
    """Copy each key to the next free place of its digit, with only the bits that are set in `kept_bits`."""
    for i in range(len(keys)):
        digit = _digit_of(keys[i], shift, starts)
        at = starts[digit]
        starts[digit] = at + 1
        out[at] = keys[i] & kept_bits


@kernel_helper
def _counting_pass(keys: np.ndarray, shift: int, counts: np.ndarray, out: np.ndarray) -> None:
    """Copy the keys to `out` in the order of their digit at `shift`. Equals keep their order. `counts` is scratch."""
    for digit in range(len(counts)):
        counts[digit] = 0
    for i in range(len(keys)):
        counts[_digit_of(keys[i], shift, counts)] += 1
    _counts_to_starts(counts)
    _distribute(keys, shift, counts, out, ~0)


@kernel_helper
def _insertion_sort(values: np.ndarray, places: np.ndarray) -> None:
    for i in range(1, len(places)):
        while i and values[places[i - 1]] > values[places[i]]:
            places[i - 1], places[i] = places[i], places[i - 1]
            i -= 1


@kernel
def sort_by(values: np.ndarray, places: np.ndarray) -> None:
    """Sort places by rising values[place]. Equals keep their order.

    Nearly always a key has room for all bits in which the values differ. If not, the sort is repeated for higher bits.
    """
    count = len(places)
    if count <= FEW:
        _insertion_sort(values, places)
        return
    keys = np.empty(count, np.int64)
    spare = np.empty(count, np.int64)
    place_bits = _bit_length(len(values))
    max_digit_bits = min(MAX_DIGIT_BITS, _bit_length(count) - 1)  # a digit has no more values than there are keys
    sorted_bits = 0
    while True:
        for i in range(count):
            keys[i] = values[places[i]]
        low, high = _extremes(keys)
        unsorted_bits = _bit_length(high - low) - sorted_bits
        value_bits = min(unsorted_bits, KEY_BITS - place_bits)
        for i in range(count):
            unsorted_part = (keys[i] - low) >> sorted_bits
            keys[i] = (unsorted_part << place_bits) | places[i]

        passes = _divide_rounding_up(value_bits, max_digit_bits)
        digit_bits = _divide_rounding_up(value_bits, max(passes, 1))
        counts = np.empty(1 << digit_bits, np.uint32)
        for turn in range(passes):
            _counting_pass(keys, place_bits + turn * digit_bits, counts, spare)
            keys, spare = spare, keys

        place_mask = (1 << place_bits) - 1
        for i in range(count):
            places[i] = keys[i] & place_mask
        if value_bits == unsorted_bits:
            return
        sorted_bits += value_bits


@inline
def _bits_to_drop(low: int, high: int, kept_bits: int) -> int:
    """Return how many low bits the values from `low` to `high` must lose, so that their differences fit `kept_bits`."""
    dropped = max(_bit_length(high - low) - kept_bits, 0)
    span = (high >> dropped) - (low >> dropped)  # rounding both ends down can make this longer by one
    return dropped + 1 if _bit_length(span) > kept_bits else dropped  # type: ignore[no-any-return]


@kernel
def sort_roughly(values: np.ndarray, places: np.ndarray) -> int:
    """Fill `places` in the order of the values' high bits, as far as two passes can. Returns how many bits it ignored.

    FEW values are left in their order, so that all bits count as ignored.
    """
    count = len(values)
    if count <= FEW:
        for i in range(count):
            places[i] = i
        return KEY_BITS
    low, high = _extremes(values)
    digit_bits = min(MAX_DIGIT_BITS, _bit_length(count) - 2)  # a digit has at most half as many values as keys
    dropped = _bits_to_drop(low, high, 2 * digit_bits)

    # From its lowest bit on, a key has the place, the low digit and the high digit. One loop counts both digits.
    low_shift = PLACE_BITS
    high_shift = PLACE_BITS + digit_bits
    low_counts = np.zeros(1 << digit_bits, np.uint32)
    high_counts = np.zeros(1 << digit_bits, np.uint32)
    keys = np.empty(count, np.int64)
    for i in range(count):
        both_digits = (values[i] >> dropped) - (low >> dropped)
        key = (both_digits << PLACE_BITS) | i
        keys[i] = key
        low_counts[_digit_of(key, low_shift, low_counts)] += 1
        high_counts[_digit_of(key, high_shift, high_counts)] += 1
    _counts_to_starts(low_counts)
    _counts_to_starts(high_counts)

    by_low_digit = np.empty(count, np.int64)
    _distribute(keys, low_shift, low_counts, by_low_digit, ~0)
    _distribute(by_low_digit, high_shift, high_counts, places, (1 << PLACE_BITS) - 1)
    return dropped  # type: ignore[no-any-return]


@kernel
def highest(values: np.ndarray, count: int) -> np.ndarray:
    """Return the places of the `count` highest values, in no order. There are more values than that.

    Each turn deals the values into buckets by their distance from the highest. It takes the first buckets whole, and
    goes on with the values of the one bucket that it needs only a part of.
    """
    chosen = np.empty(count, np.int64)
    found = 0
    places = np.empty(0, np.int64)  # of the values still in question; it is empty while these are all
    while True:
        low, high = _extremes(values)
        if low == high:
            for i in range(count - found):
                chosen[found + i] = places[i] if len(places) else i
            return chosen

        shift = max(_bit_length(high - low) - MAX_DIGIT_BITS, 0)
        bucket_sizes = np.zeros(1 << MAX_DIGIT_BITS, np.int64)
        for i in range(len(values)):
            bucket_sizes[np.uint64((high - values[i]) >> shift)] += 1
        last_bucket = 0
        taken = found
        while taken + bucket_sizes[last_bucket] < count:
            taken += bucket_sizes[last_bucket]
            last_bucket += 1

        open_values = np.empty(bucket_sizes[last_bucket], np.int64)
        open_places = np.empty(bucket_sizes[last_bucket], np.int64)
        at = 0
        for i in range(len(values)):
            bucket = (high - values[i]) >> shift
            if bucket > last_bucket:
                continue
            place = places[i] if len(places) else i
            if bucket < last_bucket:
                chosen[found] = place
                found += 1
            else:
                open_values[at] = values[i]
                open_places[at] = place
                at += 1
        values = open_values
        places = open_places
