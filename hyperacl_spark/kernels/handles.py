"""Quick calls of kernels: a reference in place of a named tuple of arrays, and a call that looks at no types.

A kernel takes the reference in a microsecond, and the tuple itself in ten.
"""

from collections.abc import Callable
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import numba
from numba.experimental import structref
from numba.extending import intrinsic

from .jit import INTERPRETED, kernel


@structref.register
class _HandleType(numba.types.StructRef):
    """numba's type of a `Handle`."""


class Handle(structref.StructRefProxy):
    """Kernels find the named tuple in its field `value`."""

    value: Any
    owner: Any
    """The named tuple as Python has it, which keeps the arrays alive."""
    # numba reads this at each call and drops any exception, so it must not be Python code, which would receive Ctrl-C.
    _numba_type_ = property(attrgetter("_type"))


structref.define_proxy(Handle, _HandleType, ["value"])


def _emit_borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Emit a copy of a value, in which each array has the same data but no owner."""
    if isinstance(kind, numba.types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        array.parent = array.parent.type(None)
        return array._getvalue()
    for place, part in enumerate(getattr(kind, "types", ())):
        borrowed = _emit_borrowed(context, builder, part, builder.extract_value(value, place))
        value = builder.insert_value(value, borrowed, place)
    return value


@intrinsic
def _borrowed(_typing: Any, kind: Any) -> Any:
    """Return a named tuple whose arrays count no references. A kernel that Ctrl-C ends would never give those back."""
    return kind(kind), lambda context, builder, _signature, values: _emit_borrowed(context, builder, kind, values[0])


@kernel
def _new_handle(value: Any) -> Any:
    return Handle(_borrowed(value))  # type: ignore[call-arg]


def handle_of(value: Any) -> Any:
    """Return a handle of a named tuple. A part of its arrays that a kernel returns is valid while the handle lives."""
    if INTERPRETED:
        return SimpleNamespace(value=value)
    handle = _new_handle(value)
    handle.owner = value
    return handle


def entry_point(function: Any, arguments: tuple) -> Callable[..., Any]:
    """Return a kernel's code for the types of some arguments. Later ones must have the same types and layouts."""
    return function if INTERPRETED else function.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[no-any-return]
