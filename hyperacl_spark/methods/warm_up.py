"""Compile the kernels that a search will need, by answering on a walk of a few vertices."""

import numpy as np

from ..options import Options
from ..walk.census import Census, histogram
from ..walk.mapped import source_of
from ..walk.stored_rows import Csr
from .answers import Answer
from .local import auto
from .local.refinement import refined
from .local.scope import Scope
from .local.workspace import Workspace
from .seeds import Seeds

RING = 12


def warm_up(options: Options) -> None:
    """Compile the kernels of method auto and refinement. Those of other methods compile when first called."""
    vertices, phi = np.arange(RING), np.full(RING, 1 / RING)
    neighbours = np.sort([(vertices - 1) % RING, (vertices + 1) % RING], axis=0).T.astype(np.uint32, order="C")
    ring = Csr(2 * np.arange(RING + 1), neighbours.reshape(-1), np.zeros(0))
    source = source_of([[[ring]]], [[0, RING]] * 2, [], [phi], -1)
    census = Census(RING, {0: RING}, histogram(phi, RING), histogram(phi, RING))
    scope = Scope(source, (ring, phi), RING, False, census, lambda v: ([0] * len(v), [RING] * len(v)))
    if options.is_local or options.refine:
        space, plain = Workspace(), Options(alternatives=options.alternatives)
        answer = Answer.of(auto.search(scope, space, Seeds(vertices[:2], None, []), plain), plain)
        if options.refine:
            refined(scope, space, answer, plain)
