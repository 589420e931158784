"""The likeliest paths from seeds within some vertices, by Dijkstra's algorithm on the rows as they are stored.

A node is one of the given vertices, or an edge that one of them can take. A move costs −log of its chance, so a rare
shared hyperedge is cheaper than a popular one. The teleport is not followed.

Costs are whole numbers, whose sums do not depend on the order of adding. Of equally likely paths the shorter wins, then
the one whose last step comes from the earlier of the given vertices, and then the one by the lower edge.

Contract: the source holds the rows of the given vertices. Of a large hyperedge it needs only their entries.
Cost: the rows of the vertices that are likelier than the last target, and of their edges. An edge with far more heads
than there are given vertices is not read: those vertices are looked up in it.
"""

from typing import NamedTuple

import numpy as np

from ..jit import heed_signals, inline, kernel, kernel_helper, narrow_at, real_at
from .source import ARRIVE, LEAVE, Source, arrival_chance, part_count, part_span, spread_place

COST_UNITS = 2.0**32
"""The cost of a chance of 1/e. Chances are told apart to 10⁻⁹, far above the rounding that differs between blocks."""
MOVE_COST = 2
"""Is added for every move. It outweighs the move's rounding, so that the shorter of equally likely paths wins."""
UNREACHED = 2**62
"""The cost of a node that no move has led to."""
LOOK_UP_COST = 4
"""Looking up a vertex in an edge's row takes about as long as reading so many of its entries."""
NODES_A_TICK = 256
"""Signals are heeded at one node in so many, as reading the clock costs as much as settling one."""
NO_NODE = -1
"""Stands in a free slot, and for the vertex before a seed."""
USED, QUEUED = range(2)


class Nodes(NamedTuple):
    """Arrays by node. Node i is the i-th of the given vertices, and the edges follow as they are met."""

    slots: np.ndarray
    """A hash table of the nodes by name, with NO_NODE in its free slots. Its length is a power of 2."""
    name: np.ndarray
    """A vertex's number in the source. Edge e is the number of vertices plus e."""
    cost: np.ndarray
    tail: np.ndarray
    """The last vertex before the node on its cheapest path so far, as a node; NO_NODE for a seed."""
    edge: np.ndarray
    """The edge between that vertex and this one, or −1 if there is none."""
    heap: np.ndarray
    """The nodes that have a cost and are not settled, as a binary heap with the cheapest first."""
    heap_place: np.ndarray
    counts: np.ndarray
    """How many nodes are USED, and how many are QUEUED in the heap."""


@inline
def _slot_of(nodes: Nodes, name: int) -> int:
    """Return the slot that holds a name's node, or the free one that would. This is Fibonacci hashing."""
    last = len(nodes.slots) - 1
    slot = np.int64(np.uint64(name) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(24)) & last
    while nodes.slots[slot] != NO_NODE and nodes.name[nodes.slots[slot]] != name:
        slot = (slot + 1) & last
    return slot  # type: ignore[return-value]


@inline
def _node_of(nodes: Nodes, name: int) -> int:
    """Return the node of a name, and make it if it is new."""
    slot = _slot_of(nodes, name)
    if nodes.slots[slot] == NO_NODE:
        node = nodes.counts[USED]
        nodes.counts[USED] += 1
        nodes.slots[slot] = node
        nodes.name[node] = name
        nodes.cost[node] = UNREACHED
    return nodes.slots[slot]  # type: ignore[no-any-return]


@inline
def _put(nodes: Nodes, node: int, place: int) -> None:
    """Put a node at a place of the heap."""
    nodes.heap[place] = node
    nodes.heap_place[node] = place


@inline
def _sift_up(nodes: Nodes, node: int, place: int) -> None:
    """Put a node at a free place of the heap, or as far above it as its cost asks."""
    while place:
        parent = (place - 1) >> 1
        if nodes.cost[nodes.heap[parent]] <= nodes.cost[node]:
            break
        _put(nodes, nodes.heap[parent], place)
        place = parent
    _put(nodes, node, place)


@inline
def _lower_cost(nodes: Nodes, node: int, cost: int) -> None:
    """Give a node a lower cost, and queue it if it had none."""
    if nodes.cost[node] == UNREACHED:
        nodes.heap_place[node] = nodes.counts[QUEUED]
        nodes.counts[QUEUED] += 1
    nodes.cost[node] = cost
    _sift_up(nodes, node, nodes.heap_place[node])


@inline
def _pop(nodes: Nodes) -> int:
    """Take the cheapest node from the heap. The gap sinks to a leaf, from which the last node rises."""
    cheapest = nodes.heap[0]
    nodes.counts[QUEUED] -= 1
    last = nodes.counts[QUEUED]
    gap = 0
    while 2 * gap + 1 < last:
        child = 2 * gap + 1
        child += nodes.cost[nodes.heap[child + 1]] < nodes.cost[nodes.heap[child]] and child + 1 < last
        _put(nodes, nodes.heap[child], gap)
        gap = child
    _sift_up(nodes, nodes.heap[last], gap)
    return cheapest  # type: ignore[no-any-return]


@inline
def _relax(nodes: Nodes, origin: int, node: int, chance: float, tail: int, edge: int) -> None:
    """Take the move from `origin` to `node` if it makes a better path."""
    if nodes.cost[node] <= nodes.cost[origin] or chance <= 0:
        return
    cost = nodes.cost[origin] + np.int64(0.5 - COST_UNITS * np.log(chance)) + MOVE_COST
    if cost < nodes.cost[node]:
        _lower_cost(nodes, node, cost)
    elif cost > nodes.cost[node] or (tail, edge) > (nodes.tail[node], nodes.edge[node]):
        return
    nodes.tail[node] = tail
    nodes.edge[node] = edge


@kernel_helper
def _count_edges(source: Source, vertices: np.ndarray) -> int:
    """Return the number of entries in the rows of some vertices, which bounds the edges that they can take."""
    count = 0
    for vertex in vertices:
        place = spread_place(source, LEAVE, vertex)
        for piece in range(part_count(source, place)):
            count += part_span(source, LEAVE, vertex, place, piece)[2]
    return count


@inline
def _leave(source: Source, nodes: Nodes, origin: int) -> None:
    """Relax the moves out of a vertex: to its edges or, if the source is direct, to the given vertices."""
    vertex = nodes.name[origin]
    place = spread_place(source, LEAVE, vertex)
    for piece in range(part_count(source, place)):
        columns, chances, length = part_span(source, LEAVE, vertex, place, piece)
        for k in range(length):
            column = np.int64(narrow_at(columns, k))
            node = NO_NODE
            if source.direct:
                node = nodes.slots[_slot_of(nodes, column)]
            elif column != source.jump:
                node = _node_of(nodes, source.cuts[LEAVE, -1] + column)
            if node != NO_NODE:
                _relax(nodes, origin, node, real_at(chances, k) if chances else 1 / length, origin, -1)


@inline
def _arrive(source: Source, nodes: Nodes, origin: int, vertices: int) -> None:
    """Relax the moves from an edge to the given vertices, which are the first so many nodes."""
    edge = nodes.name[origin] - source.cuts[LEAVE, -1]
    tail = nodes.tail[origin]
    place = spread_place(source, ARRIVE, edge)
    for piece in range(part_count(source, place)):
        heads, chances, length = part_span(source, ARRIVE, edge, place, piece)
        if length > LOOK_UP_COST * vertices:
            _arrive_by_look_up(source, nodes, origin, vertices)
            return
        for k in range(length):
            node = nodes.slots[_slot_of(nodes, np.int64(narrow_at(heads, k)))]
            if node != NO_NODE:
                _relax(nodes, origin, node, real_at(chances, k) if chances else 1 / length, tail, edge)


@kernel_helper
def _arrive_by_look_up(source: Source, nodes: Nodes, origin: int, vertices: int) -> None:
    """Do what `_arrive` does, by a binary search in the edge's row for each vertex that is not settled."""
    edge = nodes.name[origin] - source.cuts[LEAVE, -1]
    for node in range(vertices):
        if nodes.cost[node] > nodes.cost[origin]:
            _relax(nodes, origin, node, arrival_chance(source, edge, nodes.name[node]), nodes.tail[origin], edge)


@kernel_helper
def _settle(source: Source, nodes: Nodes, vertices: np.ndarray, targets: int, seeds: np.ndarray) -> int:
    """Run Dijkstra's algorithm until the targets are settled. Returns how many of the given vertices are distinct."""
    for vertex in vertices:
        _node_of(nodes, vertex)
    distinct = nodes.counts[USED]
    for seed in seeds:
        node = _node_of(nodes, seed)
        _lower_cost(nodes, node, 0)
        nodes.tail[node] = NO_NODE
        nodes.edge[node] = -1
    waiting = targets
    tick = 0
    while waiting and nodes.counts[QUEUED]:
        node = _pop(nodes)
        if node % NODES_A_TICK == 0:
            tick = heed_signals(tick)
        waiting -= node < targets
        if node < distinct:
            _leave(source, nodes, node)
        else:
            _arrive(source, nodes, node, distinct)
    return distinct  # type: ignore[no-any-return]


@kernel
def cheapest_paths(source: Source, vertices: np.ndarray, targets: int, seeds: np.ndarray) -> tuple:
    """Find the paths to the first `targets` of `vertices`, which are distinct. The rest may repeat, and hold the seeds.

    Returns `start`, `vertices` and `edges` of the paths, as `Paths` holds them. Last come the vertices that were
    reached, which are all that can be if a target has no path.
    """
    room = len(vertices) + (0 if source.direct else _count_edges(source, vertices))
    slots = 2
    while slots < 2 * room:
        slots *= 2
    name, cost, tail, edge, heap, heap_place = np.empty((6, room), np.int64)
    nodes = Nodes(np.full(slots, NO_NODE), name, cost, tail, edge, heap, heap_place, np.zeros(2, np.int64))
    distinct = _settle(source, nodes, vertices, targets, seeds)

    start = np.zeros(targets + 1, np.int64)
    _measure_paths(nodes, start)
    path_vertices, path_edges = np.empty((2, start[targets]), np.int64)
    _trace_paths(nodes, start, path_vertices, path_edges)
    return start, path_vertices, path_edges, name[:distinct][cost[:distinct] < UNREACHED]


@kernel_helper
def _measure_paths(nodes: Nodes, start: np.ndarray) -> None:
    """Fill in where the path of each of the first nodes begins, and where the last ends."""
    for target in range(len(start) - 1):
        start[target + 1] = start[target]
        node = target if nodes.cost[target] < UNREACHED else NO_NODE
        while node != NO_NODE:
            start[target + 1] += 1
            node = nodes.tail[node]


@kernel_helper
def _trace_paths(nodes: Nodes, start: np.ndarray, vertices: np.ndarray, edges: np.ndarray) -> None:
    """Write each path, from its target back to its seed."""
    for target in range(len(start) - 1):
        node = target
        for at in range(start[target + 1] - 1, start[target] - 1, -1):
            vertices[at] = nodes.name[node]
            edges[at] = nodes.edge[node]
            node = nodes.tail[node]
