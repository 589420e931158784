"""The ids that unknown seeds may have meant. Each block looks among its own, so the driver needs none of them."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..results.names import Suggestions
from ..spark.runner import Runner
from ..walk.ids import Ids
from ..walk.stored import StoredWalk
from ..walk.walk_ids import edges_called


def near_matches(runner: Runner, walk: StoredWalk, unknown: list[Any]) -> Suggestions:
    """Return, for each unknown seed, the walk's ids that look like it, and note the seeds that are hyperedges."""
    if not unknown:
        return Suggestions({}, [])
    by_block = runner.map(_in_block, walk.layout.blocks, walk, unknown)
    found = sorted({one for alike, _ in by_block for one in alike})
    ids = Ids(pa.array(found, pa.large_string()) if walk.layout.id_type == "string" else np.array(found, np.int64))
    hyperedges = [value for value in unknown if any(value in edges for _, edges in by_block)]
    return Suggestions({value: ids.near(value) for value in unknown}, hyperedges)


def _in_block(index: int, walk: StoredWalk, unknown: list[Any]) -> tuple[list[Any], list[Any]]:
    """List one block's ids that look like an unknown seed, and the unknown seeds that are its hyperedges."""
    ids = Ids(walk.block(index).ids)
    alike = [one for value in unknown for one in ids.near(value)]
    return alike, [value for value in unknown if edges_called(walk, value, [index])]
