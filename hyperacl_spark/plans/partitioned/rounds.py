"""PageRank of a batch over the blocks. Every round advances all lanes, each with its own α."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...kernels import batch, dense
from ...kernels.batch import SparseVectors
from ...kernels.sparse import TRACE, Matrix, frozen, row_entries
from ...methods import exact
from ...methods.passes import Pass
from ...spark import product
from ...spark.exchange import Exchange, discard, merged
from ...spark.runner import Runner
from ...storage.arrays import starts
from ...storage.locations import Location
from ...walk.blocks import Block
from ...walk.stored import StoredWalk

BYTES_PER_STATE_ENTRY = 40
BYTES_PER_MESSAGE = 64
"""With all copies that a task makes of each."""
ROUNDS_A_JOB = 8
"""Through the shuffle. Rounds after the last push change nothing."""


class Overflow(Exception):
    """The batch needs this many times the memory that it may have."""


@dataclass(frozen=True)
class Vectors:
    """A batch's finished PageRank vectors, which stay in their blocks."""

    exchange: Exchange
    passes: list[Pass]
    residuals: np.ndarray
    reached: np.ndarray
    """By lane, the most vertices reached in one block."""
    needed: int
    """The most bytes that a task needed for sparse vectors."""

    def lanes(self, index: int, wanted: Iterable[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each lane wanted, the block's reached vertices, in its own numbers, and their values."""
        stored = self.exchange.section(index)
        for lane in wanted:
            if "x" in stored:
                values = stored["x"][lane :: dense.lanes_for(len(self.passes))]
                reached = np.flatnonzero(values)
                yield reached, values[reached]
            else:
                own = slice(*stored["start"][lane : lane + 2])
                yield stored["index"][own], self.passes[lane].restart * (stored["sent"][own] + stored["value"][own])


@dataclass(frozen=True)
class Rounds:
    runner: Runner
    walk: StoredWalk
    scratch: Location
    budget: float
    """Bytes that a task may spend on the batch."""

    def _exchange(self) -> Exchange:
        return Exchange.new(self.scratch, self.walk.layout.blocks)

    def run(self, passes: list[Pass], seeds: Exchange, report: Callable[[int], None]) -> Vectors:
        """`seeds` brings each block the `row`, `lane` and `mass` of its seeds, in the order of lanes."""
        return (self._sparse if passes[0].epsilon else self._dense)(passes, seeds, report)

    def _sparse(self, passes: list[Pass], seeds: Exchange, report: Callable[[int], None]) -> Vectors:
        layout = self.walk.layout
        restart = np.array([one.restart for one in passes])
        limit = np.array([one.epsilon * layout.vertices for one in passes])
        state, inbox, needed, rounds = None, seeds, 0, 0
        while True:
            pushed, relayed = [], []
            for _ in range(ROUNDS_A_JOB if self.runner.shuffles(self.scratch) else 1):
                after, sent = self._exchange(), self._exchange()
                arguments = self.walk, state, inbox, restart, limit, after, sent, self.budget
                pushed.append(self.runner.defer(_push, layout.blocks, *arguments))
                discard(state, None if inbox is seeds else inbox)
                state, inbox, rounds = after, sent, rounds + 1
                if not layout.direct:
                    inbox = self._exchange()
                    relayed.append(self.runner.defer(_relay, layout.blocks, self.walk, sent, inbox, self.budget))
                    sent.remove()
            self.runner.finish()
            needed = self._within_budget(needed, *chain(*relayed), *(result[0] for result in chain(*pushed)))
            _, pushes, residuals, reached = zip(*pushed[-1], strict=True)
            if not any(pushes):
                inbox.remove()
                return Vectors(after, passes, np.sum(residuals, axis=0), np.max(reached, axis=0), needed)
            report(rounds)

    def _within_budget(self, *needed: int) -> int:
        if max(needed) > self.budget:
            raise Overflow(max(needed) / self.budget)
        return max(needed)

    def _dense(self, passes: list[Pass], seeds: Exchange, report: Callable[[int], None]) -> Vectors:
        layout, lanes = self.walk.layout, dense.lanes_for(len(passes))
        restart, rounds = exact.schedule(passes)
        inbox = None
        for power in range(rounds.max(), -1, -1):
            sent = self._exchange()
            self.runner.defer(_horner, layout.blocks, self.walk, seeds, inbox, restart, rounds, power, sent)
            discard(inbox)
            inbox = sent
            if power and not layout.direct:
                inbox = self._exchange()
                self.runner.defer(product.relay, layout.blocks, self.walk, "leave", "arrive", lanes, sent, inbox)
                sent.remove()
            report(rounds.max() - power)
        reached = np.full(len(passes), np.diff(layout.vertex_cuts).max())
        return Vectors(sent, passes, np.array([exact.residual(one) for one in passes]), reached, 0)


def _horner(
    index: int,
    walk: StoredWalk,
    seeds: Exchange,
    inbox: Exchange | None,
    restart: np.ndarray,
    rounds: np.ndarray,
    power: int,
    sent: Exchange,
) -> None:
    leave, lanes = walk.factor("leave", index), dense.lanes_for(len(restart))
    if inbox is None:
        x = dense.aligned_zeros(len(leave.own.start) - 1, lanes)
    else:
        x = product.receive(walk.factor(walk.layout.factors[-1], index), lanes, inbox)
    exact.Starts(**seeds.gather(index)).add(x, restart, rounds, power)
    if power:
        product.send(leave, x, sent)
    else:
        sent.post(index, [{"x": x}])


def _batch(start: np.ndarray, index: np.ndarray, value: np.ndarray) -> SparseVectors:
    return SparseVectors(frozen(start, np.int64), frozen(index, np.uint32), frozen(value, np.float64))


def _end_to_end(sections: list[dict]) -> SparseVectors:
    before = starts([len(section["index"]) for section in sections])[:-1]
    start = np.array([section["start"] for section in sections]) + before[:, None]
    return _batch(
        start, *merged([{name: section[name] for name in ("index", "value")} for section in sections]).values()
    )


def _entries(m: Matrix, x: SparseVectors) -> int:
    return int(row_entries(m, x.index, len(x.index)))


def _nothing(lanes: int) -> SparseVectors:
    """What a task sends on in place of what would not fit. The driver then gives the batch up."""
    return _batch(np.zeros(lanes + 1), np.zeros(0), np.zeros(0))


def _receive(block: Block, exchange: Exchange, room: float) -> tuple[SparseVectors, int]:
    """What came through a factor to this block, unless it needs more than `room` bytes; and the bytes needed."""
    sections = exchange.collect(block.index)
    needed = BYTES_PER_MESSAGE * sum(len(section["index"]) for section in sections)
    if len(block.shared.value):
        heavy = _batch(
            *batch.combine(_end_to_end(exchange.collect(exchange.senders)), np.zeros(len(block.shape.heavy)))
        )
        entries = _entries(block.shared, heavy)
        needed += BYTES_PER_MESSAGE * entries
        if needed <= room:
            sections.append(batch.multiply(block.shared, heavy, entries, np.zeros(block.width))._asdict())
    return _end_to_end(sections if needed <= room else [_nothing(len(sections[0]["start"]) - 1)._asdict()]), needed


def _send(block: Block, x: SparseVectors, exchange: Exchange, room: float) -> int:
    """Post x · factor, unless it needs more than `room` bytes. Returns the bytes needed."""
    entries = _entries(block.own, x)
    if (needed := BYTES_PER_MESSAGE * entries) > room:
        x, entries = _nothing(len(x.start) - 1), 0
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


def _push(
    index: int,
    walk: StoredWalk,
    state: Exchange | None,
    inbox: Exchange,
    restart: np.ndarray,
    limit: np.ndarray,
    after: Exchange,
    sent: Exchange,
    budget: float,
) -> tuple:
    """Returns the bytes needed, how many vertices pushed, and each lane's residual and number of vertices reached."""
    phi, lanes = walk.block(index).phi, len(restart)
    if state is None:
        row, lane, mass = inbox.gather(index).values()
        exchange = _batch(np.searchsorted(lane, np.arange(lanes + 1))[None], row, mass + TRACE)
        r, gone = _batch(np.zeros(lanes + 1), row[:0], mass[:0]), frozen(mass[:0])
        limit, held, incoming = np.zeros(lanes), 0, 0  # the seeds push whatever they hold
    else:
        start, vertex, left, gone = state.section(index).values()
        r, held = _batch(start, vertex, left), BYTES_PER_STATE_ENTRY * len(vertex)
        exchange, incoming = _receive(walk.factor(walk.layout.factors[-1], index), inbox, budget - held)
    r, gone, pushed, residual = batch.advance(r, gone, exchange, phi, restart, limit, np.zeros(len(phi)))
    after.post(index, [r._asdict() | {"sent": gone}])
    reached = np.diff(r.start)
    del r, gone, exchange
    outgoing = _send(walk.factor("leave", index), _batch(*pushed), sent, budget)
    return max(held + incoming, outgoing), len(pushed.index), residual, reached


def _relay(index: int, walk: StoredWalk, before: Exchange, after: Exchange, budget: float) -> int:
    leave = walk.factor("leave", index)
    exchange, incoming = _receive(leave, before, budget)
    x = _batch(*batch.combine(exchange, np.zeros(leave.width)))
    del exchange
    return max(incoming, _send(walk.factor("arrive", index), x, after, budget))
