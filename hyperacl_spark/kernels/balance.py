"""Compares what flows into groups of nodes with what flows out, and joins each group along its strongest link.

Only flows that cross between groups are added up, and all are positive. So a sum is right relatively, however small
it is beside the flows within the groups.
"""

from typing import NamedTuple

import numpy as np

from .jit import kernel_no_alloc, prefetch
from .sparse import Matrix

AHEAD = 32
"""Memory is asked for so many entries before it is used, which hides the wait for it."""
CACHED_GROUPS = 250_000
"""The tally of so many groups stays in the processor's cache."""
UNSEEN = -1
"""In `parent`, this marks a group that has not been visited."""
ON_THE_WAY = -2
"""This marks a group on the chain of targets that is being followed."""
CLOSED = 0
"""The group that takes all groups without links, such as whole components."""


class Tally(NamedTuple):
    """Figures for each group of one level."""

    inflow: np.ndarray
    outflow: np.ndarray
    strongest: np.ndarray
    """The largest flow along one arc that leaves or enters the group."""
    target: np.ndarray
    """The group at the other end of that arc."""


class Ends(NamedTuple):
    """The nodes of a matrix's rows, or those of its columns."""

    group: np.ndarray
    amount: np.ndarray


@kernel_no_alloc
def add_crossing_flows(m: Matrix, back: np.ndarray, rows: Ends, columns: Ends, tally: Tally) -> None:
    """Add to the tally the flows between the groups of rows and columns, where these differ.

    Entry k leads from its row to its column with the chance m.value[k], and back with the chance back[k]. Either
    array may be empty. One pass serves both directions of an undirected hypergraph.
    """
    inflow, outflow, strongest, target = tally
    far = len(inflow) > CACHED_GROUPS
    last = np.uint64(len(m.column) - 1)
    for row in range(len(rows.group)):
        own = np.uint32(rows.group[row])
        sent = 0.0
        received = 0.0
        largest = 0.0
        linked = own
        for k in range(m.start[row], m.start[row + 1]):
            later = m.column[min(k + np.uint64(2 * AHEAD), last)]
            prefetch(columns.group, later)
            if len(back):
                prefetch(columns.amount, later)
            if far:
                soon = np.uint32(columns.group[m.column[min(k + np.uint64(AHEAD), last)]])
                prefetch(inflow, soon)
                prefetch(outflow, soon)
                prefetch(strongest, soon)
            other = np.uint32(columns.group[m.column[k]])
            if other == own:
                continue
            flow = 0.0
            if len(m.value):
                flow = rows.amount[row] * m.value[k]
                inflow[other] += flow
                sent += flow
            if len(back):
                returning = columns.amount[m.column[k]] * back[k]
                outflow[other] += returning
                received += returning
                flow = max(flow, returning)
            linked = other if flow > largest else linked
            largest = max(largest, flow)
            if flow > strongest[other]:
                strongest[other] = flow
                target[other] = own
        outflow[own] += sent
        inflow[own] += received
        if largest > strongest[own]:
            strongest[own] = largest
            target[own] = linked


@kernel_no_alloc
def measure_gaps(tally: Tally, mass: np.ndarray, negligible: float) -> tuple[float, float]:
    """Return the largest relative gap between a group's inflow and outflow, and the sum of the gaps times the masses.

    A gap moves mass between a group and its target, so it counts with the lesser mass of the two. It is relative to
    the larger flow, and to `negligible` at least.
    """
    worst = 0.0
    weighted = 0.0
    for group in range(len(mass)):
        inflow = tally.inflow[group]
        outflow = tally.outflow[group]
        gap = abs(inflow - outflow) / max(inflow, outflow, negligible)
        if not gap <= 1:  # NaN, from flows that overflowed
            gap = 1.0
        worst = max(worst, gap)
        weighted += gap * min(mass[group], mass[tally.target[group]])
    return worst, weighted


@kernel_no_alloc
def join_to_targets(tally: Tally, parent: np.ndarray) -> int:
    """Give groups that their targets connect one number in `parent`. Returns how many numbers there are, with CLOSED.

    The targets lead from each group into a circle, which is numbered when it is first met.
    """
    parent[:] = UNSEEN
    count = CLOSED + 1
    for first in range(len(parent)):
        group = first
        while parent[group] == UNSEEN and tally.strongest[group] > 0:
            parent[group] = ON_THE_WAY
            group = tally.target[group]
        if parent[group] == UNSEEN:
            parent[group] = CLOSED
        number = parent[group]
        if number == ON_THE_WAY:
            number = count
            count += 1
        group = first
        while parent[group] == ON_THE_WAY:
            parent[group] = number
            group = tally.target[group]
    return count


@kernel_no_alloc
def climb(group: np.ndarray, parent: np.ndarray, mass: np.ndarray, parent_mass: np.ndarray) -> None:
    """Replace each node's group by its parent, and add the groups' masses to their parents'."""
    for node in range(len(group)):
        group[node] = parent[group[node]]
    for child in range(len(parent)):
        parent_mass[parent[child]] += mass[child]
