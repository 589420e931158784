"""One block's share of a frontier round, for a batch of sparse vectors.

A batch stores vector after vector: lane l owns index[k] and value[k] for start[l] ≤ k < start[l+1]. Batches from
several senders are laid end to end, with one row of `start` for each. Lanes take turns in one dense scratch, so
memory is the block plus the batch, and the cost is what the batch touches.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel
from .pagerank import FLOOR
from .sparse import TRACE, Matrix, spread_listed, take_listed


class SparseVectors(NamedTuple):
    """A batch, or with one row of `start` for each sender, several batches end to end."""

    start: np.ndarray  # int64
    index: np.ndarray  # type: ignore[assignment]  # uint32
    value: np.ndarray


@inline
def _sum_lane(received: SparseVectors, lane: int, sums: np.ndarray, touched: np.ndarray) -> int:
    """Add all senders' entries of one lane to `sums`, and list the indices in `touched`. Returns how many."""
    found = 0
    for sender in range(len(received.start)):
        for k in range(received.start[sender, lane], received.start[sender, lane + 1]):
            j = received.index[k]
            touched[found] = j
            found += sums[j] == 0
            sums[j] += received.value[k] + TRACE
    return found


@kernel
def combine(received: SparseVectors, sums: np.ndarray) -> SparseVectors:
    """Add up what several senders sent."""
    lanes = received.start.shape[1] - 1
    start, index, value = (
        np.zeros(lanes + 1, np.int64),
        np.empty(len(received.index) + 1, np.uint32),
        np.empty(len(received.index)),
    )
    at = 0
    for lane in range(lanes):
        found = _sum_lane(received, lane, sums, index[at:])
        take_listed(sums, index[at:], found, value[at:])
        at = start[lane + 1] = at + found
    return SparseVectors(start, index[:at], value[:at])


@kernel
def multiply(m: Matrix, x: SparseVectors, entries: int, sums: np.ndarray) -> SparseVectors:
    """Return x · m, given that it touches `entries` entries of m. `sums` is zeros, before and after."""
    lanes = len(x.start) - 1
    start, index, value = np.zeros(lanes + 1, np.int64), np.empty(entries + 1, np.uint32), np.empty(entries)
    at = 0
    for lane in range(lanes):
        first, count = x.start[lane], x.start[lane + 1] - x.start[lane]
        found = spread_listed(m, x.index[first:], x.value[first:], count, sums, index[at:], True)
        take_listed(sums, index[at:], found, value[at:])
        at = start[lane + 1] = at + found
    return SparseVectors(start, index[:at], value[:at])


@inline
def _owner(cuts: np.ndarray, slot: int) -> int:
    """Return the block whose range of slots has this one."""
    low, width = 0, len(cuts) - 1
    while width > 1:  # a binary search without a branch to mispredict
        half = width >> 1
        low += half * (cuts[low + half] <= slot)
        width -= half
    return low


@kernel
def by_owner(x: SparseVectors, slot_cuts: np.ndarray, slot_column: np.ndarray) -> SparseVectors:
    """Split a batch over slots into one batch for each block, laid end to end, in that block's own numbers."""
    blocks, lanes = len(slot_cuts) - 1, len(x.start) - 1
    owners, cursor = np.empty(len(x.index), np.uint32), np.zeros(blocks + 1, np.int64)
    for k in range(len(x.index)):
        owners[k] = _owner(slot_cuts, x.index[k])
        cursor[owners[k] + 1] += 1
    for block in range(blocks):
        cursor[block + 1] += cursor[block]
    start, index, value = np.empty((blocks, lanes + 1), np.int64), np.empty_like(owners), np.empty(len(owners))
    for lane in range(lanes + 1):
        for block in range(blocks):
            start[block, lane] = cursor[block]
        for k in range(x.start[lane], x.start[min(lane + 1, lanes)]):
            at = cursor[owners[k]]
            index[at], value[at] = slot_column[x.index[k]], x.value[k]
            cursor[owners[k]] += 1
    return SparseVectors(start, index, value)


@kernel
def advance(
    r: SparseVectors,
    sent: np.ndarray,
    received: SparseVectors,
    phi: np.ndarray,
    c: np.ndarray,
    limit: np.ndarray,
    sums: np.ndarray,
) -> tuple:
    """Add what was received to the residuals `r`, and let each vertex above its lane's limit·φ push.

    `sent` is what each vertex of `r` has pushed so far. Returns the new r and sent, the batch to send on, and the
    sum of r in each lane in which nothing pushed.
    """
    lanes, arrivals = len(c), len(received.index)
    room = len(r.index) + arrivals
    start, index, left, gone = np.zeros(lanes + 1, np.int64), np.empty(room, np.uint32), np.empty(room), np.empty(room)
    out_start, out_index, out_value = np.zeros(lanes + 1, np.int64), np.empty(arrivals, np.uint32), np.empty(arrivals)
    touched, places = np.empty(len(sums) + 1, np.uint32), np.empty(len(sums) + 1, np.int64)
    at, out, residual = 0, 0, np.zeros(lanes)
    for lane in range(lanes):
        found = _sum_lane(received, lane, sums, touched)
        changed = 0
        for k in range(r.start[lane], r.start[lane + 1]):
            index[at], left[at], gone[at] = r.index[k], r.value[k], sent[k]
            if found:
                places[changed] = at
                changed += sums[r.index[k]] != 0
            at += 1
        for i in range(changed):
            left[places[i]] += sums[index[places[i]]]
            sums[index[places[i]]] = 0
        for v in touched[:found]:
            if sums[v] != 0:
                index[at], left[at], gone[at], places[changed] = v, sums[v], 0, at
                sums[v] = 0
                at += 1
                changed += 1
        for k in places[:changed]:
            if left[k] > limit[lane] * phi[index[k]] + FLOOR:
                out_index[out], out_value[out] = index[k], (1 - c[lane]) * left[k]
                gone[k] += left[k]
                left[k] = 0
                out += 1
        start[lane + 1], out_start[lane + 1] = at, out
        if out == out_start[lane]:
            residual[lane] = left[start[lane] : at].sum()
    return (
        SparseVectors(start, index[:at], left[:at]),
        gone[:at],
        SparseVectors(out_start, out_index[:out], out_value[:out]),
        residual,
    )
