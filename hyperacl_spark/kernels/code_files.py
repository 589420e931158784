"""Reads and writes compiled kernels: those built with the package, and those that this host has compiled.

A file holds one kernel for one set of argument types, after a CRC-32. It gets its name only when it is whole, so
processes need no lock. A file that is missing or damaged is compiled and written again.
"""

import contextlib
import functools
import hashlib
import importlib.machinery
import itertools
import os
import platform
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

import llvmlite.binding as llvm
import numba

from ..host import compiled_folders

BUILT = Path(__file__).parent / "built"
"""The package's own kernels, which `compiling.py` writes."""
X86_64_V3 = ("avx", "avx2", "bmi", "bmi2", "cx16", "f16c", "fma", "lzcnt", "movbe", "popcnt", "sahf", "sse4.2", "xsave")
"""What that level of x86-64 requires, by LLVM's names. Processors have had it since about 2015."""
CRC_BYTES = 4
"""A file begins with so many bytes, which are the CRC-32 of the rest."""


@functools.cache
def portable_cpu() -> str:
    """Return LLVM's name of the widespread kind of processor that this one can stand in for."""
    with contextlib.suppress(RuntimeError):  # LLVM cannot list the features on every system
        features = llvm.get_host_cpu_features()
        if numba.config.ENABLE_AVX and all(features.get(name) for name in X86_64_V3):  # type: ignore[attr-defined]
            return "x86-64-v3"
    return "generic"


def target_name(cpu: str, features: str = "") -> str:
    """Name the folder of the code that this Python and this numba compile for a processor."""
    interface = importlib.machinery.EXTENSION_SUFFIXES[0].split(".")[1]  # such as cpython-311-x86_64-linux-gnu
    parts = [interface, platform.machine(), "numba", numba.__version__, cpu]
    if features:
        parts.append(hashlib.sha256(features.encode()).hexdigest()[:8])
    if numba.config.BOUNDSCHECK:  # type: ignore[attr-defined]
        parts.append("boundscheck")
    return "-".join(parts)


def read(target: str, name: str) -> bytes | None:
    """Return the content of the first sound file of this name that this host can run, if there is one."""
    for folder in itertools.chain([BUILT / target_name(portable_cpu())], _host_folders(target)):
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            content = stored[CRC_BYTES:]
            if content and stored[:CRC_BYTES] == _crc(content):
                return content
    return None


def write(target: str, name: str, content: bytes) -> None:
    """Keep a file in the first of the host's folders that takes it. If none does, the next process compiles again."""
    for folder in _host_folders(target):
        draft = folder / f"draft-{uuid.uuid4().hex}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_crc(content) + content)
            os.replace(draft, folder / name)
            return
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()


def _host_folders(target: str) -> Iterator[Path]:
    """Yield the folders in which this host may keep the code for a target, the best first."""
    return (folder / target for folder in compiled_folders())


def _crc(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(CRC_BYTES)
