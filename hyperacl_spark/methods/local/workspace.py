"""The arrays that searches run in, one after another. They grow with the largest search, never with the walk."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...kernels.dense import aligned_zeros
from ...kernels.jit import LANES
from ...kernels.local.folds import Lanes, push
from ...kernels.local.neighbourhood import ABSENT, FULL, NODES, WANTED, clear, enter, load, neighbourhood
from ...kernels.local.source import Source

T = TypeVar("T")
FIRST_NODES = 1 << 18
"""The room of a new workspace. Pages that no search touches cost nothing."""
ENTRIES_A_NODE = 12
GROWTH = 4
LOOK_AHEAD = 4
"""A push that lacks rows goes on to a threshold this many times lower, to name more of them at once."""


class WorkspaceFull(Exception):
    """A search needs more nodes or entries than the workspace has room for."""


class RowsMissing(Exception):
    """The source does not hold some rows. `names` are its vertices, or its number of vertices plus an edge."""

    def __init__(self, names: np.ndarray) -> None:
        super().__init__(names)
        self.names = names


class Workspace:
    """A neighbourhood and its lanes."""

    def __init__(self) -> None:
        self._make(FIRST_NODES)

    def _make(self, nodes: int) -> None:
        """Allocate the arrays, with room for so many nodes."""
        self.nodes, self.near = nodes, neighbourhood(nodes, ENTRIES_A_NODE * nodes)
        lists = np.empty(nodes + 1, np.int64), np.empty(nodes + 1, np.int64)
        residual, sent, moving = (aligned_zeros(nodes + 1, LANES) for _ in range(3))
        self.lanes = Lanes(residual, sent, moving, *lists, np.zeros(1, np.int64))

    def begin(self, source: Source, vertices: np.ndarray, loopless: bool = False, lazy: bool = False) -> None:
        """Start anew, with some vertices as the first nodes. The flags are the neighbourhood's LOOPLESS and LAZY."""
        clear(self.near, loopless, lazy)
        enter(source, self.near, vertices)
        self.require_room()
        load(source, self.near, np.arange(len(vertices)), len(vertices))
        self.require_room()

    def push(self, source: Source, seeds: int, c: float, limit: float) -> None:
        """Push on to a lower limit. Raises RowsMissing or WorkspaceFull."""
        push(source, self.near, self.lanes, seeds, c, limit)
        if self.near.counts[WANTED] and not self.near.counts[FULL]:
            push(source, self.near, self.lanes, seeds, c, limit / LOOK_AHEAD)
            self.near.counts[FULL] = 0
        self.require_rows()

    def require_room(self) -> None:
        """Raise WorkspaceFull if a row did not fit."""
        if self.near.counts[FULL]:
            raise WorkspaceFull

    def require_rows(self) -> None:
        """Raise RowsMissing if the source lacked a row that was asked for."""
        self.require_room()
        if self.near.counts[WANTED]:
            nodes = self.near.counts[NODES]
            raise RowsMissing(self.near.name[:nodes][self.near.first[:nodes] == ABSENT])

    def run(self, work: Callable[[bool], T], most: float) -> T:
        """Return work(last), run again in longer arrays while they fill up. `last` says that they have `most` nodes."""
        while True:
            try:
                return work(self.nodes >= most)
            except WorkspaceFull:
                if self.nodes >= most:
                    raise
                self._make(GROWTH * self.nodes)
