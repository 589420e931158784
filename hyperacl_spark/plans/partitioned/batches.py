"""The partitioned plan: seed sets in batches, each as large as the one before shows that a task can hold."""

from typing import Any

from ...options import Options
from ...progress import Step
from ...results.tally import added
from ...spark.runner import Runner
from ...storage.outputs import Output
from ...walk.stored import StoredWalk
from ..seed_sets import SeedSetRange
from .batch import Batch
from .rounds import Overflow

FIRST_BATCH = 64
"""The first batch is small. What it needed sizes the next."""
LARGEST_BATCH = 16384
TARGET_LOAD = 0.75


def cluster_partitioned(
    runner: Runner, walk: StoredWalk, pieces: list[SeedSetRange], output: Output, options: Options, progress: Step
) -> dict[str, Any]:
    """Answer all seed sets. A batch that an earlier attempt finished is not done again."""
    total, most = sum(piece.size for piece in pieces), options.batch_size or LARGEST_BATCH
    first, size = 0, min(FIRST_BATCH, most)
    batches: list[dict[str, Any]] = []

    def fitted() -> dict[str, Any]:
        count = min(size, total - first)
        while True:
            batch = Batch(runner, walk, pieces, first, count, output, options, progress)
            batch.by_hops &= all(earlier["by_hops"] for earlier in batches[-1:])
            progress.done, progress.total = first, total
            progress.state = batch.title = f"seed sets {first + 1:,} to {first + count:,} of {total:,}"
            try:
                return {"count": count, "tally": batch.run(), "load": batch.load, "by_hops": batch.by_hops}
            except Overflow as overflow:
                count = max(int(count / max(2, overflow.args[0])), 1)
            finally:
                batch.close()

    while first < total:
        batches.append(output.once(f"batch {first}", fitted))
        first += batches[-1]["count"]
        size = min(max(int(batches[-1]["count"] * TARGET_LOAD / max(batches[-1]["load"], 1e-9)), 1), most)
    return added([batch["tally"] for batch in batches]) | {"batches": len(batches)}
