"""One batch of the partitioned plan, as the driver sees it.

Holders gather neighbourhoods by the hop. Rounds over all blocks serve exact vectors, a teleport that is followed, whole
vectors, and passes whose neighbourhoods outgrow a task.
"""

import itertools
import math
import uuid
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels.dense import lanes_for
from ...methods.passes import Pass
from ...methods.sweeps import WIDER, first_count
from ...options import ALL_ENTRIES, Options
from ...progress import Step
from ...results.tally import added
from ...results.writer import TABLES, Writer
from ...spark.exchange import Exchange, discard
from ...spark.runner import Runner
from ...storage.arrays import starts
from ...storage.locations import Location
from ...storage.outputs import Output
from ...walk.ids import Ids
from ...walk.mapped import Census
from ...walk.stored import StoredWalk
from ..seed_sets import SeedSetRange, SeedSets, window
from . import fetch, hops, searches
from .fetch import Leading
from .rounds import Overflow, Rounds, Vectors
from .searches import Holder

BATCH_SHARE = 0.5
"""Of a worker's memory. The rest is for Python and a block."""
ROOM_FOR_ONE = 1 << 30
"""A single search of method auto may gather so many bytes, whatever a worker's memory."""


class Batch:
    """The driver's side of one batch: it orders the stages, and sees of a seed set only its passes' settings."""

    def __init__(
        self,
        runner: Runner,
        walk: StoredWalk,
        pieces: list[SeedSetRange],
        first: int,
        count: int,
        output: Output,
        options: Options,
        progress: Step,
    ) -> None:
        self.runner, self.walk, self.pieces = runner, walk, pieces
        self.staged, self.options, self.progress = output.staged, options, progress
        self.scratch = output.attempt / uuid.uuid4().hex
        self.blocks = walk.layout.blocks
        self.holders = min(count, self.blocks)
        self.cuts = [first + count * i // self.holders for i in range(self.holders + 1)]
        self.budget = (options.worker_memory << 20) * BATCH_SHARE
        self.can_shrink = count > 1
        self.load, self.title = 0.0, ""
        self.exchanges: list[Exchange] = []
        self.state = self._exchange(self.holders, self.holders)
        self.files: Counter[str] = Counter()
        self.censuses: list[Census] = []
        self.by_hops = (
            walk.jump < 0 and not options.exact and options.alpha != 1 and not (options.is_local or options.vectors)
        )
        """Whether passes are tried in neighbourhoods."""

    def run(self) -> dict[str, Any]:
        self._forget_unfinished()
        self._find_seeds()
        options, wave, last = self.options, [], None
        if options.is_local:
            self._need(
                self._gather(Holder.open_auto, self.budget if self.can_shrink else max(self.budget, ROOM_FOR_ONE))
            )
        if not options.is_local or any(self._ask(Holder.close_auto)) or options.vectors:
            asked = self._to_blocks()
            self._hold(Holder.ask_seed_rows, asked)
            wave = self._ask(Holder.begin, *self._rows(asked))
        first_wave = wave
        while any(wave):
            if last:
                discard(last[0].exchange, last[1])
            last = None if self._in_neighbourhoods() else self._pagerank(wave)
            self._sweep(wave, last)
            wave = self._ask(Holder.plan)
        winners = (self._ask if options.vectors else self._hold)(Holder.conclude)
        if options.vectors and any(winners):
            at_hand = last if options.alpha is not None and winners == first_wave else None
            self._vectors(*(at_hand or self._pagerank(winners)), options.vectors)
        if options.refine:
            self._need(self._gather(Holder.open_refinement, self.budget if self.can_shrink else math.inf))
            self._hold(Holder.close_refinement)
        asked = self._to_blocks()
        self._hold(Holder.ask_ids, asked)
        tally = added(self._ask(Holder.write, self._tell(fetch.tell_ids, asked), self.staged))
        return tally | {"files": dict(self.files + Counter(tally["files"]))}

    def close(self) -> None:
        discard(*self.exchanges)
        self.scratch.remove()

    def _forget_unfinished(self) -> None:
        """Delete what a killed attempt wrote of this batch: it may have been cut otherwise."""
        for table in TABLES:
            for part in (self.staged / table).children():
                if not part.name.startswith("part-") or int(part.name[5:].split(".")[0].split("-")[0]) >= self.cuts[0]:
                    part.remove()

    def _exchange(self, senders: int, receivers: int) -> Exchange:
        self.exchanges.append(Exchange.new(self.scratch, senders, receivers))
        return self.exchanges[-1]

    def _to_blocks(self) -> Exchange:
        return self._exchange(self.holders, self.blocks)

    def _hold(self, stage: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Add a stage of the holders. Its results come with the next job."""
        before, self.state = self.state, self._exchange(self.holders, self.holders)
        results = self.runner.defer(searches.resume, self.holders, before, self.state, stage, arguments)
        before.remove()
        return results

    def _ask(self, stage: Callable[..., Any], *arguments: Any) -> list[Any]:
        results = self._hold(stage, *arguments)
        self.runner.finish()
        return results

    def _tell(self, task: Callable[..., None], *arguments: Any) -> Exchange:
        told = self._exchange(self.blocks, self.holders)
        self.runner.defer(task, self.blocks, self.walk, *arguments, told)
        return told

    def _find_seeds(self) -> None:
        asked = self._to_blocks()
        arguments = self.pieces, self.cuts, self.walk, self.options, asked, self.state
        self.runner.defer(searches.start, self.holders, *arguments)
        told = self._exchange(self.blocks, self.holders)
        self.censuses = self.runner.defer(fetch.tell_places, self.blocks, self.walk, asked, told)
        if any(self._ask(Holder.take_places, told)):
            asked = self._to_blocks()
            self._hold(Holder.ask_equivalents, asked)
            self._hold(Holder.take_equivalents, self._tell(fetch.tell_equivalents, asked))

    def _need(self, size: float) -> None:
        """Note a task's need of memory. A single seed set is tried whatever it needs."""
        if size > self.budget and self.can_shrink:
            raise Overflow(size / self.budget)
        self.load = max(self.load, size / self.budget)

    def _gather(self, opening: Callable[..., None], room: float) -> int:
        """Let the holders open jobs, and hop until all are done or one needs more than `room`. Returns the need."""
        asked, needed, census = self._to_blocks(), 0, Census.total(self.censuses)
        self._hold(opening, asked)
        for number in itertools.count(1):
            self.progress.state = f"{self.title}, hop {number}"
            used, told, needs = [asked], [], []
            for task in (hops.tell_leaving, hops.tell_arriving)[: len(self.walk.layout.factors)]:
                used.append(self._exchange(self.blocks, self.blocks))
                told.append(self._exchange(self.blocks, self.holders))
                needs.append(self.runner.defer(task, self.blocks, self.walk, used[-2], room, used[-1], told[-1]))
            hop = hops.Hop(told[0], told[1] if told[1:] else None, self._tell(hops.tell_phi, used[-1]))
            discard(*used)
            asked = self._to_blocks()
            results = self._hold(Holder.hop, hop, census, room, asked)
            discard(*hop)
            self.runner.finish()
            needed = max(needed, *itertools.chain(*needs), *(size for _, size in results))
            if needed > room or not any(waiting for waiting, _ in results):
                break
        asked.remove()
        return needed

    def _rows(self, asked: Exchange) -> tuple[Exchange, Exchange | None]:
        entries = np.array(self.runner.map(fetch.count_rows, self.blocks, self.walk, asked))
        self._need(hops.BYTES_PER_ENTRY * max(entries.sum(axis=0).max(), entries.sum(axis=1).max()))
        told, onward = self._exchange(self.blocks, self.holders), self._exchange(self.blocks, self.blocks)
        self.runner.defer(fetch.tell_rows, self.blocks, self.walk, asked, told, onward)
        entering = None if self.walk.layout.direct else self._tell(fetch.tell_entering, onward)
        discard(asked, onward)
        return told, entering

    def _in_neighbourhoods(self) -> bool:
        """Try to work out the wave's vectors by hops. Once that has failed, the run keeps to rounds."""
        if self.by_hops:
            needed = self._gather(Holder.open_pagerank, self.budget)
            self.by_hops = needed <= self.budget
            self._need(needed if self.by_hops else 0)
        return self.by_hops

    def _pagerank(self, wave: list[list[Pass]]) -> tuple[Vectors, Exchange, list[int]]:
        passes, lane_cuts = [one for held in wave for one in held], starts([len(held) for held in wave]).tolist()
        if not passes[0].epsilon:
            self._need(lanes_for(len(passes)) * self._dense_lane_bytes())
        seeds = self._to_blocks()
        self._hold(Holder.send_seeds, lane_cuts, seeds)

        def report(rounds: int) -> None:
            self.progress.state = f"{self.title}, round {rounds}"

        rounds = Rounds(self.runner, self.walk, self.scratch, self.budget if self.can_shrink else math.inf)
        vectors = rounds.run(passes, seeds, report)
        self._need(vectors.needed)
        return vectors, seeds, lane_cuts

    def _dense_lane_bytes(self) -> int:
        """A task holds a dense vector over its rows and one over its slots, which are no more than its entries."""
        layout = self.walk.layout
        rows = max(np.diff(layout.vertex_cuts).max(), np.diff(layout.edge_cuts).max())
        entries = 2 * self.walk.manifest["incidences"] // layout.blocks
        return int(8 * (2 * rows + min(entries, max(layout.vertices, layout.edge_cuts[-1]))))

    def _leading(self, vectors: Vectors, seeds: Exchange, wanted: Leading) -> Exchange:
        entries = sum(min(count, int(vectors.reached[lane])) for lane, count in wanted.counts.items())
        self._need(48 * entries * self.blocks / self.holders)
        return self._tell(fetch.tell_leading, vectors, seeds, wanted)

    def _sweep(self, wave: list[list[Pass]], by_rounds: tuple[Vectors, Exchange, list[int]] | None) -> None:
        counts = {lane: first_count(one.rule) for lane, one in enumerate(itertools.chain(*wave))}
        lane_cuts = starts([len(held) for held in wave]).tolist()
        while counts:
            wanted, asked, leading = Leading(counts, lane_cuts), self._to_blocks(), None
            if by_rounds:
                leading = self._leading(*by_rounds[:2], wanted)
                self._hold(Holder.ask_candidate_rows, wanted, leading, asked)
            else:
                self._hold(Holder.ask_own_candidate_rows, wanted, asked)
            rows = self._rows(asked)
            short = self._ask(Holder.sweep, lane_cuts, by_rounds and by_rounds[0].residuals, *rows)
            discard(leading, *rows)
            counts = {lane: counts[lane] * WIDER for lanes in short for lane in lanes}

    def _vectors(self, vectors: Vectors, seeds: Exchange, lane_cuts: list[int], count: int) -> None:
        if count < ALL_ENTRIES:
            wanted = Leading(dict.fromkeys(range(lane_cuts[-1]), count), lane_cuts, by_value=True)
            self._hold(Holder.keep_vectors, wanted, self._leading(vectors, seeds, wanted))
        else:
            places = zip(self.cuts, self._ask(Holder.lane_sets), strict=False)
            sets = [first - self.cuts[0] + i for first, held in places for i in held]
            pieces = window(self.pieces, self.cuts[0], self.cuts[-1])
            arguments = self.walk, vectors, pieces, sets, self.cuts[0], self.staged
            self.files = sum(self.runner.map(_write_whole_vectors, self.blocks, *arguments), self.files)


def _write_whole_vectors(
    index: int,
    walk: StoredWalk,
    vectors: Vectors,
    pieces: list[SeedSetRange],
    sets: list[int],
    first: int,
    folder: Location,
) -> Counter[str]:
    """Each block writes its own part of every vector, so no task holds a whole one."""
    ids = Ids(walk.block(index).ids)
    writer = Writer(folder, first, SeedSets.read(pieces), walk.layout.id_type, ids.take)
    writer.vectors(f"block{index}", zip(sets, vectors.lanes(index, range(len(sets))), strict=True))
    return writer.files
