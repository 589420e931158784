"""Uses numba's private parts for the cache of kernels and some compiler options. `jit.py` can do without them.

numba's own cache has faults here. It goes by a source file's path, which differs in each YARN container. It stamps a
kernel with its own file alone, though the code holds all that the kernel calls. It updates a kernel's index without a
lock, and fails for good on a damaged file. And it loads the whole compiler before it reads any code.
"""

import contextlib
import functools
import logging
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import caching, compiler, cpu, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from ..progress import log
from . import code_files
from .fingerprints import fingerprint
from .numba_boxing import EMITTERS, Pipeline

# A child that is forked while another thread loads or compiles a kernel would wait for that thread's lock for ever.
os.register_at_fork(
    before=global_compiler_lock.acquire,
    after_in_parent=global_compiler_lock.release,
    after_in_child=global_compiler_lock.release,
)


class KernelCache(caching.NullCache):
    """Reads and writes the compiled code of one kernel, for numba's dispatcher."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def _file(self, signature: Any, context: Any) -> tuple[str, str]:
        """Return the names of the folder and the file that hold the code for some argument types."""
        _, processor, features = context.codegen().magic_tuple()
        digest = fingerprint([self._kernel, signature, EMITTERS])
        return code_files.target_name(processor, features), f"{self._kernel.__name__}-{digest}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel for some argument types, or None, upon which numba compiles it."""
        content = code_files.read(*self._file(sig, target_context))
        if content is None:
            _announce()
            return None
        with _interrupt_postponed():
            rtsys.initialize(target_context)
            return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Keep a kernel that numba has just compiled."""
        if not cres.library.has_dynamic_globals:  # such code holds addresses of this process
            code_files.write(*self._file(sig, cres.target_context), serialize.dumps(cres._reduce()))


@functools.cache
def _announce() -> None:
    """Say once why there is a wait, also to a Python program that has not set up logging."""
    message = "Compiling the kernels, which happens once on each machine"
    if log.level == logging.NOTSET and not log.isEnabledFor(logging.INFO):
        print(f"hyperacl: {message}", file=sys.stderr, flush=True)
    log.info(message)


@contextlib.contextmanager
def _interrupt_postponed() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. LLVM asks a Python callback for the code, and crashes if that raises."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    arrived = []
    signal.signal(signal.SIGINT, lambda *arguments: arrived.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if arrived:
            handler(*arrived[0])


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
    compiled: Any = numba.njit(pipeline_class=Pipeline, **(public | known))(function)  # type: ignore[arg-type]
    # numba would compile a callee anew for each constant that it is given. LLVM folds constants all the same.
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(numba.types.unliteral, given)), named)
    if hasattr(compiler.Flags(), "_values"):
        compiled._compiler._customize_flags = _Flags
    if entry:
        compiled._cache = KernelCache(compiled)
    return compiled
