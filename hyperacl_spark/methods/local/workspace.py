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
"""Pages that no search touches cost nothing."""
ENTRIES_A_NODE = 12
GROWTH = 4
LOOK_AHEAD = 4


class WorkspaceFull(Exception):
    """The arrays are too short."""


class RowsMissing(Exception):
    """The source does not hold the rows of some vertices, which are the argument."""


class Workspace:
    def __init__(self) -> None:
        self._make(FIRST_NODES)

    def _make(self, nodes: int) -> None:
        self.nodes, self.near = nodes, neighbourhood(nodes, ENTRIES_A_NODE * nodes)
        lists = np.empty(nodes + 1, np.int64), np.empty(nodes + 1, np.int64)
        residual, sent, moving = (aligned_zeros(nodes + 1, LANES) for _ in range(3))
        self.lanes = Lanes(residual, sent, moving, *lists, np.zeros(1, np.int64))

    def begin(self, source: Source, vertices: np.ndarray) -> None:
        """Start anew, with some vertices as the first nodes."""
        clear(self.near)
        enter(source, self.near, vertices)
        self.require_room()
        load(source, self.near, np.arange(len(vertices)), len(vertices))
        self.require_room()

    def push(self, source: Source, seeds: int, c: float, limit: float) -> None:
        """Go on to a lower limit. Where rows are missing, a little further, so that fewer hops are needed."""
        push(source, self.near, self.lanes, seeds, c, limit)
        if self.near.counts[WANTED] and not self.near.counts[FULL]:
            push(source, self.near, self.lanes, seeds, c, limit / LOOK_AHEAD)
            self.near.counts[FULL] = 0
        self.require_rows()

    def require_room(self) -> None:
        if self.near.counts[FULL]:
            raise WorkspaceFull

    def require_rows(self) -> None:
        self.require_room()
        if self.near.counts[WANTED]:
            nodes = self.near.counts[NODES]
            raise RowsMissing(self.near.name[:nodes][self.near.first[:nodes] == ABSENT])

    def run(self, work: Callable[[bool], T], most: float) -> T:
        """work(last), again in longer arrays while it raises WorkspaceFull. `last` says that they have `most` nodes."""
        while True:
            try:
                return work(self.nodes >= most)
            except WorkspaceFull:
                if self.nodes >= most:
                    raise
                self._make(GROWTH * self.nodes)
