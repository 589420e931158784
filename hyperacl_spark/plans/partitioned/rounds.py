"""PageRank of a batch by rounds over all blocks. Each vector is a lane, with its own α, and a round advances them all.

One step of the walk is the product with `leave`, from vertices to edges, and then with `arrive`, back to vertices. A
graph has only the first. Each product is a stage, in which every block sends its sums to the blocks that own them.

Sparse vectors push by the rule of `frontier_pagerank`. Exact vectors are dense, and follow `methods/exact.py`. Their
messages hold neither column numbers nor unused lanes, but keep double precision, so that ties stay ties.
"""

import math
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kernels import batch, dense
from ...kernels.batch import LaneEntries, Reached, SparseVectors
from ...kernels.sparse import TRACE, Matrix, frozen, row_entries
from ...methods import exact
from ...methods.passes import Pass
from ...spark.exchange import Exchange
from ...spark.product import Products
from ...walk.blocks import Block
from ...walk.stored import StoredWalk
from .stages import BatchStages

BYTES_PER_STATE_ENTRY = 40
"""The memory that a reached vertex of a lane takes in a task: 20 bytes before a round, and 20 after it."""
BYTES_PER_MESSAGE = 64
"""The memory that a sent entry takes in a task: 16 bytes, in up to four copies."""
ROUNDS_A_JOB = 8
"""Through the shuffle so many rounds share a job. Those after the last push change nothing."""


@dataclass(frozen=True)
class BlockVectors:
    """A batch's finished PageRank vectors, which stay in their blocks."""

    exchange: Exchange
    """Each block has kept a `Reached` there; or, of exact vectors, an array "x" with a row of lanes for each vertex."""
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
                vertices = np.flatnonzero(values)
                yield vertices, values[vertices]
            else:
                reached = Reached(**stored)
                own = slice(reached.start[lane], reached.start[lane + 1])
                yield reached.vertex[own], self.passes[lane].restart * (reached.sent[own] + reached.residual[own])


def pagerank_by_rounds(
    stages: BatchStages, passes: list[Pass], seeds: Exchange, report: Callable[[str], None]
) -> BlockVectors:
    """Work out a vector for each pass. All are exact, or none is. Raises BatchTooLarge."""
    if passes[0].epsilon:
        return _sparse_rounds(stages, passes, seeds, report)
    return _dense_rounds(stages, passes, seeds, report)


class LaneRules(NamedTuple):
    """What all rounds of some sparse lanes share."""

    restart: np.ndarray
    """By lane, the share of a push that stays behind."""
    limit: np.ndarray
    """By lane: a vertex pushes while its residual is above limit·φ."""
    room: float
    """The bytes that a task may spend. One that needs more sends nothing on, and the driver gives the batch up."""


class Round(NamedTuple):
    """The exchanges that one round of pushes reads, and those that it writes."""

    before: Exchange | None
    """Each block's `Reached`. None in the first round."""
    inbox: Exchange
    """What has arrived at the vertices; in the first round, the seeds."""
    after: Exchange
    sent: Exchange


class RoundReport(NamedTuple):
    """What the driver learns of one block in a round."""

    needed: int
    """The bytes that the task needed."""
    pushes: int
    residuals: np.ndarray | None
    """By lane, the sum of the block's residuals. None if some vertex pushed, as the rounds then go on."""
    reached: np.ndarray | None
    """By lane, how many of its vertices have been reached. None likewise."""


def _sparse_rounds(
    stages: BatchStages, passes: list[Pass], seeds: Exchange, report: Callable[[str], None]
) -> BlockVectors:
    """Run rounds until no vertex of any lane pushes."""
    layout = stages.walk.layout
    rules = LaneRules(
        restart=np.array([one.restart for one in passes]),
        limit=np.array([one.epsilon * layout.vertices for one in passes]),
        room=stages.budget if stages.can_shrink else math.inf,
    )
    rounds_a_job = ROUNDS_A_JOB if stages.runner.shuffles(stages.scratch) else 1
    state = None
    inbox = seeds
    rounds = 0
    while True:
        reports: list[list[RoundReport]] = []
        needed_to_relay: list[list[int]] = []
        for _ in range(rounds_a_job):
            this = Round(state, inbox, after=stages.among_blocks(), sent=stages.among_blocks())
            reports.append(stages.in_blocks(push_round, rules, this))
            if state is not None:  # the first inbox is the seeds, which are read again later
                stages.discard(state, inbox)
            state = this.after
            inbox = this.sent
            if not layout.direct:
                inbox = stages.among_blocks()
                needed_to_relay.append(stages.in_blocks(relay_sparse, rules, this.sent, inbox))
                stages.discard(this.sent)
        stages.runner.finish()
        rounds += rounds_a_job
        stages.need(max(block.needed for of_round in reports for block in of_round))
        stages.need(max(map(max, needed_to_relay), default=0))
        last = reports[-1]
        if not any(block.pushes for block in last):
            stages.discard(inbox)
            residuals = np.array([block.residuals for block in last]).sum(axis=0)
            reached = np.array([block.reached for block in last]).max(axis=0)
            return BlockVectors(this.after, seeds, passes, residuals, reached)
        report(f"round {rounds}")


def push_round(index: int, walk: StoredWalk, rules: LaneRules, this: Round) -> RoundReport:
    """Add the inbox to a block's residuals, and send on through `leave` what its active vertices push."""
    phi = walk.block(index).phi
    lanes = len(rules.restart)
    if this.before is None:
        before = _nothing_reached(lanes)
        seeds = this.inbox.gather(index)
        arrivals = _by_lane(LaneEntries(seeds["lane"], seeds["row"], seeds["mass"] + TRACE), lanes)
        limit = np.zeros(lanes)  # the seeds push whatever they hold
        needed_to_receive = 0
    else:
        before = Reached(**this.before.section(index))
        held = BYTES_PER_STATE_ENTRY * len(before.vertex)
        last_factor = walk.factor(walk.layout.factors[-1], index)
        arrivals, incoming = _receive(last_factor, this.inbox, lanes, rules.room - held)
        limit = rules.limit
        needed_to_receive = held + incoming
    reached, changed = batch.merge_arrivals(before, arrivals, np.zeros(len(phi)))
    del before, arrivals
    pushed = _frozen(batch.push_active(reached, changed, phi, rules.restart, limit))
    this.after.post(index, [reached._asdict()])
    pushes = len(pushed.index)
    residuals = None if pushes else batch.residual_sums(reached)
    counts = None if pushes else np.diff(reached.start)
    del reached, changed
    needed_to_send = _send(walk.factor("leave", index), pushed, this.sent, rules.room)
    return RoundReport(max(needed_to_receive, needed_to_send), pushes, residuals, counts)


def relay_sparse(index: int, walk: StoredWalk, rules: LaneRules, inbox: Exchange, sent: Exchange) -> int:
    """Send on through `arrive` what has reached a block's edges. Returns the bytes needed."""
    leave = walk.factor("leave", index)
    arrivals, needed_to_receive = _receive(leave, inbox, len(rules.restart), rules.room)
    at_edges = _frozen(batch.combine(arrivals, np.zeros(leave.width)))
    del arrivals
    return max(needed_to_receive, _send(walk.factor("arrive", index), at_edges, sent, rules.room))


def _send(block: Block, x: SparseVectors, exchange: Exchange, room: float) -> int:
    """Post x times a block of a factor, unless that needs more than `room` bytes. Returns the bytes needed.

    Other blocks hold entries of the spread rows that this one owns, so x's values for those go to all blocks.
    """
    entries = _entry_count(block.own, x)
    needed = BYTES_PER_MESSAGE * entries
    if needed > room:
        x = _zero_vectors(len(x.start) - 1)
        entries = 0
    product = batch.multiply(block.own, x, entries, np.zeros(len(block.slot_column)))
    cuts, by_owner = batch.by_owner(product, block.slot_cuts, block.slot_column)
    del product
    to_all = _at_spread_rows(block, x)._asdict() if len(block.shape.spread_rows) else None
    exchange.post_runs(block.index, cuts, to_all, **by_owner._asdict())
    return needed


def _at_spread_rows(block: Block, x: SparseVectors) -> LaneEntries:
    """Return the entries of x at the spread rows that a block owns, indexed by their places among all spread rows."""
    places, own_rows = block.shape.own_spread_rows(block.index)
    chosen = np.flatnonzero(np.isin(x.index, own_rows)) if len(own_rows) else np.zeros(0, np.int64)
    lane = np.searchsorted(x.start, chosen, side="right") - 1
    place = places[np.searchsorted(own_rows, x.index[chosen])]
    return LaneEntries(lane.astype(np.uint32), place.astype(np.uint32), x.value[chosen])


def _receive(block: Block, exchange: Exchange, lanes: int, room: float) -> tuple[SparseVectors, int]:
    """Return what `_send` has brought to a block's columns, or nothing if that exceeds `room`; and the bytes needed."""
    runs = exchange.runs(block.index)
    needed = BYTES_PER_MESSAGE * sum(map(len, runs["index"]))
    if len(block.shared.value):  # the block's entries of spread rows
        to_all = LaneEntries(**exchange.gather(exchange.receivers))
        x = _by_lane(to_all, lanes)
        entries = _entry_count(block.shared, x)
        needed += BYTES_PER_MESSAGE * entries
        if needed <= room:
            product = batch.multiply(block.shared, x, entries, np.zeros(block.width))
            runs["lane"].append(np.repeat(np.arange(lanes, dtype=np.uint32), np.diff(product.start)))
            runs["index"].append(product.index)
            runs["value"].append(product.value)
    if needed > room:
        return _zero_vectors(lanes), needed
    return _by_lane(LaneEntries(*(np.concatenate(runs[name]) for name in LaneEntries._fields)), lanes), needed


def _entry_count(m: Matrix, x: SparseVectors) -> int:
    """Count the entries of m that x · m touches."""
    return int(row_entries(m, x.index, len(x.index)))


def _by_lane(entries: LaneEntries, lanes: int) -> SparseVectors:
    typed = LaneEntries(frozen(entries.lane, np.uint32), frozen(entries.index, np.uint32), frozen(entries.value))
    return _frozen(batch.by_lane(typed, lanes))


def _frozen(x: SparseVectors) -> SparseVectors:
    """Return vectors read-only, as received ones are, so that each kernel is compiled for one type."""
    return SparseVectors(*map(frozen, x))


def _zero_vectors(lanes: int) -> SparseVectors:
    return _frozen(SparseVectors(np.zeros(lanes + 1, np.int64), np.zeros(0, np.uint32), np.zeros(0)))


def _nothing_reached(lanes: int) -> Reached:
    start, vertex, value = _zero_vectors(lanes)
    return Reached(start, vertex, residual=value, sent=value)


class Horner(NamedTuple):
    """What all steps of some exact lanes share. A lane is a polynomial in P, the matrix of one step of the walk."""

    products: Products
    seeds: Exchange
    restart: np.ndarray
    degree: np.ndarray
    """By lane, the highest power of P that it needs."""


def _dense_rounds(
    stages: BatchStages, passes: list[Pass], seeds: Exchange, report: Callable[[str], None]
) -> BlockVectors:
    """Run the steps of Horner's rule, from the highest power of P that any lane needs down to 0."""
    layout = stages.walk.layout
    stages.need(dense.lanes_for(len(passes)) * _dense_lane_bytes(stages.walk))
    column_files = stages.scratch / uuid.uuid4().hex
    products = Products.without_indices(stages.runner, stages.walk, layout.factors, layout.blocks, column_files)
    horner = Horner(products, seeds, *exact.schedule(passes))
    highest = int(horner.degree.max())
    inbox = None
    for power in range(highest, -1, -1):
        sent = stages.among_blocks()
        stages.in_blocks(horner_step, horner, power, inbox, sent)
        stages.discard(inbox)
        inbox = sent
        if power and not layout.direct:
            inbox = stages.among_blocks()
            stages.in_tasks(products.relay, layout.blocks, "leave", "arrive", len(passes), sent, inbox)
            stages.discard(sent)
        report(f"round {highest - power}")
    residuals = np.array([exact.residual(one) for one in passes])
    reached = np.full(len(passes), np.diff(layout.vertex_cuts).max())
    return BlockVectors(sent, seeds, passes, residuals, reached)


def _dense_lane_bytes(walk: StoredWalk) -> int:
    """Return what a lane costs a task: two vectors over its rows, and one over the columns that its entries use."""
    layout = walk.layout
    rows = max(np.diff(layout.vertex_cuts).max(), np.diff(layout.edge_cuts).max())
    entries = 2 * walk.manifest["incidences"] // layout.blocks  # a block may have twice its share
    columns = min(entries, max(layout.vertices, layout.edge_cuts[-1]))
    return int(np.dtype(np.float64).itemsize * (2 * rows + columns))


def horner_step(
    index: int, walk: StoredWalk, horner: Horner, power: int, inbox: Exchange | None, sent: Exchange
) -> None:
    """Add the seeds' term of one power to what the last step sent, and send the sum on; at power 0, keep it."""
    lanes = len(horner.restart)
    if inbox is None:
        x = dense.aligned_zeros(len(walk.block(index).phi), dense.lanes_for(lanes))
    else:
        x = horner.products.receive(walk.layout.factors[-1], index, lanes, inbox)
    exact.Starts(**horner.seeds.gather(index)).add(x, horner.restart, horner.degree, power)
    if power:
        horner.products.send("leave", index, x, sent, lanes)
    else:
        sent.post(index, [{"x": x}])
