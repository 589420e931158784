"""The batches of a run, each as large as a task's memory allows, so that many seed sets share every hop."""

import math
from functools import partial
from typing import Any

from ...options import Options
from ...progress import Step
from ...results.tally import added
from ...spark.runner import Runner
from ...storage.outputs import Output
from ...walk.stored import StoredWalk
from ..seed_sets import SeedSetRange
from .batch import Batch, PartitionedRun
from .stages import BatchTooLarge

BYTES_A_SEARCH = 384 << 10
"""The first batch supposes that a search of method auto needs so much; one for a cluster of 100 needs 300 KB."""
FIRST_BATCH_OF_PASSES = 64
"""A pass may reach much of the walk, so a run of passes begins with a small batch."""
MOST_SETS_A_HOLDER = 8192
TARGET_LOAD = 0.75
"""A batch is sized to take this share of the memory that it may have."""


def cluster_partitioned(
    runner: Runner, walk: StoredWalk, pieces: list[SeedSetRange], output: Output, options: Options, progress: Step
) -> dict[str, Any]:
    """Answer all seed sets, and return their tally. A batch that an earlier attempt finished is not done again."""
    run, total = PartitionedRun(runner, walk, pieces, output, options), sum(piece.size for piece in pieces)
    most, needs_rounds = options.batch_size or MOST_SETS_A_HOLDER * walk.layout.blocks, options.exact or options.vectors
    size = FIRST_BATCH_OF_PASSES
    if options.is_local and not needs_rounds:
        size = max(size, int(run.budget / BYTES_A_SEARCH) * walk.layout.blocks)
    by_hops = walk.jump < 0 and options.alpha != 1 and not (options.is_local or needs_rounds)
    first, batches = 0, []
    while first < total:
        count = even_count(total - first, min(size, most))
        progress.done, progress.total = first, total
        batch = output.once(f"batch {first}", partial(_run_batch, run, first, count, by_hops, progress))
        batches.append(batch["tally"])
        first, by_hops = first + batch["count"], batch["by_hops"]
        size = count_after_success(batch["count"], batch["load"])
    return added(batches) | {"batches": len(batches)}


def even_count(left: int, most: int) -> int:
    """Return the size of the next batch, such that no small one is left over."""
    return math.ceil(left / math.ceil(left / most))


def count_after_success(count: int, load: float) -> int:
    """Return the size of a batch that should fit, after one of `count` took the share `load` of a task's budget."""
    return max(int(count * TARGET_LOAD / max(load, 1e-9)), 1)


def count_after_failure(count: int, error: BatchTooLarge) -> int:
    """Return the size to try again with. The need was measured as it passed the budget, and would have grown."""
    return max(int(count / (2 * error.factor)), 1)


def _run_batch(run: PartitionedRun, first: int, count: int, by_hops: bool, progress: Step) -> dict[str, Any]:
    """Answer `count` seed sets from number `first` on, or as many as fit. Returns what sizes the next batch."""

    def report(state: str) -> None:
        progress.state = f"seed sets {first + 1:,} to {first + count:,} of {progress.total:,}, {state}"

    while True:
        report("beginning")
        batch = Batch(run, first, count, by_hops, report)
        try:
            return {"count": count, "tally": batch.run(), "load": batch.stages.load, "by_hops": batch.waves.by_hops}
        except BatchTooLarge as error:
            count = count_after_failure(count, error)
        finally:
            batch.stages.close()
