"""The order of a sweep: by falling score, in groups of ties, and by vertex within a group.

Scores that share their leading bits are a run, and are closer than TIE. A run's number is those bits, counted down from
the largest int64, so that rising runs are falling scores. A group is a run, or rarely several that lie side by side.

The entries are first sorted roughly, by as many bits of their runs as two radix passes resolve. Entries that this
cannot tell apart are a cell. Few are then out of order. They move by insertion, unless their cell is too long for that.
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
def _comes_before(run: int, number: int, other_run: int, other_number: int) -> bool:
    """Return whether an entry belongs ahead of another, by run and then by number. It takes one test, and no branch."""
    return run - other_run < np.int64(number < other_number)  # type: ignore[return-value]


@kernel_helper
def _insert(numbers: np.ndarray, runs: np.ndarray, places: np.ndarray, first: int) -> int:
    """Sort the places from `first` on by insertion, until one has moved further than FEW. Returns where that stood.

    If none has, it returns their number. The places before `first` are sorted, and belong ahead of the others.
    """
    one = np.uint64(1)
    last_run = -1
    last_number = 0
    for i in range(np.uint64(first), np.uint64(len(places))):
        own = places[i]
        run = runs[own]
        number = numbers[own]
        if not _comes_before(run, number, last_run, last_number):
            last_run = run
            last_number = number
            continue
        at = np.uint64(i)
        while at and _comes_before(run, number, runs[places[at - one]], numbers[places[at - one]]):
            places[at] = places[at - one]
            at -= one
        places[at] = own
        if i - at > FEW:
            return np.int64(i)  # type: ignore[return-value]
    return len(places)


@inline
def _bounds_of_cell(runs: np.ndarray, places: np.ndarray, ignored_bits: int, at: int) -> tuple[int, int]:
    """Return where the cell of entry `at` begins and ends."""
    cell = runs[places[at]] >> ignored_bits
    first = at
    while first and runs[places[first - 1]] >> ignored_bits == cell:
        first -= 1
    end = at
    while end < len(places) and runs[places[end]] >> ignored_bits == cell:
        end += 1
    return first, end


@kernel_helper
def _number_groups(
    runs: np.ndarray, scores: np.ndarray, places: np.ndarray, number: int, group: np.ndarray, joins: np.ndarray
) -> int:
    """Number the groups of sorted places from `number` on. Lists where two runs join a group, and returns how often."""
    joined = 0
    last_run = runs[places[0]]
    for i in range(len(places)):
        run = runs[places[i]]
        gap = run - last_run
        last_run = run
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
def _order_part(numbers: np.ndarray, scores: np.ndarray, start: int, places: np.ndarray, group: np.ndarray) -> None:
    """Fill `places` and `group` for some vertices, which are not none. Both count from `start`."""
    count = len(scores)
    patterns = scores.view(np.int64)
    runs = np.empty(count, np.int64)
    for i in range(count):
        runs[i] = (LARGEST_INT64 - patterns[i]) >> DROPPED_BITS
    ignored_bits = sort_roughly(runs, places)
    at = _insert(numbers, runs, places, 0)
    while at < count:
        first, end = _bounds_of_cell(runs, places, ignored_bits, at)
        sort_by(numbers, places[first:end])
        sort_by(runs, places[first:end])
        at = _insert(numbers, runs, places, end)

    joins = np.empty(count, np.uint32)
    joined = _number_groups(runs, scores, places, start, group, joins)
    end = 0
    for join in joins[:joined]:  # a group of several runs is still in the order of those, and not of numbers
        if join >= end:
            first, end = _bounds_of_group(group, np.int64(join))
            sort_by(numbers, places[first:end])
    if start:
        for i in range(count):
            places[i] += start


@kernel
def sweep_order(numbers: np.ndarray, scores: np.ndarray, forced: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of vertices by falling score, with the first `forced` ahead, and their groups.

    `numbers` are int64, and order the vertices within a group.
    """
    places = np.empty(len(scores), np.uint32)
    group = np.empty(len(scores), np.int64)
    for start, stop in (0, forced), (forced, len(scores)):
        if start < stop:
            _order_part(numbers[start:stop], scores[start:stop], start, places[start:stop], group[start:stop])
    return places, group
