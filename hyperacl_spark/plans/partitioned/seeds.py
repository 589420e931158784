"""The first stages of a batch: the blocks look up the ids of the holders' seed sets, and a search begins for each set.

An id is asked of the one block that would hold it. A text that is not found there is asked of all blocks: first as
another spelling of a vertex's id, and then as the name of a hyperedge, which stands for its members.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...methods.passes import Search
from ...methods.seeds import Seeds
from ...spark.exchange import Exchange
from ...walk.blocks import Entries
from ...walk.ids import Ids
from ...walk.seed_edges import edges_in_block, may_name_an_edge, members_by_name, members_in_block
from ...walk.stored import StoredWalk
from .holder import Holder
from .stages import BatchStages


class Unknown(NamedTuple):
    """What a holder tells the driver of the ids that their blocks did not find."""

    has_any: bool
    may_be_edges: bool


def find_seeds(stages: BatchStages, given_as_text: bool) -> None:
    """Look up the ids of the holders' seed sets, and begin a search for each set."""
    requests = stages.requests()
    stages.in_holders(_request_vertices, requests)
    replies = stages.replies(send_vertices, requests)
    walk_has_text = stages.walk.layout.id_type == "string"
    if walk_has_text or given_as_text:
        unknown = stages.ask_holders(_take_vertices, replies)
        if walk_has_text and any(own.has_any for own in unknown):
            _find_equivalents(stages)
        if any(own.may_be_edges for own in unknown):
            _find_seed_edges(stages)
    else:  # a number that is not found is missing, so the driver need not wait for the answer
        stages.in_holders(_take_vertices, replies)
    stages.discard(requests, replies)
    stages.in_holders(_begin_searches)


def _homes(holder: Holder) -> Iterator[tuple[int, Any]]:
    """Yield for each set's seeds, and then its marked ids, the block that would hold the id, or −1, and the id."""
    layout = holder.walk.layout
    for ids, marks in zip(holder.sets.ids, holder.sets.marks, strict=True):
        yield from map(layout.block_of, ids)
        yield from (layout.block_of(value) for value, _ in marks)


def _request_vertices(holder: Holder, requests: Exchange) -> None:
    """Send each id to the block that would hold it."""
    wanted: list[list[Any]] = [[] for _ in range(requests.receivers)]
    for block, value in _homes(holder):
        if block >= 0:
            wanted[block].append(value)
    is_text = holder.walk.layout.id_type == "string"
    sections = [{"id": pa.array(ids, pa.large_string()) if is_text else np.array(ids, np.int64)} for ids in wanted]
    requests.post(holder.index, sections)


def send_vertices(index: int, walk: StoredWalk, requests: Exchange, replies: Exchange) -> None:
    """Answer each id with its vertex, or −1."""
    ids = Ids(walk.block(index).ids)
    first = walk.layout.vertex_cuts[index]
    found = [np.array(ids.find(request["id"].tolist()), np.int64) for request in requests.collect(index)]
    replies.post(index, [{"vertex": np.where(places < 0, -1, places + first)} for places in found])


def _take_vertices(holder: Holder, replies: Exchange) -> Unknown:
    """Note the vertex of each id. Each block has answered in the order in which it was asked."""
    by_block = [iter(section["vertex"].tolist()) for section in replies.collect(holder.index)]
    holder.places = [next(by_block[block]) if block >= 0 else -1 for block, _ in _homes(holder)]
    has_any = -1 in holder.places
    return Unknown(has_any, has_any and bool(_edge_names(holder)))


def _find_equivalents(stages: BatchStages) -> None:
    """Ask all blocks for other spellings of the texts that were not found."""
    requests = stages.requests()
    stages.in_holders(_request_equivalents, requests)
    replies = stages.replies(send_equivalents, requests)
    stages.in_holders(_take_equivalents, replies)
    stages.discard(requests, replies)


def _not_found(holder: Holder) -> dict[int, Any]:
    """Return the ids that their blocks did not find, by their places in `holder.places`."""
    return {i: value for i, (block, value) in enumerate(_homes(holder)) if block >= 0 and holder.places[i] < 0}


def _request_equivalents(holder: Holder, requests: Exchange) -> None:
    ids = pa.array(list(_not_found(holder).values()), pa.large_string())
    requests.post(holder.index, [{"id": ids}] * requests.receivers)


def send_equivalents(index: int, walk: StoredWalk, requests: Exchange, replies: Exchange) -> None:
    """Answer each text with the vertices whose ids differ from it at most in Unicode form or kind of space."""
    ids = Ids(walk.block(index).ids)
    first = walk.layout.vertex_cuts[index]
    sections = []
    for request in requests.collect(index):
        numbers = []
        vertices = []
        for number, value in enumerate(request["id"].tolist()):
            for place in ids.equivalents(value):
                numbers.append(number)
                vertices.append(first + place)
        sections.append({"number": np.array(numbers, np.int64), "vertex": np.array(vertices, np.int64)})
    replies.post(index, sections)


def _take_equivalents(holder: Holder, replies: Exchange) -> None:
    """Note the vertex of each text that has exactly one equivalent in the walk."""
    asked = list(_not_found(holder))
    found = replies.gather(holder.index)
    equivalents = np.bincount(found["number"])
    for number, vertex in zip(found["number"].tolist(), found["vertex"].tolist(), strict=True):
        if equivalents[number] == 1:
            holder.places[asked[number]] = vertex


def _find_seed_edges(stages: BatchStages) -> None:
    """Ask all blocks for the numbers of the hyperedges that are seeds, and then for their members."""
    names = stages.requests()
    stages.in_holders(_request_edges, names)
    numbers = stages.replies(send_edges, names)
    edges = stages.requests()
    stages.in_holders(_request_members, numbers, edges)
    members = stages.replies(send_members, edges)
    stages.in_holders(_take_members, numbers, members)
    stages.discard(names, numbers, edges, members)


def _edge_names(holder: Holder) -> list[str]:
    """Return the distinct seeds that are no vertices and may name a hyperedge."""
    places = iter(holder.places)
    names = []
    for ids, marks in zip(holder.sets.ids, holder.sets.marks, strict=True):
        of_set = list(islice(places, len(ids) + len(marks)))
        names += [value for value, place in zip(ids, of_set, strict=False) if place < 0]
    return [name for name in dict.fromkeys(names) if may_name_an_edge(holder.walk, name)]


def _request_edges(holder: Holder, requests: Exchange) -> None:
    names = pa.array(_edge_names(holder), pa.large_string())
    requests.post(holder.index, [{"name": names}] * requests.receivers)


def send_edges(index: int, walk: StoredWalk, requests: Exchange, replies: Exchange) -> None:
    """Answer each name with its hyperedge, or −1 if that is not this block's."""
    asked = [request["name"].tolist() for request in requests.collect(index)]
    replies.post(index, [{"edge": edges_in_block(walk, index, names)} for names in asked])


def _edges_found(holder: Holder, numbers: Exchange) -> np.ndarray:
    """Return the hyperedge of each name, from the one block that has it, or −1."""
    return np.asarray(np.max([reply["edge"] for reply in numbers.collect(holder.index)], axis=0))


def _request_members(holder: Holder, numbers: Exchange, requests: Exchange) -> None:
    """Send the hyperedges to all blocks, as a row may be spread over them."""
    requests.post(holder.index, [{"edge": _edges_found(holder, numbers)}] * requests.receivers)


def send_members(index: int, walk: StoredWalk, requests: Exchange, replies: Exchange) -> None:
    """Answer each hyperedge with the members that this block holds of it."""
    asked = [request["edge"] for request in requests.collect(index)]
    replies.post(index, [members_in_block(walk, index, edges)._asdict() for edges in asked])


def _take_members(holder: Holder, numbers: Exchange, members: Exchange) -> None:
    parts = [Entries(**reply) for reply in members.collect(holder.index)]
    holder.seed_edges = members_by_name(_edge_names(holder), _edges_found(holder, numbers), parts)


def _begin_searches(holder: Holder) -> None:
    """Make a search of each seed set, from the vertices of its ids."""
    places = iter(holder.places)
    sets = holder.sets
    for ids, weights, marks in zip(sets.ids, sets.weights, sets.marks, strict=True):
        of_set = list(islice(places, len(ids) + len(marks)))
        holder.searches.append(Search(Seeds.looked_up(ids, weights, marks, of_set, holder.seed_edges)))
    holder.places = []
    holder.seed_edges = {}
