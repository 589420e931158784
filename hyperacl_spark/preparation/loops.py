"""Finds φ of the walk without its loops, which walk/loops.py defines.

That is φ times each vertex's chance of a step that is no loop, scaled so that each component keeps its share.
A hub's row is spread over the blocks, so the driver adds up its chances.
"""

import numpy as np

from ..spark.exchange import Exchange
from ..spark.runner import Runner
from . import totals
from .build import Build
from .work_files import WorkFiles

PART = "loopless"
LOOPING = 0
"""In an array of chances with a column for each vertex, this row has the chance of a loop."""
MOVING = 1
"""This row has the chance of any other step."""


def write_loopless_phi(runner: Runner, build: Build, walk: WorkFiles) -> bool:
    """Write each block's work file PART, if the walk has loops. Returns whether it has."""
    found = runner.map(_find_loops, build.blocks, walk)
    hubs = np.sum([of_hubs for _, of_hubs in found], axis=0)
    if not (any(has_loops for has_loops, _ in found) or hubs[LOOPING].any()):
        return False
    shares = build.exchange()
    masses = build.exchange()
    runner.defer(_post_masses, build.blocks, walk, hubs, shares)
    totals.add_up(runner, shares, masses)
    runner.map(_write_normalised, build.blocks, walk, masses, spent=[masses])
    return True


def _only_heads(index: int, walk: WorkFiles) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges whose only head is in a block's entries, sorted, and those heads. A sentinel stands last."""
    edges = [np.array([np.iinfo(np.int64).max])]
    heads = [np.array([-1])]
    for matrix, rows, columns in walk.factor("enter", index).parts():
        certain = np.flatnonzero(matrix.value == 1).astype(matrix.start.dtype)
        edges.append(columns[matrix.column[certain]])
        heads.append(rows[matrix.start.searchsorted(certain, "right") - 1])
    edge = np.concatenate(edges)
    head = np.concatenate(heads)
    order = edge.argsort()
    return edge[order], head[order]


def _chances(index: int, walk: WorkFiles) -> tuple[np.ndarray, np.ndarray]:
    """Sum a block's chances of loops and of other steps, as two rows: for its own vertices, and for all hubs."""
    leave = walk.factor("leave", index)
    only_heads = None if walk.layout.direct else _only_heads(index, walk)
    sums = []
    for matrix, rows, columns in leave.parts():
        head = columns  # the one vertex that each column leads to, or −1
        if only_heads:
            edges, heads = only_heads
            at = edges.searchsorted(columns)
            head = np.where(edges[at] == columns, heads[at], -1)
        row = np.repeat(np.arange(len(rows)), np.diff(matrix.start).astype(np.int64))
        is_moving = head[matrix.column] != rows[row]
        bins = 2 * row + is_moving  # each row has two bins: LOOPING, then MOVING
        by_row = np.bincount(bins, matrix.value, 2 * len(rows)).astype(np.float64).reshape(-1, 2)
        sums.append(by_row.T)
    own, of_hubs = sums
    among_hubs, places = leave.shape.own_spread_rows(index)
    of_hubs[:, among_hubs] += own[:, places]
    own[:, places] = 0
    return own, of_hubs


def _find_loops(index: int, walk: WorkFiles) -> tuple[bool, np.ndarray]:
    """Note a block's vertices that have both loops and other steps, hubs apart, with their chance of the latter.

    Returns whether there are any, and the block's part of the hubs' chances.
    """
    own, of_hubs = _chances(index, walk)
    places = np.flatnonzero(own.all(axis=0))
    walk.write("looping", index, places=places, moving=own[MOVING, places])
    return len(places) > 0, of_hubs


def _post_masses(index: int, walk: WorkFiles, hubs: np.ndarray, shares: Exchange) -> None:
    """Note φ times each vertex's chance of a step that is no loop, and post both by component."""
    looping = walk.read("looping", index)
    vertices = walk.read("vertices", index)
    among_hubs, hub_places = walk.layout.shape("leave").own_spread_rows(index)
    loses_loops = hubs[:, among_hubs].all(axis=0)
    places = np.concatenate([looping["places"], hub_places[loses_loops]])
    moving = vertices["phi"].copy()
    moving[places] *= np.concatenate([looping["moving"], hubs[MOVING, among_hubs[loses_loops]]])
    walk.write("moving", index, phi=moving, places=places)
    totals.post_shares(index, shares, vertices["component"], whole=vertices["phi"], moving=moving)


def _write_normalised(index: int, walk: WorkFiles, masses: Exchange) -> None:
    """Scale a block's loopless φ so that each component keeps its share, and write it."""
    vertices = walk.read("vertices", index)
    moving = walk.read("moving", index)
    sums = totals.read_totals(index, masses, vertices["component"])
    places = moving["places"]
    loopless = moving["phi"] * (sums["whole"] / sums["moving"])
    same = places[loopless[places] == vertices["phi"][places]]
    # Where the two are equal, kernels assume that the vertex has no loop. So they are made to differ in the last bit.
    loopless[same] = np.nextafter(loopless[same], 0)
    walk.write(PART, index, loopless_phi=loopless)
