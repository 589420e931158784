"""The cut of a set of a neighbourhood's vertices, kept as they join and leave; and the sweep that is made of that.

Contract: members have their rows.
Invariant: inside[node] is 1 for a member, and for a large hyperedge the share of it that arrives at members.
inflow[node] is the flow from the members straight to the node.
Cost: the entries of the vertices that move.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel, kernel_helper
from ..sweep import MOST_VOLUME, TIE
from .neighbourhood import NODES, Neighbourhood

CANCELLED = 1e-6
"""A running cut is added up anew once it is below this share of the flows that were added to it and taken from it."""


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
def _added_cuts(
    near: Neighbourhood, side: Side, members: np.ndarray, size: int, outside: np.ndarray
) -> tuple[float, float]:
    """Return the true and the loopless cut of the first `size` members, but for the teleport.

    Nothing is subtracted, so a cut is right however small it is, and exactly 0 if no step leaves. `outside` is scratch
    for the share of each node that lies outside.
    """
    for node in range(near.counts[NODES]):
        if near.phi[node]:
            outside[node] = 1 - side.inside[node]
        elif near.first[node] < 0:  # an unread giant is inside once nearly all of it arrives at members
            outside[node] = 1 - side.inside[node] if side.inside[node] < 1 - TIE else 0.0
        else:
            outside[node] = 0.0
            for k in range(near.first[node], near.end[node]):
                outside[node] += near.value[k] * (1 - side.inside[near.target[k]])
    cut = 0.0
    loopless_cut = 0.0
    for i in range(size):
        vertex = members[i]
        leaving = 0.0
        for k in range(near.first[vertex], near.end[vertex]):
            leaving += near.value[k] * outside[near.target[k]]
        cut += near.phi[vertex] * near.moving[vertex] * leaving
        loopless_cut += near.loopless_phi[vertex] * leaving
    return cut, loopless_cut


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
    sizes = np.empty(len(order), np.int64)
    figures = np.empty((6, len(order)))
    side = empty_side(near)
    points = 0
    stepping = jumping = volume = 0.0
    loopless_stepping = loopless_jumping = loopless_volume = 0.0
    turnover = 0.0  # bounds the terms of `loopless_stepping`, and so its rounding
    for size in range(1, min(len(order), max(max_size, forced)) + 1):
        vertex = order[size - 1]
        loopless_phi = near.loopless_phi[vertex]
        to_true = near.phi[vertex] * near.moving[vertex] / loopless_phi  # the same throughout a component
        change = move(near, side, vertex, 1.0)
        stepping += to_true * change
        jumping += to_true * loopless_phi * near.jump[vertex]
        volume += near.phi[vertex]
        loopless_stepping += change
        loopless_jumping += loopless_phi * near.jump[vertex]
        loopless_volume += loopless_phi
        turnover += loopless_phi
        if size > forced and (volume > max_volume * (1 + TIE) or loopless_volume > MOST_VOLUME or size == n):
            break
        if size >= forced and (size in (forced, max_size, len(order)) or group[size] != group[size - 1]):
            if loopless_stepping + loopless_jumping < CANCELLED * turnover:
                stepping, loopless_stepping = _added_cuts(near, side, order, size, np.empty(near.counts[NODES]))
                turnover = loopless_stepping
            cut = max(stepping + jumping * (1 - size / n), 0.0)
            loopless_cut = max(loopless_stepping + loopless_jumping * (1 - size / n), 0.0)
            sizes[points] = size
            figures[0, points] = cut
            figures[1, points] = volume
            figures[2, points] = conductance_of(cut, volume)
            figures[3, points] = loopless_cut
            figures[4, points] = loopless_volume
            figures[5, points] = loopless_cut / loopless_volume
            points += 1
    return sizes[:points], figures[:, :points]
