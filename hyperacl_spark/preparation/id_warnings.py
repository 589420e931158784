"""Looks through a walk's blocks for placeholders, look-alike ids and giant hyperedges, and words the warnings."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..options import Options
from ..readers.checks.odd_ids import MOST_GIANTS, OddIds, giant_warnings, has_joined_ids
from ..spark.runner import Runner
from ..walk.blocks import COLUMNS, VALUES
from ..walk.ids import Ids
from .work_files import WorkFiles

MOST_STRAYS = 20_000
"""So many ids in all are looked for in blocks other than their own."""


@dataclass
class BlockSurvey:
    """What the driver learns of one block's ids."""

    sides: dict[str, OddIds]
    edges: int = 0
    largest: dict[int, tuple[int, Any]] = field(default_factory=dict)
    """For its largest hyperedges and those spread over blocks, by number: the members in this block, and the id."""
    spread: dict[int, int] = field(default_factory=dict)
    """For each hyperedge that is spread over blocks, the members that this block holds for another."""


def id_warnings(runner: Runner, walk: WorkFiles, options: Options) -> list[str]:
    """Return the warnings on a walk's ids. A second stage runs only if an id's twin may be in another block."""
    joined = has_joined_ids(options.columns)
    blocks = walk.layout.blocks
    found = runner.map(_survey, blocks, walk, joined, {})
    strays = {side: OddIds.total(block.sides[side] for block in found).strays for side in found[0].sides}
    if blocks > 1 and any(strays.values()):
        found = runner.map(_survey, blocks, walk, joined, strays)
    largest = [
        (size + sum(other.spread.get(number, 0) for other in found), edge) if number in block.spread else (size, edge)
        for block in found
        for number, (size, edge) in block.largest.items()
    ]
    warnings = [text for side in strays for text in OddIds.total(block.sides[side] for block in found).warnings(side)]
    return warnings + giant_warnings(largest, sum(block.edges for block in found))


def _survey(index: int, walk: WorkFiles, joined: bool, strays: dict[str, list[str]]) -> BlockSurvey:
    """In a task: examine a block's ids, and compare them with the `strays` of all blocks."""
    vertices = walk.read("vertices", index)["ids"]
    found = BlockSurvey({"vertex": OddIds.among(vertices, joined, strays.get("vertex", ()))})
    if (edges := walk.read("edges", index).get("ids")) is not None:
        block = walk.factor("arrive", index, COLUMNS + VALUES)
        sizes = np.diff(block.own.start)[: len(edges)].astype(np.int64)
        heavy = block.shape.own_heavy(index)[1]
        heavy = heavy[heavy < len(edges)]
        shared = sizes > 1
        shared[heavy] = True
        found.sides["edge"] = OddIds.among(edges, joined, strays.get("edge", ()), shared)
        count = min(MOST_GIANTS + 1 + len(heavy), len(sizes))
        places = np.union1d(np.argpartition(sizes, -count)[-count:], heavy) if count else heavy
        about = zip(sizes[places].tolist(), Ids(edges).listed(places), strict=True)
        found.edges = int(np.count_nonzero(shared | (sizes > 0)))
        found.largest = dict(zip((places + walk.layout.edge_cuts[index]).tolist(), about, strict=True))
        found.spread = dict(zip(block.shape.heavy.tolist(), np.diff(block.shared.start).tolist(), strict=True))
    for odd in found.sides.values():
        del odd.strays[MOST_STRAYS // walk.layout.blocks + 1 :]
    return found
