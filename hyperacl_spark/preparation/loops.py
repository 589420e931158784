"""The stages that find φ of the walk without its loops, which walk/loops.py defines."""

import numpy as np

from ..spark.exchange import Exchange
from ..spark.runner import Runner
from . import totals
from .build import Build
from .work_files import WorkFiles

PART = "loopless"


def write_loopless_phi(runner: Runner, build: Build, walk: WorkFiles) -> bool:
    """Write each block's work file PART, if the walk has loops. Returns whether it has."""
    found = runner.map(_find_loops, build.blocks, walk)
    hubs = np.sum([of_hubs for _, of_hubs in found], axis=0)
    if not (any(has_loops for has_loops, _ in found) or hubs[0].any()):
        return False
    shares, masses = build.exchange(), build.exchange()
    runner.defer(_post_masses, build.blocks, walk, hubs, shares)
    totals.add_up(runner, shares, masses)
    runner.map(_write_normalised, build.blocks, walk, masses, spent=[masses])
    return True


def _only_heads(index: int, walk: WorkFiles) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges whose only head is in a block's entries, sorted, and those heads. A sentinel stands last."""
    edges, heads = [np.array([np.iinfo(np.int64).max])], [np.array([-1])]
    for m, rows, columns in walk.factor("enter", index).parts():
        certain = np.flatnonzero(m.value == 1).astype(m.start.dtype)
        edges.append(columns[m.column[certain]])
        heads.append(rows[m.start.searchsorted(certain, "right") - 1])
    edge, head = np.concatenate(edges), np.concatenate(heads)
    order = edge.argsort()
    return edge[order], head[order]


def _chances(index: int, walk: WorkFiles) -> tuple[np.ndarray, np.ndarray]:
    """Sum a block's chances of loops and of other steps, as two rows: for its own vertices, and for all hubs."""
    leave, only_heads, sums = walk.factor("leave", index), None if walk.layout.direct else _only_heads(index, walk), []
    for m, rows, columns in leave.parts():
        head = columns
        if only_heads:
            at = only_heads[0].searchsorted(columns)
            head = np.where(only_heads[0][at] == columns, only_heads[1][at], -1)
        place = np.repeat(np.arange(len(rows)), np.diff(m.start).astype(np.int64))
        kind = 2 * place + (head[m.column] != rows[place])
        sums.append(np.bincount(kind, m.value, 2 * len(rows)).astype(np.float64).reshape(-1, 2).T)
    (own, of_hubs), (among_hubs, places) = sums, leave.shape.own_heavy(index)
    of_hubs[:, among_hubs] += own[:, places]
    own[:, places] = 0
    return own, of_hubs


def _find_loops(index: int, walk: WorkFiles) -> tuple[bool, np.ndarray]:
    """Note a block's vertices that have both loops and other steps, hubs apart, with their chance of the latter.

    Returns whether there are any, and the block's part of the hubs' chances.
    """
    own, of_hubs = _chances(index, walk)
    places = np.flatnonzero(own.all(axis=0))
    walk.write("looping", index, places=places, moving=own[1, places])
    return len(places) > 0, of_hubs


def _post_masses(index: int, walk: WorkFiles, hubs: np.ndarray, shares: Exchange) -> None:
    """Note φ times each vertex's chance of a step that is no loop, and post both by component."""
    looping, vertices = walk.read("looping", index), walk.read("vertices", index)
    among_hubs, hub_places = walk.layout.shape("leave").own_heavy(index)
    loses_loops = hubs[:, among_hubs].all(axis=0)
    places, moving = np.concatenate([looping["places"], hub_places[loses_loops]]), vertices["phi"].copy()
    moving[places] *= np.concatenate([looping["moving"], hubs[1, among_hubs[loses_loops]]])
    walk.write("moving", index, phi=moving, places=places)
    totals.post_shares(index, shares, vertices["component"], whole=vertices["phi"], moving=moving)


def _write_normalised(index: int, walk: WorkFiles, masses: Exchange) -> None:
    """Scale a block's loopless φ so that each component keeps its share, and write it."""
    vertices, moving = walk.read("vertices", index), walk.read("moving", index)
    sums, places = totals.read_totals(index, masses, vertices["component"]), moving["places"]
    loopless = moving["phi"] * (sums["whole"] / sums["moving"])
    same = places[loopless[places] == vertices["phi"][places]]
    loopless[same] = np.nextafter(loopless[same], 0)  # where the two are equal, kernels assume that none is stored
    walk.write(PART, index, loopless_phi=loopless)
