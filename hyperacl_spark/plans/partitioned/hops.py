"""Hops, as the driver and the blocks see them. A hop brings each holder the rows of some vertices, the rows of their
edges, and φ of the vertices that these lead to, but nothing that the holder has. It is one Spark job:

    holders ─requests─▶ find_edges ─▶ find_heads ─▶ deliver ─rows─▶ holders

The first two stages of the blocks pass on numbers alone, and a graph needs no `find_heads`. All rows are sent in the
last, as Spark hands a stage's whole output to every stage that reads any of it. The blocks remember nothing.

Under method auto a giant edge travels as its size and its entries that lead to the vertices asked for, until a search
asks for its whole row.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.local.source import GIANT_EDGE
from ...spark.exchange import Exchange
from ...walk.blocks import Entries
from ...walk.loops import loopless_phi_of
from ...walk.stored import StoredWalk
from ...walk.stored_rows import RowList, StoredRows
from .gathered import BYTES_PER_ENTRY, Delivery, GiantSizes, VertexComponents, VertexPhi, distinct, number_type, without
from .gatherer import HopReport, Request, by_block, unpacked
from .holder import Holder
from .stages import BatchStages
from .survey import Survey
from .sweep_rows import name_entering


class Gathering(NamedTuple):
    """How the hops for some jobs ended."""

    needed: float
    """The most bytes that a task needed."""
    unanswered: int
    """How many jobs gave up, or still wanted rows when there was no more room."""


class Hops:
    """Drives the hops of one batch. The holders keep their rows from one `gather` to the next."""

    def __init__(self, stages: BatchStages, survey: Callable[[], Survey], report: Callable[[str], None]) -> None:
        self._stages, self._survey, self._report = stages, survey, report
        self._holders_have_rows = False

    def gather(self, room: float) -> Gathering:
        """Hop until the holders' jobs are done, or until a task needs more than `room` bytes.

        If most jobs are done by then, the others begin again without the rows of those.
        """
        filled = False
        while True:
            needed, reports = self._hop_while_it_fits(room)
            waiting, done, given_up, _ = map(sum, zip(*reports, strict=True))
            self._holders_have_rows = needed <= room
            if needed > room:
                self._stages.in_holders(_forget_rows)
            if needed <= room or not 0 < waiting <= done:
                return Gathering(max(needed, room) if filled else needed, waiting + given_up)
            filled = True

    def _hop_while_it_fits(self, room: float) -> tuple[int, list[HopReport]]:
        """Return the most bytes that a task needed, and the holders' last reports."""
        stages, survey, requests, needed = self._stages, self._survey(), self._stages.requests(), 0
        reports: list[HopReport] = []
        if self._holders_have_rows:
            reports = stages.ask_holders(_hop, None, survey, room, requests)
            needed = max(report.needed for report in reports)
        else:
            stages.in_holders(_hop, None, survey, room, requests)
        for number in itertools.count(1):
            if reports and (needed > room or not any(report.waiting for report in reports)):
                break
            self._report(f"hop {number}")
            delivered, of_blocks = self._deliver(requests, survey, room)
            requests = stages.requests()
            reports = stages.ask_holders(_hop, delivered, survey, room, requests, spent=(delivered,))
            needed = max(needed, *of_blocks, *(report.needed for report in reports))
        stages.discard(requests)
        return needed, reports

    def _deliver(self, requests: Exchange, survey: Survey, room: float) -> tuple[Exchange, list[int]]:
        """Add the blocks' stages of a hop. Returns the deliveries, and the list of the bytes that the blocks need."""
        stages = self._stages
        heads, edges = stages.among_blocks(), None
        if stages.walk.layout.direct:
            stages.in_blocks(find_edges, requests, room, heads, None)
        else:
            taken, edges = stages.among_blocks(), stages.among_blocks()
            entered = stages.among_blocks() if survey.partial_giants else None
            stages.in_blocks(find_edges, requests, room, taken, entered)
            stages.in_blocks(find_heads, requests, taken, entered, survey.spread_sizes, room, edges, heads)
            stages.discard(taken, entered)
        delivered = stages.exchange(stages.blocks, stages.holders)
        needs = stages.in_blocks(deliver, requests, edges, heads, room, delivered)
        stages.discard(requests, edges, heads)
        return delivered, needs


def _hop(holder: Holder, delivered: Exchange | None, survey: Survey, room: float, requests: Exchange) -> HopReport:
    """Run a holder's side of one hop."""
    return holder.gatherer.hop(delivered, survey, room, requests)


def _forget_rows(holder: Holder) -> None:
    """Let a holder drop the rows that it has gathered."""
    holder.gatherer.forget_rows()


class EdgesToSend(NamedTuple):
    """What a block will send one holder of its edges: the rows of those in `whole`, and parts of giant ones."""

    whole: np.ndarray
    giants: GiantSizes
    giant_heads: Entries

    @classmethod
    def without_giants(cls, whole: np.ndarray) -> "EdgesToSend":
        """Return that these edges are all to be sent whole."""
        return cls(whole, GiantSizes(whole[:0], whole[:0]), Entries(whole[:0], whole[:0], np.zeros(0)))


def find_edges(
    index: int, walk: StoredWalk, requests: Exchange, room: float, taken: Exchange, entered: Exchange | None
) -> None:
    """Name to their owners the edges that the requested vertices can take. In a graph these are the heads.

    If giants travel in part, also name in `entered` each entry of `arrive` that leads to one of those vertices.
    """
    layout, block, kind = walk.layout, walk.block(index), number_type(walk.layout)
    rows = _within(room, block.rows("leave"), [request.rows for request in _requests(index, requests)])
    edges = [distinct([block.rows("leave").columns(own)], kind) for own in rows]
    if walk.jump >= 0:  # searches do not follow the teleport
        edges = [own[own != walk.jump] for own in edges]
    _pass_on(index, taken, edges, layout.edge_cuts, [] if layout.direct else layout.giants)
    if entered:
        name_entering(index, walk, rows, entered)


def find_heads(
    index: int,
    walk: StoredWalk,
    requests: Exchange,
    taken: Exchange,
    entered: Exchange | None,
    spread_sizes: np.ndarray,
    room: float,
    edges: Exchange,
    heads: Exchange,
) -> None:
    """Keep in `edges` what is to be sent of the edges that are new to each holder; name their heads to their owners."""
    kind, asked, arrive = number_type(walk.layout), _requests(index, requests), walk.block(index).rows("arrive")
    named = _passed_on(index, taken, len(asked), kind)
    new = [without(own, unpacked(request.has_edges, kind)) for own, request in zip(named, asked, strict=True)]
    to_send = list(map(EdgesToSend.without_giants, new))
    if entered:
        holder, vertex, edge = entered.gather(index).values()
        to_giant = np.flatnonzero((arrive.sizes(edge, spread_sizes) > GIANT_EDGE) & (edge != walk.jump))
        holder, vertex, edge = holder[to_giant], vertex[to_giant], edge[to_giant]
        giant_heads = Entries(edge, vertex, arrive.values(edge, vertex))
        for i, (own, request) in enumerate(zip(new, asked, strict=True)):
            sizes = arrive.sizes(own, spread_sizes)
            is_giant = sizes > GIANT_EDGE
            giants = GiantSizes(own[is_giant], sizes[is_giant].astype(kind))
            whole = distinct([own[~is_giant], request.edges], kind)
            to_send[i] = EdgesToSend(whole, giants, giant_heads.where(holder == i))
    edges.keep(index, to_send)
    columns = [distinct([arrive.columns(own)], kind) for own in _within(room, arrive, [one.whole for one in to_send])]
    _pass_on(index, heads, columns, walk.layout.vertex_cuts, [])


def deliver(
    index: int,
    walk: StoredWalk,
    requests: Exchange,
    edges: Exchange | None,
    heads: Exchange,
    room: float,
    delivered: Exchange,
) -> int:
    """Send each holder this block's part of its Delivery. Returns the bytes needed; above `room`, no rows are sent."""
    block, kind, asked = walk.block(index), number_type(walk.layout), _requests(index, requests)
    leave, loopless, nothing = block.rows("leave"), loopless_phi_of(block), np.zeros(0, kind)
    arrive = block.rows("arrive") if edges else leave
    to_send = edges.kept(index) if edges else [EdgesToSend.without_giants(nothing)] * len(asked)
    entries = sum(leave.count(request.rows) for request in asked) + sum(arrive.count(one.whole) for one in to_send)
    fits, sections = BYTES_PER_ENTRY * entries <= room, []
    for request, own, own_heads in zip(asked, to_send, _passed_on(index, heads, len(asked), kind), strict=True):
        reached = without(distinct([own_heads, request.vertices], kind), unpacked(request.has_vertices, kind))
        owned, places = leave.owned(request.rows), reached - block.first
        about = block.about(owned - block.first)
        delivery = Delivery(
            _narrow(leave.take(request.rows if fits else nothing), kind),
            _narrow(arrive.take(own.whole if fits else nothing), kind),
            VertexPhi(reached, block.phi[places], np.zeros(0) if loopless is block.phi else loopless[places]),
            VertexComponents(owned, about["component"].astype(kind), about["component_size"].astype(kind)),
            own.giants,
            own.giant_heads,
        )
        sections.append(delivery.arrays() | {"complete": np.array([fits], np.int8)})
    delivered.post(index, sections)
    return BYTES_PER_ENTRY * int(entries)


def _requests(index: int, requests: Exchange) -> list[Request]:
    """Return what each holder asks of this block."""
    return [Request(**section) for section in requests.collect(index)]


def _narrow(rows: RowList, kind: type[np.integer]) -> RowList:
    """Return the rows in the types in which they travel."""
    return RowList(rows.row.astype(kind), rows.length.astype(kind), rows.column.astype(kind, copy=False), rows.value)


def _within(room: float, factor: StoredRows, rows: list[np.ndarray]) -> list[np.ndarray]:
    """Return each holder's rows; or none, if `deliver` will have no room for them."""
    return rows if BYTES_PER_ENTRY * sum(map(factor.count, rows)) <= room else [own[:0] for own in rows]


def _pass_on(index: int, onward: Exchange, numbers: list[np.ndarray], cuts: list[int], heavy: list[int]) -> None:
    """Send each holder's sorted numbers to the blocks that own them, and those of heavy rows to all blocks."""
    by_owner = zip(*(by_block(own, cuts, heavy) for own in numbers), strict=True)
    onward.post(index, [{"number": np.concatenate(own), "count": np.array(list(map(len, own)))} for own in by_owner])


def _passed_on(index: int, onward: Exchange, holders: int, kind: type[np.integer]) -> list[np.ndarray]:
    """Return for each holder the distinct numbers that all blocks passed on to this one."""
    by_sender = [np.split(section["number"], section["count"].cumsum()[:-1]) for section in onward.collect(index)]
    return [distinct([parts[holder] for parts in by_sender], kind) for holder in range(holders)]
