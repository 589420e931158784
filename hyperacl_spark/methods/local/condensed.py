"""Few vertices in many hyperedges, as with tags: a process multiplies the small ones out once, for all searches."""

from dataclasses import replace

import numpy as np

from ...kernels.sparse import Matrix
from ...storage.arrays import spans, starts
from ...walk.loops import loopless_phi_of
from ...walk.mapped import plain_source
from ...walk.stored import StoredWalk
from .scope import Scope
from .workspace import Workspace

MAX_VERTICES = 3000
"""Their rows then take at most about 100 MB."""
FEWEST_INCIDENCES_A_VERTEX = 100
"""With so many, a vertex meets the same neighbours again and again, and its row shrinks."""


def is_worth_condensing(walk: StoredWalk) -> bool:
    """Return whether a walk is a hypergraph without teleport that has few vertices and many incidences."""
    if walk.layout.direct or walk.jump >= 0:
        return False
    n = walk.layout.vertices
    return bool(n <= MAX_VERTICES and walk.manifest["incidences"] >= FEWEST_INCIDENCES_A_VERTEX * n)


def condensed(scope: Scope, walk: StoredWalk) -> Scope:
    """Return the same walk for method auto: rows lack their loops, and columns are vertices or the other hyperedges."""
    rows = _multiplied_out(scope)
    layout = walk.layout
    blocks = walk.blocks()
    leave = [[rows._replace(start=rows.start[cut:])] for cut in layout.vertex_cuts[:-1]]
    arrive = [[block.rows("arrive").own, block.rows("arrive").shared] for block in blocks]
    source = plain_source(
        matrices=[leave, arrive],
        cuts=[layout.vertex_cuts, layout.edge_cuts],
        phi=[block.phi for block in blocks],
        loopless_phi=[loopless_phi_of(block) for block in blocks],
    )
    spread_edges = scope.source.spread[scope.source.spread >= scope.n]
    source = source._replace(spread=spread_edges, direct=True, two_way=scope.source.two_way, condensed=True)
    return replace(scope, source=source, arrays=(scope.arrays, leave))


def _multiplied_out(scope: Scope) -> Matrix:
    """Read all vertices' rows as a search would, and return them with names as columns.

    A row that has lost loops sums to less than 1, so that a search which reads it finds out how much they took.
    """
    space = Workspace()
    space.retry_with_more_room(lambda _: space.begin(scope.source, np.arange(scope.n), loopless=True))
    near = space.near
    first = near.first[: scope.n]
    lengths = near.end[: scope.n] - first
    entries = spans(first, lengths)
    values = near.value[entries] * np.repeat(near.moving[: scope.n], lengths)
    return Matrix(starts(lengths), near.name[near.target[entries]].astype(np.uint32), values)
