"""Labels of connectivity among the pairs that one task holds. Nodes are numbered from 0."""

import numpy as np

from .jit import inline, kernel, prefetch
from .sparse import Matrix

AHEAD = 24
"""A node's parent is asked for so many entries before it is needed, which hides the wait for memory."""


@inline
def root_of(parent: np.ndarray, node: int) -> int:
    """Return the root of a node's tree. The path to it is halved on the way."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def least_linked(key: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return for each node the one of least key that the pairs connect it to, by union-find."""
    parent = np.arange(len(key))
    for k in range(len(left)):
        a = root_of(parent, left[k])
        b = root_of(parent, right[k])
        if key[a] < key[b]:
            parent[b] = a
        else:
            parent[a] = b
    for node in range(len(key)):
        parent[node] = root_of(parent, node)
    return parent


@kernel
def carry_least(colour: np.ndarray, tails: np.ndarray, heads: np.ndarray, passes: int) -> None:
    """Carry the least colour along the arcs, in at most `passes` passes that alternate in direction."""
    for turn in range(passes):
        changed = False
        for i in range(len(tails)):
            k = len(tails) - 1 - i if turn % 2 else i
            if colour[tails[k]] < colour[heads[k]]:
                colour[heads[k]] = colour[tails[k]]
                changed = True
        if not changed:
            return


@kernel
def unite_rows(parent: np.ndarray, m: Matrix, rows: np.ndarray, columns: np.ndarray) -> None:
    """Join each row's node to those of its columns. `rows` and `columns` give those nodes."""
    ends = np.empty(len(m.column), np.int32)
    for k in range(len(ends)):
        ends[k] = columns[m.column[k]]
    for row in range(len(rows)):
        own = root_of(parent, rows[row])
        for k in range(np.int64(m.start[row]), np.int64(m.start[row + 1])):
            prefetch(parent, ends[min(k + 2 * AHEAD, len(ends) - 1)])
            prefetch(parent, parent[ends[min(k + AHEAD, len(ends) - 1)]])
            other = root_of(parent, ends[k])
            parent[max(own, other)] = min(own, other)
            own = min(own, other)


@kernel
def flatten(parent: np.ndarray) -> None:
    """Make each node's root its parent. A parent is never greater than its child, so one pass is enough."""
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]
