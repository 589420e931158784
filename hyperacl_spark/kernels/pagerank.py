"""Personalised PageRank by synchronous power iteration on the frontier.

Contract: in each round every active vertex keeps c·r and sends (1−c)·r through both factors. The seeds are active
first, then each vertex with r > limit·φ. The result is p + c·r, which is c times all that a vertex ever received.
Invariant: between rounds a vertex that is not listed as active has r ≤ limit·φ, so it is listed when it crosses
that line and never twice. The scratch is all zeros between calls.
Cost: the entries of the active rows. A round scans a whole array only if that is under SCAN times as long.
"""

from typing import NamedTuple

import numpy as np

from .jit import heed_signals, inline, kernel, kernel_no_alloc, prefetch
from .sparse import (
    AHEAD,
    TRACE,
    Matrix,
    even_share,
    look_ahead,
    row_entries,
    spread,
    spread_listed,
    take_all,
    take_listed,
)

FLOOR = 1e-270
"""Added to every threshold, so that the traces on a vertex never make it active."""

CACHED_VERTICES = 100_000
"""The state of more vertices outgrows the processor's cache, and is prefetched."""
CACHED_REACHED = 50_000
"""In a graph, so many reached vertices stay in the cache however large the walk is."""
SCAN = 3
"""Scanning this many columns costs about as much as listing one entry's."""


class Scratch(NamedTuple):
    """Allocated once for a walk and used by one call at a time."""

    state: np.ndarray  # r and φ of a vertex side by side, since a push reads both
    sent: np.ndarray  # by vertex: all that it has pushed
    edge_sums: np.ndarray
    reached: np.ndarray
    active: np.ndarray
    rows: np.ndarray
    amounts: np.ndarray


def scratch_for(phi: np.ndarray, edges: int) -> Scratch:
    """Allocate the scratch for a walk with this φ and so many edges."""
    n = len(phi)
    state = np.zeros((n, 2))
    state[:, 1] = phi
    lists = [np.empty(size + 1, np.uint32) for size in (n, n, max(n, edges))]
    return Scratch(state, np.zeros(n), np.zeros(edges), *lists, np.empty(max(n, edges) + 1))  # type: ignore[call-arg]


@inline
def _is_dense(m: Matrix, rows: np.ndarray, count: int, columns: int) -> bool:
    """Return whether scanning the columns beats listing them. In a large walk few rows are not worth counting."""
    return count * 256 > columns and row_entries(m, rows, count) * SCAN > columns


@kernel_no_alloc
def _deliver(m: Matrix, count: int, limit: float, s: Scratch, reached_before: int, far: bool) -> tuple:
    """Send the listed rows' amounts to vertices. Returns the new numbers of reached and of active vertices."""
    start, column, value = m
    rows, state = s.rows, s.state
    reached, active = np.uint64(reached_before), np.uint64(0)
    for i in range(count):
        if far:
            look_ahead(m, rows, i, count, state, 2)
        else:
            prefetch(start, rows[min(i + 2 * AHEAD, count - 1)])
            prefetch(column, start[rows[min(i + AHEAD, count - 1)]])
        amount = s.amounts[i] if len(value) else s.amounts[i] * even_share(m, rows[i])
        for k in range(start[rows[i]], start[rows[i] + 1]):
            v = column[k]
            old, line = state[v, 0], limit * state[v, 1] + FLOOR
            new = state[v, 0] = old + ((amount * value[k] if len(value) else amount) + TRACE)
            s.reached[reached] = s.active[active] = v
            reached += np.uint64(old == 0)
            active += np.uint64((old <= line) & (new > line))
    return np.int64(reached), np.int64(active)


@kernel_no_alloc
def _list_above(state: np.ndarray, limit: float, floor: float, listed: np.ndarray) -> int:
    """List the vertices with r > limit·φ + floor. Returns how many."""
    found = np.uint64(0)
    for v in range(len(state)):
        listed[found] = v
        found += np.uint64(state[v, 0] > limit * state[v, 1] + floor)
    return np.int64(found)  # type: ignore[return-value]


@kernel_no_alloc
def _collect(s: Scratch, c: float, values: np.ndarray, scores: np.ndarray) -> float:
    """Move the result out of the scratch. Returns the L1 norm of r."""
    state, sent, residual = s.state, s.sent, 0.0
    for i in range(len(values)):
        later = s.reached[min(i + 16, len(values) - 1)]
        prefetch(state, 2 * later)
        prefetch(sent, later)
        v = s.reached[i]
        residual += state[v, 0]
        values[i] = c * (sent[v] + state[v, 0])
        scores[i] = values[i] / state[v, 1]
        state[v, 0] = sent[v] = 0
    return residual


@kernel
def frontier_pagerank(
    leave: Matrix, arrive: Matrix, seeds: np.ndarray, mass: np.ndarray, c: float, limit: float, rounds: int, s: Scratch
) -> tuple:
    """Run at most `rounds` rounds. An `arrive` without rows is the identity.

    Returns the reached vertices, seeds first, in a part of the scratch; their PageRank; that over φ; and the L1 norm
    of r.
    """
    state, sent, rows, amounts = s.state, s.sent, s.rows, s.amounts
    far, scanned, direct = len(sent) > CACHED_VERTICES, False, len(arrive.start) == 1
    last = leave if direct else arrive
    reached = active = len(seeds)
    for i in range(len(seeds)):
        s.reached[i] = s.active[i] = seeds[i]
        state[seeds[i], 0] = mass[i] + TRACE
    tick = 0
    for _ in range(rounds):
        if active == 0:
            break
        tick = heed_signals(tick)
        for i in range(active):
            v = rows[i] = s.active[i]
            sent[v] += state[v, 0]
            amounts[i] = (1 - c) * state[v, 0]
            state[v, 0] = TRACE
        if direct:
            count = active
        elif _is_dense(leave, rows, active, len(s.edge_sums)):
            spread(leave, rows, amounts, active, s.edge_sums, 1)
            count = take_all(s.edge_sums, rows, amounts)
        else:
            count = spread_listed(leave, s.active, amounts, active, s.edge_sums, rows, far)
            take_listed(s.edge_sums, rows, count, amounts)
        if _is_dense(last, rows, count, len(sent)):
            spread(last, rows, amounts, count, state.reshape(-1), 2)
            active, scanned = _list_above(state, limit, FLOOR, s.active), True
        else:
            reached, active = _deliver(last, count, limit, s, reached, far and (not direct or reached > CACHED_REACHED))

    if scanned:  # such rounds do not list what they reach. The seeds are listed, so their sign hides them
        for v in seeds:
            state[v, 0] *= -1
        reached = len(seeds) + _list_above(state, 0.0, 0.0, s.reached[len(seeds) :])
        for v in seeds:
            state[v, 0] *= -1
    values, scores = np.empty(reached), np.empty(reached)
    return s.reached[:reached], values, scores, _collect(s, c, values, scores)
