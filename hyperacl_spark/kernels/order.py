"""The order of a sweep: by falling score, in groups of ties, and by vertex within a group.

Scores that share their leading bits are a run. They are closer than TIE, so a group is a run, or rarely several that
lie side by side. Entries are sorted by as many bits as two passes resolve, which leaves few of them out of order.
"""

import numpy as np

from .jit import inline, kernel, kernel_helper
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


@kernel_helper
def _mend(numbers: np.ndarray, runs: np.ndarray, places: np.ndarray, dropped: int, first: int) -> tuple[int, int]:
    """Put roughly sorted places in the order of runs and then numbers, from `first` on.

    Places whose runs differ only in the `dropped` bits are a cell. Returns the bounds of the next cell that is out of
    order and too long to sort by insertion, or else an empty range at the end.
    """
    end = first + 1
    while end < len(places):
        a, b = places[end - 1], places[end]
        if (runs[a] > runs[b]) | ((runs[a] == runs[b]) & (numbers[a] > numbers[b])):
            first, cell = end - 1, runs[a] >> dropped
            while first and runs[places[first - 1]] >> dropped == cell:
                first -= 1
            while end < len(places) and runs[places[end]] >> dropped == cell:
                end += 1
            if end - first > FEW:
                return first, end
            for i in range(first + 1, end):
                own = places[i]
                while i > first and (runs[places[i - 1]], numbers[places[i - 1]]) > (runs[own], numbers[own]):
                    places[i], i = places[i - 1], i - 1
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
        if np.uint64(gap - 1) < NEAR and _are_tied(runs, scores, places, i):
            joins[joined], joined, gap = i, joined + 1, 0
        number = group[i] = number + (gap != 0)
    return joined


@kernel
def sweep_order(numbers: np.ndarray, scores: np.ndarray, forced: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of vertices by falling score, with the first `forced` ahead, and their groups.

    `numbers` are int64, and order the vertices within a group.
    """
    count, patterns = len(scores), scores.view(np.int64)
    runs, all_groups = np.empty(count, np.int64), np.empty(count, np.int64)
    all_places, joins = np.empty(count, np.uint32), np.empty(count, np.uint32)
    for i in range(count):
        runs[i], all_places[i] = (2**63 - 1 - patterns[i]) >> DROPPED_BITS, i
    for start, stop in (0, forced), (forced, count):
        places, group = all_places[start:stop], all_groups[start:stop]
        dropped, end = sort_roughly(runs, places), 0
        while end < len(places):
            first, end = _mend(numbers, runs, places, dropped, end)
            sort_by(numbers, places[first:end])
            sort_by(runs, places[first:end])
        end = 0
        for at in joins[: _number_groups(runs, scores, places, start, group, joins)]:
            if at >= end:
                first = end = int(at)
                while first and group[first - 1] == group[at]:
                    first -= 1
                while end < len(places) and group[end] == group[at]:
                    end += 1
                sort_by(numbers, places[first:end])
    return all_places, all_groups
