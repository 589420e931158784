"""Handles users' ids in bulk: makes them distinct and sorted, and chooses the ranges that blocks own."""

from collections import Counter
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..readers import arrays
from ..storage.arrays import to_numpy
from ..walk.ids import Ids
from .sorting import distinct_numbers

SAMPLE = 256
"""A chunk sends the driver so many of its ids. Each stands for under half a percent of its records."""
Sample = list[tuple[Any, float]]


def keys_of(column: pa.ChunkedArray) -> Any:
    """Return a column of ids as one array: NumPy int64 for integers, and otherwise Arrow large strings."""
    if pa.types.is_integer(column.type):
        return to_numpy(arrays.whole(column)).astype(np.int64, copy=False)
    return arrays.whole(column.cast(pa.large_string()))


def distinct(keys: Any) -> tuple[Any, np.ndarray]:
    """Return the sorted distinct keys, and each key's place among them."""
    if not isinstance(keys, pa.Array):
        return distinct_numbers(keys)
    encoded = keys.dictionary_encode()
    order = pc.sort_indices(encoded.dictionary)
    rank = np.empty(len(order), np.int32)
    rank[to_numpy(order)] = np.arange(len(order), dtype=np.int32)
    return encoded.dictionary.take(order), rank[to_numpy(encoded.indices)]


def sample_of(keys: Any, counts: np.ndarray, random_state: int) -> Sample:
    """Return a systematic sample of the keys, weighted by `counts`, as pairs of key and estimated number of records."""
    total = int(counts.sum())
    if total == 0:
        return []
    spacing = total / SAMPLE
    marks = (np.arange(SAMPLE) + np.random.default_rng(random_state).random()) * spacing
    places, repeats = np.unique(np.searchsorted(np.cumsum(counts), marks, side="right"), return_counts=True)
    chosen = Ids(keys).listed(np.minimum(places, len(counts) - 1))
    return list(zip(chosen, (repeats * spacing).tolist(), strict=True))


def splitters_of(samples: Iterable[Sample], blocks: int, max_own_row: int) -> list[Any]:
    """Return the `blocks` - 1 ids that divide the sampled keys into ranges with about equal numbers of records.

    A key with more than `max_own_row` records is not counted, because its records are spread over other blocks.
    """
    weights: dict[Any, float] = Counter()  # type: ignore[assignment]
    for sample in samples:
        for key, weight in sample:
            weights[key] += weight
    keys = sorted(weights)
    counted = (weights[key] if weights[key] <= max_own_row else 0.0 for key in keys)
    before = list(accumulate(counted, initial=0.0))
    places = np.searchsorted(before, np.arange(1, blocks) * before[-1] / blocks)
    return [keys[min(place, len(keys) - 1)] for place in places]
