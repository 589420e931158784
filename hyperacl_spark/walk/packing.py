"""Packs a block, as `prepare` builds it and format 1 stored it, into the arrays of format 2, and reads those."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from ..kernels.sparse import Matrix
from ..storage import arrays
from ..storage.downloads import remember
from ..storage.locations import Location
from .blocks import Block
from .layout import Layout
from .stored_rows import StoredRows

BLOCK = "block"
NO_VALUES = np.zeros(0)
"""This stands for the values of a matrix where a reader can derive them."""


def block_path(folder: Location, part: str, index: int) -> Location:
    """Return the path of the file that holds one part of block `index`."""
    return folder / f"{part}-{index:05}.arrow"


def fingerprint(path: Location) -> list[int]:
    """Read a file and return its size and CRC-32."""
    size = crc = 0
    for piece in path.pieces():
        size += len(piece)
        crc = zlib.crc32(piece, crc)
    return [size, crc]


def write_block(folder: Location, index: int, parts: Mapping[str, Any]) -> dict[str, list[int]]:
    """Pack a block's parts into one file, and return its size and CRC-32 under the key "block"."""
    path = block_path(folder, BLOCK, index)
    if path.store.maps:
        arrays.write(path, [packed(parts)])
        return {BLOCK: fingerprint(path)}
    content = arrays.to_bytes(packed(parts))
    with path.create() as file:
        file.write(content)
    size_and_crc = [len(content), zlib.crc32(content)]
    remember(path, size_and_crc, content)
    return {BLOCK: size_and_crc}


def packed(parts: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arrays that format 2 stores for a block, without those that a reader can derive.

    `parts` has named arrays under "vertices" and "edges", and a Block under the name of each matrix.
    """
    vertices = parts["vertices"]
    edges = parts["edges"]
    names, first, code = np.unique(vertices["component"], return_index=True, return_inverse=True)
    found = {
        "ids": vertices["ids"],
        "phi": vertices["phi"],
        "component": _narrowest(code, "u1", "u2", "u4"),  # a place in the next two arrays
        "component_name": names,
        "component_size": vertices["component_size"][first],
    }
    if "loopless_phi" in vertices:
        found["loopless_phi"] = vertices["loopless_phi"]
    found["edge_weight"] = _narrowest(edges["weight"], "u1", "u2", "f4")
    if "ids" in edges:
        found["edge_ids"] = edges["ids"] if isinstance(edges["ids"], pa.Array) else _narrowest(edges["ids"], "i4")
    factors = {name: _as_stored(part) for name, part in parts.items() if isinstance(part, Block)}
    if "enter" in factors:  # its values are those of `arrive`, and in an undirected walk its pattern is `leave`'s
        factors["enter"] = [matrix._replace(value=NO_VALUES) for matrix in factors["enter"]]
        pairs = zip(factors["enter"], factors["leave"], strict=True)
        if all(np.array_equal(a.start, b.start) and np.array_equal(a.column, b.column) for a, b in pairs):
            del factors["enter"]
    for name, matrices in factors.items():
        for prefix, matrix in zip(("", "shared_"), matrices, strict=True):
            found |= {f"{name}_{prefix}{part}": array for part, array in matrix._asdict().items()}
    return found


def _narrowest(values: np.ndarray, *kinds: str) -> np.ndarray:
    """Cast values to the first of some dtypes that keeps them exactly. If none does, return them unchanged."""
    with np.errstate(invalid="ignore", over="ignore"):
        for kind in kinds:
            narrow = values.astype(kind)
            if np.array_equal(narrow, values):
                return narrow
    return values


def _as_stored(block: Block) -> list[Matrix]:
    """Return a block's own and shared rows as CSR with the walk's column numbers. Uniform rows omit their values."""
    cuts = block.shape.column_cuts
    kind: Any = np.uint32 if cuts[-1] < 2**32 else np.int64
    column_of_slot = (block.slot_column + np.repeat(cuts[:-1], np.diff(block.slot_cuts))).astype(kind)
    own = block.own
    shared = block.shared
    counts = np.diff(own.start).astype(np.int64)
    uniform = np.array_equal(own.value, np.repeat(1 / np.maximum(counts, 1), counts))
    return [
        Matrix(_narrowest(own.start, "u4"), column_of_slot[own.column], NO_VALUES if uniform else own.value),
        Matrix(_narrowest(shared.start, "u4"), shared.column.astype(kind) + kind(cuts[block.index]), shared.value),
    ]


@dataclass(frozen=True)
class StoredBlock:
    """Gives access to the vertices, edges and matrix rows of one block, in the arrays that `packed` makes."""

    layout: Layout
    index: int
    arrays: Mapping[str, Any]
    _rows: dict[str, StoredRows] = field(default_factory=dict)

    @property
    def first(self) -> int:
        """Return the number of the block's first vertex."""
        return self.layout.vertex_cuts[self.index]

    @property
    def ids(self) -> Any:
        """Return the ids of the block's vertices, in the order of their numbers."""
        return self.arrays["ids"]

    @property
    def phi(self) -> np.ndarray:
        """Return the stationary probability φ of each of the block's vertices."""
        return self.arrays["phi"]  # type: ignore[no-any-return]

    def about(self, places: Any = slice(None)) -> dict[str, np.ndarray]:
        """Return `phi`, `component` and `component_size` of the vertices at some offsets in the block, or of all."""
        code = self.arrays["component"][places]
        names = self.arrays["component_name"]
        sizes = self.arrays["component_size"]
        return {"phi": self.phi[places], "component": names[code], "component_size": sizes[code]}

    def component_of(self, vertex: int) -> tuple[int, int]:
        """Return the connected component of a vertex, given by its number in the walk, and that component's size."""
        code = self.arrays["component"].item(vertex - self.first)
        return self.arrays["component_name"].item(code), self.arrays["component_size"].item(code)

    def edge_weights(self, places: Any = slice(None)) -> np.ndarray:
        """Return the weights of the edges at some offsets in the block, or of all."""
        return np.asarray(self.arrays["edge_weight"][places], np.float64)

    @property
    def edge_ids(self) -> Any:
        """Return the ids of the block's hyperedges, or None for a graph and for a walk of format 1."""
        return self.arrays.get("edge_ids")

    def has(self, factor: str) -> bool:
        """Return whether the block stores the matrix of this name."""
        return f"{factor}_start" in self.arrays

    def rows(self, factor: str) -> StoredRows:
        """Return the block's rows of a matrix. Of `enter` use only the pattern: its values are those of `arrive`."""
        if factor not in self._rows:
            name = "leave" if factor == "enter" and not self.has(factor) else factor
            self._rows[factor] = StoredRows.among(self.arrays, name, self.layout.shape(factor), self.index)
        return self._rows[factor]
