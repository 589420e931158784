"""The arrays that searches run in, one after another. They grow with the largest search, never with the walk."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...kernels.handles import handle_of
from ...kernels.jit import LANES
from ...kernels.local.folds import Lanes, SearchArrays
from ...kernels.local.neighbourhood import ABSENT, FULL, NODES, WANTED, clear, enter, load, neighbourhood
from ...kernels.local.source import Source
from ...kernels.pages import zero_pages

T = TypeVar("T")
FIRST_NODES = 1 << 18
"""The room of a new workspace. Pages that no search touches cost nothing."""
ENTRIES_A_NODE = 12
"""A workspace has room for so many entries for each node, since most nodes are only reached and have no row."""
GROWTH = 4
"""A full workspace becomes so many times as large, so the tries that failed cost a fraction of the last."""


class WorkspaceFull(Exception):
    """A search needs more nodes or entries than the workspace has room for."""


class RowsMissing(Exception):
    """The source does not hold some rows. `names` are its vertices, or its number of vertices plus an edge.

    The search can go on from `progress`, if that is not None.
    """

    def __init__(self, names: np.ndarray, progress: Any = None) -> None:
        super().__init__(names)
        self.names = names
        self.progress = progress


class Workspace:
    """A neighbourhood, which holds the rows that a search has read, and the lanes, which hold its PageRank."""

    def __init__(self) -> None:
        self._make(FIRST_NODES)

    def _make(self, nodes: int) -> None:
        """Allocate the arrays, with room for so many nodes."""

        def lanes_by_node() -> np.ndarray:
            return zero_pages((nodes + 1) * LANES, np.float64).reshape(-1, LANES)

        self.nodes = nodes
        self.near = neighbourhood(nodes, ENTRIES_A_NODE * nodes)
        self.lanes = Lanes(
            residual=lanes_by_node(),
            sent=lanes_by_node(),
            moving=lanes_by_node(),
            active=zero_pages(nodes + 1, np.int64),
            listed=zero_pages(nodes + 1, np.int64),
            zeroed=np.zeros(1, np.int64),
        )
        self._source: Source | None = None
        self.handle: Any = None
        """The SearchArrays of the search that has begun last."""

    def begin(self, source: Source, vertices: np.ndarray, loopless: bool = False, lazy: bool = False) -> None:
        """Start anew, with some vertices as the first nodes. The flags are the neighbourhood's LOOPLESS and LAZY."""
        if source is not self._source:
            self.handle = handle_of(SearchArrays(source, self.near, self.lanes))
            self._source = source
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

    def retry_with_more_room(self, work: Callable[[bool], T], max_nodes: float = math.inf) -> T:
        """Do some work, and while it raises WorkspaceFull, retry it with four times the room, up to `max_nodes`.

        The work is told whether this is its last try.
        """
        while True:
            is_last_try = self.nodes >= max_nodes
            try:
                return work(is_last_try)
            except WorkspaceFull:
                if is_last_try:
                    raise
                self._make(GROWTH * self.nodes)
