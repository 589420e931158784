"""The decorators that compile kernels, and the machine operations that numba lacks.

With NUMBA_DISABLE_JIT=1 nothing is compiled, and each operation is plain Python, for debugging.
"""

import ctypes
import functools
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ..progress import log

LANES = 8
"""Doubles in one vector operation: a cache line."""
CLOCK = 5 if sys.platform == "linux" else 0
"""The clock that is quickest to read: Linux's CLOCK_REALTIME_COARSE, or else CLOCK_REALTIME."""
TICK_NANOSECONDS = 100_000_000
"""How often a long kernel lets Python handle signals. That takes the interpreter's lock, which can mean 5 ms."""
INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def _compile(function: Callable[..., Any], allocates: bool, entry: bool, **options: Any) -> Any:
    """Wrap a function so that its first call compiles it, by numba's public interface alone if need be."""
    if INTERPRETED:
        return np.errstate(all="ignore")(function)  # compiled code overflows and divides by 0 without a warning
    options |= {"error_model": "numpy", "nogil": entry}
    try:
        from .numba_private import compile_lazily

        return compile_lazily(function, options, allocates, entry)
    except (ImportError, AttributeError, TypeError):
        _warn_of_untested_numba()
        return numba.njit(**options)(function)


@functools.cache
def _warn_of_untested_numba() -> None:
    """Say once that numba's private parts could not be used."""
    log.warning("With numba %s the kernels are slower, and each process compiles them anew.", numba.__version__)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call, unless the package or this host's cache has its code."""
    return _compile(function, allocates=True, entry=True)


def kernel_no_alloc(function: Callable[..., Any]) -> Any:
    """Compile a kernel that allocates no array, which lets it skip reference counting."""
    return _compile(function, allocates=False, entry=True)


def kernel_helper(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates no array and that only kernels call."""
    return _compile(function, allocates=False, entry=False)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a `kernel_helper` that LLVM copies into its callers, which is far quicker than numba's own inlining."""
    return _compile(function, allocates=False, entry=False, forceinline=True)


def _operation(interpreted: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make a decorator for a numba intrinsic, which gives the Python function `interpreted` where JIT is off."""
    return lambda typed: interpreted if INTERPRETED else intrinsic(typed)


def _element_pointer(context: Any, builder: Any, signature: Any, values: Any, at: int) -> Any:
    """Emit the pointer to an element, where argument `at` is the array and the next one is its flat index."""
    data = context.make_array(signature.args[at])(context, builder, values[at]).data
    return builder.gep(data, [context.cast(builder, values[at + 1], signature.args[at + 1], numba.int64)])


def emit_prefetch(builder: Any, pointer: Any) -> None:
    """Emit the instruction that starts loading a pointer's cache line."""
    word = ir.IntType(32)
    byte_pointer = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
    function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
    for_reading = word(0)
    into_all_caches = word(3)
    as_data = word(1)
    builder.call(function, [builder.bitcast(pointer, byte_pointer), for_reading, into_all_caches, as_data])


@_operation(lambda array, index: None)
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Start loading the cache line of the array's flat `index`, which may lie outside it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit_prefetch(builder, _element_pointer(context, builder, signature, values, 0))
        return context.get_dummy_value()

    return numba.void(array, index), generate


@_operation(lambda address: None)
def prefetch_address(_typing: Any, address: Any) -> Any:
    """Start loading the cache line at an address, which need not be valid."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        emit_prefetch(builder, builder.inttoptr(values[0], ir.IntType(8).as_pointer()))
        return context.get_dummy_value()

    return numba.void(numba.int64), generate


def _reader(kind: Any, c_type: Any) -> Any:
    """Make the operation that reads element `index` of the array of `kind` that starts at `address`."""

    @_operation(lambda address, index: c_type.from_address(int(address) + ctypes.sizeof(c_type) * int(index)).value)
    def read(_typing: Any, address: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            array = builder.inttoptr(values[0], context.get_data_type(kind).as_pointer())
            return builder.load(builder.gep(array, [values[1]]), align=1)

        return kind(numba.int64, numba.int64), generate

    return read


narrow_at = _reader(numba.uint32, ctypes.c_uint32)
wide_at = _reader(numba.int64, ctypes.c_int64)
real_at = _reader(numba.float64, ctypes.c_double)


def _on_lanes(adds: bool) -> Any:
    """Make the operation that adds factor · source[start:start+LANES] to target[at:at+LANES], or stores it there.

    It is one vector operation. `at` and `start` are flat indices.
    """

    def interpreted(target: np.ndarray, at: int, source: np.ndarray, start: int, factor: float) -> None:
        into = target.reshape(-1)[int(at) : int(at) + LANES]
        product = factor * source.reshape(-1)[int(start) : int(start) + LANES]
        into[:] = into + product if adds else product

    @_operation(interpreted)
    def operate(_typing: Any, target: Any, at: Any, source: Any, start: Any, factor: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = ir.VectorType(ir.DoubleType(), LANES)
            into = builder.bitcast(_element_pointer(context, builder, signature, values, 0), vector.as_pointer())
            out_of = builder.bitcast(_element_pointer(context, builder, signature, values, 2), vector.as_pointer())
            first = builder.insert_element(vector(ir.Undefined), values[4], ir.IntType(32)(0))
            everywhere = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
            result = builder.fmul(builder.load(out_of, align=8), everywhere)
            if adds:
                result = builder.fadd(builder.load(into, align=8), result)
            builder.store(result, into, align=8)
            return context.get_dummy_value()

        return numba.void(target, at, source, start, numba.float64), generate

    return operate


add_lanes = _on_lanes(adds=True)
set_lanes = _on_lanes(adds=False)


@_operation(lambda: 0)
def _nanoseconds(_typing: Any) -> Any:
    """Return the nanoseconds since the clock's last whole second."""

    def generate(_context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        word = ir.IntType(32)
        timespec = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), 2))
        kind = ir.FunctionType(word, [word, timespec.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "clock_gettime"), [word(CLOCK), timespec])
        return builder.extract_value(builder.load(timespec), 1)

    return numba.int64(), generate


@_operation(lambda: None)
def _run_signal_handlers(_typing: Any) -> Any:
    """Run Python's handlers of the signals that have arrived, and leave the kernel with the exception of one."""

    def generate(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        python = context.get_python_api(builder)
        kind = ir.FunctionType(ir.IntType(32), [])
        lock = python.gil_ensure()
        raised = builder.call(cgutils.get_or_insert_function(builder.module, kind, "PyErr_CheckSignals"), [])
        python.gil_release(lock)
        with builder.if_then(cgutils.is_true(builder, raised), likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.void(), generate


@inline
def heed_signals(tick: int) -> int:
    """Let Ctrl-C end a loop that may run long: `tick = heed_signals(tick)` in each round, from `tick = 0`.

    The kernel then leaves its scratch as it is, and does not free the arrays that it has allocated.
    """
    now = 1 + _nanoseconds() // TICK_NANOSECONDS
    if tick and now != tick:
        _run_signal_handlers()
    return now  # type: ignore[no-any-return]
