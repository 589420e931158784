"""Checks φ of a stored walk in this process, whichever release prepared it."""

from typing import Any

import numpy as np

from ...methods.local.auto import FLOORED_PHI
from ...walk.stored import StoredWalk
from .allocator import ArrayAllocator
from .imbalance import MAGNIFIED, UNDERFLOWING, imbalance
from .nodes import Nodes

SOUND_TOLERANCE = 3e-11
"""The check passes with this where φ is right to about 10⁻⁸ in L1, and to 10⁻⁶ relatively at each vertex."""
NEAR_THE_FLOOR = 1e-225
"""Smaller flows may come in part from floored vertices, so their gaps say nothing."""
MEMORY = 1 << 30
"""The check holds up to so many bytes. Further arrays are mapped from temporary files."""


def check_stored(stored: StoredWalk) -> dict[str, Any]:
    """Return whether φ is `sound`, its largest `imbalance`, and how many vertices are `too_light` to be checked."""
    nodes = Nodes(stored)
    room = ArrayAllocator(MEMORY)
    amounts = room.zeros(nodes.count)
    too_light = 0
    for index, block in enumerate(stored.blocks()):
        amounts[nodes.vertices_of(index)] = block.phi * MAGNIFIED
        too_light += int(np.count_nonzero(block.phi < FLOORED_PHI))
    nodes.step_across("leave", amounts)
    negligible = NEAR_THE_FLOOR * MAGNIFIED if too_light else UNDERFLOWING
    found = imbalance(nodes.steps, amounts, amounts, room, negligible)
    return {"sound": found.within(SOUND_TOLERANCE), "imbalance": found.worst, "too_light": too_light}
