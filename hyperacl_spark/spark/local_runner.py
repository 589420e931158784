"""The runner for one machine, which needs no JVM. Its tasks run in this process and in the helpers of a `Pool`."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ..readers import Rows, collect
from .pool import Pool
from .routes.route import InMemory
from .runner import BatchTask, Runner, T
from .session import session

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

ROWS_A_SORTED_BATCH = 65_536
"""As Spark does, a sorted table is handed to its task in parts, so that the task can cut it into files."""


class LocalRunner(Runner):
    """Runs tasks on so many `cores` of this machine. Memory stands in for the shuffle, and then one core works."""

    name = "local"

    def __init__(self, cores: int = 1, exchange: str = "auto") -> None:
        super().__init__(InMemory(), exchange)
        self._cores = cores
        self._pool = Pool(cores - 1)

    def close(self) -> None:
        self._pool.close()

    def session(self, reason: str) -> "SparkSession":
        return session(reason=reason)

    def slots(self) -> int:
        return self._cores

    def in_driver(self) -> Runner:
        return self if self._cores == 1 else LocalRunner(exchange=self.exchange)

    def scan(self, rows: Rows, task: BatchTask[T]) -> list[T]:
        if rows.pieces is None:
            return list(task(rows.batches()))
        by_piece = self._pool.run([partial(_scan_piece, task, piece) for piece in rows.pieces])
        return [result for results in by_piece for result in results]

    def scan_grouped(self, rows: Rows, key: str, task: BatchTask[T]) -> list[T]:
        return list(task(collect(self, rows).sort_by(key).to_batches(ROWS_A_SORTED_BATCH)))

    def _run_stage(self, task: Callable[..., T], count: int, arguments: tuple, uneven: bool) -> list[T]:
        return self._pool.run([partial(task, index, *arguments) for index in range(count)])


def _scan_piece(task: BatchTask, piece: Callable[[], Iterable[pa.RecordBatch]]) -> list[Any]:
    """Return all that a task yields for one piece of a table."""
    return list(task(piece()))
