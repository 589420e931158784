"""The stages that find φ of the walk without its loops, which walk/loops.py defines."""

import numpy as np

from ..spark.exchange import Exchange
from ..spark.runner import Runner
from ..walk.blocks import Entries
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


def _steps(index: int, walk: WorkFiles) -> tuple[Entries, np.ndarray]:
    """Return a block's entries of `leave`, and which of them are loops."""
    steps = walk.factor("leave", index).entries()
    if walk.layout.direct:
        return steps, steps.row == steps.column
    entering = walk.factor("enter", index).entries()
    head, edge, _ = entering.where(entering.value == 1)
    by_edge = np.argsort(edge)
    edge, head = np.append(edge[by_edge], np.iinfo(np.int64).max), np.append(head[by_edge], -1)
    at = edge.searchsorted(steps.column)
    return steps, (edge[at] == steps.column) & (head[at] == steps.row)


def _chances(index: int, walk: WorkFiles) -> tuple[np.ndarray, np.ndarray]:
    """Sum a block's chances of loops and of other steps, as two rows: for its own vertices, and for all hubs."""
    (steps, is_loop), hubs = _steps(index, walk), np.array(walk.layout.hubs, np.int64)
    first, end = walk.layout.vertex_cuts[index : index + 2]
    place, of_hub, count = steps.row - first, np.isin(steps.row, hubs), end - first + len(hubs)
    place[of_hub] = end - first + hubs.searchsorted(steps.row[of_hub])
    sums = np.array([np.bincount(place[kind], steps.value[kind], count) for kind in (is_loop, ~is_loop)], np.float64)
    return sums[:, : end - first], sums[:, end - first :]


def _find_loops(index: int, walk: WorkFiles) -> tuple[bool, np.ndarray]:
    """Return whether a vertex of a block has both loops and other steps, and the block's part of the hubs' chances."""
    own, of_hubs = _chances(index, walk)
    return bool(own.all(axis=0).any()), of_hubs


def _post_masses(index: int, walk: WorkFiles, hubs: np.ndarray, shares: Exchange) -> None:
    """Note each vertex's chance of a step that is no loop, and post φ with and without that factor by component."""
    chances, vertices = _chances(index, walk)[0], walk.read("vertices", index)
    among_hubs, places = walk.layout.shape("leave").own_heavy(index)
    chances[:, places] = hubs[:, among_hubs]
    loses_loops = chances.all(axis=0)
    moving = vertices["phi"] * np.where(loses_loops, chances[1], 1)
    walk.write("moving", index, phi=moving, places=np.flatnonzero(loses_loops))
    totals.post_shares(index, shares, vertices["component"], whole=vertices["phi"], moving=moving)


def _write_normalised(index: int, walk: WorkFiles, masses: Exchange) -> None:
    """Scale a block's loopless φ so that each component keeps its share, and write it."""
    vertices, moving = walk.read("vertices", index), walk.read("moving", index)
    sums, places = totals.read_totals(index, masses, vertices["component"]), moving["places"]
    loopless = moving["phi"] * (sums["whole"] / sums["moving"])
    same = places[loopless[places] == vertices["phi"][places]]
    loopless[same] = np.nextafter(loopless[same], 0)  # where the two are equal, kernels assume that none is stored
    walk.write(PART, index, loopless_phi=loopless)
