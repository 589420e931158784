"""Long arrays of which a search touches only the start, and whose memory goes back to the system with them.

glibc serves arrays of up to 32 MiB from its heap, once it has freed one. Each new one then lies on other pages, which
stay with the process, so a service that often makes new scratch would keep growing.
"""

import contextlib
import mmap
from typing import Any

import numpy as np

HUGE_FROM = 4 << 20
"""From so many bytes on, numpy too asks Linux for huge pages."""


def zero_pages(count: int, dtype: Any) -> np.ndarray:
    """Return zeros that begin on a page. Pages that are never touched cost nothing."""
    size = count * np.dtype(dtype).itemsize
    pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    if size >= HUGE_FROM and hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):  # a system without them
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype)
