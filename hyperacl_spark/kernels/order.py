"""The order of a sweep: by falling score, in groups of ties, and by vertex within a group.

numpy sorts plain integers several times faster than it sorts by key. So each score's leading bits are packed with its
place into one integer, and the few scores that those bits cannot tell apart are put right afterwards.
"""

import numpy as np

from .jit import kernel
from .sweep import TIE

SHORT_RUN = 24


@kernel
def _pack(scores: np.ndarray, bits: int) -> np.ndarray:
    """Keys that rise as the scores fall. Doubles that are not negative order as their bit patterns do."""
    patterns, keys = scores.view(np.int64), np.empty(len(scores), np.int64)
    for i in range(len(scores)):
        keys[i] = (~patterns[i] >> bits << bits) | i
    return keys


@kernel
def _sort_run(by: np.ndarray, places: np.ndarray) -> None:
    """Sort places by by[place]. Cheap if they are few, or in order already."""
    for i in range(1, len(places)):
        place = places[i]
        if by[places[i - 1]] > by[place] and len(places) > SHORT_RUN:
            places[:] = places[np.argsort(by[places])]
            return
        while i and by[places[i - 1]] > by[place]:
            places[i] = places[i - 1]
            i -= 1
        places[i] = place


@kernel
def _unpack(keys: np.ndarray, bits: int, vertices: np.ndarray, scores: np.ndarray, forced: int) -> tuple:
    count = len(keys)
    places, group = keys & ((1 << bits) - 1), np.empty(count, np.int64)
    falling, numbers = -scores, vertices.astype(np.float64)
    first, mixed = 0, False
    for i in range(1, count + 1):
        if (i == count) | (i == forced) or keys[i] >> bits != keys[first] >> bits:
            if mixed:
                _sort_run(falling, places[first:i])
            first, mixed = i, False
        else:
            mixed |= scores[places[i]] > scores[places[i - 1]]
    first = 0
    for i in range(1, count + 1):
        group[i - 1] = first
        if (i == count) | (i == forced) or scores[places[i - 1]] - scores[places[i]] > TIE * scores[places[i - 1]]:
            if mixed:
                _sort_run(numbers, places[first:i])
            first, mixed = i, False
        else:
            mixed |= vertices[places[i]] < vertices[places[i - 1]]
    return vertices[places], scores[places], group


def in_sweep_order(vertices: np.ndarray, scores: np.ndarray, forced: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vertices, their scores, and numbers that are equal within a group. The first `forced` stay first."""
    bits = len(scores).bit_length()
    keys = _pack(scores, bits)
    keys[:forced].sort()
    keys[forced:].sort()
    return _unpack(keys, bits, vertices, scores, forced)  # type: ignore[no-any-return]
