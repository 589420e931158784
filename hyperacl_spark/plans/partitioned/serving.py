"""The servers' side of a hop. It brings each holder the rows of some vertices, the rows of their edges, and φ of the
vertices that these lead to, but nothing that the holder has. A hop is one Spark job:

    holders ─requests─▶ find_edges ─▶ find_heads ─▶ deliver ─rows─▶ holders

The first two stages pass on numbers alone, and a graph needs no `find_heads`. All rows are sent in the last, as Spark
hands a stage's whole output to every stage that reads any of it. The servers remember nothing from hop to hop.

Under method auto a large hyperedge travels as its size and its entries that lead to the vertices asked for, until a
search asks for its whole row.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from ...kernels.local.source import LARGE_EDGE
from ...spark.exchange import Exchange
from ...walk.blocks import Entries
from ...walk.loops import loopless_phi_of
from ...walk.stored_rows import RowList
from .gathered import (
    BYTES_PER_ENTRY,
    Delivery,
    EdgeSizes,
    VertexComponents,
    VertexPhi,
    distinct,
    number_type,
    without,
)
from .servers import BlockPart, Servers, Survey, by_owner

COUNT_BYTES = 8
"""A `packed` array begins with its length, as a little-endian integer of so many bytes."""


class Request(NamedTuple):
    """What a holder asks of one server. All numbers are the walk's, and sorted."""

    rows: np.ndarray
    """The vertices whose rows it wants: those that the server owns, and those whose rows are spread."""
    vertices: np.ndarray
    """The vertices whose φ it wants, beside those that the rows lead to."""
    edges: np.ndarray
    """The large hyperedges whose rows it wants whole."""
    has_vertices: np.ndarray
    """The server's vertices whose φ it has, `packed`."""
    has_edges: np.ndarray
    """The server's edges whose rows it has, whole or in part, `packed`."""


def packed(numbers: np.ndarray) -> np.ndarray:
    """Compress sorted numbers to about a byte each: their count, and then their differences through zstd."""
    gaps = np.diff(numbers, prepend=numbers.dtype.type(0))
    count = len(numbers).to_bytes(COUNT_BYTES, "little")
    return np.frombuffer(count + pa.compress(gaps.tobytes(), "zstd", asbytes=True), np.uint8)


def unpacked(content: np.ndarray, kind: type[np.integer]) -> np.ndarray:
    """Return the numbers that were `packed`."""
    count = int.from_bytes(content[:COUNT_BYTES].tobytes(), "little")
    gaps = pa.decompress(content[COUNT_BYTES:].tobytes(), count * np.dtype(kind).itemsize, "zstd")
    return np.frombuffer(gaps, kind).cumsum(dtype=kind)


class Hop(NamedTuple):
    """What the holders that write a hop's requests share with the servers that read them."""

    servers: Servers
    survey: Survey
    room: float
    """The bytes that a task may spend on rows."""
    requests: Exchange
    is_last_use: bool
    """Whether no later jobs will read the rows, so that a holder may drop those of the jobs that are done."""
    reads_blocks: bool
    """Whether a holder may be its own server; see own_server.py."""

    @property
    def kind(self) -> type[np.integer]:
        """The type in which the numbers of vertices and edges travel."""
        return number_type(self.servers.walk.layout)

    def requests_to(self, server: int) -> list[Request]:
        """Return what each holder asks of a server."""
        return [Request(**section) for section in self.requests.collect(server)]

    def has_room_for(self, entries: int) -> bool:
        """Return whether a task may hold so many entries of rows."""
        return BYTES_PER_ENTRY * entries <= self.room


class EdgesToSend(NamedTuple):
    """What a server will send one holder of its edges: the rows of those in `whole`, and parts of large ones."""

    whole: np.ndarray
    large: EdgeSizes
    large_heads: Entries

    @classmethod
    def all_whole(cls, edges: np.ndarray) -> "EdgesToSend":
        """Return that these edges are all to be sent whole."""
        none = edges[:0]
        return cls(edges, EdgeSizes(none, none), Entries(none, none, np.zeros(0)))


class Stages(Protocol):
    """What `serve` needs of `BatchStages`."""

    holders: int

    def exchange(self, senders: int, receivers: int) -> Any: ...
    def in_tasks(self, task: Callable[..., Any], count: int, *arguments: Any) -> list: ...
    def discard(self, *exchanges: Any) -> None: ...


def serve(stages: Stages, hop: Hop) -> tuple[Exchange, list[int]]:
    """Add the servers' stages of a hop. Returns the deliveries, and a list that will hold each server's bytes."""
    servers = hop.servers.count
    heads = stages.exchange(servers, servers)
    edges = None
    if hop.servers.walk.layout.direct:
        stages.in_tasks(find_edges, servers, hop, heads, None)
    else:
        taken = stages.exchange(servers, servers)
        entered = stages.exchange(servers, servers) if hop.survey.large_edges_in_part else None
        stages.in_tasks(find_edges, servers, hop, taken, entered)
        edges = stages.exchange(servers, servers)
        stages.in_tasks(find_heads, servers, hop, taken, entered, edges, heads)
        stages.discard(taken, entered)
    delivered = stages.exchange(servers, stages.holders)
    needs = stages.in_tasks(deliver, servers, hop, edges, heads, delivered)
    stages.discard(hop.requests, edges, heads)
    return delivered, needs


def find_edges(server: int, hop: Hop, taken: Exchange, entered: Exchange | None) -> None:
    """Name to their owners, in `taken`, the edges that the requested vertices can take. In a graph these are the heads.

    If large hyperedges travel in part, also name in `entered` each entry of `arrive` that leads to those vertices.
    """
    servers = hop.servers
    jump = servers.walk.jump
    rows = [request.rows for request in hop.requests_to(server)]
    edges = _columns(server, hop, "leave", rows)
    if edges is None:
        rows = edges = [own[:0] for own in rows]
    if jump >= 0:  # searches do not follow the teleport
        edges = [own[own != jump] for own in edges]
    if servers.walk.layout.direct:
        _pass_on(server, taken, [by_owner(own, servers.vertex_cuts) for own in edges])
    else:
        _pass_on(server, taken, [servers.split_rows("arrive", own) for own in edges])
    if entered:
        _name_entering(server, hop, rows, entered)


def _columns(server: int, hop: Hop, factor: str, rows: list[np.ndarray]) -> list[np.ndarray] | None:
    """Return the distinct columns of each holder's rows of a factor; or None, if `deliver` will have no room."""
    found: list[list[np.ndarray]] = [[] for _ in rows]
    entries = 0
    for part in hop.servers.parts(server):
        for holder, wanted in enumerate(rows):
            if len(read := part.rows_read(factor, wanted)):
                stored = part.block.rows(factor)
                entries += stored.count(read)
                if not hop.has_room_for(entries):
                    return None
                found[holder].append(stored.columns(read))
    return [distinct(columns, hop.kind) for columns in found]


def _name_entering(server: int, hop: Hop, vertices: list[np.ndarray], entered: Exchange) -> None:
    """Send each pair of a holder's vertex and an edge that leads to it to the server that has this entry's value."""
    none = np.zeros(0, hop.kind)
    holder_type = np.min_scalar_type(len(vertices))
    pairs = [(np.zeros(0, holder_type), none, none)]
    for part in hop.servers.parts(server):
        for holder, wanted in enumerate(vertices):
            if len(read := part.rows_read("enter", wanted)):
                rows = _in_type(part.block.rows("enter").take(read), hop.kind)
                heads = np.repeat(rows.row, rows.length.astype(np.int64))
                pairs.append((np.full(len(heads), holder, holder_type), heads, rows.column))
    holders, vertex, edge = map(np.concatenate, zip(*pairs, strict=True))
    homes = hop.servers.shape("arrive").home(Entries(edge, vertex, np.zeros(0)))
    entered.post_rows(server, homes, holder=holders, vertex=vertex, edge=edge)


def find_heads(
    server: int, hop: Hop, taken: Exchange, entered: Exchange | None, edges: Exchange, heads: Exchange
) -> None:
    """Keep in `edges` what is to be sent of the edges that are new to each holder; name their heads to their owners."""
    requests = hop.requests_to(server)
    new = [
        without(named, unpacked(request.has_edges, hop.kind))
        for named, request in zip(_passed_on(server, hop, taken), requests, strict=True)
    ]
    if entered:
        to_send = _with_large_edges_in_part(server, hop, new, entered)
    else:
        to_send = [EdgesToSend.all_whole(own) for own in new]
    edges.keep(server, to_send)
    columns = _columns(server, hop, "arrive", [own.whole for own in to_send])
    if columns is None:
        columns = [own[:0] for own in new]
    _pass_on(server, heads, [by_owner(own, hop.servers.vertex_cuts) for own in columns])


def _with_large_edges_in_part(server: int, hop: Hop, new: list[np.ndarray], entered: Exchange) -> list[EdgesToSend]:
    """Choose what each holder gets of its `new` edges: the small ones whole, and the large ones as sizes and parts."""
    holders, heads = _entries_of_large_edges(server, hop, entered)
    to_send = []
    for holder, (request, sizes) in enumerate(zip(hop.requests_to(server), _edge_sizes(server, hop, new), strict=True)):
        is_large = sizes > LARGE_EDGE
        whole = distinct([new[holder][~is_large], request.edges], hop.kind)
        large = EdgeSizes(new[holder][is_large], sizes[is_large].astype(hop.kind))
        to_send.append(EdgesToSend(whole, large, heads.where(holders == holder)))
    return to_send


def _edge_sizes(server: int, hop: Hop, edges: list[np.ndarray]) -> list[np.ndarray]:
    """Return the numbers of heads of each holder's sorted edges, which this server owns or which are spread."""
    spread = hop.servers.shape("arrive").spread_rows
    sizes = [np.zeros(len(own), np.int64) for own in edges]
    for part in hop.servers.parts(server):
        for own, own_sizes in zip(edges, sizes, strict=True):
            places = part.edges.places(own)
            if len(own[places]):
                own_sizes[places] = part.block.rows("arrive").sizes(own[places], hop.survey.spread_sizes)
    for own, own_sizes in zip(edges, sizes, strict=True):
        is_spread = np.isin(own, spread)
        own_sizes[is_spread] = hop.survey.spread_sizes[spread.searchsorted(own[is_spread])]
    return sizes


def _entries_of_large_edges(server: int, hop: Hop, entered: Exchange) -> tuple[np.ndarray, Entries]:
    """Of the entries that were named in `entered`, return those of large hyperedges: their holders, and themselves."""
    walk = hop.servers.walk
    named = entered.gather(server)
    entries = Entries(named["edge"], named["vertex"], np.zeros(len(named["edge"])))
    block_of_entry = walk.layout.shape("arrive").home(entries)
    is_large = np.zeros(len(block_of_entry), np.bool_)
    for part in hop.servers.parts(server):
        places = np.flatnonzero((block_of_entry == part.index) & (entries.row != walk.jump))
        if len(places):
            arrive = part.block.rows("arrive")
            places = places[arrive.sizes(entries.row[places], hop.survey.spread_sizes) > LARGE_EDGE]
            entries.value[places] = arrive.values(entries.row[places], entries.column[places])
            is_large[places] = True
    return named["holder"][is_large], entries.where(is_large)


class Wanted(NamedTuple):
    """The sorted numbers of all that one holder is to get from a server, or from one of its blocks."""

    vertex_rows: np.ndarray
    edge_rows: np.ndarray
    reached: np.ndarray
    """The vertices whose φ it gets."""

    def within(self, part: BlockPart) -> "Wanted":
        """Return what is read in one part of a block."""
        vertex_rows = part.vertices.read(self.vertex_rows)
        return Wanted(vertex_rows, part.edges.read(self.edge_rows), part.vertices.owned(self.reached))

    def entries(self, part: BlockPart) -> int:
        """Count the entries that these rows have in a block."""
        count = part.block.rows("leave").count(self.vertex_rows)
        return count + part.block.rows("arrive").count(self.edge_rows) if len(self.edge_rows) else count


def deliver(server: int, hop: Hop, edges: Exchange | None, heads: Exchange, delivered: Exchange) -> int:
    """Send each holder this server's part of its Delivery. Returns the bytes that this needs.

    If they exceed the hop's room, no rows are sent, and each message says that it is not `complete`.
    """
    requests = hop.requests_to(server)
    to_send = edges.kept(server) if edges else [EdgesToSend.all_whole(np.zeros(0, hop.kind))] * len(requests)
    wanted = []
    for request, own_edges, own_heads in zip(requests, to_send, _passed_on(server, hop, heads), strict=True):
        reached = distinct([own_heads, request.vertices], hop.kind)
        wanted.append(Wanted(request.rows, own_edges.whole, without(reached, unpacked(request.has_vertices, hop.kind))))
    pieces, entries = _read_deliveries(server, hop, wanted)
    complete = hop.has_room_for(entries)
    sections = []
    for own_edges in to_send:
        own_pieces = pieces.pop(0)  # so that each holder's pieces are freed once they are joined
        delivery = Delivery.joined(own_pieces) if own_pieces and complete else Delivery.empty(hop.kind)
        delivery = delivery._replace(large=own_edges.large, large_heads=own_edges.large_heads)
        sections.append(delivery.arrays() | {"complete": np.array([complete], np.int8)})
    delivered.post(server, sections)
    return BYTES_PER_ENTRY * entries


def _read_deliveries(server: int, hop: Hop, wanted: list[Wanted]) -> tuple[list[list[Delivery]], int]:
    """Read what each holder wants of each block, as far as there is room. Returns that, and all entries wanted."""
    pieces: list[list[Delivery]] = [[] for _ in wanted]
    entries = 0
    for part in hop.servers.parts(server):
        for holder, of_server in enumerate(wanted):
            of_block = of_server.within(part)
            if any(map(len, of_block)):
                entries += of_block.entries(part)
                if hop.has_room_for(entries):
                    pieces[holder].append(_read_delivery(part, of_block, hop.kind))
    return pieces, entries


def _read_delivery(part: BlockPart, wanted: Wanted, kind: type[np.integer]) -> Delivery:
    """Copy from a block the rows, φ and components that one holder wants of it."""
    block = part.block
    places = wanted.reached - block.first
    loopless = loopless_phi_of(block)
    owned = part.vertices.owned(wanted.vertex_rows)
    about = block.about(owned - block.first)
    delivery = Delivery.empty(kind)._replace(
        leave=_in_type(block.rows("leave").take(wanted.vertex_rows), kind),
        reached=VertexPhi(
            wanted.reached, block.phi[places], np.zeros(0) if loopless is block.phi else loopless[places]
        ),
        components=VertexComponents(owned, about["component"].astype(kind), about["component_size"].astype(kind)),
    )
    if len(wanted.edge_rows):
        delivery = delivery._replace(arrive=_in_type(block.rows("arrive").take(wanted.edge_rows), kind))
    return delivery


def _in_type(rows: RowList, kind: type[np.integer]) -> RowList:
    """Return rows in the type in which numbers travel. They keep no block mapped, not even by an empty view."""
    value = rows.value if len(rows.value) else np.zeros(0)
    return RowList(rows.row.astype(kind), rows.length.astype(kind), rows.column.astype(kind, copy=False), value)


def _pass_on(server: int, onward: Exchange, numbers: list[list[np.ndarray]]) -> None:
    """Send numbers[holder][receiver] to each receiver: all holders' end to end, with how many each holder has."""
    sections = []
    for by_holder in zip(*numbers, strict=True):
        sections.append({"number": np.concatenate(by_holder), "count": np.array([len(own) for own in by_holder])})
    onward.post(server, sections)


def _passed_on(server: int, hop: Hop, onward: Exchange) -> list[np.ndarray]:
    """Return for each holder the distinct numbers that all servers have passed on to this one."""
    by_sender = [np.split(section["number"], section["count"].cumsum()[:-1]) for section in onward.collect(server)]
    return [distinct(by_holder, hop.kind) for by_holder in zip(*by_sender, strict=True)]
