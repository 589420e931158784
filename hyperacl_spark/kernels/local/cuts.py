"""The cut of a set of a neighbourhood's vertices, kept as they join and leave; and the sweep that is made of that.

Contract: members have their rows.
Invariant: state[node, INSIDE] is 1 for a member, and for a hyperedge the share of it that arrives at members.
state[node, INFLOW] is the flow from the members straight to the node.
Cost: the entries and links of the vertices that move.
"""

from typing import NamedTuple

import numpy as np

from ..handles import Handle
from ..jit import LANES, inline, kernel, kernel_helper, prefetch
from ..sweep import CONDUCTANCE, CUT, MAX_SWEPT_VOLUME, TIE, VOLUME
from .neighbourhood import NO_LINK, NODES, Neighbourhood

CANCELLED = 1e-6
"""A running cut is added up anew once it is below this share of the flows that were added to it and taken from it."""
AHEAD = 4
"""A sweep asks for a row so many vertices before it reads it, which hides the wait for memory."""

INSIDE, INFLOW = range(2)
LOOPLESS_CUT, LOOPLESS_VOLUME, LOOPLESS_RATIO = range(3, 6)
"""A curve's figures have these rows behind CUT, VOLUME and CONDUCTANCE. The last is the first over the second."""


class Side(NamedTuple):
    """A set of vertices. A node's two numbers lie side by side, since a move reads one and changes the other."""

    state: np.ndarray

    @property
    def inside(self) -> np.ndarray:
        """The column INSIDE, for Python. Kernels cannot read a property."""
        return self.state[:, INSIDE]


class SweepBounds(NamedTuple):
    """Where a sweep begins and ends."""

    forced: int
    """So many vertices are in every set, whatever the other bounds."""
    max_size: int
    max_volume: float
    n: int
    """The number of the walk's vertices. All of them make no cut."""


@kernel
def empty_side(near: Neighbourhood) -> Side:
    """Return the Side of a set without members."""
    return Side(np.zeros((near.counts[NODES], 2)))


@inline
def move(near: Neighbourhood, side: Side, vertex: int, sign: float) -> float:
    """Let a vertex join, for sign 1, or leave, for −1. Returns how the cut changes, but for the teleport."""
    state = side.state
    flow = sign * near.loopless_phi[vertex]
    staying = 0.0
    for k in range(np.uint64(near.first[vertex]), np.uint64(near.end[vertex])):
        target = near.target[k]
        chance = near.value[k]
        staying += chance * state[target, INSIDE]
        state[target, INFLOW] += flow * chance
    change = flow * (1 - near.jump[vertex] - staying) - sign * state[vertex, INFLOW]
    state[vertex, INSIDE] += sign
    link = near.entered[vertex]
    while link != NO_LINK:
        at = np.uint64(link)
        change -= sign * state[near.edge[at], INFLOW] * near.arrival[at]
        state[near.edge[at], INSIDE] += sign * near.arrival[at]
        link = near.earlier[at]
    return change  # type: ignore[no-any-return]


@inline
def _prefetch_ahead(near: Neighbourhood, order: np.ndarray, i: int) -> None:
    """Ask for the numbers of a vertex that is swept well after order[i], and for the row and links of a nearer one."""
    last = np.uint64(len(order) - 1)
    later = order[min(np.uint64(i + 2 * AHEAD), last)]
    prefetch(near.first, later)
    prefetch(near.end, later)
    prefetch(near.entered, later)
    prefetch(near.phi, later)
    prefetch(near.loopless_phi, later)
    prefetch(near.moving, later)
    prefetch(near.jump, later)
    soon = np.uint64(order[min(np.uint64(i + AHEAD), last)])
    prefetch(near.target, near.first[soon])
    prefetch(near.value, near.first[soon])
    prefetch(near.value, near.first[soon] + LANES)  # the next cache line
    prefetch(near.earlier, near.entered[soon])  # a vertex's other links mostly lie beside its latest
    prefetch(near.edge, near.entered[soon])
    prefetch(near.arrival, near.entered[soon])


@inline
def own_return(near: Neighbourhood, vertex: int) -> float:
    """Return the chance that a step which is no jump leads a vertex back to itself. The vertex has its row."""
    arriving = near.place.view(np.float64)  # for a moment, the share of each node that arrives at the vertex
    arriving[vertex] = 1
    link = near.entered[vertex]
    while link != NO_LINK:
        arriving[near.edge[np.uint64(link)]] = near.arrival[np.uint64(link)]
        link = near.earlier[np.uint64(link)]
    chance = 0.0
    for k in range(np.uint64(near.first[vertex]), np.uint64(near.end[vertex])):
        chance += near.value[k] * arriving[near.target[k]]
    arriving[vertex] = 0
    link = near.entered[vertex]
    while link != NO_LINK:
        arriving[near.edge[np.uint64(link)]] = 0
        link = near.earlier[np.uint64(link)]
    return chance


@inline
def inflow_from_members(near: Neighbourhood, side: Side, vertex: int) -> float:
    """Return the flow from the members into a vertex that has its row. Members may have joined by fractions."""
    inflow = side.state[vertex, INFLOW]
    link = near.entered[vertex]
    while link != NO_LINK:
        at = np.uint64(link)
        inflow += side.state[near.edge[at], INFLOW] * near.arrival[at]
        link = near.earlier[at]
    return inflow  # type: ignore[no-any-return]


@kernel_helper
def _added_cuts(near: Neighbourhood, side: Side, members: np.ndarray, outside: np.ndarray) -> tuple[float, float]:
    """Return the true and the loopless cut of the members, but for the teleport.

    Nothing is subtracted, so a cut is right however small it is, and exactly 0 if no step leaves. `outside` is scratch
    for the share of each node that lies outside.
    """
    for node in range(near.counts[NODES]):
        inside = side.state[node, INSIDE]
        if near.phi[node]:
            outside[node] = 1 - inside
        elif near.first[node] < 0:  # an unread hyperedge is inside once nearly all of it arrives at members
            outside[node] = 1 - inside if inside < 1 - TIE else 0.0
        else:
            outside[node] = 0.0
            for k in range(near.first[node], near.end[node]):
                outside[node] += near.value[k] * (1 - side.state[near.target[k], INSIDE])
    cut = 0.0
    loopless_cut = 0.0
    for vertex in members:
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
def curve(space: Handle, order: np.ndarray, group: np.ndarray, bounds: SweepBounds) -> tuple[np.ndarray, np.ndarray]:
    """Let some vertices join in their order, those of equal `group` together. Returns the sets' sizes and figures.

    A cut is the flow that leaves by `stepping`, plus the outsiders' share of the flow that is `jumping`.
    """
    near = space.value.near
    forced, max_size, max_volume, n = bounds
    sizes = np.empty(len(order), np.int64)
    figures = np.empty((LOOPLESS_RATIO + 1, len(order)))
    side = empty_side(near)
    points = 0
    stepping = 0.0
    jumping = 0.0
    volume = 0.0
    loopless_stepping = 0.0
    loopless_jumping = 0.0
    loopless_volume = 0.0
    turnover = 0.0  # bounds the terms of `loopless_stepping`, and so its rounding
    for size in range(1, min(len(order), max(max_size, forced)) + 1):
        _prefetch_ahead(near, order, size - 1)
        vertex = np.uint64(order[size - 1])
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
        if size > forced and (volume > max_volume * (1 + TIE) or loopless_volume > MAX_SWEPT_VOLUME or size == n):
            break
        if size >= forced and (size in (forced, max_size, len(order)) or group[size] != group[size - 1]):
            if loopless_stepping + loopless_jumping < CANCELLED * turnover:
                stepping, loopless_stepping = _added_cuts(near, side, order[:size], np.empty(near.counts[NODES]))
                turnover = loopless_stepping
            cut = max(stepping + jumping * (1 - size / n), 0.0)
            loopless_cut = max(loopless_stepping + loopless_jumping * (1 - size / n), 0.0)
            sizes[points] = size
            figures[CUT, points] = cut
            figures[VOLUME, points] = volume
            figures[CONDUCTANCE, points] = conductance_of(cut, volume)
            figures[LOOPLESS_CUT, points] = loopless_cut
            figures[LOOPLESS_VOLUME, points] = loopless_volume
            figures[LOOPLESS_RATIO, points] = loopless_cut / loopless_volume
            points += 1
    return sizes[:points], figures[:, :points]
