"""Corrects φ in one task, by a multilevel solver that never subtracts, so that each node is right relatively.

Nodes with few arcs are eliminated exactly, which takes away paths and trees. The rest is solved by W-cycles. A cycle
relaxes the nodes, merges strongly linked pairs, balances the smaller walk, and multiplies each pair by its factor.
All values are logarithms. A node's scale is the factor on all flows that leave it, and the scales balance the arcs if
each node's inflow equals its outflow. A cycle builds its levels anew, and costs dozens of rounds of the fast solvers.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...kernels import elimination, log_flows
from ...kernels.log_flows import NO_NODE, Arcs
from . import anderson
from .allocator import ArrayAllocator
from .nodes import Steps

BYTES_PER_ARC = 100
"""This covers the arcs themselves, their copies after eliminations, and those of all levels of a cycle."""
BYTES_PER_NODE = 64
"""What a task holds of each node beside the arrays that it can map."""
TOP_NODES = 24
"""A walk of so few nodes is eliminated whole."""
MAX_WORK = 1.2
"""All visits to a level read at most so many times the arcs of the first, though merging may remove few arcs."""
CANCELLING = 100
"""If a relaxation moves a node so many times as far as the whole cycle moves any, the groups' factors undo its work.

Cycles can then rest at a wrong φ. More relaxations end that.
"""
THIN_FILL = 8
"""The arcs that the elimination of one node may add."""
LEAST_REMOVED = 0.05
"""Eliminations end when one would remove a smaller share of the nodes."""
ANY_FILL = 2**62
"""The few nodes of the top are eliminated however many arcs that adds."""


class _Elimination(NamedTuple):
    """A walk before some nodes were removed from it."""

    arcs: Arcs
    log_outflow: np.ndarray
    number: np.ndarray
    """Each node's number afterwards, or NO_NODE."""


def arcs_of(steps: Callable[[], Iterable[Steps]], number: np.ndarray, room: ArrayAllocator) -> Arcs:
    """Return the steps between the nodes that have a `number` as arcs. Their balancing scales are ln φ."""
    # This is a counting sort by head. Node v is counted at v + 2, so that the sums leave its beginning at v + 1.
    nodes = int(number.max(initial=NO_NODE)) + 1
    start = room.zeros(nodes + 2, np.int64)
    for chances, tails, heads, _ in steps():
        log_flows.count_arcs(chances, number[tails], number[heads], start[2:])
    np.cumsum(start, out=start)
    arcs = Arcs(start[:-1], room.zeros(start[-1], np.int32), room.zeros(start[-1]))
    for chances, tails, heads, _ in steps():  # start[v + 1] moves from the beginning of v's arcs to their end
        log_flows.place_arcs(chances, number[tails], number[heads], start[1:], arcs)
    return arcs


def log_sums(node: np.ndarray, log_value: np.ndarray, nodes: int) -> np.ndarray:
    """Return the logarithm of each node's sum of values."""
    total = np.empty(nodes)
    node = np.require(node, np.int32, ["C", "W"])
    log_flows.log_sums(node, np.require(log_value, np.float64, ["C", "W"]), np.empty(nodes), total)
    return total


class Aggregation:
    """Finds the scales that balance some arcs."""

    def __init__(self, room: ArrayAllocator) -> None:
        self._room = room
        self._groups: dict[int, np.ndarray] = {}
        """The groups of each level, by its number of nodes. Acceleration needs cycles that stay the same."""
        self._sweeps = 1
        """The relaxations of a level before it is merged, and again after."""
        self._relaxed_by = 0.0
        """The largest change that a relaxation has made in this cycle."""

    def solve(
        self, arcs: Arcs, scale: np.ndarray, log_mass: np.ndarray, precision: float, max_cycles: int
    ) -> tuple[np.ndarray, int]:
        """Improve the scales until a cycle moves none by `precision`. Returns them and the number of cycles.

        `log_mass` is each node's mass at the given scale. Each component keeps its whole mass.
        """
        component = self._components(arcs)
        left, eliminations = self._eliminate(arcs)
        scale_of_left = scale
        for _, _, number in eliminations:
            scale_of_left = scale_of_left[number != NO_NODE]
        scale_of_left, cycles = self._iterate(left, scale_of_left, precision, max_cycles)
        found = self._restore(eliminations, scale_of_left)

        # Balance fixes the scales only up to a constant in each component, which is chosen to keep its mass.
        mass_before = log_sums(component, log_mass, arcs.nodes)[component]
        mass_after = log_sums(component, log_mass + (found - scale), arcs.nodes)[component]
        return found + (mass_before - mass_after), cycles

    def _iterate(self, arcs: Arcs, scale: np.ndarray, precision: float, max_cycles: int) -> tuple[np.ndarray, int]:
        """Run cycles, with Anderson acceleration. A constant added to a component's scales counts as no move."""
        if not arcs.nodes:
            return scale, 0
        component = self._components(arcs)
        members = np.maximum(np.bincount(component), 1)
        history = anderson.History(self._room.zeros)
        largest = np.inf
        for cycles in range(1, max_cycles + 1):
            if largest > anderson.LARGEST_LINEAR_STEP:  # the flows have changed much, so the pairs are chosen anew
                self._groups.clear()
            self._relaxed_by = 0.0
            step = self._cycle(arcs, scale.copy(), MAX_WORK * len(arcs.tail)) - scale
            mean_step = np.bincount(component, step) / members
            step -= mean_step[component]
            largest = np.abs(step).max()
            if self._relaxed_by > max(CANCELLING * largest, precision):
                self._sweeps += 1
                largest = np.inf  # the small step was no sign of convergence
            if largest < precision or cycles == max_cycles:
                break
            scale = history.next(scale, step, largest)
        return scale + step, cycles

    def _components(self, arcs: Arcs) -> np.ndarray:
        """Return the number of each node's component."""
        component = self._room.zeros(arcs.nodes, np.int32)
        log_flows.find_components(arcs, component)
        return component

    def _cycle(self, arcs: Arcs, scale: np.ndarray, work: float) -> np.ndarray:
        """Return the scales after one W-cycle from `scale`, which is overwritten.

        The next level is visited twice if that reads no more arcs than `work`.
        """
        if arcs.nodes <= TOP_NODES:
            _, eliminations = self._eliminate(arcs)
            return self._restore(eliminations, scale[:0])  # no node is left
        log_outflow = self._log_outflow(arcs)
        self._relax(arcs, log_outflow, scale)
        group, merged = self._merge_pairs(arcs, scale)
        visits = 2 if merged.nodes > TOP_NODES and 2 * len(merged.tail) <= work else 1
        of_group = self._room.zeros(merged.nodes)
        for _ in range(visits):
            of_group = self._cycle(merged, of_group, work / visits)
        del merged
        scale += np.append(of_group, 0)[group]  # the group NO_NODE, which is −1, gets the 0
        self._relax(arcs, log_outflow, scale)
        return scale

    def _log_outflow(self, arcs: Arcs) -> np.ndarray:
        """Return the logarithm of each node's outflow at a scale of 0."""
        total = self._room.zeros(arcs.nodes)
        log_flows.log_sums(arcs.tail, arcs.log_flow, self._room.zeros(arcs.nodes), total)
        return total

    def _relax(self, arcs: Arcs, log_outflow: np.ndarray, scale: np.ndarray) -> None:
        """Move each node's scale, in place, towards the one at which its outflow equals its inflow."""
        weight = self._room.zeros(len(arcs.tail))
        factor = self._room.zeros(arcs.nodes)
        for _ in range(self._sweeps):
            self._relaxed_by = max(self._relaxed_by, log_flows.relax(arcs, log_outflow, scale, weight, factor))

    def _merge_pairs(self, arcs: Arcs, scale: np.ndarray) -> tuple[np.ndarray, Arcs]:
        """Return each node's group, and the flows between the groups."""
        zeros = self._room.zeros
        scratch = zeros(arcs.nodes, np.int32)
        if arcs.nodes not in self._groups:  # `scratch` gets each node's strongest neighbour, to pair it with
            log_flows.find_strongest(arcs, scale, zeros(arcs.nodes), scratch)
            self._groups[arcs.nodes] = zeros(arcs.nodes, np.int32)
            log_flows.pair_up(scratch, self._groups[arcs.nodes])
        group = self._groups[arcs.nodes]
        groups = int(group.max()) + 1
        merged = self._empty_arcs(groups, len(arcs.tail))
        log_flows.merge(arcs, scale, group, scratch, zeros(groups, np.int64), merged)
        return group, _trimmed(merged)

    def _eliminate(self, arcs: Arcs) -> tuple[Arcs, list[_Elimination]]:
        """Return the walk that is left after exact eliminations, and the walks before each of them."""
        zeros = self._room.zeros
        eliminations = []
        while arcs.nodes:
            whole = arcs.nodes <= TOP_NODES
            number = zeros(arcs.nodes, np.int32)
            max_fill = ANY_FILL if whole else THIN_FILL
            nodes, entries = elimination.choose_removed(arcs, max_fill, zeros(arcs.nodes, np.int64), number)
            if not whole and arcs.nodes - nodes < LEAST_REMOVED * arcs.nodes:
                break
            eliminations.append(_Elimination(arcs, self._log_outflow(arcs), number))
            left = self._empty_arcs(nodes, entries)
            elimination.remove(*eliminations[-1], zeros(nodes, np.int64), left)
            arcs = _trimmed(left)
        return arcs, eliminations

    def _restore(self, eliminations: list[_Elimination], scale: np.ndarray) -> np.ndarray:
        """Return the scales of all nodes, from those of the nodes that the eliminations left."""
        for arcs, log_outflow, number in reversed(eliminations):
            kept = scale
            scale = self._room.zeros(arcs.nodes)
            elimination.restore(arcs, log_outflow, number, kept, scale)
        return scale

    def _empty_arcs(self, nodes: int, entries: int) -> Arcs:
        """Return room for the arcs of a walk with so many nodes and at most so many arcs."""
        zeros = self._room.zeros
        return Arcs(zeros(nodes + 1, np.int64), zeros(entries, np.int32), zeros(entries))


def _trimmed(arcs: Arcs) -> Arcs:
    """Return the arcs without the room at their end that was not used."""
    return Arcs(arcs.start, arcs.tail[: arcs.start[-1]], arcs.log_flow[: arcs.start[-1]])
