"""Works on flows between nodes, held as logarithms so that none is too small. Nothing is subtracted.

Node u sends exp(log_flow + scale[u]) along each of its arcs. The task is to find the `scale` that balances all nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from .connectivity import root_of
from .jit import inline, kernel_no_alloc
from .sparse import Matrix

NO_NODE = -1
"""This stands where a node has no number, no neighbour or no group."""
DAMPING = 0.9
"""The share of a step of Gauss–Seidel that is taken. Whole steps would never settle on a periodic walk."""
LARGEST_EXPONENT = 200.0
"""Within one relaxation no weight or factor goes beyond e to this, so that their products stay within a double."""


class Arcs(NamedTuple):
    """The arcs into node v come from tail[k], for start[v] ≤ k < start[v+1]. None leads from a node to itself."""

    start: np.ndarray  # int64
    tail: np.ndarray  # int32
    log_flow: np.ndarray  # float64

    @property
    def nodes(self) -> int:
        """Return the number of nodes."""
        return len(self.start) - 1


@inline
def log_sum(a: float, b: float) -> float:
    """Return ln(eᵃ + eᵇ)."""
    return max(a, b) + math.log(1 + math.exp(-abs(a - b)))


@inline
def add_arc(arcs: Arcs, place: np.ndarray, head: int, tail: int, log_flow: float) -> None:
    """Add a flow to the arcs into `head`, which end at start[head+1] so far. `place` has each tail's latest arc."""
    if tail == head:
        return
    at = place[tail]
    if at >= arcs.start[head]:
        arcs.log_flow[at] = log_sum(arcs.log_flow[at], log_flow)
        return
    at = arcs.start[head + 1]
    arcs.start[head + 1] = at + 1
    arcs.tail[at] = tail
    arcs.log_flow[at] = log_flow
    place[tail] = at


@kernel_no_alloc
def count_arcs(m: Matrix, tails: np.ndarray, heads: np.ndarray, counts: np.ndarray) -> None:
    """Add to each head's count the entries of a matrix that `place_arcs` will place."""
    for row in range(len(tails)):
        for k in range(m.start[row], m.start[row + 1]):
            head = heads[m.column[k]]
            if tails[row] != NO_NODE and head != NO_NODE and head != tails[row]:
                counts[head] += 1


@kernel_no_alloc
def place_arcs(m: Matrix, tails: np.ndarray, heads: np.ndarray, free: np.ndarray, arcs: Arcs) -> None:
    """Copy the entries of a matrix, whose rows and columns stand for some nodes, to each head's next `free` place."""
    for row in range(len(tails)):
        for k in range(m.start[row], m.start[row + 1]):
            head = heads[m.column[k]]
            if tails[row] != NO_NODE and head != NO_NODE and head != tails[row]:
                arcs.tail[free[head]] = tails[row]
                arcs.log_flow[free[head]] = math.log(m.value[k])
                free[head] += 1


@kernel_no_alloc
def find_components(arcs: Arcs, component: np.ndarray) -> None:
    """Fill in the least node of each node's component, by union-find."""
    for node in range(len(component)):
        component[node] = node
    for head in range(len(component)):
        for k in range(arcs.start[head], arcs.start[head + 1]):
            one = root_of(component, head)
            other = root_of(component, arcs.tail[k])
            component[max(one, other)] = min(one, other)
    for node in range(len(component)):
        component[node] = component[component[node]]


@kernel_no_alloc
def log_sums(node: np.ndarray, log_value: np.ndarray, scratch: np.ndarray, total: np.ndarray) -> None:
    """Fill `total` with the logarithm of each node's sum of values, which is −∞ for a node without any."""
    total[:] = -np.inf
    scratch[:] = 0
    for k in range(len(node)):
        total[node[k]] = max(total[node[k]], log_value[k])
    for k in range(len(node)):
        if log_value[k] > -np.inf:
            scratch[node[k]] += math.exp(log_value[k] - total[node[k]])
    for i in range(len(total)):
        if scratch[i] > 0:
            total[i] += math.log(scratch[i])


@kernel_no_alloc
def relax(arcs: Arcs, log_outflow: np.ndarray, scale: np.ndarray, weight: np.ndarray, factor: np.ndarray) -> float:
    """Improve `scale` by a damped sweep of Gauss–Seidel in each direction, and return its largest change.

    `weight` and `factor` are scratch.
    """
    nodes = len(scale)
    # An arc's weight is its flow over its head's outflow. So a balanced node's weights add up to 1.
    for head in range(nodes):
        leaving = log_outflow[head] + scale[head]
        for k in range(arcs.start[head], arcs.start[head + 1]):
            weight[k] = math.exp(min(arcs.log_flow[k] + scale[arcs.tail[k]] - leaving, LARGEST_EXPONENT))

    # The sweeps find a factor on each node's flows, in plain numbers: first forwards, and then backwards.
    factor[:] = 1
    limit = math.exp(LARGEST_EXPONENT)
    for turn in range(2 * nodes):
        head = turn if turn < nodes else 2 * nodes - 1 - turn
        if arcs.start[head] == arcs.start[head + 1]:
            continue
        balanced = 0.0
        for k in range(arcs.start[head], arcs.start[head + 1]):
            balanced += weight[k] * factor[arcs.tail[k]]
        factor[head] = (1 - DAMPING) * factor[head] + DAMPING * min(balanced, limit)
    largest = 0.0
    for head in range(nodes):
        change = math.log(factor[head])
        scale[head] += change
        largest = max(largest, abs(change))
    return largest


@kernel_no_alloc
def find_strongest(arcs: Arcs, scale: np.ndarray, largest: np.ndarray, neighbour: np.ndarray) -> None:
    """Fill in the node at the other end of each node's largest flow, in or out, or NO_NODE. `largest` is scratch."""
    largest[:] = -np.inf
    neighbour[:] = NO_NODE
    for head in range(len(scale)):
        for k in range(arcs.start[head], arcs.start[head + 1]):
            tail = arcs.tail[k]
            log_flow = arcs.log_flow[k] + scale[tail]
            if log_flow > largest[head]:
                largest[head] = log_flow
                neighbour[head] = tail
            if log_flow > largest[tail]:
                largest[tail] = log_flow
                neighbour[tail] = head


@kernel_no_alloc
def pair_up(neighbour: np.ndarray, group: np.ndarray) -> int:
    """Pair each node with its neighbour while both are free, and add the rest to their neighbours' pairs.

    Returns the number of groups. A node without a neighbour is in none.
    """
    group[:] = NO_NODE
    count = 0
    for node in range(len(group)):
        other = neighbour[node]
        if other != NO_NODE and group[node] == NO_NODE and group[other] == NO_NODE:
            group[node] = count
            group[other] = count
            count += 1
    for node in range(len(group)):
        if neighbour[node] != NO_NODE and group[node] == NO_NODE:
            group[node] = group[neighbour[node]]
    return count


@kernel_no_alloc
def merge(
    arcs: Arcs, scale: np.ndarray, group: np.ndarray, following: np.ndarray, place: np.ndarray, merged: Arcs
) -> None:
    """Fill `merged` with the scaled flows between the groups.

    `following` and `place` are scratch, with a place for each node and for each group.
    """
    place[:] = NO_NODE
    # Each group's members are chained: `first` has the first of them, and `following` each one's next.
    first = merged.start[1:]  # holds each group's first member until the group's turn comes
    first[:] = NO_NODE
    for node in range(len(group) - 1, -1, -1):
        if group[node] != NO_NODE:
            following[node] = first[group[node]]
            first[group[node]] = node
    merged.start[0] = 0
    for head in range(len(first)):
        member = first[head]
        merged.start[head + 1] = merged.start[head]
        while member != NO_NODE:
            for k in range(arcs.start[member], arcs.start[member + 1]):
                tail = arcs.tail[k]
                add_arc(merged, place, head, group[tail], arcs.log_flow[k] + scale[tail])
            member = following[member]
