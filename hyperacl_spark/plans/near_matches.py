"""The ids that unknown seeds may have meant. Each block looks among its own, so the driver needs none of them."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..results.names import Suggestions
from ..spark.runner import Runner
from ..walk.ids import Ids
from ..walk.seed_edges import seeds_for_edges
from ..walk.stored import StoredWalk


def near_matches(runner: Runner, walk: StoredWalk, unknown: list[Any]) -> Suggestions:
    """Return, for each unknown seed, the walk's ids that look like it, and note the seeds that are hyperedges."""
    if not unknown:
        return Suggestions({}, {})
    by_block = runner.map(_in_block, walk.layout.blocks, walk, unknown)
    found = sorted({one for alike, _ in by_block for one in alike})
    ids = Ids(pa.array(found, pa.large_string()) if walk.layout.id_type == "string" else np.array(found, np.int64))
    hyperedges = {value: seed for _, seeds in reversed(by_block) for value, seed in seeds.items()}  # the first block's
    return Suggestions({value: ids.near(value) for value in unknown}, hyperedges)


def _in_block(index: int, walk: StoredWalk, unknown: list[Any]) -> tuple[list[Any], dict[Any, str]]:
    """List one block's ids that look like an unknown seed, and the unknown seeds that are its hyperedges."""
    ids = Ids(walk.block(index).ids)
    alike = [one for value in unknown for one in ids.near(value)]
    return alike, seeds_for_edges(walk, [index], unknown)
