"""Compares what flows into groups of nodes with what flows out, and joins each group along its strongest link.

Only flows that cross between groups are added up, and all are positive. So a sum is right relatively, however small
it is beside the flows within the groups.
"""

from typing import NamedTuple

import numpy as np

from .jit import kernel_no_alloc, prefetch
from .sparse import Matrix

AHEAD = 32
"""How many entries ahead memory is asked for."""
UNSEEN = -1
ON_THE_WAY = -2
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


@kernel_no_alloc
def add_crossing_flows(
    m: Matrix, amount: np.ndarray, backwards: bool, row_group: np.ndarray, column_group: np.ndarray, tally: Tally
) -> None:
    """Add to the tally the flows amount[i]·m[i,j] from the group of row i to that of column j, where these differ.

    `backwards`, the flows are amount[j]·m[i,j], and go from the column's group to the row's.
    """
    inflow, outflow, strongest, target = tally
    of_rows = inflow if backwards else outflow
    of_columns = outflow if backwards else inflow
    last = np.uint64(len(m.column) - 1)
    for row in range(len(row_group)):
        own = np.uint32(row_group[row])
        total = 0.0
        largest = 0.0
        linked = own
        for k in range(m.start[row], m.start[row + 1]):
            prefetch(column_group, m.column[min(k + np.uint64(2 * AHEAD), last)])
            soon = m.column[min(k + np.uint64(AHEAD), last)]
            prefetch(amount, soon if backwards else np.uint32(row))
            prefetch(of_columns, column_group[soon])
            prefetch(strongest, column_group[soon])
            other = np.uint32(column_group[m.column[k]])
            if other == own:
                continue
            flow = amount[m.column[k] if backwards else np.uint32(row)] * m.value[k]
            of_columns[other] += flow
            total += flow
            linked = other if flow > largest else linked
            largest = max(largest, flow)
            if flow > strongest[other]:
                strongest[other] = flow
                target[other] = own
        of_rows[own] += total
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
        if not gap <= 1:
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
