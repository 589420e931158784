"""Files of arrays in the work folder.

Where files cannot be mapped, they are compressed, and each host that writes or reads one keeps it unpacked.
"""

import struct
import zlib
from collections.abc import Collection
from typing import Any

import pyarrow as pa

from . import arrays, downloads
from .locations import Location
from .retries import StorageError

HEADER = struct.Struct("<QI")
"""Of a compressed file: its size when unpacked, and the CRC-32 of what follows."""


def write_arrays(path: Location, section: arrays.Section, version: str | None, compressed: bool = False) -> None:
    """Write named arrays. Under one `version` a file never changes. With None it may, and hosts do not keep it.

    With `compressed`, a file that could be mapped is compressed too, and is unpacked each time that it is read.
    """
    if path.store.maps:
        return arrays.write(path, [section], compressed)
    content = arrays.to_bytes(section)
    packed = pa.Codec("zstd", 1).compress(content)
    with path.create() as file:
        file.write(HEADER.pack(len(content), zlib.crc32(packed)))
        file.write(packed)
    if version is not None:
        downloads.derived(path, version, lambda: content)


def read_arrays(path: Location, version: str | None, without: Collection[str] = ()) -> dict[str, Any]:
    """Read what `write_arrays` wrote under the same `version`, mapped if this host has room for it."""
    if path.store.maps:
        return arrays.read(path, without=without)
    found = _unpacked(path) if version is None else downloads.derived(path, version, lambda: _unpacked(path))
    return arrays.read(found, without=without) if isinstance(found, Location) else arrays.from_bytes(found, without)


def _unpacked(path: Location) -> pa.Buffer:
    """Download a compressed file, check it and unpack it."""
    stored = memoryview(b"".join(path.pieces()))
    packed = stored[HEADER.size :]
    if not packed or (header := HEADER.unpack_from(stored))[1] != zlib.crc32(packed):
        raise StorageError(f"The work file {path} does not match its checksum. If that lasts, give --overwrite.")
    return pa.Codec("zstd").decompress(packed, header[0])
