"""Turns chunks of records into numbered entries at their blocks.

Chunks send their distinct ids to the blocks that own them, which number them in order and reply. The chunks then send
each record to the block where it lives. No task sees all records of a spread row. A side is "vertex" or "edge".
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import EXAMPLES, HyperACLError, counted, for_example
from ..spark.exchange import Exchange, discard, merged
from ..spark.runner import Runner
from ..storage.arrays import starts
from ..storage.locations import Location
from ..storage.work_arrays import write_arrays
from ..walk.blocks import Block, Entries
from ..walk.ids import Ids
from ..walk.layout import Layout
from .build import Kind
from .chunks import HEAD, TAIL, read_chunk
from .id_ranges import distinct, splitters_of
from .intake import Spooled
from .sorting import block_of, gather_entries, post_entries
from .work_files import part_path

ALWAYS_OWN_ROW = 32
"""A row of up to so many entries is never spread, however small the blocks are."""


@dataclass
class Numbered:
    """What the driver learns of one block's vertices or edges."""

    count: int
    used: int
    """So many of them have a record that was not dropped."""
    spread: list[int]
    """These places within the block have rows that are spread over all blocks."""
    conflicts: int = 0
    """So many of them were given different weights."""
    examples: tuple[str, ...] = ()


class _IdFiles(NamedTuple):
    """Says where and how the blocks write their ids."""

    folder: Location
    attempt: str
    compressed: bool


@dataclass(frozen=True)
class Routed:
    """The records, on their way to the blocks where they live."""

    layout: Layout
    kind: Kind
    exchanges: dict[str, Exchange]
    """By factor."""

    def factor(self, name: str, index: int) -> Block:
        """In a task: return a block of raw weights, in which repeated records are combined."""
        adds = self.kind.graph if name == "leave" else self.kind.repeats_add
        return block_of(self.layout.shape(name), index, gather_entries(index, self.exchanges[name]), adds)


def cut_blocks(
    runner: Runner, spooled: Spooled, blocks: int, scratch: Location, work: Location, compressed: bool
) -> tuple[Routed, int, list[int]]:
    """Write each block's ids and their weights to work/ids, and defer the stage that sends it its records.

    Also returns the number of hyperedges, and a list that this stage fills with counts of tails that lead nowhere.
    """
    files = _IdFiles((work / "ids").make(), scratch.name, compressed)
    chunks = spooled.chunks
    kind = spooled.kind
    paths = [chunk.path for chunk in chunks]
    max_own_row = _max_own_row(spooled.records, blocks)
    splitters = {}
    for side in chunks[0].samples:
        splitters[side] = splitters_of((chunk.samples[side] for chunk in chunks), blocks, max_own_row)
    asked = {side: Exchange.new(scratch, len(paths), blocks, compressed) for side in splitters}
    replies = {side: Exchange.new(scratch, blocks, len(paths)) for side in splitters}
    runner.defer(_send_ids, len(paths), paths, splitters, asked)
    numbered = runner.map(_number, blocks, asked, replies, max_own_row, files, spent=asked.values())
    vertices = [block["vertex"] for block in numbered]
    edges = [block.get("edge", Numbered(0, 0, [])) for block in numbered]  # a graph has no ids of edges
    if conflicts := sum(block.conflicts for block in edges):
        examples = for_example(example for block in edges for example in block.examples)
        hyperedges = counted(conflicts, "hyperedge")
        raise HyperACLError(f"{spooled.source}: {hyperedges} with different edge weights, {examples}.")

    layout = _layout(vertices, edges, kind, splitters["vertex"], spooled.id_type)
    factors = ("leave",) if kind.graph else ("leave", "arrive")
    routed = {name: Exchange.new(scratch, len(paths), blocks, compressed) for name in factors}
    headless = runner.defer(_route, len(paths), paths, replies, routed, layout, kind)
    discard(*replies.values())
    if not runner.shuffles(scratch):  # a shuffle may have to be computed again
        for path in filter(None, paths):
            path.remove()
    return Routed(layout, kind, routed), sum(block.used for block in edges), headless


def _max_own_row(records: int, blocks: int) -> int:
    """Return the length above which a row is spread over the blocks: a quarter of a block's share of the records."""
    if blocks == 1:
        return 2**62
    return max(records // (4 * blocks), ALWAYS_OWN_ROW)


def _layout(vertices: list[Numbered], edges: list[Numbered], kind: Kind, splitters: list, id_type: str) -> Layout:
    """Return the layout that follows from the blocks' counts of vertices and edges."""
    vertex_counts = np.array([block.count for block in vertices])
    edge_counts = np.array([block.count for block in edges])
    if kind.own_edges:
        edge_counts += vertex_counts
    vertex_cuts = starts(vertex_counts).tolist()
    edge_cuts = starts(edge_counts).tolist()
    hubs = [vertex_cuts[j] + place for j, block in enumerate(vertices) for place in block.spread]
    spread_edges = [edge_cuts[j] + place for j, block in enumerate(edges) for place in block.spread]
    if kind.teleport:  # the jump is one more hyperedge, of all vertices
        spread_edges.append(edge_cuts[-1])
        edge_cuts[-1] += 1
    return Layout(vertex_cuts, edge_cuts, splitters, hubs, spread_edges, kind.direct, id_type)


def _send_ids(index: int, paths: list[Location], splitters: dict[str, list], asked: dict[str, Exchange]) -> None:
    """Send a chunk's distinct ids, with what it knows of them, to the blocks that own them."""
    chunk = read_chunk(paths[index])
    for side, exchange in asked.items():
        about = {name.removeprefix(f"{side}_"): array for name, array in chunk.items() if name.startswith(f"{side}_")}
        ids = Ids(about["keys"])
        exchange.post_runs(index, [0, *map(ids.rank, splitters[side]), len(ids)], **about)


def _number(
    index: int, asked: dict[str, Exchange], replies: dict[str, Exchange], max_own_row: int, files: _IdFiles
) -> dict[str, Numbered]:
    """Number and store a block's ids, and tell the chunks their numbers. Returns a `Numbered` for each side."""
    found = {}
    for side, exchange in asked.items():
        sections = exchange.collect(index)
        about = merged(sections)
        ids, place = distinct(about["keys"])
        records = np.bincount(place, about["count"], len(ids))
        spread = np.flatnonzero(records > max_own_row).tolist()
        found[side] = Numbered(count=len(ids), used=int(np.count_nonzero(records)), spread=spread)

        reply = {"place": place}
        if "heads" in about:
            has_head = np.bincount(place, about["heads"], len(ids)) > 0
            reply["has_head"] = has_head.astype(np.int8)[place]
        replies[side].post_runs(index, starts([len(section["count"]) for section in sections]), **reply)

        kept = {"ids": ids}
        if "low" in about:
            kept["weight"] = _agreed_weights(ids, place, about, found[side])
        write_arrays(part_path(files.folder, side, index), kept, files.attempt, files.compressed)
    return found


def _agreed_weights(ids: Any, place: np.ndarray, about: dict[str, Any], numbered: Numbered) -> np.ndarray:
    """Return each id's weight, from the ranges that the chunks sent. Note in `numbered` where they disagree."""
    low = np.full(len(ids), np.inf)
    high = np.full(len(ids), -np.inf)
    np.minimum.at(low, place, about["low"])
    np.maximum.at(high, place, about["high"])
    differ = np.flatnonzero(low != high)
    shown = zip(Ids(ids).listed(differ[:EXAMPLES]), low[differ], high[differ], strict=False)
    numbered.conflicts = len(differ)
    numbered.examples = tuple(f"edge {edge!r} has {a} and {b}" for edge, a, b in shown)
    return high


def _numbers(replies: list[dict[str, Any]], cuts: list[int]) -> np.ndarray:
    """Return the numbers in the whole walk of a chunk's ids, from each block's reply of places within it."""
    return np.concatenate([reply["place"].astype(np.int64) + cuts[j] for j, reply in enumerate(replies)])


def _route(
    index: int,
    paths: list[Location],
    replies: dict[str, Exchange],
    routed: dict[str, Exchange],
    layout: Layout,
    kind: Kind,
) -> int:
    """Send a chunk's records to their blocks. Returns how many tails of hyperedges without a head it left out."""
    chunk = read_chunk(paths[index])
    sections = {side: exchange.collect(index) for side, exchange in replies.items()}
    vertex_numbers = _numbers(sections["vertex"], layout.vertex_cuts)
    edge_numbers = vertex_numbers if kind.graph else _numbers(sections["edge"], layout.edge_cuts)
    vertex = vertex_numbers[chunk["vertex"]]
    edge = edge_numbers[chunk["edge"]]
    factors = {"leave": Entries(vertex, edge, chunk["leave"])}
    headless = 0
    if not kind.graph:
        factors["arrive"] = Entries(edge, vertex, chunk["arrive"])
    if kind.directed and not kind.graph:
        tails = chunk["role"] == TAIL
        if kind.teleport:
            stuck = tails & (merged(sections["edge"])["has_head"][chunk["edge"]] == 0)
            tails = tails & ~stuck
            headless = int(stuck.sum())
        factors = {"leave": factors["leave"].where(tails), "arrive": factors["arrive"].where(chunk["role"] == HEAD)}
    for name, entries in factors.items():
        post_entries(index, routed[name], layout.shape(name), entries)
    return headless
