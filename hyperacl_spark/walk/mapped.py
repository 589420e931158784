"""A stored walk as the local kernels read it: in place, with nothing joined or copied."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.local.source import Source
from .loops import loopless_phi_of
from .packing import StoredBlock
from .stored_rows import Csr

DOMINANT = 2
"""A component dominates the walk if it has more than this times the vertices of any other."""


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
    table = np.zeros((2, len(phi), 2, 4), np.int64)
    for factor, blocks in enumerate(matrices):
        for index, parts in enumerate(blocks):
            for part, (start, column, value) in enumerate(parts):
                assert column.dtype == np.uint32 and value.dtype == np.float64
                values = value.ctypes.data if len(value) else 0
                table[factor, index, part] = start.ctypes.data, column.ctypes.data, values, start.itemsize == 8
    addresses = (np.array([one.ctypes.data for one in arrays], np.int64) for arrays in (phi, loopless_phi or phi))
    partial = np.zeros((2, 0), np.int64) if partial is None else np.ascontiguousarray(partial, np.int64)
    held = np.zeros(0, np.bool_) if held is None else held
    layout = table, np.array(cuts, np.int64), np.array(heavy, np.int64)
    return Source(*layout, next(addresses), next(addresses), partial, held, len(matrices) == 1, jump, two_way)


def mapped_source(blocks: Sequence[StoredBlock], jump: int) -> Source:
    """Make the Source of all blocks of a stored walk."""
    layout = blocks[0].layout
    matrices = [[(block.rows(name).own, block.rows(name).shared) for block in blocks] for name in layout.factors]
    cuts, heavy = [layout.vertex_cuts, layout.edge_cuts], layout.hubs + [layout.vertices + e for e in layout.giants]
    phi, loopless = [block.phi for block in blocks], [loopless_phi_of(block) for block in blocks]
    two_way = not any(block.has("enter") for block in blocks)
    return source_of(matrices, cuts, heavy, phi, jump, loopless_phi=loopless, two_way=two_way)


class Census(NamedTuple):
    """What decides which part of a walk its volumes are measured against."""

    largest: dict[int, int]
    """The two largest components and their sizes, falling."""
    joined: int
    """How many vertices are not alone in their components."""

    @classmethod
    def of(cls, block: StoredBlock) -> "Census":
        names, sizes = block.arrays["component_name"], block.arrays["component_size"]
        two = np.argsort(sizes)[:-3:-1]
        return cls(
            dict(zip(names[two].tolist(), sizes[two].tolist(), strict=True)), len(block.phi) - int((sizes == 1).sum())
        )

    @classmethod
    def total(cls, parts: Iterable["Census"]) -> "Census":
        largest: dict[int, int] = {}
        joined = 0
        for part in parts:
            largest, joined = largest | part.largest, joined + part.joined
        return cls(dict(sorted(largest.items(), key=lambda pair: -pair[1])[:2]), joined)

    def universe(self, components: dict[int, int]) -> int:
        """The vertices that count for seeds in some components, which are given with their sizes.

        They are the dominant component or, if there is none, all vertices that are not alone; and the seeds' own.
        """
        (name, size), *others = self.largest.items()
        if not others or size > DOMINANT * others[0][1]:
            return size + sum(own for other, own in components.items() if other != name)
        return self.joined + sum(own == 1 for own in components.values())
