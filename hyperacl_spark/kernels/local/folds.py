"""PageRank of several folds of the seeds at once, on a neighbourhood that grows as it is needed.

A node has a lane for each fold, and their sum in the last. That sum is PageRank from all seeds, and alone decides who
is active, by the rule of `frontier_pagerank`. What the teleport takes is not followed.

A hyperedge passes on at once all that it gets, but a lazy giant holds it until it is above limit times the stationary
flow through the giant. So all giants together owe a vertex at most about limit·φ.

Contract: `push` goes on from the residuals that an earlier call left, or that `restore` has put back.
Invariant: a vertex is listed when its sum crosses limit·φ, so never twice. A vertex without a row keeps its residual.
Cost: one vector operation for each entry of an active row.
"""

from typing import NamedTuple

import numpy as np

from ..jit import LANES, add_lanes, heed_signals, inline, kernel_helper, kernel_no_alloc, prefetch
from ..pagerank import FLOOR
from ..sweep import TIE
from .neighbourhood import FULL, NODES, UNREAD, WANTED, Neighbourhood, enter, load
from .source import LEAVE, Source

FOLDS = SUM = LANES - 1
CACHED_NODES = 10_000
"""The lanes of more nodes outgrow the processor's cache, and are prefetched."""
UNREACHABLE = 1e200
"""A limit that no residual passes."""


class Lanes(NamedTuple):
    """The folds' PageRank, with a row of LANES numbers for each node, and the lists of a round."""

    residual: np.ndarray
    sent: np.ndarray
    """All that a node has pushed."""
    moving: np.ndarray
    """What the active nodes send in this round."""
    active: np.ndarray
    listed: np.ndarray
    """The nodes that are above their threshold."""
    zeroed: np.ndarray
    """One number: how many nodes have lanes."""


@inline
def _zero_new(near: Neighbourhood, lanes: Lanes) -> None:
    """Give lanes of zeros to the nodes that were met since the last call."""
    for node in range(lanes.zeroed[0], near.counts[NODES]):
        for lane in range(LANES):
            lanes.residual[node, lane] = lanes.sent[node, lane] = 0
    lanes.zeroed[0] = near.counts[NODES]


@inline
def _take(lanes: Lanes, node: int, i: int, share: float) -> None:
    """Move a node's residual into its `sent`, and a share of it into row i of `moving`."""
    for lane in range(LANES):
        lanes.sent[node, lane] += lanes.residual[node, lane]
        lanes.moving[i, lane] = share * lanes.residual[node, lane]
        lanes.residual[node, lane] = 0


@kernel_helper
def _list_above(near: Neighbourhood, lanes: Lanes, limit: float, seeds: int) -> int:
    """List the first `seeds` nodes and all others whose residual is above their threshold. Returns how many."""
    listed = np.uint64(0)
    for node in range(np.uint64(lanes.zeroed[0])):
        lanes.listed[listed] = node
        listed += np.uint64((node < seeds) | (lanes.residual[node, SUM] > limit * near.loopless_phi[node] + FLOOR))
    return np.int64(listed)  # type: ignore[return-value]


@kernel_helper
def _send_unlisted(near: Neighbourhood, lanes: Lanes, count: int) -> None:
    """Send what the active nodes have moving, and check no threshold."""
    residual, moving, target, value = lanes.residual, lanes.moving, near.target, near.value
    far, last = near.counts[NODES] > CACHED_NODES, np.uint64(len(target) - 1)
    for i in range(count):
        for k in range(np.uint64(near.first[lanes.active[i]]), np.uint64(near.end[lanes.active[i]])):
            if far:
                prefetch(residual, LANES * np.int64(target[min(k + np.uint64(12), last)]))
            add_lanes(residual, LANES * np.int64(target[k]), moving, LANES * i, value[k])


@kernel_helper
def _send(near: Neighbourhood, lanes: Lanes, count: int, limit: float, listed_before: int) -> int:
    """Send what the active nodes have moving. Returns how many nodes are then listed.

    With more entries than there are nodes, one scan of the nodes afterwards is cheaper than a check at each entry.
    """
    entries = 0
    for i in range(count):
        entries += near.end[lanes.active[i]] - near.first[lanes.active[i]]
    if entries > lanes.zeroed[0]:
        _send_unlisted(near, lanes, count)
        return _list_above(near, lanes, limit, 0)  # type: ignore[no-any-return]
    residual, target, value, phi = lanes.residual, near.target, near.value, near.loopless_phi
    listed, far, last = np.uint64(listed_before), near.counts[NODES] > CACHED_NODES, np.uint64(len(target) - 1)
    for i in range(count):
        for k in range(np.uint64(near.first[lanes.active[i]]), np.uint64(near.end[lanes.active[i]])):
            if far:
                prefetch(residual, LANES * np.int64(target[min(k + np.uint64(12), last)]))
            node = target[k]
            old, line = residual[node, SUM], limit * phi[node] + FLOOR
            add_lanes(residual, LANES * np.int64(node), lanes.moving, LANES * i, value[k])
            lanes.listed[listed] = node
            listed += np.uint64((old <= line) & (residual[node, SUM] > line))
    return np.int64(listed)  # type: ignore[return-value]


@inline
def _hand_on_discount(near: Neighbourhood, lanes: Lanes, giant: int) -> None:
    """Give a giant's heads the discount on the seeds' first step, which is its `sent` until it first pushes."""
    for k in range(near.first[giant], near.end[giant]):
        add_lanes(lanes.sent, LANES * np.int64(near.target[k]), lanes.sent, LANES * giant, near.value[k])


@inline
def _round(near: Neighbourhood, lanes: Lanes, listed: int, c: float, limit: float) -> int:
    """Let the listed vertices push. Returns how many are listed for the next round."""
    _zero_new(near, lanes)
    count = 0
    for i in range(listed):
        node = lanes.listed[i]
        if near.first[node] >= 0:
            if not near.phi[node] and not lanes.sent[node, SUM]:
                _hand_on_discount(near, lanes, node)
            lanes.active[count] = node
            _take(lanes, node, count, 1 - c if near.phi[node] else 1.0)
            count += 1
    crossed = _send(near, lanes, count, limit, 0)
    listed = count = 0
    for i in range(crossed):
        node = lanes.listed[i]
        if near.loopless_phi[node]:
            lanes.listed[listed], listed = node, listed + 1
        else:
            lanes.active[count] = node
            _take(lanes, node, count, 1.0)
            count += 1
    return _send(near, lanes, count, limit, listed)


@kernel_no_alloc
def start(near: Neighbourhood, lanes: Lanes, fold: np.ndarray, mass: np.ndarray) -> None:
    """Put each seed's mass into the lane of its fold. The seeds are the first nodes."""
    lanes.zeroed[0] = 0
    _zero_new(near, lanes)
    for node in range(len(fold)):
        lanes.residual[node, fold[node]] = lanes.residual[node, SUM] = mass[node]


@inline
def _list_unread(near: Neighbourhood, lanes: Lanes, nodes: np.ndarray, first: int, end: int) -> int:
    """List in `active` those among nodes[first:end] whose rows have not been read. Returns how many."""
    unread = 0
    for i in range(first, end):
        lanes.active[unread] = nodes[i]
        unread += near.first[nodes[i]] == UNREAD
    return unread


@kernel_no_alloc
def push(source: Source, near: Neighbourhood, lanes: Lanes, seeds: int, c: float, limit: float, most: int) -> int:
    """Run at most `most` rounds, until no residual is above limit·φ. Returns how many ran.

    The first `seeds` nodes are active in the first, whatever they hold. If no row was absent before, it stops ahead of
    the first round that lacks one, so all that it has done is what it would do with all rows.
    """
    limit *= 1 + TIE  # a start that is a power of 2 times the limit must not be left to rounding
    listed, rounds, was_whole = _list_above(near, lanes, limit, seeds), 0, not near.counts[WANTED]
    tick = 0
    while listed and rounds < most:
        tick = heed_signals(tick)
        load(source, near, lanes.active, _list_unread(near, lanes, lanes.listed, 0, listed))
        if near.counts[FULL] or (was_whole and near.counts[WANTED]):
            break
        listed, rounds = _round(near, lanes, listed, c, limit), rounds + 1
    return rounds


@kernel_no_alloc
def restore(
    source: Source, near: Neighbourhood, lanes: Lanes, c: float, names: np.ndarray, kept: np.ndarray, nodes: np.ndarray
) -> None:
    """Bring a search that has just started to where it once stood, from the lanes of the nodes that had pushed.

    `names` are those vertices and then those giants. kept[i] holds the `sent` and the `residual` of names[i], of the
    first folds and their sum. `nodes` is scratch. PageRank is linear, so one round in which each sends all that it had
    sent gives every other node the residual that it had.
    """
    vertices, folds = 0, kept.shape[2] - 1
    for name in names:
        vertices += name < source.cuts[LEAVE, -1]
    for first, end in (0, vertices), (vertices, len(names)):
        enter(source, near, names[first:end], nodes[first:end])
        if near.counts[FULL]:
            return
        load(source, near, lanes.active, _list_unread(near, lanes, nodes, first, end))
    if near.counts[FULL]:
        return
    _zero_new(near, lanes)
    for i in range(len(names)):
        lanes.listed[i] = nodes[i]
        for j in range(folds + 1):
            lane = j if j < folds else SUM
            lanes.residual[nodes[i], lane] = kept[i, 0, j] - lanes.sent[nodes[i], lane]
    _round(near, lanes, len(names), c, UNREACHABLE)
    for i in range(len(names)):
        for j in range(folds + 1):
            lanes.residual[nodes[i], j if j < folds else SUM] = kept[i, 1, j]
