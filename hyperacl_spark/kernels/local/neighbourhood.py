"""The rows that a search has needed so far, copied into small arrays with numbers of their own.

A node is a vertex or a hyperedge of over SMALL_EDGE heads. A smaller hyperedge is multiplied out, so a vertex's row
holds its row of P but for what goes through hyperedge nodes and the teleport. Many hyperedges on few vertices thus
shrink to P. A link is a step from a hyperedge node to a vertex, listed at the vertex, so that a sweep can find it.

Method auto sets two flags. LOOPLESS: rows are those of the walk without loops (walk/loops.py), where the flow along
an entry is `loopless_phi` times its value. LAZY: a large hyperedge stays UNREAD until `load` is given its node.

Contract: nodes are numbered as they are met. `load` gives a node its row, unless the source does not hold it.
Invariant: a vertex that has its row is linked to all hyperedge nodes that lead to it, read or not. Every hyperedge but
a lazy one has its row from the start. `place` is all zeros between calls.
Cost: the entries read. Arrays are touched from their start, so memory follows the search whatever their length.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel_helper, kernel_no_alloc, narrow_at, prefetch, prefetch_address, real_at
from ..pages import zero_pages
from .source import (
    ARRIVE,
    LARGE_EDGE,
    LEAVE,
    NOT_SPREAD,
    Source,
    Span,
    arrival_chance,
    edge_size,
    own_span,
    part_count,
    part_span,
    partial_size,
    phi_addresses,
    prefetch_bounds,
    prefetch_entries,
    spread_place,
    vertex_count,
)

SMALL_EDGE = 8
"""A hyperedge with at most so many heads is multiplied out."""
TOGETHER = 16
"""So many vertices' rows are prefetched before the first is read."""
MAX_RAW = 256
"""More raw entries than so many are merged at once, so a hub's row needs little more room than it keeps."""

FEWEST_SLOTS = 1 << 12
"""A search begins with a hash table of so many slots, which fit the processor's first cache."""
SLOTS_A_NODE = 4
"""A hash table that is half full grows to at least so many slots for each node."""
NAMES_A_SLOT = 4
"""It gets a slot for every name instead, if that is at most so many times as many. Then no two names collide."""
NAME_BITS = 33
"""A name is below the number of vertices plus that of edges, which have 32 bits each."""
GOLDEN_RATIO = 0x9E3779B97F4A7C15
"""2⁶⁴ over the golden ratio. Multiples of it spread a range of names almost evenly, which is Fibonacci hashing."""

# The places in `Neighbourhood.counts`.
NODES = 0  # in use
ENTRIES = 1  # in use
LINKS = 2  # in use
SLOTS = 3  # in use
NAMES = 4  # how many the source has
NODE_ROOM = 5  # so many nodes fit both the arrays and the slots in use
FULL = 6  # whether the arrays were too short
WANTED = 7  # how many rows are ABSENT
LARGE_EDGES = 8  # how many lazy ones were met
LOOPLESS = 9  # a flag
LAZY = 10  # a flag

UNREAD = -1
"""In place of where a row begins: nobody has asked for it yet."""
ABSENT = -2
"""In place of where a row begins: it was asked for, but the source does not hold it."""
NO_LINK = -1
"""This ends a vertex's list of links."""


class Neighbourhood(NamedTuple):
    """Arrays by node, from `name` to `place`; by entry, `target` and `value`; and by link, from `earlier` on."""

    counts: np.ndarray
    slots: np.ndarray
    """A hash table with linear probing. A slot is 0, or has a name in its low NAME_BITS and the node plus 1 above."""
    name: np.ndarray
    """A vertex's number in the source. Edge e is the number of vertices plus e."""
    phi: np.ndarray
    """0 for a hyperedge."""
    loopless_phi: np.ndarray
    """What push thresholds and flows are multiples of: φ itself, unless rows are loopless. For a lazy hyperedge it is
    an estimate of the stationary flow through it, and for any other hyperedge 0."""
    moving: np.ndarray
    """The share of a vertex's steps that its row has kept: 1, unless loops were left out."""
    jump: np.ndarray
    """The chance to teleport, of a vertex that has its row."""
    first: np.ndarray
    """Where the node's entries begin; or UNREAD, or ABSENT."""
    end: np.ndarray
    entered: np.ndarray
    """The vertex's latest link, or NO_LINK."""
    place: np.ndarray
    """While a row is written: one more than its entry for this node, or 0."""
    target: np.ndarray
    """The node that an entry leads to."""
    value: np.ndarray
    """The chance of that step."""
    earlier: np.ndarray
    """The same vertex's link before this one, or NO_LINK."""
    edge: np.ndarray
    """The hyperedge node that a link comes from."""
    arrival: np.ndarray
    """The chance that a step through that hyperedge arrives at the link's vertex."""


def neighbourhood(nodes: int, entries: int) -> Neighbourhood:
    """Return an empty neighbourhood with room for so many nodes and entries, and for as many links as entries."""
    made = Neighbourhood(
        counts=np.zeros(LAZY + 1, np.int64),
        slots=zero_pages(max(SLOTS_A_NODE << nodes.bit_length(), FEWEST_SLOTS), np.uint64),
        name=zero_pages(nodes + 1, np.int64),
        phi=zero_pages(nodes + 1, np.float64),
        loopless_phi=zero_pages(nodes + 1, np.float64),
        moving=zero_pages(nodes + 1, np.float64),
        jump=zero_pages(nodes + 1, np.float64),
        first=zero_pages(nodes + 1, np.int64),
        end=zero_pages(nodes + 1, np.int64),
        entered=zero_pages(nodes + 1, np.int64),
        place=zero_pages(nodes + 1, np.int64),
        target=zero_pages(entries + 1, np.uint32),
        value=zero_pages(entries + 1, np.float64),
        earlier=zero_pages(entries + 1, np.int64),
        edge=zero_pages(entries + 1, np.uint32),
        arrival=zero_pages(entries + 1, np.float64),
    )
    clear(made)
    return made


def clear(near: Neighbourhood, loopless: bool = False, lazy: bool = False) -> None:
    """Forget all nodes, and set the flags LOOPLESS and LAZY."""
    near.counts.fill(0)
    near.counts[LOOPLESS] = loopless
    near.counts[LAZY] = lazy


@inline
def _first_slot(name: int, slots: int, names: int) -> np.uint64:
    """Return where the search for a name begins."""
    if slots >= names:
        return np.uint64(name)
    fraction = (np.uint64(name) * np.uint64(GOLDEN_RATIO)) >> np.uint64(32)  # between 0 and 1, in units of 2⁻³²
    return (fraction * np.uint64(slots)) >> np.uint64(32)


@inline
def _next_slot(slot: np.uint64, slots: int) -> np.uint64:
    """Return where a search goes on after a collision. Wherever names can collide, `slots` is a power of 2."""
    return (slot + np.uint64(1)) & np.uint64(slots - 1)


@inline
def _slot_content(name: int, node: int) -> np.uint64:
    return (np.uint64(node + 1) << np.uint64(NAME_BITS)) | np.uint64(name)


@kernel_helper
def _grow_table(near: Neighbourhood, nodes: int) -> None:
    """Build the hash table anew, with room for so many nodes."""
    names = near.counts[NAMES]
    slots = FEWEST_SLOTS
    while slots < SLOTS_A_NODE * nodes and slots < len(near.slots):
        slots *= 2
    if names <= min(NAMES_A_SLOT * slots, len(near.slots)):
        slots = names
    near.counts[SLOTS] = slots
    near.counts[NODE_ROOM] = len(near.name) - 1 if slots >= names else min(len(near.name) - 1, slots // 2)
    for at in range(np.uint64(slots)):
        near.slots[at] = 0
    for node in range(near.counts[NODES]):
        slot = _first_slot(near.name[node], slots, names)
        while near.slots[slot]:
            slot = _next_slot(slot, slots)
        near.slots[slot] = _slot_content(near.name[node], node)


@inline
def _make_room(near: Neighbourhood, more_nodes: int, more_entries: int) -> bool:
    """Return whether so many more nodes and entries fit. The hash table grows if need be, and FULL is set if not."""
    nodes = near.counts[NODES] + more_nodes
    if nodes >= len(near.name) or near.counts[ENTRIES] + more_entries >= len(near.target):
        near.counts[FULL] = 1
        return False
    if nodes > near.counts[NODE_ROOM]:
        _grow_table(near, nodes)
    return True


@inline
def _node_of(near: Neighbourhood, name: int, slots: int, names: int) -> int:
    """Return the node of a name, and make it if it is new. A new vertex's φ is left to `_read_phi`."""
    slot = _first_slot(name, slots, names)
    while True:
        content = near.slots[slot]
        if not content:
            break
        if content & np.uint64((1 << NAME_BITS) - 1) == np.uint64(name):
            return np.int64(content >> np.uint64(NAME_BITS)) - 1  # type: ignore[return-value]
        slot = _next_slot(slot, slots)
    node = near.counts[NODES]
    near.counts[NODES] += 1
    near.slots[slot] = _slot_content(name, node)
    near.name[node] = name
    near.first[node] = UNREAD
    near.end[node] = UNREAD
    near.entered[node] = NO_LINK
    near.place[node] = 0
    return node  # type: ignore[no-any-return]


@kernel_helper
def _read_phi(source: Source, near: Neighbourhood, known: int) -> None:
    """Give φ to the vertices among the nodes from `known` on. Each is prefetched TOGETHER nodes before it is read."""
    n = vertex_count(source)
    last = near.counts[NODES] - 1
    is_loopless = near.counts[LOOPLESS]
    for node in range(known - TOGETHER, last + 1):
        later = min(near.name[min(node + TOGETHER, last)], n - 1)
        true, without_loops = phi_addresses(source, later)
        prefetch_address(true)
        prefetch_address(without_loops)
        if node >= known and near.name[node] < n:
            true, without_loops = phi_addresses(source, near.name[node])
            near.phi[node] = real_at(true, 0)
            near.loopless_phi[node] = real_at(without_loops if is_loopless else true, 0)


@kernel_helper
def _add_row(source: Source, near: Neighbourhood, factor: int, row: int) -> None:
    """Add all spans of a row whose columns are distinct names to the row that is being written."""
    place = spread_place(source, factor, row)
    for piece in range(part_count(source, place)):
        columns, values, size = part_span(source, factor, row, place, piece)
        if not _make_room(near, size, size):
            return
        at = np.uint64(near.counts[ENTRIES])
        slots = near.counts[SLOTS]
        names = near.counts[NAMES]
        for k in range(size):
            near.target[at] = _node_of(near, np.int64(narrow_at(columns, k)), slots, names)
            near.value[at] = real_at(values, k) if values else 1 / size
            at += np.uint64(1)
        near.counts[ENTRIES] = at


@inline
def _add_raw(near: Neighbourhood, heads: Span, chance: float) -> None:
    """Add chance · a span as raw entries, which have a vertex in place of its node. Their slots are prefetched."""
    columns, values, size = heads
    if not _make_room(near, 0, size):
        return
    at = np.uint64(near.counts[ENTRIES])
    slots = near.counts[SLOTS]
    names = near.counts[NAMES]
    share = chance if values else chance / size
    for k in range(size):
        vertex = narrow_at(columns, k)
        prefetch(near.slots, _first_slot(vertex, slots, names))
        near.target[at] = vertex
        near.value[at] = share * real_at(values, k) if values else share
        at += np.uint64(1)
    near.counts[ENTRIES] = at


@inline
def _merge_raw(near: Neighbourhood, first_raw: int) -> None:
    """Turn the raw entries from `first_raw` on into one entry for each node that the row lacks, and add up the others.

    Each loop prefetches what the next one reads, so the waits for memory overlap. The caller clears `place`.
    """
    end = near.counts[ENTRIES]
    near.counts[ENTRIES] = first_raw
    if not _make_room(near, end - first_raw, 0):
        return
    slots = near.counts[SLOTS]
    names = near.counts[NAMES]
    for k in range(np.uint64(first_raw), np.uint64(end)):
        near.target[k] = _node_of(near, np.int64(near.target[k]), slots, names)
        prefetch(near.place, near.target[k])
    at = first_raw
    for k in range(np.uint64(first_raw), np.uint64(end)):
        node = near.target[k]
        amount = near.value[k]
        # A branch would be mispredicted half of the time. So the next entry is always cleared, and arithmetic picks it
        # for a new node, whose `place` is 0, and picks the node's own entry otherwise.
        is_new = near.place[node] == 0
        entry = np.uint64(near.place[node] - 1 + is_new * (at + 1))
        near.value[np.uint64(at)] = 0
        near.value[entry] += amount
        near.target[entry] = node
        near.place[node] = np.int64(entry) + 1
        at += is_new
    near.counts[ENTRIES] = at


@inline
def _link(near: Neighbourhood, edge: int, node: int, arrival: float) -> None:
    """Link a vertex to a hyperedge node, if that leads to it with a chance above 0."""
    link = near.counts[LINKS]
    if link == len(near.edge):
        near.counts[FULL] = 1
    elif arrival:
        near.edge[link] = edge
        near.arrival[link] = arrival
        near.earlier[link] = near.entered[node]
        near.entered[node] = link
        near.counts[LINKS] = link + 1


@inline
def _link_back(source: Source, near: Neighbourhood, edge: int, edge_node: int, node: int) -> None:
    """In a two-way source, link a vertex to the node of a hyperedge in its own row.

    A vertex's links then lie side by side, and those of the many vertices that never push are not made at all.
    """
    heads = own_span(source, ARRIVE, edge)
    is_even = heads.size > 0 and not heads.values
    _link(near, edge_node, node, 1 / heads.size if is_even else arrival_chance(source, edge, near.name[node]))


@inline
def _add_edge_node(source: Source, near: Neighbourhood, node: int, edge: int, chance: float, first_raw: int) -> int:
    """Add a vertex's step to a hyperedge node, ahead of the raw entries. Returns where those then begin."""
    if not _make_room(near, 1, 1):
        return first_raw
    edge_node = _node_of(near, vertex_count(source) + edge, near.counts[SLOTS], near.counts[NAMES])
    at = np.uint64(first_raw)
    end = np.uint64(near.counts[ENTRIES])
    near.target[end] = near.target[at]
    near.value[end] = near.value[at]
    near.target[at] = edge_node
    near.value[at] = chance
    near.counts[ENTRIES] += 1
    if source.two_way:
        _link_back(source, near, edge, edge_node, node)
    return first_raw + 1


@kernel_helper
def _add_raw_parts(source: Source, near: Neighbourhood, edge: int, chance: float) -> None:
    """Add chance · all spans of an edge's row as raw entries."""
    place = spread_place(source, ARRIVE, edge)
    for piece in range(part_count(source, place)):
        _add_raw(near, part_span(source, ARRIVE, edge, place, piece), chance)


@inline
def _prefetch_edge(source: Source, near: Neighbourhood, edge: int) -> None:
    """Ask for the bounds of an edge's row, and for its slot in case it is a node."""
    prefetch_bounds(source, ARRIVE, edge)
    prefetch(near.slots, _first_slot(vertex_count(source) + edge, near.counts[SLOTS], near.counts[NAMES]))


@inline
def _add_steps(source: Source, near: Neighbourhood, node: int) -> bool:
    """Add a vertex's steps through its edges, and note its chance to jump. Returns whether a loop was left out."""
    vertex = near.name[node]
    prefetch(near.entered, node)
    first = near.counts[ENTRIES]
    first_raw = first
    had_loops = False
    place = spread_place(source, LEAVE, vertex)
    for piece in range(part_count(source, place)):
        edges = part_span(source, LEAVE, vertex, place, piece)
        for k in range(edges.size):
            if edges.size > 2 * TOGETHER:  # `_prefetch_rows` has asked for the first only
                _prefetch_edge(source, near, narrow_at(edges.columns, min(k + 2 * TOGETHER, edges.size - 1)))
                prefetch_entries(source, ARRIVE, narrow_at(edges.columns, min(k + TOGETHER, edges.size - 1)))
            chance = real_at(edges.values, k) if edges.values else 1 / edges.size
            edge = np.int64(narrow_at(edges.columns, k))
            if edge == source.jump:
                near.jump[node] = chance
                continue
            heads = own_span(source, ARRIVE, edge)
            is_in_parts = spread_place(source, ARRIVE, edge) != NOT_SPREAD or partial_size(source, edge) > 0
            size = edge_size(source, edge) if is_in_parts else heads.size
            if size == 1 and near.counts[LOOPLESS] and arrival_chance(source, edge, vertex):
                had_loops = True
            elif size > SMALL_EDGE:
                first_raw = _add_edge_node(source, near, node, edge, chance, first_raw)
            elif is_in_parts:
                _add_raw_parts(source, near, edge, chance)
            else:
                _add_raw(near, heads, chance)
            if near.counts[ENTRIES] - first_raw > MAX_RAW:
                _merge_raw(near, first_raw)
                first_raw = near.counts[ENTRIES]
    _merge_raw(near, first_raw)
    for k in range(np.uint64(first), np.uint64(near.counts[ENTRIES])):
        near.place[near.target[k]] = 0
    return had_loops


@kernel_helper
def _prefetch_rows(source: Source, near: Neighbourhood, nodes: np.ndarray) -> None:
    """Prefetch some vertices' bounds, entries, edges' bounds and edges' entries. Each stage needs the one before."""
    for stage in range(2 if source.direct else 4):
        for node in nodes:
            vertex = min(near.name[node], vertex_count(source) - 1)
            if stage == 0:
                prefetch_bounds(source, LEAVE, vertex)
            elif stage == 1:
                prefetch_entries(source, LEAVE, vertex)
            else:
                edges = own_span(source, LEAVE, vertex)
                for k in range(min(edges.size, 2 * TOGETHER)):
                    if stage == 2:
                        _prefetch_edge(source, near, narrow_at(edges.columns, k))
                    else:
                        prefetch_entries(source, ARRIVE, narrow_at(edges.columns, k))


@inline
def _mark_absent(near: Neighbourhood, node: int) -> None:
    """Note that the source lacks a node's row."""
    near.first[node] = ABSENT
    near.end[node] = ABSENT
    near.counts[WANTED] += 1


@kernel_helper
def _read_edge(source: Source, near: Neighbourhood, node: int, was_lazy: bool) -> None:
    """Read a hyperedge's row. Unless the source is two-way, link its heads.

    Those that have their rows are already linked to a hyperedge that `was_lazy`.
    """
    edge = near.name[node] - vertex_count(source)
    if partial_size(source, edge):
        _mark_absent(near, node)
        return
    first = near.counts[ENTRIES]
    _add_row(source, near, ARRIVE, edge)
    near.first[node] = first
    near.end[node] = near.counts[ENTRIES]
    if source.two_way:
        return
    for k in range(first, near.counts[ENTRIES]):
        if not was_lazy or near.first[near.target[k]] < 0:
            _link(near, node, near.target[k], near.value[k])


@inline
def _zero_self_loop(near: Neighbourhood, node: int, first: int) -> bool:
    """Set a vertex's entry for itself to 0, in the row that is being written. Returns whether there is one."""
    targets = near.target[first : near.counts[ENTRIES]]
    found = False
    for k in range(len(targets)):  # without a branch, this loop becomes vector code
        found |= targets[k] == node
    if found:
        for k in range(len(targets)):
            if targets[k] == node:
                near.value[first + k] = 0
    return found


@inline
def _rescale_without_loops(near: Neighbourhood, node: int, first: int) -> None:
    """Make the row that is being written sum to 1 again. A row that had nothing but loops gets one back."""
    moving = near.jump[node]
    for k in range(first, near.counts[ENTRIES]):
        moving += near.value[k]
    if moving:
        near.moving[node] = moving
        near.jump[node] /= moving
        if near.loopless_phi[node] == near.phi[node]:  # the walk was stored without a loopless φ
            near.loopless_phi[node] *= moving
        factor = 1 / moving
        for k in range(first, near.counts[ENTRIES]):
            near.value[k] *= factor
    elif _make_room(near, 0, 1):
        near.target[first] = node
        near.value[first] = 1.0
        near.counts[ENTRIES] = first + 1


@inline
def _add_direct_row(source: Source, near: Neighbourhood, node: int) -> bool:
    """Add the row of a vertex whose columns are nodes already. Returns whether loops may have been left out."""
    first = near.counts[ENTRIES]
    _add_row(source, near, LEAVE, near.name[node])
    if not source.condensed:
        return near.counts[LOOPLESS] > 0 and _zero_self_loop(near, node, first)
    if source.two_way:
        for k in range(first, near.counts[ENTRIES]):
            edge = near.name[near.target[k]] - vertex_count(source)
            if edge >= 0:
                _link_back(source, near, edge, near.target[k], node)
    return True


@inline
def _read_vertex(source: Source, near: Neighbourhood, node: int) -> None:
    """Read a vertex's row, and the rows of the hyperedges that it is the first to meet, but for lazy ones."""
    n = vertex_count(source)
    known = near.counts[NODES]
    first = near.counts[ENTRIES]
    near.jump[node] = 0
    near.moving[node] = 1
    had_loops = _add_direct_row(source, near, node) if source.direct else _add_steps(source, near, node)
    if had_loops:
        _rescale_without_loops(near, node, first)
    near.first[node] = first
    near.end[node] = near.counts[ENTRIES]
    for new in range(known, near.counts[NODES]):
        if near.name[new] >= n:
            near.phi[new] = 0
            near.loopless_phi[new] = 0
            if near.counts[LAZY] and edge_size(source, near.name[new] - n) > LARGE_EDGE:
                near.counts[LARGE_EDGES] += 1
            else:
                _read_edge(source, near, new, False)


@inline
def _is_unread_edge(source: Source, near: Neighbourhood, node: int) -> bool:
    return near.name[node] >= vertex_count(source) and near.first[node] < 0  # type: ignore[no-any-return]


@kernel_helper
def _estimate_flows(source: Source, near: Neighbourhood, node: int, known: int) -> None:
    """Estimate the stationary flow through the unread hyperedges in a vertex's row, from node `known` on.

    In a reversible walk that is the vertex's flow into the hyperedge over the chance to arrive back.
    """
    for k in range(near.first[node], near.end[node]):
        large = np.int64(near.target[k])
        if large >= known and _is_unread_edge(source, near, large):
            edge = near.name[large] - vertex_count(source)
            back = max(arrival_chance(source, edge, near.name[node]), 1 / edge_size(source, edge))
            through = near.loopless_phi[node] * near.value[k] / back
            near.loopless_phi[large] = max(near.loopless_phi[large], through)


@kernel_helper
def _link_to_unread_edges(source: Source, near: Neighbourhood, just_read: np.ndarray, known: int) -> None:
    """In a directed hypergraph, look up in each unread hyperedge the vertices that it has not been searched for.

    These are the ones `just_read`; or all that have their rows, if it is new, from node `known` on.
    """
    n = vertex_count(source)
    for large in range(near.counts[NODES]):
        if not _is_unread_edge(source, near, large):
            continue
        is_new = large >= known
        for i in range(known if is_new else len(just_read)):
            node = i if is_new else just_read[i]
            if near.name[node] < n and near.first[node] >= 0:
                _link(near, large, node, arrival_chance(source, near.name[large] - n, near.name[node]))


@kernel_no_alloc
def load(source: Source, near: Neighbourhood, nodes: np.ndarray, count: int) -> None:
    """Read the rows of the first `count` of `nodes`, which are distinct and UNREAD: vertices, or lazy hyperedges."""
    if not count:
        return
    n = vertex_count(source)
    known = near.counts[NODES]
    large_edges_before = near.counts[LARGE_EDGES]
    for i in range(count):
        if near.name[nodes[i]] >= n:
            _read_edge(source, near, nodes[i], True)
    for i in range(count):
        if i % TOGETHER == 0:
            _prefetch_rows(source, near, nodes[i : min(i + TOGETHER, count)])
        node = nodes[i]
        if near.name[node] >= n:
            continue
        if len(source.held) and not source.held[near.name[node]]:
            _mark_absent(near, node)
            continue
        _read_vertex(source, near, node)
        if near.counts[LARGE_EDGES] > large_edges_before:
            _estimate_flows(source, near, node, known)
    if near.counts[LARGE_EDGES] and not source.two_way:
        _link_to_unread_edges(source, near, nodes[:count], known)
    _read_phi(source, near, known)


@kernel_no_alloc
def enter(source: Source, near: Neighbourhood, names: np.ndarray, nodes: np.ndarray) -> None:
    """Write the nodes of some names to `nodes`. Vertices that are new become the next nodes; a hyperedge is not new."""
    known = near.counts[NODES]
    if not known:
        is_graph = source.direct and not source.condensed
        near.counts[NAMES] = vertex_count(source) + (0 if is_graph else source.cuts[ARRIVE, -1])
    if _make_room(near, len(names), 0):
        for i in range(len(names)):
            nodes[i] = _node_of(near, names[i], near.counts[SLOTS], near.counts[NAMES])
        _read_phi(source, near, known)
