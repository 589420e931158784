"""Checks and corrects φ of components that span blocks: in one task where a host has room, else over the blocks.

Between the turns ln φ lies in a checkpoint, from which an interrupted run goes on.
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...spark.runner import Runner
from ..work_files import WorkFiles
from . import aggregation, imbalance
from .allocator import ArrayAllocator, host_can_hold
from .checkpoint import Checkpoint
from .correction import ROUNDS_A_CYCLE, SHARE_OF_SPARE, InMemory, Limits
from .imbalance import Imbalance
from .nodes import Nodes

if TYPE_CHECKING:
    from .cycles_over_blocks import OverBlocks

MAX_NODES = 2**31 - 1
"""One task numbers the nodes in 32 bits."""
SHARE_FOR_ARRAYS = 0.7
"""The check's arrays may take this share of a task's memory. The rest is for the block that it is reading."""


class _Turn(NamedTuple):
    """Describes one turn of the correction: the checkpoint that it reads, the one that it writes, and its length."""

    saved: Checkpoint
    better: Checkpoint
    max_cycles: int


class LargeCorrector:
    """A `Corrector` whose `saved` checkpoint holds ln φ."""

    def __init__(self, runner: Runner, walk: WorkFiles, saved: Checkpoint, entries: int, limits: Limits) -> None:
        self.saved = saved
        self._runner = runner
        self._walk = walk
        self._entries = entries
        self._limits = limits
        nodes = Nodes(walk).count
        maps_anyway = saved.build.solo > 0  # one task was allowed to solve for φ, with its arrays in mapped files
        check_fits = nodes * imbalance.BYTES_PER_NODE <= limits.memory
        self._checks_in_one_task = nodes <= MAX_NODES and (maps_anyway or check_fits)
        self.in_one_task = nodes <= MAX_NODES and nodes * aggregation.BYTES_PER_NODE <= limits.memory
        """Whether the correction runs in one task."""

    def check(self) -> Imbalance:
        """Measure the imbalance in one task or, if its host has no room, over the blocks."""
        if self._checks_in_one_task:
            if found := self._runner.map(_check, 1, self._walk, self.saved, self._limits)[0]:
                return found
            self._checks_in_one_task = False
        return self._over_blocks.check(self.saved)

    def improve(self, max_cycles: int) -> int:
        """Replace the checkpoint by a better one, found in one task or else over the blocks. Return the cycles run."""
        before = self.saved.commit(self.saved.rounds)
        better = Checkpoint.new(before.build, logarithms=True)
        cycles = None
        if self.in_one_task:
            turn = _Turn(before, better, max_cycles)
            cycles = self._runner.map(_improve, 1, self._walk, turn, self._entries, self._limits)[0]
        if cycles is None:
            self.in_one_task = False
            cycles = self._over_blocks.improve(before, better, max_cycles)
        self.saved = better.commit(before.rounds + ROUNDS_A_CYCLE * cycles)
        before.remove()
        return cycles

    @cached_property
    def _over_blocks(self) -> "OverBlocks":
        from .cycles_over_blocks import OverBlocks  # few runs need it

        return OverBlocks(self._runner, self._walk, self.saved, self._limits)


def _read(nodes: Nodes, saved: Checkpoint, room: ArrayAllocator) -> np.ndarray:
    """Return ln φ over all nodes."""
    log_phi = room.zeros(nodes.count)
    for index in range(saved.build.blocks):
        of_vertices, of_edges = saved.build.split_nodes(index, saved.read(index))
        log_phi[nodes.vertices_of(index)] = of_vertices
        log_phi[nodes.edges_of(index)] = of_edges
    return log_phi


def _check(_: int, walk: WorkFiles, saved: Checkpoint, limits: Limits) -> Imbalance | None:
    """Return the imbalance, or None if this host has no room."""
    nodes = Nodes(walk)
    if not host_can_hold(nodes.count * imbalance.BYTES_PER_NODE, limits.memory, saved.build.room_under_cap):
        return None
    room = ArrayAllocator(int(SHARE_FOR_ARRAYS * limits.memory))
    return InMemory(nodes, _read(nodes, saved, room), room, limits).check()


def _improve(_: int, walk: WorkFiles, turn: _Turn, entries: int, limits: Limits) -> int | None:
    """Write a better checkpoint. Returns the number of cycles, or None if this host has no room."""
    saved, better, max_cycles = turn
    nodes = Nodes(walk)
    held = nodes.count * aggregation.BYTES_PER_NODE
    spare = limits.memory - held
    if not host_can_hold(entries * aggregation.BYTES_PER_ARC, spare, saved.build.room_under_cap - held):
        return None
    room = ArrayAllocator(spare, SHARE_OF_SPARE)
    corrector = InMemory(nodes, _read(nodes, saved, room), room, limits)
    cycles = corrector.improve(max_cycles)
    for index in range(saved.build.blocks):
        parts = [nodes.vertices_of(index)]
        if not walk.layout.direct:
            parts.append(nodes.edges_of(index))
        better.write(index, np.concatenate([corrector.log_phi[part] for part in parts]))
    return cycles
