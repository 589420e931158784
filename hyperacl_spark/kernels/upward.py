"""The sweep of an undirected graph, which reads each link once: at its end of lower degree.

So the long rows of hubs are hardly read. A link leaves the cut when the later of its ends is added.
Cost: the upward links of the vertices added, which are at most half of all links.
"""

from typing import NamedTuple

import numpy as np

from .jit import kernel, kernel_helper, prefetch
from .sparse import AHEAD, NO_ROWS, Matrix, frozen

FIRST, END, PHI, LINK_FLOW = range(4)
VERTEX_WIDTH = 4
"""A vertex has those four numbers."""
VOLUME_STEP, CUT_STEP = range(2)
"""The rows of a sweep's steps, which say how each vertex changes the volume and the cut."""


class Upward(NamedTuple):
    """Each vertex's links to itself and to the vertices of higher degree, or of equal degree and higher number."""

    vertex: np.ndarray
    """Four numbers for each vertex, in one cache line: its FIRST link and their END, its PHI, and a LINK_FLOW."""
    column: np.ndarray
    value: np.ndarray
    """The flow along each link, both ways. It is empty if that is the vertex's LINK_FLOW for all links."""


NO_LINKS = Upward(frozen(np.zeros((0, VERTEX_WIDTH))), NO_ROWS.column, NO_ROWS.value)


@kernel
def fill(m: Matrix, phi: np.ndarray, vertex: np.ndarray, column: np.ndarray, value: np.ndarray) -> tuple[int, int]:
    """Fill those arrays of an Upward that are not empty, from the walk's rows. Returns its links and its loops."""
    at = 0
    loops = 0
    last = np.uint64(len(m.column) - 1)
    for row in range(len(phi)):
        degree = m.start[row + 1] - m.start[row]
        first = at
        for k in range(m.start[row], m.start[row + 1]):
            prefetch(m.start, m.column[min(k + np.uint64(4 * AHEAD), last)])
            other = np.int64(m.column[k])
            if (m.start[other + 1] - m.start[other], other) >= (degree, row):
                if len(column):
                    column[at] = other
                if len(value):
                    value[at] = phi[row] * m.value[k] * (1 if other == row else 2)
                at += 1
                loops += other == row
        if len(vertex):
            vertex[row, FIRST] = first
            vertex[row, END] = at
            vertex[row, PHI] = phi[row]
            vertex[row, LINK_FLOW] = 2 * phi[row] / degree
    return at, loops


@kernel_helper
def add_by_links(
    links: Upward, order: np.ndarray, first: int, rank: np.ndarray, credit: np.ndarray, steps: np.ndarray
) -> None:
    """Add order[first:] to a set, and note in `steps` how each changes the volume and the cut.

    rank[order[i]] is i + 1, and the rank of any other vertex 0. credit[r] gathers the flow along the links that earlier
    vertices have to the vertex of rank r, or their number if links have no values. It is all zeros at first.
    """
    vertex, column, value = links
    counts = credit.view(np.uint32)
    last = len(order) - 1
    one = np.uint64(1)
    for i in range(first, len(order)):
        prefetch(vertex, VERTEX_WIDTH * np.int64(order[min(i + 2 * AHEAD, last)]))
        soon = np.int64(vertex[order[min(i + AHEAD, last)], FIRST])
        prefetch(column, soon)
        v = order[i]
        own = np.uint64(i + 1)
        entries = range(np.uint64(np.int64(vertex[v, FIRST])), np.uint64(np.int64(vertex[v, END])))
        # `other - one < own` says 0 < other ≤ own in one test, as 0 − 1 wraps around: the other end is in the set.
        # A credit that no later vertex needs goes to `own`, which has been read. At 0, all would wait for each other.
        if len(value):
            prefetch(value, soon)
            within = credit[own]
            for k in entries:
                other = np.uint64(rank[column[k]])
                within += value[k] * (other - one < own)
                credit[max(other, own)] += value[k]
        else:
            count = np.int64(counts[own])
            for k in entries:
                other = np.uint64(rank[column[k]])
                count += other - one < own
                counts[max(other, own)] += 1
            within = count * vertex[v, LINK_FLOW]
        steps[VOLUME_STEP, i] = vertex[v, PHI]
        steps[CUT_STEP, i] = vertex[v, PHI] - within
