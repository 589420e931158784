"""Turns a kernel's results into Python objects without running any Python code. It uses private parts of numba.

A signal that arrives during a kernel is handled by the next Python code that runs. numba runs some to find the class of
each array and named tuple that it returns, and does not expect that to fail: a KeyboardInterrupt there becomes a
SystemError or a segmentation fault.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, compiler, pythonapi, types


class _Boxing(pythonapi.PythonAPI):
    """Emits the calls to Python's C interface in a kernel's wrapper."""

    def unserialize(self, structptr: Any) -> Any:
        """Emit a new reference to a pickled constant, which `pickle.loads`, a function in C, makes at the first use."""
        if not isinstance(structptr, ir.GlobalVariable):  # an exception, known only when it is raised
            return super().unserialize(structptr)
        builder = self.builder
        kept = ir.GlobalVariable(self.module, self.pyobj, self.module.get_unique_name("unpickled"))
        kept.linkage = "internal"
        kept.initializer = self.get_null_object()
        with builder.if_then(cgutils.is_null(builder, builder.load(kept)), likely=False):
            pickled = builder.load(structptr)
            size = builder.sext(builder.extract_value(pickled, 1), self.py_ssize_t)
            content = self.bytes_from_string_and_size(builder.extract_value(pickled, 0), size)
            importer = self._get_function(ir.FunctionType(self.pyobj, [self.cstring]), name="PyImport_ImportModule")
            pickle = builder.call(importer, [self.context.insert_const_string(self.module, "pickle")])
            builder.store(self.call_method(pickle, "loads", [content]), kept)
            self.decref(pickle)
            self.decref(content)
        constant = builder.load(kept)
        self.incref(constant)
        return constant

    def from_native_value(self, typ: Any, val: Any, env_manager: Any = None) -> Any:
        """Emit the Python object of a value. A named tuple is made by `tuple.__new__`, as its own is Python code."""
        if not isinstance(typ, types.NamedTuple | types.NamedUniTuple):
            return super().from_native_value(typ, val, env_manager)
        items = super().from_native_value(types.BaseTuple.from_types(typ.types), val, env_manager)
        kind = self.unserialize(self.serialize_object(typ.instance_class))
        named = self.call_method(self.get_c_object("PyTuple_Type"), "__new__", [kind, items])
        self.decref(kind)
        self.decref(items)
        return named


class Pipeline(compiler.Compiler):
    """numba's compiler, with wrappers that `_Boxing` emits."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        context = self.state.targetctx.subtarget()
        context.get_python_api = lambda builder: _Boxing(context, builder)
        self.state.targetctx = context


EMITTERS = _Boxing.unserialize, _Boxing.from_native_value
"""These shape the code of every kernel, and so belong to its fingerprint."""
