"""Describes the machine that a process runs on: where hyperacl keeps files there, and how much memory it has."""

import contextlib
import os
import re
import resource
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .errors import HyperACLError

PROC = Path("/proc")
CGROUPS = Path("/sys/fs/cgroup")
SERVERLESS_MIB = 1024
"""What Databricks' serverless compute allows a Python worker."""


def host_folder() -> Path:
    """Return this user's private folder for caches: in the temporary folder, or else in Spark's local one."""
    temporary = _temporary_folder()
    if temporary is None and not _spark_disks():
        raise HyperACLError("This machine has no temporary folder that can be written. Set TMPDIR to one.")
    return spark_folder() if temporary is None else _private(temporary)


def compiled_folders() -> Iterator[Path]:
    """Yield the folders where compiled kernels may be kept, the best first. They need not exist or be writable."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named)
    elif os.path.isabs(user_cache):  # "~" stays as it is for a user without a home
        yield Path(user_cache) / "hyperacl-kernels"
    with contextlib.suppress(OSError, HyperACLError):
        yield host_folder() / "compiled"


def spark_folder() -> Path:
    """Return this user's private folder on the largest of Spark's local disks, or else `host_folder`."""
    disks = _spark_disks()
    return _private(max(disks, key=lambda path: shutil.disk_usage(path).total)) if disks else host_folder()


def _temporary_folder() -> Path | None:
    """Return the temporary folder, if there is one that can be written."""
    try:
        folder = Path(tempfile.gettempdir())
    except FileNotFoundError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def _spark_disks() -> list[Path]:
    """Return Spark's local folders that can be written.

    Spark tells a worker its executor's own folders. The application's executors on a host share the ones above.
    """
    given = [Path(name) for name in os.environ.get("SPARK_LOCAL_DIRS", "").split(",") if name]
    shared = sorted(path.parent if path.name.startswith("blockmgr-") else path for path in given)
    return [path for path in shared if os.access(path, os.W_OK)]


def _private(parent: Path) -> Path:
    """Return this user's own folder in `parent`, which it creates. Refuse one that another user made."""
    folder = parent / f"hyperacl-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise HyperACLError(f"The cache folder {folder} belongs to another user. Set TMPDIR to a folder of your own.")
    return folder


def is_serverless() -> bool:
    """Return whether this process runs on Databricks' serverless compute."""
    runtime = os.environ.get("DATABRICKS_RUNTIME_VERSION", "")
    return runtime.startswith("client.") or bool(runtime and os.environ.get("IS_SERVERLESS", "").lower() == "true")


def is_connect(spark: Any) -> bool:
    """Return whether a Spark session is a Spark Connect session."""
    return ".connect." in type(spark).__module__


def is_on_this_host(spark: Any) -> bool:
    """Return whether all executors of a Spark session are known to run on the driver's machine."""
    return not is_connect(spark) and str(spark.sparkContext.master).startswith("local")


def total_memory() -> int:
    """Return the bytes of memory of the machine, or of the container if that has fewer."""
    return min([_physical_memory(), *(limit for limit, _ in _containers())])


def mappable_memory() -> int:
    """Return the bytes of files that this process could map and keep in memory, beside what is running."""
    rooms = [_field(PROC / "meminfo", "MemAvailable") * 1024 or _physical_memory() // 2]
    rooms += [limit - used for limit, used in _containers()]
    addresses = resource.getrlimit(resource.RLIMIT_AS)[0]  # set by spark.executor.pyspark.memory; it counts maps
    if addresses != resource.RLIM_INFINITY:
        rooms.append(addresses - _field(PROC / "self/status", "VmSize") * 1024)
    return max(min(rooms), 0)


def _physical_memory() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _text(path: Path) -> str:
    """Return a file's text, or none if it cannot be read."""
    with contextlib.suppress(OSError):
        return path.read_text()
    return ""


def _field(path: Path, name: str) -> int:
    """Return the number after `name` in a file of the kernel's statistics, or 0."""
    found = re.search(rf"^{name}:?\s+(\d+)", _text(path), re.MULTILINE)
    return int(found[1]) if found else 0


def _containers() -> Iterator[tuple[int, int]]:
    """Yield, for each control group above this process that limits memory, the limit and the use but for file cache."""
    for line in _text(PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers == "":  # version 2 of control groups
            root = CGROUPS
            limit_file = "memory.max"
            used = "anon"
        elif "memory" in controllers.split(","):  # version 1
            root = CGROUPS / "memory"
            limit_file = "memory.limit_in_bytes"
            used = "total_rss"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / level for level in (own, *own.parents)):  # a container may see its own group as the root
            if (limit := _text(folder / limit_file).strip()).isdigit():
                yield int(limit), _field(folder / "memory.stat", used)
