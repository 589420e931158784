"""Downloads remote files to this host, where they can be mapped.

A host downloads a file once, whichever worker asks first. Downloads take at most half of the room on their disk.
Those unused for longest make way for new ones, and any that is unused for a day goes.
"""

import contextlib
import os
import shutil
import time
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..forking import file_lock
from ..host import spark_folder
from . import manifest
from .locations import Location
from .retries import is_full_disk

SHARE_OF_DISK = 0.5
"""Downloads may take this share of their disk's room. Spark needs the rest for its shuffles."""
KEPT_UNUSED_SECONDS = 24 * 3600
"""A download that is unused for a day goes, so that finished work does not keep the disk."""
SAFE_SECONDS = 60
"""For so long after it was handed out a file stays, so that its user can map it. From then on the map keeps it."""
LOCKS = 64
"""Downloads share so many lock files, so that these do not pile up and workers seldom wait for each other."""

Keep = Callable[[memoryview], object]
"""Such a function takes the next piece of a file."""


def on_this_host(path: Location, fingerprint: list[int]) -> Location:
    """Return where to read a file of a walk. A remote file is checked against `fingerprint`, its size and CRC-32.

    A file on a disk is read where it lies, unchecked. So is, once checked, a remote one for which there is no room.
    """
    if path.store.maps:
        return path
    copy = _copy_of(path, fingerprint)
    if _provide(copy, fingerprint[0], partial(_read, path, fingerprint)):
        return Location(str(copy))
    _read(path, fingerprint, lambda _: None)
    return path


def remember(path: Location, fingerprint: list[int], content: Any) -> None:
    """Keep the bytes of a remote file that was just written here, so that this host need not download them."""
    if not path.store.maps:
        _provide(_copy_of(path, fingerprint), fingerprint[0], lambda keep: keep(memoryview(content)))


def derived(path: Location, version: str, make: Callable[[], Any]) -> Location | Any:
    """Return this host's file of the bytes that `make` derives from a remote file, or the bytes if there is no room."""
    copy = _folder() / manifest.digest([path.text, version])
    if not _claim(copy, None):
        with file_lock(_lock_of(copy)):
            if not _claim(copy, None):
                content = make()
                if not _write(copy, len(content), lambda keep: keep(memoryview(content)), lasting=False):
                    return content
    return Location(str(copy))


def room() -> int:
    """Return the bytes that this host's downloads may take in all."""
    folder = _folder()
    return int(SHARE_OF_DISK * (shutil.disk_usage(folder).free + sum(size for _, size, _ in _held(folder))))


def _folder() -> Path:
    """Return this host's folder of downloads."""
    folder = spark_folder() / "downloads"
    folder.mkdir(exist_ok=True)
    return folder


def _copy_of(path: Location, fingerprint: list[int]) -> Path:
    """Return where this host keeps one version of a remote file."""
    return _folder() / manifest.digest([path.text, fingerprint])


def _provide(copy: Path, size: int, fill: Callable[[Keep], object]) -> bool:
    """See that the copy is there, whichever worker fills it. False if there is no room."""
    if _claim(copy, size):
        return True
    with file_lock(_lock_of(copy)):
        return _claim(copy, size) or _write(copy, size, fill)


def _lock_of(copy: Path) -> Path:
    """Return the lock file that a worker holds while it fills a copy."""
    return copy.with_name(f".lock-{int(copy.name, 16) % LOCKS}")


def _claim(copy: Path, size: int | None) -> bool:
    """Return whether the copy is there, with this size if one is given. It then counts as just used."""
    with file_lock(copy.with_name(".lock")), contextlib.suppress(FileNotFoundError):
        os.utime(copy)
        return size in (None, copy.stat().st_size)
    return False


def _held(folder: Path) -> list[tuple[float, int, Path]]:
    """Return the time of last use, size and path of each download, finished or not, the oldest first."""
    held = []
    for path in folder.glob("[!.]*"):
        with contextlib.suppress(FileNotFoundError):
            about = path.stat()
            held.append((about.st_mtime, about.st_size, path))
    return sorted(held)


def _reserve(draft: Path, size: int) -> bool:
    """Make room for a file, and create it at its full size, so that other workers count it."""
    with file_lock(draft.with_name(".lock")):
        draft.unlink(missing_ok=True)
        held = _held(draft.parent)
        now = time.time()
        excess = sum(taken for _, taken, _ in held) + size - room()
        for used, taken, path in held:
            kept_seconds = SAFE_SECONDS if excess > 0 else KEPT_UNUSED_SECONDS
            if now - used > kept_seconds:
                path.unlink(missing_ok=True)
                excess -= taken
        if excess <= 0:
            with open(draft, "wb") as file:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)
                else:
                    file.truncate(size)
        return excess <= 0


def _write(copy: Path, size: int, fill: Callable[[Keep], object], lasting: bool = True) -> bool:
    """Fill a draft and rename it to `copy`; with `lasting`, flush it to the disk. False if there is no room."""
    draft = copy.with_suffix(".draft")
    try:
        if not _reserve(draft, size):
            return False
        with open(draft, "r+b") as file:
            fill(file.write)
            file.flush()
            if lasting:  # a finished copy is never checked again, and this one may be asked for after a crash
                os.fsync(file.fileno())
        draft.rename(copy)
        return True
    except OSError as error:
        if is_full_disk(error) or error.filename == str(draft):  # or it stalled for so long that it made way
            return False
        raise
    finally:
        draft.unlink(missing_ok=True)


def _read(path: Location, fingerprint: list[int], keep: Keep) -> None:
    """Pass a remote file to `keep`, piece by piece. Refuse it if its size or CRC-32 is wrong."""
    size = crc = 0
    walk = path.parent.parent
    name = f"{path.parent.name}/{path.name}"
    try:
        for piece in path.pieces():
            size += len(piece)
            crc = zlib.crc32(piece, crc)
            keep(memoryview(piece))
    except FileNotFoundError:
        raise manifest.damaged("walk", walk, f"{name} is missing") from None
    if [size, crc] != list(fingerprint):
        raise manifest.damaged("walk", walk, f"{name} does not match its checksum")
