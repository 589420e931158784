"""A pass over a whole walk in one call: PageRank, the ranking of its leading entries, and their sweep.

The walk's arrays are renumbered (walk/joined.py). Seeds and results have the walk's own numbers, which also order ties.
"""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .order import sweep_order
from .pagerank import Scratch, frontier_pagerank
from .radix import highest
from .sparse import Matrix
from .sweep import NEEDS_MORE, SCORE, Rows, Rule, sweep

WIDER = 4
"""A sweep that runs out of candidates starts again with this many times more."""


class WholeWalk(NamedTuple):
    """All that a pass reads and writes. The kernels take it `packed`."""

    leave: Matrix
    arrive: Matrix
    position: np.ndarray
    original: np.ndarray
    rows: Rows
    scratch: Scratch
    flows: np.ndarray
    rank: np.ndarray


@kernel
def first_count(patience: int, min_size: int, max_size: int) -> int:
    """Return how many candidates a sweep tries first."""
    return min(2 * min(max(patience + 200, min_size, 256), 2**60), max_size + 64)


@kernel
def pagerank(walks: list[WholeWalk], seeds: np.ndarray, mass: np.ndarray, c: float, limit: float, rounds: int) -> tuple:
    """Return what `frontier_pagerank` does. The reached vertices are renumbered."""
    walk, first = walks[0], np.empty(len(seeds), np.uint32)
    for i in range(len(seeds)):
        first[i] = walk.position[seeds[i]]
    return frontier_pagerank(walk.leave, walk.arrive, first, mass, c, limit, rounds, walk.scratch)  # type: ignore[no-any-return]


@kernel
def sweep_by_score(walks: list[WholeWalk], places: np.ndarray, scores: np.ndarray, forced: int, fields: tuple) -> tuple:
    """Sweep the first `forced` of some renumbered vertices, and then the others by falling score.

    `fields` are those of a Rule. Returns the fields of a `Sweep`, with the reason to stop as a number.
    """
    walk, rule = walks[0], Rule(*fields)
    count = first_count(rule.patience, rule.min_size, rule.max_size)
    while True:
        more, some, their_scores = forced + count < len(scores), places, scores
        if more:
            chosen = highest(scores[forced:].view(np.int64), count)
            some, their_scores = np.empty(forced + count, np.uint32), np.empty(forced + count)
            for i in range(forced + count):
                at = i if i < forced else forced + chosen[i - forced]
                some[i], their_scores[i] = places[at], scores[at]
        numbers, order = np.empty(len(some), np.int64), np.empty(len(some), np.uint32)
        for i in range(len(some)):
            numbers[i] = walk.original[some[i]]
        ranking, group = sweep_order(numbers, their_scores, forced)
        for i in range(len(some)):
            order[i] = some[ranking[i]]
        n = len(walk.original)
        sizes, figures, best, stop = sweep(walk.rows, order, group, forced, more, n, rule, walk.flows, walk.rank)
        if stop != NEEDS_MORE:
            vertices = np.empty(sizes[-1] if len(sizes) else 0, np.int64)
            for i in range(len(vertices)):
                vertices[i], figures[SCORE, i] = numbers[ranking[i]], their_scores[ranking[i]]
            return vertices, sizes, figures, best, stop
        count *= WIDER


@kernel
def run_pass(
    walks: list[WholeWalk], seeds: np.ndarray, mass: np.ndarray, c: float, limit: float, forced: int, fields: tuple
) -> tuple:
    """Push to a limit, and return what `sweep_by_score` does, and the L1 norm of the residual."""
    places, _, scores, residual = pagerank(walks, seeds, mass, c, limit, 2**62)
    return sweep_by_score(walks, places, scores, forced, fields), residual
