"""Single moves that lower a set's conductance: a vertex joins, or a member leaves.

Contract: the first `origin` nodes are the set as it was found; members and the nodes of `promising` have their rows.
Invariant: a move is made only if conductance falls, the bounds hold, and at most `most` nodes differ from the origin.
Cost: the entries of the members and of the candidates, a few times.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..order import sweep_order
from ..sweep import TIE
from .cuts import Side, conductance_of, empty_side, inflow_from_members, move
from .neighbourhood import NODES, UNREAD, Neighbourhood

PROMISING = 0.05
"""An outsider is tried if this share of what flows into it comes from members."""


class Limits(NamedTuple):
    """The size of the set as found, how many vertices may differ from it, the user's bounds, and the walk's size."""

    origin: int
    most: int
    min_size: int
    max_size: int
    max_volume: float
    n: int


@kernel
def side_of(near: Neighbourhood, members: np.ndarray) -> tuple[Side, np.ndarray]:
    """Return the members' side, and their totals: cut without the teleport, flow into it, volume and number."""
    side, totals = empty_side(near), np.zeros(4)
    for node in members:
        totals[0] += move(near, side, node, 1.0)
        totals[1] += near.phi[node] * near.jump[node]
        totals[2] += near.phi[node]
    totals[3] = len(members)
    return side, totals


@kernel
def promising(near: Neighbourhood, side: Side) -> tuple[np.ndarray, np.ndarray]:
    """Return the members and the outsiders worth a try; and those of them whose rows are not yet read."""
    nodes, unread = np.empty(near.counts[NODES], np.int64), np.empty(near.counts[NODES], np.int64)
    count = missing = 0
    for node in range(near.counts[NODES]):
        inflow = inflow_from_members(near, side, node)
        if near.phi[node] and (side.inside[node] or inflow > PROMISING * (1 + TIE) * near.phi[node]):
            nodes[count], unread[missing] = node, node
            count, missing = count + 1, missing + (near.first[node] == UNREAD)
    return nodes[:count], unread[:missing]


@inline
def _after(near: Neighbourhood, side: Side, totals: np.ndarray, node: int, sign: float, n: int) -> tuple:
    """Make a move. Returns the totals' first three and the conductance that it gives."""
    stepping = totals[0] + move(near, side, node, sign)
    jumping, volume = totals[1] + sign * near.phi[node] * near.jump[node], totals[2] + sign * near.phi[node]
    return stepping, jumping, volume, conductance_of(stepping + jumping * (1 - (totals[3] + sign) / n), volume)


@kernel
def improve(
    near: Neighbourhood, side: Side, totals: np.ndarray, nodes: np.ndarray, fixed: np.ndarray, limits: Limits
) -> int:
    """Try each of `nodes` once, the most gainful first. Those that are `fixed` stay. Returns how many moved."""
    lowest = conductance_of(totals[0] + totals[1] * (1 - totals[3] / limits.n), totals[2])
    gainful, names = np.empty(len(nodes), np.int64), np.empty(len(nodes), np.int64)
    gains, count, changed = np.empty(len(nodes)), 0, 0
    for node in range(near.counts[NODES]):
        changed += near.phi[node] > 0 and (side.inside[node] > 0) != (node < limits.origin)
    for node in nodes:
        sign = 1 - 2 * side.inside[node]
        if node >= len(fixed) or not fixed[node]:
            gain = lowest - _after(near, side, totals, node, sign, limits.n)[3]
            move(near, side, node, -sign)
            if gain > TIE * lowest:
                gainful[count], names[count], gains[count] = node, near.name[node], np.float32(gain)
                count += 1
    moved = 0
    for place in sweep_order(names[:count], gains[:count], 0)[0]:
        node = gainful[place]
        sign = 1 - 2 * side.inside[node]
        away, size = 1 if (sign < 0) == (node < limits.origin) else -1, totals[3] + sign
        if changed + away > limits.most or (size > limits.max_size if sign > 0 else size < limits.min_size):
            continue
        stepping, jumping, volume, conductance = _after(near, side, totals, node, sign, limits.n)
        if conductance < lowest * (1 - TIE) and (sign < 0 or (volume <= limits.max_volume and size < limits.n)):
            totals[0], totals[1], totals[2], totals[3] = stepping, jumping, volume, size
            lowest, changed, moved = conductance, changed + away, moved + 1
        else:
            move(near, side, node, -sign)
    return moved
