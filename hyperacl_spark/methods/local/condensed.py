"""Few vertices in many hyperedges, as with tags: a process multiplies the small ones out once, for all searches."""

import math
from dataclasses import replace

import numpy as np

from ...storage.arrays import spans, starts
from ...walk.loops import loopless_phi_of
from ...walk.mapped import source_of
from ...walk.stored import StoredWalk
from ...walk.stored_rows import Csr
from .scope import Scope
from .workspace import Workspace

MOST_VERTICES = 3000
"""Their rows then take at most about 100 MB."""
FEWEST_INCIDENCES_A_VERTEX = 100


def is_worth_condensing(walk: StoredWalk) -> bool:
    """Return whether a walk is a hypergraph without teleport that has few vertices and many incidences."""
    n, plain = walk.layout.vertices, not walk.layout.direct and walk.jump < 0
    return plain and n <= MOST_VERTICES and walk.manifest["incidences"] >= FEWEST_INCIDENCES_A_VERTEX * n


def condensed(scope: Scope, walk: StoredWalk) -> Scope:
    """Return the same walk for method auto: rows lack their loops, and columns are vertices or large hyperedges."""
    space, layout = Workspace(), walk.layout
    space.run(lambda _: space.begin(scope.source, np.arange(scope.n), loopless=True), math.inf)
    near, first, end = space.near, space.near.first[: scope.n], space.near.end[: scope.n]
    entries = spans(first, end - first)
    start, column, value = starts(end - first), near.name[near.target[entries]].astype(np.uint32), near.value[entries]
    value *= np.repeat(near.moving[: scope.n], end - first)
    leave = [[Csr(start[cut:], column, value)] for cut in layout.vertex_cuts[:-1]]
    arrive = [[block.rows("arrive").own, block.rows("arrive").shared] for block in walk.blocks()]
    giants, phi = [scope.n + edge for edge in layout.giants], [block.phi for block in walk.blocks()]
    cuts, loopless = [layout.vertex_cuts, layout.edge_cuts], [loopless_phi_of(block) for block in walk.blocks()]
    source = source_of([leave, arrive], cuts, giants, phi, -1, loopless_phi=loopless, two_way=scope.source.two_way)
    return replace(scope, source=source._replace(direct=True, condensed=True), arrays=(scope.arrays, leave))
