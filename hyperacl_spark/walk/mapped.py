"""Describes a stored walk by its addresses, so that the local kernels read it in place, with nothing copied."""

from collections.abc import Sequence

import numpy as np

from ..kernels.local.source import ARRIVE, COLUMN, NUMBER_BYTES, SHARED, START, VALUE, WIDE, Source
from ..kernels.sparse import Matrix
from .loops import loopless_phi_of
from .packing import StoredBlock


def plain_source(
    matrices: Sequence[Sequence[Sequence[Matrix]]],
    cuts: Sequence[Sequence[int]],
    phi: Sequence[np.ndarray],
    loopless_phi: Sequence[np.ndarray],
) -> Source:
    """Make a Source of matrices[factor][block][own or shared]. The caller keeps the arrays alive.

    It holds all rows whole, none is spread, there is no teleport, and it is not two-way. `_replace` says otherwise.
    """
    addresses = np.zeros((ARRIVE + 1, len(phi), SHARED + 1, WIDE + 1), np.int64)
    for factor, blocks in enumerate(matrices):
        for index, parts in enumerate(blocks):
            for part, (start, column, value) in enumerate(parts):
                assert column.dtype == np.uint32 and value.dtype == np.float64
                of_matrix = addresses[factor, index, part]
                of_matrix[START] = start.ctypes.data
                of_matrix[COLUMN] = column.ctypes.data
                of_matrix[VALUE] = value.ctypes.data if len(value) else 0
                of_matrix[WIDE] = start.itemsize == NUMBER_BYTES
    return Source(
        matrices=addresses,
        cuts=np.array(cuts, np.int64),
        spread=np.zeros(0, np.int64),
        phi=np.array([array.ctypes.data for array in phi], np.int64),
        loopless_phi=np.array([array.ctypes.data for array in loopless_phi], np.int64),
        partial=np.zeros((2, 0), np.int64),
        held=np.zeros(0, np.bool_),
        direct=len(matrices) == 1,
        jump=-1,
        two_way=False,
    )


def mapped_source(blocks: Sequence[StoredBlock], jump: int) -> Source:
    """Make the Source of all blocks of a stored walk."""
    layout = blocks[0].layout
    source = plain_source(
        matrices=[[(block.rows(name).own, block.rows(name).shared) for block in blocks] for name in layout.factors],
        cuts=[layout.vertex_cuts, layout.edge_cuts],
        phi=[block.phi for block in blocks],
        loopless_phi=[loopless_phi_of(block) for block in blocks],
    )
    spread = layout.hubs + [layout.vertices + edge for edge in layout.spread_edges]  # edges count after all vertices
    two_way = not any(block.has("enter") for block in blocks)
    return source._replace(spread=np.array(spread, np.int64), jump=jump, two_way=two_way)
