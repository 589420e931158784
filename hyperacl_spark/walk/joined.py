"""The whole walk as plain arrays, for the methods that reach much of it: all but `auto`.

A small walk is joined in memory. A large one is joined once on each host, into files that all workers memory-map.
"""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import HyperACLError
from ..kernels import nearby
from ..kernels.pagerank import CACHED_VERTICES
from ..kernels.sparse import NO_ROWS, Matrix, has_even_rows, matrix
from ..options import Options
from .host_copies import host_copy
from .stored import StoredWalk

IN_MEMORY_ENTRIES = 500_000
"""A walk with more incidences is joined into files."""
LABEL_PASSES = 6

Allocate = Callable[[str, int, Any], np.ndarray]


def joined_bytes(walk: StoredWalk, options: Options) -> int:
    """Estimate what a host maps beside the stored walk, to answer with these options."""
    layout, entries = walk.layout, walk.manifest["incidences"]
    if options.is_local and not (options.exact or options.vectors):
        return 0
    return int((24 if layout.direct else 60) * entries + 56 * layout.vertices + 16 * layout.edge_cuts[-1])


def whole_arrays(walk: StoredWalk) -> dict[str, np.ndarray]:
    """Return arrays by name: phi, component, component_size, even, and each factor's start, column and value.

    `leave` and `arrive` are there once more, as near_leave and near_arrive, numbered for speed: neighbours lie close,
    and rows of one length together. Vertex v is position[v] there, and original[position[v]] is v.
    """
    require_narrow(walk)
    found: dict[str, np.ndarray] = {}
    if walk.manifest["incidences"] <= IN_MEMORY_ENTRIES:
        _fill(walk, found, lambda name, size, dtype: found.setdefault(name, np.empty(size, dtype)), 0)
        return found

    def in_file(folder: Path, name: str, size: int, dtype: Any) -> np.ndarray:
        mapped = np.lib.format.open_memmap(folder / name, "w+", dtype, (size,))
        with open(folder / name, "r+b") as file:  # a full disk must fail here, and not as a fault in a kernel
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, os.fstat(file.fileno()).st_size)
        return found.setdefault(name, np.asarray(mapped))

    walk.blocks()  # a damaged walk is refused even where its copy is at hand
    passes = LABEL_PASSES if walk.layout.vertices > CACHED_VERTICES else 0
    folder = host_copy(
        walk.manifest["checksum"], "joined", lambda new: _fill(walk, found, partial(in_file, new), passes)
    )
    return {file.name: np.asarray(np.load(file, mmap_mode="r")) for file in folder.iterdir()}


def require_narrow(walk: StoredWalk) -> None:
    """Refuse a walk whose vertex or edge numbers do not fit 32 bits."""
    if max(walk.layout.vertices, walk.layout.edge_cuts[-1]) >= 2**32 - 1:
        raise HyperACLError("A walk with 2³² vertices or edges cannot be asked in one process. Use --plan partitioned.")


def whole_factor(found: dict[str, np.ndarray], name: str) -> Matrix:
    """Return a factor among `whole_arrays`; one without rows if it is the identity."""
    return matrix(*(found[f"{name}_{part}"] for part in Matrix._fields)) if f"{name}_start" in found else NO_ROWS


def _fill(walk: StoredWalk, found: dict[str, np.ndarray], allocate: Allocate, label_passes: int) -> None:
    """Allocate and fill all of `whole_arrays`."""
    for block in walk.blocks():
        for name, values in block.about().items():
            whole = found[name] if block.index else allocate(name, walk.layout.vertices, values.dtype)
            whole[block.first : block.first + len(values)] = values
    for name in walk.layout.factors:
        _join_factor(walk, name, allocate)
    if not walk.layout.direct:
        arrive = whole_factor(found, "arrive")
        sizes = {"start": walk.layout.vertices + 1, "column": len(arrive.column), "value": len(arrive.column)}
        nearby.transpose(arrive, *(allocate(f"enter_{x}", sizes[x], getattr(arrive, x).dtype) for x in sizes))
    allocate("even", 2, bool)[:] = [has_even_rows(whole_factor(found, name)) for name in ("leave", "arrive")]
    _renumber(walk, found, allocate, label_passes)


def _renumber(walk: StoredWalk, found: dict[str, np.ndarray], allocate: Allocate, label_passes: int) -> None:
    """Write the factors once more, numbered so that neighbours lie close in memory."""
    leave, arrive = whole_factor(found, "leave"), whole_factor(found, "arrive")
    of_vertex = np.arange(walk.layout.vertices, dtype=np.uint32) * bool(label_passes)
    of_edge = of_vertex if walk.layout.direct else np.zeros(walk.layout.edge_cuts[-1], np.uint32)
    for _ in range(label_passes):
        if not walk.layout.direct:
            nearby.adopt_labels(arrive, of_vertex, of_edge)
        nearby.adopt_labels(leave, of_edge, of_vertex)
    vertices, position = _by_label(of_vertex, leave)
    edges, edge_position = (vertices, position) if walk.layout.direct else _by_label(of_edge, arrive)
    allocate("original", len(vertices), np.uint32)[:] = vertices
    allocate("position", len(vertices), np.uint32)[:] = position
    factors = {"leave": (leave, vertices, edge_position), "arrive": (arrive, edges, position)}
    for name in walk.layout.factors:
        old = factors[name][0]._asdict()
        nearby.renumber(
            *factors[name], *(allocate(f"near_{name}_{part}", len(old[part]), old[part].dtype) for part in old)
        )


def _by_label(labels: np.ndarray, m: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows by label and then by length, and the inverse of that order."""
    by_length = np.argsort(np.minimum(np.diff(m.start), 255).astype(np.uint8), kind="stable")
    keys = labels[by_length].astype(np.uint64) << np.uint64(32) | np.arange(len(labels), dtype=np.uint64)
    keys.sort()
    order, inverse = by_length[keys.astype(np.uint32)].astype(np.uint32), np.empty(len(labels), np.uint32)
    inverse[order] = np.arange(len(labels), dtype=np.uint32)
    return order, inverse


def _join_factor(walk: StoredWalk, name: str, allocate: Allocate) -> None:
    """Write a factor's rows from all blocks as one matrix."""
    shape = walk.layout.shape(name)
    start = allocate(f"{name}_start", int(shape.row_cuts[-1]) + 1, np.uint64)
    start[:] = 0
    for part in (block.rows(name) for block in walk.blocks()):
        start[part.first + 1 : part.first + len(part.own.start)] += np.diff(part.own.start).astype(np.uint64)
        start[shape.heavy + 1] += np.diff(part.shared.start).astype(np.uint64)
    np.cumsum(start, out=start)
    column = allocate(f"{name}_column", int(start[-1]), np.uint32)
    value = allocate(f"{name}_value", int(start[-1]), np.float64)
    cursor = start[:-1].astype(np.int64)
    for block in walk.blocks():
        entries = block.rows(name).entries()
        first = np.flatnonzero(np.diff(entries.row, prepend=-1))
        rows, counts = entries.row[first], np.diff(first, append=len(entries.row))
        at = np.repeat(cursor[rows] - first, counts) + np.arange(len(entries.row))
        column[at], value[at] = entries.column, entries.value
        cursor[rows] += counts
