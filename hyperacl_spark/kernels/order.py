"""The order of a sweep: by falling score, in groups of ties, and by vertex within a group.

Entries are sorted by vertex, and then by their scores' leading bits. Scores that share those bits are a run. They are
closer than TIE, so a group is a run, or rarely several that lie side by side.
"""

import numpy as np

from .jit import inline, kernel
from .radix import sort_by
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


@kernel
def _arrange(numbers: np.ndarray, runs: np.ndarray, scores: np.ndarray, places: np.ndarray, group: np.ndarray) -> None:
    """Sort some places, and number their groups from the first place's."""
    if not len(places):
        return
    number = group[0] = places[0]
    sort_by(numbers, places)
    sort_by(runs, places)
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
def in_sweep_order(vertices: np.ndarray, scores: np.ndarray, forced: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort vertices by falling score, with the first `forced` ahead. Returns them, their scores and their groups."""
    count, patterns = len(scores), scores.view(np.int64)
    numbers, runs, places = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.uint32)
    for i in range(count):
        numbers[i], runs[i], places[i] = vertices[i], (2**63 - 1 - patterns[i]) >> DROPPED_BITS, i
    group = np.empty(count, np.int64)
    _arrange(numbers, runs, scores, places[:forced], group[:forced])
    _arrange(numbers, runs, scores, places[forced:], group[forced:])
    ordered, ordered_scores = np.empty(count, vertices.dtype), np.empty(count)
    for i in range(count):
        ordered[i], ordered_scores[i] = vertices[places[i]], scores[places[i]]
    return ordered, ordered_scores, group
