"""Finds how urgently searches need the rows that a holder lacks: a row's residual over its push threshold.

`note_rows` reads that from a search that has stopped. `scout` estimates it for searches that have not begun, by a rough
push: one lane, a few rounds, no copy of the rows, and no large hyperedge. No result depends on either.

Contract: rows and columns are places in a gathered walk. Nothing here checks a bound.
Cost: the entries pushed, whatever the size of that walk.
"""

from typing import NamedTuple

import numpy as np

from .jit import heed_signals, inline, kernel_helper, kernel_no_alloc, prefetch
from .local.folds import SUM, Lanes
from .local.neighbourhood import NODES, Neighbourhood
from .local.source import LARGE_EDGE
from .pagerank import PushRule
from .sparse import Matrix

TRACE = 1e-100
"""A listed place keeps at least this amount, so that it is not listed twice."""
EDGES_AHEAD = 8
"""An edge's entries are prefetched so many edges before its turn, which hides the wait for memory."""
PUSHING_BELOW = 3
"""A scout pushes at a limit so many times lower, as does a search that looks ahead."""


@kernel_no_alloc
def note_rows(near: Neighbourhood, lanes: Lanes, limit: float, is_read: np.ndarray, urgency: np.ndarray) -> None:
    """Mark by name the rows that a push to some limit has read, and raise the urgency of the others."""
    for node in range(near.counts[NODES]):
        name = near.name[node]
        if near.first[node] >= 0:
            is_read[name] = True
        elif node < lanes.zeroed[0] and near.loopless_phi[node] > 0:
            urgency[name] = max(urgency[name], lanes.residual[node, SUM] / (limit * near.loopless_phi[node]))


class Masses(NamedTuple):
    """A sparse vector over vertices or over edges. The first size[0] of `listed` are where it is above 0."""

    amount: np.ndarray
    listed: np.ndarray
    size: np.ndarray

    @classmethod
    def empty(cls, length: int) -> "Masses":
        """Return a vector of zeros."""
        return cls(np.zeros(length), np.empty(length + 1, np.uint32), np.zeros(1, np.int64))


class Scouted(NamedTuple):
    """A gathered walk, and the scratch for a push on it. A graph has no rows of `arrive`."""

    leave: Matrix
    arrive: Matrix
    phi: np.ndarray
    held: np.ndarray
    vertices: Masses
    edges: Masses


@inline
def _send(matrix: Matrix, row: int, amount: float, to: Masses) -> None:
    """Add an amount times a row. Each column is written to the end of the list, and kept there if it is new."""
    first = matrix.start[row]
    end = matrix.start[row + 1]
    count = to.size[0]
    for k in range(first, end):
        column = matrix.column[k]
        to.listed[count] = column
        count += to.amount[column] == 0
        to.amount[column] += amount * (matrix.value[k] if len(matrix.value) else 1 / (end - first)) + TRACE
    to.size[0] = count


@inline
def _prefetch_edges(arrive: Matrix, edges: Masses, i: int) -> None:
    """Ask for the bounds of an edge that is listed long after the i-th, and for the entries of a nearer one."""
    last = edges.size[0] - 1
    prefetch(arrive.start, np.int64(edges.listed[min(i + 2 * EDGES_AHEAD, last)]))
    first = np.int64(arrive.start[edges.listed[min(i + EDGES_AHEAD, last)]])
    prefetch(arrive.column, first)
    prefetch(arrive.value, first)


@kernel_helper
def _round(walk: Scouted, limit: float, c: float) -> bool:
    """Let the held vertices that are above their threshold push, and then their edges. Returns whether any did."""
    vertices = walk.vertices
    edges = walk.edges
    has_pushed = False
    for i in range(vertices.size[0]):
        vertex = vertices.listed[i]
        amount = vertices.amount[vertex]
        if amount > limit * walk.phi[vertex] and walk.held[vertex]:
            has_pushed = True
            vertices.amount[vertex] = TRACE
            if len(edges.amount):
                _send(walk.leave, vertex, (1 - c) * amount, edges)
            else:
                _send(walk.leave, vertex, (1 - c) * amount, vertices)
    for i in range(edges.size[0]):
        _prefetch_edges(walk.arrive, edges, i)
        edge = edges.listed[i]
        if walk.arrive.start[edge + 1] - walk.arrive.start[edge] <= LARGE_EDGE:
            _send(walk.arrive, edge, edges.amount[edge], vertices)
        edges.amount[edge] = 0
    edges.size[0] = 0
    return has_pushed


@kernel_no_alloc
def scout(walk: Scouted, seeds: np.ndarray, start: np.ndarray, rule: PushRule, urgency: np.ndarray) -> None:
    """Push from each seed set, and raise the urgency of the vertices where mass is left.

    Set i has the distinct `seeds` from start[i] up to start[i + 1]. Its limit is the rule's over its volume.
    """
    vertices = walk.vertices
    tick = 0
    for own in range(len(start) - 1):
        tick = heed_signals(tick)
        count = start[own + 1] - start[own]
        volume = 0.0
        for i in range(count):
            seed = seeds[start[own] + i]
            vertices.listed[i] = seed
            vertices.amount[seed] = 1 / count
            volume += walk.phi[seed]
        vertices.size[0] = count
        limit = rule.limit / volume
        for _ in range(rule.max_rounds):
            if not _round(walk, limit / PUSHING_BELOW, rule.c):
                break
        for i in range(vertices.size[0]):
            vertex = vertices.listed[i]
            urgency[vertex] = max(urgency[vertex], vertices.amount[vertex] / (limit * walk.phi[vertex]))
            vertices.amount[vertex] = 0
