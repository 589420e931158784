"""Computes a digest of all that goes into a kernel's machine code, under which that code is kept.

It covers the kernel's bytecode and all that this names: other kernels, constants and named tuples. Paths, line numbers
and docstrings are left out, so all copies of the package share their code, and an edit recompiles only what it changes.
"""

import hashlib
import types
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

_of_functions: dict[types.FunctionType, str] = {}


def fingerprint(value: Any) -> str:
    """Return 32 hex digits that change if a function, a numba type or a constant does."""
    return hashlib.sha256(_describe(value).encode()).hexdigest()[:32]


def _describe(value: Any) -> str:
    """Return a text that stands for a value, and is the same in every process."""
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.FunctionType):
        return _of_function(value)
    if isinstance(value, numba.types.Type):
        return _describe_type(value)
    if isinstance(value, type):
        return _describe_class(value)
    if isinstance(value, tuple | list):
        return f"{_describe(type(value))}({', '.join(map(_describe, value))})"
    if isinstance(value, dict):
        return _describe(sorted(value.items()))
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if hasattr(value, "py_func"):  # a kernel
        return _describe([value.py_func, value.targetoptions])
    if hasattr(value, "__wrapped__"):  # an intrinsic
        return _describe(value.__wrapped__)
    return value.__name__ if callable(value) and hasattr(value, "__name__") else repr(value)


def _describe_class(kind: type) -> str:
    """Describe a class by its name, and a named tuple by its fields and their defaults too."""
    fields = getattr(kind, "_fields", ())
    defaults = getattr(kind, "_field_defaults", None)
    return f"{kind.__module__}.{kind.__qualname__}{fields}{_describe(defaults) if defaults else ''}"


def _describe_type(kind: Any) -> str:
    """Describe a numba type. Its own name lacks the fields of the named tuples in it."""
    if isinstance(kind, numba.types.BaseTuple):
        return _describe([getattr(kind, "instance_class", None), *kind])  # type: ignore[misc]
    if isinstance(kind, numba.types.StructRef):
        return _describe([type(kind), dict(kind.field_dict)])
    return str(kind)


def _of_function(function: types.FunctionType) -> str:
    """Return the digest of a function and of all that it names. numba's and numpy's own go by their names."""
    name = f"{function.__module__}.{function.__qualname__}"
    if name.startswith(("numba.", "numpy.", "llvmlite.")):
        return name
    if function not in _of_functions:
        codes = list(_with_inner_code(function.__code__))
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        named = _named_values(function.__globals__, [name for code in codes for name in code.co_names])
        instructions = [_instructions(code, function.__doc__) for code in codes]
        others = [value for value in named if getattr(value, "py_func", value) is not function]
        _of_functions[function] = fingerprint([name, instructions, function.__defaults__, enclosed, others])
    return _of_functions[function]


def _with_inner_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yield a function's code, and that of the functions and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _with_inner_code(constant)


def _instructions(code: types.CodeType, docstring: str | None) -> list[Any]:
    """Return the bytecode, with the names and constants that it refers to by number."""
    constants = [one for one in code.co_consts if not isinstance(one, types.CodeType)]
    if docstring is not None:
        constants = [one for one in constants if one is not docstring]
    return [code.co_code, code.co_argcount, code.co_names, constants]


def _named_values(namespace: dict[str, Any], names: list[str]) -> list[Any]:
    """Return what some names mean in a module, and in the modules of its own package that are among them."""
    values = [namespace[name] for name in names if name in namespace]
    package = namespace["__name__"].partition(".")[0] + "."
    modules = [value for value in values if isinstance(value, types.ModuleType) and value.__name__.startswith(package)]
    return values + [vars(module)[name] for module in modules for name in names if name in vars(module)]
