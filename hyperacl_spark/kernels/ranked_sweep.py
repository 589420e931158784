"""Ranking a vector's entries and sweeping them in one call, on the rows of a whole walk.

Only the leading entries are sorted.
"""

import numpy as np

from .jit import kernel
from .order import in_sweep_order
from .radix import highest
from .sweep import NEEDS_MORE, Rows, Rule, sweep

WIDER = 4
"""A sweep that runs out of candidates starts again with this many times more."""


@kernel
def sweep_by_score(
    rows: Rows,
    vertices: np.ndarray,
    scores: np.ndarray,
    forced: int,
    count: int,
    rule: Rule,
    flows: np.ndarray,
    inside: np.ndarray,
) -> tuple:
    """Sweep the first `forced` vertices and then the others by falling score, at first the `count` highest.

    Returns the fields of a `Sweep`, with the reason to stop as a number.
    """
    while True:
        more, some, their_scores = forced + count < len(scores), vertices, scores
        if more:
            chosen = highest(scores[forced:].view(np.int64), count)
            some, their_scores = np.empty(forced + count, vertices.dtype), np.empty(forced + count)
            for i in range(forced + count):
                at = i if i < forced else forced + chosen[i - forced]
                some[i], their_scores[i] = vertices[at], scores[at]
        order, ordered, group = in_sweep_order(some, their_scores, forced)
        sizes, curve, phi, best, stop = sweep(rows, order, group, forced, more, len(rows.phi), rule, flows, inside)
        if stop != NEEDS_MORE:
            return order[: len(phi)], ordered[: len(phi)], phi, sizes, curve[0], curve[1], curve[2], best, stop
        count *= WIDER
