"""The sweep of an undirected graph, which reads each link once: at its end of lower degree.

So the long rows of hubs are hardly read. A link leaves the cut when the later of its ends is added.
Invariant: a vertex's tally has its CREDIT, which is the flow along the links that the set's vertices have up to it, and
whether it IS_INSIDE. If links have no values, tallies are uint32 and count links. A credit means something only from
`clear_tallies` on, so a sweep need not clear those of the many vertices that it does not rank.
Cost: the upward links of the vertices added, which are at most half of all links.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel, kernel_helper, prefetch
from .sparse import AHEAD, NO_ROWS, Matrix, frozen, unit_step

FIRST, END, PHI, LINK_FLOW = range(4)
VERTEX_WIDTH = 4
"""A vertex has those four numbers."""
VOLUME_STEP, CUT_STEP = range(2)
"""The rows of a sweep's steps, which say how each vertex changes the volume and the cut."""
CREDIT, IS_INSIDE = range(2)
TALLY_WIDTH = 2
"""A vertex's tally has those two numbers."""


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


@inline
def _place(vertex: int, part: int) -> np.uint64:
    """Return where a part of a vertex's tally lies."""
    return np.uint64(TALLY_WIDTH) * np.uint64(vertex) + np.uint64(part)


@kernel_helper
def clear_tallies(links: Upward, vertices: np.ndarray, tallies: np.ndarray) -> None:
    """Set some vertices' tallies to zero."""
    counts = tallies.view(np.uint32)
    for v in vertices:
        if len(links.value):
            tallies[_place(v, CREDIT)] = 0
            tallies[_place(v, IS_INSIDE)] = 0
        else:
            counts[_place(v, CREDIT)] = 0
            counts[_place(v, IS_INSIDE)] = 0


@inline
def _add_by_values(links: Upward, v: int, first: np.uint64, end: np.uint64, tallies: np.ndarray) -> float:
    """Add a vertex with the links from `first` to `end`. Returns the flow along all its links within the set."""
    tallies[_place(v, IS_INSIDE)] = 1
    within = tallies[_place(v, CREDIT)]
    k = first
    while k < end:
        other = links.column[k]
        within += links.value[k] * tallies[_place(other, IS_INSIDE)]
        tallies[_place(other, CREDIT)] += links.value[k]
        k += unit_step(links.column)
    return within  # type: ignore[no-any-return]


@inline
def _add_by_counts(links: Upward, v: int, first: np.uint64, end: np.uint64, counts: np.ndarray) -> int:
    """As `_add_by_values`, for links without values. Returns the number of its links within the set."""
    counts[_place(v, IS_INSIDE)] = 1
    within = np.int64(counts[_place(v, CREDIT)])
    k = first
    while k < end:
        other = links.column[k]
        within += counts[_place(other, IS_INSIDE)]
        counts[_place(other, CREDIT)] += 1
        k += unit_step(links.column)
    return np.uint32(within)  # type: ignore[return-value]


@kernel_helper
def add_by_links(
    links: Upward, order: np.ndarray, first: int, end: int, tallies: np.ndarray, steps: np.ndarray
) -> None:
    """Add order[first:end] to a set, and note in `steps` how each changes the volume and the cut."""
    vertex = links.vertex
    counts = tallies.view(np.uint32)
    last = np.uint64(len(order) - 1)
    for i in range(np.uint64(first), np.uint64(end)):
        prefetch(vertex, VERTEX_WIDTH * np.int64(order[min(i + np.uint64(2 * AHEAD), last)]))
        soon = np.int64(vertex[order[min(i + np.uint64(AHEAD), last)], FIRST])
        prefetch(links.column, soon)
        v = order[i]
        first_link = np.uint64(np.int64(vertex[v, FIRST]))
        end_of_links = np.uint64(np.int64(vertex[v, END]))
        if len(links.value):
            prefetch(links.value, soon)
            within = _add_by_values(links, v, first_link, end_of_links, tallies)
        else:
            within = _add_by_counts(links, v, first_link, end_of_links, counts) * vertex[v, LINK_FLOW]
        steps[VOLUME_STEP, i] = vertex[v, PHI]
        steps[CUT_STEP, i] = vertex[v, PHI] - within
