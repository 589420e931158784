"""Groups sets greedily: each in turn joins the first centre that it overlaps enough, or else becomes a centre.

Contract: overlap is Jaccard's, and the answer is exact. It does not depend on how the elements are numbered.
Invariant (prefix filtering): elements are ranked from rare to frequent, and only the centres' first elements are
indexed. Sets x and y with |x| ≤ |y| and an overlap of t share at least 2t/(1+t)·|x| elements, and at least t·|y|. So
their rarest common one lies in the short prefix of x and in the long prefix of y. An element that all sets hold comes
last, and finds no pairs.
Cost: a sort of each set, and for each set a look at the centres that share a rare element with it.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel

ROUNDING_TOLERANCE = 1e-9
"""An overlap of 3 in 10 reaches a threshold of 0.3, however the product rounds."""
NONE = -1
"""This stands for no entry and for no set."""
SHORT, LONG = range(2)
"""An element has two lists of centres: those that have it in their SHORT prefix, and those only in their LONG one."""


class _Sets(NamedTuple):
    """Set i is ranked[start[i]:start[i+1]], from its rarest element on. An entry is a place in `ranked`."""

    start: np.ndarray
    ranked: np.ndarray


class _Index(NamedTuple):
    """The linked lists of the centres' entries by element, and the marks of the set that is being looked up."""

    list_head: np.ndarray
    """[element, SHORT or LONG]: the first entry of a list."""
    next_entry: np.ndarray
    centre_of_entry: np.ndarray
    compared_with: np.ndarray
    """By centre: the latest set that it was compared with."""
    last_set: np.ndarray
    """By element: the latest set that was looked up and has it."""


@inline
def _round_up(amount: float) -> int:
    """Round up to a count of at least 1, ignoring an excess that is only rounding error."""
    return max(int(np.ceil(amount * (1 - ROUNDING_TOLERANCE))), 1)


@inline
def _prefix_lengths(size: int, threshold: float) -> tuple[int, int]:
    """Return the lengths of a set's short and long prefix, which the module's invariant defines."""
    short = size - _round_up(2 * threshold / (1 + threshold) * size) + 1
    long = size - _round_up(threshold * size) + 1
    return short, long


@kernel
def _ranked_by_rarity(start: np.ndarray, element: np.ndarray, elements: int) -> np.ndarray:
    """Replace each element by its rank from rare to frequent, and sort each set by it."""
    counts = np.zeros(elements, np.int64)
    for one in element:
        counts[one] += 1
    rank = np.empty(elements, np.int32)
    ranked = np.empty(len(element), np.int32)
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
    misses_allowed = len(other) - needed
    at = 0
    while misses_allowed >= 0 and at < len(other):
        misses_allowed -= last_set[other[at]] != i
        at += 1
    return misses_allowed >= 0


@inline
def _first_overlapping(sets: _Sets, index: _Index, i: int, threshold: float) -> int:
    """Return the first indexed centre that overlaps set i by `threshold`, or i if there is none."""
    own = sets.ranked[sets.start[i] : sets.start[i + 1]]
    for one in own:
        index.last_set[one] = i
    short, long = _prefix_lengths(len(own), threshold)
    best = i
    for place in range(long):
        # An element that is in neither set's short prefix is not their rarest common one.
        for prefix in range(LONG + 1 if place < short else SHORT + 1):
            entry = index.list_head[own[place], prefix]
            while entry != NONE:
                centre = index.centre_of_entry[entry]
                if centre < best and index.compared_with[centre] != i:
                    index.compared_with[centre] = i
                    end = sets.start[centre + 1]
                    needed = _round_up(threshold / (1 + threshold) * (len(own) + end - sets.start[centre]))
                    # If the two overlap enough, this is their rarest common element, and all others lie behind it.
                    if len(own) - place >= needed and _has_common(sets.ranked[entry:end], index.last_set, i, needed):
                        best = centre
                entry = index.next_entry[entry]
    return best


@inline
def _add_centre(sets: _Sets, index: _Index, i: int, threshold: float) -> None:
    """Put set i at the head of the lists of the elements in its long prefix."""
    short, long = _prefix_lengths(sets.start[i + 1] - sets.start[i], threshold)
    for place in range(long):
        entry = sets.start[i] + place
        prefix = SHORT if place < short else LONG
        index.centre_of_entry[entry] = i
        index.next_entry[entry] = index.list_head[sets.ranked[entry], prefix]
        index.list_head[sets.ranked[entry], prefix] = entry


@kernel
def centres_of(
    start: np.ndarray, element: np.ndarray, elements: int, threshold: float, fixed: int, grow: bool
) -> np.ndarray:
    """Return the index of each set's centre. Set i is element[start[i]:start[i+1]], of numbers below `elements`.

    The first `fixed` sets are known to be centres. Without `grow` no other becomes one, and a set that overlaps no
    centre by `threshold` gets −1.
    """
    count = len(start) - 1
    sets = _Sets(start, _ranked_by_rarity(start, element, elements))
    index = _Index(
        list_head=np.full((elements, 2), NONE, np.int32),
        next_entry=np.empty_like(sets.ranked),
        centre_of_entry=np.empty_like(sets.ranked),
        compared_with=np.full(count, NONE),
        last_set=np.full(elements, NONE, np.int32),
    )
    centre = np.full(count, NONE)
    for i in range(count):
        best = i if i < fixed else _first_overlapping(sets, index, i, threshold)
        if best < i or i < fixed or grow:
            centre[i] = best
        if centre[i] == i:
            _add_centre(sets, index, i, threshold)
    return centre
