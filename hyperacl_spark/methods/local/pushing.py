"""Pushing in a scope that may lack rows: a push stops before it needs one, and later goes on from there."""

from typing import NamedTuple

import numpy as np

from ...kernels.local import folds
from ...kernels.local.neighbourhood import GIANTS, WANTED, enter
from ..sweeps import NEVER
from .scope import Scope
from .workspace import RowsMissing, Workspace

ROUNDS_AHEAD, PUSHING_AHEAD, ASKING_AHEAD = 2, 3, 6
"""A push that lacks rows runs so many more rounds at a limit so many times lower. It then asks for the rows of the
vertices above a limit that is the third times lower. More rounds would cost more than the hops that they spare."""


class PushProgress(NamedTuple):
    """Where a push stood when it lacked a row. All else follows from the lanes of the nodes that have pushed."""

    limit: float
    has_begun: bool
    """Whether a round has run at this limit, so that the seeds have had their turn."""
    vertices: np.ndarray
    """The vertices that have pushed, in the walk's numbers."""
    giants: np.ndarray
    """The giant hyperedges that were met, in the walk's numbers. Those that have pushed come first."""
    flows: np.ndarray
    """The estimate of the stationary flow through each giant."""
    lanes: np.ndarray
    """What `folds.restore` takes, for the vertices and then the giants that have pushed."""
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
        near, has_begun = self.space.near, bool(progress and progress.has_begun)
        if progress:
            self._restore(progress)
        has_begun |= self._rounds(0 if has_begun else self.seeds, limit, NEVER) > 0
        self.space.require_room()
        if near.counts[WANTED]:
            names, progress = self.space.absent(), self._progress(limit, has_begun)
            raise RowsMissing(names, self._likely_rows(limit), progress)

    def _rounds(self, forced: int, limit: float, most: int) -> int:
        """Run at most so many rounds, in the first of which the first `forced` nodes push. Returns how many ran."""
        return folds.push(self.scope.source, self.space.near, self.space.lanes, forced, self.c, limit, most)  # type: ignore[no-any-return]

    def _likely_rows(self, limit: float) -> np.ndarray:
        """Push on past the absent rows, which spoils the lanes, and return the rows that would be needed then."""
        near, lanes = self.space.near, self.space.lanes
        self._rounds(self.seeds, limit / PUSHING_AHEAD, ROUNDS_AHEAD)
        count = lanes.zeroed[0]
        above = lanes.residual[:count, folds.SUM] > limit / ASKING_AHEAD * near.loopless_phi[:count]
        names = near.name[:count][above & (near.first[:count] < 0) & (near.phi[:count] > 0)]
        return np.concatenate([names[~self.scope.source.held[names]], self.space.absent()])

    def _progress(self, limit: float, has_begun: bool) -> PushProgress:
        """Return where the search stands."""
        scope, near, lanes = self.scope, self.space.near, self.space.lanes
        assert scope.vertices is not None and scope.edges is not None
        count, used = lanes.zeroed[0], [*range(self.folds), folds.SUM]  # later nodes were met by rows not yet pushed
        has_pushed, is_vertex = lanes.sent[:count, folds.SUM] > 0, near.phi[:count] > 0
        pushed = vertices = np.flatnonzero(has_pushed & is_vertex)
        giants = vertices[:0]
        if near.counts[GIANTS]:
            giants = np.flatnonzero(~is_vertex & (near.loopless_phi[:count] > 0))
            giants = giants[np.argsort(~has_pushed[giants], kind="stable")]
            pushed = np.concatenate([vertices, giants[has_pushed[giants]]])
        kept = np.empty((len(pushed), 2, len(used)))
        kept[:, 0], kept[:, 1] = lanes.sent[pushed][:, used], lanes.residual[pushed][:, used]
        numbers = scope.vertices.numbers, scope.edges.numbers
        named = numbers[0][near.name[vertices]], numbers[1][near.name[giants] - len(numbers[0])]
        return PushProgress(limit, has_begun, *named, near.loopless_phi[giants], kept)

    def _restore(self, progress: PushProgress) -> None:
        """Put the search back where it stood. The scope holds at least the rows that it held then."""
        scope, near, lanes = self.scope, self.space.near, self.space.lanes
        assert scope.vertices is not None and scope.edges is not None
        giants = len(scope.vertices.numbers) + scope.edges.numbers.searchsorted(progress.giants)
        names = np.concatenate([scope.inward(progress.vertices), giants])[: len(progress.lanes)]
        folds.restore(scope.source, near, lanes, self.c, names, progress.lanes, np.empty(len(names), np.int64))
        self.space.require_room()
        if len(giants):
            nodes = np.empty(len(giants), np.int64)
            enter(scope.source, near, giants, nodes)
            self.space.require_room()
            near.loopless_phi[nodes] = progress.flows
