"""What surrounds every task in one of Spark's Python workers."""

import gc
import os
import sys
import zipimport
from collections.abc import Iterable

from ..errors import HyperACLError
from ..storage.locations import Location

_seen: set[Location] = set()
_modules = 0


class NotSharedError(HyperACLError):
    """An executor cannot use a file or folder of the driver's."""


def require(probes: Iterable[Location]) -> None:
    """Check that this worker sees the files that the driver sees, and may write beside those named "probe"."""
    for probe in probes:
        if probe in _seen:
            continue
        if probe.is_local:
            _require_rights(probe)
        if not probe.exists():
            raise NotSharedError(
                f"An executor cannot see {probe.parent}, which the driver sees. The walk, --output and --work-dir must "
                "be on storage that all machines share, such as a Volume, a network mount, hdfs:// or s3a://."
            )
        _seen.add(probe)


def _require_rights(probe: Location) -> None:
    """Refuse a file of the operating system that this worker's user may not read, or not write beside."""
    try:
        os.close(os.open(probe.text, os.O_RDONLY))
        allowed = probe.name != "probe" or not probe.store.maps or os.access(probe.parent.text, os.W_OK)
    except OSError as error:
        allowed = not isinstance(error, PermissionError)
    if not allowed:
        raise NotSharedError(
            f"An executor runs as user {os.getuid()}, who may not read and write in {probe.parent}. Put --output and "
            "--work-dir in a folder that its group may write (chmod g+ws, not sticky), and use a umask of 022 or 002."
        )


def shorten_next_task() -> None:
    """Drop this worker's zip importers and freeze its objects, which shortens Spark's work between two tasks.

    Spark's worker re-reads each zip file that it has imported from, and collects all garbage, which walks every object
    of every module. Together that takes far longer than most tasks.
    """
    global _modules
    for path, finder in list(sys.path_importer_cache.items()):
        if isinstance(finder, zipimport.zipimporter):
            del sys.path_importer_cache[path]
    if len(sys.modules) != _modules:
        _modules = len(sys.modules)
        gc.collect()
        gc.freeze()
