"""All uses of numba's private parts: a cache and some compiler options. `jit.py` does without them if they change.

numba's own cache has three faults here. It goes by a source file's path, which differs in each YARN container. It
stamps a kernel with its own file alone, though the code holds all that the kernel calls. And it updates a kernel's
index without a lock, so two processes can file different code under one name.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import caching, compiler, cpu

from ..host import compiled_folder
from ..progress import log


@functools.cache
def source_digest(module_name: str) -> str:
    """Return a digest of a module's source, and of the source of the kernel modules that it imports."""
    module: Any = sys.modules[module_name]
    text = module.__loader__.get_data(module.__file__)
    digests = []
    for dots, name in re.findall(r"^from \.(\.*)([\w.]+) import", text.decode(), re.MULTILINE):
        imported = f"{module_name.rsplit('.', len(dots) + 1)[0]}.{name}"
        if imported in sys.modules and (not dots or ".kernels." in imported):
            digests.append(source_digest(imported))
    return hashlib.sha256(text + "".join(digests).encode()).hexdigest()


class _ContentLocator(caching._CacheLocator):
    """Names a kernel's folder after its source's digest, so that all copies of the package on a host share it."""

    def __init__(self, function: Callable[..., Any], source_file: str) -> None:
        self._py_file, self._line = source_file, function.__code__.co_firstlineno
        sources = source_digest(function.__module__) + source_digest(__name__)  # this module sets compiler options
        self._digest = hashlib.sha256(sources.encode()).hexdigest()
        name = f"{function.__module__}-{numba.__version__}-{self._digest[:16]}"
        self._folder = str(compiled_folder() / name)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "_ContentLocator":
        return cls(function, source_file)

    def get_cache_path(self) -> str:
        return self._folder

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)


class _ContentCacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [_ContentLocator]  # noqa: RUF012


@functools.cache
def _announce() -> None:
    log.info("Compiling the kernels, which happens once on each machine")


class KernelCache(caching.FunctionCache):
    """The compiled code of one kernel, which processes read and write under a lock."""

    _impl_class = _ContentCacheImpl

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):  # a file system without locks
                os.makedirs(self.cache_path, exist_ok=True)
                folder = os.open(self.cache_path, os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, fcntl.LOCK_EX)
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._locked():
            found = super().load_overload(sig, target_context)
        if found is None:
            _announce()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with self._locked():
            super().save_overload(sig, data)


class _Flags(compiler.Flags):
    """Compiler options that are quick to compare. Comparing numba's own takes a seventh of the compile time."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values

    def __hash__(self) -> int:
        return 0


def compile_lazily(function: Callable[..., Any], public: dict[str, Any], allocates: bool, entry: bool) -> Any:
    """Return `numba.njit(**public)(function)`, with the options that shorten compiling and running.

    Code that never `allocates` counts no references, which numba would do atomically in inner loops. Only an `entry`,
    a function that Python calls, gets a wrapper and a cache.
    """
    private = {"no_cfunc_wrapper": True, "no_cpython_wrapper": not entry, "_nrt": allocates}
    known = {name: value for name, value in private.items() if hasattr(cpu.CPUTargetOptions, name)}
    compiled: Any = numba.njit(**(public | known))(function)  # type: ignore[arg-type]
    # numba would compile a callee anew for each constant that it is given. LLVM folds constants all the same.
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(numba.types.unliteral, given)), named)
    if hasattr(compiler.Flags(), "_values"):
        compiled._compiler._customize_flags = _Flags
    if entry:
        compiled._cache = KernelCache(function)
    return compiled
