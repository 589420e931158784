"""From chunks of records to numbered entries at their blocks.

Chunks send their distinct ids to the blocks that own them, which number them in order and reply. The chunks then send
each record to the block where it lives. No task sees all records of a hub or of a giant hyperedge.
"""

from dataclasses import dataclass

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
from .chunks import HEAD, TAIL, Chunk, read_chunk
from .id_ranges import distinct, splitters_of
from .sorting import block_of, gather_entries, post_entries
from .work_files import part_path

LIGHTEST_HEAVY_ROW = 32


@dataclass
class Numbered:
    """What the driver learns of one block's vertices or edges."""

    count: int
    used: int
    heavy: list[int]
    conflicts: int = 0
    examples: tuple[str, ...] = ()


@dataclass(frozen=True)
class Routed:
    """The records, on their way to the blocks where they live."""

    layout: Layout
    kind: Kind
    exchanges: dict[str, Exchange]
    """By factor."""

    def factor(self, name: str, index: int) -> Block:
        """In a task: a block of raw weights."""
        adds = self.kind.graph if name == "leave" else self.kind.repeats_add
        return block_of(self.layout.shape(name), index, gather_entries(index, self.exchanges[name]), adds)


def cut_blocks(
    runner: Runner,
    chunks: list[Chunk],
    kind: Kind,
    blocks: int,
    id_type: str,
    source: str,
    scratch: Location,
    work: Location,
    compressed: bool,
) -> tuple[Routed, int, list[int]]:
    """Write each block's ids and their weights to work/ids, and defer the stage that sends it its records.

    Also returns the number of hyperedges, and a list that this stage fills with counts of tails that lead nowhere.
    """
    folder = (work / "ids").make()
    paths = [chunk.path for chunk in chunks]
    records = sum(chunk.records for chunk in chunks)
    heavy = max(records // (4 * blocks), LIGHTEST_HEAVY_ROW) if blocks > 1 else 2**62
    splitters = {side: splitters_of((c.samples[side] for c in chunks), blocks, heavy) for side in chunks[0].samples}
    asked = {side: Exchange.new(scratch, len(paths), blocks, compressed) for side in splitters}
    replies = {side: Exchange.new(scratch, blocks, len(paths)) for side in splitters}
    runner.defer(_send_ids, len(paths), paths, splitters, asked)
    numbered = runner.map(
        _number, blocks, asked, replies, heavy, folder, scratch.name, compressed, spent=asked.values()
    )
    vertices, edges = ([block.get(side, Numbered(0, 0, [])) for block in numbered] for side in ("vertex", "edge"))
    if conflicts := sum(block.conflicts for block in edges):
        examples = for_example(example for block in edges for example in block.examples)
        raise HyperACLError(f"{source}: {counted(conflicts, 'hyperedge')} with different edge weights, {examples}.")

    layout = _layout(vertices, edges, kind, splitters["vertex"], id_type)
    routed = {
        name: Exchange.new(scratch, len(paths), blocks, compressed)
        for name in (("leave",) if kind.graph else ("leave", "arrive"))
    }
    headless = runner.defer(_route, len(paths), paths, replies, routed, layout, kind)
    discard(*replies.values())
    if not runner.shuffles(scratch):  # a shuffle may have to be computed again
        for path in filter(None, paths):
            path.remove()
    return Routed(layout, kind, routed), sum(block.used for block in edges), headless


def _layout(vertices: list[Numbered], edges: list[Numbered], kind: Kind, splitters: list, id_type: str) -> Layout:
    """The layout that follows from the blocks' counts of vertices and edges."""
    vertex_counts, edge_counts = (np.array([block.count for block in side]) for side in (vertices, edges))
    vertex_cuts, edge_cuts = (
        starts(vertex_counts).tolist(),
        starts(edge_counts + kind.own_edges * vertex_counts).tolist(),
    )
    hubs = [vertex_cuts[j] + place for j, block in enumerate(vertices) for place in block.heavy]
    giants = [edge_cuts[j] + place for j, block in enumerate(edges) for place in block.heavy]
    if kind.teleport:  # the jump is one more hyperedge, of all vertices
        giants.append(edge_cuts[-1])
        edge_cuts[-1] += 1
    return Layout(vertex_cuts, edge_cuts, splitters, hubs, giants, kind.direct, id_type)


def _send_ids(index: int, paths: list[Location], splitters: dict[str, list], asked: dict[str, Exchange]) -> None:
    """Send a chunk's distinct ids, with what it knows of them, to the blocks that own them."""
    chunk = read_chunk(paths[index])
    for side, exchange in asked.items():
        about = {name.removeprefix(f"{side}_"): array for name, array in chunk.items() if name.startswith(f"{side}_")}
        ids = Ids(about["keys"])
        exchange.post_runs(index, [0, *map(ids.rank, splitters[side]), len(ids)], **about)


def _number(
    index: int,
    asked: dict[str, Exchange],
    replies: dict[str, Exchange],
    heavy: int,
    folder: Location,
    attempt: str,
    compressed: bool,
) -> dict:
    """Number and store a block's ids, and tell the chunks their numbers. Returns a `Numbered` for each side."""
    found = {}
    for side, exchange in asked.items():
        sections = exchange.collect(index)
        about = merged(sections)
        ids, place = distinct(about["keys"])
        count = np.bincount(place, about["count"], len(ids))
        found[side] = Numbered(len(ids), int(np.count_nonzero(count)), np.flatnonzero(count > heavy).tolist())
        reply = {"place": place}
        if "heads" in about:
            reply["has_head"] = (np.bincount(place, about["heads"], len(ids)) > 0).astype(np.int8)[place]
        replies[side].post_runs(index, starts([len(section["count"]) for section in sections]), **reply)
        kept = {"ids": ids}
        if "low" in about:
            low, high = np.full(len(ids), np.inf), np.full(len(ids), -np.inf)
            np.minimum.at(low, place, about["low"])
            np.maximum.at(high, place, about["high"])
            kept["weight"] = high
            differ = np.flatnonzero(low != high)
            shown = zip(Ids(ids).listed(differ[:EXAMPLES]), low[differ], high[differ], strict=False)
            found[side].conflicts = len(differ)
            found[side].examples = tuple(f"edge {edge!r} has {a} and {b}" for edge, a, b in shown)
        write_arrays(part_path(folder, side, index), kept, attempt, compressed)
    return found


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
    numbers = {
        side: np.concatenate([section["place"].astype(np.int64) + cuts[j] for j, section in enumerate(sections[side])])
        for side, cuts in (("vertex", layout.vertex_cuts), ("edge", layout.edge_cuts))
        if side in sections
    }
    vertex, edge = numbers["vertex"][chunk["vertex"]], numbers["vertex" if kind.graph else "edge"][chunk["edge"]]
    factors, headless = {"leave": Entries(vertex, edge, chunk["leave"])}, 0
    if not kind.graph:
        factors["arrive"] = Entries(edge, vertex, chunk["arrive"])
    if kind.directed and not kind.graph:
        tails = chunk["role"] == TAIL
        if kind.teleport:
            stuck = tails & (merged(sections["edge"])["has_head"][chunk["edge"]] == 0)
            tails, headless = tails & ~stuck, int(stuck.sum())
        factors = {"leave": factors["leave"].where(tails), "arrive": factors["arrive"].where(chunk["role"] == HEAD)}
    for name, entries in factors.items():
        post_entries(index, routed[name], layout.shape(name), entries)
    return headless
