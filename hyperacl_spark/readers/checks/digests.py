"""Computes a digest of rows that depends neither on their order nor on how they are cut into batches.

It tells whether an input is that of an unfinished run, and is no defence against forgery.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from .. import arrays

WORD_BYTES = 8
"""Texts are hashed in words of 64 bits."""
LONGEST_BY_WORDS = 256
"""Texts of up to so many bytes are hashed together, a word at a time. A longer one is hashed by itself."""
TAIL_MASKS = np.array([256**count - 1 for count in range(WORD_BYTES + 1)], np.uint64)
"""For each number of bytes, the bits of a little-endian word that they fill."""
CACHED_ROWS = 2**14
"""The hashes of so many rows stay in the processor's cache while they are mixed."""
OF_NULL = np.uint64(0x9E3779B97F4A7C15)
"""This is the hash of null, and where each row's hash begins. Any unlikely number would do."""


def digest_of(table: pa.Table) -> int:
    """Return the sum of the hashes of a table's rows."""
    return digest_of_hashes(map(hashes, table.columns))


def digest_of_hashes(columns: Iterable[np.ndarray]) -> int:
    """Return the sum of the hashes of some rows, given the `hashes` of each of their columns."""
    columns = list(columns)
    total = 0
    for first in range(0, len(columns[0]), CACHED_ROWS):
        rows: Any = OF_NULL
        for column in columns:
            rows = _mixed(rows ^ column[first : first + CACHED_ROWS])
        total += int(rows.sum())
    return total % 2**64


def hashes(column: Any) -> np.ndarray:
    """Return 64 bits for each number or text of an Arrow column or a numpy array. A number stands for itself."""
    if isinstance(column, np.ndarray):
        return column.astype(np.float64 if column.dtype.kind == "f" else np.int64, copy=False).view(np.uint64)
    column = arrays.whole(column)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        found = hashes(arrays.filled(column, 0))
    else:
        found = _of_texts(column.cast(pa.large_string()))
    return np.where(arrays.is_null(column), OF_NULL, found) if column.null_count else found


def _of_texts(column: pa.Array) -> np.ndarray:
    """Hash each text, from its length and then from its bytes."""
    if column.null_count == len(column):
        return np.zeros(len(column), np.uint64)
    _, offsets, data = column.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(column) + 1, column.offset * WORD_BYTES)
    padded = bytes(memoryview(data)[bounds[0] : bounds[-1]]) + bytes(WORD_BYTES)
    words = np.ndarray(len(padded) - WORD_BYTES + 1, "<u8", padded, strides=(1,))  # the word that starts at each byte
    begins = bounds[:-1] - bounds[0]
    lengths = np.diff(bounds)
    found = _mixed(lengths.astype(np.uint64))
    for row in np.flatnonzero(lengths > LONGEST_BY_WORDS):
        digest = hashlib.blake2b(padded[begins[row] : begins[row] + lengths[row]], digest_size=WORD_BYTES)
        found[row] = int.from_bytes(digest.digest(), "little")
    active = np.flatnonzero(lengths <= LONGEST_BY_WORDS)
    for done in range(0, LONGEST_BY_WORDS, WORD_BYTES):
        active = active[lengths[active] > done]
        own_bytes = np.minimum(lengths[active] - done, WORD_BYTES)  # a text's last word runs into the next text
        word = words[begins[active] + done] & TAIL_MASKS[own_bytes]
        found[active] = _mixed(found[active] ^ word)
    return found


def _mixed(values: np.ndarray) -> np.ndarray:
    """Scramble 64-bit numbers one to one, by the finaliser of SplitMix64. The array is changed in place."""
    values ^= values >> np.uint64(30)
    values *= np.uint64(0xBF58476D1CE4E5B9)
    values ^= values >> np.uint64(27)
    values *= np.uint64(0x94D049BB133111EB)
    values ^= values >> np.uint64(31)
    return values
