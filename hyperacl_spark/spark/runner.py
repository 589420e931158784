"""What the stages ask of a runner: to run a function over blocks, or over the pieces of a table.

Only small results return to the driver. `local_runner` and `spark_runner` do the work, and `choosing` picks one.
"""

import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Self, TypeVar

import cloudpickle
import pyarrow as pa

from ..readers import Rows
from ..storage.locations import Location
from . import workers
from .exchange import Exchange, discard
from .routes.route import Route

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

T = TypeVar("T")
BatchTask = Callable[[Iterable[pa.RecordBatch]], Iterable[T]]
"""A function of the batches of one piece of a table."""


class Runner(ABC):
    """Runs the tasks of stages. Leaving a `with` block ends the processes that it started for them."""

    name: str
    """What a summary calls this runner."""
    reason = "as asked"
    """Why this runner was chosen."""
    on_this_host = True
    """Whether all tasks are known to run on the driver's machine."""
    probes: tuple[Location, ...] = ()
    """Files that the driver sees and that every task must see too."""

    def __init__(self, route: Route, exchange: str) -> None:
        self._route = route
        """Carries the messages of the exchanges that are not files."""
        self.exchange = exchange
        """The option of that name."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:  # noqa: B027
        """End the processes that this runner started. A Spark session goes on."""

    @abstractmethod
    def session(self, reason: str) -> "SparkSession":
        """Return the Spark session, which starts if need be. `reason` names what needs it, as in "--merge"."""

    @abstractmethod
    def slots(self) -> int | None:
        """Return how many tasks run at once, where that is known."""

    @abstractmethod
    def in_driver(self) -> "Runner":
        """Return a runner whose tasks all run in this process, which is fastest for little work."""

    @abstractmethod
    def scan(self, rows: Rows, task: BatchTask[T]) -> list[T]:
        """Return all that `task` yields for the pieces of a table. The table is evaluated once."""

    @abstractmethod
    def scan_grouped(self, rows: Rows, key: str, task: BatchTask[T]) -> list[T]:
        """As `scan`, but all rows with the same value of the column `key` lie in one piece, which is sorted by it."""

    @abstractmethod
    def _run_stage(self, task: Callable[..., T], count: int, arguments: tuple, uneven: bool) -> list[T]:
        """Run the tasks of a stage whose exchanges, if it has any, are files."""

    def _may_share_a_disk(self) -> bool:
        """Return whether tasks that see a disk of this machine can be taken to run here."""
        return self.on_this_host

    def container_memory(self) -> int | None:
        """Return the bytes, mapped files included, beyond which the cluster's manager kills a worker, if it does."""
        return None

    def describe(self) -> dict[str, str]:
        """Return what a manifest says of the runner."""
        return {"runner": self.name, "runner_reason": self.reason}

    def shuffles(self, scratch: Location) -> bool:
        """Return whether the exchanges below a folder go by the runner's route, and not through files."""
        if self.exchange != "auto":
            return self.exchange == "shuffle"
        return not (self._may_share_a_disk() and scratch.on_local_disk)

    def map(
        self, task: Callable[..., T], count: int, *arguments: Any, uneven: bool = False, spent: Iterable[Exchange] = ()
    ) -> list[T]:
        """Return task(index, *arguments) for each index below `count`.

        On Spark even work is dealt out once, as a task has a fixed cost, and `uneven` work gets a task for each index.
        The exchanges that are `spent` are removed. A route that knows this beforehand need not store them.
        """
        results = self._add_to_route(task, count, arguments)
        if results is None:
            self._route.finish()
            results = self._run_stage(task, count, arguments, uneven) if count else []
        discard(*spent)
        self._route.finish()
        return results

    def defer(self, task: Callable[..., T], count: int, *arguments: Any) -> list[T]:
        """`map`, perhaps in the job of the next `map` or `finish`. Only then does the list returned hold the results.

        Until then, later stages may depend on this one through exchanges alone, not through files.
        """
        results = self._add_to_route(task, count, arguments)
        return self.map(task, count, *arguments) if results is None else results

    def finish(self) -> None:
        """Run the stages that were deferred."""
        self._route.finish()

    def _add_to_route(self, task: Callable, count: int, arguments: tuple) -> list | None:
        """Hand a stage to the route if it has exchanges that are not files, and return the list for its results."""
        if self.exchange == "files" or count == 0:
            return None
        call = io.BytesIO()
        finder = _ExchangeFinder(call)
        finder.dump((_probed, (self.probes, task, arguments)))
        if not any(self.shuffles(exchange.folder) for exchange in finder.found):
            return None
        return self._route.add(call.getvalue(), count, finder.found)


class _ExchangeFinder(cloudpickle.CloudPickler):
    """Notes the exchanges in what it pickles, however deep they lie."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.found: list[Exchange] = []

    def reducer_override(self, value: Any) -> Any:
        """Record each `Exchange` that is met while pickling."""
        if isinstance(value, Exchange):
            self.found.append(value)
        return super().reducer_override(value)


def _probed(index: int, probes: tuple[Location, ...], task: Callable[..., T], arguments: tuple) -> T:
    """Run a task, once its worker is known to see the probes."""
    workers.require(probes)
    return task(index, *arguments)
