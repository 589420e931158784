"""How kernels are compiled and cached, and the machine operations that numba lacks."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .cache import KernelCache

LANES = 8
"""Doubles in one vector operation: a cache line."""


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    """numba would compile a callee anew for each constant that it is given. LLVM folds constants all the same."""
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(numba.types.unliteral, given)), named)
    return compiled


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function on its first call, and keep the code in this host's cache."""
    compiled = _jit(function, nogil=True, **options)
    compiled._cache = KernelCache(function)
    return compiled


def kernel_no_alloc(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing. numba then counts no references, which it would do atomically in inner loops."""
    return kernel(function, _nrt=False)


def kernel_helper(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing and that only kernels call, so it needs no cache of its own."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False)


def inline(function: Callable[..., Any]) -> Any:
    """A part of kernels that allocates nothing. LLVM inlines it, at a fraction of the time that numba would take."""
    return _jit(function, forceinline=True, no_cpython_wrapper=True, _nrt=False)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, index_kind: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(data, [context.cast(builder, index, index_kind, numba.int64)])


def emit_prefetch(builder: Any, address: Any) -> None:
    """Emit a prefetch."""
    word = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
    builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), word(0), word(3), word(1)])


@intrinsic
def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of the array's flat `index`, which may lie outside it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args[0], values[0], values[1], signature.args[1])
        emit_prefetch(builder, address)
        return context.get_dummy_value()

    return numba.void(array, index), generate


@intrinsic
def _add_lanes(_typing: Any, target: Any, at: Any, source: Any, start: Any, factor: Any) -> Any:
    """target[at:at+LANES] += factor · source[start:start+LANES], by flat index, as one vector operation."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        into, out_of = (
            builder.bitcast(
                _address(context, builder, signature.args[i], values[i], values[i + 1], signature.args[i + 1]),
                vector.as_pointer(),
            )
            for i in (0, 2)
        )
        first = builder.insert_element(vector(ir.Undefined), values[4], ir.IntType(32)(0))
        everywhere = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        product = builder.fmul(builder.load(out_of, align=8), everywhere)
        builder.store(builder.fadd(builder.load(into, align=8), product), into, align=8)
        return context.get_dummy_value()

    return numba.void(target, at, source, start, numba.float64), generate


prefetch: Any = _prefetch
add_lanes: Any = _add_lanes
