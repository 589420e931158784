"""The order of a sweep: by falling score, in groups of ties, and by vertex within a group.

Scores that share their leading bits are a run. They are closer than TIE, so a group is a run, or rarely several that
lie side by side. Entries are sorted by as many bits as two passes resolve, which leaves few of them out of order.
"""

import numpy as np

from .jit import inline, kernel
from .radix import FEW, sort_by, sort_roughly
from .sweep import TIE

DROPPED_BITS = 22
"""Without so many low bits, a score still resolves 2⁻³⁰."""
NEAR = 3
"""Runs whose leading bits differ by more are further apart than TIE."""


@inline
def _are_tied(runs: np.ndarray, scores: np.ndarray, places: np.ndarray, at: int) -> bool:
    """Return whether the run that ends before `at` and the one that begins there are one group."""
    above, below, i, j = np.inf, 0.0, at - 1, at
    while i >= 0 and runs[places[i]] == runs[places[at - 1]]:
        above, i = min(above, scores[places[i]]), i - 1
    while j < len(places) and runs[places[j]] == runs[places[at]]:
        below, j = max(below, scores[places[j]]), j + 1
    return above - below <= TIE * above


@inline
def _insert(numbers: np.ndarray, runs: np.ndarray, places: np.ndarray, first: int, end: int) -> None:
    """Sort a few places by insertion, as `_sort` does."""
    for i in range(first + 1, end):
        own = places[i]
        while i > first and (runs[places[i - 1]], numbers[places[i - 1]]) > (runs[own], numbers[own]):
            places[i], i = places[i - 1], i - 1
        places[i] = own


@kernel
def _sort(numbers: np.ndarray, runs: np.ndarray, places: np.ndarray) -> None:
    """Sort places by their runs, and within a run by their numbers."""
    dropped, i = sort_roughly(runs, places), 1
    while i < len(places):
        a, b = places[i - 1], places[i]
        if (runs[a] > runs[b]) | ((runs[a] == runs[b]) & (numbers[a] > numbers[b])):
            first, cell = i - 1, runs[a] >> dropped
            while first and runs[places[first - 1]] >> dropped == cell:
                first -= 1
            while i < len(places) and runs[places[i]] >> dropped == cell:
                i += 1
            if i - first > FEW:
                sort_by(numbers, places[first:i])
                sort_by(runs, places[first:i])
            else:
                _insert(numbers, runs, places, first, i)
        i += 1


@kernel
def _arrange(numbers: np.ndarray, runs: np.ndarray, scores: np.ndarray, places: np.ndarray, group: np.ndarray) -> None:
    """Sort some places, and number their groups from the first place's."""
    if not len(places):
        return
    number = group[0] = places[0]
    _sort(numbers, runs, places)
    joins, joined = np.empty(len(places), np.uint32), 0
    for i in range(1, len(places)):
        gap = runs[places[i]] - runs[places[i - 1]]
        if np.uint64(gap - 1) < NEAR and _are_tied(runs, scores, places, i):
            joins[joined], joined, gap = i, joined + 1, 0
        number = group[i] = number + (gap != 0)
    end = 0
    for at in joins[:joined]:
        if at >= end:
            first = end = int(at)
            while first and group[first - 1] == group[at]:
                first -= 1
            while end < len(places) and group[end] == group[at]:
                end += 1
            sort_by(numbers, places[first:end])


@kernel
def sweep_order(numbers: np.ndarray, scores: np.ndarray, forced: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of vertices by falling score, with the first `forced` ahead, and their groups.

    `numbers` are int64, and order the vertices within a group.
    """
    count, patterns = len(scores), scores.view(np.int64)
    runs, places, group = np.empty(count, np.int64), np.empty(count, np.uint32), np.empty(count, np.int64)
    for i in range(count):
        runs[i], places[i] = (2**63 - 1 - patterns[i]) >> DROPPED_BITS, i
    _arrange(numbers, runs, scores, places[:forced], group[:forced])
    _arrange(numbers, runs, scores, places[forced:], group[forced:])
    return places, group
