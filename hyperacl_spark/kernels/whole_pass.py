"""A pass over a whole walk in one call: PageRank, the ranking of its leading entries, and their sweep.

The walk's arrays are renumbered (walk/joined.py). Seeds and results have the walk's own numbers, which also order ties.
A `push_rule` has the fields of a PushRule. Python makes such a plain tuple far sooner than a named one.
"""

from typing import NamedTuple

import numpy as np

from .handles import Handle
from .jit import inline, kernel
from .order import sweep_order
from .pagerank import PushRule, Scratch, frontier_pagerank
from .radix import highest
from .sparse import Matrix
from .sweep import NEEDS_MORE, SCORE, Ranking, Rows, Rule, first_count, sweep

WIDER = 4
"""A sweep that runs out of candidates starts again with this many times more."""


class PassArrays(NamedTuple):
    """All that a pass reads and writes. The kernels take it through `handle_of`."""

    leave: Matrix
    arrive: Matrix
    position: np.ndarray
    """For each of the walk's vertices, its number in these arrays."""
    original: np.ndarray
    """The inverse of `position`."""
    rows: Rows
    push_scratch: Scratch
    sweep_scratch: np.ndarray


_first_count = inline(first_count)


@kernel
def pagerank(handle: Handle, seeds: np.ndarray, mass: np.ndarray, push_rule: tuple) -> tuple:
    """Return what `frontier_pagerank` does. The reached vertices are renumbered."""
    walk = handle.value
    places = np.empty(len(seeds), np.uint32)
    for i in range(len(seeds)):
        places[i] = walk.position[seeds[i]]
    return frontier_pagerank(walk.leave, walk.arrive, places, mass, PushRule(*push_rule), walk.push_scratch)  # type: ignore[no-any-return]


@kernel
def _leading(places: np.ndarray, scores: np.ndarray, forced: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first `forced` entries of a vector, and then the `count` highest of the others in no order."""
    chosen = highest(scores[forced:].view(np.int64), count)
    leading_places = np.empty(forced + count, np.uint32)
    leading_scores = np.empty(forced + count)
    for i in range(forced + count):
        at = i if i < forced else forced + chosen[i - forced]
        leading_places[i] = places[at]
        leading_scores[i] = scores[at]
    return leading_places, leading_scores


@kernel
def sweep_by_score(handle: Handle, all_places: np.ndarray, all_scores: np.ndarray, forced: int, rule: Rule) -> tuple:
    """Sweep the first `forced` of some renumbered vertices, and then the others by falling score.

    It first tries only the highest, unless they are half of all: selecting them then costs more than sorting all.
    Returns the fields of a `Sweep`, with the reason to stop as a number.
    """
    walk = handle.value
    count = _first_count(rule)
    while True:
        more = count < (len(all_scores) - forced) // 2
        places, scores = _leading(all_places, all_scores, forced, count) if more else (all_places, all_scores)
        numbers = np.empty(len(places), np.int64)
        for i in range(len(places)):
            numbers[i] = walk.original[places[i]]
        by_score, group = sweep_order(numbers, scores, forced)
        order = np.empty(len(places), np.uint32)
        for i in range(len(places)):
            order[i] = places[by_score[i]]
        ranking = Ranking(order, group, forced, more)
        sizes, figures, best, stop = sweep(walk.rows, ranking, len(walk.original), rule, walk.sweep_scratch)
        if stop != NEEDS_MORE:
            vertices = np.empty(sizes[-1] if len(sizes) else 0, np.int64)
            for i in range(len(vertices)):
                vertices[i] = numbers[by_score[i]]
                figures[SCORE, i] = scores[by_score[i]]
            return vertices, sizes, figures, best, stop
        count *= WIDER


@kernel
def run_pass(handle: Handle, seeds: np.ndarray, mass: np.ndarray, push_rule: tuple, forced: int, rule: Rule) -> tuple:
    """Push to a limit, and return what `sweep_by_score` does, and the L1 norm of the residual."""
    places, _, scores, residual = pagerank(handle, seeds, mass, push_rule)
    return sweep_by_score(handle, places, scores, forced, rule), residual
