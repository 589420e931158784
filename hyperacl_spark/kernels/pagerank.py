"""Personalised PageRank by synchronous power iteration on the frontier.

Contract: in each round every active vertex keeps c·r and sends (1−c)·r through both factors. The seeds are active
first, then each vertex with r > limit·φ. The result is p + c·r, which is c times all that a vertex ever received.
Invariant: between rounds a vertex that is not listed as active has r ≤ limit·φ, so it is listed when it crosses
that line and never twice. The scratch is all zeros between calls.
Cost: the entries of the active rows. A round scans a whole array only if that is under SCAN times as long.
"""

from typing import NamedTuple

import numpy as np

from .jit import heed_signals, inline, kernel, kernel_helper, prefetch
from .sparse import (
    AHEAD,
    TRACE,
    Matrix,
    even_share,
    look_ahead,
    row_entries,
    spread,
    spread_into_zeros,
    take_all,
    take_listed,
    unit_step,
)

FLOOR = 1e-270
"""Added to every threshold, so that the traces on a vertex never make it active."""

CACHED_VERTICES = 100_000
"""The state of more vertices outgrows the processor's cache, and is prefetched."""
CACHED_REACHED = 50_000
"""In a graph, so many reached vertices stay in the cache however large the walk is."""
SCAN = 3
"""Scanning this many columns costs about as much as listing one entry's."""
LONG_ROW = 256
"""If rows had so many entries each and were still fewer than the columns, their true entries are not worth counting."""

RESIDUAL, PHI = range(2)
STATE_WIDTH = 2
"""A vertex's state is its RESIDUAL r and its PHI, side by side since a push reads both."""


class PushRule(NamedTuple):
    """The restart c, the limit above which r/φ makes a vertex active, and the number of rounds that ends it all."""

    c: float
    limit: float
    max_rounds: int


class Scratch(NamedTuple):
    """Allocated once for a walk and used by one call at a time.

    Each list has a spare place: a vertex is written to its end, and kept or not without a branch.
    """

    state: np.ndarray
    sent: np.ndarray
    """By vertex: all that it has pushed."""
    edge_sums: np.ndarray
    """By edge: what has entered it in this round."""
    reached: np.ndarray
    active: np.ndarray
    rows: np.ndarray
    """The vertices or edges that are about to send."""
    amounts: np.ndarray
    """What each of `rows` sends."""


def scratch_for(phi: np.ndarray, edges: int) -> Scratch:
    """Allocate the scratch for a walk with this φ and so many edges."""
    n = len(phi)
    state = np.zeros((n, STATE_WIDTH))
    state[:, PHI] = phi
    return Scratch(
        state=state,
        sent=np.zeros(n),
        edge_sums=np.zeros(edges),
        reached=np.empty(n + 1, np.uint32),
        active=np.empty(n + 1, np.uint32),
        rows=np.empty(max(n, edges) + 1, np.uint32),
        amounts=np.empty(max(n, edges) + 1),
    )


@inline
def _is_dense(m: Matrix, rows: np.ndarray, count: int, columns: int) -> bool:
    """Return whether, after the first `count` rows have sent, scanning all columns beats listing those touched."""
    return count * LONG_ROW > columns and row_entries(m, rows, count) * SCAN > columns


@inline
def _take_residuals(s: Scratch, active: int, c: float) -> None:
    """Move the active vertices' residuals into `sent`, and list what each sends on in `rows` and `amounts`."""
    for i in range(active):
        v = s.active[i]
        s.rows[i] = v
        s.sent[v] += s.state[v, RESIDUAL]
        s.amounts[i] = (1 - c) * s.state[v, RESIDUAL]
        s.state[v, RESIDUAL] = TRACE


@kernel_helper
def _enter_edges(leave: Matrix, s: Scratch, active: int, outgrows_cache: bool) -> int:
    """Replace the vertices in `rows` and `amounts` by the edges that they send to. Returns how many those are."""
    if _is_dense(leave, s.rows, active, len(s.edge_sums)):
        spread(leave, s.rows[:active], s.amounts, s.edge_sums, 1)
        return take_all(s.edge_sums, s.rows, s.amounts)  # type: ignore[no-any-return]
    edges = spread_into_zeros(leave, s.active[:active], s.amounts, s.edge_sums, s.rows, outgrows_cache)
    take_listed(s.edge_sums, s.rows, edges, s.amounts)
    return edges  # type: ignore[no-any-return]


@kernel_helper
def _deliver(m: Matrix, count: int, limit: float, s: Scratch, reached_before: int, outgrows_cache: bool) -> tuple:
    """Send the first `count` rows' amounts to vertices. Returns the new numbers of reached and of active vertices."""
    start, column, value = m
    rows = s.rows[:count]
    state = s.state
    reached = np.uint64(reached_before)
    active = np.uint64(0)
    for i in range(count):
        if outgrows_cache:
            look_ahead(m, rows, i, state, STATE_WIDTH)
        else:
            prefetch(start, rows[min(i + 2 * AHEAD, count - 1)])
            prefetch(column, start[rows[min(i + AHEAD, count - 1)]])
        amount = s.amounts[i] if len(value) else s.amounts[i] * even_share(m, rows[i])
        k = start[rows[i]]
        end = start[rows[i] + 1]
        while k < end:
            v = column[k]
            threshold = limit * state[v, PHI] + FLOOR
            old = state[v, RESIDUAL]
            new = old + ((amount * value[k] if len(value) else amount) + TRACE)
            state[v, RESIDUAL] = new
            s.active[active] = v
            s.reached[reached] = v
            reached += np.uint64(old == 0)
            active += np.uint64((old <= threshold) & (new > threshold))
            k += unit_step(column)
    return np.int64(reached), np.int64(active)


@kernel_helper
def _list_above(state: np.ndarray, limit: float, floor: float, listed: np.ndarray) -> int:
    """List the vertices with r > limit·φ + floor. Returns how many."""
    found = np.uint64(0)
    for v in range(len(state)):
        listed[found] = v
        found += np.uint64(state[v, RESIDUAL] > limit * state[v, PHI] + floor)
    return np.int64(found)  # type: ignore[return-value]


@inline
def _list_reached(s: Scratch, seeds: np.ndarray) -> int:
    """List behind the seeds all other vertices that have a residual. Returns how many are then listed."""
    for v in seeds:  # a negative residual hides a seed from the scan
        s.state[v, RESIDUAL] *= -1
    others = _list_above(s.state, 0.0, 0.0, s.reached[len(seeds) :])
    for v in seeds:
        s.state[v, RESIDUAL] *= -1
    return len(seeds) + others  # type: ignore[no-any-return]


@kernel_helper
def _collect(s: Scratch, c: float, values: np.ndarray, scores: np.ndarray) -> float:
    """Move the result out of the scratch. Returns the L1 norm of r."""
    state = s.state
    sent = s.sent
    residual = 0.0
    last = np.uint64(len(values) - 1)
    for i in range(np.uint64(len(values))):
        later = s.reached[min(i + np.uint64(2 * AHEAD), last)]
        prefetch(state, STATE_WIDTH * later)
        prefetch(sent, later)
        v = s.reached[i]
        residual += state[v, RESIDUAL]
        values[i] = c * (sent[v] + state[v, RESIDUAL])
        scores[i] = values[i] / state[v, PHI]
        state[v, RESIDUAL] = 0
        sent[v] = 0
    return residual


@kernel
def frontier_pagerank(
    leave: Matrix, arrive: Matrix, seeds: np.ndarray, mass: np.ndarray, rule: PushRule, s: Scratch
) -> tuple:
    """Push from some seeds, which start with this mass. An `arrive` without rows is the identity, as in a graph.

    Returns the reached vertices, seeds first, in a part of the scratch; their PageRank; that over φ; and the L1 norm
    of r.
    """
    n = len(s.sent)
    is_large = n > CACHED_VERTICES
    is_graph = len(arrive.start) == 1
    to_vertices = leave if is_graph else arrive
    for i in range(len(seeds)):
        s.reached[i] = seeds[i]
        s.active[i] = seeds[i]
        s.state[seeds[i], RESIDUAL] = mass[i] + TRACE
    reached = len(seeds)
    active = len(seeds)
    reached_are_listed = True
    tick = 0
    for _ in range(rule.max_rounds):
        if active == 0:
            break
        tick = heed_signals(tick)
        _take_residuals(s, active, rule.c)
        senders = active if is_graph else _enter_edges(leave, s, active, is_large)
        if _is_dense(to_vertices, s.rows, senders, n):
            spread(to_vertices, s.rows[:senders], s.amounts, s.state.reshape(-1), STATE_WIDTH)
            active = _list_above(s.state, rule.limit, FLOOR, s.active)
            reached_are_listed = False
        else:
            outgrows_cache = is_large and (not is_graph or reached > CACHED_REACHED)
            reached, active = _deliver(to_vertices, senders, rule.limit, s, reached, outgrows_cache)

    if not reached_are_listed:
        reached = _list_reached(s, seeds)
    values = np.empty(reached)
    scores = np.empty(reached)
    residual = _collect(s, rule.c, values, scores)
    return s.reached[:reached], values, scores, residual
