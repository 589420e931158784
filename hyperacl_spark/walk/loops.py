"""The walk without its loops, which method auto searches in.

A loop is a self-loop of a graph, or a step through a hyperedge whose only head is the vertex that took it. A vertex
that has nothing but loops keeps them. The loopless φ is φ times the chance of a step that is no loop, scaled so that
each component keeps its share. So within a component all flows between vertices change by the same factor.
"""

import numpy as np

from .packing import StoredBlock


def loopless_phi_of(block: StoredBlock) -> np.ndarray:
    """Return the loopless φ of a block's vertices. It is stored only if the walk has loops."""
    return block.arrays.get("loopless_phi", block.phi)  # type: ignore[no-any-return]
