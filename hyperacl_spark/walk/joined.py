"""The whole walk as plain arrays, for the methods that reach much of it: all but `auto`.

A small walk is joined in memory. A large one is joined once on each host, into files that all workers memory-map.
"""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import HyperACLError
from ..kernels import renumbering, upward
from ..kernels.pagerank import CACHED_VERTICES
from ..kernels.sparse import NO_ROWS, Matrix, frozen, has_even_rows, matrix
from ..options import Options
from . import joining
from .host_copies import host_copy
from .joining import Allocate
from .stored import StoredWalk

IN_MEMORY_ENTRIES = 500_000
"""A walk with more incidences is joined into files."""
LABEL_PASSES = 6
"""Of label propagation, for a walk that the CPU's cache does not hold. Labels then span groups of useful size."""
MAX_NARROW_NUMBER = 2**32 - 2
"""Joined arrays number vertices and edges with 32 bits, and the largest such number is a mark."""
LONG_ROW = 255
"""Rows are sorted by their length as one byte, so longer ones count as this."""


def joined_bytes(walk: StoredWalk, options: Options) -> int:
    """Estimate what a host maps beside the stored walk, at most, to answer with these options."""
    layout = walk.layout
    entries = walk.manifest["incidences"]
    if options.is_local and not (options.exact or options.vectors):
        return 0
    bytes_an_entry = 30 if layout.direct else 60  # 12 in each factor and in each draft, and 6 in a graph's links
    return int(bytes_an_entry * entries + 88 * layout.vertices + 16 * layout.edge_cuts[-1])


def whole_arrays(walk: StoredWalk) -> dict[str, np.ndarray]:
    """Return arrays by name: phi, component, component_size, even, and each factor's start, column and value.

    They are numbered for speed: neighbours lie close, and rows of one length together. The walk's vertex v is
    position[v] there, and original[position[v]] is v.
    """
    require_narrow(walk)
    if walk.manifest["incidences"] <= IN_MEMORY_ENTRIES:
        return _filled(walk, _in_memory, 0)

    def in_file(folder: Path, name: str, size: int, dtype: Any) -> np.ndarray:
        mapped = np.lib.format.open_memmap(folder / name, "w+", dtype, (size,))
        with open(folder / name, "r+b") as file:  # a full disk must fail here, and not as a fault in a kernel
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, os.fstat(file.fileno()).st_size)
        return np.asarray(mapped)

    def fill(new: Path) -> None:
        kept = _filled(walk, partial(in_file, new), LABEL_PASSES if walk.layout.vertices > CACHED_VERTICES else 0)
        for name in set(os.listdir(new)).difference(kept):
            (new / name).unlink()

    walk.blocks()  # a damaged walk is refused even where its copy is at hand
    folder = host_copy(walk.manifest["checksum"], "renumbered", fill)
    return {file.name: np.asarray(np.load(file, mmap_mode="r")) for file in folder.iterdir()}


def is_narrow(walk: StoredWalk) -> bool:
    """Return whether a walk's vertex and edge numbers fit 32 bits."""
    return max(walk.layout.vertices, walk.layout.edge_cuts[-1]) <= MAX_NARROW_NUMBER


def require_narrow(walk: StoredWalk) -> None:
    """Refuse a walk that is not narrow."""
    if not is_narrow(walk):
        raise HyperACLError("A walk with 2³² vertices or edges cannot be asked in one process. Use --plan partitioned.")


def whole_factor(found: dict[str, np.ndarray], name: str) -> Matrix:
    """Return a factor among `whole_arrays`; one without rows if it is the identity."""
    return matrix(*(found[f"{name}_{part}"] for part in Matrix._fields)) if f"{name}_start" in found else NO_ROWS


def whole_links(found: dict[str, np.ndarray]) -> upward.Upward:
    """Return the links among `whole_arrays`; none unless the walk is on an undirected graph."""
    if "upward_vertex" not in found:
        return upward.NO_LINKS
    vertex, column, value = (frozen(found[f"upward_{part}"]) for part in upward.Upward._fields)
    return upward.Upward(vertex.reshape(-1, 4), column, value)


def _in_memory(_name: str, size: int, dtype: Any) -> np.ndarray:
    """Allocate an array in this process's memory."""
    return np.empty(size, dtype)


def _prefixed(prefix: str, allocate: Allocate) -> Allocate:
    """Return a function that allocates under names such as "leave_start"."""
    return lambda name, size, dtype: allocate(f"{prefix}_{name}", size, dtype)


def _filled(walk: StoredWalk, allocate: Allocate, label_passes: int) -> dict[str, np.ndarray]:
    """Allocate and fill `whole_arrays`. The factors in the walk's own numbers are allocated too, but not returned."""
    found: dict[str, np.ndarray] = {}

    def kept(name: str, size: int, dtype: Any) -> np.ndarray:
        return found.setdefault(name, allocate(name, size, dtype))

    n = walk.layout.vertices
    direct = walk.layout.direct
    leave = joined_factor(walk, "leave", allocate)
    arrive = NO_ROWS if direct else joined_factor(walk, "arrive", allocate)
    of_vertex, of_edge = _labels(leave, arrive, label_passes)
    vertices, position = _by_label(of_vertex, leave)
    edges, edge_position = (vertices, position) if direct else _by_label(of_edge, arrive)
    kept("original", n, np.uint32)[:] = vertices
    kept("position", n, np.uint32)[:] = position
    for block in walk.blocks():
        for name, values in block.about().items():
            whole = found[name] if block.index else kept(name, n, values.dtype)
            whole[position[block.first : block.first + len(values)]] = values
    joining.renumbered(leave, vertices, edge_position, _prefixed("leave", kept))
    if not direct:
        new_arrive = joining.renumbered(arrive, edges, position, _prefixed("arrive", kept))
        joining.transposed(new_arrive, n, _prefixed("enter", kept))
    kept("even", 2, bool)[:] = [has_even_rows(leave), has_even_rows(arrive)]
    if walk.reversible:
        _add_upward(found, kept)
    return found


def _add_upward(found: dict[str, np.ndarray], allocate: Allocate) -> None:
    """Write the links of an undirected graph once more, as an `Upward`."""
    leave = whole_factor(found, "leave")
    phi = found["phi"]
    links, loops = upward.fill(leave, phi, np.empty((0, 4)), np.empty(0, np.uint32), np.empty(0))
    vertex = allocate("upward_vertex", 4 * len(phi), np.float64)
    column = allocate("upward_column", links, np.uint32)
    value = allocate("upward_value", 0 if found["even"][0] and not loops else links, np.float64)
    upward.fill(leave, phi, vertex.reshape(-1, 4), column, value)


def _labels(leave: Matrix, arrive: Matrix, passes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return labels of the vertices and of the edges, which neighbours tend to share."""
    vertices = len(leave.start) - 1
    of_vertex = np.arange(vertices, dtype=np.uint32) if passes else np.zeros(vertices, np.uint32)
    of_edge = of_vertex if arrive is NO_ROWS else np.zeros(len(arrive.start) - 1, np.uint32)
    for _ in range(passes):
        if arrive is not NO_ROWS:
            renumbering.adopt_labels(arrive, of_vertex, of_edge)
        renumbering.adopt_labels(leave, of_edge, of_vertex)
    return of_vertex, of_edge


def _by_label(labels: np.ndarray, m: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows by label and then by length, and the inverse of that order."""
    by_length = np.argsort(np.minimum(np.diff(m.start), LONG_ROW).astype(np.uint8), kind="stable")
    # A key has the label in its upper 32 bits, and the row's place by length in its lower 32.
    keys = (labels[by_length].astype(np.uint64) << np.uint64(32)) | np.arange(len(labels), dtype=np.uint64)
    keys.sort()
    order = by_length[keys.astype(np.uint32)].astype(np.uint32)
    inverse = np.empty(len(labels), np.uint32)
    inverse[order] = np.arange(len(labels), dtype=np.uint32)
    return order, inverse


def joined_factor(walk: StoredWalk, name: str, allocate: Allocate = _in_memory) -> Matrix:
    """Return a factor's rows from all blocks as one matrix, in the walk's own numbers."""
    shape = walk.layout.shape(name)

    def parts(_whole: bool) -> Iterator[joining.Part]:
        for block in walk.blocks():
            held = block.rows(name)
            own_rows = np.arange(*shape.row_cuts[block.index : block.index + 2])
            yield joining.Part(matrix(*held.own), own_rows, NO_ROWS.column)
            yield joining.Part(matrix(*held.shared), shape.spread_rows, NO_ROWS.column)

    return joining.joined(parts, int(shape.row_cuts[-1]), _prefixed(f"own_{name}", allocate))
