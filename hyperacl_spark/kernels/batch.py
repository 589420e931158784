"""One block's share of a round of pushes, for a batch of sparse vectors. Each vector is a lane.

A round takes the block through `by_lane`, `merge_arrivals`, `push_active`, `multiply` and `by_owner`, in that order.

Contract: lanes take turns in one dense scratch, `sums`, which is all zeros before and after each call. TRACE is added
to whatever enters it, so there a zero means that a place is untouched.
Cost: what the batch touches. Memory is the block plus the batch.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel
from .pagerank import FLOOR
from .sparse import TRACE, Matrix, owner_of, spread_into_zeros, take_listed


class SparseVectors(NamedTuple):
    """Vector after vector: lane l has index[k] and value[k] for start[l] ≤ k < start[l+1]."""

    start: np.ndarray  # int64
    index: np.ndarray  # type: ignore[assignment]  # uint32
    value: np.ndarray


class LaneEntries(NamedTuple):
    """Entries of any lanes in any order, as they travel. Their size does not depend on the number of lanes."""

    lane: np.ndarray  # uint32
    index: np.ndarray  # type: ignore[assignment]  # uint32
    value: np.ndarray


class Reached(NamedTuple):
    """The block's vertices that each lane has reached: lane l has the places from start[l] up to start[l+1]."""

    start: np.ndarray  # int64
    vertex: np.ndarray  # uint32
    residual: np.ndarray
    sent: np.ndarray
    """All that the vertex has pushed so far."""


class Changed(NamedTuple):
    """The places in a `Reached` whose residuals have grown: lane l has place[k] for start[l] ≤ k < start[l+1]."""

    start: np.ndarray
    place: np.ndarray


@kernel
def by_lane(entries: LaneEntries, lanes: int) -> SparseVectors:
    """Group entries by lane with a counting sort, which keeps their order. An index may then repeat within a lane."""
    start = np.zeros(lanes + 1, np.int64)
    for lane in entries.lane:
        start[lane + 1] += 1
    for lane in range(lanes):
        start[lane + 1] += start[lane]
    next_place = start.copy()
    index = np.empty(len(entries.lane), np.uint32)
    value = np.empty(len(entries.lane))
    for k in range(len(entries.lane)):
        place = next_place[entries.lane[k]]
        index[place] = entries.index[k]
        value[place] = entries.value[k]
        next_place[entries.lane[k]] = place + 1
    return SparseVectors(start, index, value)


@inline
def _sum_lane(x: SparseVectors, lane: int, sums: np.ndarray, touched: np.ndarray) -> int:
    """Add one lane's entries to `sums`. List their distinct indices in `touched`, and return how many there are.

    Every index is written and only a new one is counted, which spares a branch; so `touched` needs one spare place.
    """
    found = 0
    for k in range(x.start[lane], x.start[lane + 1]):
        index = x.index[k]
        touched[found] = index
        found += sums[index] == 0
        sums[index] += x.value[k] + TRACE
    return found


@kernel
def combine(x: SparseVectors, sums: np.ndarray) -> SparseVectors:
    """Add up the entries that have the same lane and index."""
    lanes = len(x.start) - 1
    start = np.zeros(lanes + 1, np.int64)
    index = np.empty(len(x.index) + 1, np.uint32)
    value = np.empty(len(x.index))
    end = 0
    for lane in range(lanes):
        found = _sum_lane(x, lane, sums, index[end:])
        take_listed(sums, index[end:], found, value[end:])
        end += found
        start[lane + 1] = end
    return SparseVectors(start, index[:end], value[:end])


@kernel
def merge_arrivals(before: Reached, arrivals: SparseVectors, sums: np.ndarray) -> tuple[Reached, Changed]:
    """Add what has arrived to the residuals. A vertex that is new to a lane follows that lane's others."""
    lanes = len(before.start) - 1
    room = len(before.vertex) + len(arrivals.index)
    after = Reached(np.zeros(lanes + 1, np.int64), np.empty(room, np.uint32), np.empty(room), np.empty(room))
    changed = Changed(np.zeros(lanes + 1, np.int64), np.empty(len(arrivals.index) + 1, np.int64))
    touched = np.empty(len(sums) + 1, np.uint32)
    end = 0
    changes = 0
    for lane in range(lanes):
        found = _sum_lane(arrivals, lane, sums, touched)

        # Copy the vertices that the lane had reached, and list those at which something has arrived.
        for k in range(before.start[lane], before.start[lane + 1]):
            after.vertex[end] = before.vertex[k]
            after.residual[end] = before.residual[k]
            after.sent[end] = before.sent[k]
            if found:
                changed.place[changes] = end  # kept only if it is counted, which spares a branch
                changes += sums[before.vertex[k]] != 0
            end += 1
        for place in changed.place[changed.start[lane] : changes]:
            after.residual[place] += sums[after.vertex[place]]
            sums[after.vertex[place]] = 0

        # What is left in `sums` has arrived at new vertices.
        for vertex in touched[:found]:
            if sums[vertex] != 0:
                after.vertex[end] = vertex
                after.residual[end] = sums[vertex]
                after.sent[end] = 0
                sums[vertex] = 0
                changed.place[changes] = end
                changes += 1
                end += 1
        after.start[lane + 1] = end
        changed.start[lane + 1] = changes
    return Reached(after.start, after.vertex[:end], after.residual[:end], after.sent[:end]), changed


@kernel
def push_active(
    reached: Reached, changed: Changed, phi: np.ndarray, restart: np.ndarray, limit: np.ndarray
) -> SparseVectors:
    """Let each vertex whose residual is above its lane's limit·φ push, in place. Returns what they send on.

    Only a vertex that has changed can be above it. Of what it pushes, the lane's `restart` share stays behind.
    """
    lanes = len(restart)
    start = np.zeros(lanes + 1, np.int64)
    vertices = np.empty(changed.start[lanes], np.uint32)
    amounts = np.empty(changed.start[lanes])
    end = 0
    for lane in range(lanes):
        for place in changed.place[changed.start[lane] : changed.start[lane + 1]]:
            vertex = reached.vertex[place]
            residual = reached.residual[place]
            if residual > limit[lane] * phi[vertex] + FLOOR:
                vertices[end] = vertex
                amounts[end] = (1 - restart[lane]) * residual
                reached.sent[place] += residual
                reached.residual[place] = 0
                end += 1
        start[lane + 1] = end
    return SparseVectors(start, vertices[:end], amounts[:end])


@kernel
def residual_sums(reached: Reached) -> np.ndarray:
    """Return the sum of each lane's residuals."""
    total = np.zeros(len(reached.start) - 1)
    for lane in range(len(total)):
        total[lane] = reached.residual[reached.start[lane] : reached.start[lane + 1]].sum()
    return total


@kernel
def multiply(m: Matrix, x: SparseVectors, entries: int, sums: np.ndarray) -> SparseVectors:
    """Return x · m, given that it touches so many `entries` of m."""
    lanes = len(x.start) - 1
    start = np.zeros(lanes + 1, np.int64)
    index = np.empty(entries + 1, np.uint32)  # `spread_into_zeros` needs one spare place
    value = np.empty(entries)
    end = 0
    for lane in range(lanes):
        rows = x.index[x.start[lane] : x.start[lane + 1]]
        amounts = x.value[x.start[lane] : x.start[lane + 1]]
        found = spread_into_zeros(m, rows, amounts, sums, index[end:], True)
        take_listed(sums, index[end:], found, value[end:])
        end += found
        start[lane + 1] = end
    return SparseVectors(start, index[:end], value[:end])


@kernel
def by_owner(x: SparseVectors, column_cuts: np.ndarray, within_owner: np.ndarray) -> tuple[np.ndarray, LaneEntries]:
    """Group the entries of a product by the block that owns their column, with a counting sort.

    Block j owns the columns from column_cuts[j] up to column_cuts[j+1], and knows column c as within_owner[c].
    Returns where each block's entries begin, and the entries in their owners' numbers.
    """
    blocks = len(column_cuts) - 1
    count = len(x.index)
    owners = np.empty(count, np.uint32)
    start = np.zeros(blocks + 1, np.int64)
    for k in range(count):
        owners[k] = owner_of(column_cuts, blocks, x.index[k])
        start[owners[k] + 1] += 1
    for block in range(blocks):
        start[block + 1] += start[block]
    next_place = start.copy()
    entries = LaneEntries(np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count))
    for lane in range(len(x.start) - 1):
        for k in range(x.start[lane], x.start[lane + 1]):
            place = next_place[owners[k]]
            entries.lane[place] = lane
            entries.index[place] = within_owner[x.index[k]]
            entries.value[place] = x.value[k]
            next_place[owners[k]] = place + 1
    return start, entries
