"""PageRank of several folds of the seeds at once, on a neighbourhood that grows as it is needed.

A node has a lane for each fold, and their sum in the last. That sum is PageRank from all seeds, and alone decides who
is active, by the rule of `frontier_pagerank`. What the teleport takes is not followed.

A hyperedge passes on at once all that it gets, but a lazy one holds it until it is above limit times the stationary
flow through it. So all lazy hyperedges together owe a vertex at most about limit·φ.

Contract: `run_rounds` goes on from the residuals that an earlier call left, or that `resume` has put back.
Invariant: a vertex is listed when its sum crosses limit·φ, so never twice. A vertex without a row keeps its residual.
Cost: one vector operation for each entry of an active row.
"""

from typing import NamedTuple

import numpy as np

from ..handles import Handle
from ..jit import LANES, add_lanes, heed_signals, inline, kernel, kernel_helper, prefetch, set_lanes
from ..pagerank import FLOOR, PushRule
from ..sweep import TIE
from .neighbourhood import FULL, NODES, UNREAD, WANTED, Neighbourhood, enter, load
from .source import Source, vertex_count

FOLDS = LANES - 1
"""At most so many folds have a lane each."""
SUM = LANES - 1
"""The lane of their sum."""
CACHED_NODES = 10_000
"""The lanes of more nodes outgrow the processor's cache, and are prefetched."""
AHEAD = 12
"""They are asked for so many entries before they are needed, which hides the wait for memory."""
NODES_AHEAD = 8
"""What a listed or active node itself needs is asked for so many nodes before its turn."""
UNREACHABLE = 1e200
"""A limit that no residual passes."""
SENT, RESIDUAL = range(2)
"""What `resume` is given of each node."""


class Lanes(NamedTuple):
    """The folds' PageRank, with a row of LANES numbers for each node, and the lists of a round."""

    residual: np.ndarray
    sent: np.ndarray
    """All that a vertex or a lazy hyperedge has pushed."""
    moving: np.ndarray
    """What the active nodes send in this round."""
    active: np.ndarray
    """The nodes that send in this round. Between rounds it is scratch."""
    listed: np.ndarray
    """The nodes that are above their threshold. Each is written to the end, and kept or not without a branch."""
    zeroed: np.ndarray
    """One number: how many nodes have lanes."""


class SearchArrays(NamedTuple):
    """All that a search reads and writes. The kernels of a level take it as `space`, through `handle_of`."""

    source: Source
    near: Neighbourhood
    lanes: Lanes


@inline
def _zero_new(near: Neighbourhood, lanes: Lanes) -> None:
    """Give lanes of zeros to the nodes that were met since the last call."""
    for node in range(np.uint64(lanes.zeroed[0]), np.uint64(near.counts[NODES])):
        for lane in range(LANES):
            lanes.residual[node, lane] = 0
        for lane in range(LANES):
            lanes.sent[node, lane] = 0
    lanes.zeroed[0] = near.counts[NODES]


@inline
def _activate(lanes: Lanes, node: int, i: int, share: float) -> None:
    """Make a node the i-th active one: take its residual, and put a share of it into `moving`."""
    lanes.active[np.uint64(i)] = node
    set_lanes(lanes.moving, LANES * i, lanes.residual, LANES * node, share)
    for lane in range(LANES):
        lanes.residual[np.uint64(node), lane] = 0


@kernel_helper
def _list_above(near: Neighbourhood, lanes: Lanes, limit: float, seeds: int) -> int:
    """List the first `seeds` nodes and all others whose residual is above their threshold. Returns how many."""
    listed = np.uint64(0)
    for node in range(np.uint64(lanes.zeroed[0])):
        lanes.listed[listed] = node
        listed += np.uint64((node < seeds) | (lanes.residual[node, SUM] > limit * near.loopless_phi[node] + FLOOR))
    return np.int64(listed)  # type: ignore[return-value]


@inline
def _prefetch_target(near: Neighbourhood, lanes: Lanes, entry: np.uint64) -> None:
    """Ask for the residual of the node that a later entry leads to."""
    later = min(entry + np.uint64(AHEAD), np.uint64(len(near.target) - 1))
    prefetch(lanes.residual, LANES * np.int64(near.target[later]))


@inline
def _prefetch_row(near: Neighbourhood, lanes: Lanes, i: int, count: int) -> None:
    """Ask for the bounds of a row that is active well after the i-th, and for the first entries of a nearer one."""
    later = np.uint64(lanes.active[np.uint64(min(i + 2 * NODES_AHEAD, count - 1))])
    prefetch(near.first, later)
    prefetch(near.end, later)
    first = near.first[np.uint64(lanes.active[np.uint64(min(i + NODES_AHEAD, count - 1))])]
    prefetch(near.target, first)
    prefetch(near.value, first)
    prefetch(near.value, first + LANES)  # the next cache line


@inline
def _prefetch_node(near: Neighbourhood, lanes: Lanes, node: int) -> None:
    """Ask for all that activating a node reads."""
    prefetch(lanes.residual, LANES * node)
    prefetch(lanes.sent, LANES * node)
    prefetch(near.first, node)
    prefetch(near.end, node)
    prefetch(near.phi, node)


@kernel_helper
def _send_unlisted(near: Neighbourhood, lanes: Lanes, count: int) -> None:
    """Send what the active nodes have moving, and check no threshold."""
    outgrows_cache = near.counts[NODES] > CACHED_NODES
    for i in range(count):
        if outgrows_cache:
            _prefetch_row(near, lanes, i, count)
        sender = np.uint64(lanes.active[i])
        for k in range(np.uint64(near.first[sender]), np.uint64(near.end[sender])):
            if outgrows_cache:
                _prefetch_target(near, lanes, k)
            add_lanes(lanes.residual, LANES * np.int64(near.target[k]), lanes.moving, LANES * i, near.value[k])


@kernel_helper
def _send(near: Neighbourhood, lanes: Lanes, count: int, limit: float, listed_before: int) -> int:
    """Send what the active nodes have moving. Returns how many nodes are then listed.

    With more entries than there are nodes, one scan of the nodes afterwards is cheaper than a check at each entry.
    """
    entries = 0
    for i in range(count):
        sender = np.uint64(lanes.active[i])
        entries += near.end[sender] - near.first[sender]
        if entries > lanes.zeroed[0]:
            _send_unlisted(near, lanes, count)
            return _list_above(near, lanes, limit, 0)  # type: ignore[no-any-return]
    listed = np.uint64(listed_before)
    outgrows_cache = near.counts[NODES] > CACHED_NODES
    for i in range(count):
        if outgrows_cache:
            _prefetch_row(near, lanes, i, count)
        sender = np.uint64(lanes.active[i])
        for k in range(np.uint64(near.first[sender]), np.uint64(near.end[sender])):
            if outgrows_cache:
                _prefetch_target(near, lanes, k)
            node = near.target[k]
            threshold = limit * near.loopless_phi[node] + FLOOR
            old = lanes.residual[node, SUM]
            add_lanes(lanes.residual, LANES * np.int64(node), lanes.moving, LANES * i, near.value[k])
            lanes.listed[listed] = node
            listed += np.uint64((old <= threshold) & (lanes.residual[node, SUM] > threshold))
    return np.int64(listed)  # type: ignore[return-value]


@inline
def _hand_on_discount(near: Neighbourhood, lanes: Lanes, edge: int) -> None:
    """Give a lazy hyperedge's heads the discount on the seeds' first step, which is its `sent` until it pushes."""
    for k in range(near.first[edge], near.end[edge]):
        add_lanes(lanes.sent, LANES * np.int64(near.target[k]), lanes.sent, LANES * edge, near.value[k])


@inline
def _activate_listed(near: Neighbourhood, lanes: Lanes, listed: int, c: float) -> int:
    """Activate those of the listed nodes that have their rows. Returns how many. A vertex keeps the share c."""
    active = 0
    for i in range(listed):
        _prefetch_node(near, lanes, lanes.listed[min(i + NODES_AHEAD, listed - 1)])
        node = lanes.listed[i]
        if near.first[node] < 0:
            continue
        is_vertex = near.phi[node] > 0
        if not is_vertex and not lanes.sent[node, SUM]:
            _hand_on_discount(near, lanes, node)
        add_lanes(lanes.sent, LANES * node, lanes.residual, LANES * node, 1.0)
        _activate(lanes, node, active, 1 - c if is_vertex else 1.0)
        active += 1
    return active


@inline
def _round(near: Neighbourhood, lanes: Lanes, listed: int, c: float, limit: float) -> int:
    """Let the listed nodes push, and then the hyperedges that hold nothing back. Returns how many are listed next."""
    _zero_new(near, lanes)
    crossed = _send(near, lanes, _activate_listed(near, lanes, listed, c), limit, 0)
    waiting = 0
    edges = 0
    for i in range(crossed):
        node = lanes.listed[i]
        if near.loopless_phi[node]:  # a vertex or a lazy hyperedge, which waits for the next round
            lanes.listed[waiting] = node
            waiting += 1
        else:
            _activate(lanes, node, edges, 1.0)
            edges += 1
    return _send(near, lanes, edges, limit, waiting)  # type: ignore[no-any-return]


@kernel
def start(space: Handle, fold: np.ndarray, mass: np.ndarray) -> None:
    """Put each seed's mass into the lane of its fold. The seeds are the first nodes."""
    _, near, lanes = space.value
    lanes.zeroed[0] = 0
    _zero_new(near, lanes)
    for node in range(len(fold)):
        lanes.residual[node, fold[node]] = mass[node]
        lanes.residual[node, SUM] = mass[node]


@inline
def _load_unread(source: Source, near: Neighbourhood, lanes: Lanes, nodes: np.ndarray) -> None:
    """Read the rows that some nodes lack."""
    unread = 0
    for i in range(len(nodes)):
        lanes.active[unread] = nodes[i]
        unread += near.first[nodes[i]] == UNREAD
    load(source, near, lanes.active, unread)


@kernel
def run_rounds(space: Handle, seeds: int, rule: PushRule) -> int:
    """Run rounds until no residual is above limit·φ, or else `max_rounds`. Returns how many ran.

    The first `seeds` nodes are active in the first, whatever they hold. If no row was absent before, it stops ahead of
    the first round that lacks one, so all that it has done is what it would do with all rows.
    """
    source, near, lanes = space.value
    limit = rule.limit * (1 + TIE)  # a start that is a power of 2 times the limit must not be left to rounding
    had_all_rows = not near.counts[WANTED]
    listed = _list_above(near, lanes, limit, seeds)
    rounds = 0
    tick = 0
    while listed and rounds < rule.max_rounds:
        tick = heed_signals(tick)
        _load_unread(source, near, lanes, lanes.listed[:listed])
        if near.counts[FULL] or (had_all_rows and near.counts[WANTED]):
            break
        listed = _round(near, lanes, listed, rule.c, limit)
        rounds += 1
    return rounds


@kernel
def resume(source: Source, near: Neighbourhood, lanes: Lanes, c: float, names: np.ndarray, kept: np.ndarray) -> None:
    """Bring a search that has just started to where it once stood, from the lanes of the nodes that had pushed.

    `names` are those vertices and then those lazy hyperedges. kept[i] holds the SENT and the RESIDUAL of names[i], of
    the first folds and their sum. PageRank is linear, so one round in which each sends all that it had sent gives every
    other node the residual that it had.
    """
    nodes = np.empty(len(names), np.int64)
    vertices = 0
    for name in names:
        vertices += name < vertex_count(source)
    for first, end in (0, vertices), (vertices, len(names)):  # reading the vertices' rows meets the hyperedges
        enter(source, near, names[first:end], nodes[first:end])
        if near.counts[FULL]:
            return
        _load_unread(source, near, lanes, nodes[first:end])
    if near.counts[FULL]:
        return
    _zero_new(near, lanes)
    folds = kept.shape[2] - 1
    for i in range(len(names)):
        lanes.listed[i] = nodes[i]
        for j in range(folds + 1):
            lane = j if j < folds else SUM
            lanes.residual[nodes[i], lane] = kept[i, SENT, j] - lanes.sent[nodes[i], lane]
    _round(near, lanes, len(names), c, UNREACHABLE)
    for i in range(len(names)):
        for j in range(folds + 1):
            lane = j if j < folds else SUM
            lanes.residual[nodes[i], lane] = kept[i, RESIDUAL, j]
