"""The first and the last stages of a batch: from the seeds' ids to vertices, and from answers to tables of ids."""

from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from ...methods.passes import Search
from ...methods.seeds import Seeds
from ...results.tally import added
from ...results.writer import Writer
from ...spark.exchange import Exchange
from ...storage.locations import Location
from ...walk.edge_ids import edge_ids_in
from ...walk.ids import Ids
from ...walk.stored import StoredWalk
from .gathered import distinct
from .holder import Holder
from .stages import BatchStages


def find_seeds(stages: BatchStages) -> None:
    """Look up the ids of the holders' seed sets, and begin a search for each set."""
    requests = stages.requests()
    stages.in_holders(_request_vertices, requests)
    replies = stages.replies(send_vertices, requests)
    stages.discard(requests)
    if stages.walk.layout.id_type != "string":
        stages.in_holders(_take_vertices, replies)
    elif any(stages.ask_holders(_take_vertices, replies)):
        requests = stages.requests()
        stages.in_holders(_request_equivalents, requests)
        stages.in_holders(_take_equivalents, equivalents := stages.replies(send_equivalents, requests))
        stages.discard(requests, equivalents)
    stages.discard(replies)
    stages.in_holders(_begin_searches)


def write_answers(stages: BatchStages, folder: Location) -> dict[str, Any]:
    """Fetch the ids that the holders' answers name, and write the answers' tables. Returns their tally."""
    requests = stages.requests()
    stages.in_holders(_request_ids, requests)
    replies = stages.replies(send_ids, requests)
    return added(stages.ask_holders(_write, replies, folder, spent=(requests, replies), last=True))


def _homes(holder: Holder) -> list[tuple[int, Any]]:
    """Return for each set's seeds, and then its marked ids, the block that would hold the id, or −1, and the id."""
    marked = ([value for value, _ in marks] for marks in holder.sets.marks)
    given = chain.from_iterable(map(chain, holder.sets.ids, marked))
    return list(map(holder.walk.layout.block_of, given))


def _unknown(holder: Holder) -> list[tuple[int, Any]]:
    """Return the ids that their blocks did not find, each after its place in `holder.places`."""
    return [(i, value) for i, (block, value) in enumerate(_homes(holder)) if block >= 0 > holder.places[i]]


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
    ids, first = Ids(walk.block(index).ids), walk.layout.vertex_cuts[index]
    found = [np.array(ids.find(request["id"].tolist()), np.int64) for request in requests.collect(index)]
    replies.post(index, [{"vertex": np.where(places < 0, -1, places + first)} for places in found])


def _take_vertices(holder: Holder, replies: Exchange) -> bool:
    """Note the vertex of each id. Returns whether some id was not found."""
    vertices = [iter(section["vertex"].tolist()) for section in replies.collect(holder.index)]
    holder.places = [next(vertices[block]) if block >= 0 else -1 for block, _ in _homes(holder)]
    return -1 in holder.places


def _request_equivalents(holder: Holder, requests: Exchange) -> None:
    """Send the texts that were not found to all blocks."""
    ids = pa.array([value for _, value in _unknown(holder)], pa.large_string())
    requests.post(holder.index, [{"id": ids}] * requests.receivers)


def send_equivalents(index: int, walk: StoredWalk, requests: Exchange, replies: Exchange) -> None:
    """Answer each text with the vertices whose ids differ from it at most in Unicode form or kind of space."""
    ids, first, sections = Ids(walk.block(index).ids), walk.layout.vertex_cuts[index], []
    for request in requests.collect(index):
        pairs = [(i, place) for i, value in enumerate(request["id"].tolist()) for place in ids.equivalents(value)]
        number, place = np.array(pairs, np.int64).reshape(-1, 2).T
        sections.append({"number": number, "vertex": place + first})
    replies.post(index, sections)


def _take_equivalents(holder: Holder, replies: Exchange) -> None:
    """Note the vertex of each text that has exactly one equivalent in the walk."""
    unknown, (number, vertex) = _unknown(holder), replies.gather(holder.index).values()
    for i in np.flatnonzero(np.bincount(number)[number] == 1).tolist():
        holder.places[unknown[number[i]][0]] = int(vertex[i])


def _begin_searches(holder: Holder) -> None:
    """Make a search of each seed set, from the vertices of its ids."""
    places, sets = iter(holder.places), holder.sets
    for ids, weights, marks in zip(sets.ids, sets.weights, sets.marks, strict=True):
        seeds = Seeds.of(ids, list(islice(places, len(ids))), weights)
        holder.searches.append(Search(seeds.marked(marks, list(islice(places, len(marks))))))
    holder.places = []


def _named_edges(holder: Holder) -> np.ndarray:
    """Return the hyperedges on the paths of a holder's answers, sorted."""
    return distinct([answer.named_edges() for answer in holder.answers])


def _request_ids(holder: Holder, requests: Exchange) -> None:
    """Ask the blocks for the id of every vertex and hyperedge that will be written."""
    layout = holder.walk.layout
    named = [answer.named_vertices() for answer in holder.answers]
    holder.named = distinct(named + [vertices for vertices, _ in holder.vectors.values()])
    vertices = _places_by_block(holder.named, layout.vertex_cuts)
    edges = _places_by_block(_named_edges(holder), layout.edge_cuts)
    requests.post(holder.index, [{"vertex": own, "edge": its} for own, its in zip(vertices, edges, strict=True)])


def _places_by_block(numbers: np.ndarray, cuts: list[int]) -> list[np.ndarray]:
    """Split sorted numbers among the blocks that own them, as places within those."""
    parts = np.split(numbers, numbers.searchsorted(cuts[1:-1]))
    return [part - first for part, first in zip(parts, cuts[:-1], strict=True)]


def send_ids(index: int, walk: StoredWalk, requests: Exchange, replies: Exchange) -> None:
    """Answer each vertex and each hyperedge with its id."""
    block = walk.block(index)
    ids = Ids(block.ids)
    sections = [
        {"vertex": ids.take(request["vertex"]), "edge": edge_ids_in(block, request["edge"])}
        for request in requests.collect(index)
    ]
    replies.post(index, sections)


def _write(holder: Holder, replies: Exchange, folder: Location) -> dict[str, Any]:
    """Write the holder's part of every table. Returns its tally."""
    ids = replies.gather(holder.index)
    of_vertices = partial(_ids_among, holder.named, Ids(ids["vertex"]))
    of_edges = partial(_ids_among, _named_edges(holder), Ids(ids["edge"]))
    writer = Writer(folder, holder.first, holder.sets, holder.walk.layout.id_type, of_vertices, of_edges)
    if holder.options.vectors:
        writer.vectors("top", holder.vectors.items())
    return writer.answers(holder.answers, holder.options)


def _ids_among(named: np.ndarray, ids: Ids, numbers: np.ndarray) -> Any:
    """Return the ids of some of the sorted numbers `named`, whose ids have been fetched."""
    return ids.take(named.searchsorted(numbers))
