"""The rows that a holder needs to sweep some vertices: how each leaves, and how each is entered.

These are the vertices' own entries in both factors, so no hyperedge's row is fetched, however large it is.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.sparse import frozen, matrix
from ...kernels.sweep import Rows
from ...methods.sweeps import Sweeper
from ...spark.exchange import Exchange
from ...walk.blocks import Entries
from ...walk.stored import StoredWalk
from .gathered import distinct, number_type
from .gatherer import by_block
from .stages import BatchStages

BYTES_PER_SWEPT_ENTRY = 120
"""The memory that an entry takes in a task that sends or sweeps it, with all copies."""


class SweepRows(NamedTuple):
    """Holds the exchanges in which blocks send the requested vertices' rows to the tasks that sweep them."""

    leaving: Exchange
    entering: Exchange | None
    """None for a graph, where a vertex is entered by the edge of its own number alone."""

    def sweeper(self, holder: int, walk: StoredWalk) -> Sweeper:
        """Return a sweeper over the vertices that a holder asked for."""
        got = self.leaving.gather(holder)
        held, leave = got["vertex"], Entries(*(got[part] for part in Entries._fields))
        enter = Entries(**self.entering.gather(holder)) if self.entering else Entries(held, held, np.ones(len(held)))
        edges, edge = np.unique(np.concatenate([leave.column, enter.column]), return_inverse=True)
        factors = []
        for entries, column in zip((leave, enter), np.split(edge, [len(leave.row)]), strict=True):
            order = np.argsort(entries.row, kind="stable")
            start = np.append(np.searchsorted(entries.row[order], held), len(order))
            factors.append(matrix(start, column[order], entries.value[order]))
        about = (frozen(got[name]) for name in ("phi", "component", "component_size"))
        return Sweeper(Rows(*about, *factors), len(edges), walk.layout.vertices, held.searchsorted)  # type: ignore[call-arg, arg-type]


def request_rows(holder: int, walk: StoredWalk, requests: Exchange, vertices: list[np.ndarray]) -> None:
    """Request the rows of some vertices for the task `holder`, which sweeps them.

    A vertex is requested from the block that owns it. A hub, whose row is spread, is requested from every block.
    """
    parts = by_block(distinct(vertices), walk.layout.vertex_cuts, walk.layout.hubs)
    requests.post(holder, [{"row": part} for part in parts])


def fetch_rows(stages: BatchStages, requests: Exchange) -> SweepRows:
    """In the driver: check that the requested rows fit the tasks, and add the stages that send them."""
    counts = stages.in_blocks(count_entries, requests)
    stages.runner.finish()
    stages.need(BYTES_PER_SWEPT_ENTRY * max(np.sum(counts, axis=0).max(), np.sum(counts, axis=1).max()))
    onward = stages.among_blocks()
    leaving = stages.replies(send_leaving, requests, onward)
    entering = None if stages.walk.layout.direct else stages.replies(send_entering, onward)
    stages.discard(requests, onward)
    return SweepRows(leaving, entering)


def count_entries(index: int, walk: StoredWalk, requests: Exchange) -> list[int]:
    """Estimate how many entries each holder will get from this block."""
    leave = walk.block(index).rows("leave")
    return [leave.count(request["row"]) * len(walk.layout.factors) for request in requests.collect(index)]


def send_leaving(index: int, walk: StoredWalk, requests: Exchange, onward: Exchange, replies: Exchange) -> None:
    """Send the requested vertices' vertex-to-edge probabilities, stationary masses and components.

    For a hypergraph, also request their edge-to-vertex probabilities from the blocks that store them, in `onward`.
    """
    block, asked, sections = walk.block(index), [request["row"] for request in requests.collect(index)], []
    for rows in asked:
        owned = block.rows("leave").owned(rows)
        about = {"vertex": owned} | block.about(owned - block.first)
        sections.append(about | block.rows("leave").entries(rows)._asdict())
    replies.post(index, sections)
    if not walk.layout.direct:
        name_entering(index, walk, asked, onward)


def name_entering(index: int, walk: StoredWalk, vertices: list[np.ndarray], onward: Exchange) -> None:
    """Request the edge-to-vertex probabilities of each holder's vertices from the blocks that store them."""
    kind, lists = number_type(walk.layout), [walk.block(index).rows("enter").take(own) for own in vertices]
    vertex = np.concatenate([np.repeat(one.row.astype(kind), one.length) for one in lists])
    edge = np.concatenate([one.column for one in lists], dtype=kind)
    holder = np.repeat(np.arange(len(lists), dtype=np.min_scalar_type(len(lists))), [len(one.column) for one in lists])
    homes = walk.layout.shape("arrive").home(Entries(edge, vertex, np.zeros(0)))
    onward.post_rows(index, homes, holder=holder, row=vertex, column=edge)


def send_entering(index: int, walk: StoredWalk, onward: Exchange, replies: Exchange) -> None:
    """Send each holder the edge-to-vertex probabilities that `name_entering` requested from this block."""
    holder, vertex, edge = onward.gather(index).values()
    value = walk.block(index).rows("arrive").values(edge, vertex)
    replies.post_rows(index, holder, row=vertex, column=edge, value=value)
