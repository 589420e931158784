"""Makes each vertex a seed set that is named by its id. Tasks write the seed files from the walk's blocks."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import HyperACLError
from ..options import Options
from ..spark.runner import Runner
from ..storage.arrays import to_arrow
from ..storage.locations import Location
from ..walk.layout import ID_TYPES
from ..walk.stored import StoredWalk
from .seed_sets import SeedSetRange

SETS_PER_FILE = 50_000
"""A seed file is kept small, since a task reads all of it to get its share."""


def require_seeds(seeds: Any, options: Options) -> None:
    """Raise an error unless exactly one of a table of seeds and `every_vertex` is given."""
    if seeds is None and not options.every_vertex:
        raise HyperACLError("No seeds were given. Give --seeds, or --every-vertex to make each vertex a seed set.")
    if options.every_vertex and (seeds is not None or options.seed_columns):
        unused = "--seed-columns" if seeds is None else "--seeds"
        raise HyperACLError(f"--every-vertex makes the seed sets itself, so {unused} has no effect. Give one of them.")


def spool_vertices(runner: Runner, walk: StoredWalk, folder: Location) -> list[SeedSetRange]:
    """Write each vertex as a seed set to Parquet files in `folder`, and return each file's row range, in id order."""
    by_block = runner.map(_write_seed_files, walk.layout.blocks, walk, folder.make())
    return [seed_range for ranges in by_block for seed_range in ranges]


def _write_seed_files(block: int, walk: StoredWalk, folder: Location) -> list[SeedSetRange]:
    """Write the seed sets of one block's vertices to Parquet files, and return the range of each file."""
    ids = to_arrow(walk.block(block).ids)
    ranges = []
    for first in range(0, len(ids), SETS_PER_FILE):
        part = ids[first : first + SETS_PER_FILE].cast(ID_TYPES[walk.layout.id_type])
        path = folder / f"{block}-{first}"
        with path.create() as stream:
            pq.write_table(pa.table({"seed_set": part, "vertex": part, "number": np.arange(len(part))}), stream)
        ranges.append(SeedSetRange(path.text, 0, len(part)))
    return ranges
