"""Keeps a task within its memory, by mapping the arrays that do not fit from files of its host."""

import contextlib
import mmap
import os
import shutil
import tempfile
import weakref

import numpy as np

from ...host import mappable_memory, spark_folder


class ArrayAllocator:
    """Hands out arrays of zeros: in memory while there are bytes to spare, else in a file that has no name."""

    def __init__(self, spare: int, share: float = 1.0) -> None:
        """One array may take `share` of the bytes still spare. Less than 1 keeps room for later, smaller arrays."""
        self._spare = spare
        self._share = share

    def zeros(self, count: int, kind: type = np.float64) -> np.ndarray:
        """Return an array of zeros: in memory if the budget allows, and otherwise mapped from a temporary file."""
        size = int(count) * np.dtype(kind).itemsize
        if size <= mmap.PAGESIZE:
            return np.zeros(count, kind)
        if size <= self._share * self._spare:
            self._spare -= size
            array: np.ndarray = np.zeros(count, kind)
            weakref.finalize(array, self._give_back, size)
            return array
        with tempfile.TemporaryFile(dir=spark_folder()) as file:
            file.truncate(size)
            with contextlib.suppress(AttributeError):  # a full disk is then an error, where it would be a signal
                os.posix_fallocate(file.fileno(), 0, size)
            return np.frombuffer(mmap.mmap(file.fileno(), size), kind)

    def _give_back(self, size: int) -> None:
        """Add the bytes of a freed array back to the memory budget."""
        self._spare += size


def host_can_hold(size: int, memory: int, cap: int) -> bool:
    """Return whether so many bytes fit in a task's `memory`, and in files that this host can keep in its own.

    Some platforms count mapped files as a task's memory. `cap` is what they allow it in all.
    """
    mapped = size - memory
    if mapped <= 0:
        return True
    return size <= cap and mapped <= min(mappable_memory() - memory, shutil.disk_usage(spark_folder()).free // 2)
