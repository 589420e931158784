"""Reads the ids of a stored walk's hyperedges, as text."""

import numpy as np
import pyarrow as pa

from ..storage import arrays
from .ids import Ids
from .packing import StoredBlock
from .stored import StoredWalk

UNKNOWN = ""
"""Stands for the id of each hyperedge in a walk of format 1, which has none. No true id is empty."""


def edge_ids_in(block: StoredBlock, places: np.ndarray) -> pa.Array:
    """Return the ids of the hyperedges at some places of a block."""
    if block.edge_ids is None or not len(places):
        return pa.array([UNKNOWN] * len(places), pa.large_string())
    return arrays.to_arrow(Ids(block.edge_ids).take(places)).cast(pa.large_string())


def edge_ids(stored: StoredWalk, edges: np.ndarray) -> pa.Array:
    """Return the ids of some hyperedges, which are sorted and not none. Only their blocks are read."""
    cuts = stored.layout.edge_cuts
    runs = edges.searchsorted(cuts)
    parts = [
        edge_ids_in(stored.block(index), edges[runs[index] : runs[index + 1]] - cuts[index])
        for index in np.flatnonzero(np.diff(runs)).tolist()
    ]
    return arrays.joined(parts)
