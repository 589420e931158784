"""A reference to a named tuple of arrays. A kernel takes that in a microsecond, and the tuple itself in ten."""

from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import numba
from numba.experimental import structref

from .jit import INTERPRETED, kernel


@structref.register
class _HandleType(numba.types.StructRef):
    """numba's type of a `Handle`."""


class Handle(structref.StructRefProxy):
    """Kernels find the named tuple in its field `value`."""

    value: Any
    # numba reads this at each call and drops any exception, so it must not be Python code, which would receive Ctrl-C.
    _numba_type_ = property(attrgetter("_type"))


structref.define_proxy(Handle, _HandleType, ["value"])
_new: Any = (lambda value: SimpleNamespace(value=value)) if INTERPRETED else Handle


@kernel
def handle_of(value: Any) -> Any:
    """Return a handle that keeps a named tuple's arrays alive."""
    return _new(value)
