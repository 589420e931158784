"""What surrounds every task in a worker process."""

import errno
import gc
import os
import sys
import uuid
import zipimport
from collections.abc import Iterable

from ..errors import HyperACLError
from ..storage.locations import Location

ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # each core has a worker already
    "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",  # far fewer page faults in the kernels
    "OBJC_DISABLE_INITIALIZE_FORK_SAFETY": "YES",  # or macOS may end a worker that Spark has forked
}
"""The variables of the workers that this package starts, itself or through an embedded Spark."""
PROBE = "probe"
"""The name of a probe beside which tasks will write."""
REFUSALS = {errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTSUP, errno.ENOSYS}
"""The errors by which a file system says that this worker may never do something there."""

_seen: set[Location] = set()
_modules = 0


class NotSharedError(HyperACLError):
    """An executor cannot use a file or folder of the driver's."""


def require(probes: Iterable[Location]) -> None:
    """Check that this worker sees the files that the driver sees, and may write beside those named `PROBE`."""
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
        if probe.name == PROBE:  # only a write tells: a mount may refuse what the permissions allow
            trial = f"{probe.text}-{uuid.uuid4().hex}"
            with open(trial, "wb") as file:
                file.write(b"0")
            os.remove(trial)
    except OSError as error:
        if error.errno not in REFUSALS:
            return
        raise NotSharedError(
            f"An executor runs as user {os.getuid()}, who may not read and write in {probe.parent} ({error.strerror}). "
            "Put --output and --work-dir on a Volume, or in a folder that its group may write (chmod g+ws, not "
            "sticky), and use a umask of 022 or 002."
        ) from None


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
