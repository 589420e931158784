"""Fetches the rows that a holder needs to sweep some vertices: how each leaves, and how each is entered.

These are the vertices' own entries in both factors, so no hyperedge's row is fetched, however large it is:

    holders ─requests─▶ send_leaving ─▶ send_entering ─▶ holders
                             └────────────────────────▶
"""

from typing import NamedTuple

import numpy as np

from ...kernels.sparse import Matrix, frozen, matrix
from ...kernels.sweep import Rows
from ...methods.sweeps import Sweeper
from ...spark.exchange import Exchange
from ...walk.blocks import Entries
from ...walk.stored import StoredWalk
from .gathered import distinct, number_type
from .servers import by_owner
from .stages import BatchStages

BYTES_PER_SWEPT_ENTRY = 120
"""The memory that an entry takes in a task that sends or sweeps it, with all copies."""


class SweepRows(NamedTuple):
    """The exchanges in which the blocks send the requested vertices' entries to the holders."""

    leaving: Exchange
    entering: Exchange | None
    """None for a graph, where a vertex is entered by the edge of its own number alone."""

    def sweeper(self, holder: int, walk: StoredWalk) -> Sweeper:
        """Return a sweeper over the vertices that a holder asked for. It numbers them, and their edges, anew."""
        got = self.leaving.gather(holder)
        vertices = got["vertex"]
        leave = Entries(got["row"], got["column"], got["value"])
        if self.entering:
            enter = Entries(**self.entering.gather(holder))
        else:
            enter = Entries(vertices, vertices, np.ones(len(vertices)))
        edges, edge_places = np.unique(np.concatenate([leave.column, enter.column]), return_inverse=True)
        rows = Rows(
            frozen(got["phi"]),
            frozen(got["component"]),
            frozen(got["component_size"]),
            _matrix(vertices, leave._replace(column=edge_places[: len(leave.row)])),
            _matrix(vertices, enter._replace(column=edge_places[len(leave.row) :])),
        )
        return Sweeper(rows, len(edges), walk.layout.vertices, vertices.searchsorted)  # type: ignore[arg-type]


def _matrix(vertices: np.ndarray, entries: Entries) -> Matrix:
    """Return a matrix with a row for each of some sorted vertices. Entries of one vertex keep their order."""
    entries = entries.where(np.argsort(entries.row, kind="stable"))
    start = np.append(np.searchsorted(entries.row, vertices), len(entries.row))
    return matrix(start, entries.column, entries.value)


def request_rows(holder: int, walk: StoredWalk, requests: Exchange, vertices: list[np.ndarray]) -> None:
    """In a holder: ask for the rows of some vertices, each of the block that owns it, and a spread one of all."""
    shape = walk.layout.shape("leave")
    parts = by_owner(distinct(vertices), shape.row_cuts, shape.spread_rows)
    requests.post(holder, [{"row": part} for part in parts])


def fetch_rows(stages: BatchStages, requests: Exchange) -> SweepRows:
    """In the driver: check that the requested rows fit the tasks, and add the stages that send them."""
    counts = stages.in_blocks(count_entries, requests)
    stages.runner.finish()
    by_block_and_holder = np.array(counts)
    most_sent = by_block_and_holder.sum(axis=1).max()
    most_received = by_block_and_holder.sum(axis=0).max()
    stages.need(BYTES_PER_SWEPT_ENTRY * max(most_sent, most_received))
    onward = stages.among_blocks()
    leaving = stages.replies(send_leaving, requests, onward)
    entering = None if stages.walk.layout.direct else stages.replies(send_entering, onward)
    stages.discard(requests, onward)
    return SweepRows(leaving, entering)


def count_entries(index: int, walk: StoredWalk, requests: Exchange) -> list[int]:
    """Estimate how many entries each holder will get from this block: as many in each factor as in `leave`."""
    leave = walk.block(index).rows("leave")
    return [leave.count(request["row"]) * len(walk.layout.factors) for request in requests.collect(index)]


def send_leaving(index: int, walk: StoredWalk, requests: Exchange, onward: Exchange, replies: Exchange) -> None:
    """Send the requested vertices' chances to take each edge, their φ and their components.

    For a hypergraph, also name in `onward` the entries of `arrive` that lead to them, to the blocks that store these.
    """
    block = walk.block(index)
    leave = block.rows("leave")
    asked = [request["row"] for request in requests.collect(index)]
    sections = []
    for rows in asked:
        owned = leave.owned(rows)
        sections.append({"vertex": owned} | block.about(owned - block.first) | leave.entries(rows)._asdict())
    replies.post(index, sections)
    if not walk.layout.direct:
        _name_entering(index, walk, asked, onward)


def _name_entering(index: int, walk: StoredWalk, vertices: list[np.ndarray], onward: Exchange) -> None:
    """Send each pair of a holder's vertex and an edge that leads to it to the block that has this entry's value."""
    kind = number_type(walk.layout)
    by_holder = [walk.block(index).rows("enter").take(own) for own in vertices]
    vertex = np.concatenate([np.repeat(rows.row.astype(kind), rows.length) for rows in by_holder])
    edge = np.concatenate([rows.column for rows in by_holder], dtype=kind)
    holders = np.arange(len(by_holder), dtype=np.min_scalar_type(len(by_holder)))
    holder = np.repeat(holders, [len(rows.column) for rows in by_holder])
    homes = walk.layout.shape("arrive").home(Entries(edge, vertex, np.zeros(0)))
    onward.post_rows(index, homes, holder=holder, vertex=vertex, edge=edge)


def send_entering(index: int, walk: StoredWalk, onward: Exchange, replies: Exchange) -> None:
    """Send each holder the entries of `arrive` that were named to this block, with the vertex as the row."""
    named = onward.gather(index)
    chances = walk.block(index).rows("arrive").values(named["edge"], named["vertex"])
    replies.post_rows(index, named["holder"], row=named["vertex"], column=named["edge"], value=chances)
