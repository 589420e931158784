"""Chooses the runner of a run, and says why: the local one, unless something needs Spark or the user has set it up."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import HyperACLError
from ..host import CGROUPS, total_memory
from ..options import Options
from ..progress import log
from ..readers import demand
from ..storage.locations import Location
from .local_runner import LocalRunner
from .runner import Runner
from .session import provided_by, session
from .workers import NotSharedError

MAX_STREAMED_BYTES = 1 << 30
"""The largest input, as plain CSV, or stored walk that the local runner takes. See docs/runners.md."""
MAX_HELD_BYTES = 128 << 20
"""The limit is lower for seeds, labels and members, which the local runner sorts or joins in one process."""


@dataclass(frozen=True)
class Work:
    """What a run reads and writes, as far as that decides on the runner. None stands for what was not given."""

    source: Any = None
    seeds: Any = None
    labels: Any = None
    folders: tuple[Location, ...] = ()
    streamed_bytes: int = 0
    """Of what else tasks read piece by piece, such as a stored walk."""
    held_bytes: int = 0
    """Of what else the local runner holds whole, such as the members of a result."""


def spark_needed_for(work: Work, options: Options) -> str | None:
    """Return what makes a run use Spark, as a noun phrase, or None if the local runner will do. Nothing starts."""
    asking = {
        "--master": options.master,
        "--where": options.where,
        "--merge": options.merge,
        "--output-table": options.output_table,
        "--components graphframes": options.components == "graphframes",
        "--exchange shuffle": options.exchange == "shuffle",
    }
    for option, given in asking.items():
        if given:
            return option
    if platform := provided_by():
        return platform
    if not all(folder.on_local_disk for folder in work.folders):
        return "remote storage"
    streamed = [demand(work.source, options), demand(options.vertex_weights, options)]
    held = [demand(work.seeds, options, are_seeds=True), demand(work.labels, options)]
    for needs in streamed + held:
        if needs.spark:
            return needs.spark
    if work.streamed_bytes + sum(needs.size for needs in streamed) > MAX_STREAMED_BYTES:
        return f"more than {MAX_STREAMED_BYTES >> 20:,} MiB of data"
    if work.held_bytes + sum(needs.size for needs in held) > MAX_HELD_BYTES:
        return f"more than {MAX_HELD_BYTES >> 20:,} MiB of seeds, labels or members"
    return None


def open_runner(work: Work, options: Options, need: str | None, probes: Iterable[Location] = ()) -> Runner:
    """Return the local runner or, if there is a `need` for Spark, a runner whose tasks see the `probes`."""
    if need is None:
        runner: Runner = LocalRunner(local_cores(options), options.exchange)
        runner.reason = "as the data is on this machine and small enough"
        return runner
    from .spark_runner import DriverAlone, SparkRunner

    spark = session(options.master, work.source, work.seeds, work.labels, reason=need)
    on_spark = SparkRunner(spark, tuple(probes), options.exchange)
    on_spark.reason = f"for {need}"
    try:
        on_spark.check_executors()
    except NotSharedError as error:
        _refuse_what_the_driver_cannot_do(str(error), work, options)
        log.warning("%s As it is, the driver does the work alone, if the input is small.", error)
        return DriverAlone(on_spark, str(error))
    return on_spark


def _refuse_what_the_driver_cannot_do(refusal: str, work: Work, options: Options) -> None:
    """Raise the `refusal` if Spark itself must use the output, or if what is stored is too large for one process."""
    if options.merge or options.components == "graphframes":
        raise HyperACLError(refusal)
    if work.streamed_bytes > MAX_STREAMED_BYTES:
        raise HyperACLError(f"{refusal} The data is too large for the driver alone.")


def local_cores(options: Options) -> int:
    """Return how many tasks may run at once here: one on each core that this process may use, if memory allows."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allowed = _quota(CGROUPS / "cpu.max") or cores
    fitting = total_memory() // (options.worker_memory << 20)
    return max(min(cores, allowed, fitting), 1)


def _quota(file: Path) -> int | None:
    """Return the cores that a container's control group allows, if its file gives a limit as "quota period"."""
    try:
        quota, period = map(int, file.read_text().split())
    except (OSError, ValueError):
        return None
    return math.ceil(quota / period)
