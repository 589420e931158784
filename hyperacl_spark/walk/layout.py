"""Describes how a walk's vertices and edges are divided among its blocks."""

import bisect
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from .blocks import Shape
from .ids import as_id

ID_TYPES = {"string": pa.string(), "long": pa.int64(), "integer": pa.int32(), "short": pa.int16(), "byte": pa.int8()}


@dataclass(frozen=True)
class Layout:
    """Holds the block boundaries of a walk. The fields are stored by name in its manifest, in every format."""

    vertex_cuts: list[int]
    """Block j owns the vertex numbers from vertex_cuts[j] to vertex_cuts[j+1] − 1. `edge_cuts` does so for edges."""
    edge_cuts: list[int]
    splitters: list[Any]
    """Block j holds the vertices whose ids lie from splitters[j−1] up to, but without, splitters[j]."""
    hubs: list[int]
    """These vertices have rows so long that they are spread over all blocks."""
    giants: list[int]
    """This is the stored name of `spread_edges`."""
    direct: bool
    """Is true if edge j stands for vertex j, as in a graph. `arrive` is then the identity, and is not stored."""
    id_type: str

    @classmethod
    def of_one_block(cls, vertices: int, edges: int, direct: bool) -> "Layout":
        """Return the layout of a walk in one block, whose ids are its numbers."""
        return cls([0, vertices], [0, edges], splitters=[], hubs=[], giants=[], direct=direct, id_type="long")

    @property
    def blocks(self) -> int:
        """Return the number of blocks."""
        return len(self.vertex_cuts) - 1

    @property
    def vertices(self) -> int:
        """Return the number of vertices."""
        return self.vertex_cuts[-1]

    @property
    def spread_edges(self) -> list[int]:
        """Return the edges whose rows are so long that they are spread over all blocks."""
        return self.giants

    @property
    def factors(self) -> tuple[str, ...]:
        """Return the names of the stored matrices whose product is one step of the walk, in order."""
        return ("leave",) if self.direct else ("leave", "arrive")

    def shape(self, factor: str) -> Shape:
        """Return the block boundaries and spread rows of the matrix `arrive`, `leave`, `enter` or `dropped`."""
        vertex_cuts = np.array(self.vertex_cuts, np.int64)
        edge_cuts = np.array(self.edge_cuts, np.int64)
        if factor == "arrive":
            return Shape(edge_cuts, vertex_cuts, np.array(self.spread_edges, np.int64))
        return Shape(vertex_cuts, edge_cuts, np.array(self.hubs, np.int64))

    def block_of(self, value: Any) -> tuple[int, Any]:
        """Return the block that would hold an id (−1 if none can), and the id converted to the walk's id type."""
        wanted = as_id(value, self.id_type == "string")
        if wanted is None:
            return -1, None
        return bisect.bisect_right(self.splitters, wanted), wanted
