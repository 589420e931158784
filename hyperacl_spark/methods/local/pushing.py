"""Pushing in a scope that may lack rows: a push stops before it needs one, and later goes on from there.

A search has a node for each vertex and hyperedge that it has met. A node's name is a vertex's number in the scope, or
the scope's number of vertices plus an edge. Only a vertex has φ above 0. Of the hyperedges only the large ones hold
mass between rounds, and their `loopless_phi` is an estimate of the flow through them.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.local import folds
from ...kernels.local.neighbourhood import LARGE_EDGES, WANTED, enter
from ...kernels.pagerank import PushRule
from ..sweeps import NEVER
from .scope import Scope
from .workspace import RowsMissing, Workspace

ROUNDS_AHEAD = 2
"""A push that lacks rows runs so many more rounds without them, which shows where its mass will go."""
FINER_AHEAD = 3
"""They push at a limit so many times lower, which is that of the next level of method auto."""


class PushStopped(RowsMissing):
    """A push to some `limit`, with the restart c, lacks rows. Its residuals in the workspace tell which come next."""

    def __init__(self, names: np.ndarray, progress: "PushProgress", c: float) -> None:
        super().__init__(names, progress=progress)
        self.limit = progress.limit
        self.c = c


class PushProgress(NamedTuple):
    """Where a push stood when it lacked a row. All else follows from the lanes of the nodes that have pushed."""

    limit: float
    has_begun: bool
    """Whether a round has run at this limit, so that the seeds have had their turn."""
    vertices: np.ndarray
    """The vertices that have pushed, in the walk's numbers."""
    large_edges: np.ndarray
    """The large hyperedges that were met, in the walk's numbers. Those that have pushed come first."""
    flows: np.ndarray
    """The estimate of the stationary flow through each of those."""
    lanes: np.ndarray
    """For the vertices and then the large hyperedges that have pushed: [node, sent or residual, fold or their sum]."""
    level: int = 0
    """How many levels of method auto lie behind it."""

    @property
    def size(self) -> int:
        """About how many bytes it takes."""
        return self.lanes.nbytes + self.vertices.nbytes


class Pusher(NamedTuple):
    """The pushes of one search, which has started in a workspace with so many seeds and folds, and the restart c."""

    scope: Scope
    space: Workspace
    seeds: int
    folds: int
    c: float

    def push(self, limit: float, progress: PushProgress | None = None) -> None:
        """Push on to a lower limit, from the `progress` of an earlier try if there is one.

        Raises RowsMissing or WorkspaceFull.
        """
        has_begun = False
        if progress:
            self._restore(progress)
            has_begun = progress.has_begun
        rounds = self._rounds(0 if has_begun else self.seeds, limit, NEVER)
        self.space.require_room()
        if self.space.near.counts[WANTED]:
            absent = self.space.absent()
            progress = self._progress(limit, has_begun or rounds > 0)
            self._rounds(self.seeds, limit / FINER_AHEAD, ROUNDS_AHEAD)  # this spoils the lanes
            raise PushStopped(absent, progress, self.c)

    def _rounds(self, forced: int, limit: float, max_rounds: int) -> int:
        """Run at most so many rounds, in the first of which the first `forced` nodes push. Returns how many ran."""
        rule = PushRule(self.c, limit, max_rounds)
        return folds.run_rounds(self.space.handle, forced, rule)  # type: ignore[no-any-return]

    def _progress(self, limit: float, has_begun: bool) -> PushProgress:
        """Return where the search stands."""
        scope = self.scope
        assert scope.vertices is not None and scope.edges is not None
        near = self.space.near
        lanes = self.space.lanes
        count = lanes.zeroed[0]  # later nodes were met by rows that have not pushed yet
        has_pushed = lanes.sent[:count, folds.SUM] > 0
        is_vertex = near.phi[:count] > 0
        vertices = np.flatnonzero(has_pushed & is_vertex)
        large_edges = vertices[:0]
        pushed = vertices
        if near.counts[LARGE_EDGES]:
            large_edges = np.flatnonzero(~is_vertex & (near.loopless_phi[:count] > 0))
            large_edges = large_edges[np.argsort(~has_pushed[large_edges], kind="stable")]
            pushed = np.concatenate([vertices, large_edges[has_pushed[large_edges]]])
        used_lanes = [*range(self.folds), folds.SUM]
        kept = np.empty((len(pushed), 2, len(used_lanes)))
        kept[:, folds.SENT] = lanes.sent.take(pushed, axis=0).take(used_lanes, axis=1)
        kept[:, folds.RESIDUAL] = lanes.residual.take(pushed, axis=0).take(used_lanes, axis=1)
        return PushProgress(
            limit,
            has_begun,
            vertices=scope.vertices.numbers[near.name[vertices]],
            large_edges=scope.edges.numbers[near.name[large_edges] - len(scope.vertices.numbers)],
            flows=near.loopless_phi[large_edges],
            lanes=kept,
        )

    def _restore(self, progress: PushProgress) -> None:
        """Put the search back where it stood. The scope holds at least the rows that it held then."""
        scope = self.scope
        assert scope.vertices is not None and scope.edges is not None
        near = self.space.near
        large_edges = len(scope.vertices.numbers) + scope.edges.numbers.searchsorted(progress.large_edges)
        pushed = np.concatenate([scope.inward(progress.vertices), large_edges])[: len(progress.lanes)]
        folds.resume(scope.source, near, self.space.lanes, self.c, pushed, progress.lanes)
        self.space.require_room()
        if len(large_edges):
            nodes = np.empty(len(large_edges), np.int64)
            enter(scope.source, near, large_edges, nodes)
            self.space.require_room()
            near.loopless_phi[nodes] = progress.flows
