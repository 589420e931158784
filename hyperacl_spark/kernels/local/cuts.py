"""The cut of a set of a neighbourhood's vertices, kept as they join and leave; and the sweep that is made of that.

Contract: members have their rows.
Invariant: inside[node] is 1 for a member, and for a large hyperedge the share of it that arrives at members.
inflow[node] is the flow from the members straight to the node.
Cost: the entries of the vertices that move.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel, kernel_helper
from ..sweep import TIE
from .neighbourhood import NODES, Neighbourhood


class Side(NamedTuple):
    """A set of vertices, by the two arrays of this file's invariant."""

    inside: np.ndarray
    inflow: np.ndarray


@kernel
def empty_side(near: Neighbourhood) -> Side:
    """Return the Side of the empty set."""
    return Side(np.zeros(near.counts[NODES]), np.zeros(near.counts[NODES]))


@kernel_helper
def move(near: Neighbourhood, side: Side, vertex: int, sign: float) -> float:
    """Let a vertex join, for sign 1, or leave, for −1. Returns how the cut changes, but for the teleport."""
    inside, inflow = side
    flow, within = sign * near.loopless_phi[vertex], 0.0
    for k in range(np.uint64(near.first[vertex]), np.uint64(near.end[vertex])):
        within += near.value[k] * inside[near.target[k]]
        inflow[near.target[k]] += flow * near.value[k]
    change = flow * (1 - near.jump[vertex] - within) - sign * inflow[vertex]
    inside[vertex] += sign
    k = near.entered[vertex]
    while k >= 0:
        change -= sign * inflow[near.edge[k]] * near.value[k]
        inside[near.edge[k]] += sign * near.value[k]
        k = near.earlier[k]
    return change  # type: ignore[no-any-return]


@kernel_helper
def own_return(near: Neighbourhood, vertex: int) -> float:
    """Return the chance that a step which is no jump leads a vertex back to itself. The vertex has its row."""
    chance, k = 0.0, near.entered[vertex]
    while k >= 0:
        near.place[near.edge[k]], k = k + 1, near.earlier[k]
    for k in range(near.first[vertex], near.end[vertex]):
        link = near.place[near.target[k]]
        chance += near.value[k] * (near.value[link - 1] if link else near.target[k] == vertex)
    k = near.entered[vertex]
    while k >= 0:
        near.place[near.edge[k]], k = 0, near.earlier[k]
    return chance


@kernel_helper
def inflow_from_members(near: Neighbourhood, side: Side, vertex: int) -> float:
    """Return the flow from the members into a vertex, its own included. Members may have joined by fractions."""
    inflow, k = side.inflow[vertex], near.entered[vertex]
    while k >= 0:
        inflow, k = inflow + side.inflow[near.edge[k]] * near.value[k], near.earlier[k]
    return inflow  # type: ignore[no-any-return]


@kernel_helper
def _is_closed(near: Neighbourhood, side: Side, members: np.ndarray, size: int) -> bool:
    """Return whether no step leaves the first `size` members. Unlike a sum of flows, that has no rounding."""
    closed = True
    for i in range(size - 1, -1, -1):
        for k in range(near.first[members[i]], near.end[members[i]]):
            node = near.target[k]
            if near.phi[node]:
                closed &= side.inside[node] > 0
            elif near.first[node] < 0:  # an unread giant: nearly all of it must arrive at members
                closed &= side.inside[node] > 1 - TIE
            elif not near.place[node]:  # a hyperedge is checked once
                near.place[node] = 1
                for j in range(near.first[node], near.end[node]):
                    closed &= side.inside[near.target[j]] > 0
        if not closed:
            break
    for node in range(near.counts[NODES]):
        near.place[node] = 0
    return closed


@inline
def conductance_of(cut: float, volume: float) -> float:
    """Return cut / min(volume, 1 − volume), kept within 0 and 1."""
    return cut / max(min(volume, 1 - volume), cut) if cut > 0 else 0.0


@kernel
def curve(
    near: Neighbourhood, order: np.ndarray, group: np.ndarray, forced: int, n: int, max_size: int, max_volume: float
) -> tuple[np.ndarray, np.ndarray]:
    """Sweep as `sweep` does without patience, in a walk of `n` vertices.

    Returns the sizes and six rows: the true cut, volume and conductance; then the loopless cut, volume and their ratio.
    """
    sizes, figures, side = np.empty(len(order), np.int64), np.empty((6, len(order))), empty_side(near)
    points, stepping, jumping, volume = 0, 0.0, 0.0, 0.0
    loopless_stepping = loopless_jumping = loopless_volume = 0.0
    for size in range(1, min(len(order), max(max_size, forced)) + 1):
        vertex = order[size - 1]
        phi, loopless_phi, change = near.phi[vertex], near.loopless_phi[vertex], move(near, side, vertex, 1.0)
        to_true = phi * near.moving[vertex] / loopless_phi  # the same throughout a component
        stepping, loopless_stepping = stepping + to_true * change, loopless_stepping + change
        jumping += to_true * loopless_phi * near.jump[vertex]
        loopless_jumping += loopless_phi * near.jump[vertex]
        volume, loopless_volume = volume + phi, loopless_volume + loopless_phi
        if size > forced and (volume > max_volume * (1 + TIE) or size == n):
            break
        if size >= forced and (size in (forced, max_size, len(order)) or group[size] != group[size - 1]):
            cut = max(stepping + jumping * (1 - size / n), 0.0)
            loopless_cut = max(loopless_stepping + loopless_jumping * (1 - size / n), 0.0)
            if loopless_cut < TIE * loopless_volume and not jumping and _is_closed(near, side, order, size):
                cut = loopless_cut = 0.0
            sizes[points] = size
            figures[0, points], figures[1, points], figures[2, points] = cut, volume, conductance_of(cut, volume)
            figures[3, points], figures[4, points] = loopless_cut, loopless_volume
            figures[5, points] = loopless_cut / loopless_volume
            points += 1
    return sizes[:points], figures[:, :points]
