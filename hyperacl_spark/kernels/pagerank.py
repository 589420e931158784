"""Personalised PageRank by synchronous power iteration on the frontier.

Contract: in each round every active vertex keeps c·r and sends (1−c)·r through both factors. The seeds are active
first, then each vertex with r > limit·φ. The result is p + c·r, which is c times all that a vertex ever received.
Invariant: between rounds a vertex that is not listed as active has r ≤ limit·φ, so it is listed when it crosses
that line and never twice. The scratch is all zeros between calls.
Cost: the entries of the active rows. A round scans a whole array only when it touches more entries than that has.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel, prefetch, tight
from .sparse import TRACE, Matrix, look_ahead, row_entries, spread, spread_listed, take_all, take_listed

FLOOR = 1e-270
"""Added to every threshold, so that the traces on a vertex never make it active."""

CACHED_VERTICES = 100_000


class Scratch(NamedTuple):
    """Allocated once for a walk and used by one call at a time."""

    state: np.ndarray  # r and φ of a vertex side by side, since a push reads both
    sent: np.ndarray  # by vertex: all that it has pushed
    vertex_sums: np.ndarray
    edge_sums: np.ndarray
    reached: np.ndarray
    active: np.ndarray
    rows: np.ndarray
    amounts: np.ndarray


def scratch_for(phi: np.ndarray, edges: int) -> Scratch:
    n = len(phi)
    state = np.zeros((n, 2))
    state[:, 1] = phi
    lists = [np.empty(size + 1, np.uint32) for size in (n, n, max(n, edges))]
    return Scratch(state, np.zeros(n), np.zeros(n), np.zeros(edges), *lists, np.empty(max(n, edges) + 1))  # type: ignore[call-arg]


@inline
def _receive(s: Scratch, v: int, amount: float, limit: float, reached: int, active: int) -> tuple:
    old = s.state[v, 0]
    new = old + amount
    s.state[v, 0] = new
    line = limit * s.state[v, 1] + FLOOR
    s.reached[reached] = v
    s.active[active] = v
    return reached + np.uint64((old == 0) & (new > 0)), active + np.uint64((old <= line) & (new > line))


@inline
def _is_dense(m: Matrix, rows: np.ndarray, count: int, columns: int) -> bool:
    """Whether the rows have more entries than there are columns. In a large walk few rows are not worth counting."""
    return count * 256 > columns and row_entries(m, rows, count) > columns


@tight
def _deliver(m: Matrix, count: int, limit: float, s: Scratch, reached_before: int, far: bool) -> tuple:
    """Send the listed rows' amounts to vertices. Returns the new numbers of reached and of active vertices."""
    start, column, value = m
    rows, amounts, sums = s.rows, s.amounts, s.vertex_sums
    reached, active = np.uint64(reached_before), np.uint64(0)
    if _is_dense(m, rows, count, len(sums)):
        spread(m, rows, amounts, count, sums)
        for v in range(len(sums)):
            reached, active = _receive(s, np.uint64(v), sums[v], limit, reached, active)
        sums[:] = 0
    else:
        for i in range(count):
            if far:
                look_ahead(m, rows, i, count, s.state, 2)
            amount = amounts[i]
            for k in range(start[rows[i]], start[rows[i] + 1]):
                reached, active = _receive(s, column[k], amount * value[k] + TRACE, limit, reached, active)
    return np.int64(reached), np.int64(active)


@kernel
def frontier_pagerank(
    leave: Matrix, arrive: Matrix, seeds: np.ndarray, mass: np.ndarray, c: float, limit: float, rounds: int, s: Scratch
) -> tuple:
    """Run at most `rounds` rounds. An `arrive` without rows is the identity.

    Returns the reached vertices, seeds first; their PageRank; their PageRank over φ; and the L1 norm of r.
    """
    state, sent, rows, amounts = s.state, s.sent, s.rows, s.amounts
    far = len(sent) > CACHED_VERTICES
    reached = active = len(seeds)
    for i in range(len(seeds)):
        s.reached[i] = s.active[i] = seeds[i]
        state[seeds[i], 0] = mass[i] + TRACE
    for _ in range(rounds):
        if active == 0:
            break
        for i in range(active):
            v = rows[i] = s.active[i]
            sent[v] += state[v, 0]
            amounts[i] = (1 - c) * state[v, 0]
            state[v, 0] = TRACE
        if len(arrive.start) == 1:
            reached, active = _deliver(leave, active, limit, s, reached, far)
            continue
        if _is_dense(leave, rows, active, len(s.edge_sums)):
            spread(leave, rows, amounts, active, s.edge_sums)
            edges = take_all(s.edge_sums, rows, amounts)
        else:
            edges = spread_listed(leave, s.active, amounts, active, s.edge_sums, rows, far)
            take_listed(s.edge_sums, rows, edges, amounts)
        reached, active = _deliver(arrive, edges, limit, s, reached, far)

    vertices, values, scores = s.reached[:reached].copy(), np.empty(reached), np.empty(reached)
    residual = 0.0
    for i in range(reached):
        prefetch(state, 2 * vertices[min(i + 16, reached - 1)])
        v = vertices[i]
        residual += state[v, 0]
        values[i] = c * (sent[v] + state[v, 0])
        scores[i] = values[i] / state[v, 1]
        state[v, 0] = sent[v] = 0
    return vertices, values, scores, residual
