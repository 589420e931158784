"""Maps a walk's file into this process, and checks it against its checksum, since the kernels check no bounds.

A map outlives its file's name, so a walk that is prepared again leaves it as it was. A file that is copied over it
changes the mapped bytes themselves.
"""

import contextlib
import os
import time
import zlib
from typing import Any

import pyarrow as pa

from ..host import host_folder
from ..storage.locations import Location
from ..storage.manifest import digest
from .host_copies import KEPT_UNUSED_SECONDS

QUICKLY_CHECKED = 1 << 20
"""A file of more bytes is checked once on each host, and a smaller one each time it is opened."""
PIECE = 1 << 20
"""A check reads so many bytes at a time, which bounds its memory."""


class MappedFile:
    """A local file that was mapped. `content` may be used only while it `is_sound`."""

    def __init__(self, path: Location, fingerprint: list[int]) -> None:
        self.path = path
        self._fingerprint = list(fingerprint)
        self._outlives_its_name = path.on_local_disk  # a file server forgets what another host has deleted
        with pa.memory_map(path.text) as file:
            self._seen = os.fstat(file.fileno())
            self._matches = _has_fingerprint(file.fileno(), self._fingerprint)
            self.content: Any = file.read_buffer(file.size())

    def is_in_place(self) -> bool:
        """Return whether the path still leads to the mapped file."""
        return self._status() is not None

    def is_sound(self) -> bool:
        """Return whether the mapped bytes have their checksum. They are read again only after a write to the file."""
        now = self._status()
        if now is None:
            return self._matches and self._outlives_its_name
        if now.st_mtime_ns != self._seen.st_mtime_ns or now.st_size != self._seen.st_size:
            with open(self.path.text, "rb") as file:
                self._matches = _has_fingerprint(file.fileno(), self._fingerprint)
            self._seen = now
        return self._matches

    def _status(self) -> os.stat_result | None:
        """Return the status of the mapped file, or None if its path no longer leads to it."""
        try:
            now = os.stat(self.path.text)
        except OSError:
            return None
        return now if os.path.samestat(now, self._seen) else None


def _has_fingerprint(descriptor: int, fingerprint: list[int]) -> bool:
    """Return whether an open file has a size and CRC-32. A large one that passed on this host is not read again."""
    about = os.fstat(descriptor)
    size, crc = fingerprint
    if about.st_size != size:
        return False
    if size <= QUICKLY_CHECKED:
        return _crc_of(descriptor, size) == crc
    marks = host_folder() / "checked"
    mark = marks / digest([about.st_dev, about.st_ino, about.st_ctime_ns, fingerprint])
    if mark.exists():
        return True
    if _crc_of(descriptor, size) != crc:
        return False
    marks.mkdir(exist_ok=True)
    for old in marks.iterdir():
        with contextlib.suppress(FileNotFoundError):  # another process was quicker
            if time.time() - old.stat().st_mtime > KEPT_UNUSED_SECONDS:
                old.unlink()
    mark.touch()
    return True


def _crc_of(descriptor: int, size: int) -> int:
    """Read an open file, past the map so that its pages do not count for this process, and return its CRC-32."""
    crc = 0
    for start in range(0, size, PIECE):
        crc = zlib.crc32(os.pread(descriptor, PIECE, start), crc)
    return crc
