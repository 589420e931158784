"""Describes a stored walk by its addresses, so that the local kernels read it in place, with nothing copied."""

from collections.abc import Sequence

import numpy as np

from ..kernels.local.source import Source
from .loops import loopless_phi_of
from .packing import StoredBlock
from .stored_rows import Csr


def source_of(
    matrices: Sequence[Sequence[Sequence[Csr]]],
    cuts: Sequence[Sequence[int]],
    heavy: Sequence[int],
    phi: Sequence[np.ndarray],
    jump: int,
    held: np.ndarray | None = None,
    *,
    loopless_phi: Sequence[np.ndarray] | None = None,
    partial: np.ndarray | None = None,
    two_way: bool = False,
) -> Source:
    """Make a Source of matrices[factor][block][own or shared]. The caller keeps the arrays alive."""
    # For each matrix the table has the addresses of `start`, `column` and `value`, and whether `start` has 64 bits.
    table = np.zeros((2, len(phi), 2, 4), np.int64)
    for factor, blocks in enumerate(matrices):
        for index, parts in enumerate(blocks):
            for part, (start, column, value) in enumerate(parts):
                assert column.dtype == np.uint32 and value.dtype == np.float64
                values = value.ctypes.data if len(value) else 0
                table[factor, index, part] = start.ctypes.data, column.ctypes.data, values, start.itemsize == 8
    phi_addresses = _addresses(phi)
    loopless_addresses = _addresses(loopless_phi or phi)
    partial = np.zeros((2, 0), np.int64) if partial is None else np.ascontiguousarray(partial, np.int64)
    held = np.zeros(0, np.bool_) if held is None else held
    layout = table, np.array(cuts, np.int64), np.array(heavy, np.int64)
    is_direct = len(matrices) == 1
    return Source(*layout, phi_addresses, loopless_addresses, partial, held, is_direct, jump, two_way)


def _addresses(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Return where each array begins in memory."""
    return np.array([array.ctypes.data for array in arrays], np.int64)


def mapped_source(blocks: Sequence[StoredBlock], jump: int) -> Source:
    """Make the Source of all blocks of a stored walk."""
    layout = blocks[0].layout
    matrices = [[(block.rows(name).own, block.rows(name).shared) for block in blocks] for name in layout.factors]
    cuts = [layout.vertex_cuts, layout.edge_cuts]
    spread_rows = layout.hubs + [layout.vertices + edge for edge in layout.giants]  # edges count after all vertices
    phi = [block.phi for block in blocks]
    loopless = [loopless_phi_of(block) for block in blocks]
    two_way = not any(block.has("enter") for block in blocks)
    return source_of(matrices, cuts, spread_rows, phi, jump, loopless_phi=loopless, two_way=two_way)
