"""The whole walk as plain arrays, joined from its blocks.

A small walk is joined in memory. A large one is joined once on each host, into files that all workers memory-map.
"""

import fcntl
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import HyperACLError
from ..storage import host_folder
from .stored import StoredWalk

IN_MEMORY_ENTRIES = 2_000_000
KEPT_UNUSED_SECONDS = 24 * 3600
KEPT_WALKS = 4

Allocate = Callable[[str, int, Any], np.ndarray]


def whole_arrays(walk: StoredWalk) -> dict[str, np.ndarray]:
    """Arrays by name: phi, component, component_size, ids (and id_bytes), and each factor's start, column, value."""
    if max(walk.layout.vertices, walk.layout.edge_cuts[-1]) >= 2**32 - 1:
        raise HyperACLError("A walk with 2³² vertices or edges cannot be asked in one process. Use --plan partitioned.")
    if walk.manifest["incidences"] <= IN_MEMORY_ENTRIES:
        found: dict[str, np.ndarray] = {}
        _join(walk, lambda name, size, dtype: found.setdefault(name, np.empty(size, dtype)))
        return found
    root = host_folder() / "walks"
    root.mkdir(exist_ok=True)
    folder = root / walk.manifest["checksum"]
    with open(root / ".lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            _evict(root)
            draft = root / "draft"
            draft.mkdir()
            _join(walk, lambda name, size, dtype: np.lib.format.open_memmap(draft / name, "w+", dtype, (size,)))
            draft.rename(folder)
        folder.touch()
        return {file.name: np.asarray(np.load(file, mmap_mode="r")) for file in folder.iterdir()}


def whole_ids(found: dict[str, np.ndarray]) -> Any:
    """The ids among `whole_arrays`, as `Ids` takes them."""
    if "id_bytes" not in found:
        return found["ids"]
    buffers = [None, pa.py_buffer(found["ids"]), pa.py_buffer(found["id_bytes"])]
    return pa.Array.from_buffers(pa.large_string(), len(found["ids"]) - 1, buffers)


def _evict(root: Path) -> None:
    """Make room. A process that still maps an evicted walk keeps its pages."""
    shutil.rmtree(root / "draft", ignore_errors=True)
    newest_first = sorted((path for path in root.iterdir() if path.is_dir()), key=lambda path: -path.stat().st_mtime)
    for place, path in enumerate(newest_first):
        if place >= KEPT_WALKS - 1 or time.time() - path.stat().st_mtime > KEPT_UNUSED_SECONDS:
            shutil.rmtree(path)


def _join(walk: StoredWalk, allocate: Allocate) -> None:
    for index in range(walk.layout.blocks):
        walk.verify(index)
    _join_vertices(walk, allocate)
    for name in ("leave",) if walk.layout.direct else ("leave", "arrive", "enter"):
        _join_factor(walk, name, allocate)


def _join_vertices(walk: StoredWalk, allocate: Allocate) -> None:
    parts = [walk.blocks.read("vertices", index) for index in range(walk.layout.blocks)]
    n, text = walk.layout.vertices, walk.layout.id_type == "string"
    for name in ("phi", "component", "component_size", *(() if text else ("ids",))):
        np.concatenate([part[name] for part in parts], out=allocate(name, n, parts[0][name].dtype))
    if text:
        ids = pa.concat_arrays([part["ids"] for part in parts])
        offsets = allocate("ids", n + 1, np.int64)
        offsets[:] = np.frombuffer(ids.buffers()[1], np.int64, n + 1)
        size = int(offsets[-1])
        allocate("id_bytes", size, np.uint8)[:] = np.frombuffer(ids.buffers()[2] or b"", np.uint8, size)


def _join_factor(walk: StoredWalk, name: str, allocate: Allocate) -> None:
    shape = walk.layout.shape(name)
    start = allocate(f"{name}_start", int(shape.row_cuts[-1]) + 1, np.uint64)
    start[:] = 0
    for index in range(walk.layout.blocks):
        block = walk.blocks.factor(name, index)
        start[shape.row_cuts[index] + 1 : shape.row_cuts[index + 1] + 1] += np.diff(block.own.start)
        start[shape.heavy + 1] += np.diff(block.shared.start)
    np.cumsum(start, out=start)
    column = allocate(f"{name}_column", int(start[-1]), np.uint32)
    value = allocate(f"{name}_value", int(start[-1]), np.float64)
    cursor = start[:-1].astype(np.int64)
    for index in range(walk.layout.blocks):
        entries = walk.blocks.factor(name, index).entries()
        first = np.flatnonzero(np.diff(entries.row, prepend=-1))
        rows, counts = entries.row[first], np.diff(first, append=len(entries.row))
        at = np.repeat(cursor[rows] - first, counts) + np.arange(len(entries.row))
        column[at], value[at] = entries.column, entries.value
        cursor[rows] += counts
