"""A pass over a whole walk in one call: PageRank, the ranking of its leading entries, and their sweep.

The walk's arrays are renumbered (walk/joined.py). Seeds and results have the walk's own numbers, which also order ties.
"""

from typing import NamedTuple

import numpy as np

from .handles import Handle
from .jit import kernel
from .order import sweep_order
from .pagerank import Scratch, frontier_pagerank
from .radix import highest
from .sparse import Matrix
from .sweep import NEEDS_MORE, SCORE, Rows, Rule, sweep

WIDER = 4
"""A sweep that runs out of candidates starts again with this many times more."""


class PassArrays(NamedTuple):
    """All that a pass reads and writes. The kernels take it through `handle_of`."""

    leave: Matrix
    arrive: Matrix
    position: np.ndarray
    original: np.ndarray
    rows: Rows
    scratch: Scratch
    flows: np.ndarray
    rank: np.ndarray


@kernel
def pagerank(handle: Handle, seeds: np.ndarray, mass: np.ndarray, c: float, limit: float, rounds: int) -> tuple:
    """Return what `frontier_pagerank` does. The reached vertices are renumbered."""
    walk, first = handle.value, np.empty(len(seeds), np.uint32)
    for i in range(len(seeds)):
        first[i] = walk.position[seeds[i]]
    return frontier_pagerank(walk.leave, walk.arrive, first, mass, c, limit, rounds, walk.scratch)  # type: ignore[no-any-return]


@kernel
def sweep_by_score(
    handle: Handle, places: np.ndarray, scores: np.ndarray, forced: int, count: int, fields: tuple
) -> tuple:
    """Sweep the first `forced` of some renumbered vertices, and then the others by falling score.

    It first tries the `count` highest, unless they are half of all: selecting them then costs more than sorting all.
    `fields` are those of a Rule, which is quicker to pass as a plain tuple.
    Returns the fields of a `Sweep`, with the reason to stop as a number.
    """
    walk, rule = handle.value, Rule(*fields)
    while True:
        more, some, their_scores = count < (len(scores) - forced) // 2, places, scores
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
    handle: Handle,
    seeds: np.ndarray,
    mass: np.ndarray,
    c: float,
    limit: float,
    forced: int,
    count: int,
    fields: tuple,
) -> tuple:
    """Push to a limit, and return what `sweep_by_score` does, and the L1 norm of the residual."""
    places, _, scores, residual = pagerank(handle, seeds, mass, c, limit, 2**62)
    return sweep_by_score(handle, places, scores, forced, count, fields), residual
