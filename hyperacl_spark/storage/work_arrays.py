"""Files of arrays in the work folder.

Where files cannot be mapped, they are compressed, and each host that writes or reads one keeps it unpacked.
A small file has the bytes of `Sections`, and a large one is in Arrow's format.
"""

import struct
import zlib
from collections.abc import Collection
from typing import Any

import pyarrow as pa

from . import arrays, downloads
from .locations import Location
from .retries import StorageError
from .sections import MAX_SMALL_BYTES, Sections, bytes_in, is_arrow

HEADER = struct.Struct("<QI")
"""Of a compressed file: its size when unpacked, and the CRC-32 of what follows."""


def write_arrays(path: Location, section: arrays.Section, version: str | None, compressed: bool = False) -> None:
    """Write named arrays. Under one `version` a file never changes. With None it may, and hosts do not keep it.

    With `compressed`, a file that could be mapped is compressed too, and is unpacked each time that it is read.
    """
    is_small = bytes_in(section) <= MAX_SMALL_BYTES
    if path.store.maps and (compressed or not is_small):
        return arrays.write(path, [section], compressed)
    content = Sections.of([section]).to_bytes() if is_small else arrays.to_bytes(section)
    if path.store.maps:
        with path.create() as file:
            file.write(content)
        return None
    packed = pa.Codec("zstd", 1).compress(content)
    with path.create() as file:
        file.write(HEADER.pack(len(content), zlib.crc32(packed)))
        file.write(packed)
    if version is not None:
        downloads.derived(path, version, lambda: content)
    return None


def read_arrays(path: Location, version: str | None, without: Collection[str] = ()) -> dict[str, Any]:
    """Read what `write_arrays` wrote under the same `version`, mapped if this host has room for it."""
    if path.store.maps:
        found = path
    elif version is None:
        found = _unpacked(path)
    else:
        found = downloads.derived(path, version, lambda: _unpacked(path))
    with found.open() if isinstance(found, Location) else pa.BufferReader(found) as file:
        if is_arrow(file):
            return arrays.section_without(file, 0, without)
        values = Sections.from_bytes(file.read_buffer()).values
    return values | {name: values[name][:0] for name in without}


def _unpacked(path: Location) -> pa.Buffer:
    """Download a compressed file, check it and unpack it."""
    stored = memoryview(b"".join(path.pieces()))
    packed = stored[HEADER.size :]
    if not packed or (header := HEADER.unpack_from(stored))[1] != zlib.crc32(packed):
        raise StorageError(f"The work file {path} does not match its checksum. If that lasts, give --overwrite.")
    return pa.Codec("zstd").decompress(packed, header[0])
