"""One batch of the partitioned plan, as the driver sees it. Of a seed set it learns only the settings of its passes."""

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
from ...results.writer import TABLES
from ...spark import sizing
from ...spark.runner import Runner
from ...storage.outputs import Output
from ...walk.stored import StoredWalk
from ..seed_sets import SeedSetRange, SeedSets, window
from .holder import Holder
from .hops import Hops
from .naming import write_answers
from .seeds import find_seeds
from .stages import BatchStages
from .survey import Survey, survey_walk
from .waves import Waves

BATCH_SHARE = 0.5
"""The share of a worker's memory that a batch may take. The rest is for Python and a block."""
ROOM_FOR_ONE = 1 << 30
"""A single search of auto may gather so many bytes, whatever `--worker-memory` is, unless a platform forbids it."""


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
    def has_text_seeds(self) -> bool:
        """Whether the seeds' ids may be text. All seed sets of a run have one type."""
        return not pa.types.is_integer(SeedSets.read(window(self.pieces, 0, 1)).id_type)

    @cached_property
    def survey(self) -> Survey:
        """The survey of the walk, which is taken when the first hop needs it."""
        return survey_walk(self.runner, self.walk, giants_in_part=self.options.is_local)


class Batch:
    """Seed sets first … first + count of a run. With `by_hops`, its passes are first tried in neighbourhoods."""

    def __init__(
        self, run: PartitionedRun, first: int, count: int, by_hops: bool, report: Callable[[str], None]
    ) -> None:
        self._run, holders, scratch = run, min(count, run.walk.layout.blocks), run.output.attempt / uuid.uuid4().hex
        self._cuts = [first + count * i // holders for i in range(holders + 1)]
        new_holder = partial(Holder.new, run.pieces, self._cuts, run.walk, run.options, scratch)
        self.stages = BatchStages(run.runner, run.walk, scratch, holders, new_holder, run.budget, count > 1)
        self._hops = Hops(self.stages, lambda: run.survey, report)
        self.waves = Waves(self.stages, self._hops, by_hops, report)

    def run(self) -> dict[str, Any]:
        """Answer the seed sets and write their tables. Returns their tally, or raises BatchTooLarge."""
        stages, options, folder = self.stages, self._run.options, self._run.output.staged
        self._remove_unfinished()
        find_seeds(stages, self._run.has_text_seeds)
        all_answered = options.is_local and self._run_auto()
        lists_past_jumps = (options.nearby or options.top) and self._run.walk.jump >= 0
        if not all_answered or options.exact or options.vectors or lists_past_jumps:
            self.waves.run()
        files: Counter[str] = Counter()
        if not options.vectors:
            stages.in_holders(Holder.choose_answers)
        elif any(winners := stages.ask_holders(Holder.choose_answers)):
            files = self.waves.write_vectors(winners, options.vectors, self._run.pieces, self._cuts, folder)
        if completion.is_wanted(options):
            stages.in_holders(Holder.begin_completion)
            stages.need(self._hops.gather(stages.budget if stages.can_shrink else math.inf).needed)
            stages.in_holders(Holder.end_completion)
        tally = write_answers(stages, folder)
        return tally | {"files": dict(files + Counter(tally["files"]))}

    def _run_auto(self) -> bool:
        """Run method auto by hops. Returns False if some search outgrew its neighbourhood, and so needs passes."""
        stages = self.stages
        stages.in_holders(Holder.begin_auto)
        for_one = max(stages.budget, min(ROOM_FOR_ONE, sizing.room_under_cap(stages.runner)))
        gathering = self._hops.gather(stages.budget if stages.can_shrink else for_one)
        stages.need(gathering.needed)
        stages.in_holders(Holder.end_auto)
        return not gathering.unanswered

    def _remove_unfinished(self) -> None:
        """Delete what an earlier attempt wrote from this batch's first seed set on: it may have been cut otherwise."""
        for table in TABLES:
            for part in (self._run.output.staged / table).children():
                name = part.name
                if not name.startswith("part-") or int(name[5:].split(".")[0].split("-")[0]) >= self._cuts[0]:
                    part.remove()
