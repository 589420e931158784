"""Finds φ of components that one task holds whole: by the fast solver, and the correction where that is needed."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...progress import Step
from ...walk.blocks import Block, Entries
from ...walk.layout import Layout
from ..sorting import block_of, distinct_numbers
from . import gauss_seidel
from .allocator import ArrayAllocator
from .correction import (
    LEAST_CHECK_TOLERANCE,
    ROUNDS_A_CYCLE,
    SHARE_OF_SPARE,
    Balance,
    InMemory,
    Limits,
    Proposal,
    balanced,
)
from .imbalance import MAGNIFIED, floored, log_phi_of
from .krylov import Residual, norms
from .nodes import Nodes

TINY_NODES = 1000
"""A component of so few vertices and edges skips the fast solver, as the more exact one costs next to nothing."""
MAX_TINY_CYCLES = 100
"""Such components need a few. One that needs more goes on with the others, where the check asks for it."""


class Solved(NamedTuple):
    """How a task solved its components."""

    rounds: int
    residual: Residual
    balance: Balance


@dataclass(frozen=True)
class TaskWalk:
    """Some components as a walk of one block, in numbers of their own."""

    layout: Layout
    blocks: dict[str, Block]

    @classmethod
    def of(cls, leave: Entries, arrive: Entries | None, edges: np.ndarray) -> "TaskWalk":
        """Build it from all entries of the components, and their sorted edges. A graph's walk has no `arrive`."""
        vertices = edges if arrive is None else distinct_numbers(leave.row)[0]
        layout = Layout.of_one_block(len(vertices), len(edges), direct=arrive is None)
        factors = {"leave": Entries(_places(vertices, leave.row), _places(edges, leave.column), leave.value)}
        if arrive is not None:
            edge = _places(edges, arrive.row)
            vertex = _places(vertices, arrive.column)
            factors["arrive"] = Entries(edge, vertex, arrive.value)
            factors["enter"] = Entries(vertex, edge, arrive.value)
        return cls(layout, {name: block_of(layout.shape(name), 0, entries) for name, entries in factors.items()})

    def factor(self, name: str, index: int, without: Collection[str] = ()) -> Block:
        """Return the one block of a factor. The arrays named in `without` are left empty."""
        arrays = self.blocks[name].arrays()
        return Block.among(self.layout.shape(name), index, arrays | {unused: arrays[unused][:0] for unused in without})


def _places(known: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return the place of each number among sorted ones that include it."""
    _, places = distinct_numbers(np.concatenate([known, numbers]))
    return places[len(known) :].astype(np.int64)


def stationary_flow(walk: TaskWalk, label: np.ndarray, start: np.ndarray, limits: Limits) -> tuple[np.ndarray, Solved]:
    """Return the flow over the edges, whose components are `label`, from a first guess."""
    nodes = Nodes(walk)
    edges = nodes.edges_of(0)
    room = ArrayAllocator(limits.memory // 2, SHARE_OF_SPARE)  # the entries themselves may take the other half
    tiny = _is_tiny(nodes, label)
    y = start
    proposal = Proposal(0, 0.0)
    if not tiny.all():
        large = np.where(tiny[edges], 0, start)
        y, proposal = gauss_seidel.improve_in_memory(walk, large, room, limits)
        y = np.where(tiny[edges], start, y)

    # Tiny components are solved as exactly as rounding allows. Then all are checked, and corrected if need be.
    exact = limits._replace(check_tolerance=LEAST_CHECK_TOLERANCE)
    corrector = InMemory(nodes, _log_phi(nodes, y), room, exact)
    if tiny.any():
        corrector.improve(MAX_TINY_CYCLES, tiny)
    corrector = InMemory(nodes, corrector.log_phi, room, limits)
    balance = balanced(corrector, proposal, limits, Step())
    y = np.exp(corrector.log_phi[edges])
    return y, Solved(proposal.rounds + ROUNDS_A_CYCLE * balance.cycles, _residual(nodes, y), balance)


def _is_tiny(nodes: Nodes, label: np.ndarray) -> np.ndarray:
    """Return whether each node's component is tiny, from the components of the edges."""
    component = distinct_numbers(label)[1]
    if not nodes.walk.layout.direct:  # a vertex is in the component of its first edge
        leave = nodes.walk.factor("leave", 0)
        first_edge = leave.slot_column[leave.own.column[leave.own.start[:-1]]]
        component = np.concatenate([component[first_edge], component])
    return np.bincount(component)[component] <= TINY_NODES  # type: ignore[no-any-return]


def _log_phi(nodes: Nodes, y: np.ndarray) -> np.ndarray:
    """Return ln φ over the nodes, from a flow over the edges. It is −∞ only for edges that nothing leads to."""
    amounts = np.zeros(nodes.count)
    amounts[nodes.edges_of(0)] = y * MAGNIFIED
    nodes.step_across("arrive", amounts)
    vertices = nodes.vertices_of(0)
    amounts[vertices] = floored(amounts[vertices])
    amounts[vertices.stop :] = 0  # the edges get what the floored vertices send
    nodes.step_across("leave", amounts)
    return log_phi_of(amounts)


def _residual(nodes: Nodes, y: np.ndarray) -> Residual:
    """Return the residual of a flow over the edges."""
    amounts = np.zeros(nodes.count)
    amounts[nodes.edges_of(0)] = y
    nodes.step_across("arrive", amounts)
    after = nodes.arriving("leave", amounts, np.zeros(nodes.count))[nodes.edges_of(0)]
    return Residual.of([norms(y, after - y)])
