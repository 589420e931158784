"""The order of a sweep: by falling score, in groups of ties, and by vertex within a group.

Scores that share their leading bits are a run, and are closer than TIE. A run's number is those bits, counted down from
the largest int64, so that rising runs are falling scores. A group is a run, or rarely several that lie side by side.

The entries are first sorted roughly, by as many bits of their runs as two radix passes resolve. Entries that this
cannot tell apart are a cell. Few cells are then out of order, and only those are sorted further.
"""

import numpy as np

from .jit import inline, kernel, kernel_helper
from .radix import FEW, sort_by, sort_roughly
from .sweep import TIE

DROPPED_BITS = 22
"""Without so many low bits, a score still resolves 2⁻³⁰."""
MAX_TIED_GAP = 3
"""Runs whose numbers differ by more are further apart than TIE."""
LARGEST_INT64 = 2**63 - 1
"""No bit pattern of a score is larger."""


@inline
def _are_tied(runs: np.ndarray, scores: np.ndarray, places: np.ndarray, at: int) -> bool:
    """Return whether the run that ends before `at` and the one that begins there are one group."""
    lowest_before = np.inf
    i = at - 1
    while i >= 0 and runs[places[i]] == runs[places[at - 1]]:
        lowest_before = min(lowest_before, scores[places[i]])
        i -= 1
    highest_after = 0.0
    i = at
    while i < len(places) and runs[places[i]] == runs[places[at]]:
        highest_after = max(highest_after, scores[places[i]])
        i += 1
    return lowest_before - highest_after <= TIE * lowest_before


@inline
def _comes_after(numbers: np.ndarray, runs: np.ndarray, one: int, other: int) -> bool:
    """Return whether a place belongs behind another, by run and then by number. No branch is taken to find out."""
    return (runs[one] > runs[other]) | ((runs[one] == runs[other]) & (numbers[one] > numbers[other]))  # type: ignore[no-any-return]


@kernel_helper
def _sort_short_cells(
    numbers: np.ndarray, runs: np.ndarray, places: np.ndarray, ignored_bits: int, first: int
) -> tuple[int, int]:
    """Sort the cells that are out of order by insertion, from `first` on, until one is too long for that.

    Returns the bounds of that cell, or else an empty range at the end.
    """
    end = first + 1
    while end < len(places):
        if _comes_after(numbers, runs, places[end - 1], places[end]):
            first = end - 1
            cell = runs[places[first]] >> ignored_bits
            while first and runs[places[first - 1]] >> ignored_bits == cell:
                first -= 1
            while end < len(places) and runs[places[end]] >> ignored_bits == cell:
                end += 1
            if end - first > FEW:
                return first, end
            for i in range(first + 1, end):
                own = places[i]
                while i > first and _comes_after(numbers, runs, places[i - 1], own):
                    places[i] = places[i - 1]
                    i -= 1
                places[i] = own
        end += 1
    return len(places), len(places)


@kernel_helper
def _number_groups(
    runs: np.ndarray, scores: np.ndarray, places: np.ndarray, number: int, group: np.ndarray, joins: np.ndarray
) -> int:
    """Number the groups of sorted places from `number` on. Lists where two runs join a group, and returns how often."""
    joined = 0
    for i in range(len(places)):
        gap = runs[places[i]] - runs[places[max(i - 1, 0)]]
        is_close = np.uint64(gap - 1) < MAX_TIED_GAP  # 0 < gap ≤ MAX_TIED_GAP in one test, as 0 − 1 wraps around
        if is_close and _are_tied(runs, scores, places, i):
            joins[joined] = i
            joined += 1
            gap = 0
        number += gap != 0
        group[i] = number
    return joined


@inline
def _bounds_of_group(group: np.ndarray, at: int) -> tuple[int, int]:
    """Return where the group of entry `at` begins and ends."""
    first = at
    while first and group[first - 1] == group[at]:
        first -= 1
    end = at
    while end < len(group) and group[end] == group[at]:
        end += 1
    return first, end


@kernel
def sweep_order(numbers: np.ndarray, scores: np.ndarray, forced: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of vertices by falling score, with the first `forced` ahead, and their groups.

    `numbers` are int64, and order the vertices within a group.
    """
    count = len(scores)
    patterns = scores.view(np.int64)
    runs = np.empty(count, np.int64)
    all_places = np.empty(count, np.uint32)
    for i in range(count):
        runs[i] = (LARGEST_INT64 - patterns[i]) >> DROPPED_BITS
        all_places[i] = i
    all_groups = np.empty(count, np.int64)
    joins = np.empty(count, np.uint32)
    for start, stop in (0, forced), (forced, count):
        places = all_places[start:stop]
        ignored_bits = sort_roughly(runs, places)
        end = 0
        while end < len(places):
            first, end = _sort_short_cells(numbers, runs, places, ignored_bits, end)
            sort_by(numbers, places[first:end])
            sort_by(runs, places[first:end])

        group = all_groups[start:stop]
        joined = _number_groups(runs, scores, places, start, group, joins)
        end = 0
        for at in joins[:joined]:  # a group of several runs is still in the order of those, and not of numbers
            if at >= end:
                first, end = _bounds_of_group(group, np.int64(at))
                sort_by(numbers, places[first:end])
    return all_places, all_groups
