"""Runs a function over blocks or over a table's partitions. Spark schedules and retries; only small results return."""

import io
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame, SparkSession

from ..errors import HyperACLError, root_cause
from ..progress import step
from ..storage.arrays import to_numpy
from ..storage.locations import Location
from . import executors, messages, workers
from .exchange import Exchange, discard
from .routes.by_frames import ByFrames
from .routes.by_rdds import ByRdds
from .routes.route import InMemory, Route, checked
from .session import is_connect, is_on_this_host

T = TypeVar("T")
MOST_DRIVER_ROWS = 2_000_000
"""The most records or seeds that the driver works on alone, where the executors cannot reach the output."""
VOLUMES = "/Volumes/"


@dataclass(frozen=True)
class Runner:
    """Runs tasks on a Spark session, or in this process."""

    spark: SparkSession | None
    """None runs the tasks in this process, which is faster for a small input than starting a job."""
    probes: tuple[Location, ...] = ()
    """Files that the driver sees and that every task must see too."""
    exchange: str = "auto"
    """The option of that name. Without a session, memory stands in for the shuffle."""
    unshared: str | None = None
    """Why the executors cannot do the work, if `checked_on_executors` has left it to this process."""

    def checked_on_executors(self) -> "Runner":
        """Return this runner if a first job finds that the executors can use the probes, else one for this process."""
        if self.spark is None or is_on_this_host(self.spark):
            return self
        try:
            with step("Waiting for the executors") as progress:
                progress.state = executors.why_none_started(self.cluster_settings)
                self.map(abs, self.slots() or 1)
        except workers.NotSharedError as error:
            return replace(self, spark=None, unshared=str(error))
        except Exception as error:
            if "No module named" not in str(error):
                raise
            raise HyperACLError(
                f"The executors' Python lacks a package ({root_cause(error)}). Install hyperacl-spark on every machine "
                "and set PYSPARK_PYTHON to that Python, or ship a packed environment with --archives."
            ) from error
        return self

    @cached_property
    def cluster_settings(self) -> dict[str, str]:
        """The settings of a classic session on a cluster, and none otherwise."""
        return {} if self.spark is None else executors.cluster_settings(self.spark)

    def slots(self) -> int | None:
        """How many tasks run at once, where that is known."""
        return 1 if self.spark is None else executors.task_slots(self.spark, self.cluster_settings)

    def shuffles(self, scratch: Location) -> bool:
        """Whether the exchanges below a folder go through the shuffle, and not through files."""
        if self.exchange != "auto":
            return self.exchange == "shuffle"
        return not (self._may_share_a_disk and scratch.on_local_disk)

    @cached_property
    def _may_share_a_disk(self) -> bool:
        """Whether tasks that see a disk of this machine run here. Connect does not say, so it is assumed."""
        return self.spark is None or is_connect(self.spark) or is_on_this_host(self.spark)

    @cached_property
    def _has_rdds(self) -> bool:
        """Whether to use RDDs. Connect has none, and on Databricks their tasks may be denied access to Volumes."""
        assert self.spark is not None
        return not is_connect(self.spark) and not any(probe.text.startswith(VOLUMES) for probe in self.probes)

    @cached_property
    def _route(self) -> Route:
        """The carrier of this runner's messages: memory, RDDs or DataFrames."""
        if self.spark is None:
            return InMemory()
        return ByRdds(self.spark.sparkContext) if self._has_rdds else ByFrames(self.spark)

    def map(
        self, task: Callable[..., T], count: int, *arguments: Any, uneven: bool = False, spent: Iterable[Exchange] = ()
    ) -> list[T]:
        """task(index, *arguments) for each index below `count`.

        Even work is dealt out once, as a Spark task has a fixed cost. `uneven` work gets a Spark task for each index.
        The exchanges that are `spent` are removed. A route that knows this beforehand need not store them.
        """
        results = self._shuffled(task, count, arguments)
        if results is None:
            self._route.finish()
            results = self._at_once(task, count, arguments, uneven)
        discard(*spent)
        self._route.finish()
        return results

    def _at_once(self, task: Callable[..., T], count: int, arguments: tuple, uneven: bool) -> list[T]:
        """Run a stage that has no shuffled exchange as a job of its own."""
        if self.spark is None or count == 0:
            return [task(index, *arguments) for index in range(count)]
        slots = count if uneven else self.slots()
        parts, each = slots and min(slots, count), partial(_each, task, arguments)
        if not self._has_rdds:
            pairs = self.scan(self.spark.range(0, count, 1, parts), lambda batches: each(_indices(batches)))
        else:  # planning would be half of a short job
            indices = self.spark.sparkContext.parallelize(range(count), parts)
            pairs = checked(indices.mapPartitions(partial(_serve, each, self.probes)).collect())
        return [result for _, result in sorted(pairs, key=lambda pair: pair[0])]

    def defer(self, task: Callable[..., T], count: int, *arguments: Any) -> list[T]:
        """`map`, perhaps in the job of the next `map` or `finish`. Only then does the list returned hold the results.

        Until then, later stages may depend on this one through exchanges alone, not through files.
        """
        results = self._shuffled(task, count, arguments)
        return self.map(task, count, *arguments) if results is None else results

    def finish(self) -> None:
        """Run the stages that were deferred."""
        self._route.finish()

    def scan(self, table: DataFrame, task: Callable[[Iterable[pa.RecordBatch]], Iterable[T]]) -> list[T]:
        """All that `task` yields for the table's partitions. The table is evaluated once."""
        if self.unshared:
            return list(task(_fetched(table, self.unshared)))
        rows = table.mapInArrow(partial(_serve_batches, task, self.probes), "result binary").collect()
        return checked([pickle.loads(row[0]) for row in rows])

    def _shuffled(self, task: Callable, count: int, arguments: tuple) -> list | None:
        """Hand the stage to the route, if it has exchanges that are not files."""
        if self.exchange == "files" or count == 0:
            return None
        finder = _Finder(call := io.BytesIO())
        try:
            finder.dump((_probed, (self.probes if self.spark else (), task, arguments)))
        except (pickle.PicklingError, TypeError):
            if self.spark is not None:
                raise
            return None  # in this process a task need not travel
        if not any(self.shuffles(exchange.folder) for exchange in finder.found):
            return None
        return self._route.add(call.getvalue(), count, finder.found)


class _Finder(cloudpickle.CloudPickler):
    """Notes the exchanges in what it pickles, however deep they lie."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.found: list[Exchange] = []

    def reducer_override(self, value: Any) -> Any:
        """Record each `Exchange` that is met while pickling."""
        if isinstance(value, Exchange):
            self.found.append(value)
        return super().reducer_override(value)


def _fetched(table: DataFrame, unshared: str) -> Iterator[pa.RecordBatch]:
    """Yield a table's batches in this process, one partition after another. Refuse a table of too many rows."""
    rows = 0
    for (pickled,) in table.mapInArrow(_pickled_batches, "batch binary").toLocalIterator():
        batch = pickle.loads(pickled)
        if (rows := rows + len(batch)) > MOST_DRIVER_ROWS:
            raise HyperACLError(f"{unshared} The driver alone takes no more than {MOST_DRIVER_ROWS:,} rows.")
        yield batch


def _pickled_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yield each batch of a partition as one row, until there are more rows than the driver takes."""
    rows = 0
    for batch in batches:
        yield pa.RecordBatch.from_arrays([pa.array([pickle.dumps(batch)], pa.binary())], ["batch"])
        if (rows := rows + len(batch)) > MOST_DRIVER_ROWS:
            return


def _probed(index: int, probes: tuple[Location, ...], task: Callable[..., T], arguments: tuple) -> T:
    """Run a task, once its worker is known to see the probes."""
    workers.require(probes)
    return task(index, *arguments)


def _indices(batches: Iterable[pa.RecordBatch]) -> Iterator[int]:
    """Yield the tasks' indices from the batches of `spark.range`."""
    for batch in batches:
        yield from to_numpy(batch.column(0)).tolist()


def _each(task: Callable[..., T], arguments: tuple, indices: Iterable[int]) -> Iterator[tuple[int, T]]:
    """Run the task for each index, and yield the index with its result."""
    with messages.files_kept_open():
        for index in indices:
            yield index, task(index, *arguments)
            pa.default_memory_pool().release_unused()


def _serve(task: Callable, probes: tuple[Location, ...], given: Iterable) -> list:
    """Return all that a task yields in a worker, or else its HyperACLError, which the driver raises."""
    try:
        workers.require(probes)
        results = list(task(given))
    except HyperACLError as error:
        results = [error]
    workers.shorten_next_task()
    return results


def _serve_batches(task: Callable, probes: tuple[Location, ...], batches: Iterable) -> Iterator[pa.RecordBatch]:
    """Run `_serve` for `mapInArrow`, which takes the results as rows of pickles."""
    results = [pickle.dumps(result) for result in _serve(task, probes, batches)]
    yield pa.RecordBatch.from_arrays([pa.array(results, pa.binary())], ["result"])
