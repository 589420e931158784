"""Single moves that lower a set's conductance: a vertex joins, or a member leaves.

Contract: the first `origin` nodes are the set as it was found; members and the nodes of `promising` have their rows.
Invariant: a move is made only if conductance falls, the bounds hold, and at most `max_changed` nodes have changed.
Cost: the entries of the members and of the candidates, a few times.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel, kernel_helper
from ..order import sweep_order
from ..sweep import TIE
from .cuts import INFLOW, INSIDE, Side, conductance_of, empty_side, inflow_from_members, move
from .neighbourhood import NODES, UNREAD, Neighbourhood

PROMISING = 0.05
"""An outsider is tried if this share of what flows into it comes from members."""


class Limits(NamedTuple):
    """The size of the set as found, how many vertices may differ from it, the user's bounds, and the walk's size."""

    origin: int
    max_changed: int
    min_size: int
    max_size: int
    max_volume: float
    n: int


class Totals(NamedTuple):
    """The sums over a set's members from which its conductance follows."""

    stepping: float
    """The cut without the teleport."""
    jumping: float
    """The flow from the members into the teleport."""
    volume: float
    size: int


@kernel
def side_of(near: Neighbourhood, members: np.ndarray) -> tuple[Side, Totals]:
    """Let some members join an empty set, and return its side and its totals."""
    side = empty_side(near)
    totals = Totals(0.0, 0.0, 0.0, 0)
    for node in members:
        totals = _moved(near, side, totals, node)
    return side, totals


@kernel
def promising(near: Neighbourhood, side: Side) -> tuple[np.ndarray, np.ndarray]:
    """Return the members and the outsiders worth a try; and those of them whose rows are not yet read."""
    nodes = np.empty(near.counts[NODES], np.int64)
    unread = np.empty(near.counts[NODES], np.int64)
    count = 0
    unread_count = 0
    through_edges = np.zeros(near.counts[NODES])  # for the vertices without rows, which may have no links
    for edge in range(near.counts[NODES]):
        if not near.phi[edge] and side.state[edge, INFLOW]:
            for k in range(near.first[edge], near.end[edge]):
                through_edges[near.target[k]] += side.state[edge, INFLOW] * near.value[k]
    for node in range(near.counts[NODES]):
        has_row = near.first[node] >= 0
        inflow = inflow_from_members(near, side, node) if has_row else side.state[node, INFLOW] + through_edges[node]
        if near.phi[node] and (side.state[node, INSIDE] or inflow > PROMISING * (1 + TIE) * near.phi[node]):
            nodes[count] = node
            count += 1
            if near.first[node] == UNREAD:
                unread[unread_count] = node
                unread_count += 1
    return nodes[:count], unread[:unread_count]


@kernel_helper
def _moved(near: Neighbourhood, side: Side, totals: Totals, node: int) -> Totals:
    """Let an outsider join or a member leave, and return the new totals. A second call takes the move back."""
    sign = -1 if side.state[node, INSIDE] else 1
    return Totals(
        totals.stepping + move(near, side, node, float(sign)),
        totals.jumping + sign * near.phi[node] * near.jump[node],
        totals.volume + sign * near.phi[node],
        totals.size + sign,
    )


@inline
def _conductance(totals: Totals, n: int) -> float:
    """Return a set's conductance in a walk of `n` vertices. A jump leaves it unless it lands on a member."""
    return conductance_of(totals.stepping + totals.jumping * (1 - totals.size / n), totals.volume)  # type: ignore[no-any-return]


@inline
def _has_changed(side: Side, node: int, origin: int) -> bool:
    """Return whether a vertex has joined or left since the set was found."""
    return (side.state[node, INSIDE] > 0) != (node < origin)  # type: ignore[no-any-return]


@kernel
def improve(
    near: Neighbourhood, side: Side, totals: Totals, nodes: np.ndarray, fixed: np.ndarray, limits: Limits
) -> int:
    """Try each of `nodes` once, the most gainful first. Those that are `fixed` stay. Returns how many moved."""
    lowest = _conductance(totals, limits.n)
    gainful = np.empty(len(nodes), np.int64)
    names = np.empty(len(nodes), np.int64)
    gains = np.empty(len(nodes))
    count = 0
    for node in nodes:
        if node < len(fixed) and fixed[node]:
            continue
        tried = _moved(near, side, totals, node)
        _moved(near, side, tried, node)
        gain = lowest - _conductance(tried, limits.n)
        if gain > TIE * lowest:
            gainful[count] = node
            names[count] = near.name[node]
            gains[count] = np.float32(gain)  # gains that differ only by rounding then tie
            count += 1

    changed = 0
    for node in range(near.counts[NODES]):
        if near.phi[node] and _has_changed(side, node, limits.origin):
            changed += 1
    moved = 0
    by_gain, _ = sweep_order(names[:count], gains[:count], 0)
    for place in by_gain:
        node = gainful[place]
        joins = not side.state[node, INSIDE]
        changed_after = changed - 1 if _has_changed(side, node, limits.origin) else changed + 1
        has_room = totals.size < limits.max_size if joins else totals.size > limits.min_size
        if changed_after > limits.max_changed or not has_room:
            continue
        tried = _moved(near, side, totals, node)
        conductance = _conductance(tried, limits.n)
        is_too_large = joins and (tried.volume > limits.max_volume or tried.size >= limits.n)
        if conductance < lowest * (1 - TIE) and not is_too_large:
            totals = tried
            lowest = conductance
            changed = changed_after
            moved += 1
        else:
            _moved(near, side, tried, node)
    return moved
