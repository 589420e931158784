"""PageRank of a batch by rounds over all blocks. Every round advances all lanes, each with its own α.

Sparse vectors follow the rule of `frontier_pagerank`. Exact vectors are dense, and follow `methods/exact.py`.
Their messages hold neither column numbers nor unused lanes, but keep double precision, so that ties stay ties.
"""

import math
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...kernels import batch, dense
from ...kernels.batch import SparseVectors
from ...kernels.sparse import TRACE, Matrix, frozen, row_entries
from ...methods import exact
from ...methods.passes import Pass
from ...spark.exchange import Exchange, merged
from ...spark.product import Products
from ...storage.arrays import starts
from ...walk.blocks import Block
from ...walk.stored import StoredWalk
from .stages import BatchStages

BYTES_PER_STATE_ENTRY = 40
BYTES_PER_MESSAGE = 64
"""The memory that a reached vertex of a lane, and an entry that is sent, take in a task, with all copies."""
ROUNDS_A_JOB = 8
"""Through the shuffle so many rounds share a job. Those after the last push change nothing."""


@dataclass(frozen=True)
class BlockVectors:
    """A batch's finished PageRank vectors, which stay in their blocks."""

    exchange: Exchange
    seeds: Exchange
    """Brings each block the `row`, `lane` and `mass` of its seeds, in the order of lanes."""
    passes: list[Pass]
    residuals: np.ndarray
    reached: np.ndarray
    """By lane, the most vertices reached in one block."""

    def lanes(self, index: int, wanted: Iterable[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield for each wanted lane the reached vertices of a block, in the block's own numbers, and their values."""
        stored = self.exchange.section(index)
        for lane in wanted:
            if "x" in stored:
                values = stored["x"][lane :: dense.lanes_for(len(self.passes))]
                reached = np.flatnonzero(values)
                yield reached, values[reached]
            else:
                own = slice(*stored["start"][lane : lane + 2])
                yield stored["index"][own], self.passes[lane].restart * (stored["sent"][own] + stored["value"][own])


def pagerank_by_rounds(
    stages: BatchStages, passes: list[Pass], seeds: Exchange, report: Callable[[str], None]
) -> BlockVectors:
    """Work out a vector for each pass. All are exact, or none is. Raises BatchTooLarge."""
    return (_sparse_rounds if passes[0].epsilon else _dense_rounds)(stages, passes, seeds, report)


def _sparse_rounds(
    stages: BatchStages, passes: list[Pass], seeds: Exchange, report: Callable[[str], None]
) -> BlockVectors:
    """Run rounds until no vertex of any lane pushes."""
    layout, room = stages.walk.layout, stages.budget if stages.can_shrink else math.inf
    restart = np.array([one.restart for one in passes])
    limit = np.array([one.epsilon * layout.vertices for one in passes])
    state, inbox, rounds = None, seeds, 0
    while True:
        pushed, relayed = [], []
        for _ in range(ROUNDS_A_JOB if stages.runner.shuffles(stages.scratch) else 1):
            after, sent = stages.among_blocks(), stages.among_blocks()
            pushed.append(stages.in_blocks(push_round, state, inbox, restart, limit, after, sent, room))
            stages.discard(state, None if inbox is seeds else inbox)
            state, inbox, rounds = after, sent, rounds + 1
            if not layout.direct:
                inbox = stages.among_blocks()
                relayed.append(stages.in_blocks(relay_sparse, sent, inbox, room))
                stages.discard(sent)
        stages.runner.finish()
        stages.need(max([*chain(*relayed), *(result[0] for result in chain(*pushed))]))
        _, pushes, residuals, reached = zip(*pushed[-1], strict=True)
        if not any(pushes):
            stages.discard(inbox)
            return BlockVectors(after, seeds, passes, np.sum(residuals, axis=0), np.max(reached, axis=0))
        report(f"round {rounds}")


def _dense_rounds(
    stages: BatchStages, passes: list[Pass], seeds: Exchange, report: Callable[[str], None]
) -> BlockVectors:
    """Run the steps of Horner's rule, from the highest power of P that any lane needs down to 0."""
    layout, columns = stages.walk.layout, stages.scratch / uuid.uuid4().hex
    stages.need(dense.lanes_for(len(passes)) * _dense_lane_bytes(stages.walk))
    products = Products.without_indices(stages.runner, stages.walk, layout.factors, layout.blocks, columns)
    restart, rounds = exact.schedule(passes)
    inbox = None
    for power in range(rounds.max(), -1, -1):
        sent = stages.among_blocks()
        stages.in_blocks(horner_step, products, seeds, inbox, restart, rounds, power, sent)
        stages.discard(inbox)
        inbox = sent
        if power and not layout.direct:
            inbox = stages.among_blocks()
            stages.runner.defer(products.relay, layout.blocks, "leave", "arrive", len(passes), sent, inbox)
            stages.discard(sent)
        report(f"round {rounds.max() - power}")
    reached = np.full(len(passes), np.diff(layout.vertex_cuts).max())
    return BlockVectors(sent, seeds, passes, np.array([exact.residual(one) for one in passes]), reached)


def _dense_lane_bytes(walk: StoredWalk) -> int:
    """Return what a lane costs a task: two vectors over its rows, and one over the columns that its entries use."""
    layout = walk.layout
    rows = max(np.diff(layout.vertex_cuts).max(), np.diff(layout.edge_cuts).max())
    entries = 2 * walk.manifest["incidences"] // layout.blocks
    return int(8 * (2 * rows + min(entries, max(layout.vertices, layout.edge_cuts[-1]))))


def horner_step(
    index: int,
    walk: StoredWalk,
    products: Products,
    seeds: Exchange,
    inbox: Exchange | None,
    restart: np.ndarray,
    rounds: np.ndarray,
    power: int,
    sent: Exchange,
) -> None:
    """Add the seeds' term of one power to what the last step sent, and send the sum on; at power 0, keep it."""
    lanes = len(restart)
    if inbox is None:
        x = dense.aligned_zeros(len(walk.block(index).phi), dense.lanes_for(lanes))
    else:
        x = products.receive(walk.layout.factors[-1], index, lanes, inbox)
    exact.Starts(**seeds.gather(index)).add(x, restart, rounds, power)
    if power:
        products.send("leave", index, x, sent, lanes)
    else:
        sent.post(index, [{"x": x}])


def _sparse_vectors(start: np.ndarray, index: np.ndarray, value: np.ndarray) -> SparseVectors:
    """Return the vectors in the types that the kernels are compiled for."""
    return SparseVectors(frozen(start, np.int64), frozen(index, np.uint32), frozen(value, np.float64))


def _end_to_end(sections: list[dict]) -> SparseVectors:
    """Join what several senders sent, with one row of `start` for each."""
    before = starts([len(section["index"]) for section in sections])[:-1]
    start = np.array([section["start"] for section in sections]) + before[:, None]
    return _sparse_vectors(
        start, *merged([{name: section[name] for name in ("index", "value")} for section in sections]).values()
    )


def _entry_count(m: Matrix, x: SparseVectors) -> int:
    """Count the entries of m that x · m touches."""
    return int(row_entries(m, x.index, len(x.index)))


def _empty_vectors(lanes: int) -> SparseVectors:
    """Return what a task sends on in place of what would not fit. The driver then gives the batch up."""
    return _sparse_vectors(np.zeros(lanes + 1), np.zeros(0), np.zeros(0))


def _receive(block: Block, exchange: Exchange, room: float) -> tuple[SparseVectors, int]:
    """Return what came through a factor to this block, or nothing if that exceeds `room`; and the bytes needed."""
    sections = exchange.collect(block.index)
    needed = BYTES_PER_MESSAGE * sum(len(section["index"]) for section in sections)
    if len(block.shared.value):
        heavy = _sparse_vectors(
            *batch.combine(_end_to_end(exchange.collect(exchange.senders)), np.zeros(len(block.shape.heavy)))
        )
        entries = _entry_count(block.shared, heavy)
        needed += BYTES_PER_MESSAGE * entries
        if needed <= room:
            sections.append(batch.multiply(block.shared, heavy, entries, np.zeros(block.width))._asdict())
    return _end_to_end(
        sections if needed <= room else [_empty_vectors(len(sections[0]["start"]) - 1)._asdict()]
    ), needed


def _send(block: Block, x: SparseVectors, exchange: Exchange, room: float) -> int:
    """Post x · factor, unless it needs more than `room` bytes. Returns the bytes needed."""
    entries = _entry_count(block.own, x)
    if (needed := BYTES_PER_MESSAGE * entries) > room:
        x, entries = _empty_vectors(len(x.start) - 1), 0
    sums = batch.multiply(block.own, x, entries, np.zeros(len(block.slot_column)))
    start, index, value = batch.by_owner(sums, block.slot_cuts, block.slot_column)
    sections = [
        {"start": row - row[0], "index": index[row[0] : row[-1]], "value": value[row[0] : row[-1]]} for row in start
    ]
    places, rows = block.shape.own_heavy(block.index)
    heavy = np.flatnonzero(np.isin(x.index, rows)) if len(rows) else np.zeros(0, np.int64)
    place = places[np.searchsorted(rows, x.index[heavy])].astype(np.uint32)
    to_all = {"start": np.searchsorted(heavy, x.start), "index": place, "value": x.value[heavy]}
    exchange.post(block.index, [*sections, to_all])
    return needed


def push_round(
    index: int,
    walk: StoredWalk,
    state: Exchange | None,
    inbox: Exchange,
    restart: np.ndarray,
    limit: np.ndarray,
    after: Exchange,
    sent: Exchange,
    room: float,
) -> tuple:
    """Add the inbox to the block's residuals in `state`, and send on what its active vertices push.

    Returns the bytes needed, how many vertices pushed, and each lane's residual and number of vertices reached.
    """
    phi, lanes = walk.block(index).phi, len(restart)
    if state is None:
        row, lane, mass = inbox.gather(index).values()
        exchange = _sparse_vectors(np.searchsorted(lane, np.arange(lanes + 1))[None], row, mass + TRACE)
        r, gone = _sparse_vectors(np.zeros(lanes + 1), row[:0], mass[:0]), frozen(mass[:0])
        limit, held, incoming = np.zeros(lanes), 0, 0  # the seeds push whatever they hold
    else:
        start, vertex, left, gone = state.section(index).values()
        r, held = _sparse_vectors(start, vertex, left), BYTES_PER_STATE_ENTRY * len(vertex)
        exchange, incoming = _receive(walk.factor(walk.layout.factors[-1], index), inbox, room - held)
    r, gone, pushed, residual = batch.advance(r, gone, exchange, phi, restart, limit, np.zeros(len(phi)))
    after.post(index, [r._asdict() | {"sent": gone}])
    reached = np.diff(r.start)
    del r, gone, exchange
    outgoing = _send(walk.factor("leave", index), _sparse_vectors(*pushed), sent, room)
    return max(held + incoming, outgoing), len(pushed.index), residual, reached


def relay_sparse(index: int, walk: StoredWalk, before: Exchange, after: Exchange, room: float) -> int:
    """Send what has reached this block's edges on to their heads. Returns the bytes needed."""
    leave = walk.factor("leave", index)
    exchange, incoming = _receive(leave, before, room)
    x = _sparse_vectors(*batch.combine(exchange, np.zeros(leave.width)))
    del exchange
    return max(incoming, _send(walk.factor("arrive", index), x, after, room))
