"""Reads the ids and weights of a stored walk's hyperedges, from only the blocks that own them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from ..storage import arrays
from .blocks import owners
from .ids import Ids
from .packing import StoredBlock
from .stored import StoredWalk

UNKNOWN = ""
"""Stands for the id of each hyperedge in a walk of format 1, which has none. No true id is empty."""


def _stored_ids(block: StoredBlock, places: np.ndarray) -> pa.Array:
    """Return the ids at some places of a block, as text or as integers of 64 bits; or nulls, if it has none."""
    if block.edge_ids is None or not len(places):
        return pa.nulls(len(places))
    ids = arrays.to_arrow(Ids(block.edge_ids).take(places))
    return ids.cast(pa.int64()) if pa.types.is_integer(ids.type) else ids


def edge_ids_in(block: StoredBlock, places: np.ndarray) -> pa.Array:
    """Return the ids of the hyperedges at some places of a block, as text."""
    ids = _stored_ids(block, places)
    return pa.array([UNKNOWN] * len(ids), arrays.TEXT) if ids.null_count else ids.cast(arrays.TEXT)


def _by_block(stored: StoredWalk, edges: np.ndarray, read: Callable[[StoredBlock, np.ndarray], Any]) -> pa.Array:
    """Return read(block, places) for hyperedges of any blocks, in the order of `edges`."""
    cuts = np.array(stored.layout.edge_cuts)
    homes = owners(cuts, edges)
    order = np.argsort(homes, kind="stable")
    indices, firsts = np.unique(homes[order], return_index=True)
    parts = [
        arrays.to_arrow(read(stored.block(index), edges[own] - cuts[index]))
        for index, own in zip(indices.tolist(), np.split(order, firsts[1:]), strict=False)
    ]
    return arrays.joined(parts).take(arrays.to_arrow(np.argsort(order))) if parts else pa.nulls(0)


def edge_ids(stored: StoredWalk, edges: np.ndarray) -> pa.Array:
    """Return the ids of some hyperedges, as text."""
    return _by_block(stored, edges, edge_ids_in)


def listed_edges(stored: StoredWalk, edges: np.ndarray) -> tuple[list[Any], list[float]]:
    """Return some hyperedges' ids, in their own type, and their weights. A walk of format 1 has None for ids."""
    ids = _by_block(stored, edges, _stored_ids)
    weights = _by_block(stored, edges, StoredBlock.edge_weights)
    return ids.to_pylist(), weights.to_pylist()
