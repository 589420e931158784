"""The last stages of a batch: from its answers to tables of ids."""

from functools import partial
from typing import Any

import numpy as np

from ...results.tally import added
from ...results.writer import Writer
from ...spark.exchange import Exchange, merged
from ...storage.locations import Location
from ...walk.edge_ids import edge_ids_in
from ...walk.ids import Ids
from ...walk.packing import StoredBlock
from ...walk.stored import StoredWalk
from .gathered import distinct
from .holder import Holder
from .stages import BatchStages


def write_answers(stages: BatchStages, folder: Location, reads_blocks: bool) -> dict[str, Any]:
    """Fetch the ids that the holders' answers name, and write the answers' tables. Returns their tally.

    If a holder `reads_blocks` itself, its answers need not be carried from one stage to another.
    """
    if reads_blocks:
        return added(stages.ask_holders(_read_ids_and_write, folder, last=True))
    requests = stages.requests()
    stages.in_holders(_request_ids, requests)
    replies = stages.replies(send_ids, requests)
    return added(stages.ask_holders(_take_ids_and_write, replies, folder, spent=(requests, replies), last=True))


def _named_edges(holder: Holder) -> np.ndarray:
    """Return the hyperedges on the paths of a holder's answers, sorted."""
    return distinct([answer.named_edges() for answer in holder.answers])


def _request_ids(holder: Holder, requests: Exchange) -> None:
    requests.post(holder.index, _wanted_ids(holder))


def _wanted_ids(holder: Holder) -> list[dict[str, np.ndarray]]:
    """Return for each block the places of its vertices and hyperedges whose ids will be written."""
    layout = holder.walk.layout
    named = [answer.named_vertices() for answer in holder.answers]
    holder.named = distinct(named + [vertices for vertices, _ in holder.vectors.values()])
    vertices = _places_by_block(holder.named, layout.vertex_cuts)
    edges = _places_by_block(_named_edges(holder), layout.edge_cuts)
    return [{"vertex": own, "edge": its} for own, its in zip(vertices, edges, strict=True)]


def _places_by_block(numbers: np.ndarray, cuts: list[int]) -> list[np.ndarray]:
    """Split sorted numbers among the blocks that own them, as places within those."""
    parts = np.split(numbers, numbers.searchsorted(cuts[1:-1]))
    return [part - first for part, first in zip(parts, cuts[:-1], strict=True)]


def send_ids(index: int, walk: StoredWalk, requests: Exchange, replies: Exchange) -> None:
    """Answer each vertex and each hyperedge with its id."""
    block = walk.block_apart(index)
    replies.post(index, [_ids_in(block, request) for request in requests.collect(index)])


def _ids_in(block: StoredBlock, wanted: dict[str, np.ndarray]) -> dict[str, Any]:
    return {"vertex": Ids(block.ids).take(wanted["vertex"]), "edge": edge_ids_in(block, wanted["edge"])}


def _take_ids_and_write(holder: Holder, replies: Exchange, folder: Location) -> dict[str, Any]:
    return _write(holder, replies.gather(holder.index), folder)


def _read_ids_and_write(holder: Holder, folder: Location) -> dict[str, Any]:
    by_block = [_ids_in(holder.walk.block_apart(index), wanted) for index, wanted in enumerate(_wanted_ids(holder))]
    return _write(holder, merged(by_block), folder)


def _write(holder: Holder, ids: dict[str, Any], folder: Location) -> dict[str, Any]:
    """Write the holder's part of every table, given the ids that it wanted. Returns its tally."""
    of_vertices = partial(_ids_among, holder.named, Ids(ids["vertex"]))
    of_edges = partial(_ids_among, _named_edges(holder), Ids(ids["edge"]))
    writer = Writer(folder, holder.first, holder.sets, holder.walk.layout.id_type, of_vertices, of_edges)
    if holder.options.vectors:
        writer.vectors("top", holder.vectors.items())
    return writer.answers(holder.answers, holder.options)


def _ids_among(named: np.ndarray, ids: Ids, numbers: np.ndarray) -> Any:
    """Return the ids of some of the sorted numbers `named`, whose ids have been fetched."""
    return ids.take(named.searchsorted(numbers))
