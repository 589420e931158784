"""Runs a function over blocks or over a table's partitions. Spark schedules and retries; only small results return."""

import pickle
import sys
import zipimport
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa

from ..errors import HyperACLError
from ..storage import Location
from ..walk.arrays import to_numpy

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

T = TypeVar("T")
_seen: set[Location] = set()


@dataclass(frozen=True)
class Runner:
    spark: "SparkSession | None"
    """None runs the tasks in this process, which is faster for a small input than starting a job."""
    probes: tuple[Location, ...] = ()
    """Files that the driver sees and that every task must see too."""

    def slots(self) -> int | None:
        """How many tasks run at once, where that is known."""
        from .session import parallelism

        return 1 if self.spark is None else parallelism(self.spark)

    def map(self, task: Callable[..., T], count: int, *arguments: Any, uneven: bool = False) -> list[T]:
        """task(index, *arguments) for each index below `count`.

        Even work is dealt out once, as a Spark task has a fixed cost. `uneven` work gets a Spark task for each index.
        """
        if self.spark is None or count == 0:
            return [task(index, *arguments) for index in range(count)]
        slots = count if uneven else self.slots()
        indexes = self.spark.range(0, count, 1, slots and min(slots, count))

        def each(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, T]]:
            for batch in batches:
                for index in to_numpy(batch.column(0)).tolist():
                    yield index, task(index, *arguments)
                    pa.default_memory_pool().release_unused()

        return [result for _, result in sorted(self.scan(indexes, each), key=lambda pair: pair[0])]

    def scan(self, table: "DataFrame", task: Callable[[Iterable[pa.RecordBatch]], Iterable[T]]) -> list[T]:
        """All that `task` yields for the table's partitions. The table is evaluated once."""
        probes = self.probes
        rows = table.mapInArrow(lambda batches: _serve(task, batches, probes), "result binary").collect()
        results = [pickle.loads(row[0]) for row in rows]
        for result in results:
            if isinstance(result, HyperACLError):
                raise result
        return results


def _serve(task: Callable, batches: Iterable[pa.RecordBatch], probes: tuple[Location, ...]) -> Iterator[pa.RecordBatch]:
    try:
        _require(probes)
        results = list(task(batches))
    except HyperACLError as error:  # a retry would not help, and Spark would bury the message in a stack trace
        results = [error]
    # Before each task Spark has Python re-read every zip file it has imported from, which costs more than many tasks.
    for path, finder in list(sys.path_importer_cache.items()):
        if isinstance(finder, zipimport.zipimporter):
            del sys.path_importer_cache[path]
    yield pa.RecordBatch.from_arrays([pa.array([pickle.dumps(result) for result in results], pa.binary())], ["result"])


def _require(probes: Iterable[Location]) -> None:
    for probe in probes:
        if probe not in _seen and not probe.exists():
            raise HyperACLError(
                f"An executor cannot see {probe.parent}, which the driver sees. The walk, --output and --work-dir must "
                "be on storage that all machines share, such as a Volume, a network mount or s3a://."
            )
        _seen.add(probe)
