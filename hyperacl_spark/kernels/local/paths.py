"""The likeliest paths from seeds within some vertices, by Dijkstra's algorithm on the rows as they are stored.

A node is one of the given vertices, or an edge that one of them can take. A move costs −log of its chance, so a rare
shared hyperedge is cheaper than a popular one. The teleport is not followed.

Costs are whole numbers, whose sums do not depend on the order of adding. Of equally likely paths the shorter wins, then
the one whose last step comes from the earlier of the given vertices, and then the one by the lower edge.

Contract: the source holds the rows of the given vertices. Of a large hyperedge it needs only their entries.
Cost: the rows of the vertices that are likelier than the last target, and of their edges. An edge with far more heads
than there are given vertices is not read: those vertices are looked up in it.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ..jit import heed_signals, inline, kernel, kernel_helper, narrow_at, real_at
from .source import ARRIVE, LEAVE, Source, arrival_chance, edge_size, part_count, part_span, spread_place

COST_UNITS = 2.0**32
"""The cost of a chance of 1/e. Chances are told apart to 10⁻⁹, far above the rounding that differs between blocks."""
MOVE_COST = 2
"""Is added for every move. It outweighs the move's rounding, so that the shorter of equally likely paths wins."""
UNREACHED = 2**62
"""The cost of a node that no move has led to."""
LOOK_UP_COST = 4
"""Looking up a vertex in an edge's row takes about as long as reading so many of its entries."""
NO_NODE = -1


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


@inline
def _slot_of(nodes: Nodes, name: int) -> int:
    """Return the slot that holds a name's node, or the free one that would. This is Fibonacci hashing."""
    last = len(nodes.slots) - 1
    slot = np.int64(np.uint64(name) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(24)) & last
    while nodes.slots[slot] != NO_NODE and nodes.name[nodes.slots[slot]] != name:
        slot = (slot + 1) & last
    return slot  # type: ignore[return-value]


@inline
def _add(nodes: Nodes, slot: int, node: int, name: int) -> None:
    """Put a new node into a free slot."""
    nodes.slots[slot] = node
    nodes.name[node] = name
    nodes.cost[node] = UNREACHED


@inline
def _relax(nodes: Nodes, origin: int, node: int, chance: float, tail: int, edge: int) -> bool:
    """Take the move from `origin` to `node` if it makes a better path. Returns whether the node's cost fell."""
    if nodes.cost[node] <= nodes.cost[origin] or chance <= 0:
        return False
    cost = nodes.cost[origin] + np.int64(0.5 - COST_UNITS * np.log(chance)) + MOVE_COST
    is_cheaper = cost < nodes.cost[node]
    if is_cheaper or (cost == nodes.cost[node] and (tail, edge) < (nodes.tail[node], nodes.edge[node])):
        nodes.cost[node] = cost
        nodes.tail[node] = tail
        nodes.edge[node] = edge
    return is_cheaper  # type: ignore[no-any-return]


@kernel_helper
def _count_edges(source: Source, vertices: np.ndarray) -> int:
    """Return the number of entries in the rows of some vertices, which bounds the edges that they can take."""
    count = 0
    for vertex in vertices:
        place = spread_place(source, LEAVE, vertex)
        for piece in range(part_count(source, place)):
            count += part_span(source, LEAVE, vertex, place, piece)[2]
    return count


@kernel_helper
def _leave(source: Source, nodes: Nodes, origin: int, used: int, improved: np.ndarray) -> tuple[int, int]:
    """Relax the moves out of a vertex. Returns how many nodes it has listed in `improved`, and how many are in use."""
    vertex = nodes.name[origin]
    place = spread_place(source, LEAVE, vertex)
    count = 0
    for piece in range(part_count(source, place)):
        columns, chances, length = part_span(source, LEAVE, vertex, place, piece)
        for k in range(length):
            column = np.int64(narrow_at(columns, k))
            name = column if source.direct else source.cuts[LEAVE, -1] + column
            slot = _slot_of(nodes, name)
            if nodes.slots[slot] == NO_NODE:
                if source.direct or column == source.jump:
                    continue
                _add(nodes, slot, used, name)
                used += 1
            if _relax(nodes, origin, nodes.slots[slot], real_at(chances, k) if chances else 1 / length, origin, -1):
                improved[count] = nodes.slots[slot]
                count += 1
    return count, used


@kernel_helper
def _arrive(source: Source, nodes: Nodes, origin: int, vertices: int, improved: np.ndarray) -> int:
    """Relax the moves from an edge to the first so many nodes. Returns how many it has listed in `improved`."""
    edge = nodes.name[origin] - source.cuts[LEAVE, -1]
    tail = nodes.tail[origin]
    count = 0
    if edge_size(source, edge) > LOOK_UP_COST * vertices:
        for node in range(vertices):
            if nodes.cost[node] > nodes.cost[origin]:
                improved[count] = node
                count += _relax(nodes, origin, node, arrival_chance(source, edge, nodes.name[node]), tail, edge)
        return count
    place = spread_place(source, ARRIVE, edge)
    for piece in range(part_count(source, place)):
        heads, chances, length = part_span(source, ARRIVE, edge, place, piece)
        for k in range(length):
            node = nodes.slots[_slot_of(nodes, np.int64(narrow_at(heads, k)))]
            if node != NO_NODE:
                improved[count] = node
                count += _relax(nodes, origin, node, real_at(chances, k) if chances else 1 / length, tail, edge)
    return count


@kernel
def cheapest_paths(source: Source, vertices: np.ndarray, targets: int, seeds: np.ndarray) -> tuple:
    """Find the paths to the first `targets` of `vertices`, which are distinct. The rest may repeat, and hold the seeds.

    Returns `start`, `vertices` and `edges` of the paths, as `Paths` holds them. Last come the vertices that were
    reached, which are all that can be if a target has no path.
    """
    room = len(vertices) + (0 if source.direct else _count_edges(source, vertices)) + 1
    slots = 2
    while slots < 2 * room:
        slots *= 2
    name, cost, tail, edge, improved = np.empty((5, room), np.int64)
    nodes = Nodes(np.full(slots, NO_NODE), name, cost, tail, edge)
    used = 0
    for vertex in vertices:
        slot = _slot_of(nodes, vertex)
        if nodes.slots[slot] == NO_NODE:
            _add(nodes, slot, used, vertex)
            used += 1
    distinct = used

    heap = [(0, 0)][:0]  # an empty list of (cost, node), whose type numba can tell
    for seed in seeds:
        node = nodes.slots[_slot_of(nodes, seed)]
        cost[node] = 0
        tail[node] = NO_NODE
        edge[node] = -1
        heapq.heappush(heap, (0, node))
    waiting = targets
    tick = 0
    while heap and waiting:
        tick = heed_signals(tick)
        listed_cost, node = heapq.heappop(heap)
        if listed_cost > cost[node]:
            continue
        waiting -= node < targets
        if node < distinct:
            count, used = _leave(source, nodes, node, used, improved)
        else:
            count = _arrive(source, nodes, node, distinct, improved)
        for i in range(count):
            heapq.heappush(heap, (cost[improved[i]], improved[i]))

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
