"""The PageRank vector of a pass, from a neighbourhood. Without teleport it is that of `frontier_pagerank`."""

import numpy as np

from ...kernels.local import folds
from ..passes import Pass
from ..seeds import Seeds
from ..sweeps import Vector
from .pushing import Pusher, PushProgress
from .scope import Scope
from .workspace import Workspace


def pagerank(scope: Scope, space: Workspace, seeds: Seeds, asked: Pass, progress: PushProgress | None = None) -> Vector:
    """Compute a pass's vector. The scope holds the seeds' rows. Raises RowsMissing for others that it lacks."""
    return space.retry_with_more_room(lambda _: _pagerank(scope, space, seeds, asked, progress))


def _pagerank(scope: Scope, space: Workspace, seeds: Seeds, asked: Pass, progress: PushProgress | None) -> Vector:
    """Compute the vector in the workspace as it is. Raises WorkspaceFull."""
    count = len(seeds.vertices)
    near = space.near
    lanes = space.lanes
    space.begin(scope.source, scope.inward(seeds.vertices))
    folds.start(space.handle, np.zeros(count, np.int64), seeds.mass(near.phi[:count]))
    Pusher(scope, space, count, 1, asked.restart).push(asked.epsilon * scope.n, progress)
    sent = lanes.sent[: lanes.zeroed[0], folds.SUM]
    left = lanes.residual[: lanes.zeroed[0], folds.SUM]
    is_vertex = near.phi[: len(sent)] > 0
    nodes = np.flatnonzero(is_vertex & (sent + left > 0))
    values = asked.restart * (sent + left)[nodes]
    return Vector(scope.outward(near.name[nodes]), values, values / near.phi[nodes], count, float(left[nodes].sum()))
