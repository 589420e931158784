"""The ids that unknown seeds may have meant. Each block looks among its own, so the driver needs none of them."""

from typing import Any

import numpy as np
import pyarrow as pa

from ..spark.runner import Runner
from ..walk.ids import Ids
from ..walk.stored import StoredWalk


def near_matches(runner: Runner, walk: StoredWalk, unknown: list[Any]) -> dict[Any, list[Any]]:
    """Return, for each unknown seed, the walk's ids that look like it."""
    if not unknown:
        return {}
    found = sorted({one for ids in runner.map(_in_block, walk.layout.blocks, walk, unknown) for one in ids})
    ids = Ids(pa.array(found, pa.large_string()) if walk.layout.id_type == "string" else np.array(found, np.int64))
    return {value: ids.near(value) for value in unknown}


def _in_block(index: int, walk: StoredWalk, unknown: list[Any]) -> list[Any]:
    """List one block's ids that look like any of the unknown seeds."""
    ids = Ids(walk.block(index).ids)
    return [one for value in unknown for one in ids.near(value)]
