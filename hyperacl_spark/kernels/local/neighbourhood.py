"""The rows that a search has needed so far, copied into small arrays with numbers of their own.

A node is a vertex or a large hyperedge. A small hyperedge is multiplied out, so a vertex's row holds its row of P
but for what goes through large hyperedges and the teleport. Many hyperedges on few vertices thus shrink to P.

Contract: nodes are numbered as they are met. `load` gives a vertex its row, unless the source does not hold it.
Invariant: a large hyperedge has its row from the start. `place` is all zeros between calls.
Cost: the entries read. Arrays are touched from their start, so memory follows the search whatever their length.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel_helper, kernel_no_alloc
from .source import (
    ARRIVE,
    LEAVE,
    SHARED,
    Source,
    expect_entries,
    expect_start,
    heavy_place,
    narrow_at,
    own_span,
    phi_address,
    prefetch_address,
    real_at,
    span,
)

SMALL_EDGE = 8
TOGETHER = 16
"""Memory is asked for so many vertices' rows before the first is read."""
FEWEST_SLOTS = 1 << 12

NODES, ENTRIES, SLOTS, FULL, WANTED = range(5)
UNREAD, ABSENT = -1, -2


class Neighbourhood(NamedTuple):
    counts: np.ndarray
    """The NODES, ENTRIES and SLOTS in use; whether the arrays were too short, or FULL; how many rows are WANTED."""
    slots: np.ndarray
    """A hash table, with a name in a slot's low 33 bits and its node's number plus 1 above them."""
    name: np.ndarray
    """A vertex's number in the source. Edge e is the number of vertices plus e."""
    phi: np.ndarray
    """0 for a hyperedge."""
    jump: np.ndarray
    first: np.ndarray
    """Where the node's entries begin; or UNREAD; or ABSENT, if the source does not hold them."""
    end: np.ndarray
    entered: np.ndarray
    """The last entry of a large hyperedge that leads to the vertex, or −1."""
    place: np.ndarray
    target: np.ndarray
    value: np.ndarray
    earlier: np.ndarray
    """For an entry of a large hyperedge: the one before it that leads to the same vertex, or −1."""
    edge: np.ndarray
    """And its hyperedge."""


def neighbourhood(nodes: int, entries: int) -> Neighbourhood:
    """An empty one, with room for so many."""
    slots = np.empty(max(4 << nodes.bit_length(), FEWEST_SLOTS), np.uint64)
    by_node = [np.empty(nodes + 1, kind) for kind in (np.int64, np.float64, np.float64, *[np.int64] * 4)]
    by_entry = [np.empty(entries + 1, kind) for kind in (np.uint32, np.float64, np.int64, np.uint32)]
    made = Neighbourhood(np.zeros(5, np.int64), slots, *by_node, *by_entry)
    clear(made)
    return made


def clear(near: Neighbourhood) -> None:
    near.counts[:] = 0, 0, FEWEST_SLOTS, 0, 0
    near.slots[:FEWEST_SLOTS] = 0


@inline
def _first_slot(name: int, slots: int) -> np.uint64:
    return (np.uint64(name) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & np.uint64(slots - 1)


@inline
def _filled(name: int, node: int) -> np.uint64:
    return np.uint64(node + 1) << np.uint64(33) | np.uint64(name)


@kernel_helper
def _make_room(near: Neighbourhood, nodes: int, entries: int) -> bool:
    """Whether so many more fit. The hash table then stays at most half full."""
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
def _node_of(near: Neighbourhood, name: int) -> int:
    """A new node's φ is left to `_read_phi`."""
    slots = near.counts[SLOTS]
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
    n, last = source.cuts[LEAVE, -1], near.counts[NODES] - 1
    for node in range(known - TOGETHER, last + 1):
        prefetch_address(phi_address(source, min(near.name[min(node + TOGETHER, last)], n - 1)))
        if node >= known:
            near.phi[node] = real_at(phi_address(source, near.name[node]), 0) if near.name[node] < n else 0.0
            near.jump[node] = 0


@kernel_helper
def _add(near: Neighbourhood, columns: int, values: int, count: int, factor: float, before: int) -> None:
    """Add factor · a span to the row that is being written. A column's name is `before` plus its number."""
    at, nodes = near.counts[ENTRIES], near.counts[NODES] + count
    crowded = 2 * nodes > near.counts[SLOTS] or nodes >= len(near.name) or at + count >= len(near.target)
    if crowded and not _make_room(near, count, count):
        return
    share = factor if values else factor / count
    for k in range(count):
        node = np.uint64(_node_of(near, before + narrow_at(columns, k)))
        amount = share * real_at(values, k) if values else share
        if near.place[node]:
            near.value[near.place[node] - 1] += amount
        else:
            near.target[at], near.value[at] = node, amount
            at = near.place[node] = at + 1
    near.counts[ENTRIES] = at


@inline
def _parts(source: Source, place: int) -> int:
    return 1 if place < 0 else 1 + len(source.phi)


@inline
def _part(source: Source, factor: int, row: int, place: int, piece: int) -> tuple[int, int, int]:
    """A heavy row has its owner's span, and then one in each block."""
    return span(source, factor, piece - 1, SHARED, place) if piece else own_span(source, factor, row)


@kernel_helper
def _add_row(source: Source, near: Neighbourhood, factor: int, row: int, weight: float) -> None:
    """Add a row whose columns are vertices."""
    place = heavy_place(source, factor, row)
    for piece in range(_parts(source, place)):
        columns, values, count = _part(source, factor, row, place, piece)
        _add(near, columns, values, count, weight, 0)


@kernel_helper
def _add_steps(source: Source, near: Neighbourhood, vertex: int) -> float:
    """Add a vertex's steps through its edges. Returns its chance to jump."""
    place, jump = heavy_place(source, LEAVE, vertex), 0.0
    for piece in range(_parts(source, place)):
        edges, chances, count = _part(source, LEAVE, vertex, place, piece)
        for k in range(count):
            if count > 2 * TOGETHER:
                expect_start(source, ARRIVE, narrow_at(edges, min(k + 2 * TOGETHER, count - 1)))
                expect_entries(source, ARRIVE, narrow_at(edges, min(k + TOGETHER, count - 1)))
            edge, chance = np.int64(narrow_at(edges, k)), real_at(chances, k) if chances else 1 / count
            if edge == source.jump:
                jump = chance
                continue
            columns, values, size = own_span(source, ARRIVE, edge)
            whole, spread = size, heavy_place(source, ARRIVE, edge)
            for block in range(_parts(source, spread) - 1):
                whole += span(source, ARRIVE, block, SHARED, spread)[2]
            if whole > SMALL_EDGE:
                _add(near, edges + 4 * k, 0, 1, chance, source.cuts[LEAVE, -1])
            elif spread < 0:
                _add(near, columns, values, size, chance, 0)
            else:
                _add_row(source, near, ARRIVE, edge, chance)
    return jump


@inline
def _close_row(near: Neighbourhood, node: int, first: int) -> None:
    near.first[node], near.end[node] = first, near.counts[ENTRIES]
    for k in range(first, near.counts[ENTRIES]):
        near.place[near.target[k]] = 0


@kernel_helper
def _expect_rows(source: Source, near: Neighbourhood, nodes: np.ndarray, first: int, end: int) -> None:
    """Ask memory for each link of the chain in turn: bounds, entries, the edges' bounds, the edges' entries."""
    for link in range(2 if source.direct else 4):
        for i in range(first, end):
            vertex = near.name[nodes[i]]
            if link == 0:
                expect_start(source, LEAVE, vertex)
            elif link == 1:
                expect_entries(source, LEAVE, vertex)
            else:
                edges, _, count = own_span(source, LEAVE, vertex)
                for k in range(min(count, 2 * TOGETHER)):
                    if link == 2:
                        expect_start(source, ARRIVE, narrow_at(edges, k))
                    else:
                        expect_entries(source, ARRIVE, narrow_at(edges, k))


@kernel_no_alloc
def load(source: Source, near: Neighbourhood, nodes: np.ndarray, count: int) -> None:
    """Read the rows of the first `count` of `nodes`, which are distinct vertices whose rows are UNREAD."""
    n, oldest = source.cuts[LEAVE, -1], near.counts[NODES]
    for i in range(count):
        if i % TOGETHER == 0:
            _expect_rows(source, near, nodes, i, min(i + TOGETHER, count))
        node, vertex, known, first = nodes[i], near.name[nodes[i]], near.counts[NODES], near.counts[ENTRIES]
        if len(source.held) and not source.held[vertex]:
            near.first[node] = near.end[node] = ABSENT
            near.counts[WANTED] += 1
            continue
        if source.direct:
            _add_row(source, near, LEAVE, vertex, 1.0)
        else:
            near.jump[node] = _add_steps(source, near, vertex)
        _close_row(near, node, first)
        for new in range(known, near.counts[NODES]):
            if near.name[new] >= n:
                first = near.counts[ENTRIES]
                _add_row(source, near, ARRIVE, near.name[new] - n, 1.0)
                _close_row(near, new, first)
                for k in range(first, near.counts[ENTRIES]):
                    near.earlier[k], near.edge[k] = near.entered[near.target[k]], new
                    near.entered[near.target[k]] = k
    if count:
        _read_phi(source, near, oldest)


@kernel_no_alloc
def enter(source: Source, near: Neighbourhood, vertices: np.ndarray) -> None:
    """Make distinct vertices of the source the first nodes of an empty neighbourhood."""
    if _make_room(near, len(vertices), 0):
        for vertex in vertices:
            _node_of(near, vertex)
        _read_phi(source, near, 0)
