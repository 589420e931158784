"""φ of the walk without its loops, which method auto searches in.

A loop is a self-loop of a graph, or a step through a hyperedge whose only head is the vertex that took it. Without
loops, the flows between vertices stay as they are, and φ shrinks by the chance of taking one.
"""

import numpy as np

from .blocks import Block, Entries
from .packing import StoredBlock


def loopless_phi_of(block: StoredBlock) -> np.ndarray:
    """Return the loopless φ of a block's vertices. It is stored only where it differs from φ."""
    return block.arrays.get("loopless_phi", block.phi)  # type: ignore[no-any-return]


def _steps(leave: Block, enter: Block | None) -> tuple[Entries, np.ndarray]:
    """Return a block's entries of `leave`, and which of them are loops. Without `enter`, edge j leads to vertex j."""
    steps = leave.entries()
    if enter is None:
        return steps, steps.row == steps.column
    only_heads = enter.entries()
    only_heads = only_heads.where(only_heads.value == 1)
    by_edge = np.argsort(only_heads.column)
    edge, head = np.append(only_heads.column[by_edge], np.iinfo(np.int64).max), np.append(only_heads.row[by_edge], -1)
    at = edge.searchsorted(steps.column)
    return steps, (edge[at] == steps.column) & (head[at] == steps.row)


def _chances(places: np.ndarray, chance: np.ndarray, is_loop: np.ndarray, count: int) -> np.ndarray:
    """Sum the chances of loops, and of other steps, for each of `count` places. Returns two rows."""
    return np.array([np.bincount(places[kind], chance[kind], count) for kind in (is_loop, ~is_loop)], np.float64)


def hub_chances(leave: Block, enter: Block | None) -> np.ndarray:
    """Return this block's part of each hub's chance to take a loop, and to take another step, as two rows."""
    (steps, is_loop), hubs = _steps(leave, enter), leave.shape.heavy
    of_hub = np.isin(steps.row, hubs)
    return _chances(hubs.searchsorted(steps.row[of_hub]), steps.value[of_hub], is_loop[of_hub], len(hubs))


def loopless_column(phi: np.ndarray, leave: Block, enter: Block | None, hubs: np.ndarray) -> dict[str, np.ndarray]:
    """Return the array to store with a block, if it has loops. `hubs` is the sum of all blocks' `hub_chances`.

    A vertex that has nothing but loops keeps its φ.
    """
    steps, is_loop = _steps(leave, enter)
    place = steps.row - leave.shape.row_cuts[leave.index]
    own = (place >= 0) & (place < len(phi))
    looping, moving = chances = _chances(place[own], steps.value[own], is_loop[own], len(phi))
    among_hubs, places = leave.shape.own_heavy(leave.index)
    chances[:, places] = hubs[:, among_hubs]
    shrinks = (looping > 0) & (moving > 0)
    return {"loopless_phi": np.where(shrinks, phi * moving, phi)} if shrinks.any() else {}
