"""Groups sets greedily: each in turn joins the first centre that it overlaps enough, or else becomes a centre.

Contract: overlap is Jaccard's, and the answer is exact. It does not depend on how the elements are numbered.
Invariant (prefix filtering): elements are ranked from rare to frequent, and only the centres' first elements are
indexed. Sets x and y with |x| ≤ |y| and an overlap of t share at least 2t/(1+t)·|x| elements, and at least t·|y|. So
their rarest common one lies in the short prefix of x and in the long prefix of y. An element that all sets hold comes
last, and finds no pairs.
Cost: a sort of each set, and for each set a look at the centres that share a rare element with it.
"""

import numpy as np

from .jit import inline, kernel

ROUNDING_TOLERANCE = 1e-9
"""An overlap of 3 in 10 reaches a threshold of 0.3, however the product rounds."""


@inline
def _round_up(amount: float) -> int:
    """Round up to a count of at least 1, ignoring an excess that is only rounding error."""
    return max(int(np.ceil(amount * (1 - ROUNDING_TOLERANCE))), 1)


@inline
def _prefix_lengths(size: int, threshold: float) -> tuple[int, int]:
    """Return the lengths of a set's short and long prefix, which the module's invariant defines."""
    return size - _round_up(2 * threshold / (1 + threshold) * size) + 1, size - _round_up(threshold * size) + 1


@kernel
def _ranked_by_rarity(start: np.ndarray, element: np.ndarray, elements: int) -> np.ndarray:
    """Replace each element by its rank from rare to frequent, and sort each set by it."""
    counts = np.zeros(elements, np.int64)
    for one in element:
        counts[one] += 1
    rank, ranked = np.empty(elements, np.int32), np.empty(len(element), np.int32)
    for place, one in enumerate(np.argsort(counts, kind="mergesort")):
        rank[one] = place
    for at in range(len(element)):
        ranked[at] = rank[element[at]]
    for i in range(len(start) - 1):
        ranked[start[i] : start[i + 1]].sort()
    return ranked


@inline
def _has_common(other: np.ndarray, last_set: np.ndarray, i: int, needed: int) -> bool:
    """Return whether at least `needed` elements x of `other` are in set i, which is so where last_set[x] == i."""
    misses_allowed, at = len(other) - needed, 0
    while misses_allowed >= 0 and at < len(other):
        misses_allowed -= last_set[other[at]] != i
        at += 1
    return misses_allowed >= 0


@kernel
def centres_of(
    start: np.ndarray, element: np.ndarray, elements: int, threshold: float, fixed: int, grow: bool
) -> np.ndarray:
    """Return the index of each set's centre. Set i is element[start[i]:start[i+1]], of numbers below `elements`.

    The first `fixed` sets are known to be centres. Without `grow` no other becomes one, and a set that overlaps no
    centre by `threshold` gets −1.
    """
    count, ranked = len(start) - 1, _ranked_by_rarity(start, element, elements)
    centre, compared, last_set = np.full(count, -1), np.full(count, -1), np.full(elements, -1, np.int32)
    # Two linked lists for each element: the centres that have it in their short prefix, and only in their long one.
    list_head = np.full((elements, 2), -1, np.int32)
    next_entry, centre_of_entry = np.empty_like(ranked), np.empty_like(ranked)
    for i in range(count):
        own, best = ranked[start[i] : start[i + 1]], i
        short, long = _prefix_lengths(len(own), threshold)
        for one in own:
            last_set[one] = i
        for place in range(long if i >= fixed else 0):
            for side in range(2 if place < short else 1):
                entry = list_head[own[place], side]
                while entry >= 0:
                    j = centre_of_entry[entry]
                    if j < best and compared[j] != i:
                        compared[j] = i
                        needed = _round_up(threshold / (1 + threshold) * (len(own) + start[j + 1] - start[j]))
                        # If the two overlap enough, this is their rarest common element.
                        if len(own) - place >= needed and _has_common(
                            ranked[entry : start[j + 1]], last_set, i, needed
                        ):
                            best = j
                    entry = next_entry[entry]
        if best < i or i < fixed or grow:
            centre[i] = best
        for place in range(long if centre[i] == i else 0):
            entry, side = start[i] + place, 0 if place < short else 1
            next_entry[entry], centre_of_entry[entry] = list_head[own[place], side], i
            list_head[own[place], side] = entry
    return centre
