"""The rows that a search has needed so far, copied into small arrays with numbers of their own.

A node is a vertex or a large hyperedge. A small hyperedge is multiplied out, so a vertex's row holds its row of P
but for what goes through large hyperedges and the teleport. Many hyperedges on few vertices thus shrink to P.

Method auto sets two flags. LOOPLESS: rows are those of the walk without loops (walk/loops.py), where the flow along
an entry is `loopless_phi` times its value. LAZY: a giant hyperedge stays UNREAD until `load` is given its node.

Contract: nodes are numbered as they are met. `load` gives a node its row, unless the source does not hold it.
Invariant: a vertex that has its row is linked to all hyperedge nodes that lead to it, read or not. Every hyperedge but
a lazy giant has its row from the start. `place` is all zeros between calls.
Cost: the entries read. Arrays are touched from their start, so memory follows the search whatever their length.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel_helper, kernel_no_alloc, narrow_at, prefetch_address, real_at
from ..pages import zero_pages
from .source import (
    ARRIVE,
    GIANT_EDGE,
    LEAVE,
    Source,
    arrival_chance,
    edge_size,
    heavy_place,
    own_span,
    part_count,
    part_span,
    partial_size,
    phi_addresses,
    prefetch_bounds,
    prefetch_entries,
)

SMALL_EDGE = 8
"""A hyperedge with at most so many heads is multiplied out."""
TOGETHER = 16
"""So many vertices' rows are prefetched before the first is read."""
FEWEST_SLOTS = 1 << 12

NODES, ENTRIES, SLOTS, FULL, WANTED, GIANTS, LOOPLESS, LAZY = range(8)
LARGE_EDGES = GIANTS
UNREAD, ABSENT = -1, -2


class Neighbourhood(NamedTuple):
    """Arrays by node, from `name` to `place`, and by entry, from `target` on."""

    counts: np.ndarray
    """The NODES, ENTRIES and SLOTS in use; whether the arrays were too short, or FULL; how many absent rows are
    WANTED; how many lazy GIANTS were met; and the flags LOOPLESS and LAZY."""
    slots: np.ndarray
    """A hash table, with a name in a slot's low 33 bits and its node's number plus 1 above them."""
    name: np.ndarray
    """A vertex's number in the source. Edge e is the number of vertices plus e."""
    phi: np.ndarray
    """0 for a hyperedge."""
    loopless_phi: np.ndarray
    """What push thresholds and flows are multiples of: φ itself, unless rows are loopless. For a lazy giant it is an
    estimate of the stationary flow through it, and for any other hyperedge 0."""
    moving: np.ndarray
    """The share of a vertex's steps that its row has kept: 1, unless loops were left out."""
    jump: np.ndarray
    """The chance to teleport, of a vertex that has its row."""
    first: np.ndarray
    """Where the node's entries begin; or UNREAD; or ABSENT, if the source does not hold them."""
    end: np.ndarray
    entered: np.ndarray
    """The vertex's latest link, or −1. A link is an entry from a hyperedge node to a vertex."""
    place: np.ndarray
    """While a row is written: one more than its entry for this node, or 0."""
    target: np.ndarray
    value: np.ndarray
    earlier: np.ndarray
    """For a link: the same vertex's link before it, or −1."""
    edge: np.ndarray
    """For a link: its hyperedge."""


def neighbourhood(nodes: int, entries: int) -> Neighbourhood:
    """Return an empty neighbourhood with room for so many nodes and entries."""
    slots = zero_pages(max(4 << nodes.bit_length(), FEWEST_SLOTS), np.uint64)
    by_node = [zero_pages(nodes + 1, kind) for kind in (np.int64, *[np.float64] * 4, *[np.int64] * 4)]
    by_entry = [zero_pages(entries + 1, kind) for kind in (np.uint32, np.float64, np.int64, np.uint32)]
    made = Neighbourhood(np.zeros(8, np.int64), slots, *by_node, *by_entry)
    clear(made)
    return made


def clear(near: Neighbourhood, loopless: bool = False, lazy: bool = False) -> None:
    """Forget all nodes, and set the flags LOOPLESS and LAZY."""
    near.counts[:] = 0, 0, FEWEST_SLOTS, 0, 0, 0, loopless, lazy
    near.slots[:FEWEST_SLOTS] = 0


@inline
def _first_slot(name: int, slots: int) -> np.uint64:
    """Return where the search for a name begins. Fibonacci hashing spreads a range of names almost evenly."""
    return (np.uint64(name) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) * np.uint64(slots) >> np.uint64(32)


@inline
def _filled(name: int, node: int) -> np.uint64:
    """Return the content of a slot that holds a node."""
    return np.uint64(node + 1) << np.uint64(33) | np.uint64(name)


@kernel_helper
def _make_room(near: Neighbourhood, nodes: int, entries: int) -> bool:
    """Return whether so many more nodes and entries fit. Grow the hash table so that it stays at most half full."""
    counts = near.counts
    if counts[NODES] + nodes >= len(near.name) or counts[ENTRIES] + entries >= len(near.target):
        counts[FULL] = 1
    elif 2 * (counts[NODES] + nodes) > counts[SLOTS]:
        while 2 * (counts[NODES] + nodes) > counts[SLOTS]:
            counts[SLOTS] *= 2
        counts[SLOTS] = min(2 * counts[SLOTS], len(near.slots))
        for at in range(counts[SLOTS]):
            near.slots[at] = 0
        for node in range(counts[NODES]):
            slot = _first_slot(near.name[node], counts[SLOTS])
            while near.slots[slot]:
                slot = (slot + np.uint64(1)) & np.uint64(counts[SLOTS] - 1)
            near.slots[slot] = _filled(near.name[node], node)
    return not counts[FULL]


@inline
def _node_of(near: Neighbourhood, name: int, slots: int) -> int:
    """Return the node of a name, and make it if it is new. A new vertex's φ is left to `_read_phi`."""
    slot = _first_slot(name, slots)
    while True:
        held = near.slots[slot]
        if not held:
            break
        if held & np.uint64(2**33 - 1) == np.uint64(name):
            return np.int64(held >> np.uint64(33)) - 1  # type: ignore[return-value]
        slot = (slot + np.uint64(1)) & np.uint64(slots - 1)
    node = near.counts[NODES]
    near.counts[NODES] += 1
    near.slots[slot], near.name[node] = _filled(name, node), name
    near.first[node], near.end[node], near.entered[node], near.place[node] = UNREAD, UNREAD, -1, 0
    return node  # type: ignore[no-any-return]


@kernel_helper
def _read_phi(source: Source, near: Neighbourhood, known: int) -> None:
    """Give φ to the vertices among the nodes from `known` on."""
    n, last, loopless = source.cuts[LEAVE, -1], near.counts[NODES] - 1, near.counts[LOOPLESS]
    for node in range(known - TOGETHER, last + 1):
        true, without_loops = phi_addresses(source, min(near.name[min(node + TOGETHER, last)], n - 1))
        prefetch_address(true)
        prefetch_address(without_loops)
        if node >= known and near.name[node] < n:
            true, without_loops = phi_addresses(source, near.name[node])
            near.phi[node], near.loopless_phi[node] = real_at(true, 0), real_at(without_loops if loopless else true, 0)


@inline
def _add(near: Neighbourhood, span: tuple[int, int, int], factor: float, before: int, merge: bool) -> None:
    """Add factor · a span to the row that is being written. A column's name is `before` plus its number.

    With `merge`, a node that the row already has gets no second entry, and `place` is left for the caller to clear.
    """
    columns, values, count = span
    at, nodes = near.counts[ENTRIES], near.counts[NODES] + count
    crowded = 2 * nodes > near.counts[SLOTS] or nodes >= len(near.name) or at + count >= len(near.target)
    if crowded and not _make_room(near, count, count):
        return
    share, slots = factor if values else factor / count, near.counts[SLOTS]
    for k in range(count):
        node = np.uint64(_node_of(near, before + narrow_at(columns, k), slots))
        amount = share * real_at(values, k) if values else share
        if merge:  # without a branch, which would be mispredicted half of the time
            fresh = near.place[node] == 0
            entry = np.uint64(near.place[node] - 1 + fresh * (at + 1))
            near.value[np.uint64(at)] = 0
            near.target[entry], near.value[entry] = node, near.value[entry] + amount
            near.place[node], at = np.int64(entry) + 1, at + fresh
        else:
            near.target[np.uint64(at)], near.value[np.uint64(at)], at = node, amount, at + 1
    near.counts[ENTRIES] = at


@kernel_helper
def _add_row(source: Source, near: Neighbourhood, factor: int, row: int, weight: float, merge: bool) -> None:
    """Add all spans of a row whose columns are vertices."""
    place = heavy_place(source, factor, row)
    for piece in range(part_count(source, place)):
        _add(near, part_span(source, factor, row, place, piece), weight, 0, merge)


@kernel_helper
def _add_steps(source: Source, near: Neighbourhood, vertex: int) -> tuple[float, bool]:
    """Add a vertex's steps through its edges. Returns its chance to jump, and whether a loop was left out."""
    place, jump, loops = heavy_place(source, LEAVE, vertex), 0.0, False
    n, first = source.cuts[LEAVE, -1], near.counts[ENTRIES]
    for piece in range(part_count(source, place)):
        edges, chances, count = part_span(source, LEAVE, vertex, place, piece)
        for k in range(count):
            if count > 2 * TOGETHER:
                prefetch_bounds(source, ARRIVE, narrow_at(edges, min(k + 2 * TOGETHER, count - 1)))
                prefetch_entries(source, ARRIVE, narrow_at(edges, min(k + TOGETHER, count - 1)))
            edge, chance = np.int64(narrow_at(edges, k)), real_at(chances, k) if chances else 1 / count
            if edge == source.jump:
                jump = chance
                continue
            heads = own_span(source, ARRIVE, edge)
            in_parts = heavy_place(source, ARRIVE, edge) >= 0 or partial_size(source, edge) > 0
            size = edge_size(source, edge) if in_parts else heads[2]
            if size == 1 and near.counts[LOOPLESS] and arrival_chance(source, edge, vertex):
                loops = True
            elif in_parts and size <= SMALL_EDGE:
                _add_row(source, near, ARRIVE, edge, chance, True)
            else:
                large = size > SMALL_EDGE
                _add(near, (edges + 4 * k, 0, 1) if large else heads, chance, n * large, True)
    for k in range(first, near.counts[ENTRIES]):
        near.place[near.target[k]] = 0
    return jump, loops


@kernel_helper
def _prefetch_rows(source: Source, near: Neighbourhood, nodes: np.ndarray, first: int, end: int) -> None:
    """Prefetch, for some vertices, first their bounds, then their entries, their edges' bounds and those entries."""
    for link in range(2 if source.direct else 4):
        for i in range(first, end):
            vertex = min(near.name[nodes[i]], source.cuts[LEAVE, -1] - 1)
            if link == 0:
                prefetch_bounds(source, LEAVE, vertex)
            elif link == 1:
                prefetch_entries(source, LEAVE, vertex)
            else:
                edges, _, count = own_span(source, LEAVE, vertex)
                for k in range(min(count, 2 * TOGETHER)):
                    if link == 2:
                        prefetch_bounds(source, ARRIVE, narrow_at(edges, k))
                    else:
                        prefetch_entries(source, ARRIVE, narrow_at(edges, k))


@inline
def _link(near: Neighbourhood, edge: int, entry: int) -> None:
    """Make an entry the latest link of its target."""
    near.earlier[entry], near.edge[entry] = near.entered[near.target[entry]], edge
    near.entered[near.target[entry]] = entry


@kernel_helper
def _link_to_giant(near: Neighbourhood, giant: int, node: int, chance: float) -> None:
    """Link a vertex to an unread giant that leads to it with this chance, by an entry that is in no row."""
    if chance and _make_room(near, 0, 1):
        at = near.counts[ENTRIES]
        near.target[at], near.value[at], near.counts[ENTRIES] = node, chance, at + 1
        _link(near, giant, at)


@inline
def _mark_absent(near: Neighbourhood, node: int) -> None:
    """Note that the source lacks a node's row."""
    near.first[node] = near.end[node] = ABSENT
    near.counts[WANTED] += 1


@kernel_helper
def _read_edge(source: Source, near: Neighbourhood, node: int, giant: bool) -> None:
    """Read a hyperedge's row, and link its heads. Those that have their rows are already linked to a lazy `giant`."""
    edge, first = near.name[node] - source.cuts[LEAVE, -1], near.counts[ENTRIES]
    if partial_size(source, edge):
        _mark_absent(near, node)
        return
    _add_row(source, near, ARRIVE, edge, 1.0, False)
    near.first[node], near.end[node] = first, near.counts[ENTRIES]
    for k in range(first, near.counts[ENTRIES]):
        if not giant or near.first[near.target[k]] < 0:
            _link(near, node, k)


@inline
def _zero_self_loop(near: Neighbourhood, node: int, first: int) -> bool:
    """Set a vertex's entry for itself to 0, in the row that is being written. Returns whether there is one."""
    entries, found = near.target[first : near.counts[ENTRIES]], False
    for k in range(len(entries)):
        found |= entries[k] == node
    for k in range(len(entries) * found):
        near.value[first + k] *= entries[k] != node
    return found


@inline
def _rescale_without_loops(near: Neighbourhood, node: int, first: int) -> None:
    """Make the row that is being written sum to 1 again. A row that had nothing but loops gets one back."""
    moving = near.jump[node]
    for k in range(first, near.counts[ENTRIES]):
        moving += near.value[k]
    if moving:
        near.moving[node], near.jump[node], factor = moving, near.jump[node] / moving, 1 / moving
        if near.loopless_phi[node] == near.phi[node]:  # the walk was stored without a loopless φ
            near.loopless_phi[node] *= moving
        for k in range(first, near.counts[ENTRIES]):
            near.value[k] *= factor
    elif _make_room(near, 0, 1):
        near.target[first], near.value[first], near.counts[ENTRIES] = node, 1.0, first + 1


@kernel_helper
def _read_vertex(source: Source, near: Neighbourhood, node: int) -> None:
    """Read a vertex's row, and the rows of the hyperedges that it is the first to meet, but for lazy giants."""
    n, known, first = source.cuts[LEAVE, -1], near.counts[NODES], near.counts[ENTRIES]
    if source.direct:
        _add_row(source, near, LEAVE, near.name[node], 1.0, False)
        near.jump[node] = 0
        loops = source.condensed or (near.counts[LOOPLESS] > 0 and _zero_self_loop(near, node, first))
    else:
        near.jump[node], loops = _add_steps(source, near, near.name[node])
    near.moving[node] = 1
    if loops:
        _rescale_without_loops(near, node, first)
    near.first[node], near.end[node] = first, near.counts[ENTRIES]
    for new in range(known, near.counts[NODES]):
        if near.name[new] >= n:
            near.phi[new] = near.loopless_phi[new] = 0
            if near.counts[LAZY] and edge_size(source, near.name[new] - n) > GIANT_EDGE:
                near.counts[GIANTS] += 1
            else:
                _read_edge(source, near, new, False)


@kernel_helper
def _meet_giants(source: Source, near: Neighbourhood, node: int, known: int) -> None:
    """Link a vertex to the unread giants in its row, and estimate the flow through those from node `known` on.

    In a reversible walk that flow is the vertex's flow into the giant over the chance to arrive back.
    """
    n = source.cuts[LEAVE, -1]
    for k in range(near.first[node], near.end[node]):
        giant = np.int64(near.target[k])
        if near.name[giant] >= n and near.first[giant] < 0:
            chance = arrival_chance(source, near.name[giant] - n, near.name[node])
            if source.two_way:
                _link_to_giant(near, giant, node, chance)
            if giant >= known:
                through = (
                    near.loopless_phi[node] * near.value[k] / max(chance, 1 / edge_size(source, near.name[giant] - n))
                )
                near.loopless_phi[giant] = max(near.loopless_phi[giant], through)


@kernel_helper
def _link_heads(source: Source, near: Neighbourhood, nodes: np.ndarray, count: int, known: int) -> None:
    """In a directed hypergraph, look up the vertices just read in each unread giant, and in a new one all that are."""
    n = source.cuts[LEAVE, -1]
    for giant in range(near.counts[NODES]):
        if near.name[giant] >= n and near.first[giant] < 0:
            for i in range(count if giant < known else known):
                node = nodes[i] if giant < known else i
                if near.name[node] < n and near.first[node] >= 0:
                    _link_to_giant(near, giant, node, arrival_chance(source, near.name[giant] - n, near.name[node]))


@kernel_no_alloc
def load(source: Source, near: Neighbourhood, nodes: np.ndarray, count: int) -> None:
    """Read the rows of the first `count` of `nodes`, which are distinct and UNREAD: vertices, or lazy giants."""
    if not count:
        return
    n, known = source.cuts[LEAVE, -1], near.counts[NODES]
    for i in range(count):
        if near.name[nodes[i]] >= n:
            _read_edge(source, near, nodes[i], True)
    for i in range(count):
        if i % TOGETHER == 0:
            _prefetch_rows(source, near, nodes, i, min(i + TOGETHER, count))
        node = nodes[i]
        if near.name[node] >= n:
            continue
        if len(source.held) and not source.held[near.name[node]]:
            _mark_absent(near, node)
            continue
        _read_vertex(source, near, node)
        if near.counts[GIANTS]:
            _meet_giants(source, near, node, known)
    if near.counts[GIANTS] and not source.two_way:
        _link_heads(source, near, nodes, count, known)
    _read_phi(source, near, known)


@kernel_no_alloc
def enter(source: Source, near: Neighbourhood, names: np.ndarray, nodes: np.ndarray) -> None:
    """Write the nodes of some names to `nodes`. Vertices that are new become the next nodes; a hyperedge is not new."""
    known = near.counts[NODES]
    if _make_room(near, len(names), 0):
        for i in range(len(names)):
            nodes[i] = _node_of(near, names[i], near.counts[SLOTS])
        _read_phi(source, near, known)
