"""Reads a file of a remote store, and repeats a request that fails."""

import io
import os

import pyarrow as pa
import pyarrow.fs as pafs

from .retries import retried

READ_WHOLE = 4 << 20
"""A file up to this size is fetched in one request."""


def opened(name: str, system: pafs.FileSystem, path: str) -> pa.NativeFile:
    """Open a file for random access. `name` is for messages."""
    file = system.open_input_file(path)
    if file.size() > READ_WHOLE:
        return pa.PythonFile(_RetryingFile(file, name), "r")
    with file:
        return pa.BufferReader(file.read_buffer(file.size()))


class _RetryingFile(io.RawIOBase):
    """A large remote file, each read of which is repeated if it fails."""

    def __init__(self, file: pa.NativeFile, name: str) -> None:
        self._file = file
        self._name = name
        self._size = file.size()
        self._at = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._at, os.SEEK_END: self._size}
        self._at = origins[whence] + offset
        return self._at

    def read(self, size: int = -1) -> bytes:
        size = self._size - self._at if size < 0 else min(size, self._size - self._at)
        if size <= 0:
            return b""
        content: bytes = retried(lambda: self._file.read_at(size, self._at), f"read {self._name}")
        self._at += len(content)
        return content

    def close(self) -> None:
        self._file.close()
        super().close()
