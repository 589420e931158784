"""The driver's side of the partitioned plan: it cuts the seed sets into batches, and runs the stages of each.

A batch is as large as a task's memory allows, so that many seed sets share every hop. Of a seed set the driver learns
only the settings of its passes.
"""

import math
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from ...methods.local import completion
from ...options import Options
from ...progress import Step
from ...results.tally import added
from ...results.writer import TABLES
from ...spark import sizing
from ...spark.routes.route import TASKS_WITHOUT_SLOTS
from ...spark.runner import Runner
from ...storage.outputs import Output
from ...walk.stored import StoredWalk
from ..seed_sets import SeedSetRange, SeedSets, window
from .holder import HeldSets, Holder
from .hops import Hops
from .naming import write_answers
from .seeds import find_seeds
from .servers import Servers, Survey, survey_walk
from .stages import BatchStages, BatchTooLarge, Holders
from .waves import Waves

BATCH_SHARE = 0.5
"""The share of a worker's memory that a batch may take. The rest is for Python and a block."""
ROOM_FOR_ONE = 1 << 30
"""A single search of auto may gather so many bytes, whatever `--worker-memory` is, unless a platform forbids it."""
BYTES_A_SEARCH = 320 << 10
"""The first batch supposes that a search of method auto needs so much; one for a cluster of 100 needs 300 KB."""
FIRST_BATCH_OF_PASSES = 64
"""A pass may reach much of the walk, so a run of passes begins with a small batch."""
MAX_SETS_A_HOLDER = 8192
"""More would share a hop's fixed cost no better, and a killed run would lose more."""
TARGET_LOAD = 0.75
"""A batch is sized to take this share of the memory that it may have."""
GROWTH_AFTER_FAILURE = 2
"""A batch that was given up as it passed its budget is supposed to have gone on to so many times its need."""
FEWEST_ASSUMED_SLOTS = 4
"""A session that does not tell its slots is taken to have one for each block, but at least so many."""


@dataclass(frozen=True)
class PartitionedRun:
    """What all batches of a run share."""

    runner: Runner
    walk: StoredWalk
    pieces: list[SeedSetRange]
    output: Output
    options: Options

    @property
    def budget(self) -> float:
        """The bytes that a task may spend on a batch."""
        return (self.options.worker_memory << 20) * BATCH_SHARE

    @cached_property
    def slots(self) -> int:
        """How many tasks run at once, and so how many holders a batch has."""
        assumed = min(max(self.walk.layout.blocks, FEWEST_ASSUMED_SLOTS), TASKS_WITHOUT_SLOTS)
        return self.runner.slots() or assumed

    @cached_property
    def has_text_seeds(self) -> bool:
        """Whether the seeds' ids may be text. All seed sets of a run have one type."""
        return not pa.types.is_integer(SeedSets.read(window(self.pieces, 0, 1)).id_type)

    @cached_property
    def survey(self) -> Survey:
        """The survey of the walk, which is taken when the first hop needs it."""
        return survey_walk(self.runner, self.walk, may_send_in_part=self.options.is_local)


def cluster_partitioned(
    runner: Runner, walk: StoredWalk, pieces: list[SeedSetRange], output: Output, options: Options, progress: Step
) -> dict[str, Any]:
    """Answer all seed sets, and return their tally. A batch that an earlier attempt finished is not done again."""
    run = PartitionedRun(runner, walk, pieces, output, options)
    total = sum(piece.size for piece in pieces)
    max_size = options.batch_size or MAX_SETS_A_HOLDER * run.slots
    needs_rounds = options.exact or options.vectors
    size = FIRST_BATCH_OF_PASSES
    if options.is_local and not needs_rounds:
        size = max(size, int(run.budget / BYTES_A_SEARCH) * run.slots)
    # A neighbourhood cannot follow the teleport, and auto needs passes only where it has outgrown one.
    passes_by_hops = walk.jump < 0 and options.alpha != 1 and not options.is_local and not needs_rounds
    progress.total = total
    first = 0
    tallies = []
    while first < total:
        progress.done = first
        sets = range(first, first + even_count(total - first, min(size, max_size)))
        finished = output.once(f"batch {first}", partial(_run_batch, run, sets, passes_by_hops, progress))
        tallies.append(finished["tally"])
        first += finished["count"]
        passes_by_hops = finished["by_hops"]
        size = count_after_success(finished["count"], finished["load"])
    return added(tallies) | {"batches": len(tallies)}


def even_count(left: int, max_size: int) -> int:
    """Return the size of the next batch, such that no small one is left over."""
    batches = math.ceil(left / max_size)
    return math.ceil(left / batches)


def count_after_success(count: int, load: float) -> int:
    """Return the size of a batch that should fit, after one of `count` took the share `load` of a task's budget."""
    return max(int(count * TARGET_LOAD / max(load, 1e-9)), 1)


def count_after_failure(count: int, error: BatchTooLarge) -> int:
    """Return the size to try again with, after a batch of `count` was too large."""
    return max(int(count / (GROWTH_AFTER_FAILURE * error.factor)), 1)


def _run_batch(run: PartitionedRun, sets: range, passes_by_hops: bool, progress: Step) -> dict[str, Any]:
    """Answer some seed sets, or as many of the first as fit. Returns their tally, and what sizes the next batch."""

    def report(state: str) -> None:
        progress.state = f"seed sets {sets.start + 1:,} to {sets.stop:,} of {progress.total:,}, {state}"

    while True:
        report("beginning")
        batch = Batch(run, sets, passes_by_hops, report)
        try:
            tally = batch.run()
            return {"count": len(sets), "tally": tally, "load": batch.stages.load, "by_hops": batch.waves.by_hops}
        except BatchTooLarge as error:
            sets = sets[: count_after_failure(len(sets), error)]
        finally:
            batch.stages.close()


class Batch:
    """Some seed sets of a run, by their numbers. With `passes_by_hops`, passes are first tried in neighbourhoods."""

    def __init__(self, run: PartitionedRun, sets: range, passes_by_hops: bool, report: Callable[[str], None]) -> None:
        self._run = run
        holders = min(len(sets), run.slots)
        servers = max(holders, min(run.slots, run.walk.layout.blocks))
        self._held = HeldSets(run.pieces, [sets.start + len(sets) * i // holders for i in range(holders + 1)])
        scratch = run.output.attempt / uuid.uuid4().hex
        new_holder = partial(Holder.new, self._held, run.walk, run.options, scratch)
        self.stages = BatchStages(
            run.runner, run.walk, scratch, Holders(holders, new_holder), run.budget, can_shrink=len(sets) > 1
        )
        self._hops = Hops(self.stages, Servers(run.walk, servers), lambda: run.survey, report)
        self.waves = Waves(self.stages, self._hops, passes_by_hops, report)

    def run(self) -> dict[str, Any]:
        """Answer the seed sets and write their tables. Returns their tally, or raises BatchTooLarge."""
        options = self._run.options
        self._remove_unfinished()
        find_seeds(self.stages, self._run.has_text_seeds)
        all_answered = options.is_local and self._run_auto()
        lists_past_jumps = (options.nearby or options.top) and self._run.walk.jump >= 0
        if not all_answered or options.exact or options.vectors or lists_past_jumps:
            self.waves.run()
        vector_files = self._choose_answers()
        if completion.is_wanted(options):
            self._complete_answers()
        tally = write_answers(self.stages, self._run.output.staged, self._hops.reads_blocks)
        return tally | {"files": dict(vector_files + Counter(tally["files"]))}

    def _run_auto(self) -> bool:
        """Run method auto by hops. Returns False if some search outgrew its neighbourhood, and so needs passes."""
        stages = self.stages
        room = stages.budget
        if not stages.can_shrink:
            room = max(room, min(ROOM_FOR_ONE, sizing.room_under_cap(stages.runner)))
        stages.in_holders(Holder.begin_auto)
        gathering = self._hops.gather(room, is_last_use=not completion.is_wanted(self._run.options))
        stages.need(gathering.needed)
        stages.in_holders(Holder.end_auto)
        return not gathering.unanswered

    def _choose_answers(self) -> Counter[str]:
        """Choose each search's cluster, and fetch its vector if that is wanted. Returns the files written, by table."""
        entries = self._run.options.vectors
        if not entries:
            self.stages.in_holders(Holder.choose_answers)
            return Counter()
        winners = self.stages.ask_holders(Holder.choose_answers)
        if not any(winners):
            return Counter()
        return self.waves.write_vectors(winners, entries, self._held, self._run.output.staged)

    def _complete_answers(self) -> None:
        """Refine the answers and make their lists, by hops."""
        stages = self.stages
        stages.in_holders(Holder.begin_completion)
        gathering = self._hops.gather(stages.budget if stages.can_shrink else math.inf)
        stages.need(gathering.needed)
        stages.in_holders(Holder.end_completion)

    def _remove_unfinished(self) -> None:
        """Delete what an earlier attempt wrote from this batch's first seed set on: it may have been cut otherwise."""
        for table in TABLES:
            for file in (self._run.output.staged / table).children():
                if not file.name.startswith("part-") or _first_seed_set(file.name) >= self._held.cuts[0]:
                    file.remove()


def _first_seed_set(name: str) -> int:
    """Return the number that a table's file is named after, as in "part-000000120-block3-0.parquet"."""
    return int(name.removeprefix("part-").split(".")[0].split("-")[0])
