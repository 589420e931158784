"""Which plan fits a walk: the replicated one whenever every host can map it."""

import shutil
import sys
from typing import NamedTuple

from .. import host
from ..errors import counted
from ..options import BASELINES, Options
from ..spark import sizing
from ..spark.runner import Runner
from ..storage import downloads
from ..walk.joined import is_narrow, joined_bytes
from ..walk.stored import StoredWalk

SHARE_FOR_THE_WALK = 0.75
"""Of a host's free memory. The rest is for the workers' searches."""
ALWAYS_FITS = 64 << 20
"""For a walk of so few bytes no job is spent on asking."""


class HostCapacity(NamedTuple):
    """What a host has for a walk, in bytes."""

    memory: int
    downloads: int
    """Disk for the blocks of a remote walk."""
    copies: int
    """Disk for what a host derives from the stored walk."""


def room_here(_task: int = 0) -> HostCapacity:
    """Measure what this host has for a walk."""
    memory = int(SHARE_FOR_THE_WALK * host.mappable_memory())
    return HostCapacity(memory, downloads.room(), shutil.disk_usage(host.host_folder()).free)


def least_room(runner: Runner | None, runs_job: bool) -> HostCapacity:
    """The least that any executor's host has of each. A task in every slot reaches them all, if a job may run."""
    if runner is None or runner.on_this_host:
        rooms = [room_here()]
    elif runs_job:
        rooms = runner.map(room_here, runner.slots() or sizing.ASSUMED_SLOTS)
    else:
        rooms = [HostCapacity(sys.maxsize, sys.maxsize, sys.maxsize)]
    least = HostCapacity(*map(min, zip(*rooms, strict=True)))
    return least._replace(memory=min(least.memory, sizing.room_under_cap(runner)))


def stored_bytes(walk: StoredWalk) -> int:
    """Return the size of a walk's blocks."""
    return sum(size for files in walk.manifest["files"].values() for size, _ in files)


def choose_plan(
    walk: StoredWalk, options: Options, runner: Runner | None = None, runs_job: bool = True
) -> tuple[str, str]:
    """The plan, and why. Without a runner, for this host. Without a job, other hosts are taken to have room."""
    if options.plan != "auto":
        return options.plan, "as asked"
    if options.method in BASELINES:
        return "replicated", "the only one for a baseline"
    stored = stored_bytes(walk)
    derived = joined_bytes(walk, options)
    if walk.manifest["format"] == 1:  # it is converted first
        derived += stored
    takes = f"the walk takes {_mib(stored + derived)}"
    if stored + derived <= ALWAYS_FITS:
        return "replicated", f"{takes}, which any host can map"
    if derived and not is_narrow(walk):
        return "partitioned", "the walk has too many vertices or edges for this method to ask it in one process"
    room = least_room(runner, runs_job)
    downloaded = 0 if walk.folder.store.maps else stored
    for needed, had, what in [
        (stored + derived, room.memory, "memory"),
        (downloaded, room.downloads, "local disk"),
        (derived and derived + downloaded, room.copies, "temporary disk"),
    ]:
        if needed > had:
            blocks = counted(walk.layout.blocks, "block")
            return "partitioned", f"the walk, in {blocks}, needs {_mib(needed)} of {what}, and a host has {_mib(had)}"
    return "replicated", f"{takes} of the {_mib(room.memory)} that each host can map"


def _mib(size: int) -> str:
    """Format a number of bytes as whole MiB, rounded up."""
    return f"{-(-size >> 20):,} MiB"
