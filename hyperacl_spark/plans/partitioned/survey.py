"""What hops need to know of the whole walk. It is asked of the blocks once in a run."""

from typing import NamedTuple

import numpy as np

from ...kernels.local.source import GIANT_EDGE
from ...spark.runner import Runner
from ...walk.census import Census
from ...walk.stored import StoredWalk


class Survey(NamedTuple):
    """Figures of a walk, or of one of its blocks."""

    census: Census
    two_way: bool
    """Every head of an edge is also a tail of it, and the reverse."""
    spread_sizes: np.ndarray
    """The number of heads of each edge in `layout.giants`, whose rows are spread over the blocks."""
    partial_giants: bool
    """Whether some edges have over GIANT_EDGE heads, and are to travel only in part until a search needs them whole."""


def survey_walk(runner: Runner, walk: StoredWalk, giants_in_part: bool) -> Survey:
    """Survey all blocks. Only method auto can search with `giants_in_part`; the others would ask for each again."""
    parts = runner.map(survey_block, walk.layout.blocks, walk)
    sizes = np.sum([part.spread_sizes for part in parts], axis=0)
    followed = sizes[np.array(walk.layout.giants, np.int64) != walk.jump]
    has_giants = any(part.partial_giants for part in parts) or bool((followed > GIANT_EDGE).any())
    census, two_way = Census.total(part.census for part in parts), all(part.two_way for part in parts)
    return Survey(census, two_way, sizes, giants_in_part and has_giants)


def survey_block(index: int, walk: StoredWalk) -> Survey:
    """Return one block's part of the survey."""
    block, spread, largest = walk.block(index), np.zeros(len(walk.layout.giants), np.int64), 0
    if not walk.layout.direct:
        arrive = block.rows("arrive")
        sizes, (places, rows) = np.diff(arrive.own.start), arrive.shape.own_heavy(index)
        spread += np.diff(arrive.shared.start)
        spread[places] += sizes[rows]
        largest = np.delete(sizes, arrive.owned(np.array([walk.jump])) - arrive.first).max(initial=0)
    return Survey(Census.of(block), not block.has("enter"), spread, bool(largest > GIANT_EDGE))
