"""Looks through a walk's blocks for placeholders, look-alike ids and outsized hyperedges, and words the warnings."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..options import Options
from ..readers.checks.odd_ids import MAX_OUTSIZED, OddIds, has_joined_ids, outsized_warnings
from ..spark.runner import Runner
from ..walk.blocks import COLUMNS, VALUES
from ..walk.ids import Ids
from .work_files import WorkFiles

MAX_STRAYS = 20_000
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
    warnings = []
    for side in strays:
        warnings += OddIds.total(block.sides[side] for block in found).warnings(side)
    return warnings + outsized_warnings(_largest_edges(found), sum(block.edges for block in found))


def _largest_edges(surveys: list[BlockSurvey]) -> list[tuple[int, Any]]:
    """Return the size and id of each block's largest hyperedges, with the members that other blocks hold of them."""
    largest = []
    for block in surveys:
        for number, (size, edge) in block.largest.items():
            if number in block.spread:
                size += sum(other.spread.get(number, 0) for other in surveys)
            largest.append((size, edge))
    return largest


def _survey(index: int, walk: WorkFiles, joined: bool, strays: dict[str, list[str]]) -> BlockSurvey:
    """In a task: examine a block's ids, and compare them with the `strays` of all blocks."""
    vertices = walk.read("vertices", index)["ids"]
    found = BlockSurvey({"vertex": OddIds.among(vertices, joined, strays.get("vertex", ()))})
    if (edges := walk.read("edges", index).get("ids")) is not None:
        block = walk.factor("arrive", index, COLUMNS + VALUES)
        sizes = np.diff(block.own.start)[: len(edges)].astype(np.int64)
        _, spread = block.shape.own_spread_rows(index)
        spread = spread[spread < len(edges)]  # the teleport's edge has no id
        has_several = sizes > 1
        has_several[spread] = True
        found.sides["edge"] = OddIds.among(edges, joined, strays.get("edge", ()), has_several)
        found.edges = int(np.count_nonzero(has_several | (sizes > 0)))

        count = min(MAX_OUTSIZED + 1 + len(spread), len(sizes))
        places = np.union1d(np.argpartition(sizes, -count)[-count:], spread) if count else spread
        numbers = places + walk.layout.edge_cuts[index]
        sizes_and_ids = zip(sizes[places].tolist(), Ids(edges).listed(places), strict=True)
        found.largest = dict(zip(numbers.tolist(), sizes_and_ids, strict=True))
        found.spread = dict(zip(block.shape.spread_rows.tolist(), np.diff(block.shared.start).tolist(), strict=True))
    for odd in found.sides.values():
        del odd.strays[MAX_STRAYS // walk.layout.blocks + 1 :]
    return found
