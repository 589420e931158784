"""The arrays that searches run in, one after another. They grow with the largest search, never with the walk."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...kernels.jit import LANES
from ...kernels.local.folds import Lanes
from ...kernels.local.neighbourhood import ABSENT, FULL, NODES, WANTED, clear, enter, load, neighbourhood
from ...kernels.local.source import Source
from ...kernels.pages import zero_pages

T = TypeVar("T")
FIRST_NODES = 1 << 18
"""The room of a new workspace. Pages that no search touches cost nothing."""
ENTRIES_A_NODE = 12
GROWTH = 4


class WorkspaceFull(Exception):
    """A search needs more nodes or entries than the workspace has room for."""


class RowsMissing(Exception):
    """The source does not hold some rows. `names` are its vertices, or its number of vertices plus an edge.

    `later` are rows that the search is likely to need next. It can go on from `progress`, if that is not None.
    """

    def __init__(self, names: np.ndarray, later: np.ndarray | None = None, progress: Any = None) -> None:
        super().__init__(names)
        self.names, self.later, self.progress = names, names[:0] if later is None else later, progress


class Workspace:
    """A neighbourhood and its lanes."""

    def __init__(self) -> None:
        self._make(FIRST_NODES)

    def _make(self, nodes: int) -> None:
        """Allocate the arrays, with room for so many nodes."""
        self.nodes, self.near = nodes, neighbourhood(nodes, ENTRIES_A_NODE * nodes)
        lists = zero_pages(nodes + 1, np.int64), zero_pages(nodes + 1, np.int64)
        residual, sent, moving = (zero_pages((nodes + 1) * LANES, np.float64).reshape(-1, LANES) for _ in range(3))
        self.lanes = Lanes(residual, sent, moving, *lists, np.zeros(1, np.int64))

    def begin(self, source: Source, vertices: np.ndarray, loopless: bool = False, lazy: bool = False) -> None:
        """Start anew, with some vertices as the first nodes. The flags are the neighbourhood's LOOPLESS and LAZY."""
        clear(self.near, loopless, lazy)
        nodes = np.arange(len(vertices))
        enter(source, self.near, vertices, nodes)
        self.require_room()
        load(source, self.near, nodes, len(vertices))
        self.require_room()

    def require_room(self) -> None:
        """Raise WorkspaceFull if a row did not fit."""
        if self.near.counts[FULL]:
            raise WorkspaceFull

    def require_rows(self) -> None:
        """Raise RowsMissing if the source lacked a row that was asked for."""
        self.require_room()
        if self.near.counts[WANTED]:
            raise RowsMissing(self.absent())

    def absent(self) -> np.ndarray:
        """Return the names of the rows that the source lacked."""
        nodes = self.near.counts[NODES]
        return self.near.name[:nodes][self.near.first[:nodes] == ABSENT]  # type: ignore[no-any-return]

    def run(self, work: Callable[[bool], T], most: float) -> T:
        """Return work(last), run again in longer arrays while they fill up. `last` says that they have `most` nodes."""
        while True:
            try:
                return work(self.nodes >= most)
            except WorkspaceFull:
                if self.nodes >= most:
                    raise
                self._make(GROWTH * self.nodes)
