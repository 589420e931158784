"""The solver's vectors in the blocks, over the vertices or the edges, whichever are fewer.

What lasts for a cycle, the flow and its residual, lies in work files and does not travel. A round is one job: the
blocks send the next direction, relay it if a step has two factors, and return their sums to the driver. Each cycle
starts from files alone, so after a lost executor Spark computes no more than that cycle again.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...spark.exchange import Exchange
from ...spark.product import Products
from ...walk.blocks import Entries
from ..sorting import distinct_numbers
from ..work_files import WorkFiles
from . import checkpoint, krylov
from .block_vectors import Flows
from .checkpoint import Checkpoint
from .coarse_correction import CoarseCorrection, Members
from .coarsening import WalkLevel
from .krylov import Move, Vectors

Cycle = tuple[Exchange, ...]
"""The vectors of the first half of an iteration of BiCGStab, and perhaps those of the second."""
Corrections = tuple[np.ndarray, Exchange | None]
"""The arguments of `Members.spread`."""


@dataclass(frozen=True)
class _Shared:
    """What every task of the solver needs."""

    products: Products
    factors: tuple[str, ...]
    flow: WorkFiles
    members: Members | None = None

    def read(self, index: int) -> Vectors:
        return self.flow.read("flow", index)

    def send(self, index: int, y: np.ndarray, sent: Exchange) -> None:
        self.products.send(self.factors[0], index, y[:, None], sent)

    def receive(self, index: int, returned: Exchange) -> np.ndarray:
        return self.products.receive(self.factors[-1], index, 1, returned)[:, 0]


class BlockIteration:
    """A `krylov.Iteration` over the blocks."""

    def __init__(self, flows: Flows, start: Exchange | Checkpoint) -> None:
        """`start` is a guess over the edges, which is removed, or a checkpoint. Files go to the scratch folder."""
        runner, build, layout = flows.runner, flows.build, flows.walk.layout
        self._runner, self._build, self._folder = runner, build, build.scratch
        products = Products.without_indices(runner, flows.walk, layout.factors, build.blocks, self._folder / "columns")
        self._flows = flows = replace(flows, products=products)
        self._on_vertices = layout.vertices < layout.edge_cuts[-1]
        factors = layout.factors if self._on_vertices else flows.from_edges
        y = flows.restored(start) if isinstance(start, Checkpoint) else start
        if not isinstance(start, Checkpoint) or start.on_vertices != self._on_vertices:
            before, y = y, flows.multiplied(y, ("arrive",) if self._on_vertices else flows.from_edges)
            before.remove()
        self._files = self._rounds_of_cycle = 0
        self._shared = _Shared(products, factors, self._new_files())
        diagonal = flows.made(_send_diagonal, flows.walk, self._on_vertices)
        runner.map(_write_first_flow, build.blocks, y, diagonal, self._shared.flow, spent=[y, diagonal])
        self._candidate: WorkFiles | None = None
        self._cycle: Cycle = ()
        self._sums: Exchange | None = None
        self._top_sums = np.zeros(0)
        self.correction: CoarseCorrection | None = None
        self._saved, self._last_saved = Checkpoint.new(build, self._on_vertices), time.monotonic()

    def _new_files(self) -> WorkFiles:
        """A new folder of work files, which may be read in every round."""
        self._files += 1
        return replace(self._flows.walk, folder=(self._folder / self._files).make(), compressed=False)

    def measure(self, relax: bool = False, move: Move | None = None) -> np.ndarray:
        if self._candidate:
            self._candidate.folder.remove()
        self._candidate, arguments = self._new_files(), (self._shared, self._cycle, relax, move)
        returned = self._flows.relayed(self._flows.made(_send_candidate, *arguments), self._shared.factors)
        spent, self._cycle, self._sums = filter(None, (returned, *self._cycle, self._sums)), (), None
        return np.array(
            self._runner.map(_measure, self._build.blocks, *arguments, returned, self._candidate, spent=spent)
        )

    def accept(self) -> None:
        assert self._candidate
        self._shared.flow.folder.remove()
        self._shared, self._candidate = replace(self._shared, flow=self._candidate), None

    def begin_cycle(self, precision: type) -> None:
        self._rounds_of_cycle = 0
        self._advance(_begin_cycle, precision, kept=(), spent=())

    def multiply(self, move: Move) -> np.ndarray:
        corrections: Corrections = np.zeros(0), None
        if self.correction:
            weights = krylov.weights(move, len(self._top_sums))
            corrections = self.correction.factors(self._runner, self._build, weights, self._top_sums, self._sums)
        arguments = self._cycle, move, corrections
        returned = self._flows.relayed(
            self._flows.made(_send_direction, self._shared, *arguments), self._shared.factors
        )
        self._rounds_of_cycle += 1
        kept = () if self._rounds_of_cycle % 2 else self._cycle
        spent = returned, self._sums, corrections[1], *self._cycle[len(kept) :]
        return self._advance(_take_product, *arguments, returned, kept=kept, spent=spent)

    def _advance(self, task: Callable, *arguments: object, kept: Cycle, spent: tuple) -> np.ndarray:
        """Run a stage that writes the cycle's next vectors, beside those `kept`. Returns each block's sums."""
        self._cycle = *kept, self._build.exchange()
        self._sums = self._build.exchange() if self.correction and self.correction.products else None
        results = self._runner.map(
            task, self._build.blocks, self._shared, *arguments, self._cycle[-1], self._sums, spent=filter(None, spent)
        )
        self._top_sums = np.sum([top for _, top in results], axis=0, dtype=np.float64)
        return np.array([row for row, _ in results])

    def coarsen(self) -> int:
        if self.correction:
            self.correction.members.files.folder.remove()
        factors = self._shared.factors
        first = WalkLevel(
            self._shared.products, factors, self._flows.walk.layout.shape(factors[0]).row_cuts, self._new_files()
        )
        self._runner.map(_write_nodes, self._build.blocks, self._shared.flow, first.files)
        self.correction = CoarseCorrection.of(self._runner, self._build, first)
        self._shared = replace(self._shared, members=self.correction.members)
        return self.correction.rounds

    def save(self, rounds: int, only_if_due: bool = False) -> None:
        """Write a checkpoint of the flow, with what the current cycle has added."""
        if not only_if_due or time.monotonic() - self._last_saved >= checkpoint.SECONDS_BETWEEN:
            self._runner.map(_save, self._build.blocks, self._shared, self._cycle, self._saved)
            self._saved, self._last_saved = self._saved.commit(rounds), time.monotonic()

    def over_edges(self) -> Exchange:
        """The flow over the edges."""
        flow = self._flows.made(_keep_flow, self._shared)
        if not self._on_vertices:
            return flow
        on_edges = self._flows.multiplied(flow, ("leave",))
        flow.remove()
        return on_edges


def _send_diagonal(index: int, walk: WorkFiles, on_vertices: bool, diagonal: Exchange) -> None:
    """The chance that a step returns to its node is a sum of leave[v,e]·arrive[e,v]. One block holds both numbers."""
    leave = walk.factor("leave", index).entries()
    if walk.layout.direct:
        returns = leave.where(leave.row == leave.column)
    else:
        enter = walk.factor("enter", index).entries()
        if np.array_equal(leave.row, enter.row) and np.array_equal(leave.column, enter.column):
            returns = leave._replace(value=leave.value * enter.value)
        else:
            row, column, value = (both := Entries.joined([leave, enter])).where(both.order())
            twice = np.flatnonzero((row[1:] == row[:-1]) & (column[1:] == column[:-1]))
            returns = Entries(row[twice], column[twice], value[twice] * value[twice + 1])
    cuts = np.array(walk.layout.vertex_cuts if on_vertices else walk.layout.edge_cuts)
    node, place = distinct_numbers(returns.row if on_vertices else returns.column)
    runs, shares = np.searchsorted(node, cuts), np.bincount(place, returns.value, len(node)).astype(np.float64)
    diagonal.post_runs(index, runs, place=(node - np.repeat(cuts[:-1], np.diff(runs))).astype(np.uint32), share=shares)


def _write_first_flow(index: int, start: Exchange, diagonal: Exchange, files: WorkFiles) -> None:
    """Store the first guess, with the inverse of the diagonal."""
    y, (place, share) = start.section(index)["y"], diagonal.gather(index).values()
    files.write("flow", index, **krylov.first_flow(y, np.bincount(place, share, len(y))))


def _candidate(index: int, shared: _Shared, cycle: Cycle, relax: bool, move: Move | None) -> np.ndarray:
    """Return a block's part of the flow that is to be measured."""
    return krylov.candidate(shared.read(index), _vectors(index, cycle) if cycle else None, relax, move)


def _send_candidate(index: int, shared: _Shared, cycle: Cycle, relax: bool, move: Move | None, sent: Exchange) -> None:
    """Begin the product of a block's part of the flow that is to be measured."""
    shared.send(index, _candidate(index, shared, cycle, relax, move), sent)


def _measure(
    index: int,
    shared: _Shared,
    cycle: Cycle,
    relax: bool,
    move: Move | None,
    returned: Exchange,
    files: WorkFiles,
) -> list[float]:
    """Store the candidate with its residual, and return its row of `krylov.measures`."""
    y = _candidate(index, shared, cycle, relax, move)
    flow, row = krylov.measures(shared.read(index), y, shared.receive(index, returned))
    files.write("flow", index, **flow)
    return row


def _vectors(index: int, cycle: Cycle) -> Vectors:
    """Read a block's part of the vectors of a cycle."""
    return krylov.whole_cycle(*(half.section(index) for half in cycle))


def _group_sums(index: int, shared: _Shared, vectors: Vectors, sums: Exchange | None) -> np.ndarray:
    """Send the sums over the lower groups that the next round needs, and return those over the top groups."""
    return shared.members.add_up(index, krylov.ingredients(vectors), sums) if shared.members else np.zeros(0)


def _begin_cycle(index: int, shared: _Shared, precision: type, after: Exchange, sums: Exchange | None) -> tuple:
    """Write a block's first vectors of a cycle. Returns no inner products, and its sums over the top groups."""
    after.post(index, [vectors := krylov.first_cycle(shared.read(index), precision)])
    return [], _group_sums(index, shared, vectors, sums)


def _direction(index: int, shared: _Shared, cycle: Cycle, move: Move, corrections: Corrections) -> np.ndarray:
    """Two stages of a round compute it, which is cheaper than sending it from the first to the second."""
    coarse = shared.members.spread(index, *corrections) if shared.members else 0.0
    return krylov.next_direction(shared.read(index), _vectors(index, cycle), move, coarse)


def _send_direction(
    index: int, shared: _Shared, cycle: Cycle, move: Move, corrections: Corrections, sent: Exchange
) -> None:
    """Begin the product of a block's part of the next direction."""
    shared.send(index, _direction(index, shared, cycle, move, corrections), sent)


def _take_product(
    index: int,
    shared: _Shared,
    cycle: Cycle,
    move: Move,
    corrections: Corrections,
    returned: Exchange,
    after: Exchange,
    sums: Exchange | None,
) -> tuple:
    """End a round. Returns the block's inner products, and its sums over the top groups."""
    direction, product = _direction(index, shared, cycle, move, corrections), shared.receive(index, returned)
    new, row = krylov.after_product(shared.read(index), vectors := _vectors(index, cycle), move, direction, product)
    after.post(index, [new])
    return row, _group_sums(index, shared, krylov.next_cycle(vectors, new), sums)


def _write_nodes(index: int, flow: WorkFiles, files: WorkFiles) -> None:
    """Store what a `WalkLevel` must know of the nodes of the walk itself."""
    y, inverse, _ = flow.read("flow", index).values()
    files.write("nodes", index, flow=y, leaving=np.divide(y, inverse, out=np.zeros(len(y)), where=y > 0), mass=y)


def _save(index: int, shared: _Shared, cycle: Cycle, saved: Checkpoint) -> None:
    """Write one block's part of the current approximation to a checkpoint."""
    saved.write(index, _candidate(index, shared, cycle, False, Move()))


def _keep_flow(index: int, shared: _Shared, flow: Exchange) -> None:
    """Read one block's part of the accepted vector from its work file, and keep it in `flow` for a later stage."""
    flow.post(index, [{"y": shared.read(index)["y"]}])
